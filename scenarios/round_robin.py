"""Two sessions that share an end node: the gap that the planner leaves, and what happens without it."""

import warnings

import qnetsim as qn

warnings.simplefilter("ignore", qn.QnetsimWarning)  # the second schedule is bad on purpose

common = {"hardware": "ion-sota", "links": 2, "instances": 200, "service_error": 0.01}
sessions = [
    qn.Session(name="with bob", nodes=["alice", "bob"], **common),
    qn.Session(name="with carol", nodes=["alice", "carol"], **common),
]

for title, pin in (("planned separations", None), ("separations pinned to zero", 0)):
    scenario = qn.Scenario(sessions=[session.replace(separation=pin) for session in sessions])
    run = qn.simulate(qn.plan(scenario, strategy="markov"), trials=500, seed=1)
    print(f"\n{title}")
    print(run.summary[["service_probability", "mean_skipped", "speedup"]].round(3).to_string())

skipped = run.pgas(trial=0).query("outcome == 'skipped'")
print("\nthe first skips of trial 0")
print(skipped[["session", "pga", "busy_nodes", "busy_with"]].head(3).to_string(index=False))
