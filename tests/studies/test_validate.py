from dataclasses import replace

import pytest
from helpers import POLICIES, cli, cli_json, demand, planned, random_scenario, write

import qnetsim as qn


def verdicts(validation):
    return {check.quantity: check.verdict for check in validation.checks}


@pytest.mark.parametrize("policy", POLICIES)
def test_a_sound_plan_is_resolved_even_at_one_in_a_billion(policy):
    validation = qn.validate(planned(demand(2, service_error=1e-9), policy=policy), trials=2000)
    assert set(verdicts(validation).values()) == {"consistent"}
    low, high = validation.checks[-1].interval
    assert 1e-10 < low < high < 1e-8


@pytest.mark.parametrize("seed", range(12))
def test_random_sound_plans_pass(seed):
    assert qn.validate(qn.plan(random_scenario(seed, network=seed % 2, timed=seed % 2)), trials=300, seed=seed)


def test_the_markov_plan_has_right_predictions_and_a_broken_promise():
    result = cli_json("validate", write(demand(2)), "--strategy", "markov", status=1)
    assert [check["quantity"] for check in result["checks"] if check["verdict"] == "contradicted"] == ["promise"]


def test_a_rate_ten_percent_low_fails():
    assert "FAILED" in cli("validate", write(demand(2, actual_rate=0.9 * 2.22)), status=1).stdout


def test_the_rare_event_method_catches_what_plain_trials_cannot():
    found = verdicts(qn.validate(planned(demand(2, service_error=1e-9, actual_rate=0.98 * 2.22))))
    assert (found["service_probability"], found["promise"]) == ("consistent", "contradicted")


@pytest.mark.parametrize(
    ("key", "factor", "quantity"),
    [
        ("packet_probability", 1.01, "packet_probability"),
        ("expected_session_time", 1.01, "mean_session_time"),
        ("expected_speedup", 1.05, "speedup"),
        ("shortfall_probability", 30, "shortfall_probability"),
        ("shortfall_probability", 3000, "service_probability"),
    ],
)
def test_a_wrong_prediction_is_contradicted(key, factor, quantity):
    plan = planned(demand(2))
    wrong = replace(plan["d2"], **{key: factor * getattr(plan["d2"], key)})
    vars(wrong)["shortfall_bounds"] = (wrong.shortfall_probability,) * 2
    assert verdicts(qn.validate(replace(plan, sessions=(wrong,))))[quantity] == "contradicted"


def test_a_wrong_rate_shows_in_the_packet_times_and_the_skips():
    found = verdicts(qn.validate(planned(demand(20, actual_rate=10.3), strategy="markov"), trials=300))
    assert (found["packet_time_distance"], found["skip_rate"]) == ("contradicted", "contradicted")


def test_thin_evidence_is_not_resolved():
    assert verdicts(qn.validate(planned(demand(2)), trials=2))["mean_session_time"] == "not resolved"
    assert verdicts(qn.validate(planned(demand(2, instances=1, service_error=1e-9))))["promise"] == "not resolved"
