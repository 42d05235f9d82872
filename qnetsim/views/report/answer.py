"""The five answers that open a report."""

import math
from typing import NamedTuple

import numpy as np

from qnetsim.analytic.support import interval_alpha, samples_needed
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.records.independence import stretches_held, worth
from qnetsim.studies.story import Story
from qnetsim.views.tables.cells import duration, number, percent

_SIGMAS, _SPARE = 5, 2  # a count this far above its promised mean, and so many more, is not chance


class Answer(NamedTuple):
    question: str
    headline: str
    text: str
    alarming: bool = False


def answers(story: Story) -> list[Answer]:
    if not story.outcomes["admitted"].any():
        return [_asked(story), Answer("When it is done", "Never", "No demand was admitted.", alarming=True)]
    if not any(story.outcomes.promised_ends):
        return [_asked(story), *_without_promise(story)]
    sure = _sure(story)
    return [_asked(story), _done(story, doubtful=sure.alarming), sure, _fragile(story), _limit(story)]


def _count(amount: int, thing: str) -> str:
    return f"{amount:,} {thing}{'s' * (amount != 1)}"


def _asked(story: Story) -> Answer:
    scenario, plan, own = story.run.scenario, story.run.plan, story.run.to_dict()["custom_scheduler"]
    sessions, network = scenario.sessions, scenario.network
    packets = _count(sum(session.instances for session in sessions), "packet")
    where = f"a network of {len(network.nodes):,} nodes" if network else "one link"
    if len(sessions) == 1:
        only = sessions[0]
        within = f" within {duration(only.window)}" if only.window and only.links > 1 else ""
        headline, text = packets, f"{only.name} asks for packets of {_count(only.links, 'link')}{within}, on {where}."
    else:
        headline, text = _count(len(sessions), "demand"), f"They ask for {packets} in all, on {where}."
    refused = [] if own else plan.refused
    if refused:
        headline += f", {len(refused):,} refused" if len(sessions) > 1 else ", refused"
        text += f" {refused[0].name} was refused: {refused[0].reason}."
    return Answer("What was asked", headline, text, bool(refused))


def _done(story: Story, *, doubtful: bool) -> Answer:
    plan, simulated = story.run.plan, story.run.totals["last_finish"]
    last, baseline = plan.totals["last_end"], plan.totals["baseline_last_end"]
    assert last and baseline
    against = f"{percent(abs(1 - last / baseline))} {'sooner' if last <= baseline else 'later'} than"
    text = (
        f"That is {against if abs(last / baseline - 1) > 5e-4 else 'the same as'} the baseline's {duration(baseline)}."
    )
    if any(p.baseline.shortfall_probability > p.session.service_error for p in plan.admitted):
        text += " The baseline breaks a promise, though."
    if len(plan.admitted) > 1:
        text += f" A session's promised end is {duration(plan.totals['mean_end'])} after its arrival on average."
    text += f" The simulation stopped at {duration(simulated)} on average."
    if len(plan.admitted) > 1 and (response := story.run.totals["mean_response_time"]) is not None:
        text += f" In it, a completed session took {duration(response)} from its arrival."
    return Answer("When it is done", f"By {duration(last)}" + ", if at all" * doubtful, text, doubtful)


def _sure(story: Story) -> Answer:
    plan, outcomes = story.run.plan, story.outcomes
    planned = plan.admitted
    ends = np.array(outcomes.promised_ends, float) * (1 + 1e-12)
    missed = (~(outcomes["finish_time"] <= ends)).sum(axis=0)
    allowed = outcomes.count * np.array([p.session.service_error for p in planned])
    runs = _count(outcomes.count * len(planned), "trial" if len(planned) == 1 else "simulated session")
    seen = f"{int(missed.sum()):,} of {runs} missed the promised end."
    known = [p for p in planned if p.shortfall_probability is not None and story.predicted]
    broken = [p for p in known if (p.shortfall_probability or 0) > p.session.service_error]
    if broken:
        worst = max(broken, key=lambda p: p.shortfall_probability or 0)
        text = f"{worst.name} falls short with probability {number(worst.shortfall_probability)}"
        text += f", and {number(worst.session.service_error)} was promised. {seen}"
        return Answer("How sure that is", f"{_count(len(broken), 'promise')} broken", text, alarming=True)
    if (excess := missed - allowed - _SIGMAS * np.sqrt(allowed) - _SPARE).max() > 0:
        worst = planned[int(excess.argmax())]
        text = f"{worst.name} missed its end in {missed[excess.argmax()]:,} of {_count(outcomes.count, 'trial')}"
        text += f", and {number(worst.session.service_error)} was promised. What was simulated is not what was planned."
        return Answer("How sure that is", "Missed in simulation", text, alarming=True)
    if len(known) < len(planned):
        return Answer(
            "How sure that is", "Not predicted", f"No law applies to {len(planned) - len(known):,} of them. {seen}"
        )
    risk = max(p.shortfall_probability or 0 for p in planned)
    each = "It misses its end with" if len(planned) == 1 else "No session misses its end with more than"
    text = f"{each} that probability, within what was promised. {seen}"
    return Answer("How sure that is", f"Shortfall ≤ {number(risk)}", text + _unconfirmed(story))


