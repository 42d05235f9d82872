"""A scheduler of one's own for a switch: of the sets of sessions that can run at once, the one with the most left."""

from itertools import combinations

import qnetsim as qn


class MaxWeight(qn.Scheduler):
    def decide(self, control):
        ready, ports = control.ready(), control.free_capacity("hub")
        groups = (group for size in range(1, ports + 1) for group in combinations(ready, size))
        matchings = (group for group in groups if len({node for s in group for node in s.nodes}) == 2 * len(group))
        for session in max(matchings, key=lambda group: sum(s.remaining for s in group), default=()):
            control.start_pga(session)


if __name__ == "__main__":
    plan = qn.plan(qn.example("switch"))
    runs = [qn.simulate(plan, trials=5, scheduler=scheduler) for scheduler in (None, MaxWeight, qn.Promised(MaxWeight))]
    print(qn.compare(runs).to_frame()[["completed_share", "mean_response_time"]])
