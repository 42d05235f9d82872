import json
from dataclasses import replace

import pandas as pd
import pytest
from helpers import POLICIES, demand, planned, random_scenario, write
from typer.testing import CliRunner

import qnetsim as qn
from qnetsim.cli.commands import app


def verdicts(validation):
    return {check.quantity: check.verdict for check in validation.checks}


def command(*arguments, status=0):
    result = CliRunner().invoke(app, ["validate", *arguments])
    assert result.exit_code == status, result.exception
    return result.stdout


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
    result = json.loads(command(write(demand(2)), "--strategy", "markov", "--json", status=1))
    assert [check["quantity"] for check in result["checks"] if check["verdict"] == "contradicted"] == ["promise"]


def test_a_rate_ten_percent_low_fails():
    assert "FAILED" in command(write(demand(2, actual_rate=0.9 * 2.22)), "--trials", "100", status=1)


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


def test_the_command_takes_a_scheduler_labels_bounds_and_saves_its_table():
    path = write(demand(1, name="=a", instances=5, service_error=0.05), demand(1, instances=5))
    printed = command(path, "--scheduler", "on_demand", "--objective", "last_end", "--csv", "checks.csv")
    assert "at most 0.05" in printed
    assert " in 1,000 " in printed
    assert "d1 (promise): Counting takes 100,000 or more trials" in printed
    saved = pd.read_csv("checks.csv")
    assert saved.query("quantity == 'promise'").predicted.tolist() == [0.05, 1e-5]
    assert (saved.interval_low.dropna() <= saved.interval_high.dropna()).all()


def test_a_plan_that_admits_nothing_has_no_checks():
    validation = qn.validate(planned(demand(2, expiry=1)))
    assert (validation.checks, len(validation.to_frame())) == ((), 0)
    assert repr(validation) == "<Validation: passed in 1,000 trials; 0 consistent, 0 not resolved, 0 contradicted>"
