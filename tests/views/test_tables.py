from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import demand, on_demand, planned

import qnetsim as qn
from qnetsim.records.exports import write_csv
from qnetsim.views.media.latex import latex_text
from qnetsim.views.tables.cells import Table
from qnetsim.views.tables.plan import plan_tables
from qnetsim.views.tables.run import run_tables

NASTY = "=<b>$x$</b>&"


def cells(table, row=0):
    return dict(zip(table.header, table.rows[row], strict=True))


def test_a_plan_that_often_never_finishes_says_never():
    ends, totals, *_ = plan_tables(planned(demand(2), strategy="markov"))
    assert (cells(ends)["99% by"], cells(ends)["50% by"].endswith("min")) == ("never", True)
    assert "plan breaks the promise" in totals.note
    assert plan_tables(planned(demand(2)))[0].note == ""


def test_times_include_the_wait_and_a_speedup_that_hides_it_is_left_out_of_the_run():
    plan = planned(demand(2, instances=300), demand(2, name="late", instances=3, arrival=1))
    ends, *others = run_tables(plan, qn.simulate(plan, trials=5).to_dict(), details=False)
    assert plan["late"].wait > 600
    assert all(cells(ends, 1)[key].endswith("min") for key in ("start", "50% by", "end"))
    assert "speedup" not in str(others)


def test_the_promise_shows_its_fragility_and_a_bound_is_marked():
    sure, unsure = (plan_tables(planned(demand(2, rate_uncertainty=u)))[2] for u in (None, 0.03))
    assert (cells(sure)["rate tolerance"], "give rate_uncertainty" in sure.note) == ("1%", True)
    assert "give rate_uncertainty" not in unsure.note
    assert cells(plan_tables(on_demand(demand(2), demand(3)))[2])["P(shortfall)"].startswith("≤")


@pytest.mark.parametrize("scheduler", ["timetable", "on_demand"])
def test_no_table_has_two_columns_alike_and_the_derived_keys_are_shown(scheduler):
    plan = planned(demand(2, instances=9), demand(20, instances=4), demand(3, expiry=1), scheduler=scheduler)
    tables = {table.title: table for table in run_tables(plan, qn.simulate(plan, trials=3).to_dict())}
    assert all(len(set(table.header)) == len(table.header) for table in tables.values())
    assert [cells(tables["Demands"])[key] for key in ("window", "min separation")] == ["275 ms", "525 ms"]


def test_results_are_brief_at_the_prompt_and_tables_in_a_notebook():
    plan = planned(demand(2, name=NASTY, instances=5))
    run, times = qn.simulate(plan, trials=5), np.cumsum(np.random.default_rng(0).exponential(1, 500))
    for result in (plan, run, qn.validate(plan, trials=5), qn.compare({NASTY: run, "b": run}), qn.fit(times)):
        parser, tags, text = HTMLParser(), [], []
        parser.handle_starttag, parser.handle_data = lambda tag, _, tags=tags: tags.append(tag), text.append
        parser.feed(result._repr_html_())
        assert ("table" in tags, "b" in tags, len(repr(result)) < 200) == (True, False, True)
        assert isinstance(result, qn.Fit) or NASTY in "".join(text)
        write_csv(result.to_frame(), Path("t.csv"), force=True)
        saved = pd.read_csv("t.csv")
        assert (len(saved), NASTY in saved.to_numpy()) == (len(result.to_frame()), False)
    assert plan.to_frame().end[NASTY] == plan[NASTY].end


def test_a_csv_of_the_users_own_is_never_replaced():
    Path("mine.csv").write_text("session,end\nd2,1\n")
    with pytest.raises(qn.InputError, match="not written by qnetsim"):
        write_csv(planned(demand(2)).to_frame(), Path("mine.csv"), force=True)
