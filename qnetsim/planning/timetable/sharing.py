"""The guaranteed way to serve the demands of one decision: in the cycles and on the routes that suit the objective.

A few demands are put in groups (``grouping``). Many are also tried in a rolling cycle (``rolling``).
Either way, the result is then held against the two plain ways, one cycle and one after another,
unless their forecasts are far behind.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from qnetsim.planning.demand import Demand
from qnetsim.planning.routing.balance import balanced_routes
from qnetsim.planning.routing.options import Options
from qnetsim.planning.timetable.bookings import Timetable
from qnetsim.planning.timetable.cycle_search import FEW_SESSIONS
from qnetsim.planning.timetable.forecast import Forecasts
from qnetsim.planning.timetable.grouping import GroupingSearch, work
from qnetsim.planning.timetable.objective import Grouping, Judge, Score, booked_score
from qnetsim.planning.timetable.packing import components
from qnetsim.planning.timetable.rolling import RollingSearch
from qnetsim.planning.timetable.round_robin import serve_alone, serve_in_round_robin
from qnetsim.planning.timetable.solo import TOLERANCE
from qnetsim.planning.timetable.trials import LIKELY, best_of_trials, with_groups

_CONCEIVABLE = 0.85  # a plan, or the best grouping, is hardly ever shorter than this share of a rough forecast
_MOST_COMPARED = 32  # demands with expiries; for more, the paper's round robin takes longer than all the rest
_MOST_UNDOINGS = 12  # each costs a forecast of all demands, so more detours than this are undone in bundles


def serve_for_objective(
    timetable: Timetable, batch: Sequence[Options], objective: str, forecasts: Forecasts
) -> Timetable:
    """The timetable with those of the demands that can be served."""
    parts = components([option.direct for option in batch])
    pinned = [part for part in parts if any(demand.session.separation is not None for demand in part)]
    in_round_robin = dict.fromkeys(demand for part in pinned for demand in part)
    serve_in_round_robin(timetable, list(in_round_robin))
    free = [option for option in batch if option.direct not in in_round_robin]
    if len(parts) == len(batch) and all(timetable.calendar.is_clear(option.direct) for option in free):
        for option in free:  # nobody is in anyone's way
            serve_alone(timetable, option.direct)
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


def _directs(options: Sequence[Options]) -> list[Demand]:
    return [option.direct for option in options]


class _Decision:
    def __init__(self, timetable: Timetable, batch: list[Options], objective: str, forecasts: Forecasts) -> None:
        self._before, self._batch, self._objective, self._forecasts = timetable, batch, objective, forecasts
        self._demands = _directs(batch)
        self._few = len(batch) <= FEW_SESSIONS
        self._queued = not all(map(timetable.calendar.is_clear, self._demands))
        self._start = timetable.copy()
        by_expiry = sorted(batch, key=lambda option: option.direct.expiry)
        self._waiting = [option for option in by_expiry if not self._take_gap(option) and self._has_hope(option)]
        self._search = GroupingSearch(Judge(self._start, objective, forecasts), thorough=self._few)

    def best(self) -> Timetable:
        crowd = [] if self._few else self._crowd()
        best = self._rolling(crowd) if crowd else self.in_groups()
        if crowd and self._might_win(self._search.rough_best(_directs(self._waiting)), best):
            best = min(best, self.in_groups(), key=self._score)
        for plain in self._plain_ways(best):
            if self._score(plain).beats(self._score(best)) or self._score(best).is_behind(
                self._score(plain), TOLERANCE
            ):
                best = plain
        return best

    def in_groups(self) -> Timetable:
        search, direct = self._search, _directs(self._waiting)
        if self._few:
            routed = self._best_routes(self._waiting, lambda demands: search.judge.score(search.best(demands)))
            return self._if_detours_gain(routed, direct, lambda demands: best_of_trials(self._start, demands, search))
        routed = self._best_routes(self._waiting, lambda demands: search.judge.score(search.rough_best(demands)))
        return self._if_detours_gain(
            routed,
            direct,
            lambda demands: with_groups(self._start, search.best(demands), self._forecasts, quickly=True),
        )

    def _crowd(self) -> list[Options]:
        """Those that conflict with many others, or must wait for earlier bookings."""
        is_clear = self._before.calendar.is_clear
        parts = (part for part in components(self._demands) if len(part) > FEW_SESSIONS or not all(map(is_clear, part)))
        crowded = {demand for part in parts for demand in part}
        return [option for option in self._batch if option.direct in crowded]

    def _rolling(self, crowd: list[Options]) -> Timetable:
        """The crowd in a rolling cycle; then the others, and any that it does not suit, in groups."""
        search = RollingSearch(self._before, _directs(crowd), self._objective, self._forecasts)

        def book(demands: list[Demand]) -> Timetable:
            timetable, decided = search.book(demands)
            rest = [option for option in self._batch if option.direct.session.name not in decided]
            return _Decision(timetable, rest, self._objective, self._forecasts).in_groups() if rest else timetable

        return self._if_detours_gain(self._best_routes(crowd, search.score), _directs(crowd), book)

    def _best_routes(self, options: list[Options], forecast: Callable[[list[Demand]], Score]) -> list[Demand]:
        """The best proposal for spreading the load, less the detours that it can do without."""
        direct = _directs(options)
        committed = self._start.calendar.taken_after(self._demands[0].decided)
        if not (proposals := balanced_routes(options, work, committed)):
            return direct
        best, routed = min(((forecast(demands), demands) for demands in [direct, *proposals]), key=lambda pair: pair[0])
        detoured = [index for index, demand in enumerate(routed) if demand is not direct[index]]
        for first in range(min(len(detoured), _MOST_UNDOINGS)):
            bundle = set(detoured[first::_MOST_UNDOINGS])
            undone = [direct[index] if index in bundle else demand for index, demand in enumerate(routed)]
            if not best.beats(without := forecast(undone)):
                best, routed = without, undone
        return routed

    def _if_detours_gain(
        self, routed: list[Demand], direct: list[Demand], book: Callable[[list[Demand]], Timetable]
    ) -> Timetable:
        undiverted = book(direct)
        if routed == direct:
            return undiverted
        mine, theirs = self._score(diverted := book(routed)), self._score(undiverted)
        return diverted if mine.beats(theirs) and not mine.is_behind(theirs) else undiverted

    def _plain_ways(self, rival: Timetable) -> Iterator[Timetable]:
        """One cycle, and one after another, on the fastest routes."""
        search, direct = self._search, _directs(self._waiting)
        # Forecasts know nothing of gaps, nor of cycles that are bent to meet an expiry.
        urgent = any(math.isfinite(demand.expiry) for demand in self._demands)
        if (self._few and self._queued) or (urgent and not self._queued and len(self._demands) <= _MOST_COMPARED):
            serve_in_round_robin(timetable := self._before.copy(), self._demands)
            yield timetable
        if self._few and (self._queued or urgent):
            yield with_groups(self._before, search.one_after_another(self._demands), self._forecasts)
            return
        for grouping in (search.connected([direct]), search.one_after_another(direct)):
            if self._might_win(grouping, rival):
                yield with_groups(self._start, grouping, self._forecasts)

    def _score(self, timetable: Timetable) -> Score:
        return booked_score(timetable, self._demands, self._objective)

    def _might_win(self, grouping: Grouping, rival: Timetable) -> bool:
        return self._search.judge.score(grouping, LIKELY if self._queued else _CONCEIVABLE).beats(self._score(rival))

    def _take_gap(self, option: Options) -> bool:
        """Book one of a few demands in a running cycle, if it ends sooner there than it could in any of its own."""
        timetable, demand = self._start, option.direct
        if not self._few or timetable.calendar.is_clear(demand):
            return False
        booking = timetable.in_gap(demand, min(_own_end(timetable, demand, self._forecasts), demand.expiry))
        if not booking or booking.end > self._soonest_end(option):
            return False
        timetable.book([booking])
        return True

    def _has_hope(self, option: Options) -> bool:
        """False for a demand that would be late even if it came first, and so should cost nobody else."""
        expiry = option.direct.expiry
        if math.isinf(expiry) or _own_end(self._start, option.direct, self._forecasts) <= expiry:
            return True
        return self._few and self._soonest_end(option, LIKELY) <= expiry  # among many, its last try must do

    def _soonest_end(self, option: Options, shrink: float = 1.0) -> float:
        return _own_end(self._start, soonest_route(self._start, option, self._forecasts), self._forecasts, shrink)
