"""The guaranteed way to serve the demands of one decision: in the groups, and on the routes, that suit the objective.

Forecasts rank the groupings, and the best is planned exactly. So are a few runners-up, if they would
win with the benefit of the doubt; each plan made replaces its forecast. Last, the result is held against
the two plain ways, one cycle and one after another, unless their forecasts are far behind.
"""

import math
from collections.abc import Iterator, Sequence

from qnetsim.planning.demand import Demand, Refused
from qnetsim.planning.routing.balance import balanced_routes
from qnetsim.planning.routing.options import Options
from qnetsim.planning.timetable.bookings import Timetable
from qnetsim.planning.timetable.cycle_search import FEW_SESSIONS
from qnetsim.planning.timetable.forecast import Forecasts, Group
from qnetsim.planning.timetable.grouping import GroupingSearch, work
from qnetsim.planning.timetable.objective import Grouping, Judge, Score
from qnetsim.planning.timetable.packing import components
from qnetsim.planning.timetable.round_robin import serve_alone, serve_in_round_robin
from qnetsim.planning.timetable.solo import TOLERANCE

# Shares of its forecast that a plan might take.
_LIKELY = 0.97  # a forecast is seldom further above the plan
_CONCEIVABLE = 0.85  # nor, in any test, further than this
_MOST_TRIALS = 8  # groupings planned exactly for a few sessions; many get one
_NOISE = 1e-9  # a smaller gain is rounding


def serve_in_groups(timetable: Timetable, batch: Sequence[Options], objective: str, forecasts: Forecasts) -> Timetable:
    """The timetable with those of the demands that can be served."""
    pinned = {
        demand: None
        for part in components([option.direct for option in batch])
        if any(other.session.separation is not None for other in part)
        for demand in part
    }
    serve_in_round_robin(timetable, list(pinned))
    free = [option for option in batch if option.direct not in pinned]
    if len(free) == 1 and timetable.calendar.is_clear(free[0].direct):
        serve_alone(timetable, free[0].direct)
        return timetable
    return _Decision(timetable, free, objective, forecasts).best() if free else timetable


def soonest_route(timetable: Timetable, option: Options, forecasts: Forecasts) -> Demand:
    """The route on which a cycle of its own would end first."""
    if option.direct.session.separation is not None or timetable.calendar.is_clear(option.direct):
        return option.direct
    return min([option.direct, *option.detours()], key=lambda demand: _own_end(timetable, demand, forecasts))


def _own_end(timetable: Timetable, demand: Demand, forecasts: Forecasts, shrink: float = 1.0) -> float:
    if not (slots := forecasts.slots((demand,))):
        return math.inf
    return timetable.in_own_cycle(demand, slots[0]._replace(pgas=int(shrink * slots[0].pgas))).end


def _gains(new: Score, old: Score) -> bool:
    return (new.unserved, new.cost * (1 + _NOISE)) < (old.unserved, old.cost)


