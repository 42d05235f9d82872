import numpy as np
import pytest
import reference
from helpers import plausible
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import qnetsim as qn
from qnetsim.analytic.packets import scan


def load_at(links, z):
    return ((np.sqrt(z * z + 4 * links) - z) / 2) ** 2


@pytest.mark.parametrize(
    ("links", "windows"),
    [
        (2, (0.7, 1.4, 2.03, 2.6, 3.1, 3.5, 5, 9)),
        (3, (1.9, 2.3, 3.3, 4.5, 7)),
        (5, (2.1, 2.8, 3.2, 6)),
        (12, (2.05, 2.5, 3, 4)),
    ],
)
@pytest.mark.parametrize("z", [-3, -1, 0, 1, 2, 3.5, 6])
def test_law_is_within_its_margin_of_the_exact_determinants(links, windows, z):
    law = qn.PacketLaw(load_at(links, z), 1, links)
    exact = np.array([reference.no_packet(links, law.rate, time) for time in windows])
    assert np.all(np.abs(law.hazard(windows) + np.log(exact)) <= law.hazard_error(windows) + 1e-9)
    assert np.abs(1 - law.cdf(windows) - exact).max() < 3e-5


@pytest.mark.parametrize("links", [20, 60])
@pytest.mark.parametrize("z", [-2, -1, 0, 1, 2, 4])
def test_margin_holds_for_many_links_against_finer_sums(links, z):
    law = qn.PacketLaw(load_at(links, z), 1, links)
    points, weights = np.polynomial.legendre.leggauss(40)
    for part in (0.02, 0.1, 0.4, 0.8):
        gathered = scan.third_window_hazard(links, law.rate, part * (points + 1) / 2) @ weights * part / 2
        assert abs(law.hazard(2 + part) - law.hazard(2) - gathered) <= law.hazard_error(2 + part)
    assert abs(law.hazard(5) + np.log(scan.whole_windows(links, law.rate, 5)[0])) <= law.hazard_error(5)


@pytest.mark.parametrize("links", [1, 2, 7, 50, 1000])
@pytest.mark.parametrize("load", [1e-4, 0.6, 40, 950, 1e4])
def test_both_tails_keep_their_precision_at_two_windows(links, load):
    law = qn.PacketLaw(load, 1, links)
    none, some = reference.no_packet_in_two_windows(links, load)
    assert law.cdf(2) == pytest.approx(some, rel=1e-8, abs=1e-290)
    assert np.exp(-law.hazard(2)) == pytest.approx(none, rel=1e-6, abs=1e-290)


@pytest.mark.parametrize(
    ("rate", "window", "links", "duration"), [(2.22, 0.275, 2, 3), (10, 2, 20, 7), (10, 2, 28, 15)]
)
def test_law_matches_sampled_arrivals(rate, window, links, duration):
    times, law = (
        reference.packet_times(rate, window, links, duration, 40_000, seed=0),
        qn.PacketLaw(rate, window, links),
    )
    for time in np.linspace(0.1, 1, 10) * duration:
        assert plausible((times <= time).sum(), len(times), law.cdf(time))


@given(st.integers(1, 300), st.floats(-4, 4))
def test_law_is_a_distribution_everywhere(links, exponent):
    law = qn.PacketLaw(10**exponent, 1, links)
    values = law.cdf(np.concatenate([np.linspace(0, 5, 201), [10, 1e3, 1e9]]))
    assert values[0] == 0
    assert np.all((values >= 0) & (values <= 1))
    assert np.all(np.diff(values) >= -1e-12 * values[1:])


def test_one_link_is_exponential_and_a_wide_window_is_erlang():
    times = np.linspace(0.1, 9, 20)
    assert qn.PacketLaw(2, 0.1, 1).cdf(times) == pytest.approx(stats.expon.cdf(times, scale=0.5))
    assert qn.PacketLaw(2, 1e3, 6).cdf(times) == pytest.approx(stats.gamma.cdf(times, 6, scale=0.5))


def test_mean_for_two_links_has_its_closed_form():
    # After the first arrival, each gap is short enough with probability 1 − exp(−λw).
    assert qn.PacketLaw(2.22, 0.275, 2).mean == pytest.approx((1 + 1 / -np.expm1(-2.22 * 0.275)) / 2.22, rel=1e-4)


@pytest.mark.parametrize("duration", [1, 3, 5, 7.5, 30])
def test_partial_mean_and_quantile_follow_from_the_cdf(duration):
    law = qn.PacketLaw(10, 2, 22)
    area = integrate.quad(law.cdf, 0, duration, points=[t for t in (2, 4, 6, 8) if t < duration] or None)[0]
    assert law.partial_mean(duration) == pytest.approx(duration * law.cdf(duration) - area, rel=1e-6)
    assert law.quantile(float(law.cdf(duration))) == pytest.approx(duration, rel=1e-6)
