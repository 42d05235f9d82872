"""How much work a simulation of a plan will be, so that too much is refused before it starts."""

from typing import NamedTuple

from qnetsim.analytic.completion import Timing
from qnetsim.analytic.policies import completion
from qnetsim.planning.links import law_for
from qnetsim.planning.session_plan import SessionPlan


class Effort(NamedTuple):
    """Roughly the most that one trial of one session takes on average."""

    arrivals: float
    pgas: float


def effort(planned: SessionPlan, timing: Timing, pgas: int, policy: str | None) -> Effort:
    """``policy`` is None where nothing is known of the end nodes' behaviour."""
    law = law_for(planned.session, simulated_rate(planned))
    used = executed = float(pgas)
    if policy and planned.shortfall_probability is not None:
        bound = completion(law, timing, "skip" if policy == "resume" else policy)
        used = min(used, bound.mean)
        executed = used - bound.mean_skipped if used < pgas else used
    return Effort(executed * law.rate * min(timing.duration, law.mean), used)


def simulated_rate(planned: SessionPlan) -> float:
    return planned.session.actual_rate or planned.rate
