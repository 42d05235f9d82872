import mpmath
import numpy as np
import pytest
import reference
from helpers import POLICIES, demand, mean_agrees, planned, plausible
from hypothesis import given
from hypothesis import strategies as st

import qnetsim as qn
from qnetsim.analytic.completion.law import Timing
from qnetsim.analytic.completion.policies import completion

LAW = qn.PacketLaw(2.22, 0.275, 2)


@given(st.floats(0.3, 3), st.floats(0, 1), st.floats(0.05, 6), st.integers(1, 12), st.sampled_from(["skip", "preempt"]))
def test_law_matches_a_walk_through_the_pgas_far_into_the_tail(duration, gap, busy, instances, policy):
    timing = Timing(duration, duration + gap, busy, instances)
    expected, law = reference.shortfall_by_steps(LAW.cdf, *timing, 300, policy), completion(LAW, timing, policy)
    for pgas in (1, instances, 2 * instances + 1, 30, 90, 300):
        assert law.shortfall(pgas) == pytest.approx(expected[pgas], rel=1e-7, abs=1e-25)
        assert law.capped_mean(pgas) == pytest.approx(expected[:pgas].sum(), rel=1e-8)
    if expected[-1] < 1e-12:
        assert np.ceil(law.needed(1e-12)) == np.argmax(expected <= 1e-12)


def test_a_million_instances_match_a_sum_in_high_precision():
    law = completion(LAW, Timing(1.2, 2.0, 0.525, 10**6), "skip")
    pgas, chance = int(np.ceil(law.needed(1e-12))), mpmath.mpf(float(LAW.cdf(1.2)))
    with mpmath.workdps(40):
        term, total = mpmath.binomial(pgas, 10**6 - 1) * chance ** (10**6 - 1) * (1 - chance) ** (pgas - 10**6 + 1), 0
        for packets in range(10**6 - 1, 10**6 - 4000, -1):
            total, term = total + term, term * packets / (pgas - packets + 1) * (1 - chance) / chance
    assert law.shortfall(pgas) == pytest.approx(float(total), rel=1e-6)
    assert 0.98e-12 < law.shortfall(pgas) <= 1e-12


@pytest.mark.parametrize("instances", [2, 40, 1000, 10**6])
def test_resume_equals_skip_where_no_pga_can_be_joined(instances):
    # The nodes are always free between the end of one PGA and the start of the next.
    timing = Timing(1.0, 4.0, 5.5, instances)
    resume, skip = completion(LAW, timing, "resume"), completion(LAW, timing, "skip")
    for error in (0.999, 0.5, 1e-5, 1e-12):
        pgas = int(np.ceil(skip.needed(error)))
        assert resume.shortfall(pgas) == pytest.approx(skip.shortfall(pgas), rel=1e-5)
        assert resume.mean_time(pgas) == pytest.approx(skip.mean_time(pgas), rel=1e-5)


@given(st.floats(0.3, 3), st.floats(0, 0.5), st.floats(0.6, 6), st.sampled_from([2, 10, 300]))
def test_resume_bounds_are_ordered_and_never_worse_than_skip(duration, gap, busy, instances):
    timing = Timing(duration, duration + gap, busy, instances)
    low, middle, high = (completion(LAW, timing, "resume", cells=48, rounding=r).needed(1e-6) for r in (0, 0.5, 1))
    fine = completion(LAW, timing, "resume", cells=160).needed(1e-6)
    assert low - 1e-5 <= min(middle, fine) <= max(middle, fine) <= high + 1e-5
    assert high <= completion(LAW, timing, "skip").needed(1e-6) + 1e-5


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "keys",
    [
        demand(2, instances=8, pga_duration=1, separation=0.1, pgas=22),
        demand(2, instances=2, pga_duration=0.4, separation=0, min_separation=1.5, pgas=12),
        demand(10, instances=20, pga_duration=3.2, separation=0, pgas=26),
        demand(1, instances=1, pga_duration=0.3, separation=0, pgas=3),
    ],
)
def test_predictions_for_pinned_schedules_match_simulation(policy, keys):
    plan = planned(keys, strategy="conservative", policy=policy)
    session, trials = plan.admitted[0], qn.simulate(plan, trials=100_000).trials
    rows, baseline = (trials[trials.schedule == name] for name in ("planned", "baseline"))
    assert plausible((~rows.completed).sum(), len(rows), session.shortfall_probability)
    assert mean_agrees(rows.session_time, session.expected_session_time)
    assert mean_agrees(baseline.session_time, session.baseline.expected_session_time)
    for share in (0.05, 0.3, 0.6):
        if share < 1 - session.shortfall_probability:
            time = session.session_time_quantile(share)
            assert plausible((rows.session_time <= time).sum(), len(rows), share)
            assert session.session_time_cdf(time) == pytest.approx(share, abs=1e-4)


def test_the_uncapped_speedup_is_what_an_ample_allocation_measures():
    tight = qn.plan(qn.example("d2"))["d2"]
    keys = demand(2, pga_duration=tight.pga_duration, separation=tight.separation, pgas=5000)
    trials = qn.simulate(planned(keys, strategy="conservative"), trials=2000).trials
    ours, baseline = (trials.session_time[trials.schedule == name].to_numpy() for name in ("planned", "baseline"))
    assert mean_agrees(ours - (1 - tight.uncapped_speedup) * baseline, 0)
    assert not mean_agrees(ours - (1 - tight.expected_speedup) * baseline, 0)
