"""How do the share of demands completed and the response time move with load, under five schedulers?

The demands are those of the `traffic` example. At load 1 they arrive as fast as Arqon's baseline can
serve them. Each cell is the mean over several workloads, with its standard error.
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import qnetsim as qn

sys.path.insert(0, str(Path(__file__).parents[1] / "scenarios"))
from arqon_intervals import Intervals
from earliest_deadline import EarliestDeadline

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="tiny sizes, to show that the script runs")
parser.add_argument("--out", type=Path, default=Path("results/under_load.png"))
options = parser.parse_args()
LOADS, DEMANDS, WORKLOADS, TRIALS = ((1, 6), 4, 2, 1) if options.quick else ((0.5, 1, 2, 3, 4, 6, 8), 150, 4, 2)


def runs(scenario):
    on_demand = qn.plan(scenario)
    yield "baseline", qn.plan(scenario, scheduler="timetable", strategy="conservative"), None
    yield "timetable", qn.plan(scenario, scheduler="timetable"), None
    yield "on demand", on_demand, None
    yield "earliest deadline", on_demand, EarliestDeadline()
    yield "intervals", on_demand, Intervals()


example = qn.example("traffic")
kinds = example.workload.kinds
alone = [qn.plan(qn.Scenario(sessions=[kind.session])).admitted[0].baseline.service_time for kind in kinds]
service_time = sum(kind.weight * time for kind, time in zip(kinds, alone, strict=True)) / sum(k.weight for k in kinds)

rows = []
for load in LOADS:
    for seed in range(WORKLOADS):
        workload = example.workload.replace(demands=DEMANDS, interarrival=service_time / load, seed=seed)
        for name, plan, scheduler in runs(example.replace(workload=workload)):
            totals = qn.simulate(plan, trials=TRIALS, seed=seed, scheduler=scheduler, trace=0).totals
            rows.append((name, load, 100 * totals["completed_share"], totals["mean_response_time"] / 60))

figures = ["completed [%]", "response time of those completed [min]"]
cells = pd.DataFrame(rows, columns=["scheduler", "load", *figures]).groupby(["scheduler", "load"], sort=False)
figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for title, ax in zip(figures, axes, strict=True):
    mean, error = (values.unstack("scheduler", sort=False) for values in (cells[title].mean(), cells[title].sem()))
    print(f"{title}\n{(mean.map('{:.1f}'.format) + error.map(' ± {:.1f}'.format)).T.to_string()}\n")
    mean.plot(ax=ax, yerr=error, marker="o", ylabel=title, ylim=(0, None), legend=False)
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
options.out.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(options.out, dpi=130)
print(f"Wrote {options.out}")
