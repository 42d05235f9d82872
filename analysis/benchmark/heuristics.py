"""What the planners' searches achieve on a fixed set of scenarios. Switch a heuristic off, and compare the rows."""

import itertools
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import qnetsim as qn
from benchmark.cases import DEMANDS, NETWORKS, alone, mix, star, surfnet
from benchmark.measure import Bench, timed


def scenarios() -> Iterator[tuple[str, str, qn.Scenario]]:
    """Each with its family and its name."""
    for name, policy in itertools.product(("d2", "d10", "d34"), ("skip", "resume", "preempt")):
        for instances in (3, 1000):
            yield (
                "alone",
                f"{name}, {policy}, {instances}",
                alone(name, instances=instances).replace(schedule={"policy": policy}),
            )
    for name in ("unequal", "star", "dumbbell"):
        yield "at once", name, qn.example(name).replace(schedule={})
    yield "at once", "d2 and d20", qn.Scenario(sessions=[alone(name).sessions[0] for name in ("d2", "d20")])
    yield "at once", "the seven", qn.Scenario(sessions=[alone(name).sessions[0] for name in DEMANDS])
    for network, sessions in itertools.product(NETWORKS, (2, 4, 7, 16)):
        yield "at once", f"{sessions} on {network}", mix(network, sessions)
        yield "one cycle", f"{sessions} on {network}", mix(network, sessions, objective="one_cycle")
        yield "with expiries", f"{2 * sessions} on {network}", mix(network, 2 * sessions, timed=True)
    for network, sessions in itertools.product(NETWORKS, (5, 12)):
        yield "mean end", f"{sessions} on {network}", mix(network, sessions, objective="mean_end")
    yield from (("crowds", f"40 on {network}", mix(network, 40)) for network in NETWORKS)
    yield "with expiries", "the star at load 4", star(4, 60).replace(schedule={})
    yield "at once", "200 on SURFnet", surfnet(200)
    yield "with expiries", "200 on SURFnet", surfnet(200, arriving=True)


def searches(bench: Bench) -> None:
    chosen = list(itertools.islice(scenarios(), 1 if bench.quick else None))
    for scheduler, family in itertools.product(("timetable", "on_demand"), dict.fromkeys(f for f, _, _ in chosen)):
        if scheduler == "timetable" or family not in ("alone", "one cycle"):
            results = [timed(partial(qn.plan, s, scheduler=scheduler)) for kind, _, s in chosen if kind == family]
            plans, seconds = zip(*results, strict=True)
            detail = f"{len(plans)} scenarios, planned in {sum(seconds):.1f} s"
            if family == "with expiries":
                bench.row(f"{scheduler}, {family}: admitted", detail, sum(len(plan.admitted) for plan in plans), "")
            else:
                for key in ("last_end", "mean_end"):
                    mean = geometric_mean(plan.totals[key] for plan in plans)
                    bench.row(f"{scheduler}, {family}: geometric mean of `{key}`", detail, mean, " s")
