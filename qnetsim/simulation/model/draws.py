"""One session's random numbers in one trial."""

from functools import partial

from qnetsim.simulation.job import SessionSpec
from qnetsim.simulation.links.link import Floats
from qnetsim.simulation.model.ledger import Attempt
from qnetsim.simulation.rounding import locc_allowance
from qnetsim.simulation.stream import gaps_of, stream_key, uniform


class Draws:
    """``arrivals(start, joined, duration)`` gives a PGA's links, as ``Link.arrivals`` describes them."""

    def __init__(self, spec: SessionSpec, seed: int, trial: int, luck: Floats) -> None:
        key = stream_key(spec.name)
        self.arrivals = partial(spec.link.arrivals, spec.link.conditions(luck).item(), gaps_of(seed, trial, key))
        self._uniform = partial(uniform, seed, trial, key)
        self._period, (self._shortest, self._spread) = spec.link.period, spec.locc

    def locc_end(self, pga: Attempt, offset: float) -> float:
        """When the LOCC ends for a packet that came ``offset`` seconds into its PGA."""
        busy = self._shortest + self._spread * self._uniform(pga.number) if self._spread else self._shortest
        factor, lead = locc_allowance(self._period, pga.duration)
        return ((pga.start + offset) + busy) * factor - lead
