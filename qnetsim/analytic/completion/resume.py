"""The completion law under ``resume``, where one packet's time sets when the nodes next join.

The state is the time of the last packet within its PGA, cut into cells. Joining later never
brings a packet sooner, so moving every packet to the end of its cell gives a rigorous upper
bound on τ, and to the start a lower one. The middle of the cell is accurate to second order.
Probabilities come from the generating function of τ, summed on a circle near its saddle point.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnetsim.analytic.completion.law import Completion, Timing
from qnetsim.analytic.completion.resume_cells import cut_into_cells
from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.packets.law import PacketTimes

_Complex = NDArray[Any]

_ALIASING = 22.0  # aliased terms stay below e^−22 of the result
_CANCELLING = 7.0  # a circle inside the saddle point may cancel e^7 of precision
_FIRST_POINTS = 20  # on a circle; the terms of a normal law are negligible after about 12
_CIRCLE_DRIFT, _CUMULANT_DRIFT = 1e-7, 1e-2  # the cumulants only choose the circle
_FINEST_CHANGE = 1e-13  # from one packet to the next; less is rounding noise
_STEPS_A_CELL = 12  # stepping is cheaper than squaring the matrix for up to about this many packets a cell
_TRIAL_STEPS, _STEPS_A_CHECK = 200, 6  # most chains settle within the first; checking that costs about one step
_TIE = 1e-6  # times on a lattice that differ by less than this share of its spacing are equal
_NEGLIGIBLE = -110.0  # the logarithm of a probability that counts as 0


class _Circle(NamedTuple):
    """The generating function at ``exp(logs)``: ``exp(scales)`` times a row of ``cells``, by final cell."""

    tilt: float
    period: int
    logs: _Complex
    scales: _Complex
    cells: _Complex


class ResumeCompletion(Completion):
    """``rounding`` places each packet in its cell: 0 at the start, 0.5 in the middle, 1 at the end."""

    def __init__(self, law: PacketTimes, timing: Timing, *, cells: int, rounding: float) -> None:
        duration, cycle, busy, instances = timing
        self._stride = max(1, math.floor((busy - duration) / cycle) + 1)
        free_at = self._stride * cycle - busy  # the latest packet that costs nothing
        self._edges, self._spacing = cut_into_cells(law, timing, free_at, cells)
        starts, ends = self._edges[:-1], self._edges[1:]
        self._middles = ends if self._spacing else (starts + ends) / 2
        times = ends if self._spacing else starts + rounding * (ends - starts)
        self._extra = (self._middles + self._spacing * _TIE >= free_at + duration).astype(float)
        joins = np.concatenate([[0.0], np.clip(times - free_at - self._extra * cycle, 0, duration)])
        if self._spacing:
            joins = np.rint(joins / self._spacing) * self._spacing
        distinct, rows = np.unique(joins, return_inverse=True)
        hazards = np.maximum.accumulate(law.hazard(self._edges - distinct[:, None]), axis=1)[rows]
        super().__init__(law, timing, float(hazards[0, -1]))
        masses = np.exp(-hazards[:, :-1]) * -np.expm1(hazards[:, :-1] - hazards[:, 1:])
        masses[masses < 1e-150] = 0  # subnormal products are slow
        self._fresh = masses[0] / masses[0].sum()
        self._moves, self._fails = masses[1:], np.exp(-hazards[1:, -1])
        self._least = 1 + (instances - 1) * self._stride
        self._circles: list[_Circle] = []

    @cached_property
    def _totals(self) -> Floats:
        """The last packet's distribution over cells, then the sums of extra skips and of failed joins."""
        size = len(self._fresh)
        step = np.eye(size + 2)
        step[:size] = np.column_stack([self._moves + np.outer(self._fails, self._fresh), self._extra, self._fails])
        return np.append(self._fresh, [0, 0]) @ np.linalg.matrix_power(step, self.timing.instances - 1)

    @property
    def mean_skipped(self) -> float:
        return self._least - self.timing.instances + float(self._totals[-2])

    @property
    def mean(self) -> float:
        return self._least - 1 + float(self._totals[-2] + (self._totals[-1] + 1) / self.success)

    @property
    def spread(self) -> float:
        # Near a tilt of 0 the cumulants are a parabola, which bends by the variance.
        tilts, cumulants = self._cumulants
        nearest = np.searchsorted(tilts, 0) + np.array([-1, 0])
        return math.sqrt(max(2 * np.diff(cumulants[nearest] / tilts[nearest])[0] / np.diff(tilts[nearest])[0], 0))

    def shortfall(self, pgas: int) -> float:
        return min(max(self._beyond(pgas, np.ones(len(self._fresh))), 0.0), 1.0)

    def capped_mean(self, pgas: int) -> float:
        circle = self._circle(pgas)
        if isinstance(circle, bool):
            return self.mean if circle else float(pgas)
        overshoot = self._sum(circle, pgas, circle.cells.sum(axis=1) * np.exp(circle.logs), power=2)
        return (self.mean if circle.tilt > 0 else pgas) - overshoot

    def _last_offset(self, pgas: int | None) -> float:
        middles = self._middles
        return float(self._totals[:-2] @ middles) - (0.0 if pgas is None else self._beyond(pgas, middles))

    def _ends_by(self, pga: int, offset: float) -> float:
        share = np.clip((offset - self._edges[:-1]) / np.diff(self._edges), 0, 1)
        if self._spacing:
            share = np.floor(share + _TIE)
        return self._beyond(pga - 1, share) - self._beyond(pga, share)

    def _guess(self, service_error: float) -> float:
        # Chernoff's bound overshoots by about the Gaussian tail's prefactor, which is taken off here.
        tilts, cumulants = self._cumulants
        depth = -math.log(min(service_error, 0.5))
        depth = max(depth - math.log(4 * math.pi * depth) / 2, 0.01)
        return self._least + float(((cumulants + depth) / tilts)[tilts > 0].min())

    def _beyond(self, pgas: int, weights: Floats) -> float:
        """E[weight of the last packet's cell · 1(τ > pgas)]."""
        circle = self._circle(pgas)
        if isinstance(circle, bool):
            return 0.0 if circle else float(self._totals[:-2] @ weights)
        tail = self._sum(circle, pgas, circle.cells @ weights, power=1)
        return tail if circle.tilt > 0 else tail + float(self._totals[:-2] @ weights)

    def _sum(self, circle: _Circle, pgas: int, values: _Complex, power: int) -> float:
        terms = values * np.exp(circle.scales - (pgas - self._least) * circle.logs) / np.expm1(circle.logs) ** power
        return float(2 * terms.real.sum() - terms[0].real) / circle.period

    @cached_property
    def _cumulants(self) -> tuple[Floats, Floats]:
        """Tilts θ of both signs, and ln E[exp(θ(τ − least))] at each."""
        least = 0.2 * self.success / math.sqrt(self.timing.instances)
        pole = min(self.hazard, 45.0)
        rising = np.append(np.geomspace(min(least, pole / 10), 0.7 * pole, 20), [0.85 * pole, 0.96 * pole])
        tilts = np.concatenate([-np.geomspace(12, least, 20), rising])
        return tilts, self._propagate(tilts, _CUMULANT_DRIFT)[0]

    def _circle(self, pgas: int) -> _Circle | bool:
        """A circle that suits this number of PGAs, or whether they are enough when that is as good as certain."""
        tilts, cumulants = self._cumulants
        exponents = cumulants - tilts * (pgas - self._least)
        saddle = int(exponents.argmin())
        if pgas < self._least or exponents[saddle] < _NEGLIGIBLE:
            return bool(pgas >= self._least and tilts[saddle] > 0)
        depth = min(exponents[saddle], 0) - _ALIASING
        # Aliases from one side decay with the tilt itself, and from the other as a larger tilt proves.
        further = (tilts - tilts[:, None]) * np.sign(tilts)[:, None]
        outer = np.where(further > 0, (exponents - depth) / np.where(further > 0, further, 1), np.inf).min(axis=1)
        outer = np.where(tilts < 0, np.minimum(outer, pgas - self._least + 2), outer)
        periods = np.maximum(-depth / np.abs(tilts), outer)
        periods[(exponents > exponents[saddle] + _CANCELLING) | (tilts * tilts[saddle] < 0)] = np.inf
        if np.isinf(periods.min()):  # the saddle lies beyond the last tilt, so take the one before
            periods[-2] = max(-depth / tilts[-2], outer[-2])
        for circle in self._circles:
            if circle.period >= periods[tilts == circle.tilt][0]:
                return circle
        best = int(periods.argmin())
        self._circles.append(self._trace(float(tilts[best]), 2 * math.ceil(0.6 * periods[best]) + 1))
        return self._circles[-1]

    def _trace(self, tilt: float, period: int) -> _Circle:
        """The upper half of a circle, as far round as its terms matter."""
        count, half = _FIRST_POINTS, period // 2 + 1
        while True:
            logs = tilt + 2j * np.pi * np.arange(half if half < 2 * count else count) / period
            scales, cells = self._propagate(logs, _CIRCLE_DRIFT)
            if len(logs) == half or scales.real[-count // 5 :].max() < scales.real[0] - _ALIASING:
                return _Circle(tilt, period, logs, scales, cells)
            count *= 3

    def _propagate(self, logs: _Complex, drift: float) -> tuple[_Complex, _Complex]:
        """Carry the generating function through all packets, at z = exp(logs), to a relative error of ``drift``."""
        tolerance = max(drift / self.timing.instances, _FINEST_CHANGE)
        first = self.success / -np.expm1(logs - self.hazard)  # the failures before a whole PGA succeeds
        lift = np.exp(np.outer(logs, self._extra))
        retry = (first * np.exp(logs))[:, None] * self._fresh
        scales, cells = np.log(first), np.tile(self._fresh, (len(logs), 1)).astype(logs.dtype)
        left, around = self.timing.instances - 1, np.iscomplexobj(logs)
        live = np.arange(len(logs))
        affordable = left if left < _STEPS_A_CELL * len(self._fresh) else min(left, _TRIAL_STEPS)
        while len(live) and affordable:
            steps = min(affordable, _STEPS_A_CHECK)
            current, own_lift, own_retry = cells[live], lift[live], retry[live]
            for _ in range(steps):
                lifted = current * own_lift
                moved = np.ascontiguousarray(lifted.real) @ self._moves + (lifted @ self._fails)[:, None] * own_retry
                if around:
                    moved += 1j * (np.ascontiguousarray(lifted.imag) @ self._moves)
                growth = moved.sum(axis=1) + 1e-300
                previous, current, rate = current, moved / growth[:, None], np.log(growth)
                scales[live] += rate
            cells[live], left, affordable = current, left - steps, affordable - steps
            # Once the direction is still, every further packet multiplies by the same factor.
            final = scales[live] + left * rate
            done = np.abs(current - previous).sum(axis=1) <= tolerance
            if around:
                # No point outgrows the real one, so a point that has fallen far behind it need not settle.
                lost = scales[live].real < scales[0].real - 2 * _ALIASING
                final, done = np.where(lost, -1e300, final), done | lost
                done[0] = done.all()
            scales[live[done]] = final[done]
            live = live[~done]
        for row in live if left else ():
            matrix = lift[row, :, None] * (self._moves + np.outer(self._fails, retry[row]))
            scale, cells[row] = _power(cells[row], matrix, left)
            scales[row] += scale
        return scales, cells


def _power(vector: _Complex, matrix: _Complex, exponent: int) -> tuple[Any, _Complex]:
    """vector · matrix^exponent by squaring, as a logarithmic scale and a vector that sums to 1."""
    scale = matrix_scale = 0.0
    while exponent:
        size = np.abs(matrix).max() + 1e-300
        matrix, matrix_scale = matrix / size, matrix_scale + np.log(size)
        matrix[np.abs(matrix) < 1e-150] = 0
        if exponent % 2:
            vector = vector @ matrix
            total = vector.sum() + 1e-300
            vector, scale = vector / total, scale + matrix_scale + np.log(total)
        matrix, matrix_scale, exponent = matrix @ matrix, 2 * matrix_scale, exponent // 2
    return scale, vector
