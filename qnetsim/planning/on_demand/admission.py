"""Deciding demands in time order. A demand is admitted only if every promise then still meets its expiry."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from qnetsim.planning.demand import LONGEST_SESSION, TOLERANCE, Demand
from qnetsim.planning.on_demand.promises import Promise, Rivals
from qnetsim.planning.on_demand.ranks import Choice, choices
from qnetsim.planning.resources import connected
from qnetsim.planning.routing.balance import balanced_routes
from qnetsim.planning.routing.options import Options
from qnetsim.planning.routing.ports import with_ports
from qnetsim.scenario.settings import Schedule

_QUICKEST_CHECKED = 2  # after the best choice: those that would end a lone newcomer soonest


class _Case(NamedTuple):
    """Newcomers that are connected by conflicts, and the ranks that were tried for them."""

    demands: list[Demand]
    rivals: Rivals
    choices: list[Choice]


class _Refused(NamedTuple):
    demand: Demand
    end: float  # the soonest that it could be promised without harm, among the ranks that were checked
    admitted_before: int


class Admission:
    """``promises`` ends up with each admitted session, and ``refused`` with each other."""

    def __init__(self, schedule: Schedule) -> None:
        self._objective, self._delay = schedule.objective, schedule.control_delay
        self.promises: dict[str, Promise] = {}
        self.refused: dict[str, _Refused] = {}
        self._running: list[str] = []
        self._at_node: dict[str, list[str]] = defaultdict(list)
        self._now = 0.0

    def decide(self, options: Sequence[Options], advance: Callable[[float], None] = lambda decided: None) -> None:
        """Until an expiry is in the way, the plan is the one that there would be without any."""
        ordered, unhurried = (
            sorted(options, key=lambda option: (option.direct.decided, option.direct.session.name)),
            True,
        )
        for self._now, group in itertools.groupby(ordered, key=lambda option: option.direct.decided):
            self._running = [name for name in self._running if self.promises[name].end > self._now]
            running = map(self.promises.__getitem__, self._running)
            batch = with_ports(list(group), ((p.demand, self._link_time_left(p)) for p in running))
            if not (unhurried := unhurried and self._admit_unhurried(batch)):
                for case in self._routed(batch, heed=True):
                    self._admit(case)
            # A demand that was refused early in the batch gets its answer from what is left at the end.
            for name in (option.direct.session.name for option in batch):
                if name in self.refused and self.refused[name].admitted_before < len(self.promises):
                    self._admit(*self._cases([self.refused.pop(name).demand]))
            advance(len(batch))

    def _admit_unhurried(self, batch: list[Options]) -> bool:
        """Admit them all with the ranks that are best without expiries, if those meet the expiries anyway."""
        found = [
            (case.rivals.promised(case.choices[0].ranks), case.demands) for case in self._routed(batch, heed=False)
        ]
        if in_time := all(_in_time(promise) for promises, _ in found for promise in promises):
            for promises, demands in found:
                self._keep(promises, demands)
        return in_time

    def _routed(self, batch: list[Options], *, heed: bool) -> list[_Case]:
        """The cases on the fastest routes, unless detours admit more or improve the objective."""
        committed: dict[str, float] = defaultdict(float)
        for promise in map(self.promises.__getitem__, self._running):
            for resource in promise.demand.resources:
                committed[resource] += self._link_time_left(promise)
        best = self._cases(direct := [option.direct for option in batch], heed)
        if (demands := balanced_routes(batch, self._link_time, committed)) != direct:
            cases = self._cases(demands, heed)
            (late, *theirs), (were_late, *ours) = self._merit(cases), self._merit(best)
            gains = theirs[0] * TOLERANCE < ours[0] or (theirs[0] <= ours[0] and theirs[1] * TOLERANCE < ours[1])
            best = cases if late < were_late or (late == were_late and gains) else best
        return best

    def _link_time_left(self, promise: Promise) -> float:
        return min((promise.end - max(promise.resume, self._now)) / promise.needs, 1.0) * self._link_time(
            promise.demand
        )

    def _link_time(self, demand: Demand) -> float:
        return demand.link_time(self._delay)

    def _merit(self, cases: list[_Case]) -> tuple[float, float, float]:
        """The newcomers that seem not to fit, then the objective and its tie-break over all running sessions."""
        involved = {promise.demand.session.name for case in cases for promise in case.rivals.promises}
        others = [self.promises[name].end - self._now for name in self._running if name not in involved]
        last = max([*others, *(case.choices[0].last_end for case in cases)])
        total = sum(others) + sum(case.choices[0].total for case in cases)
        late = sum(len(case.demands) for case in cases if not case.choices[0].fits)
        return (late, last, total) if self._objective == "last_end" else (late, total, last)

    def _cases(self, demands: Sequence[Demand], heed: bool = True) -> list[_Case]:
        everyone = [*map(self.promises.__getitem__, self._running), *map(self._newcomer, demands)]
        cases = []
        for members in connected([promise.demand.resources for promise in everyone]):
            running = [everyone[index] for index in members if index < len(self._running)]
            if new := [everyone[index] for index in members[len(running) :]]:
                rivals = Rivals(running, new, self._now, self._delay, heed=heed)
                tried = choices(rivals, self._objective, self._delay)
                cases.append(_Case([promise.demand for promise in new], rivals, tried))
        return cases

    def _newcomer(self, demand: Demand) -> Promise:
        """A promise with no work yet. An earlier session may still keep one of the end nodes busy."""
        free = self._now
        for other in (self.promises[name] for node in demand.ends for name in self._at_node[node]):
            if other.demand.decided < self._now:
                last_packet = min(other.demand.session.expiry or other.end, self._now)
                free = max(free, last_packet + other.demand.session.min_separation)
        return Promise(demand, Fraction(0), free, free)

    def _admit(self, case: _Case) -> None:
        """Admit them all. Failing that, go one by one, by expiry.

        Estimates only choose which ranks are checked. A demand is refused on exact promises alone.
        """
        lone, soonest = len(case.demands) == 1, math.inf
        for choice in {id(c): c for c in [case.choices[0], *(_quickest(case) if lone else ())]}.values():
            promises = case.rivals.promised(choice.ranks)
            if all(map(_in_time, promises)):
                return self._keep(promises, case.demands)
            if all(map(_in_time, promises[:-1])):
                soonest = min(soonest, promises[-1].end)
        if lone:
            self.refused[case.demands[0].session.name] = _Refused(case.demands[0], soonest, len(self.promises))
            return
        for demand in sorted(case.demands, key=lambda demand: demand.expiry):
            self._admit(*self._cases([demand]))

    def _keep(self, promises: list[Promise], newcomers: list[Demand]) -> None:
        self.promises |= {promise.demand.session.name: promise for promise in promises}
        for demand in newcomers:
            self._running.append(demand.session.name)
            for node in demand.ends:
                self._at_node[node].append(demand.session.name)


def _quickest(case: _Case) -> Iterator[Choice]:
    """The choices that seem to end a lone newcomer soonest without harm, and the lowest rank, which harms nobody."""
    yield from sorted((c for c in case.choices if c.harm <= 1), key=lambda c: c.own_end)[:_QUICKEST_CHECKED]
    yield max(case.choices, key=lambda choice: choice.ranks[0])


def _in_time(promise: Promise) -> bool:
    return promise.end <= promise.demand.expiry and promise.needs <= LONGEST_SESSION and math.isfinite(promise.end)
