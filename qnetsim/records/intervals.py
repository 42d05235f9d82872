"""Confidence intervals for what a simulation measures.

Where samples overlap, ``independent`` says how many independent ones they are worth.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from qnetsim.analytic.numerics import least_passing

Interval = tuple[float, float]
Samples = NDArray[np.float64]

_TINY = 1e-12  # stands in for 0 where a formula cannot take it


def _worth(count: int, independent: int | None) -> int:
    return count if independent is None else min(count, independent)


def binomial_bounds(successes: ArrayLike, trials: int, alpha: float) -> tuple[Samples, Samples]:
    """Clopper and Pearson's exact interval, which misses with probability at most ``alpha``."""
    hits = np.asarray(successes, dtype=float)
    misses = trials - hits
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, _TINY), misses + 1, alpha / 2), 0.0)
    high = np.where(misses > 0, special.betainccinv(hits + 1, np.maximum(misses, _TINY), alpha / 2), 1.0)
    return low, high


def binomial_interval(successes: int, trials: int, alpha: float = 0.05, independent: int | None = None) -> Interval:
    worth = _worth(trials, independent)
    low, high = binomial_bounds(successes * worth / trials, worth, alpha)
    return float(low), float(high)


def share_interval(shares: Samples, alpha: float = 0.05, independent: int | None = None) -> Interval:
    """An interval for the mean of samples from [0, 1], which allows for a rare sample far from those that were seen.

    This is Gaffke's bound: add one sample at 0, or at 1, weigh all with flat Dirichlet weights, and take a quantile of
    their mean. Here a beta law with the same moments gives that quantile. For samples that are all 0 or 1 the result
    is Clopper and Pearson's interval, and for many samples it approaches Student's.
    """
    worth = _worth(len(shares), independent)

    def quantile(extra: float, level: float) -> float:
        low, high = min(float(shares.min()), extra), max(float(shares.max()), extra)
        if high - low < _TINY:
            return extra
        mean = (worth * shares.mean() + extra) / (worth + 1)
        variance = (worth * np.mean((shares - mean) ** 2) + (extra - mean) ** 2) / (worth + 1) / (worth + 2)
        size, place = (mean - low) * (high - mean) / variance - 1, (mean - low) / (high - low)
        return low + (high - low) * float(special.betaincinv(size * place, size * (1 - place), level))

    return max(quantile(0.0, alpha / 2), 0.0), min(quantile(1.0, 1 - alpha / 2), 1.0)


def mean_interval(samples: Samples, alpha: float = 0.05, independent: int | None = None) -> Interval | None:
    """Student's interval; None for a single sample."""
    freedom = _worth(len(samples), independent) - 1
    if freedom < 1:
        return None
    reach = special.stdtrit(freedom, 1 - alpha / 2) * samples.std() / math.sqrt(freedom)
    return float(samples.mean() - reach), float(samples.mean() + reach)


def ratio_interval(
    top: Samples, bottom: Samples, alpha: float = 0.05, independent: int | None = None
) -> Interval | None:
    """Fieller's interval for a ratio of paired means; None where the samples leave it unbounded."""
    freedom = _worth(len(top), independent) - 1
    if freedom < 1:
        return None
    ratio, scale = top.mean() / bottom.mean(), special.stdtrit(freedom, 1 - alpha / 2) ** 2 / freedom
    # Working with the residuals avoids cancellation when the pairs are almost proportional.
    (residual, cross), (_, spread) = scale * np.cov(top - ratio * bottom, bottom, ddof=0)
    lead = bottom.mean() ** 2 - spread
    if lead <= 0:
        return None
    reach = math.sqrt(max(cross**2 + lead * residual, 0.0))
    return float(ratio + (-cross - reach) / lead), float(ratio + (-cross + reach) / lead)


def bounded_mean_interval(
    samples: Samples, low: float, high: float, alpha: float, independent: int | None = None
) -> Interval:
    """An interval for the mean of samples from [low, high] that holds at any sample size, for any law.

    A gambler who stakes a fixed share on each sample exceeding the true mean cannot expect to
    gain, so by Markov's inequality multiplies the stake by 2/alpha with chance at most alpha/2.
    Means against which a spread of such gamblers does so are ruled out.
    """
    low, high = min(low, float(samples.min())), max(high, float(samples.max()))
    if high <= low:
        return low, high
    # Sharing each sample between two levels keeps its mean and can only lower the winnings.
    levels = np.linspace(0, 1, 2049)
    below, share = np.divmod((samples - low) / (high - low) * 2048, 1)
    cells = below.astype(int)
    counts = (np.bincount(cells, 1 - share, 2050) + np.bincount(cells + 1, share, 2050))[:-1].astype(float)
    counts *= _worth(len(samples), independent) / len(samples)
    stakes = 0.95 * 0.5 ** np.arange(12)[:, None]

    def least_mean(weights: Samples) -> float:
        seen, weights = levels[weights > 0], weights[weights > 0]
        average, needed = float(weights @ seen / weights.sum()), math.log(2 / alpha * len(stakes))

        def excess(mean: float) -> float:
            return float(np.logaddexp.reduce(np.log1p(stakes * (seen / mean - 1)) @ weights)) - needed

        least = _TINY * average
        return least_passing(excess, least, average, rtol=1e-9) if least and excess(least) > 0 else 0.0

    return low + (high - low) * least_mean(counts), high - (high - low) * least_mean(counts[::-1])
