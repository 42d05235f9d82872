"""Admission: demands are decided in time order, and each refusal says why."""

import itertools
from collections.abc import Callable, Sequence

from qnetsim.planning.demand import Refused
from qnetsim.planning.refusals import NO_CAPACITY, too_late
from qnetsim.planning.routing.options import Options
from qnetsim.planning.timetable.bookings import Timetable
from qnetsim.planning.timetable.calendar import Booking
from qnetsim.planning.timetable.forecast import Forecasts
from qnetsim.planning.timetable.round_robin import serve_in_round_robin
from qnetsim.planning.timetable.sharing import serve_for_objective, soonest_route
from qnetsim.planning.timetable.strategies import STRATEGY_BY_NAME
from qnetsim.scenario.units import format_time


class Admission:
    """Only the guaranteed strategy has an ``objective``; the others keep the paper's round robin."""

    def __init__(
        self, strategy: str, objective: str = "one_cycle", advance: Callable[[float], None] = lambda decided: None
    ) -> None:
        self.timetable = Timetable(STRATEGY_BY_NAME[strategy], lambda: advance(0))
        self.refusals: dict[str, str] = {}
        self._objective = None if strategy != "guaranteed" or objective == "one_cycle" else objective
        self._advance = advance
        self._forecasts = Forecasts()

    def decide(self, options: Sequence[Options]) -> None:
        """Demands that are decided together take their turns in the order given."""
        in_time_order = sorted(options, key=lambda option: option.direct.decided)
        for time, group in itertools.groupby(in_time_order, key=lambda option: option.direct.decided):
            batch = list(group)
            self.timetable.calendar.forget_before(time)
            self._forecasts = Forecasts()
            if self._objective:
                self.timetable = serve_for_objective(self.timetable, batch, self._objective, self._forecasts)
            else:
                serve_in_round_robin(self.timetable, [option.direct for option in batch])
            self._refuse_the_rest(batch)
            self._advance(len(batch))

    def _refuse_the_rest(self, batch: list[Options]) -> None:
        """Each gets a last try behind all that were admitted, which also finds the expiry that would be enough."""
        booked = None
        while booked != len(self.timetable.booked):  # a success outdates the reasons given before it
            booked = len(self.timetable.booked)
            for option in batch:
                if (name := option.direct.session.name) not in self.timetable.booked:
                    try:
                        self.timetable.book([self._last_try(option)])
                        self.refusals.pop(name, None)
                    except Refused as refusal:
                        self.refusals[name] = refusal.reason

    def _last_try(self, option: Options) -> Booking:
        """Raises Refused."""
        demand = soonest_route(self.timetable, option, self._forecasts) if self._objective else option.direct
        booking = self.timetable.alone(demand)
        if booking.late:
            wait = f" (its route is taken until {format_time(booking.start)})" if booking.start > demand.decided else ""
            raise Refused(too_late(f"{NO_CAPACITY}{wait}: its PGAs cannot end", demand.expiry, booking.end))
        return booking
