import math

import numpy as np
import pytest
import reference
from scipy import stats

from qnetsim.analytic.numerics import crossing
from qnetsim.analytic.uncertainty import Cells, mean_over


@pytest.mark.parametrize("uncertainty", [1e-3, 0.03, 0.4])
@pytest.mark.parametrize(("score", "width"), [(0, 1), (-4, 0.1), (-7, 0.3), (-7, 3), (2, 0.2)])
def test_cells_bracket_a_chance_and_find_its_mean(uncertainty, score, width):
    def chance(factor):
        return stats.norm.cdf((score - np.log(np.maximum(factor, 1e-300)) / uncertainty) / width)

    exact, cells = reference.over_gamma(chance, uncertainty), Cells(chance, uncertainty, 16)
    assert cells.lower < exact < cells.upper < 2 * exact
    assert cells.mean == pytest.approx(exact, rel=3e-3)
    factors, weights = cells.left_ends
    assert chance(factors) @ weights == pytest.approx(cells.upper)


def test_cells_find_a_sudden_drop_and_follow_a_changed_mean():
    cells = Cells(lambda factor: float(factor < 0.7), 0.05, 24, scale=0.9)
    assert cells.mean == pytest.approx(stats.gamma.cdf(0.7, 400, scale=0.9 / 400), rel=2e-3)


@pytest.mark.parametrize("uncertainty", [1e-6, 0.05, 0.3])
def test_means_have_their_closed_forms(uncertainty):
    shape = uncertainty**-2
    exact = shape**2 / (shape - 1) / (shape - 2)
    assert mean_over(lambda factor: factor**-2, uncertainty) == pytest.approx(exact, rel=3e-4)


def test_a_mean_with_a_corner_is_found_and_a_divergent_one_is_infinite():
    exact = reference.over_gamma(lambda factor: np.minimum(1 / factor, 1.03), 0.1)
    assert mean_over(lambda factor: min(1 / factor, 1.03), 0.1) == pytest.approx(exact, rel=3e-4)
    assert mean_over(lambda factor: factor**-5, 0.5) == math.inf


def test_crossing_finds_roots_and_steps_and_knows_when_there_is_none():
    assert crossing(lambda x: math.log(x / 300), 1, most=1e6, rtol=1e-6) == pytest.approx(300, rel=2e-6)
    assert crossing(lambda x: math.floor(x) - 6.5, 100, most=1e6, rtol=1e-6) == pytest.approx(7, rel=2e-6)
    assert crossing(lambda x: -1.0, 1, most=1e6, rtol=1e-6) is None
    assert crossing(lambda x: 1.0, 1, most=1e6, rtol=1e-6) == 0
