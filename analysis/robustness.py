"""What does an error bar on the rate cost? Promised time and link time used, for the timetable and on demand."""

import argparse
import warnings

import pandas as pd

import qnetsim as qn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="one small demand and few trials")
options = parser.parse_args()
warnings.simplefilter("ignore", qn.QnetsimWarning)

demands = ["d2"] if options.quick else ["d2", "d20", "d34"]
uncertainties = [0.0, 0.03] if options.quick else [0.0, 0.01, 0.03, 0.05]
instances, trials = (100, 20) if options.quick else (1000, 100)


def measure(name: str, scheduler: str, uncertainty: float) -> dict[str, object]:
    """One of the paper's demands with a service error of 1e-5, planned for its uncertainty and simulated with it."""
    session = (
        qn.example(name).sessions[0].replace(instances=instances, service_error=1e-5, rate_uncertainty=uncertainty)
    )
    plan = qn.plan(qn.Scenario(sessions=[session], schedule={"scheduler": scheduler}))
    rows = qn.simulate(plan, trials=trials, progress=False).trials.query("schedule == 'planned'")
    return {
        "demand": name,
        "scheduler": scheduler,
        "uncertainty": uncertainty,
        "promised": plan.admitted[0].end,
        "used": rows.link_time.mean(),
        "used ±": 1.96 * rows.link_time.sem(),
    }


table = pd.DataFrame(
    measure(name, scheduler, uncertainty)
    for name in demands
    for scheduler in ("timetable", "on_demand")
    for uncertainty in uncertainties
)
certain = table.groupby(["demand", "scheduler"])[["promised", "used"]].transform("first")
table["promised ×"], table["used ×"] = table.promised / certain.promised, table.used / certain.used

print(f"{instances:,} instances. Times are seconds, × is against a certain rate, and ± is 95% over {trials} trials.")
print("promised: the end of the plan; used: the time for which the link is held, which in a timetable is every PGA.\n")
seconds, factor = "{:,.0f}".format, "{:.3f}".format
formats = dict.fromkeys(["promised", "used", "used ±"], seconds)
formats |= {"uncertainty": "{:.0%}".format, "promised ×": factor, "used ×": factor}
print(table.to_string(index=False, formatters=formats))
