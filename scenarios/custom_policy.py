"""An end-node policy of your own: join a PGA late only if most of it is left."""

import qnetsim as qn


def resume_if_worthwhile(conflict: qn.Conflict) -> str:
    share_left = (conflict.end - conflict.free_at) / (conflict.end - conflict.start)
    return "resume" if share_left > 0.5 else "skip"


session = qn.Session(name="d2", hardware="ion-sota", links=2, instances=200, service_error=1e-3)
plan = qn.plan(qn.Scenario(sessions=[session]))

for title, policy in (("skip", None), ("resume if worthwhile", resume_if_worthwhile)):
    result = qn.simulate(plan, trials=50, seed=1, policy=policy).summary.loc["d2"]
    low, high = result.mean_session_time_ci
    print(f"{title:<22}mean session time {result.mean_session_time:.0f} s ({low:.0f} to {high:.0f})")
