"""During a PGA, a session's link generator hands links to its two end nodes until they hold a packet."""

from collections.abc import Callable

import simpy

from qnetsim.simulation import events
from qnetsim.simulation.model.clock import LINK_ARRIVES, Clock, Process
from qnetsim.simulation.model.draws import Draws
from qnetsim.simulation.model.ledger import Attempt, Client
from qnetsim.simulation.model.recorder import Recorder


class LinkGenerator:
    def __init__(
        self, clock: Clock, record: Recorder, session: Client, draws: Draws, deliver: Callable[[Attempt, float], None]
    ) -> None:
        self.clock, self.record, self.session, self.draws, self._deliver = clock, record, session, draws, deliver
        self._generating = False
        self.pga_begins = clock.signal()  # carries the PGA, how late the nodes join it, and its last moment
        self._process = clock.process(self._generate())

    def _generate(self) -> Process:
        first, second = self.session.end_nodes
        window, links = self.session.spec.link.window, self.session.demand.links
        at, record = self.clock.at, self.record.pga
        while True:
            pga, joined, latest = yield self.pga_begins
            self._generating = True
            first.join(window, links)
            second.join(window, links)
            try:
                for offset, stamp in self.draws.arrivals(pga.start, joined, pga.duration):
                    time = pga.start + offset
                    yield at(time if time < latest else latest, LINK_ARRIVES)
                    record(events.LINK, pga)
                    if first.store(stamp) & second.store(stamp):
                        self._generating = False
                        self._deliver(pga, offset)
                        break
            except simpy.Interrupt:
                pass  # the PGA was cut short
            self._generating = False

    def stop(self) -> None:
        if self._generating:
            self._generating = False
            self._process.interrupt()
