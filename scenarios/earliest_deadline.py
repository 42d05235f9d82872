"""A scheduler of one's own: earliest deadline first, with no admission control and no promise."""

import qnetsim as qn


class EarliestDeadline(qn.Scheduler):
    def decide(self, control):
        for session in sorted(control.ready(), key=lambda session: session.expiry):
            if control.can_start(session):  # an earlier grant in this loop may have taken its route
                control.start_pga(session)


if __name__ == "__main__":
    plan = qn.plan(qn.example("traffic"))
    runs = [qn.simulate(plan, trials=5), qn.simulate(plan, trials=5, scheduler=EarliestDeadline())]
    print(qn.compare(runs).to_frame()[["completed_share", "mean_response_time"]])
