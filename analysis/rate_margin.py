"""How far can the link rate drop before a run's schedule breaks its promise?"""

import argparse
import warnings

from scipy.optimize import brentq

import qnetsim as qn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="results/demo", help="a run folder")
options = parser.parse_args()
warnings.simplefilter("ignore", qn.QnetsimWarning)  # breaking the promise is the point
try:
    run = qn.load_run(options.folder)
except qn.QnetsimError as error:
    parser.error(str(error))


def replan(planned: qn.SessionPlan, drop: float, strategy: str, **pins: float) -> qn.SessionPlan | qn.Refusal:
    """The session on a link of its own whose rate is lower by the share ``drop``."""
    keys = ("window", "min_separation", "links", "instances", "service_error", "name")
    session = qn.Session(rate=planned.rate * (1 - drop), **{key: getattr(planned.session, key) for key in keys}, **pins)
    return qn.plan(qn.Scenario(sessions=[session]), strategy=strategy, policy=planned.policy).sessions[0]


def excess(drop: float, planned: qn.SessionPlan) -> float:
    """The shortfall probability of the unchanged schedule at a lower rate, less the promised one."""
    pins = {"pga_duration": planned.pga_duration, "separation": planned.gap, "pgas": planned.pgas}
    shortfall = getattr(replan(planned, drop, "conservative", **pins), "shortfall_probability", None)
    return (1.0 if shortfall is None else shortfall) - planned.session.service_error


for planned in run.plan.admitted:
    promise = planned.session.service_error
    trials = run.trials[(run.trials.schedule == "planned") & (run.trials.session == planned.name)]
    print(f"{planned.name}: {(~trials.completed).sum()} of {len(trials)} trials fell short; the promise is {promise:g}")
    if planned.shortfall_probability is None or run.to_dict()["custom_policy"]:
        print("  no prediction holds for this schedule; sweep actual_rate to measure the margin")
        continue
    if excess(0, planned) > 0:
        print(f"  already broken at the planned {planned.rate:.4g} Hz")
    else:
        print(
            f"  it breaks if the rate drops {brentq(excess, 0, 1 - 1e-9, (planned,)):.2%} below {planned.rate:.4g} Hz"
        )
    now = replan(planned, 0, "guaranteed")
    for drop in (0.01, 0.05, 0.1):
        safe = replan(planned, drop, "guaranteed")
        cost = f"{safe.service_time / now.service_time - 1:.1%} more service time" if safe.admitted else "too much"
        print(f"  {drop:.0%} lower: P(shortfall) {excess(drop, planned) + promise:.2g}; planning for it costs {cost}")
