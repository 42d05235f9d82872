"""Timetables for uncertain rates, clocked attempts and no local work, and what a plan says of its own fragility."""

import re

import numpy as np
import pytest
import reference
from helpers import POLICIES, STRATEGIES, demand, mean_agrees, only, planned, plausible
from scipy import stats

import qnetsim as qn
from qnetsim.scenario.units import format_time
from qnetsim.views.tables.plan import plan_tables

ONE_LINK = {"name": "s", "rate": 10, "links": 1, "min_separation": 0, "instances": 100, "service_error": 1e-3}
CLOCKED = {"name": "s", "attempt_period": 0.01, "links": 1, "instances": 30, "service_error": 0.1}


def assert_simulation_agrees(plan, trials=4000):
    rows = qn.simulate(plan, trials=trials, workers=1).trials
    for session in plan.admitted:
        own, baseline = (rows[(rows.session == session.name) & (rows.schedule == s)] for s in ("planned", "baseline"))
        for sample, predicted in ((own, session), (baseline, session.baseline)):
            assert plausible((~sample.completed).sum(), trials, predicted.shortfall_probability)
            assert mean_agrees(sample.session_time, predicted.expected_session_time)
        time = session.session_time_quantile(0.4)
        assert session.session_time_cdf(time) >= 0.399
        assert plausible((own.session_time <= time * (1 + 1e-12)).sum(), trials, session.session_time_cdf(time))
        if plan.scenario.schedule.strategy == "guaranteed":
            assert session.shortfall_bounds[1] <= session.session.service_error


def binomial_shortfall(plan, factors):
    """For one link a packet and no local work, where each PGA succeeds if it has any arrival."""
    return stats.binom.cdf(plan.session.instances - 1, plan.pgas, -np.expm1(-factors * plan.rate * plan.pga_duration))


@pytest.mark.parametrize(("uncertainty", "error"), [(0.01, 1e-3), (0.1, 1e-13), (0.4, 1e-4), (0.05, 0.7)])
def test_promise_and_tolerance_hold_over_the_mixture_by_quadrature(uncertainty, error):
    plan = only(ONE_LINK | {"rate_uncertainty": uncertainty, "service_error": error, "min_pga_duration": 0.02})
    exact = reference.over_gamma(lambda factors: binomial_shortfall(plan, factors), uncertainty)
    assert plan.shortfall_probability == pytest.approx(exact, rel=5e-3)
    assert plan.shortfall_bounds[0] < exact < plan.shortfall_bounds[1] <= error < 1.4 * exact
    fallen = reference.over_gamma(lambda f: binomial_shortfall(plan, f * (1 - plan.rate_tolerance)), uncertainty)
    assert fallen == pytest.approx(min(10 * error, (1 + error) / 2), rel=0.02)


def test_one_pga_can_be_enough_for_an_uncertain_rate():
    plan = only(ONE_LINK | {"instances": 1, "rate_uncertainty": 0.25, "pgas": 1})
    # The Laplace transform of the gamma law is the chance of no arrival.
    assert 0.7e-3 < (1 + 10 * plan.pga_duration / 16) ** -16 <= 1e-3


# Expectations from an independent prototype, which keeps the PGA duration of a certain rate.
@pytest.mark.parametrize(("links", "uncertainty", "factor"), [(2, 0.03, 1.089), (20, 0.05, 1.740)])
def test_an_uncertain_rate_costs_no_more_than_in_the_prototype(links, uncertainty, factor):
    plan = only(demand(links, rate_uncertainty=uncertainty))
    assert 1 < plan.service_time / only(demand(links)).service_time <= factor
    assert 0.7e-5 < plan.shortfall_probability <= 1e-5


@pytest.mark.parametrize(("strategy", "policy"), [*(("guaranteed", p) for p in POLICIES), ("markov", "skip")])
def test_simulated_sessions_match_the_predicted_mixture(strategy, policy):
    keys = demand(2, instances=150, service_error=0.2, rate_uncertainty=0.15)
    assert_simulation_agrees(planned(keys, strategy=strategy, policy=policy))


