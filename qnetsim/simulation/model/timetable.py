"""The paper's scheduler: it plays back the plan's round robin, whatever happens."""

from qnetsim.simulation.model.controller import Controller
from qnetsim.simulation.model.scheduler import Scheduler
from qnetsim.simulation.model.state import Pga, SessionState


class Timetable(Scheduler):
    def on_arrival(self, control: Controller, session: SessionState) -> None:
        self._book(control, session, 0)

    def on_pga_start(self, control: Controller, pga: Pga) -> None:
        self._book(control, pga.session, pga.number + 1)

    def _book(self, control: Controller, session: SessionState, number: int) -> None:
        """PGA ``number`` starts that many cycles after the first. After the last, the session has fallen short."""
        assert session._spec.turns
        cycle, duration, pgas = session._spec.turns
        time = session._spec.start + number * cycle
        if number < pgas:
            control.start_pga(session, at=time, duration=duration)
        else:
            control.give_up(session, at=time)
