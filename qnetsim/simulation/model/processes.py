"""The SimPy engine: a central scheduler, a link generator for each session, and the end nodes."""

import copy
from collections import deque
from collections.abc import Generator
from heapq import heapify, heappop, heappush
from typing import Any

import simpy

from qnetsim.errors import InputError
from qnetsim.simulation.job import EVENTS, Job, Track
from qnetsim.simulation.model import clock as when
from qnetsim.simulation.model.clock import BATCH, Clock, Sink
from qnetsim.simulation.model.policies import BUILT_IN, Conflict, Policy
from qnetsim.simulation.stream import gaps_of, stream_key

Process = Generator[simpy.Event, Any, None]
Outcome = tuple[int, int, int, float]  # packets, PGAs used, PGAs skipped, session time

(START, SKIP, LINK, PACKET, END, LOCC_START, LOCC_END, PREEMPT, COMPLETE, SHORT, ADMITTED, REFUSED) = range(len(EVENTS))

# Back-to-back PGAs can overlap by a rounding error. Sorting an end this much earlier keeps it first.
_EARLY = 1 - 1e-13


class EndNode:
    """Keeps the links of the current window, and does the local work after each packet."""

    def __init__(self, clock: Clock, index: int, name: str) -> None:
        self.clock, self.index, self.name = clock, index, name
        self.busy_for: Application | None = None
        self.busy_until = 0.0
        self._memory: deque[float] = deque()
        self._window, self._links = 0.0, 0
        self._packet = simpy.Event(clock)
        self.process = clock.process(self._work())

    def join(self, track: Track) -> None:
        """Start a PGA with an empty window."""
        self._memory.clear()
        self._window, self._links = track.window, track.links

    def store(self, time: float) -> bool:
        """Take in a link, drop those that have left the window, and say whether they make a packet."""
        memory = self._memory
        memory.append(time)
        while time - memory[0] >= self._window:
            memory.popleft()
        return len(memory) >= self._links

    def consume(self, application: "Application", pga: int, until: float) -> None:
        self._packet.succeed((application, pga, until))

    def _work(self) -> Process:
        clock = self.clock
        while True:
            application, pga, self.busy_until = yield self._packet
            self._packet, self.busy_for = simpy.Event(clock), application
            clock.log((clock.now, application.index, self.index, pga, LOCC_START))
            try:
                yield clock.at(self.busy_until, when.LOCC_ENDS)
                clock.log((self.busy_until, application.index, self.index, pga, LOCC_END))
            except simpy.Interrupt:
                clock.log((clock.now, application.index, self.index, pga, PREEMPT))
            self.busy_for = None


class Application:
    """One session: its tally, and the process that generates its links during a PGA."""

    def __init__(self, clock: Clock, index: int, track: Track, nodes: list[EndNode], seed: int, trial: int) -> None:
        self.clock, self.index, self.track, self.nodes = clock, index, track, nodes
        self.packets = self.pgas_used = self.skipped = 0
        self.session_time = track.pgas * track.cycle
        self.complete = False
        self._gaps = gaps_of(seed, trial, stream_key(track.name))
        self._attempt = simpy.Event(clock)
        clock.process(self._generate_links())

    def attempt(self, pga: int, start: float, joined: float) -> None:
        self._attempt.succeed((pga, start, joined))

    def _generate_links(self) -> Process:
        clock, track, index, (first, second) = self.clock, self.track, self.index, self.nodes
        mean_gap, duration, at, log, rows = 1 / track.rate, track.duration, clock.at, clock.log, clock.rows
        while True:
            pga, start, time = yield self._attempt  # time counts from the start of the PGA
            self._attempt = simpy.Event(clock)
            first.join(track)
            second.join(track)
            last = (start + duration) * _EARLY
            for gap in self._gaps:
                time += gap * mean_gap
                if time >= duration:
                    break
                now = start + time if start + time < last else last
                yield at(now, when.LINK_ARRIVES)
                log((now, index, -1, pga, LINK))
                if first.store(time) & second.store(time):
                    self._deliver(pga, start, time)
                    break
                if len(rows) >= BATCH:
                    clock.flush()

    def _deliver(self, pga: int, start: float, time: float) -> None:
        clock, track = self.clock, self.track
        clock.log((clock.now, self.index, -1, pga, PACKET))
        self.packets += 1
        if self.packets == track.instances:
            self.complete, self.session_time = True, pga * track.cycle + time
            clock.log((clock.now, self.index, -1, pga, COMPLETE))
        for node in self.nodes:
            node.consume(self, pga, (start + time) + track.min_separation)


