"""The fate of a session in a timetable, from its completion law."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from qnetsim.analytic.completion import Completion, Timing
from qnetsim.analytic.law import Law, ShiftedLaw
from qnetsim.analytic.mixture import MixedCompletion
from qnetsim.analytic.policies import CELLS, MIXED_CELLS, completion, predicted_completion
from qnetsim.planning.links import law_for
from qnetsim.planning.outlook import Outlook
from qnetsim.scenario.session import Session

if TYPE_CHECKING:
    from qnetsim.planning.session_plan import SessionPlan


class Service(NamedTuple):
    """A session's run of PGAs, on a link whose mean ``rate`` (Hz) has this relative ``uncertainty``."""

    session: Session
    rate: float
    uncertainty: float
    timing: Timing
    pgas: int
    policy: str

    def law(self, factor: float = 1.0) -> Law:
        return law_for(self.session, factor * self.rate)


def timetable_outlook(planned: "SessionPlan") -> Outlook | None:
    if planned.shortfall_probability is None or planned.pgas is None:
        return None
    link = planned.session, planned.rate, planned.rate_uncertainty
    return outlook_of(Service(*link, planned.timing, planned.pgas, planned.policy))


def outlook_of(service: Service) -> "TimetableOutlook | None":
    """None where ``resume`` has no settled prediction."""
    cells = MIXED_CELLS if service.uncertainty else CELLS
    predicted = predicted_completion(service.law(), service.timing, service.policy, cells)
    return TimetableOutlook(service, *predicted) if predicted else None


class TimetableOutlook:
    """An ``Outlook``. ``nominal`` is the completion law at the mean rate, on so many ``cells`` under ``resume``."""

    def __init__(self, service: Service, nominal: Completion, cells: int) -> None:
        self._service, self._nominal, self._cells = service, nominal, cells

    def _at(self, factor: float, busy: float) -> Completion:
        service = self._service
        if factor == 1 and busy == service.timing.min_separation:
            return self._nominal
        timing = service.timing._replace(min_separation=busy)
        return completion(service.law(factor), timing, service.policy, cells=self._cells)

    def _completion(self, busy: float) -> Completion | MixedCompletion:
        uncertainty = self._service.uncertainty
        return MixedCompletion(lambda f: self._at(f, busy), uncertainty) if uncertainty else self._at(1.0, busy)

    @cached_property
    def _planned(self) -> Completion | MixedCompletion:
        return self._completion(self._service.timing.min_separation)

    def shortfall(self, *, rate: float = 1.0, locc: float = 1.0) -> float:
        timing, pgas = self._service.timing, self._service.pgas
        # No local work follows the last packet, so one instance has none that matters.
        busy = timing.min_separation * (locc if timing.instances > 1 else 1)
        law = self._planned if busy == timing.min_separation else self._completion(busy)
        if isinstance(law, MixedCompletion):
            return law.shortfall(pgas, rate)
        return (law if rate == 1 else self._at(rate, busy)).shortfall(pgas)

    def shortfall_bounds(self) -> tuple[float, float]:
        return self._bound(1), self._bound(-1)

    def _bound(self, side: int) -> float:
        """The shortfall with every error on the side of the fastest (+1) or the slowest (−1) packets."""
        service = self._service
        cells = MIXED_CELLS if service.uncertainty else CELLS  # as for the promise

        def at(factor: float) -> Completion:
            law = ShiftedLaw(service.law(factor), side)
            return completion(law, service.timing, service.policy, cells=cells, rounding=(1 - side) / 2)

        if service.uncertainty:
            return MixedCompletion(at, service.uncertainty).bound(service.pgas, side)
        return at(1.0).shortfall(service.pgas)

    def mean_time(self, *, capped: bool = True) -> float:
        """The mean session time in seconds. Without the cap, a session runs on past its last PGA."""
        return self._planned.mean_time(self._service.pgas if capped else None)

    def time_cdf(self, time: float) -> float:
        return self._planned.time_cdf(time, self._service.pgas)

    def time_quantile(self, share: float) -> float:
        return self._planned.time_quantile(share, self._service.pgas)
