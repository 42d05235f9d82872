// The figures of one session.

const WITH_LEGEND = { height: 540, margin: { l: 65, r: 25, t: 25, b: 150 } };
const RESETS = { doubleClick: "reset" };

const line = (x, y, name, look, more = {}) => ({ x, y, name, mode: "lines", line: look, hoverinfo: "skip", ...more });

// The band on the upper axes, or less its median on the lower.
function bandTraces(band, lower) {
  const more = lower ? { yaxis: "y2", showlegend: false } : {};
  const edge = (values) => Array.from(values, (value, index) => value - (lower ? band.median[index] : 0));
  return [
    line(band.times, edge(band.low), "", { width: 0 }, { ...more, showlegend: false }),
    line(band.times, edge(band.high), band.label, { width: 0 }, { ...more, fill: "tonexty", fillcolor: colours.grey }),
    line(band.times, edge(band.median), "their median", { color: colours.ink, width: 0.8 }, more),
  ];
}

function drawProgress({ row, instances, from, band, finishes, times, packets, ahead }) {
  const session = rows[row];
  const last = Math.max(session.stop, session.end || 0, finishes ? finishes.latest : 0);
  const traces = band ? [...bandTraces(band, false), ...bandTraces(band, true)] : [];
  if (times) {
    const hovertext = Array.from(times, (time, index) => `${count(packets[index])} packets at ${clock(time, last / 1e5)}`);
    traces.push(line(times, packets, `trial ${numbers.trial}`, { color: colours.blue, shape: "hv" }, { hoverinfo: "text", hovertext }));
    if (ahead) traces.push(line(ahead.times, ahead.packets, "", { color: colours.blue, width: 1 }, { yaxis: "y2", showlegend: false }));
  }
  const [above, top] = [[1.05 * instances, 1.05 * instances], 1.1 * instances];
  if (finishes) {
    traces.push(line([finishes.earliest, finishes.latest], above, "", { color: colours.green, width: 1 }, { showlegend: false }));
    traces.push(line([finishes.low, finishes.high], above, finishes.label, { color: colours.green, width: 6 }));
  }
  if (session.end) traces.push(upright(session.end, 0, top, `promised: packet ${count(instances)} by ${clock(session.end, last / 1e3)}`, colours.ink, "dash"));
  if (session.expiry <= last) traces.push(upright(session.expiry, 0, top, "expiry", colours.vermilion, "dot"));
  const width = last - from || 1;
  draw("progress", traces, {
    ...WITH_LEGEND,
    xaxis: { ...timeAxis([from - 0.01 * width, last + 0.02 * width], 6), anchor: band ? "y2" : "y" },
    yaxis: { title: { text: "packets" }, range: [0, top], domain: [band ? 0.36 : 0, 1] },
    yaxis2: { title: { text: "ahead of<br>the median" }, domain: [0, 0.3], zeroline: false, visible: Boolean(band) },
  }, RESETS);
}

function drawHistogram({ histogram: { edges, simulated, exact, law, label, promised } }) {
  const [width, range] = [edges[1] - edges[0], edges.at(-1) - edges[0]];
  const middles = Array.from(simulated, (_, index) => edges[index] + width / 2);
  const percents = (shares) => Array.from(shares, (share) => 100 * share);
  const hovertext = middles.map((time, index) =>
    `${clock(time - width / 2, width / 10)} to ${clock(time + width / 2, width / 10)}: ${Number((100 * simulated[index]).toPrecision(3))}%`);
  const traces = [{ type: "bar", x: middles, y: percents(simulated), width, name: label, marker: { color: colours.sky }, hoverinfo: "text", hovertext }];
  if (exact) traces.push(line(middles, percents(exact), law, { color: colours.ink, width: 1.5 }, { mode: "lines+markers", marker: { size: 4 } }));
  const near = promised !== null && promised <= edges.at(-1) + 2 * range;
  const top = 105 * Math.max(...simulated, ...(exact || [])) || 1;
  if (promised !== null) {
    const name = `promised end, after ${clock(promised, promised / 1e3)}${near ? "" : ", off the chart"}`;
    traces.push(upright(promised, 0, top, name, colours.ink, "dash"));
  }
  const [from, to] = [Math.min(edges[0], promised ?? Infinity), Math.max(edges.at(-1), near ? promised : 0)];
  draw("histogram", traces, {
    ...WITH_LEGEND,
    xaxis: timeAxis([from - 0.03 * (to - from), to + 0.03 * (to - from)], 5),
    yaxis: { title: { text: "trials in each bin [%]" }, range: [0, top] },
  }, RESETS);
}

function showSession() {
  const session = numbers.sessions[element("session").selectedIndex];
  element("verdict").textContent = (session.verdict || []).join(" ");
  drawProgress(session);
  drawHistogram(session);
}

if (numbers.sessions.length) {
  const chooser = element("session");
  for (const session of numbers.sessions) chooser.add(new Option(shortened(rows[session.row].name, 60)));
  chooser.onchange = showSession;
  element("closer").hidden = !pgas;
  element("closer").onclick = () => {
    explore(somePgas(numbers.sessions[chooser.selectedIndex].row));
    element("whole").scrollIntoView();
  };
  explorerDrawn.then((chart) => chart.on("plotly_click", ({ points }) => {
    const index = numbers.sessions.findIndex((session) => session.row === points[0].customdata);
    if (index >= 0 && index !== chooser.selectedIndex) {
      chooser.selectedIndex = index;
      showSession();
    }
  }));
  showSession();
}
