import numpy as np
import pytest
from helpers import on_demand
from scipy import signal, stats

import qnetsim as qn
from qnetsim.analytic.sums.curve import sum_curve


def lone(instances, error, **keys):
    session = {"name": "s", "links": 1, "min_separation": 0, "instances": instances, "service_error": error}
    return on_demand(session | (keys if "attempt_period" in keys else {"rate": 1e3} | keys))["s"]


@pytest.mark.parametrize("error", [0.9, 0.3, 1e-5, 1e-12, 1e-30])
@pytest.mark.parametrize("instances", [1, 3, 99, 150, 10**7])
def test_one_link_a_packet_gives_the_gamma_law(instances, error):
    session, law = lone(instances, error), stats.gamma(instances, scale=1e-3)
    assert 0.8 * error < law.sf(session.end) <= error
    assert session.shortfall_probability == pytest.approx(law.sf(session.end), rel=0.02)
    assert session.session_time_quantile(0.05) == pytest.approx(law.ppf(0.05), abs=0.002 * law.std())


@pytest.mark.parametrize(("instances", "uncertainty", "error"), [(1, 0.3, 1e-3), (400, 0.05, 1e-12), (10**6, 0.2, 0.1)])
def test_an_uncertain_rate_gives_the_beta_prime_law(instances, uncertainty, error):
    session, shape = lone(instances, error, rate_uncertainty=uncertainty), uncertainty**-2
    true = stats.betaprime(instances, shape, scale=shape / 1e3).sf(session.end)
    assert 0.85 * error < true <= error
    assert session.shortfall_probability == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize("chance", [1e-4, 0.02, 0.5, 0.999, 1])
@pytest.mark.parametrize("instances", [1, 20, 5000])
def test_clocked_attempts_give_the_negative_binomial_law(instances, chance):
    end = lone(instances, 1e-6, attempt_period=0.01, attempt_probability=chance).end
    least = instances + (stats.nbinom.isf(1e-6, instances, chance) if chance < 1 else 0)
    assert least <= end / 0.01 <= 1.004 * least + 2


def test_unlike_laws_match_a_plain_convolution():
    terms, step = [(qn.PacketLaw(2.22, 0.275, 2), 3), (qn.PacketLaw(10, 2, 20), 2)], 0.002
    total = np.ones(1)
    for law, count in terms:
        for _ in range(count):  # cell k holds the times nearest to k steps
            total = signal.fftconvolve(total, np.diff(law.cdf(np.arange(-0.5, 20_000).clip(0) * step)))
    curve = sum_curve(terms, 0, 6.0)
    for time in (6, 10, 20, 30):
        assert curve.tail(time + step / 2) == pytest.approx(total[round(time / step) + 1 :].sum(), rel=3e-3)


def test_the_tolerances_are_where_the_gamma_law_reaches_ten_times_the_promise():
    session = lone(200, 1e-4, min_separation=1e-3)
    for rate, locc in ((1 - session.rate_tolerance, 1), (1, 1 + session.locc_tolerance)):
        assert stats.gamma(200, scale=1e-3 / rate).sf(session.end - 0.199 * locc) == pytest.approx(1e-3, rel=0.05)
