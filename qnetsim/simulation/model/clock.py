"""SimPy's environment, with absolute times, a fixed order for simultaneous events, and a trace buffer."""

from collections.abc import Callable
from heapq import heappush
from typing import Any

import numpy as np
import simpy
from numpy.typing import NDArray

# At one instant: reactions to what just happened (SimPy's priorities 0 and 1), then these in order.
LOCC_ENDS, LINK_ARRIVES, PGA_ENDS, SESSION_ENDS, DEMAND_DECIDED, PGA_STARTS = range(2, 8)

FIELDS = 5  # a trace row is time, session, node, PGA and event, as numbers; −1 stands for none
BATCH = 65_536 * FIELDS

Sink = Callable[[NDArray[np.float64]], None]


class Clock(simpy.Environment):
    def __init__(self, sink: Sink | None) -> None:
        super().__init__()
        self.rows: list[float] = []
        self.log = self.rows.extend
        self._sink = sink

    def at(self, time: float, priority: Any) -> simpy.Event:
        """An event at exactly ``time``. A timeout adds a delay to the present, and so rounds."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        heappush(self._queue, (time, priority, next(self._eid), event))
        return event

    def flush(self) -> None:
        if self._sink and self.rows:
            self._sink(np.fromiter(self.rows, float, len(self.rows)).reshape(-1, FIELDS))
        self.rows.clear()
