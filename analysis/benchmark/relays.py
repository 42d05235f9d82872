"""Planning with memories at the relays."""

from functools import partial

import qnetsim as qn
from benchmark.cases import surfnet
from benchmark.measure import Bench


def memories(bench: Bench) -> None:
    plain = surfnet(2 if bench.quick else 200)
    keys = {"cutoff": "100 ms", "memory_lifetime": "1 s"}
    scenarios = [plain, *(plain.replace(network=plain.network.replace(**{key: keys[key]})) for key in keys)]
    without, *seconds = bench.best_times(*(partial(qn.plan, scenario) for scenario in scenarios), rounds=2)
    for key, longer in zip(keys, seconds, strict=True):
        bench.time_ratio(f"planning 200 sessions on SURFnet with `{key}` against without", longer, without, "≤2")
