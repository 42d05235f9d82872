import unicodedata
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, demand, planned, write

import qnetsim as qn
from qnetsim.scenario.file import dump_scenario, examples

CLEAN = """\
[schedule]
strategy = "markov"

[[session]]
name = "Zoë"
rate = 2.22
window = 0.275
min_separation = 0.525
links = 2
instances = 1000
service_error = 0.5

[[session]]
name = "b"
hardware = "ion-sota"
links = 3
instances = 10
service_error = 0.5
"""


def load(data):
    Path("s.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return qn.load_scenario("s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_endings_give_the_clean_result(encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.275", '"275ms"'),
        ("0.275", '"275000 µs"'),
        ("0.275", '"275000 us"'),
        ("0.275", '" 0.275 "'),
        ("0.275", '"275\N{NO-BREAK SPACE}MS"'),
        ("2.22", '"2220 mHz"'),
        ("2.22", '"0.00222 KHZ"'),
        ("1000", "1e3"),
        ("1000", '"1e3"'),
        ("0.5\n", '"50 %"\n'),
        ('"markov"', '" Markov "'),
        ("ion-sota", "Ion SOTA"),
        ("min_separation", '" Min Separation "'),
        ("links", "LINKS"),
        ('[[session]]\nname = "b"', '[[ Session ]]\nname = "b"'),
        ("Zoë", unicodedata.normalize("NFD", "Zoë")),
        ("window = 0.275\nmin_separation = 0.525", 'coherence_time = "550 ms"\nlocc_time = 0.25'),
    ],
)
def test_other_spellings_give_the_clean_plan(old, new):
    assert old in CLEAN
    assert qn.plan(load(CLEAN.replace(old, new))).to_dict() == qn.plan(load(CLEAN)).to_dict()


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("rate", 0, "greater than zero"),
        ("window", -1, "greater than zero"),
        ("rate", float("nan"), "finite"),
        ("min_separation", float("inf"), "finite"),
        ("rate", 10**400, "finite"),
        ("rate", "2,220 Hz", "ambiguous"),
        ("rate", "5 mhz", "ambiguous"),
        ("window", "2 Hz", "is a rate, but a time"),
        ("window", "2 parsecs", "unknown unit"),
        ("links", 2.5, "whole number"),
        ("links", True, "expected a"),
        ("instances", "1.000", "ambiguous"),
        ("instances", 1e9, "QNETSIM_MAX_INSTANCES"),
        ("service_error", 0, "between 0 and 1"),
        ("service_error", 1, "between 0 and 1"),
        ("nodes", ["a", "a"], "must differ"),
        ("hardware", "ion-sot", "did you mean 'ion-sota'"),
        ("windw", 1, "did you mean 'window'"),
        ("name", "a\x1b[2J", "control character"),
        ("min_fidelity", 1.1, "from 0 to 1"),
    ],
)
def test_each_bad_value_gets_one_message_with_its_key_and_cause(key, value, cause):
    with pytest.raises(qn.InputError, match=cause) as caught:
        qn.Scenario(sessions=[demand(2) | {key: value}])
    (problem,) = caught.value.problems
    assert key in problem
    assert problem.startswith("session")


def test_all_mistakes_are_reported_at_once():
    path = write(demand(2, rate=-1, window="3 Hz"), demand(2, instance=5), schedule={"policy": "skipp"})
    result = cli("plan", path, status=2)
    assert result.stdout == ""
    assert len(result.stderr.splitlines()) == 5
    for expected in ("s.toml: session 'd2': rate", "'d2': window", "'instances'?", "repeated", "'skip'?"):
        assert expected in result.stderr


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (CLEAN.encode() + b"# caf\xe9", "mixes UTF-8 .* line 19"),
        (CLEAN.replace("0.275", "275 ms"), "line 7.*need quotes"),
        (CLEAN.replace('"b"', "“b”"), "straight quotes"),
        (CLEAN.replace("links = 2", "links = 2\nLinks = 3"), "given twice"),
        (CLEAN.replace("links = 2", "links = 2\nlocc_time = 1"), "no effect"),
    ],
)
def test_unreadable_files_name_the_cause(data, cause):
    with pytest.raises(qn.InputError, match=cause):
        load(data)


def test_numpy_scalars_work_as_arguments():
    session = qn.Session(**demand(np.int32(2), rate=np.float32(2.5), instances=np.float64(20), name=np.str_("x")))
    run = qn.simulate(
        qn.plan(qn.Scenario(sessions=[session])), trials=np.int64(3), seed=np.uint8(4), workers=np.int8(1)
    )
    assert run.events(np.int64(2), end=np.float32(1)).trial.unique().tolist() == [2]
    assert qn.load_run(run.save("run")).scenario["x"] == session


def test_a_fidelity_that_nothing_can_check_is_warned_of():
    with pytest.warns(qn.QnetsimWarning, match="min_fidelity is not checked"):
        planned(demand(2, min_fidelity=0.9))


def test_replace_derives_the_other_keys_again():
    session = qn.Session(**demand(2)).replace(coherence_time=1)
    assert (session.rate, session.window, session.min_separation) == (2.22, 0.5, 0.75)
    assert session.replace(hardware="ion-optimistic", coherence_time=None).window == 2


@pytest.mark.parametrize("name", examples())
def test_each_example_survives_a_round_trip_and_is_admitted(name):
    scenario = qn.example(name)
    assert load(dump_scenario(scenario)) == scenario
    assert not qn.plan(scenario).refused


def test_too_much_work_is_refused_at_once_and_the_limit_can_be_moved(monkeypatch):
    plan = planned(demand(34, instances=10**6))
    with pytest.raises(qn.InputError, match="QNETSIM_MAX_ARRIVALS"):
        qn.simulate(plan, trials=10**6)
    with pytest.raises(qn.InputError, match="--trace 0"):
        qn.simulate(plan, trials=1, trace=1)
    monkeypatch.setenv("QNETSIM_MAX_INSTANCES", "1e9")
    assert qn.Session(**demand(2, instances=10**8)).instances == 10**8
    monkeypatch.setenv("QNETSIM_MAX_FILE_BYTES", "10")
    with pytest.raises(qn.InputError, match="QNETSIM_MAX_FILE_BYTES"):
        load(CLEAN)


def test_logs_are_found_beside_their_scenario():
    Path("sub").mkdir()
    workload = {"demands": 1, "interarrival": 1, "Kind": [demand(3, link_log={"File": "logs\\b.csv"})]}
    scenario = qn.load_scenario(write(demand(2, link_log="a.csv"), path="sub/s.toml", workload=workload))
    assert [Path(session.link_log.file) for session in scenario.sessions] == [Path("sub/a.csv"), Path("sub/logs/b.csv")]
