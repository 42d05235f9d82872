"""For each scheduler and kind of link, a sound plan passes and an unsound one is caught."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import demand, on_demand, planned, random_traffic

import qnetsim as qn
from qnetsim.views.tables.validation import validation_table

pytestmark = pytest.mark.filterwarnings("ignore::qnetsim.QnetsimWarning")
BOTH = pytest.mark.parametrize("scheduler", ["timetable", "on_demand"])

PLAIN = {"name": "s", "rate": 4, "links": 1, "min_separation": 0.3, "instances": 40, "service_error": 1e-6}
CLOCKED = {"rate": None, "attempt_period": 0.1, "attempt_probability": 0.4, "links": 2, "window": 0.3}
KINDS = {
    "no window": {},
    "no local work": {"min_separation": 0},
    "clocked": CLOCKED,
    "uncertain": {"rate_uncertainty": 0.1, "service_error": 1e-3},
}


def under(scheduler, keys):
    """A timetable would take very many tiny PGAs for packets of one link."""
    return on_demand(keys) if scheduler == "on_demand" else planned(keys | {"min_pga_duration": 0.3})


def checked(plan, **options):
    return {check.quantity: check for check in qn.validate(plan, workers=1, **options).checks}


def with_verdict(checks, verdict):
    return {quantity for quantity, check in checks.items() if check.verdict == verdict}


def doctored(plan, **changes):
    """The plan, with its first session's figures changed and all that follows from them kept."""
    honest = plan.sessions[0]
    wrong = replace(honest, **changes)
    vars(wrong).update(outlook=honest.outlook, shortfall_bounds=(wrong.shortfall_probability,) * 2)
    return replace(plan, sessions=(wrong, *plan.sessions[1:]))


@BOTH
@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_plan_is_resolved_and_a_low_rate_is_caught(scheduler, kind):
    checks = checked(under(scheduler, PLAIN | KINDS[kind]), trials=2000)
    assert with_verdict(checks, "contradicted") == set()
    assert {"packet_time_distance", "mean_session_time", "promise"} <= with_verdict(checks, "consistent")
    slow = checked(under(scheduler, PLAIN | KINDS[kind] | {"actual_rate": 3.3}), trials=300)
    assert {"packet_time_distance", "mean_session_time", "promise"} <= with_verdict(slow, "contradicted")


@pytest.mark.parametrize("policy", ["skip", "resume", "preempt"])
def test_clocked_packets_may_fall_on_the_very_end_of_a_pga(policy):
    # In floating point, three attempts of 0.1 s end after 0.3 s.
    pins = {"pga_duration": 0.3, "separation": 0.1, "min_separation": 0.2, "service_error": 0.1, "instances": 7}
    plan = planned(PLAIN | CLOCKED | pins, policy=policy)
    checks = checked(plan, trials=3000)
    assert with_verdict(checks, "consistent") == set(checks)
    measured = qn.simulate(plan, trials=3000, workers=1).to_dict()["sessions"][0]
    assert measured["on_time_probability"] == measured["service_probability"] == checks["service_probability"].simulated


def test_a_lone_session_on_demand_is_resolved_at_one_in_a_billion():
    keys = demand(2, instances=200, service_error=1e-9)
    checks = checked(on_demand(keys, control_delay=0.1), trials=2000)
    assert with_verdict(checks, "consistent") == set(checks)
    assert 1e-11 < checks["promise"].interval[0] < checks["promise"].interval[1] < 1e-8
    slow = checked(on_demand(keys | {"actual_rate": 0.95 * 2.22}), trials=1000)
    assert (slow["service_probability"].verdict, slow["promise"].verdict) == ("consistent", "contradicted")


@pytest.mark.parametrize(
    ("key", "factor", "quantity"),
    [
        ("expected_session_time", 1.03, "mean_session_time"),
        ("shortfall_probability", 100, "shortfall_probability"),
        ("shortfall_probability", 0.01, "shortfall_probability"),
        ("end", 0.9, "promise"),
    ],
)
def test_a_wrong_prediction_on_demand_is_contradicted(key, factor, quantity):
    plan = on_demand(PLAIN)
    assert checked(doctored(plan, **{key: factor * getattr(plan["s"], key)}))[quantity].verdict == "contradicted"


def test_a_bound_is_checked_from_one_side():
    def shortfall(**keys):
        pair = [PLAIN | {"name": name, "service_error": 0.3} | keys for name in "st"]
        return checked(on_demand(*pair))["shortfall_probability"]

    sound, slow = shortfall(), shortfall(actual_rate=2)
    assert (sound.bound, sound.verdict, slow.verdict) == ("at most", "consistent", "contradicted")
    assert sound.interval[1] < sound.predicted


