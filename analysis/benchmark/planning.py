"""Planning one session."""

import random
from functools import partial
from statistics import median

import qnetsim as qn
from benchmark.cases import DEMANDS, alone
from benchmark.measure import Bench, timed

_CASES = ("a link not seen before", "a new demand on a known link")


def one_session(bench: Bench) -> None:
    measure = partial(_median_seconds, bench)
    skip, resume = measure(10), measure(2, policy="resume")
    for plan, seconds, target in (
        ("`markov` `skip` plan", measure(30, strategy="markov"), "≤2"),
        ("`guaranteed` `skip` plan", skip, "≤50"),
        ("plan on demand", measure(3, scheduler="on_demand"), ""),
    ):
        for case in _CASES:
            bench.row(f"{plan}, median of the seven demands", case, 1e3 * seconds[case], " ms", target)
    for case in _CASES:
        bench.time_ratio(f"`guaranteed` `resume` plan against `skip`, {case}", resume[case], skip[case], "≤8")
    uncertain = measure(1, uncertainty=0.05)[_CASES[0]]
    detail = f"{uncertain / skip[_CASES[0]]:.1f} times as long as with a known rate"
    bench.row("`guaranteed` plan with a rate uncertain by 5%, median of the seven", detail, uncertain, " s", "≤0.3")


def _median_seconds(bench: Bench, repeats: int, uncertainty: float | None = None, **schedule: str) -> dict[str, float]:
    """Over the seven demands. A rate that differs in its seventh digit is a link that no cache has seen."""
    seconds: dict[str, list[float]] = {case: [] for case in _CASES}
    for name in DEMANDS[: 1 if bench.quick else None]:
        for _ in range(bench.sized(repeats)):
            rate = qn.example(name).sessions[0].rate * (1 + 1e-6 * random.random())
            for case, instances in zip(_CASES, (1000, 999), strict=True):
                scenario = alone(name, rate=rate, rate_uncertainty=uncertainty, instances=instances)
                seconds[case].append(timed(partial(qn.plan, scenario, **schedule))[1])
    return {case: median(times) for case, times in seconds.items()}
