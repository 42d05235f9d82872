"""Predictions for one demand under schedules other than its own, for the figures."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qnetsim.planning.planner import quiet_plan
from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.settings import POLICIES, STRATEGIES


def on_its_own(planned: SessionPlan, strategy: str, policy: str = "skip", **pins: float) -> Plan:
    """The same demand alone on a link of its rate, keeping only a pinned PGA duration."""
    cleared = dict.fromkeys(("separation", "pgas", "nodes", "arrival", "expiry", "min_fidelity", "actual_rate"))
    session = planned.session.replace(**{**cleared, "rate": planned.rate, **pins})
    return quiet_plan(Scenario(sessions=[session], schedule={"strategy": strategy, "policy": policy}))


def alternatives(planned: SessionPlan) -> Iterator[tuple[str, str, SessionPlan]]:
    """The plan under each strategy and policy. No policy ever acts in a conservative one."""
    for strategy in STRATEGIES:
        for policy in POLICIES[:1] if strategy == "conservative" else POLICIES:
            yield from ((strategy, policy, found) for found in on_its_own(planned, strategy, policy).admitted)


def ingress_curve(planned: SessionPlan) -> tuple[SessionPlan, pd.DataFrame]:
    """The paper's plan, and its speedups and shortfall as the ingress goes from 0 to no separation at all."""
    best = on_its_own(planned, "markov").admitted[0]
    duration, busy = best.timing.duration, best.session.min_separation
    widest = min(busy / duration, max(1.0, 1.2 * (best.ingress or 0.0)))
    rows = []
    for ingress in np.unique(
        [*np.linspace(0, widest, 81), *np.linspace(0, min(2 * (best.ingress or 0.0), widest), 41)]
    ):
        pins = {"pga_duration": duration, "separation": max(busy - ingress * duration, 0.0)}
        point = on_its_own(planned, "markov", **pins).admitted[0]
        feasible = (point.markov_pgas or math.inf) <= (point.pgas or 0)
        rows.append((ingress, point.markov_speedup, point.uncapped_speedup, point.shortfall_probability, feasible))
    columns = ["ingress", "markov_speedup", "uncapped_speedup", "shortfall_probability", "feasible"]
    return best, pd.DataFrame(rows, columns=columns).astype({"markov_speedup": float})
