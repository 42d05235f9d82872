"""Rules that must hold whichever features come together."""

import numpy as np
import pytest
from helpers import ALPHA, STRATEGIES, demand, on_demand, planned, random_traffic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qnetsim as qn

UNCERTAIN = {"rate": 10, "window": 2, "links": 20, "min_separation": 30, "instances": 50, "service_error": 0.05}


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["on_demand", *STRATEGIES]), st.sampled_from([1, 1.1]))
def test_an_expiry_at_or_after_its_own_planned_end_refuses_nobody(seed, real, way, slack):
    schedule = {"scheduler": "timetable", "strategy": way} if way in STRATEGIES else {}
    scenario = random_traffic(seed, real=real, **schedule)
    free = qn.plan(scenario.replace(sessions=[s.replace(expiry=None) for s in scenario.sessions]))
    sessions = [p.session.replace(expiry=slack * p.end) for p in free.admitted]
    assert qn.plan(scenario.replace(sessions=sessions)).refused == ()


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["on_demand", "timetable"]))
def test_the_expiry_that_a_late_arrival_is_quoted_is_enough(seed, real, scheduler):
    scenario = random_traffic(seed, real=real, scheduler=scheduler, interval=None)
    late = scenario.sessions[0].replace(name="late", arrival=11.5, expiry=11.501)
    (reason,) = (
        r.reason for r in qn.plan(scenario.replace(sessions=[*scenario.sessions, late])).refused if r.name == "late"
    )
    assert "earliest" not in reason
    again = qn.plan(scenario.replace(sessions=[*scenario.sessions, late.replace(expiry=float(reason.split()[-2]))]))
    assert again["late"].end <= again["late"].session.expiry


def test_an_uncertain_rate_with_an_expiry_is_judged_by_its_promise():
    keys = demand(20, instances=100, service_error=1e-3, rate_uncertainty=0.2)
    end = on_demand(keys).admitted[0].end
    hopeless = demand(2, arrival=0, expiry=1)  # so that the search must heed expiries
    assert on_demand(keys | {"expiry": 1.01 * end}, hopeless)["d20"].end == end
    assert float(on_demand(keys | {"expiry": 0.9 * end}).refused[0].reason.split()[-2]) == pytest.approx(end, rel=1e-5)


def test_equal_sessions_with_uncertain_rates_share_a_rank():
    plan = on_demand(*(UNCERTAIN | {"name": name, "rate_uncertainty": 0.3} for name in "abcdef"))
    alone = on_demand(UNCERTAIN | {"name": "a", "rate_uncertainty": 0.3}).totals["last_end"]
    assert {p.rank for p in plan.admitted} == {0}
    assert plan.totals["last_end"] < 6 * alone - 4 * 49 * 30


@settings(max_examples=25)
@given(
    st.sampled_from([0.05, 0.5, 0.9, 0.99]),
    st.sampled_from([0, 0.01, 0.1]),
    st.sampled_from([1, 3, 30, 400]),
    st.sampled_from([0.1, 1e-3, 1e-6]),
    st.integers(1, 2),
)
def test_a_clocked_shortfall_is_its_binomial_tail_or_a_bound_on_it(chance, uncertainty, instances, error, sessions):
    keys = {"attempt_period": 0.01, "attempt_probability": chance, "rate_uncertainty": uncertainty, "links": 1}
    keys |= {"min_separation": 0, "instances": instances, "service_error": error}
    plan = on_demand(*(keys | {"name": index} for index in range(sessions)))
    first = min(plan.admitted, key=lambda session: session.end)
    packets = instances * sum(other.rank == first.rank for other in plan.admitted)
    scores = np.linspace(-9, 6, 3001)
    factors = (
        stats.gamma.ppf(stats.norm.cdf(scores), uncertainty**-2, scale=uncertainty**2)
        if uncertainty
        else 1 + 0 * scores
    )
    tails = stats.binom.cdf(packets - 1, np.floor(first.end / 0.01 + 1e-6), np.minimum(chance * factors, 1))
    exact = np.average(tails, weights=stats.norm.pdf(scores))
    assert exact <= error
    if first.shortfall_is_bound:
        assert 0.98 * exact <= first.shortfall_probability <= error
    else:
        assert first.shortfall_probability == pytest.approx(exact, rel=0.05, abs=error / 100)
        assert first.shortfall_bounds[1] >= 0.98 * exact


@pytest.mark.parametrize("policy", ["skip", "resume", "preempt"])
def test_the_locc_tolerance_counts_slow_work_at_a_shared_end_node(policy):
    sessions = [demand(2, name=peer, nodes=["A", peer], instances=40, service_error=1e-3) for peer in "BC"]
    plan = planned(*sessions, objective="one_cycle", policy=policy)
    tolerance = min(session.locc_tolerance for session in plan.admitted)

    def shortfalls(share):
        slow = [keys | {"actual_min_separation": 0.525 * (1 + share)} for keys in sessions]
        summary = qn.simulate(planned(*slow, objective="one_cycle", policy=policy), trials=20_000).summary
        return round(20_000 * (1 - summary.service_probability.min()))

    assert stats.binom.sf(shortfalls(tolerance) - 1, 20_000, 0.01) > ALPHA
    assert policy == "resume" or shortfalls(1.4 * tolerance) > 200  # under resume it is only a safe figure
