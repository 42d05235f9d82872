"""The share of demands admitted against the load on a star network, for each strategy."""

import argparse
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import qnetsim as qn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--demands", type=int, default=60, help="demands in each workload")
parser.add_argument("--repeats", type=int, default=4, help="random workloads at each load")
parser.add_argument("--out", type=Path, default=Path("results/admission_load.png"))
options = parser.parse_args()
warnings.simplefilter("ignore", qn.QnetsimWarning)  # broken promises are counted below

LOADS = (0.5, 1, 1.5, 2, 3, 4)
LOOKS = {"conservative": ("#009E73", "s"), "markov": ("#D55E00", "^"), "guaranteed": ("#0072B2", "o")}
NETWORK = qn.Network(topology=nx.star_graph(["hub", *"abcdefgh"]), link_rate="2.5 Hz", swap_probability=0.9)
DEMAND = qn.Session(name="d", nodes=["a", "b"], hardware="ion-sota", links=2, instances=100, service_error=1e-5)
# At load 1, demands arrive as fast as the baseline can serve them one after another.
SERVICE = qn.plan(qn.Scenario(network=NETWORK, sessions=[DEMAND]))["d"].baseline.service_time


def workload(load: float, seed: int) -> qn.Scenario:
    """Poisson arrivals between random leaves, each with four baseline service times to finish."""
    rng = np.random.default_rng(seed)
    arrivals = np.cumsum(rng.exponential(SERVICE / load, options.demands))
    sessions = [
        DEMAND.replace(name=i, nodes=rng.choice([*"abcdefgh"], 2, replace=False), arrival=t, expiry=t + 4 * SERVICE)
        for i, t in enumerate(arrivals)
    ]
    return qn.Scenario(network=NETWORK, sessions=sessions, schedule={"interval": SERVICE})


ax = Figure(figsize=(7, 4.2), layout="constrained").add_subplot()
print("strategy      " + "".join(f"{f'load {load}':>14}" for load in LOADS) + "  promises kept")
for strategy, (colour, marker) in LOOKS.items():
    plans = [[qn.plan(workload(load, seed), strategy=strategy) for seed in range(options.repeats)] for load in LOADS]
    shares = np.array([[100 * len(plan.admitted) / options.demands for plan in row] for row in plans])
    errors = shares.std(axis=1, ddof=options.repeats > 1) / np.sqrt(options.repeats)
    kept = np.mean([s.shortfall_probability <= DEMAND.service_error for row in plans for p in row for s in p.admitted])
    cells = (f"{mean:.1f} ±{error:.1f}%" for mean, error in zip(shares.mean(axis=1), errors, strict=True))
    print(f"{strategy:<14}" + "".join(f"{cell:>14}" for cell in cells) + f"{kept:>15.0%}")
    ax.errorbar(LOADS, shares.mean(axis=1), errors, color=colour, marker=marker, label=f"{strategy} (keeps {kept:.0%})")

ax.set(xlabel="load [demands per baseline service time]", ylabel="demands admitted [%]", ylim=(0, 105))
ax.legend(title="strategy (share of promises kept)", loc="lower left", frameon=False)
options.out.parent.mkdir(parents=True, exist_ok=True)
ax.figure.savefig(options.out, dpi=130)
print(f"Errors are one standard error. Wrote {options.out}")