def test_published_strategies_ignore_the_uncertainty_and_warn_of_it():
    plan, certain = (planned(demand(20, rate_uncertainty=u), strategy="conservative") for u in (0.05, None))
    assert (plan["d20"].pga_duration, plan["d20"].pgas) == (certain["d20"].pga_duration, certain["d20"].pgas)
    assert plan["d20"].shortfall_probability == plan["d20"].baseline.shortfall_probability > 0.1
    assert "falls short with probability" in plan.warnings[0]
    assert plan["d20"].rate_tolerance == plan["d20"].locc_tolerance == 0


def test_a_promise_that_the_uncertainty_makes_hopeless_is_refused():
    assert "rate_uncertainty" in planned(demand(34, rate_uncertainty=0.3)).refused[0].reason


@pytest.mark.parametrize(
    ("policy", "chance", "links", "window", "busy"),
    [
        ("skip", 1e-4, 2, 150, 200),
        ("preempt", 0.01, 3, 2.5, 1.37),
        ("skip", 0.05, 3, 0.5, 0.37),
        *(
            (policy, *link)
            for policy in POLICIES
            for link in [(0.5, 4, 0.06, 0.07), (0.9, 1, 1, 0.025), (1, 3, 1, 0.045)]
        ),
    ],
)
def test_clocked_plans_use_whole_attempts_and_keep_their_promise(policy, chance, links, window, busy):
    keys = {"attempt_probability": chance, "links": links, "window": window, "min_separation": busy}
    plan = planned(CLOCKED | keys, policy=policy)
    for duration in (plan["s"].pga_duration, plan["s"].baseline.pga_duration):
        assert duration / 0.01 == pytest.approx(round(duration / 0.01), abs=1e-6)
    assert_simulation_agrees(plan)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_node_that_is_free_just_as_a_pga_starts_is_in_time(policy):
    # 0.1 + 0.2 exceeds 0.3 in floating point. The first attempt is in time, and later ones are not.
    keys = {"attempt_period": 0.1, "attempt_probability": 0.6, "min_separation": 0.2, "pga_duration": 0.3}
    assert_simulation_agrees(planned(CLOCKED | keys | {"separation": 0}, policy=policy))


def test_clocked_search_finds_the_best_cycle_of_a_brute_force_grid():
    keys = {"attempt_probability": 0.4, "links": 2, "window": 0.04, "min_separation": 0.135, "instances": 200}
    plan = only(CLOCKED | keys)
    best = min(
        cycle * reference.pgas_needed(plan.law.cdf, plan.law.round_down(cycle), cycle, 0.135, 200, 0.1)
        for cycle in np.arange(0.02, 0.3, 0.0025) + 1e-12
    )
    assert plan.service_time <= 1.0026 * best
    sure = only(CLOCKED | {"attempt_probability": 1, "min_separation": 0.015})
    # Two cycles just cover an attempt and its local work, and the last packet needs only one.
    assert (sure.pgas, sure.pga_duration, sure.cycle) == (59, 0.01, pytest.approx(0.0125))


def test_clocked_and_uncertain_sessions_share_a_cycle():
    capped = CLOCKED | {"attempt_probability": 0.95, "min_separation": 0.05, "rate_uncertainty": 0.1, "instances": 500}
    other = capped | {"name": "t", "attempt_probability": 0.6, "rate_uncertainty": None}
    assert_simulation_agrees(planned(capped, other, objective="one_cycle"), trials=2000)


