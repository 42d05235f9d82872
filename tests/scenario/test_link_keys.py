import pytest
from helpers import demand

import qnetsim as qn

BARE = {"name": "s", "links": 1, "instances": 5, "service_error": 0.1}
LINE = {"link_rate": 9, "links": [{"nodes": list(pair)} for pair in ("ab", "bc")]}


@pytest.mark.parametrize(
    "text",
    ["2 ± 0.06 kHz", "2000+/-60", "(2 +- 0.06) kHz", "2 kHz ± 60 Hz", "2 kHz ± 0.06", "2e3 Hz ± 3%", "2e3 ± 6e1 /s"],
)
def test_an_error_bar_is_read_however_it_is_written(text):
    session = qn.Session(**demand(2, rate=text))
    assert session == qn.Session(**demand(2, rate=2000, rate_uncertainty="3%"))
    assert (session.replace(rate=5).rate_uncertainty, session.replace(rate="5 ± 1").rate_uncertainty) == (0.03, 0.2)


def test_one_link_needs_no_window_and_local_work_may_take_no_time():
    assert qn.Session(**BARE, rate=1, min_separation=0).window is None
    assert qn.Session(**BARE, rate=1, locc_time="2 ms").min_separation == 0.002
    assert qn.Session(**demand(2, attempt_period="10 ms", attempt_probability="80%")).rate == 80


def test_a_networks_uncertainty_is_each_sessions_default():
    sessions = [
        demand(2, name=i, instances=3, nodes=["a", "c"], rate_uncertainty=u) for i, u in enumerate((None, 0, 0.1))
    ]
    plan = qn.plan(qn.Scenario(network=LINE | {"rate_uncertainty": "2%"}, sessions=sessions), strategy="conservative")
    assert [session.rate_uncertainty for session in plan.admitted] == [0.02, 0, 0.1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rate_uncertainty": 3}, 'rate_uncertainty: .* such as 0.03 or "3%"'),
        ({"rate": "2 ± 3 Hz"}, "rate: the error"),
        ({"rate": "2 ± 1 s"}, "rate: .* is a time"),
        ({"rate": "2 ± 1", "rate_uncertainty": 0.1}, "error bar already"),
        ({"attempt_period": 1}, "attempt_probability: missing"),
        ({"attempt_period": 1, "attempt_probability": 1.5}, "attempt_probability: must be"),
        ({"attempt_period": 1, "attempt_probability": 0.5, "rate": 2}, "rate: attempt_period describes"),
        ({"attempt_period": 1, "attempt_probability": 0.5, "actual_rate": 2}, "actual_rate: .* only 1 Hz"),
        ({"actual_min_separation": [2, 1]}, r"\[shortest, longest\]"),
        ({"hardware": None, "min_separation": 0}, "window: missing"),
        ({"route": ["a", "c"]}, "route: no link joins 'a' and 'c'"),
        ({"route": ["a", "b"]}, "route: must run from 'a' to 'c'"),
        ({"route": ["a", "x", "c"]}, "route: the network has no node 'x'"),
        ({"route": ["a", "b", "a", "c"]}, "route: 'a' is listed twice"),
    ],
)
def test_each_mistake_gets_one_message(keys, cause):
    with pytest.raises(qn.InputError, match=cause) as error:
        qn.Scenario(network=LINE, sessions=[demand(2, nodes=["a", "c"], **keys)])
    assert len(error.value.problems) == 1
