"""The model's rules, found again in events.parquet and nothing else."""

import numpy as np
import pandas as pd
import pytest
from helpers import POLICIES, demand, planned

import qnetsim as qn

WINDOW, BUSY = 0.275, 1.3
LINKS = {"x": 2, "y": 3, "z": 1}
NODES = {"x": ["a", "b"], "y": ["b", "c"], "z": ["d", "e"]}


@pytest.fixture(scope="module", params=POLICIES)
def traced(request, tmp_path_factory):
    common = {"rate": 9, "min_separation": BUSY, "pga_duration": 0.3, "separation": 0, "instances": 40, "pgas": 150}
    sessions = [demand(LINKS[name], name=name, nodes=NODES[name], **common) for name in LINKS]
    run = qn.simulate(planned(*sessions, strategy="markov", policy=request.param), trials=3, trace=3)
    events = pd.read_parquet(run.save(tmp_path_factory.mktemp("rules") / "run") / "events.parquet")
    return request.param, [trial for _, trial in events.groupby("trial")]


def test_each_packet_is_the_first_time_enough_links_share_a_window(traced):
    for trial in traced[1]:
        assert (trial.event == "packet").sum() > 50
        for (session, _), rows in trial[trial.pga.notna()].groupby(["session", "pga"]):
            links, needed = rows.time[rows.event == "link"].to_numpy(), LINKS[session]
            full = [time for index, time in enumerate(links) if (time - links[: index + 1] < WINDOW).sum() >= needed]
            assert rows.time[rows.event == "packet"].tolist() == full


def test_pgas_never_overlap_and_links_arrive_only_inside_them(traced):
    for trial in traced[1]:
        assert trial.time.is_monotonic_increasing
        running = None
        for row in trial.itertuples():
            if row.event in ("pga_start", "pga_skip"):
                assert running is None
                running = (row.session, row.pga) if row.event == "pga_start" else None
            elif row.event in ("link", "packet", "pga_end"):
                assert running == (row.session, row.pga)
                running = None if row.event == "pga_end" else running
        assert running is None


def test_a_pga_is_skipped_exactly_when_the_policy_and_a_busy_node_say_so(traced):
    policy, trials = traced
    conflicts = 0
    for trial in trials:
        busy, complete = {}, set()
        for row in trial.itertuples():
            held = [busy[node] for node in NODES[row.session] if node in busy]
            if row.event == "locc_start":
                assert row.node not in busy
                busy[row.node] = row
            elif row.event in ("locc_end", "preempt"):
                began = busy.pop(row.node)
                assert np.isclose(row.time - began.time, BUSY) == (row.event == "locc_end")
                conflicts += row.event == "preempt"
            elif row.event == "session_complete":
                complete.add(row.session)
            elif row.event == "link":
                assert not held
            elif row.event in ("pga_start", "pga_skip"):
                assert row.session not in complete
                must_skip = {
                    "skip": bool(held),
                    "resume": any(work.time + BUSY >= row.time + 0.3 for work in held),
                    "preempt": any(work.session in complete for work in held),
                }
                assert (row.event == "pga_skip") == must_skip[policy]
                conflicts += bool(held)
    assert conflicts > 50