def test_a_pinned_pga_holds_its_whole_attempts_and_a_window_must_hold_a_packet():
    keys = CLOCKED | {"attempt_probability": 0.8, "min_separation": 0.01}
    assert only(keys | {"pga_duration": 0.02}, strategy="conservative").packet_probability == pytest.approx(0.96)
    assert "holds 2 attempts" in planned(keys | {"links": 3, "window": 0.02}).refused[0].reason


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("policy", POLICIES)
def test_one_link_needs_neither_a_window_nor_local_work(strategy, policy):
    keys = ONE_LINK | {"rate": 1000, "instances": 10_000, "service_error": 1e-9}
    plan = only(keys, strategy=strategy, policy=policy)
    assert (plan.z_score, plan.locc_tolerance, plan.reduction_from_gaps) == (None, None, 0)
    assert plan.shortfall_probability == pytest.approx(binomial_shortfall(plan, 1), rel=1e-6)
    assert plan.pgas < 1_100_000
    if strategy == "guaranteed":
        assert 1 < plan.service_time / stats.gamma.isf(1e-9, 10_000, scale=1e-3) < 1.01


@pytest.mark.parametrize("keys", [demand(2), demand(20, service_error=0.3), demand(10, instances=40)])
def test_tolerances_are_where_the_shortfall_reaches_its_threshold(keys):
    plan = only(keys)
    session, error = plan.session, keys["service_error"]

    def needed(rate, locc):
        law = qn.PacketLaw(rate * plan.rate, session.window, session.links)
        timing = plan.pga_duration, plan.cycle, locc * session.min_separation, session.instances
        return reference.pgas_needed(law.cdf, *timing, min(10 * error, (1 + error) / 2))

    assert needed(1 - 0.98 * plan.rate_tolerance, 1) <= plan.pgas < needed(1 - 1.02 * plan.rate_tolerance, 1)
    assert needed(1, 1 + 0.98 * plan.locc_tolerance) <= plan.pgas < needed(1, 1 + 1.02 * plan.locc_tolerance)


def test_locc_tolerance_is_none_for_one_instance_and_zero_on_a_kink():
    assert only(demand(2, instances=1)).locc_tolerance is None
    assert only(CLOCKED | {"attempt_probability": 1, "min_separation": 0.02}).locc_tolerance == 0


def test_the_saving_splits_into_a_tighter_count_and_shorter_gaps():
    plan = only(demand(2))
    assert plan.reduction_from_count + plan.reduction_from_gaps == pytest.approx(plan.service_time_reduction)
    full_gaps = only(demand(2, separation=plan.session.min_separation))
    assert plan.reduction_from_count == pytest.approx(full_gaps.service_time_reduction, abs=3e-3)
    assert only(demand(2), strategy="markov").reduction_from_count == 0


def test_the_pins_of_a_much_lighter_plan_give_that_plan():
    keys = demand(8, rate="1 MHz", window="10 us", min_separation="1 ms", hardware=None, instances=300)
    plan = planned(keys)
    pins = {key: float(value) for key, value in re.findall(r"(\w+) = ([\d.e-]+)", plan["d8"].link_time_advice)}
    lighter = planned(keys | pins)
    assert lighter["d8"].link_time < plan["d8"].link_time / 2
    assert lighter["d8"].service_time <= 1.03 * plan["d8"].service_time
    assert format_time(lighter["d8"].link_time) in plan_tables(plan)[1].note
    assert (lighter["d8"].link_time_advice, only(demand(2)).link_time_advice, plan.warnings) == (None, None, ())


def test_a_log_gives_the_rate_and_its_uncertainty_and_its_notes_become_warnings(tmp_path):
    times = np.cumsum(np.random.default_rng(0).exponential(0.1, 4000))
    np.savetxt(tmp_path / "log.txt", times)
    plan = planned(ONE_LINK | {"rate": None, "link_log": str(tmp_path / "log.txt"), "service_error": 1e-6})
    assert plan["s"].rate == pytest.approx(4000 / times[-1], rel=1e-3)
    assert plan["s"].rate_uncertainty >= 4000**-0.5
    assert any("link_log is too short" in warning for warning in plan.warnings)
