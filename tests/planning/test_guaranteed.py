import re

import numpy as np
import pytest
import reference
from helpers import ALPHA, demand, mean_agrees, only, planned, plausible, random_scenario
from scipy import stats

import qnetsim as qn

# Expectations from an independent prototype, in percent, at 1,000 instances and a service error of 1e-5.
PROTOTYPE = {
    "skip": {2: 22.1, 3: 16.1, 4: 12.0, 10: 9.6, 20: 16.7, 28: 13.4, 34: 9.8},
    "resume": {2: 31, 3: 20, 10: 18, 20: 28, 28: 21},
}


@pytest.mark.parametrize(("policy", "links"), [(policy, links) for policy in PROTOTYPE for links in PROTOTYPE[policy]])
def test_reduction_reaches_the_prototype_and_the_simulated_mean_agrees(policy, links):
    plan = planned(demand(links), policy=policy)
    session = plan.admitted[0]
    assert 100 * session.service_time_reduction > PROTOTYPE[policy][links] - 1
    assert session.shortfall_bounds[1] <= 1e-5
    assert session.physical_floor < session.expected_session_time < session.service_time
    assert mean_agrees(qn.simulate(plan, trials=100).trials.session_time[:100], session.expected_session_time)


@pytest.mark.parametrize(
    "keys",
    [
        demand(2),
        demand(20),
        demand(2, min_separation=60, instances=100),
        demand(10, min_separation=40, instances=2, service_error=0.9),
        demand(1, instances=50),
        demand(3, instances=1),
        demand(28, instances=3, service_error=1e-9),
        demand(2, instances=10**5),
    ],
)
def test_search_is_within_its_tolerance_of_a_brute_force_grid(keys):
    plan = only(keys)
    busy, promise = plan.session.min_separation, (keys["instances"], keys["service_error"])
    cycles = [*np.geomspace(plan.law.mean / 30, 20 * plan.law.mean + busy, 90), *(busy / np.arange(1, 40))]
    best = min(
        cycle * reference.pgas_needed(plan.law.cdf, share * cycle, cycle, busy, *promise)
        for cycle in cycles
        for share in (1, 0.9, 0.6)
        if cycle * keys["instances"] < 3 * plan.service_time * plan.law.cdf(share * cycle)  # else hopeless, and slow
    )
    assert plan.service_time <= best * 1.0027  # the band, and the packet law's margin
    assert plan.pgas >= reference.pgas_needed(plan.law.cdf, plan.pga_duration, plan.cycle, busy, *promise)


def test_among_many_valleys_that_nearly_tie_the_best_is_found():
    plan = only(demand(10, min_separation=40, instances=2, service_error=0.9))
    times = [
        cycle * reference.pgas_needed(plan.law.cdf, cycle, cycle, 40, 2, 0.9) for cycle in np.arange(0.8, 0.9, 5e-4)
    ]
    assert plan.service_time <= min(times) * 1.0027


def test_a_shared_cycle_is_within_half_a_percent_of_a_brute_force_grid():
    plan = planned(demand(20), demand(2), objective="one_cycle")
    best = min(
        cycle
        * sum(
            reference.pgas_needed(s.law.cdf, part * cycle, cycle, s.session.min_separation, 1000, 1e-5)
            for s, part in zip(plan.admitted, (share, 1 - share), strict=True)
        )
        for cycle in np.linspace(2.5, 7, 19)
        for share in np.linspace(0.3, 0.8, 16)
    )
    assert sum(s.pgas * s.cycle for s in plan.admitted) <= best * 1.005


def test_one_link_stops_at_the_edge_of_the_band_or_at_the_hardware_limit():
    free = only(demand(1))
    assert only(demand(1, pga_duration=1.2 * free.pga_duration, separation=0)).service_time > free.service_time
    assert only(demand(1, pga_duration=free.pga_duration / 50, separation=0)).service_time == pytest.approx(
        free.service_time / 1.0025, rel=3e-4
    )
    assert only(demand(1, min_pga_duration=0.1)).pga_duration >= 0.1


@pytest.mark.parametrize("seed", range(102))
def test_random_scenarios_keep_their_promises_and_match_their_predictions(seed):
    # Planning each session alone as well is slow under resume, so most of those seeds keep to one cycle.
    plan = qn.plan(random_scenario(seed, objective="one_cycle" if seed % 3 == 1 and seed > 10 else None))
    trials = qn.simulate(plan, trials=4000, seed=seed).trials.query("schedule == 'planned'")
    assert not plan.refused
    for session in plan.admitted:
        rows = trials[trials.session == session.name]
        short = int((~rows.completed).sum())
        assert stats.binom.sf(short - 1, len(rows), session.session.service_error) > ALPHA
        assert plausible(short, len(rows), session.shortfall_probability)
        assert mean_agrees(rows.session_time, session.expected_session_time)


