"""A link's measured events, with the pauses cut out."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qnetsim.errors import InputError

Times = NDArray[np.float64]

# The Parquet metadata key under which a stored EventLog keeps all but its times.
STORED_KEY = "event_log"


@dataclass(frozen=True, eq=False)
class EventLog:
    """Sorted ``times`` in [0, ``live_time``), in seconds, which repeat with that period in a replay.

    A log does not say when a run began or ended, so each of its ``runs`` counts from its first event to its last.
    The last event of one run then stands for the first of the next, and the very last for the very first. Every gap
    here, the one across the wrap included, is thus a gap that was measured. ``notes`` tell what the reader assumed,
    dropped or found suspicious, and ``source`` which column it read.
    """

    times: Times
    live_time: float
    runs: int = 0
    notes: tuple[str, ...] = ()
    source: str = ""
    tick: float = 0.0  # the step of a coarse clock, if events were placed at random in it
    up_share: float = 1.0  # of the time within runs, what ``pause`` left

    def __post_init__(self) -> None:
        times = np.ascontiguousarray(self.times, dtype=np.float64).view()
        times.flags.writeable = False
        in_order = times.ndim == 1 and len(times) > 0 and bool(np.all(times[1:] >= times[:-1]))
        if not (in_order and times[0] >= 0 and times[-1] < self.live_time < math.inf):
            raise InputError("its times are not in order from 0 to its live time")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "live_time", float(self.live_time))
        object.__setattr__(self, "notes", tuple(self.notes))

    @property
    def rate(self) -> float:
        """The mean rate in hertz."""
        return len(self.times) / self.live_time

    def gaps(self) -> Times:
        """The seconds from each event to the next, the last being the gap across the wrap."""
        return np.diff(self.times, append=self.times[0] + self.live_time)

    @cached_property
    def digest(self) -> str:
        """A hash of all that a fit or a replay depends on."""
        content = hashlib.sha256(self.times.astype("<f8", copy=False).data)
        content.update(self.live_time.hex().encode())
        return content.hexdigest()

    def details(self) -> dict[str, Any]:
        """All but the times, as plain data."""
        details = {"live_time": self.live_time, "runs": self.runs, "notes": list(self.notes), "source": self.source}
        return details | {
            key: value for key in ("tick", "up_share") if (value := getattr(self, key)) != getattr(EventLog, key)
        }

    def to_dict(self) -> dict[str, Any]:
        return {"times": self.times.tolist(), **self.details()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EventLog) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<EventLog: {len(self.times):,} gaps in {self.live_time:g} s>"
