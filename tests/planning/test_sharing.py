import functools
import itertools

import numpy as np
import pytest
from helpers import demand, only, planned, random_scenario

import qnetsim as qn

MEASURES = {"last_end": max, "mean_end": np.mean}

# Expectations from an independent prototype that tried every partition: the last end and the mean end, in seconds.
PROTOTYPE = [
    ([demand(2), demand(20)], 7281, 5671),
    ([demand(2), demand(34)], 159341, 80998),
    ([demand(2, instances=5000), demand(20, instances=50)], 12993, 6676),
    ([demand(20, name=f"n{n}", instances=n) for n in (10, 100, 1000, 3000)], 21831, 7855),
    ([demand(links) for links in (2, 3, 4, 10, 20, 28, 34)], 226793, 53411),
]


def ends(plan):
    return [session.end for session in plan.admitted]


def random_mix(seed, most=5):
    rng = np.random.default_rng(seed)
    return [
        demand(int(rng.choice([2, 3, 4, 10, 20, 28])), name=f"s{index}", instances=int(10 ** rng.uniform(0.5, 3.5)))
        for index in range(rng.integers(2, most + 1))
    ]


def best_over_all_partitions(sessions):
    """On one link groups follow one another, so the best end of each subset comes from those of smaller ones."""

    @functools.cache
    def best(rest):
        last, total = ([], []) if rest else ([0], [0])
        for size in range(1, len(rest) + 1):
            for first in itertools.combinations(rest, size):
                own, others = in_one_cycle(first), best(tuple(index for index in rest if index not in first))
                last.append(max(own) + others[0])
                total.append(sum(own) + (len(rest) - size) * max(own) + others[1])
        return min(last), min(total)

    in_one_cycle = functools.cache(lambda group: ends(planned(*(sessions[i] for i in group), objective="one_cycle")))
    last, total = best(tuple(range(len(sessions))))
    return {"last_end": last, "mean_end": total / len(sessions)}


@pytest.mark.parametrize(("sessions", "last", "mean"), PROTOTYPE)
def test_each_objective_reaches_the_prototype(sessions, last, mean):
    assert max(ends(planned(*sessions))) <= 1.01 * last
    assert np.mean(ends(planned(*sessions, objective="mean_end"))) <= 1.01 * mean


@pytest.mark.parametrize("seed", range(3))
def test_the_grouping_is_within_two_percent_of_a_search_over_all_partitions(seed):
    sessions = random_mix(seed, most=3)
    for objective, best in best_over_all_partitions(sessions).items():
        assert MEASURES[objective](ends(planned(*sessions, objective=objective))) <= 1.02 * best


@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_a_network_plan_is_no_worse_than_the_plain_ways_and_ignores_the_order_of_the_file(seed):
    objective = list(MEASURES)[seed % 2]
    scenario = random_scenario(seed, network=True, objective=objective)
    plan, backwards = qn.plan(scenario), qn.plan(scenario.replace(sessions=scenario.sessions[::-1]))
    assert plan.sessions == backwards.sessions[::-1]
    one_cycle = ends(qn.plan(scenario.replace(schedule=scenario.schedule.replace(objective="one_cycle"))))
    alone = [(qn.plan(scenario.replace(sessions=[s])).admitted[0].end, s.min_separation) for s in scenario.sessions]
    in_turn = np.cumsum([length + busy for length, busy in sorted(alone)])
    measure = MEASURES[objective]
    assert measure(ends(plan)) <= min(measure(one_cycle), measure(in_turn)) * (1 + 1e-9)


def test_a_near_tie_goes_to_the_lower_mean_end():
    twins = [demand(20, name=name, min_separation=0) for name in "ab"]
    plan, one_cycle = planned(*twins), planned(*twins, objective="one_cycle")
    assert max(ends(plan)) == pytest.approx(max(ends(one_cycle)), rel=0.0025)
    assert min(ends(plan)) == only(twins[0]).end


def test_an_expiry_overrules_the_order_that_the_objective_prefers():
    short, long = demand(20, instances=50), demand(2)
    assert planned(short, long, objective="mean_end")["d20"].start == 0
    plan = planned(short, long | {"expiry": only(long).end + 1}, objective="mean_end")
    assert plan["d20"].start >= plan["d2"].end == only(long).end


@pytest.mark.parametrize(
    ("pins", "schedule"),
    [({}, {"objective": "one_cycle"}), ({}, {"strategy": "conservative"}), ({"separation": 0.2}, {})],
)
def test_the_papers_round_robin_is_kept_however_unequal_the_sessions(pins, schedule):
    plan = planned(demand(6, instances=2), demand(2, instances=50, **pins), **schedule)
    assert plan["d2"].cycle == plan["d6"].cycle > max(s.start for s in plan.admitted)


def test_the_baseline_is_what_the_conservative_strategy_does_with_the_admitted_demands():
    sessions = [demand(2, instances=500), demand(20, instances=5), demand(3, instances=20, arrival=60)]
    plan = planned(*sessions[::-1], demand(4, expiry=1))
    arqon = planned(*sessions, strategy="conservative")
    assert plan["d2"].cycle != plan["d20"].cycle
    for session in arqon.admitted:
        assert plan[session.name].baseline == session.baseline
        assert (session.start, session.cycle) == (session.baseline.start, session.baseline.cycle)


def test_many_sessions_come_close_to_what_their_busiest_end_node_allows():
    leaves = [f"n{index}" for index in range(6)]
    network = {"links": [{"nodes": ["hub", leaf]} for leaf in leaves], "link_rate": 200}
    pairs = enumerate(itertools.combinations(leaves, 2), 1)
    sessions = [demand(3, name=f"s{k}", nodes=pair, instances=40 * k, min_separation=2) for k, pair in pairs]
    locc = max(sum(2 * s["instances"] for s in sessions if leaf in s["nodes"]) for leaf in leaves)
    plan = planned(*sessions, network=network)
    assert locc < max(ends(plan)) < 1.2 * locc
    assert plan.sessions == planned(*sessions[::-1], network=network).sessions[::-1]
