"""What end nodes do when a PGA starts while one of them is busy."""

from collections.abc import Callable
from typing import Literal, NamedTuple

Action = Literal["skip", "resume", "preempt"]


class Conflict(NamedTuple):
    """PGA number ``pga`` of ``session`` runs from ``start`` to ``end``, but its nodes are busy until ``free_at``.

    Times are seconds from the start of the trial. ``packets`` of ``instances`` are counted so far,
    and ``pgas_left`` follow this one.
    """

    session: str
    pga: int
    start: float
    end: float
    free_at: float
    busy_nodes: tuple[str, ...]
    packets: int
    instances: int
    pgas_left: int


Policy = Callable[[Conflict], Action]


def skip(conflict: Conflict) -> Action:
    """Leave the PGA out."""
    return "skip"


def resume(conflict: Conflict) -> Action:
    """Join the PGA once both nodes are free, if any of it is left."""
    return "resume"


def preempt(conflict: Conflict) -> Action:
    """Discard the instance in progress and run the whole PGA."""
    return "preempt"


BUILT_IN: dict[str, Policy] = {"skip": skip, "resume": resume, "preempt": preempt}
