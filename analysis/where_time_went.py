"""Where did the time go in a trial? Splits each session's time into attempts, LOCC, skips and idling."""

import argparse

import numpy as np
import pandas as pd

import qnetsim as qn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="results/demo", help="a run folder")
parser.add_argument("--trial", default="0", help="a trial's number, or 'worst'")
options = parser.parse_args()
try:
    run = qn.load_run(options.folder)
    pgas = run.pgas(options.trial)
    work = run.events(options.trial, event=["locc_start", "locc_end", "preempt"])
except qn.QnetsimError as error:
    parser.error(str(error))


def covered(times: np.ndarray, starts: pd.Series, ends: pd.Series) -> np.ndarray:
    """Whether each time lies within one of the periods."""
    return np.searchsorted(np.sort(starts), times, "right") > np.searchsorted(np.sort(ends), times, "right")


rows = {}
for planned in run.plan.admitted:
    own, busy = pgas[pgas.session == planned.name], work[work.node.isin(planned.nodes)]
    ran, skipped = own[own.outcome != "skipped"], own[own.outcome == "skipped"]
    stops = (ran.start + ran.packet_time).fillna(ran.end)
    finished = (own.outcome == "packet").sum() == planned.session.instances
    end = stops.max() if finished else planned.start + planned.pgas * planned.cycle
    # Between two neighbouring cuts nothing changes. Each stretch goes to the first use that covers it.
    cuts = np.unique(np.clip([*own.start, *own.end, *stops, *busy.time, end], planned.start, end))
    middles, began = (cuts[:-1] + cuts[1:]) / 2, busy.event == "locc_start"
    uses = {
        "LOCC": covered(middles, busy.time[began], busy.time[~began]),
        "attempts": covered(middles, ran.start, stops),
        "skips": covered(middles, skipped.start, skipped.end),
    }
    seconds = pd.Series(np.diff(cuts)).groupby(np.select(list(uses.values()), list(uses), "idle")).sum()
    shares = 100 * seconds.reindex(["attempts", "LOCC", "skips", "idle"], fill_value=0) / seconds.sum()
    rows[planned.name] = {"time [s]": seconds.sum(), **shares.add_suffix(" [%]")}

print(pd.DataFrame(rows).T.round(1).to_string())
print("\nSkips are the part of skipped PGAs after the nodes were free again; idle time includes others' turns.")