@pytest.mark.parametrize("company", [[], [demand(20)]])
@pytest.mark.parametrize(
    "pins", [{"pga_duration": 1.0}, {"separation": 0.2}, {"pgas": 2500}, {"pga_duration": 1.5, "pgas": 1900}]
)
def test_pins_are_honoured_with_the_promise_kept(pins, company):
    session = planned(demand(2, **pins), *company, objective="one_cycle")["d2"]
    assert {key: getattr(session, key) for key in pins} == pins
    assert session.pgas >= reference.pgas_needed(
        session.law.cdf, session.pga_duration, session.cycle, 0.525, 1000, 1e-5
    )


@pytest.mark.parametrize("policy", ["skip", "resume", "preempt"])
def test_a_pinned_duration_and_separation_keep_the_promise_at_their_own_cycle(policy):
    plan = planned(demand(2, instances=60, service_error=0.05, pga_duration=0.6, separation=0.2), policy=policy)
    trials = qn.simulate(plan, trials=4000).trials.query("schedule == 'planned'")
    assert plan["d2"].cycle == pytest.approx(0.8)
    assert 0.03 < plan["d2"].shortfall_probability <= 0.05
    assert plausible((~trials.completed).sum(), 4000, plan["d2"].shortfall_probability)


@pytest.mark.parametrize(
    ("keys", "key"), [({"expiry": 600}, "expiry"), ({"pgas": 1500, "pga_duration": 1, "separation": 0}, "pgas")]
)
def test_a_refusal_names_just_what_would_be_enough(keys, key):
    reason = planned(demand(2, **keys)).refused[0].reason
    enough = float(re.findall(r"(?:enough is|pgas =) ([\d.]+)", reason)[-1])
    assert planned(demand(2, **keys | {key: enough})).admitted
    assert planned(demand(2, **keys | {key: enough - 1})).refused


@pytest.mark.parametrize("policy", ["skip", "resume", "preempt"])
@pytest.mark.parametrize("keys", [{"pga_duration": 1e9}, {"min_separation": 1e9}, {"rate": 1e12}])
def test_packets_that_take_no_time_cost_only_the_pga_or_the_local_work(keys, policy):
    plan = only(demand(2, **keys), policy=policy)
    assert plan.service_time == pytest.approx(1000 * keys.get("pga_duration", plan.session.min_separation), rel=0.01)
    assert plan.shortfall_bounds[1] <= 1e-5


def test_a_shared_end_node_gets_its_gap_and_pins_that_remove_it_void_the_predictions():
    pair = [demand(2, name=name, nodes=["alice", name], instances=50) for name in "bc"]
    plan = planned(*pair, objective="one_cycle")
    assert [s.separation for s in plan.admitted] == [0.525, 0.525]
    assert qn.simulate(plan, trials=200).trials.skipped.sum() == 0
    with pytest.warns(qn.QnetsimWarning, match="shared end node"):
        tight = planned(*(keys | {"separation": 0} for keys in pair), strategy="markov")
    assert [s.shortfall_probability for s in tight.admitted] == [None, None]
    assert qn.simulate(tight, trials=20).summary.mean_skipped.min() > 0


@pytest.mark.parametrize("keys", [demand(9, rate=0.01), demand(1000), demand(34, pga_duration="1 ms")])
def test_a_hopeless_demand_is_refused_and_changes_nothing_for_the_others(keys):
    plan = planned(keys, demand(2))
    assert "practically never succeeds" in plan.refused[0].reason
    assert plan["d2"] == only(demand(2))


def test_a_clocked_link_finds_the_narrow_valley_that_pins_can_name():
    keys = {"name": "s", "links": 2, "window": 0.448, "min_separation": 0.523, "instances": 649, "service_error": 0.9}
    keys |= {"attempt_period": 0.01, "attempt_probability": 0.1734}
    free, pinned = (
        planned(keys | pins, policy="resume")["s"] for pins in ({}, {"pga_duration": 0.6, "separation": 0.003})
    )
    assert free.service_time <= 1.0025 * pinned.service_time
