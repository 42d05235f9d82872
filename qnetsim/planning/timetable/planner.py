"""A timetable for a scenario's demands."""

from collections.abc import Callable, Sequence

import numpy as np

from qnetsim.planning.routing.options import Options
from qnetsim.planning.session_plan import Refusal, SessionPlan
from qnetsim.planning.timetable.admission import Controller
from qnetsim.planning.timetable.baseline import baseline_bookings
from qnetsim.planning.timetable.calendar import Booking
from qnetsim.planning.timetable.packing import Packer
from qnetsim.planning.timetable.predictions import describe
from qnetsim.planning.timetable.strategies import STRATEGY_BY_NAME
from qnetsim.scenario.settings import Schedule


def plan_timetable(
    options: Sequence[Options], schedule: Schedule, advance: Callable[[float], None]
) -> list[SessionPlan | Refusal]:
    """Decide each demand. ``advance`` hears of two steps for each: decided and described."""
    controller = Controller(STRATEGY_BY_NAME[schedule.strategy], advance)
    controller.decide([option.direct for option in options])
    results: list[SessionPlan | Refusal] = [Refusal(name=name, reason=why) for name, why in controller.refusals.items()]
    baselines = baseline_bookings(controller.groups)
    for group in controller.groups:
        load = _busiest_load(group, full=schedule.strategy == "conservative")
        for booking in group:
            results.append(describe(booking, baselines[booking.demand.session.name], load))
            advance(1)
    return results


def _busiest_load(group: list[Booking], *, full: bool) -> float:
    if len(group) == 1:
        return group[0].slot.duration + (group[0].demand.session.separation or group[0].hold)
    return Packer([b.demand for b in group], full=full).load(np.array([b.slot.duration for b in group]))
