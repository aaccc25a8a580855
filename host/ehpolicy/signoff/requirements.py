"""How near one case comes to each limit, on any pass over the trace."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.model.grid import SLACK
from ehpolicy.model.outcome import LONGEST_WAIT_S, NEVER, Outcome, Replayed, failure_rates
from ehpolicy.notices import Notice
from ehpolicy.signoff.balance import cannot_live
from ehpolicy.signoff.recovery import why_it_never_recovers
from ehpolicy.signoff.results import NO_PACKETS
from ehpolicy.signoff.runs import moment, times_first_at, volts_at_depth


class Finding(NamedTuple):
    key: str
    limit: float
    unit: str
    worst: float
    margin: float
    """How much worse it could get. Below 0 where the limit is missed."""
    date: str | None
    """None where nothing happens that would have a date."""
    cause: str | None
    """A sentence, if the limit is missed."""

    @property
    def unmet(self) -> Notice | None:
        return Notice(self.key, self.cause) if self.cause else None


def findings(outcome: Outcome) -> Iterator[Finding]:
    limits, replayed = outcome.model.spec.limits, outcome.replayed
    if limits.failure_rate is not None:
        yield _failures(outcome, limits.failure_rate)
    if limits.max_silence_s and replayed:
        yield _silence(outcome, replayed, limits.max_silence_s)
    if limits.min_voltage_v:
        yield _voltage(outcome, limits.min_voltage_v)
    for key, least_s in outcome.model.actions.airtime_limits:
        yield from _airtime(outcome, key, least_s)
    if limits.must_live and replayed:
        yield _brownouts(outcome, replayed)
    # On a trace, a recovery tells more: a node that starts empty may just need longer than the passes.
    is_mute = not (replayed.passes["packets"].any() if replayed else outcome.packets_per_frame)
    if is_mute and not (replayed and limits.recovery_s):
        yield Finding(NO_PACKETS, 1, "", 0, -1, None, "the node never sends a packet")
    elif limits.recovery_s:
        yield from _recovery(outcome, limits.recovery_s)


def _airtime(outcome: Outcome, key: str, least_s: float) -> Iterator[Finding]:
    """That packets must not overlap is no stated limit, so `radio.airtime` counts only where it is missed."""
    model = outcome.model
    most = model.packets_per_frame[list(outcome.policy.actions)].max()
    frame_s = model.spec.frame_s * model.spec.clock
    if not most:
        return
    gap_s = float(frame_s / most)
    if most * least_s > frame_s * (1 + SLACK):
        allowed, sent = units.show(least_s, "s"), units.show(gap_s, "s")
        cause = f"it allows a packet every {allowed}, and a zone sends one every {sent}"
        yield Finding(key, least_s, "s", gap_s, gap_s - least_s, None, f"{key} is not met: {cause}")
    elif key != "radio.airtime":
        yield Finding(key, least_s, "s", gap_s, max(gap_s - least_s, 0.0), None, None)


def _brownouts(outcome: Outcome, replayed: Replayed) -> Finding:
    key, passes = "limits.may_die", replayed.passes
    if replayed.still_falling and (causes := cannot_live(outcome.model)):
        return Finding(key, 0.0, "", 1, -1, None, f"the store runs down for good, since {causes[0]}")
    if not (missed := np.flatnonzero(passes["brownouts"])).size:
        return Finding(key, 0.0, "", 0.0, 0.0, None, None)
    totals = passes[missed[0]]
    count, date = int(totals["brownouts"]), moment(outcome.model, totals["first_brownout"])
    when = f"{times_first_at(count)} {date}"
    dead = f", and is dead for {units.show(totals['outage'], 's')}" if totals["outage"] else ""
    return Finding(
        key, 0.0, "", count, -count, date, f"the node browns out {when}{dead}{_on_pass(missed[0])}"
    )


def _recovery(outcome: Outcome, limit_s: float) -> Iterator[Finding]:
    """A random harvest has no darkest month to time it from, so there it counts only where it is missed."""
    key, model, comeback = "limits.recovery", outcome.model, outcome.comeback
    limit_s, cause = min(limit_s, LONGEST_WAIT_S), why_it_never_recovers(outcome)
    date = moment(model, comeback.start_s) if comeback and outcome.replayed else None
    if cause:
        yield Finding(key, limit_s, "s", math.inf, -math.inf, date, cause)
    elif comeback and date:
        if comeback.wait_s > limit_s:
            limit, wait = units.show(limit_s, "s"), units.show(comeback.wait_s, "s")
            cause = f"{key} of {limit} is not met: flat at {date}, the node works steadily only after {wait}"
        yield Finding(key, limit_s, "s", comeback.wait_s, limit_s - comeback.wait_s, date, cause)


def _failures(outcome: Outcome, limit: float) -> Finding:
    model, replayed, date = outcome.model, outcome.replayed, None
    rates = (
        failure_rates(model, replayed.passes, replayed.frames)
        if replayed
        else np.array([outcome.failure_rate])
    )
    if replayed and (failed := np.flatnonzero(replayed.worst_history["failed"])).size:
        date = moment(model, failed[0] * model.spec.frame_s)
    worst, unmet = float(rates.max()), None
    if (missed := np.flatnonzero(rates > model.allowed_failure_rate(outcome.policy))).size:
        chances = "wakes" if model.has_intervals else "frames"
        cause = f"{units.chance(worst, 3)} of the {chances} fail{_on_pass(missed[0])}"
        unmet = f"limits.failure_rate of {units.exact(limit)} is not met: {cause}"
    margin = limit - worst if unmet else max(limit - worst, 0.0)
    return Finding("limits.failure_rate", limit, "", worst, margin, date, unmet)


def _silence(outcome: Outcome, replayed: Replayed, limit_s: float) -> Finding:
    model, passes, unmet = outcome.model, replayed.running_passes, None
    longest = int(passes["longest_silence"].argmax())
    worst_s = round(float(passes["longest_silence"][longest]), 6)
    start = moment(model, passes["longest_silence_end"][longest] - worst_s)
    if (missed := np.flatnonzero(replayed.passes["excess_silence"])).size:
        lasts = f"the worst silence lasts {units.show(worst_s, 's')}"
        if worst_s <= limit_s:
            lasts, worst_s = "the node stops for good", math.inf
        limit = f"limits.max_silence of {units.show(limit_s, 's')}"
        unmet = f"{limit} is not met: {lasts}, from {start}{_on_pass(missed[0])}"
    date = start if unmet or worst_s > round(model.spec.frame_s * model.spec.clock, 6) else None
    return Finding("limits.max_silence", limit_s, "s", worst_s, limit_s - worst_s, date, unmet)


def _voltage(outcome: Outcome, limit_v: float) -> Finding:
    model, replayed = outcome.model, outcome.replayed
    if replayed:
        depths_j, capacity_j = replayed.running_passes["deepest"], model.spec.store.capacity_j
        missed = np.flatnonzero(depths_j > capacity_j * (1 + SLACK) - model.min_charge_j)
        missed += len(replayed.passes) - len(depths_j)
        worst_v, date = lowest_point(outcome)
        is_missed, cause = bool(missed.size), f"the store falls to {worst_v:.3f} V at {date}"
        cause += _on_pass(missed[0]) if is_missed else ""
    else:
        worst_v, date, is_missed = model.grid.volts(outcome.lowest_level), None, outcome.time_too_low > NEVER
        share = units.chance(outcome.time_too_low, 2)
        cause = f"the store is lower in {share} of the frames"
        if model.min_charge_j <= 0:
            unknown = "on a random harvest it is not followed below cut-off"
            cause = f"the store runs empty in {share} of the frames, and {unknown}"
    assert worst_v is not None
    margin_v = min(worst_v - limit_v, 0.0) if is_missed else worst_v - limit_v
    unmet = f"limits.min_voltage of {limit_v:.3f} V is not met: {cause}" if is_missed else None
    return Finding("limits.min_voltage", limit_v, "V", float(worst_v), float(margin_v), date, unmet)


def lowest_point(outcome: Outcome) -> tuple[float | None, str]:
    """The lowest voltage on any pass, and its date. A start below the limit does not count."""
    assert outcome.replayed
    passes = outcome.replayed.running_passes
    totals = passes[passes["deepest"].argmax()]
    return volts_at_depth(outcome.model, totals["deepest"]), moment(outcome.model, totals["deepest_time"])


def _on_pass(number: int) -> str:
    unless = "harvest.repeat = false is for a mission that ends with the trace"
    return (
        f"; it is first missed when the trace starts again, on pass {number + 1} ({unless})" if number else ""
    )
