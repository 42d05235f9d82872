import numpy as np
import pytest
from helpers import SIGMAS, demand, on_demand, planned, plausible, random_traffic
from hypothesis import given, settings
from hypothesis import strategies as st

import qnetsim as qn

EXPONENTIAL = {"rate": 2, "links": 1, "min_separation": 0.25, "instances": 10, "service_error": 1e-9}


def test_the_lower_bound_by_hand():
    def bound(first, second):
        return planned(EXPONENTIAL | {"name": "a"} | first, EXPONENTIAL | {"name": "b"} | second).totals["lower_bound"]

    assert bound({}, {}) == pytest.approx(10)  # the link makes 20 packets of 0.5 s
    assert bound({"nodes": ["x", "y"]}, {"nodes": ["x", "z"]}) == pytest.approx(10 + 19 * 0.25)
    assert bound({}, {"arrival": 100}) == pytest.approx(100 + 5 + 9 * 0.25)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["timetable", "on_demand"]))
def test_no_schedule_beats_the_lower_bound_and_the_totals_follow_from_the_trials(seed, scheduler):
    scenario = random_traffic(seed, scheduler=scheduler)
    plan = qn.plan(scenario.replace(sessions=[s.replace(service_error=1e-9, expiry=None) for s in scenario.sessions]))
    run = qn.simulate(plan, trials=200, trace=0)
    rows = run.trials[run.trials.schedule == "planned"]
    last = rows.groupby("trial").finish_time.max()
    assert plan.totals["lower_bound"] <= last.mean() + SIGMAS * last.sem()
    assert last.max() <= plan.totals["last_end"]
    arrivals = rows.session.map({session.name: session.arrival for session in scenario.sessions})
    assert run.totals["last_finish"] == pytest.approx(last.mean())
    assert run.totals["mean_response_time"] == pytest.approx((rows.finish_time - arrivals).mean())
    assert plan.totals["mean_end"] == pytest.approx(np.mean([s.end - s.session.arrival for s in plan.admitted]))
    assert 0 < run.totals["utilisation"] <= 1 + 1e-12


def test_the_totals_intervals_cover_their_closed_forms():
    plan, covered = on_demand(EXPONENTIAL | {"name": "a", "arrival": 3}, demand(2, arrival=3, expiry=4)), np.zeros(4)
    span = 5 + 9 * 0.25
    truth = {"last_finish": 3 + span, "mean_response_time": span, "throughput": 10 / span, "utilisation": 5 / span}
    for seed in range(60):
        totals = qn.simulate(plan, trials=60, seed=seed, trace=0, workers=1).totals
        covered += [totals[f"{key}_ci"][0] <= value <= totals[f"{key}_ci"][1] for key, value in truth.items()]
    assert all(plausible(count, 60, 0.95) for count in covered)
    assert (totals["admitted_share"], totals["admitted_share_ci"], totals["completed_share"]) == (0.5, None, 0.5)


@pytest.mark.parametrize("error", [1e-9, 0.3])
def test_the_completed_share_of_one_admitted_session_has_that_sessions_interval(error):
    run = qn.simulate(on_demand(EXPONENTIAL | {"name": "a", "service_error": error}, demand(2, expiry=1)), trials=50)
    assert run.totals["completed_share_ci"] == pytest.approx(np.array(run.summary.service_probability_ci["a"]) / 2)


def test_a_run_that_admits_nothing_has_no_times():
    totals = qn.simulate(planned(demand(2, expiry=1)), trials=3).totals
    assert (totals["completed_share"], totals["last_finish"], totals["throughput"]) == (0, None, None)
