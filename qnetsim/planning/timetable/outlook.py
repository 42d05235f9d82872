"""The fate of a session in a timetable, from its completion law."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from qnetsim.analytic.completion import Completion
from qnetsim.analytic.law import ShiftedLaw
from qnetsim.analytic.policies import completion, predicted_completion
from qnetsim.planning.links import law_for
from qnetsim.planning.outlook import Outlook

if TYPE_CHECKING:
    from qnetsim.planning.session_plan import SessionPlan


def timetable_outlook(planned: "SessionPlan") -> Outlook | None:
    if planned.shortfall_probability is None:
        return None
    law = predicted_completion(planned.law, planned.timing, planned.policy)
    return _TimetableOutlook(planned, law) if law else None


@dataclass(frozen=True)
class _TimetableOutlook:
    planned: "SessionPlan"
    completion: Completion

    def shortfall(self, *, rate: float = 1.0, locc: float = 1.0) -> float:
        planned = self.planned
        timing = planned.timing._replace(min_separation=locc * planned.timing.min_separation)
        return completion(law_for(planned.session, rate * planned.rate), timing, planned.policy).shortfall(planned.pgas)

    def shortfall_bounds(self) -> tuple[float, float]:
        planned = self.planned
        low, high = (
            completion(ShiftedLaw(planned.law, side), planned.timing, planned.policy, rounding=rounding)
            for side, rounding in ((1, 0), (-1, 1))
        )
        return low.shortfall(planned.pgas), high.shortfall(planned.pgas)

    def time_cdf(self, time: float) -> float:
        return self.completion.time_cdf(time, self.planned.pgas)

    def time_quantile(self, share: float) -> float:
        return self.completion.time_quantile(share, self.planned.pgas)
