"""The check of skipped PGAs, which tests the completion law of a timetable at the planned rate."""

import math
from collections.abc import Iterator

from qnetsim.analytic.completion.policies import completion
from qnetsim.analytic.numerics import Floats
from qnetsim.planning.effort import effort
from qnetsim.records.intervals import Interval, binomial_interval, bounded_mean_interval
from qnetsim.simulation.compiled.engine import run_fast
from qnetsim.simulation.job import Job
from qnetsim.studies.validation.evidence import AT_MOST, NO_PREDICTION, Evidence
from qnetsim.studies.validation.result import Check

_MOST_WORK = 20  # times that of the trials, for sessions that run to their end


def skip_checks(evidence: Evidence) -> Iterator[Check]:
    """Skips for each packet but the last, in sessions that are given the PGAs to finish."""
    planned, spec = evidence.planned, evidence.spec
    if not spec.turns or evidence.on_log:
        return
    timing = planned.timing
    chances = max(timing.instances - 1, 1)
    seen = float(evidence.outcomes["skipped"].mean()) / chances
    if not evidence.exact:
        yield evidence.unresolved("skip_rate", None, seen, NO_PREDICTION)
        return
    if timing.always_free or planned.policy == "preempt":
        yield evidence.check("skip_rate", 0.0, seen, (seen, seen), error=0.0, sharp=True)
        return
    law = completion(planned.law, timing, planned.policy)
    predicted, ample = law.mean_skipped / chances, 3 * law.needed(1e-12)
    if law.mean < _MOST_WORK * spec.work.pgas and math.isfinite(ample):
        link, turns = spec.link.held_at(1.0), spec.turns._replace(pgas=math.ceil(ample))
        alone = spec._replace(link=link, turns=turns, work=effort(planned, link.rate, *turns, planned.policy))
        outcomes = run_fast(Job((alone,), planned.policy, evidence.seed), len(evidence.outcomes), evidence.workers)
        if (outcomes["packets"] == timing.instances).all():
            rates = outcomes["skipped"][:, 0] / chances
            low, high = _interval(evidence, rates, chances)
            error, bound = 10 * evidence.mean_error, AT_MOST if evidence.quicker_locc else None
            yield evidence.check(
                "skip_rate", predicted, rates.mean(), (low, high), error=error, sharp=high - low < 0.1, bound=bound
            )
            return
    yield evidence.unresolved("skip_rate", predicted, None, "The session takes too long to finish.")


def _interval(evidence: Evidence, rates: Floats, chances: int) -> Interval:
    (duration, cycle, _, _), resumes = evidence.planned.timing, evidence.planned.policy == "resume"
    fewest, most = (
        max(math.floor((busy - duration * resumes) / cycle), 0) for busy in evidence.planned.session.locc_range
    )
    total, late = len(rates) * chances, round(float((rates - fewest).sum()) * chances)
    if resumes or most > fewest or not 0 <= late <= total:
        return bounded_mean_interval(rates, fewest, most + 1, evidence.alpha)
    # Each packet costs the fewest skips or one more, whatever the others cost.
    low, high = binomial_interval(late, total, evidence.alpha)
    return fewest + low, fewest + high
