"""A schedule in the plain numbers that both engines read."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qnetsim.errors import InputError
from qnetsim.planning.effort import Effort, effort, simulated_rate
from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.simulation.model.policies import Policy

EVENTS = (
    "pga_start",
    "pga_skip",
    "link",
    "packet",
    "pga_end",
    "locc_start",
    "locc_end",
    "preempt",
    "session_complete",
    "session_short",
    "session_admitted",
    "session_refused",
)
SCHEDULES = ("planned", "baseline")


class Track(NamedTuple):
    """One admitted session: PGA k lasts ``duration`` from start + k·cycle."""

    name: str
    nodes: tuple[str, str]
    rate: float
    window: float
    links: int
    min_separation: float
    instances: int
    start: float
    cycle: float
    duration: float
    pgas: int
    work: Effort


class Decision(NamedTuple):
    time: float
    name: str
    admitted: bool


@dataclass(frozen=True)
class Job:
    tracks: tuple[Track, ...]
    policy: str | Policy
    seed: int
    decisions: tuple[Decision, ...] = ()

    @cached_property
    def session_names(self) -> list[str]:
        return list(dict.fromkeys([track.name for track in self.tracks] + [d.name for d in self.decisions]))

    @cached_property
    def node_names(self) -> list[str]:
        return list(dict.fromkeys(node for track in self.tracks for node in track.nodes))

    @property
    def steps(self) -> float:
        """The arrivals and PGAs of one trial."""
        return sum(track.work.arrivals + track.work.pgas for track in self.tracks)

    @property
    def events(self) -> float:
        """The trace rows of one trial."""
        return sum(t.work.arrivals + 2 * t.work.pgas + 5 * min(t.instances, t.work.pgas) for t in self.tracks)


def make_job(plan: Plan, schedule: str, seed: int, policy: Policy | None = None) -> Job:
    """The ``planned`` or ``baseline`` schedule; ``policy`` replaces the plan's in the planned one."""
    scenario = plan.scenario
    if schedule == "baseline":
        return Job(tuple(_track(planned, "skip", baseline=True) for planned in plan.admitted), "skip", seed)
    known = None if policy else scenario.schedule.policy
    tracks = tuple(_track(planned, known, baseline=False) for planned in plan.admitted)
    timed = scenario.schedule.interval or any(session.arrival or session.expiry for session in scenario.sessions)
    decisions = tuple(
        Decision(scenario.decision_time(session), session.name, outcome.admitted)
        for session, outcome in zip(scenario.sessions, plan.sessions, strict=True)
        if timed or scenario.network or plan.refused
    )
    return Job(tracks, policy or scenario.schedule.policy, seed, decisions)


def _track(planned: SessionPlan, policy: str | None, *, baseline: bool) -> Track:
    session, layout = planned.session, planned.baseline if baseline else planned
    timing = planned.timing._replace(duration=layout.pga_duration, cycle=layout.cycle)
    work = effort(planned, timing, layout.pgas, policy)
    if layout.start + work.pgas * layout.cycle > 1e10 * layout.pga_duration:
        raise InputError(
            f"session {session.name!r}: its PGAs of {layout.pga_duration:.3g} s are too short for the clock to "
            "resolve so late in the run; use an earlier arrival, fewer instances or a longer min_pga_duration"
        )
    demand = session.packet_window, session.links, session.min_separation, session.instances
    turns = layout.start, layout.cycle, layout.pga_duration, layout.pgas
    return Track(session.name, planned.nodes, simulated_rate(planned), *demand, *turns, work)
