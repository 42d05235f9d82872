import numpy as np
import pytest
from helpers import ALPHA, demand, mean_agrees, on_demand, planned, plausible, random_traffic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qnetsim as qn

# Expectations from a separate prototype, in seconds.
ALONE = {2: 2150, 3: 6508, 4: 29_662, 10: 3292, 20: 4850, 28: 15_422, 34: 136_594}
TOGETHER = [
    ([(2, 1000), (20, 1000)], 6364),
    ([(2, 5000), (20, 50)], 10_343),
    ([(20, 10), (20, 100), (20, 1000), (20, 3000)], 17_060),
    ([(links, 1000) for links in ALONE], 184_410),
]
URGENT = demand(2, name="long", instances=10_000), demand(2, name="urgent", instances=5, arrival=60, expiry=7200)


@pytest.mark.parametrize("links", ALONE)
def test_a_lone_session_is_promised_the_prototypes_end(links):
    assert on_demand(demand(links)).totals["last_end"] == pytest.approx(ALONE[links], rel=2e-3)


@pytest.mark.parametrize(("sizes", "expected"), TOGETHER)
def test_each_objective_wins_on_its_own_figure(sizes, expected):
    sessions = [demand(links, name=f"s{i}", instances=count) for i, (links, count) in enumerate(sizes)]
    last, mean = (on_demand(*sessions, objective=objective).totals for objective in ("last_end", "mean_end"))
    assert last["lower_bound"] < last["last_end"] <= min(1.01 * expected, mean["last_end"])
    assert mean["mean_end"] <= last["mean_end"]


@pytest.mark.parametrize("keys", [{}, {"rate_uncertainty": 0.1}, {"expiry": 500}])
def test_a_lone_sessions_predictions_are_exact(keys):
    plan = on_demand(demand(3, instances=12, service_error=0.2, arrival=7, **keys), control_delay=0.3)
    session, trials = plan["d3"], qn.simulate(plan, trials=20_000, trace=0).trials.query("schedule == 'planned'")
    assert not session.shortfall_is_bound
    assert plausible((~(trials.finish_time <= session.end)).sum(), len(trials), session.shortfall_probability)
    if "expiry" in keys:  # the PGA that is cut at its end would count
        assert (session.expected_session_time, session.session_time_quantile(0.3)) == (None, None)
    else:
        assert mean_agrees(trials.session_time, session.expected_session_time)
        assert plausible((trials.session_time <= session.session_time_quantile(0.3)).sum(), len(trials), 0.3)
    assert trials.completed.all() == ("expiry" in keys)  # it carries on past its end only if it has an expiry


def test_no_promise_is_missed_more_often_than_allowed_in_a_hundred_random_scenarios():
    seen = {"ranks": 0, "missed": 0, "refused": 0, "shared": 0}
    for seed in range(100):
        plan = qn.plan(random_traffic(seed))
        trials = qn.simulate(plan, trials=400, seed=seed, trace=0, workers=1).trials.query("schedule == 'planned'")
        for session in plan.admitted:
            promise = session.session.service_error
            missed = int((~(trials.finish_time[trials.session == session.name] <= session.end)).sum())
            assert session.end <= (session.session.expiry or np.inf)
            assert session.shortfall_probability <= promise
            assert stats.binom.sf(missed - 1, 400, session.shortfall_probability) > ALPHA, (seed, session.name)
            seen["missed"] += missed > 200 * promise
            seen["shared"] += session.shortfall_is_bound
        seen["ranks"] += max((session.rank for session in plan.admitted), default=0) > 1
        seen["refused"] += bool(plan.refused)
    assert min(seen.values()) > 3, seen


def test_an_urgent_newcomer_goes_ahead_only_of_a_session_that_can_afford_it():
    plan, before = on_demand(*URGENT), on_demand(URGENT[0])["long"].end
    assert (plan["urgent"].rank, plan["long"].rank) == (0, 1)
    assert plan["urgent"].end < 100 < before < plan["long"].end
    tight = on_demand(URGENT[0] | {"expiry": before + 1}, URGENT[1])
    assert (tight["long"].end, tight.refused[0].name) == (before, "urgent")


def test_a_timetables_refusal_says_when_on_demand_would_admit():
    assert '"on_demand" would admit it' in planned(*URGENT).refused[0].reason
    assert "on_demand" not in planned(URGENT[0], URGENT[1] | {"expiry": 61}).refused[0].reason


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_decisions_use_nothing_of_later_demands_nor_of_the_files_order(seed):
    scenario = random_traffic(4 * seed + 1)
    whole = qn.plan(scenario)
    backwards = qn.plan(scenario.replace(sessions=scenario.sessions[::-1]))
    assert [(s.name, s.rank, s.end, s.route) for s in backwards.admitted[::-1]] == [
        (s.name, s.rank, s.end, s.route) for s in whole.admitted
    ]
    last = max(map(scenario.decision_time, scenario.sessions))
    if early := [session for session in scenario.sessions if scenario.decision_time(session) < last]:
        before = qn.plan(scenario.replace(sessions=early))
        assert set(before.refused) <= set(whole.refused)
        for session in before.admitted:
            assert whole[session.name].route == session.route
            assert (
                whole[session.name].end >= session.end if session.end > last else whole[session.name].end == session.end
            )


def test_the_quoted_expiry_is_enough_and_a_little_less_is_not():
    running, late = demand(2, name="a", instances=50, expiry=160), demand(2, instances=40, arrival=5)
    enough = float(on_demand(running, late | {"expiry": 30}).refused[0].reason.split()[-2])
    assert not on_demand(running, late | {"expiry": enough}).refused
    assert on_demand(running, late | {"expiry": 0.99 * enough}).refused


def test_equal_relays_are_shared_out():
    links = [{"nodes": [end, relay]} for end in "ABCD" for relay in ("R1", "R2")]
    sessions = demand(20, name="s", nodes=["A", "B"]), demand(20, name="t", nodes=["C", "D"])
    plan = on_demand(*sessions, network={"links": links, "link_rate": 10})
    assert {session.route[1] for session in plan.admitted} == {"R1", "R2"}
    assert plan["s"].end == plan["t"].end == on_demand(demand(20)).totals["last_end"]


def test_what_only_a_timetable_has_is_null_and_the_baseline_is_arqons():
    session = on_demand(demand(2), demand(20)).to_dict()["sessions"][0]
    assert [session[key] for key in ("cycle", "pgas", "pga_duration", "expected_session_time")] == [None] * 4
    assert (session["shortfall_is_bound"], session["shortfall_bounds"][0]) == (True, 0)
    assert (
        session["baseline"]
        == planned(demand(2), demand(20), strategy="conservative").to_dict()["sessions"][0]["baseline"]
    )


@pytest.mark.parametrize(
    ("session", "schedule"),
    [({key: 5}, {}) for key in ("pgas", "separation", "pga_duration", "min_pga_duration")]
    + [({}, {"strategy": "markov"}), ({}, {"policy": "resume"}), ({}, {"objective": "one_cycle"})],
)
def test_a_key_that_means_nothing_on_demand_is_named(session, schedule):
    with pytest.raises(qn.InputError, match=f"{next(iter(session | schedule))}: .*on demand") as error:
        on_demand(demand(2, **session), **schedule)
    assert len(error.value.problems) == 1
