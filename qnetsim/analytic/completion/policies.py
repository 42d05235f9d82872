"""The completion law of each end-node policy."""

import math

from qnetsim.analytic.completion.law import Completion, Timing
from qnetsim.analytic.completion.resume import ResumeCompletion
from qnetsim.analytic.completion.whole_pgas import PreemptCompletion, SkipCompletion
from qnetsim.analytic.packets.law import Law, PacketTimes

CELLS = 256  # of the ``resume`` chain: its bound then adds about 0.2% to the PGAs
MIXED_CELLS = 96  # an uncertain rate needs a chain for each of some thirty rates
# Packet probabilities below which ``resume`` is bounded by ``skip``: see ``completion``.
_FEW_INSTANCES, _RARE_FOR_FEW, _RARE = 5, 2e-3, 1e-7
_MOST_CELLS = 1024  # a chain of this size takes seconds
_LEAST_SPREAD = 0.3  # in PGAs: τ is a whole number, so less says only that it is all but certain
_SETTLED = 0.05  # cells are fine enough once halving them moves the mean by this share of τ's spread


def completion(
    law: PacketTimes, timing: Timing, policy: str, *, cells: int = CELLS, rounding: float = 0.5
) -> Completion:
    """The law of τ. ``cells`` and ``rounding`` matter only where ``resume`` has something to do."""
    if timing.always_free or policy == "skip":
        return SkipCompletion(law, timing)
    if policy == "preempt":
        return PreemptCompletion(law, timing)
    # A few packets that each take hundreds of PGAs would need a circle of very many points. Resuming
    # saves at most one PGA a packet there, so skipping with whole PGAs bounds τ closely from either side.
    chance = -math.expm1(-float(law.hazard(timing.duration)))
    if chance < (_RARE_FOR_FEW if timing.instances <= _FEW_INSTANCES else _RARE):
        shortened = max(timing.min_separation - (1 - rounding) * timing.duration, 0.0)
        return SkipCompletion(law, timing._replace(min_separation=shortened))
    return ResumeCompletion(law, timing, cells=cells, rounding=rounding)


def predicted_completion(law: Law, timing: Timing, policy: str, cells: int = CELLS) -> tuple[Completion, int] | None:
    """The law of τ for predictions, and its cells; None if no affordable number settles the mean of ``resume``."""
    if policy != "resume" or timing.always_free:
        return completion(law, timing, policy), cells
    coarse = completion(law, timing, policy, cells=cells // 2)
    while cells <= _MOST_CELLS:
        fine = completion(law, timing, policy, cells=cells)
        if not abs(fine.mean - coarse.mean) > _SETTLED * max(fine.spread, _LEAST_SPREAD):
            return fine, cells
        coarse, cells = fine, 2 * cells
    return None
