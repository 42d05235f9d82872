"""A run folder that was changed after it was written."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, demand, planned

import qnetsim as qn


@pytest.fixture
def run():
    run = qn.simulate(planned(demand(2, instances=30)), trials=5)
    run.save("run")
    return run


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("kept", [slice(40), slice(None, None, 3), slice(0)])
def test_an_events_file_that_lost_rows_is_refused(run, kept, released):
    folder = shutil.copytree(ROOT / "tests/fixtures/format1/run", "old") if released else "run"
    pd.read_parquet(f"{folder}/events.parquet")[kept].to_parquet(f"{folder}/events.parquet")
    for read in (lambda: qn.load_run(folder).events(), lambda: qn.report(folder)):
        with pytest.raises(qn.QnetsimError, match="events"):
            read()


def test_events_that_another_tool_saved_without_statistics_read_the_same(run):
    table = pq.read_table("run/events.parquet")
    pq.write_table(table.select(table.column_names[::-1]), "run/events.parquet", write_statistics=False)
    pd.testing.assert_frame_equal(qn.load_run("run").events(start=5, end=20), run.events(start=5, end=20))


@pytest.mark.parametrize("name", ["summary.json", "plan.json"])
def test_every_mistyped_key_is_named_with_its_file(run, name):
    path = Path("run", name)
    text = path.read_text()
    places = [(key,) for key in ("sessions", "warnings", "seed", "trials", "traced", "versions", "totals", "format")]
    if name == "plan.json":
        places = [("sessions",), ("warnings",), ("event_rows",)]
    places += [("sessions", 0, key) for key in json.loads(text)["sessions"][0]]
    for *parents, key in places:
        table = data = json.loads(text)
        for parent in parents:
            table = table[parent]
        if key in table:
            table[key] = 7 if isinstance(table[key], str) or key in ("reason", "link_time_advice") else "seven"
            path.write_text(json.dumps(data))
            with pytest.raises(qn.InputError, match=r"events\.parquet" if key == "event_rows" else name):
                qn.load_run("run")
    path.write_text(text.replace('"admitted"', '"admited"'))
    with pytest.raises(qn.InputError, match=name):
        qn.load_run("run")
