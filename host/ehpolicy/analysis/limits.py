"""Which limits a policy misses, in any case and on any pass over the trace."""

from collections.abc import Iterator, Sequence

from ehpolicy import units
from ehpolicy.analysis.runs import moment
from ehpolicy.model import Model
from ehpolicy.model.outcome import Outcome, Replayed


def unmet_limits(outcomes: Sequence[Outcome]) -> list[str]:
    """A sentence for each limit and case. Those after the first case name theirs."""
    return [
        f"{sentence} ({outcome.model.case.name})" if number else sentence
        for number, outcome in enumerate(outcomes)
        for sentence in _unmet_in(outcome)
    ]


def too_long_a_silence(model: Model, replayed: Replayed) -> Iterator[str]:
    missed = [number for number, totals in enumerate(replayed.passes) if totals["excess_silence"] > 0]
    if missed and (limit_s := model.spec.limits.max_silence_s):
        totals = replayed.passes[missed[0]]
        silence_s = totals["longest_silence"]
        worst = f"the worst silence lasts {units.show(silence_s, 's')}"
        lasts = worst if silence_s > limit_s else "the node stops for good"
        start = moment(model, totals["longest_silence_end"] - silence_s)
        limit = f"limits.max_silence of {units.show(limit_s, 's')}"
        yield f"{limit} is not met: {lasts}, from {start}{_on_pass(missed[0])}"


def _unmet_in(outcome: Outcome) -> Iterator[str]:
    model, replayed, limit = outcome.model, outcome.replayed, outcome.model.spec.limits.failure_rate
    rates = (
        [run["failures"] / replayed.frames for run in replayed.passes] if replayed else [outcome.failure_rate]
    )
    # With noise, a limit of 0 is a margin of four standard deviations, and a small rate remains.
    is_excused = limit == 0 and any(model.spec.sensor.noise) and model.permits(outcome.policy)
    missed = [number for number, rate in enumerate(rates) if limit is not None and rate > limit]
    if missed and not is_excused:
        cause = f"{rates[missed[0]]:.3g} of the frames fail{_on_pass(missed[0])}"
        yield f"limits.failure_rate of {limit:g} is not met: {cause}"
    if replayed:
        yield from too_long_a_silence(model, replayed)


def _on_pass(number: int) -> str:
    unless = "harvest.repeat = false is for a mission that ends with the trace"
    return f", when the trace starts again, on pass {number + 1} ({unless})" if number else ""
