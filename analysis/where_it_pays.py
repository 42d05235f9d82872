"""Where does shortening the separation pay? Maps the gain over the z-score and m/E, for two strategies."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qnetsim as qn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--points", type=int, default=15, help="values along each axis")
parser.add_argument("--out", type=Path, default=Path("results/where_it_pays.png"))
options = parser.parse_args()
warnings.simplefilter("ignore", qn.QnetsimWarning)

# With 25 arrivals in a window on average, each further link adds 0.2 to the z-score.
session = qn.Session(name="s", rate=25, window=1, min_separation=1, links=25, instances=1000, service_error=1e-5)
links = np.unique(np.linspace(10, 45, options.points).round().astype(int))
table = qn.sweep(
    qn.Scenario(sessions=[session]),
    {"strategy": ["markov", "guaranteed"], "links": links, "min_separation": f"0.01..1e5:{2 * options.points}:log"},
    plan_only=True,
)
table["ratio"] = table.min_separation / table.baseline_pga_duration
# The uncapped speedup, because the cap flatters a plan that often falls short.
table["gain"] = 100 * table.uncapped_speedup

figure = Figure(figsize=(11, 4.4), layout="constrained")
axes = figure.subplots(1, 2, sharey=True)
levels = [1, 2.5, *np.arange(5, table.gain.max() + 5, 5)]
for ax, (strategy, rows) in zip(axes, table.groupby("strategy", sort=False), strict=True):
    z, ratio, gain = (rows[key].to_numpy().reshape(len(links), -1) for key in ("z_score", "ratio", "gain"))
    bands = ax.contourf(z, ratio, gain, levels, cmap="viridis", extend="min")
    bands.set_cmap(bands.cmap.with_extremes(under="#C8C8C8"))
    ax.set(
        title=strategy, xlabel="z-score [standard deviations]", yscale="log", xlim=(z.min(), z.max()), ylim=(0.03, 10)
    )
    rows = rows[rows.ratio.between(*ax.get_ylim())]
    best = rows.loc[rows.gain.idxmax()]
    print(
        f"{strategy}: gains over 1% at {(rows.gain > 1).mean():.0%} of the points, and most ({best.gain:.1f}%) at "
        f"z = {best.z_score:.1f}, m/E = {best.ratio:.2f}; worst P(shortfall) {rows.shortfall_probability.max():.2g}"
    )
axes[0].set_ylabel("m / E (the baseline's PGA duration)")
figure.colorbar(bands, ax=axes, label="uncapped speedup [%]; grey is under 1")
options.out.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(options.out, dpi=130)
print(f"Wrote {options.out}")