def _unconfirmed(story: Story) -> str:
    """Why the trials do not bear out the promises, if they do not."""
    specs, trials = story.job.sessions, story.outcomes.count
    needs = [samples_needed(spec.session.service_error, interval_alpha(len(specs))) for spec in specs]
    held = stretches_held(story.job, story.outcomes["session_time"])
    for spec, needed, stretches in zip(specs, needs, held, strict=True):
        if stretches <= needed:
            return f" The log is too short to confirm the promise of {spec.name}, however many trials are run."
    few = any(worth(trials, stretches) < needed for needed, stretches in zip(needs, held, strict=True))
    return " So few trials cannot confirm it; qnetsim validate tests it, or says how many that takes." * few


def _share(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else percent(share, 0)


def _broken_at(planned: SessionPlan) -> str:
    """The shortfall at which its tolerances are measured."""
    error = planned.session.service_error
    return number(min(10 * error, (1 + error) / 2))


def _fragile(story: Story) -> Answer:
    admitted, question = story.run.plan.admitted, "How fragile that is"

    def weakest(key: str) -> tuple[float, SessionPlan]:
        known = [(getattr(p, key), p) for p in admitted if getattr(p, key) is not None and story.predicted]
        return min(known, key=lambda pair: pair[0], default=(math.inf, admitted[0]))

    (rate, by_rate), (locc, by_locc) = weakest("rate_tolerance"), weakest("locc_tolerance")
    if math.isinf(rate):
        return Answer(question, "Not predicted", "No law applies here. Simulate a lower actual_rate to find out.")
    limit = _broken_at(by_rate)
    if not rate:
        return Answer(question, "No margin", f"The shortfall of {by_rate.name} is past {limit} already.", alarming=True)
    text = f"A rate that much lower takes the shortfall of {by_rate.name} to {limit}, which breaks its promise."
    if by_rate.rate_uncertainty:
        text += f" That is on top of the rate's uncertainty of {percent(by_rate.rate_uncertainty)}."
    else:
        text += " If the rate is not known that well, give rate_uncertainty."
    if math.isfinite(locc):
        text += f" LOCC that is {_share(locc)} longer takes the shortfall of {by_locc.name} to {_broken_at(by_locc)}."
    return Answer(question, f"{_share(rate)} of the rate", text)


def _limit(story: Story) -> Answer:
    last, bound = (story.run.plan.totals[key] for key in ("last_end", "lower_bound"))
    assert last and bound
    text = f"On these routes, no scheduler finishes all admitted sessions before {duration(bound)} on average."
    text += " A promised end also has to cover bad luck."
    return Answer("How far from the limit", f"{last / bound:.3g} times the bound", text)


def _without_promise(story: Story) -> list[Answer]:
    """For a scheduler of the user's own there are only the trials to go by."""
    run, totals = story.run, story.run.totals
    name, bound, complete = run.to_dict()["custom_scheduler"], run.plan.totals["lower_bound"], totals["completed_share"]
    done = (
        f"That is when the last session stopped under {name}, on average over {_count(story.outcomes.count, 'trial')}."
    )
    if totals["mean_response_time"] is not None:
        done += f" A completed demand took {duration(totals['mean_response_time'])} from its arrival."
    sure = (
        f"That is the share of all demands. {name} admitted {percent(totals['admitted_share'])}, and promises nothing."
    )
    if bound and complete == 1 and not run.plan.refused:
        limit = (
            f"{totals['last_finish'] / bound:.3g} times the bound",
            f"No scheduler's mean is below {duration(bound)}.",
        )
    else:
        limit = "Not comparable", "The lower bound is for completing just the demands that the plan admitted."
    return [
        Answer("When it is done", f"At {duration(totals['last_finish'])}", done),
        Answer("How sure that is", f"{percent(complete, 2)} completed", sure),
        Answer("How fragile that is", "Not predicted", "Simulate a lower actual_rate to find out."),
        Answer("How far from the limit", *limit),
    ]
