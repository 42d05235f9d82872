"""At what control_delay does the timetable win?

On demand every PGA waits for its grant to reach the nodes, while a timetable is known in advance. This
finds the delay at which both promise the same last end, for the paper's demands at a service error of 1e-5.
"""

import pandas as pd
from scipy.optimize import brentq

import qnetsim as qn


def last_end(sessions, **schedule):
    return qn.plan(qn.Scenario(sessions=sessions, schedule=schedule)).totals["last_end"]


def break_even(sessions):
    timetable, undelayed = last_end(sessions), last_end(sessions, scheduler="on_demand")
    # The delay adds at least once for each packet of the longest session, which brackets the answer.
    longest = 1.01 * (timetable - undelayed) / min(session.instances for session in sessions)
    delay = brentq(
        lambda d: last_end(sessions, scheduler="on_demand", control_delay=d) - timetable, 0, longest, rtol=1e-3
    )
    return {"timetable [s]": timetable, "on demand [s]": undelayed, "timetable wins beyond [s]": delay}


demands = {
    name: qn.example(name).sessions[0].replace(service_error=1e-5)
    for name in ("d2", "d3", "d4", "d10", "d20", "d28", "d34")
}
cases = {name: [session] for name, session in demands.items()}
cases |= {"d2 and d20": [demands["d2"], demands["d20"]], "all seven": list(demands.values())}
print(pd.DataFrame({name: break_even(sessions) for name, sessions in cases.items()}).T.round(2).to_string())
