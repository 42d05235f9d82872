"""Arqon's timetable, which every plan is measured against."""

from collections.abc import Sequence

from qnetsim.planning.demand import Demand
from qnetsim.planning.timetable.admission import Controller
from qnetsim.planning.timetable.calendar import Booking
from qnetsim.planning.timetable.strategies import STRATEGY_BY_NAME


def arqon_timetable(demands: Sequence[Demand]) -> dict[str, Booking]:
    """Each session's booking when these demands are all served conservatively, whatever their expiries."""
    controller = Controller(STRATEGY_BY_NAME["conservative"])
    controller.decide(sorted((demand.for_baseline() for demand in demands), key=lambda demand: demand.session.name))
    return {booking.demand.session.name: booking for group in controller.groups for booking in group}


def baseline_bookings(groups: list[list[Booking]]) -> dict[str, Booking]:
    """The same sessions in the same company, planned conservatively and without deadlines."""
    controller = Controller(STRATEGY_BY_NAME["conservative"])
    for group in groups:
        demands = [booking.demand.for_baseline() for booking in group]
        if len(group) == 1:
            controller.book([controller.alone(demands[0], use_gaps=group[0].in_gap)])
        else:
            controller.book(controller.together(demands))
    return {booking.demand.session.name: booking for group in controller.groups for booking in group}
