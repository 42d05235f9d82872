"""Notices a scheduler of the user's own that would never let its trial end."""

from collections.abc import Collection

from qnetsim import limits
from qnetsim.errors import InputError, some
from qnetsim.simulation.model.clock import Clock
from qnetsim.simulation.model.state import SessionState


class Watchdog:
    def __init__(self, clock: Clock, waiting: Collection[SessionState]) -> None:
        self._clock, self._waiting = clock, waiting
        self._patience = limits.IDLE_STEPS.value
        self._steps = 0

    def progress(self) -> None:
        """A demand arrived, or a packet was made."""
        self._steps = 0

    def step(self) -> None:
        """The scheduler is woken, decides or starts a PGA."""
        self._steps += 1
        if self._steps > self._patience:
            raise InputError(
                f"scheduler: it never lets the trial end: by {self._clock.now:.9g} s it had taken "
                f"{self._patience:,.0f} steps since the last packet or arrival, with {_listed(self._waiting)} "
                "unfinished; serve or refuse every demand, or raise the limit with the environment "
                f"variable {limits.IDLE_STEPS.variable}"
            )

    def nothing_left(self) -> None:
        """No event is left to happen."""
        if self._waiting:
            raise InputError(
                f"scheduler: it never lets the trial end: after {self._clock.now:.9g} s nothing is left to happen, "
                f"with {_listed(self._waiting)} unfinished; start a PGA, ask to be woken, or refuse the demand"
            )


def _listed(sessions: Collection[SessionState]) -> str:
    return some([repr(session.name) for session in sessions]) or "no demand"