def test_a_session_that_finishes_late_has_broken_its_promise():
    keys = PLAIN | {"service_error": 0.2, "expiry": 1000, "links": 2, "window": 1, "instances": 3}
    checks = checked(on_demand(keys), trials=20_000)
    assert with_verdict(checks, "consistent") == {name for name, check in checks.items() if check.predicted is not None}
    assert (checks["service_probability"].simulated, checks["shortfall_probability"].bound) == (1, None)
    assert checks["on_time_probability"].interval[1] < 0.85
    assert checked(on_demand(keys | {"actual_rate": 3}))["counted_shortfall"].verdict == "contradicted"


@BOTH
def test_an_understated_uncertainty_is_caught_where_no_trial_shows_it(scheduler):
    plan = under(scheduler, PLAIN | {"rate_uncertainty": 0.02, "service_error": 1e-9})
    checks = checked(doctored(plan, rate_uncertainty=0.1), trials=300)
    assert (checks["service_probability"].simulated, checks["promise"].verdict) == (1, "contradicted")


@BOTH
def test_shorter_locc_makes_bounds_of_the_predictions_and_longer_locc_is_caught(scheduler):
    def with_locc(actual):
        return checked(under(scheduler, demand(2, instances=100, actual_min_separation=actual)))

    for checks in map(with_locc, (0.1, [0, 0.525])):
        assert with_verdict(checks, "contradicted") == set()
        assert checks["mean_session_time"].bound == "at most"
        assert checks["mean_session_time"].interval[1] < checks["mean_session_time"].predicted
    for checks in map(with_locc, (1.2, [1.0, 1.4])):
        assert {"mean_session_time", "promise"} <= with_verdict(checks, "contradicted")


def test_a_neighbours_long_locc_leaves_only_counting():
    ours, theirs = PLAIN | {"nodes": ["a", "b"]}, PLAIN | {"name": "t", "nodes": ["b", "c"]}
    checks = qn.validate(planned(ours, theirs | {"actual_min_separation": 0.3001})).checks
    assert next(check.verdict for check in checks if check.quantity == "promise") == "not resolved"


@pytest.mark.parametrize("seed", range(3))
def test_random_traffic_on_demand_passes(seed):
    assert qn.validate(qn.plan(random_traffic(seed)), trials=300, seed=seed, workers=1)


def on_log(rates, **keys):
    """A session of about 25 s on a synthetic log that has each of these rates for 100 s."""
    rng = np.random.default_rng(1)
    times = np.concatenate([100 * (i + np.sort(rng.random(rng.poisson(100 * rate)))) for i, rate in enumerate(rates)])
    return PLAIN | {"rate": None, "link_log": times, "service_error": 0.01} | keys


@BOTH
def test_a_promise_on_a_log_takes_a_long_log_and_not_many_trials(scheduler):
    short = qn.validate(under(scheduler, on_log([4] * 3)), trials=20_000)
    assert (short.passed, short.checks[-1].verdict) == (True, "not resolved")
    assert "log is too short" in short.checks[-1].note
    assert short.independent_trials["s"] < 300 / 20
    assert short.checks[-1].interval[1] > 0.4
    long = checked(under(scheduler, on_log([4] * 300)), trials=3000)
    assert with_verdict(long, "contradicted") == set()
    assert long["promise"].verdict == "consistent"


@BOTH
def test_a_plan_that_often_falls_short_on_its_own_log_fails_however_short_that_is(scheduler):
    promise = checked(under(scheduler, on_log([5, 5, 2], rate_uncertainty=0)))["promise"]
    assert promise.verdict == "contradicted"
    assert promise.interval[0] < 0.01  # so few stretches alone would not have decided it
    assert "starting points" in promise.note


def test_a_wrong_rate_is_caught_on_a_long_log():
    checks = checked(on_demand(on_log([4] * 300, rate=4.6, rate_uncertainty=0, service_error=1e-9)))
    assert "mean_session_time" in with_verdict(checks, "contradicted")


def test_run_and_validate_quote_one_count_and_an_open_promise_is_not_called_passed():
    plan = on_demand(on_log([4] * 8))
    run, result = qn.simulate(plan, trials=40, trace=0), qn.validate(plan, trials=40)
    count, note = run.summary.independent_trials["s"], validation_table(result.to_dict()).note
    assert set(re.findall(r"rest on (\d+)", note)) == {str(count)}
    assert not re.search(r"\d independent|takes", " ".join(plan.warnings))
    assert result.passed and "passed" not in repr(result)
    assert note.splitlines()[-1].startswith("Nothing contradicted, but the promise is not confirmed")
    assert f"worth {count} independent ones: too few to confirm" in run._repr_html_()
