import csv
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import STRATEGIES, cli, demand, on_demand, planned, random_scenario, write
from hypothesis import given, settings
from hypothesis import strategies as st

import qnetsim as qn
from qnetsim.planning.timetable import reservations
from qnetsim.records.exports import write_timetable


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(STRATEGIES), st.sampled_from([0, 3e7]))
def test_every_pga_is_listed_in_order_and_none_overlaps_in_any_size_of_batch(seed, strategy, later):
    scenario = random_scenario(seed, network=seed % 2, strategy=strategy, policy="skip")
    plan = qn.plan(scenario.replace(sessions=[session.replace(arrival=later) for session in scenario.sessions]))
    table = plan.timetable()
    assert table.start_ns.is_monotonic_increasing
    assert (list(table), set(table.dtypes[1:])) == (["session", "pga", "start_ns", "end_ns"], {np.dtype("int64")})
    for session in plan.admitted:
        own, slack = table[table.session == session.name], 1 + 4e9 * np.spacing(session.end)
        assert own.pga.tolist() == list(range(session.pgas))
        assert np.abs(own.start_ns - 1e9 * (session.start + own.pga * session.cycle)).max() <= slack
        assert np.abs(own.end_ns - own.start_ns - 1e9 * session.pga_duration).max() <= 2 * slack
    for first, second in itertools.combinations_with_replacement(plan.admitted, 2):
        if not first.route or set(first.route) & set(second.route):
            both = table[table.session.isin([first.name, second.name])]
            assert (both.end_ns.to_numpy()[:-1] <= both.start_ns.to_numpy()[1:]).all()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reservations, "_BATCH_ROWS", len(table) // 7)
        pd.testing.assert_frame_equal(plan.timetable(), table)


def test_the_files_hold_the_same_table_and_names_stay_text():
    names = ["=1+1", 'a,"b"', "007", "12", "Zürich", "3-4"]
    sessions = [demand(2, name=name, instances=2) for name in names]
    plan = planned(*sessions, strategy="markov")
    write_timetable(plan, Path("t.parquet"), force=False)
    pd.testing.assert_frame_equal(pd.read_parquet("t.parquet"), plan.timetable())
    cli("plan", write(*sessions), "--strategy", "markov", "--timetable", "t.csv")
    rows = list(csv.DictReader(Path("t.csv").read_text(encoding="utf-8").splitlines()))
    assert {row["session"] for row in rows} == set(names)
    assert [int(row["end_ns"]) for row in rows] == plan.timetable().end_ns.tolist()
    with pytest.raises(qn.InputError, match="--force"):
        write_timetable(plan, Path("t.csv"), force=False)
    write_timetable(planned(demand(2, expiry=1)), Path("t.csv"), force=True)
    assert Path("t.csv").read_text() == "session,pga,start_ns,end_ns\n"


def test_a_timetable_that_cannot_be_given_is_refused_and_leaves_no_file():
    for plan, name, cause in (
        (on_demand(demand(2)), "t.csv", "no timetable on demand"),
        (planned(demand(2)), "t.xlsx", "must end in .csv or .parquet"),
        (planned(demand(2, arrival=1e11)), "t.csv", "too short or too late"),
    ):
        with pytest.raises(qn.InputError, match=cause):
            write_timetable(plan, Path(name), force=False)
    assert not list(Path().iterdir())