class Scheduler:
    """Issues every session's PGAs at their computed times."""

    def __init__(self, clock: Clock, job: Job, applications: list[Application], policy: Policy) -> None:
        self.clock, self.applications, self.policy = clock, applications, policy
        # An entry is its time, its kind, a session, and a PGA number or a trace event.
        self._agenda = [(app.track.start, when.PGA_STARTS, app.index, 0) for app in applications]
        index_of = {name: index for index, name in enumerate(job.session_names)}
        for time, name, admitted in job.decisions:
            self._agenda.append((time, when.DEMAND_DECIDED, index_of[name], ADMITTED if admitted else REFUSED))
        heapify(self._agenda)
        clock.process(self._run())

    def _run(self) -> Process:
        clock, agenda = self.clock, self._agenda
        while agenda:
            if len(clock.rows) >= BATCH:
                clock.flush()
            time, kind, index, number = heappop(agenda)
            if kind == when.PGA_ENDS:
                track = self.applications[index].track
                time = min((track.start + number * track.cycle) + track.duration, agenda[0][0])
            elif kind != when.DEMAND_DECIDED and self.applications[index].complete:
                continue
            yield clock.at(time, kind)
            if kind == when.PGA_STARTS:
                yield from self._start(self.applications[index], number, time)
            elif kind == when.PGA_ENDS:
                clock.log((time, index, -1, number, END))
            else:
                clock.log((time, index, -1, -1, number))

    def _start(self, application: Application, pga: int, start: float) -> Process:
        clock, track, index = self.clock, application.track, application.index
        application.pgas_used = pga + 1
        following = track.start + (pga + 1) * track.cycle
        if pga + 1 < track.pgas:
            heappush(self._agenda, (following, when.PGA_STARTS, index, pga + 1))
        else:
            heappush(self._agenda, (following, when.SESSION_ENDS, index, SHORT))
        joined = 0.0
        if busy := [node for node in application.nodes if node.busy_for]:
            joined = self._resolve(application, pga, start, busy)
            if joined == 0:
                yield clock.at(start, when.PGA_STARTS)  # let the interrupted nodes stop first
        if joined < track.duration:
            clock.log((start, index, -1, pga, START))
            heappush(self._agenda, ((start + track.duration) * _EARLY, when.PGA_ENDS, index, pga))
            application.attempt(pga, start, joined)
        else:
            clock.log((start, index, -1, pga, SKIP))
            application.skipped += 1

    def _resolve(self, application: Application, pga: int, start: float, busy: list[EndNode]) -> float:
        """Apply the end nodes' policy, and return how far into the PGA they join it."""
        track, free_at = application.track, max(node.busy_until for node in busy)
        names = tuple(node.name for node in busy)
        tally = application.packets, track.instances, track.pgas - pga - 1
        action = self.policy(Conflict(track.name, pga, start, start + track.duration, free_at, names, *tally))
        if not isinstance(action, str) or action not in BUILT_IN:
            raise InputError(f"policy: must return 'skip', 'resume' or 'preempt', not {action!r}")
        if action == "resume":
            return free_at - start
        owners = dict.fromkeys(node.busy_for for node in busy if node.busy_for)
        if action == "skip" or any(owner.complete for owner in owners):  # a last instance is never given up
            return track.duration
        for owner in owners:
            owner.packets -= 1
            for node in owner.nodes:
                node.process.interrupt()
        return 0.0


def run_trial(job: Job, trial: int, sink: Sink | None = None) -> list[Outcome]:
    """One trial in SimPy: each track's outcome. Trace rows go to ``sink`` in batches."""
    clock = Clock(sink)
    nodes = {name: EndNode(clock, index, name) for index, name in enumerate(job.node_names)}
    applications = [
        Application(clock, index, track, [nodes[name] for name in track.nodes], job.seed, trial)
        for index, track in enumerate(job.tracks)
    ]
    # A policy with state starts each trial afresh, so that any trial can be replayed on its own.
    Scheduler(
        clock, job, applications, BUILT_IN[job.policy] if isinstance(job.policy, str) else copy.deepcopy(job.policy)
    )
    clock.run()
    clock.flush()
    return [(app.packets, app.pgas_used, app.skipped, app.session_time) for app in applications]
