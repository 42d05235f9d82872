"""One demand under each strategy: what it saves, and whether it keeps its promise."""

import warnings

import qnetsim as qn

warnings.simplefilter("ignore", qn.QnetsimWarning)  # the table below shows the broken promise

session = qn.Session(name="d2", hardware="ion-sota", links=2, instances=1000, service_error=1e-5)
scenario = qn.Scenario(sessions=[session])

print("strategy      service time  P(shortfall)  trials short")
for strategy in ("conservative", "markov", "guaranteed"):
    plan = qn.plan(scenario, strategy=strategy)
    served = qn.simulate(plan, trials=1000, seed=1).summary.service_probability["d2"]
    d2 = plan["d2"]
    print(f"{strategy:<14}{d2.service_time:>10.0f} s{d2.shortfall_probability:>14.2g}{1 - served:>14.1%}")
