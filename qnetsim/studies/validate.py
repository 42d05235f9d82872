"""Each prediction, and the promise itself, tested against simulation."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.policies import completion
from qnetsim.planning.effort import effort
from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.progress import progress_bar
from qnetsim.records.intervals import Interval, binomial_interval, bounded_mean_interval
from qnetsim.simulation.compiled.engine import run_fast, sample_packet_times
from qnetsim.simulation.job import SCHEDULES, Job, SessionSpec, Turns, make_job
from qnetsim.simulation.workers import worker_count
from qnetsim.studies.rare_event import band_radius, sampled_shortfall
from qnetsim.studies.simulate import run_jobs, simulation_settings
from qnetsim.version import FORMAT, __version__

FALSE_ALARM = 1e-3
CONSISTENT, CONTRADICTED, UNRESOLVED = "consistent", "contradicted", "not resolved"

# Seven intervals for each session, and one more share for the ranges that three of them assume.
_SHARES = 8


@dataclass(frozen=True)
class Check:
    """One prediction against its evidence. ``interval`` holds the true value unless a false alarm occurs."""

    session: str
    quantity: str
    predicted: float | None
    simulated: float | None
    interval: Interval | None
    verdict: str


@dataclass(frozen=True)
class Validation:
    """What ``validate`` found. It is true if nothing was contradicted."""

    plan: Plan
    trials: int
    seed: int
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.verdict != CONTRADICTED for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    @property
    def table(self) -> pd.DataFrame:
        """The checks, one to a row."""
        return pd.DataFrame(map(asdict, self.checks))

    def to_dict(self) -> dict[str, Any]:
        """What ``qnetsim validate --json`` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "seed": self.seed,
            "trials": self.trials,
            "passed": self.passed,
            "checks": [asdict(check) for check in self.checks],
            "refused": [refusal.to_dict() for refusal in self.plan.refused],
        }


def validate(
    plan: Plan, *, trials: int | None = None, seed: int | None = None, workers: int | None = None, progress: bool = True
) -> Validation:
    """Test a plan against simulation. A sound plan fails at most once in 1,000 calls, however many sessions it has."""
    chosen = simulation_settings(plan, trials, seed)
    jobs = [make_job(plan, schedule, chosen.seed) for schedule in SCHEDULES]
    planned, baseline = run_jobs(jobs, chosen.trials, ["fast", "fast"], workers, progress=progress)
    checks: list[Check] = []
    with progress_bar("Checking", len(plan.admitted), show=progress) as advance:
        for index, session in enumerate(plan.admitted):
            alpha = FALSE_ALARM / (_SHARES * len(plan.admitted))
            trial = _Trials(
                jobs[0].sessions[index], planned[:, index], baseline[:, index], chosen.seed, worker_count(workers)
            )
            checks += _Examiner(session, trial, alpha).checks()
            advance(1)
    return Validation(plan, chosen.trials, chosen.seed, tuple(checks))


class _Trials(NamedTuple):
    track: SessionSpec
    planned: Any
    baseline: Any
    seed: int
    workers: int