class _Decision:
    def __init__(self, timetable: Timetable, batch: list[Options], objective: str, forecasts: Forecasts) -> None:
        self._before, self._forecasts = timetable, forecasts
        self._demands = [option.direct for option in batch]
        self._few = len(batch) <= FEW_SESSIONS
        self._start = timetable.copy()
        by_expiry = sorted(batch, key=lambda option: option.direct.expiry)
        self._waiting = [option for option in by_expiry if not self._take_gap(option) and self._has_hope(option)]
        self._judge = Judge(self._start, objective, forecasts)
        self._search = GroupingSearch(self._judge, thorough=self._few)

    def best(self) -> Timetable:
        direct = [option.direct for option in self._waiting]
        routed, grouping = self._best_routes(direct)
        best = self._book(routed, grouping)
        if routed != direct and (self._few or self._might_win(self._search.best(direct), best, _LIKELY)):
            undiverted = self._book(direct, self._search.best(direct))
            theirs, mine = self._score(undiverted), self._score(best)
            if not _gains(mine, theirs) or (mine.unserved, mine.value) > (theirs.unserved, theirs.value):
                best = undiverted
        for plain in self._plain_ways(direct, best):
            theirs, mine = self._score(plain), self._score(best)
            if _gains(theirs, mine) or (theirs.unserved, theirs.value * TOLERANCE) < (mine.unserved, mine.value):
                best = plain
        return best

    def _score(self, timetable: Timetable) -> Score:
        return self._judge.booked_score(timetable, self._demands)

    def _might_win(self, grouping: Grouping, rival: Timetable, shrink: float) -> bool:
        waiting = [option.direct for option in self._waiting]
        return _gains(self._judge.score(grouping, shrink), self._judge.booked_score(rival, waiting))

    def _take_gap(self, option: Options) -> bool:
        """Book a demand in a running cycle if it ends sooner there than it could in any of its own."""
        timetable, demand = self._start, option.direct
        if timetable.calendar.is_clear(demand):
            return False
        own_end = _own_end(timetable, soonest_route(timetable, option, self._forecasts), self._forecasts)
        if booking := timetable.in_gap(demand, min(own_end, demand.expiry)):
            timetable.book([booking])
        return booking is not None

    def _has_hope(self, option: Options) -> bool:
        """False for a demand that would be late even if it came first, and so should cost nobody else."""
        if math.isinf(option.direct.expiry):
            return True
        demand = soonest_route(self._start, option, self._forecasts)
        return _own_end(self._start, demand, self._forecasts, _LIKELY) <= demand.expiry

    def _best_routes(self, direct: list[Demand]) -> tuple[list[Demand], Grouping]:
        """The best proposal for spreading the load, less each detour that it can do without."""
        committed = self._start.calendar.taken_after(self._demands[0].decided)
        proposals = [direct, *balanced_routes(self._waiting, work, committed)]
        routed = min(proposals, key=lambda demands: self._judge.score(self._search.best(demands)))
        grouping = self._search.best(routed)
        for index, demand in enumerate(direct):
            if (detour := routed[index]) is not demand:
                undone = [*routed[:index], demand, *routed[index + 1 :]]
                swapped = ([demand if other is detour else other for other in group] for group in grouping)
                without = self._search.best(undone) if self._few else self._search.connected(swapped)
                if not _gains(self._judge.score(grouping), self._judge.score(without)):
                    routed, grouping = undone, without
        return routed, grouping

    def _book(self, demands: list[Demand], grouping: Grouping) -> Timetable:
        if not self._few:
            return self._try(self._start, grouping)
        timetable = self._start
        for part in self._search.connected([demands]):
            timetable = self._best_of_trials(timetable, part)
        return timetable

    def _best_of_trials(self, timetable: Timetable, demands: Group) -> Timetable:
        first, *others = self._search.groupings(demands)
        best = self._try(timetable, first, demands)
        for _ in range(_MOST_TRIALS - 1):
            to_beat = self._judge.booked_score(best, demands)
            others = [grouping for grouping in others if _gains(self._judge.score(grouping, _LIKELY), to_beat)]
            if not others:
                break
            others.sort(key=lambda grouping: self._judge.score(grouping, _LIKELY))
            trial = self._try(timetable, others.pop(0), demands)
            best = trial if _gains(self._judge.booked_score(trial, demands), to_beat) else best
        return best

    def _try(self, timetable: Timetable, grouping: Grouping, also: Group = ()) -> Timetable:
        """A copy with the groups booked in turn. Any of ``also`` that is still unserved then tries alone."""
        timetable = timetable.copy()
        pending = list(grouping[::-1])
        while pending:
            group = pending.pop()
            try:
                bookings = timetable.together(group)
            except Refused:
                if half := len(group) // 2:
                    by_expiry = sorted(group, key=lambda demand: demand.expiry)
                    pending += self._search.connected([by_expiry[:half], by_expiry[half:]])[::-1]
                continue
            if not bookings[0].in_gap:
                self._forecasts.learn(group, [booking.slot for booking in bookings])
            if in_time := [booking for booking in bookings if not booking.late]:
                timetable.book(in_time)
        for demand in also:
            if demand.session.name not in timetable.booked:
                serve_alone(timetable, demand)
        return timetable

    def _plain_ways(self, direct: list[Demand], rival: Timetable) -> Iterator[Timetable]:
        """One cycle, and one after another, on the fastest routes. Forecasts know nothing of gaps or of haste."""
        unforeseen = self._few and not all(
            math.isinf(d.expiry) and self._before.calendar.is_clear(d) for d in self._demands
        )
        if unforeseen or self._might_win(self._search.connected([direct]), rival, _CONCEIVABLE):
            serve_in_round_robin(timetable := self._before.copy(), self._demands)
            yield timetable
        in_turn = self._search.one_after_another(self._demands if unforeseen else direct)
        if unforeseen or self._might_win(in_turn, rival, _CONCEIVABLE):
            yield self._try(self._before if unforeseen else self._start, in_turn)
