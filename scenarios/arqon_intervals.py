"""A scheduler of one's own in Arqon's manner: it hears of progress once an interval, and then lays out the next.

Every PGA has a fixed length and is followed by the full minimum separation. A session that is behind
gets more of them in the next interval, and one that is done gets none.
"""

import math
from collections import defaultdict

import qnetsim as qn


class Intervals(qn.Scheduler):
    def __init__(self, interval=60.0):
        self.interval = interval
        self.pga = {}  # each admitted session's PGA duration and packet probability
        self.free_from = defaultdict(float)  # by resource
        self.ticking = False

    def on_arrival(self, control, session):
        if not self.ticking:
            self.ticking = True
            control.wake_at(math.ceil(control.now / self.interval) * self.interval)

    def on_wake(self, control, note):
        for session in control.sessions:
            if session not in self.pga:
                self.admit(control, session)
        self.lay_out(control)
        control.wake_at(control.now + self.interval)

    def admit(self, control, session):
        """Take a demand if every resource can still give each session its PGAs by its expiry."""
        durations = {chance: session.law.quantile(chance) for chance in (0.3, 0.5, 0.7, 0.8, 0.9, 0.95)}
        chance = min(durations, key=lambda chance: (durations[chance] + session.demand.min_separation) / chance)
        self.pga[session] = durations[chance], chance
        for resource in session.resources:
            time = control.now
            users = [other for other in control.sessions if other in self.pga and resource in other.resources]
            for other in sorted(users, key=lambda other: other.expiry):
                time += self.needed(other) * self.turn(other)
                if time > other.expiry:
                    return control.refuse(session)

    def needed(self, session):
        """The PGAs for its remaining packets, by Hoeffding's bound."""
        chance, spread = self.pga[session][1], math.sqrt(-math.log(session.demand.service_error) / 2)
        return math.ceil(((spread + math.sqrt(spread**2 + 4 * chance * session.remaining)) / (2 * chance)) ** 2)

    def turn(self, session):
        return self.pga[session][0] + session.demand.min_separation

    def lay_out(self, control):
        """Fill the interval, earliest expiry first, with the PGAs that each session's remaining packets call for."""
        for session in sorted(control.sessions, key=lambda session: session.expiry):
            duration, chance = self.pga[session]
            for _ in range(math.ceil(session.remaining / chance) + 1):
                start = max(control.now + control.control_delay, *(self.free_from[r] for r in session.resources))
                if start >= control.now + self.interval:
                    break
                control.start_pga(session, at=start, duration=duration)
                self.free_from.update(dict.fromkeys(session.resources, start + self.turn(session)))


if __name__ == "__main__":
    plan = qn.plan(qn.example("traffic"))
    runs = [qn.simulate(plan, trials=5), qn.simulate(plan, trials=5, scheduler=Intervals())]
    print(qn.compare(runs).to_frame()[["completed_share", "mean_response_time"]])
