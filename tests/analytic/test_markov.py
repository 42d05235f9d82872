import numpy as np
import pytest
from helpers import SIGMAS, demand, only, planned
from hypothesis import given
from hypothesis import strategies as st

import qnetsim as qn
from qnetsim.analytic.paper import markov
from qnetsim.analytic.paper.baseline import hoeffding_pgas


def executed_by_step(skip, steps):
    state, chain, executed = np.array([1.0, 0.0]), np.array([[1 - skip, skip], [1, 0]]), [0.0]
    for _ in range(steps):
        executed.append(executed[-1] + state[0])
        state = state @ chain
    return np.array(executed)


@given(st.floats(0, 1), st.floats(0.11, 0.99), st.integers(1, 20))
def test_closed_forms_match_the_stepped_chain(violation, chance, instances):
    skip, steps = violation * chance, np.arange(401)
    executed = executed_by_step(skip, 400)
    assert markov.expected_executed(steps, skip) == pytest.approx(executed, abs=1e-9)
    assert markov.skip_state_probability(steps[:-1], skip) == pytest.approx(1 - np.diff(executed), abs=1e-9)
    found = int(markov.steps_needed(instances, chance, skip))
    assert chance * executed[found - 1] - 1e-9 < instances <= chance * executed[found] + 1e-9


def test_a_trillion_steps_reach_the_stationary_share():
    assert markov.expected_executed(10**12, 0.25) == pytest.approx(0.8e12)


@given(st.floats(0.01, 1), st.integers(1, 10**6), st.floats(1e-12, 0.9))
def test_allocation_is_the_least_that_meets_hoeffding(chance, instances, error):
    pgas = hoeffding_pgas(chance, instances, error)
    slack = [count * chance - instances - np.sqrt(count * np.log(1 / error) / 2) for count in (pgas - 1, pgas)]
    assert slack[0] - 1e-6 < 0 <= slack[1] + 1e-6


@pytest.mark.parametrize("links", [1, 2, 10, 20, 34])
def test_baseline_duration_beats_a_grid(links):
    plan = only(demand(links), strategy="conservative")
    durations = plan.pga_duration * np.geomspace(0.5, 2, 300)
    costs = [hoeffding_pgas(plan.law.cdf(e), 1000, 1e-5) * (e + plan.session.min_separation) for e in durations]
    assert plan.service_time <= min(costs) * (1 + 1 / plan.pgas)
    assert (plan.ingress, plan.expected_speedup, plan.service_time_reduction) == (0, 0, 0)


@pytest.mark.parametrize(
    "keys", [demand(2), demand(4), demand(10), demand(20, instances=7), demand(2, min_separation=3, instances=3)]
)
def test_ingress_is_the_best_of_a_grid_under_all_three_constraints(keys):
    plan = only(keys, strategy="markov")
    duration, busy, chance = plan.pga_duration, plan.session.min_separation, plan.packet_probability
    separations = np.linspace(max(0, (busy - duration) / 2), busy, 4000)
    skips = chance * plan.law.violation_probability(duration, (busy - separations) / duration)
    steps = markov.steps_needed(keys["instances"], chance, skips)
    assert plan.markov_pgas <= plan.pgas
    assert plan.separation >= separations[0] - 1e-12
    assert plan.markov_pgas * plan.cycle <= (steps * (duration + separations))[steps <= plan.pgas].min() * (1 + 1e-6)
    assert plan.stationary_speedup == pytest.approx(plan.cycle_reduction - plan.skip_penalty)


def test_round_robin_hides_the_separation_behind_other_sessions():
    plan = planned(demand(2), demand(20), demand(28), strategy="markov")
    assert plan["d2"].cycle == pytest.approx(sum(s.pga_duration + s.separation for s in plan.admitted))
    assert plan["d2"].baseline.cycle == pytest.approx(
        sum(s.pga_duration + s.session.min_separation for s in plan.admitted)
    )
    assert [(s.separation, s.effective_ingress) for s in plan.admitted] == [(0, 0)] * 3
    assert plan["d20"].start == pytest.approx(plan["d2"].pga_duration)


def test_a_broken_promise_warns_with_the_true_figure():
    with pytest.warns(qn.QnetsimWarning, match="falls short with probability 0.49,"):
        planned(demand(2), strategy="markov")


def test_figures_outside_the_single_skip_regime_are_null():
    plan = only(demand(2, pga_duration=0.2, separation=0), strategy="markov")
    assert (plan.markov_speedup, plan.stationary_speedup) == (None, None)
    assert plan.shortfall_probability is not None


def test_monte_carlo_table_matches_the_law_and_plans_after_a_round_trip():
    qn.sample_violation_table("2.22 Hz", "275 ms", 2, samples=5000).save("table.json")
    table, law = qn.ViolationTable.load("table.json"), qn.PacketLaw(2.22, 0.275, 2)
    for chance, ingress in ((0.1, 0.5), (0.566, 0.063), (0.905, 0.3)):
        expected = law.violation_probability(law.quantile(chance), ingress)
        # The duration is sampled too, which at most doubles the variance.
        assert abs(table(chance, ingress) - expected) < SIGMAS * np.sqrt(
            2 * expected * (1 - expected) * 0.05 / (5000 * chance)
        )
    sampled = qn.plan(qn.example("d2"), tables=[table])["d2"]
    assert sampled.violation_probability == pytest.approx(table(sampled.packet_probability, sampled.ingress))
    assert sampled.ingress != qn.plan(qn.example("d2"))["d2"].ingress
    with pytest.raises(qn.InputError, match="covers packet probabilities"):
        table(0.999, 0.1)
    with pytest.raises(qn.InputError, match="none has the rate"):
        qn.plan(qn.example("d3"), tables=[table])
