"""The on-demand rule, found again in a trial's events and the plan's starts, ranks and ends."""

import math
from collections import Counter
from itertools import groupby

import pytest
from helpers import assert_engines_agree, random_traffic
from hypothesis import given, settings
from hypothesis import strategies as st

import qnetsim as qn


def check_rule(plan, events, seen):
    sessions, delay = {s.name: s for s in plan.admitted}, plan.scenario.schedule.control_delay
    grant = "pga_grant" if delay else "pga_start"
    holding, busy, finished, packets, free_since = {}, set(), set(), set(), {}

    def conflict(a, b):
        return not a.route or bool(set(a.route) & set(b.route))

    def rank(session, time):
        return session.rank if time < session.end else math.inf

    def asks(session, time):
        live = [s for s in sessions.values() if s.start <= time and s.name not in finished]
        outranked = any(conflict(session, other) and rank(other, time) < rank(session, time) for other in live)
        return session in live and not outranked and not busy & set(session.nodes)

    def may_start(session, time):
        return asks(session, time) and not any(conflict(session, sessions[name]) for name in holding)

    def asked_at(session):
        return max(session.start, *(free_since.get(key, 0) for key in (*session.nodes, session.name)))

    instants = {time: list(rows) for time, rows in groupby(events.itertuples(), lambda row: row.time)}
    for time in sorted({*instants, *(t for s in sessions.values() for t in (s.start, s.end))}):
        for row in instants.get(time, ()):
            session = sessions.get(row.session)
            if row.event == grant:
                assert may_start(session, time)
                rivals = [
                    s for s in sessions.values() if s is not session and conflict(s, session) and may_start(s, time)
                ]
                assert all(asked_at(session) <= asked_at(rival) for rival in rivals)
                seen["contested"] += bool(rivals)
                seen["overdue"] += time >= session.end
                holding[row.session] = time
            elif row.event == "pga_start":
                assert time == holding[row.session] + delay
            elif row.event == "link":
                assert time > holding[row.session] + delay
            elif row.event == "packet":
                packets.add(row.session)
            elif row.event == "pga_cut":
                stops = time in (session.end, session.session.expiry)
                assert stops or any(
                    s.start == time and conflict(s, session) and s.rank < rank(session, time) for s in sessions.values()
                )
                seen["cut"] += not stops
                free_since[row.session] = time
                del holding[row.session]
            elif row.event == "pga_end":
                assert (row.session in holding) == (row.session in packets)  # it lasts until its packet, or is cut
                holding.pop(row.session, None)
                packets.discard(row.session)
            elif row.event in ("locc_start", "locc_end"):
                busy ^= {row.node}
                free_since[row.node] = time
            elif row.event in ("session_complete", "session_short"):
                assert row.event == "session_complete" or time == (session.session.expiry or session.end)
                finished.add(row.session)
            assert row.event != "pga_skip"
        assert not [s.name for s in sessions.values() if may_start(s, time)], "a route stays idle"
        assert all(asks(sessions[name], time) for name in holding), "an outranked PGA goes on"
    assert finished == set(sessions)


def test_the_trace_keeps_the_rule():
    seen = Counter()
    for seed in range(24):
        scenario = random_traffic(seed)
        # A slow link makes sessions overdue.
        slow = [
            s.replace(actual_rate=3, instances=min(s.instances, 8), links=min(s.links, 2)) for s in scenario.sessions
        ]
        plan = qn.plan(scenario.replace(sessions=slow) if seed % 2 else scenario)
        check_rule(plan, qn.simulate(plan, trials=1, seed=seed).events(), seen)
    assert min(seen[key] for key in ("contested", "overdue", "cut")) > 2, seen


def test_the_check_notices_a_scheduler_that_ignores_ranks():
    class FirstCome(qn.Scheduler):
        def decide(self, control):
            for session in control.ready()[:1]:
                control.start_pga(session)

    sessions = [{"name": n, "hardware": "ion-sota", "links": 2, "instances": n, "service_error": 0.1} for n in (40, 3)]
    plan = qn.plan(qn.Scenario(sessions=sessions), scheduler="on_demand", objective="mean_end")
    with pytest.raises(AssertionError):
        check_rule(plan, qn.simulate(plan, trials=1, scheduler=FirstCome).events(), Counter())


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_engines_agree_on_demand(seed, real):
    scenario = random_traffic(seed, real=real)
    if seed % 5 == 0 and not real:
        scenario = scenario.replace(sessions=[s.replace(actual_rate=4) for s in scenario.sessions])
    assert_engines_agree(qn.plan(scenario), trials=3, seed=seed)
