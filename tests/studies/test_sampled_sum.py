"""The tail of a sum of sampled packet times, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qnetsim.studies.validation.sampled_sum import sampled_tail


def edges(times, count, seconds, tick=0.0):
    return [sampled_tail(times, count, seconds, tick, side, 1e-4) for side in (1, 0, -1)]


@pytest.mark.parametrize(("count", "chance"), [(1, 0.01), (3, 1e-3), (30, 0.7), (100, 1e-6), (1000, 1e-12)])
def test_exponential_times_sum_to_a_gamma_law(count, chance):
    times = stats.expon.ppf((np.arange(10**6) + 0.5) / 10**6)  # a sample without noise
    low, estimate, high = edges(times, count, stats.gamma(count).isf(chance))
    assert estimate == pytest.approx(chance, rel=0.02)
    assert chance / 30 < low < chance < high < 30 * chance


@pytest.mark.parametrize("attempts", [50, 80, 81, 130])
def test_whole_attempts_sum_to_a_negative_binomial_law_and_a_tie_is_in_time(attempts):
    times = 0.1 * stats.geom(0.4).ppf((np.arange(200_000) + 0.5) / 200_000)
    low, estimate, high = edges(times, 20, attempts / 10, tick=0.1)
    masses = np.polynomial.polynomial.polypow(np.bincount(np.rint(times * 10).astype(int)) / len(times), 20)
    assert estimate == pytest.approx(masses[attempts + 1 :].sum(), rel=0.01)
    assert low < stats.nbinom(20, 0.4).sf(attempts - 20) < high


@settings(max_examples=15)
@given(st.integers(0, 99), st.integers(1, 3000), st.integers(1, 300), st.floats(-12, -0.1), st.floats(0.5, 20))
def test_the_band_holds_the_truth_also_where_pgas_were_cut_short(seed, size, count, digits, cut):
    times = np.sort(np.random.default_rng(seed).exponential(size=size))
    low, _, high = edges(np.where(times < cut, times, np.inf), count, stats.gamma(count).isf(10**digits))
    assert 0 <= low <= 10**digits <= high <= 1