class _Examiner:
    def __init__(self, plan: SessionPlan, trials: _Trials, alpha: float) -> None:
        self.plan, self.trials, self.alpha = plan, trials, alpha
        self.count = len(trials.planned)
        self.predictable = plan.shortfall_probability is not None
        # What the packet law may be off by, as a share of p; the resume chain adds its own error.
        chance = plan.packet_probability or 1.0
        self.law_error = float(plan.law.hazard_error(plan.timing.duration)) / chance * (1 - chance) + 1e-9
        self.error = 3 * self.law_error + (2e-4 if plan.policy == "resume" and not plan.timing.always_free else 0.0)

    def checks(self) -> Iterator[Check]:
        times = self._sample()
        yield from self._packets(times)
        yield self._skip_rate()
        yield from self._session_times()
        yield from self._service(times)

    def _check(
        self, quantity: str, predicted: float | None, simulated: float, interval: Interval, error: float, sharp: bool
    ) -> Check:
        if predicted is None:
            verdict = UNRESOLVED
        elif interval[0] - error <= predicted <= interval[1] + error:
            verdict = CONSISTENT if sharp else UNRESOLVED
        else:
            verdict = CONTRADICTED
        return Check(self.plan.name, quantity, predicted, float(simulated), interval, verdict)

    def _sample(self) -> Floats:
        """Packet times of whole PGAs: about as many as the trials ran, and more where they are cheap."""
        track = self.trials.track
        each = 1 + min(track.link.rate * self.plan.timing.duration, track.work.arrivals)
        count = max(self.count * track.work.pgas, min(2e5, 1e8 / each), 1)
        return np.sort(sample_packet_times(track, int(min(count, 1e7)), self.trials.seed, self.trials.workers))

    def _packets(self, times: Floats) -> Iterator[Check]:
        law, chance = self.plan.law, self.plan.packet_probability or 1.0
        packets = times[np.isfinite(times)]
        low, high = binomial_interval(len(packets), len(times), self.alpha)
        sharp = high - low < chance / 4
        yield self._check(
            "packet_probability", chance, len(packets) / len(times), (low, high), self.law_error * chance, sharp
        )
        if not len(packets):
            yield Check(self.plan.name, "packet_time_distance", 0.0, None, None, UNRESOLVED)
            return
        ranks = np.arange(0, len(packets), len(packets) // 2000 + 1)
        expected = law.cdf(packets[ranks]) / chance
        distance = float(np.maximum(expected - ranks / len(packets), (ranks + 1) / len(packets) - expected).max())
        radius = band_radius(len(packets), self.alpha)
        error = 2 * float((law.hazard_error(packets[ranks]) * (1 - expected * chance)).max()) / chance
        interval = (max(distance - radius, 0.0), distance + radius)
        yield self._check("packet_time_distance", 0.0, distance, interval, error, radius < 0.05)

    def _skip_rate(self) -> Check:
        """Skips for each packet but the last, in sessions that are given the PGAs to finish."""
        plan, track, timing = self.plan, self.trials.track, self.plan.timing
        chances = max(timing.instances - 1, 1)
        seen = float(self.trials.planned["skipped"].mean()) / chances
        if self.predictable and (timing.always_free or plan.policy == "preempt"):
            return self._check("skip_rate", 0.0, seen, (seen, seen), 0.0, True)
        if not self.predictable:
            return Check(plan.name, "skip_rate", None, seen, None, UNRESOLVED)
        law = completion(plan.law, timing, plan.policy)
        predicted, ample = law.mean_skipped / chances, 3 * law.needed(1e-12)
        if law.mean < 20 * track.work.pgas and math.isfinite(ample):
            work = effort(
                plan, track.link.rate, *(turns := Turns(timing.cycle, timing.duration, math.ceil(ample))), plan.policy
            )
            job = Job((track._replace(turns=turns, work=work),), plan.policy, self.trials.seed)
            outcomes = run_fast(job, self.count, self.trials.workers)[:, 0]
            if np.all(outcomes["packets"] == timing.instances):
                rates = outcomes["skipped"] / chances
                low, high = self._skip_interval(rates, chances)
                return self._check("skip_rate", predicted, rates.mean(), (low, high), 10 * self.error, high - low < 0.1)
        return Check(plan.name, "skip_rate", predicted, None, None, UNRESOLVED)

    def _skip_interval(self, rates: Floats, chances: int) -> Interval:
        duration, cycle, busy, _ = self.plan.timing
        if self.plan.policy == "resume":
            fewest = max(math.floor((busy - duration) / cycle), 0)
            return bounded_mean_interval(rates, fewest, fewest + 1, self.alpha)
        fewest, total = math.floor(busy / cycle), self.count * chances
        late = round(float((rates - fewest).sum()) * chances)
        if not 0 <= late <= total:
            return float(rates.mean()), float(rates.mean())
        low, high = binomial_interval(late, total, self.alpha)
        return fewest + low, fewest + high

    def _range(self, plan: SessionPlan) -> Interval:
        """Session times that a sound plan all but never leaves, in any trial."""
        rare = max(self.alpha / (6 * self.count), 1e-12)
        low, high = plan.session_time_quantile(rare), plan.session_time_quantile(1 - rare)
        return low or 0.0, high or (plan.pgas or 0) * plan.timing.cycle

    def _session_times(self) -> Iterator[Check]:
        plan, base = self.plan, self.plan.baseline
        times, reference = self.trials.planned["session_time"], self.trials.baseline["session_time"]
        mean, (least, most) = float(times.mean()), self._range(plan)
        low, high = bounded_mean_interval(times, least, most, self.alpha)
        yield self._check(
            "mean_session_time",
            plan.expected_session_time,
            mean,
            (low, high),
            self.error * mean,
            high - low < mean / 10,
        )

        speedup = 1 - mean / float(reference.mean())
        if plan.expected_speedup is None:
            yield Check(plan.name, "speedup", None, speedup, None, UNRESOLVED)
            return
        # If the predicted ratio is right, these paired differences have mean zero.
        ratio = 1 - plan.expected_speedup
        quickest, slowest = self._range(replace(plan, pga_duration=base.pga_duration, cycle=base.cycle, pgas=base.pgas))
        low, high = bounded_mean_interval(
            times - ratio * reference, least - ratio * slowest, most - ratio * quickest, self.alpha
        )
        low, high = (min(plan.expected_speedup - edge / float(reference.mean()), 1.0) for edge in (high, low))
        yield self._check(
            "speedup", plan.expected_speedup, speedup, (low, high), 2 * self.error * ratio, high - low < 0.1
        )

    def _service(self, times: Floats) -> Iterator[Check]:
        plan, promise = self.plan, self.plan.session.service_error
        shortfall, (least, most) = plan.shortfall_probability, plan.shortfall_bounds or (0.0, 0.0)
        error = max(most - (shortfall or 0), (shortfall or 0) - least) + 1e-6 * most + 1e-32
        short = int((self.trials.planned["packets"] < plan.session.instances).sum())
        estimate, (low, high) = short / self.count, binomial_interval(short, self.count, self.alpha)
        served = None if shortfall is None else 1 - shortfall
        yield self._check(
            "service_probability", served, 1 - estimate, (1 - high, 1 - low), error + 1e-15, high - low < 0.2
        )
        if self.predictable:
            estimate, (rare_low, rare_high) = sampled_shortfall(plan, times, self.alpha)
            sharp = rare_high < 100 * rare_low and rare_high - rare_low < 0.3
            yield self._check("shortfall_probability", shortfall, estimate, (rare_low, rare_high), error, sharp)
            low = max(low, rare_low)
            high = max(low, min(high, rare_high))
        else:
            yield Check(plan.name, "shortfall_probability", None, None, None, UNRESOLVED)
        verdict = CONSISTENT if high <= min(10 * promise, promise + 0.1) else UNRESOLVED
        yield Check(
            plan.name,
            "promise",
            promise,
            min(max(estimate, low), high),
            (low, high),
            CONTRADICTED if low > promise else verdict,
        )
