import html
import itertools
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import cli, demand, planned, write
from matplotlib.text import Text

import qnetsim as qn
from qnetsim.views.network_map import utilisation

NASTY = "<b>$x^$ [red]"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    network = {"links": [{"nodes": ["_$y^$", "hub"]}, {"nodes": ["hub", "b"]}], "link_rate": 3}
    sessions = (
        demand(2, name=NASTY, nodes=["_$y^$", "b"], instances=30),
        demand(2, name="_plain", nodes=["hub", "b"], instances=30),
    )
    return qn.simulate(planned(*sessions, network=network), trials=50).save(tmp_path_factory.mktemp("nasty") / "run")


def visible_texts(ax):
    """The labels that are drawn, with their boxes on the page."""
    figure = ax.figure
    figure.canvas.draw()
    hidden = set()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            for tick in (*axis.majorTicks, *axis.minorTicks):
                if not (
                    axes.axison and axis.get_visible() and tick.get_loc() is not None and low <= tick.get_loc() <= high
                ):
                    hidden |= {tick.label1, tick.label2}
    texts = [t for t in figure.findobj(Text) if t.get_visible() and t.get_text().strip() and t not in hidden]
    return [(text.get_text(), Text.get_window_extent(text)) for text in dict.fromkeys(texts)]


FIGURES = {
    "timeline": qn.plot_timeline,
    "times": qn.plot_session_times,
    "tradeoff": lambda run: qn.plot_tradeoff(run.plan),
    "strategies": lambda run: qn.plot_strategies(run.plan),
    "ingress": lambda run: qn.plot_ingress(run.plan),
    "network": lambda run: qn.plot_network(run.plan),
    "sweep": lambda run: qn.plot_sweep(qn.sweep(run.scenario, {"links": [1, 2]}, plan_only=True, workers=1), "pgas"),
}


@pytest.mark.parametrize("kind", FIGURES)
def test_figures_show_names_as_text_and_no_labels_collide(nasty, kind):
    texts = visible_texts(FIGURES[kind](qn.load_run(nasty)))
    assert any(NASTY in text or "_$y^$" in text for text, _ in texts)
    assert [(a, b) for (a, first), (b, second) in itertools.combinations(texts, 2) if first.overlaps(second)] == []


def test_the_timeline_draws_each_link_where_it_arrived_on_the_axes_given():
    run, (_, ax) = qn.simulate(planned(demand(2, instances=30)), trials=2), plt.subplots()
    assert qn.plot_timeline(run, 1, start=5, end="20 s", ax=ax) is ax
    (ticks,) = (line for line in ax.lines if line.get_marker() == "|")
    assert list(ticks.get_xdata()) == run.events(1, event="link", start=5, end=20).time.tolist()
    assert (ax.get_xlim(), [label.get_text() for label in ax.get_yticklabels()]) == ((5, 20), ["link", "d2.a", "d2.b"])


def test_the_packet_time_figure_has_the_truncated_exponential_mean():
    chance, mean = qn.plot_packet_times([qn.PacketLaw(1, 1, 1)]).lines[0].get_data()
    assert mean == pytest.approx(1 + np.log1p(-chance) * (1 - chance) / chance, rel=2e-3)


def test_the_exact_histogram_sums_to_the_service_probability():
    run = qn.simulate(qn.plan(qn.example("d2")), trials=200)
    drawn = qn.plot_session_times(run).lines[0].get_ydata().sum() / 100
    assert drawn == pytest.approx(1 - run.plan["d2"].shortfall_probability, abs=0.003)


def test_utilisation_is_the_reserved_share_of_the_span():
    network = {"links": [{"nodes": ["a", "b"]}], "link_rate": 3}
    plan = planned(
        demand(2, nodes=["a", "b"], pga_duration=1, separation=1, pgas=3), network=network, strategy="markov"
    )
    assert utilisation(plan) == {("a", "b"): 3 / 5}


def test_hundreds_of_sessions_give_a_timeline_of_few_lanes():
    plan = planned(*(demand(2, name=i, instances=2) for i in range(200)), strategy="markov")
    ax = qn.plot_timeline(qn.simulate(plan, trials=1))
    assert len(ax.get_yticklabels()) <= 24
    assert re.search(r"11 of \d+ sessions", ax.get_title("left"))


def test_names_stay_text_in_the_terminal_and_in_every_plot_format(nasty):
    assert NASTY in cli("plan", write(demand(2, name=NASTY))).stdout
    for kind in ("svg", "pdf", "PNG"):
        assert NASTY in cli("trace", nasty, "--session", NASTY, "--plot", f"t.{kind}").stdout
    assert NASTY in "".join(ElementTree.parse("t.svg").getroot().itertext())
    assert (Path("t.pdf").read_bytes()[:4], Path("t.PNG").read_bytes()[1:4]) == (b"%PDF", b"PNG")
    assert "--force" in cli("trace", nasty, "--plot", "t.pdf", status=2).stderr
    cli("trace", nasty, "--plot", "t.pdf", "--force")


def test_the_report_is_escaped_and_self_contained(nasty):
    page = qn.report(nasty).read_text(encoding="utf-8")
    assert "<b>" not in page
    assert NASTY in html.unescape(page)
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    for expected in ("admits 2 of 2 sessions", "--seed 1", f"qnetsim {qn.__version__}", "Admissions"):
        assert expected in page


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
def test_the_report_renders_in_a_browser(nasty, tmp_path):
    # The page forbids scripts, so a wrapper looks at it from outside.
    shutil.copy(qn.report(nasty), "report.html")
    Path("probe.html").write_text(
        """<iframe src="report.html" width="1000" onload="const d = this.contentDocument;
        document.title = JSON.stringify([[...d.images].filter(i => i.naturalWidth > 500).length, d.images.length,
        d.querySelectorAll('b').length, d.documentElement.scrollWidth <= 1000, d.querySelector('td').innerText])">
        </iframe>"""
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --allow-file-access-from-files --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    command = [
        "chromium",
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert html.unescape(re.search("<title>(.*)</title>", dom)[1]) == f'[8,8,0,true,"{NASTY}"]'
