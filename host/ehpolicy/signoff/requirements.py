"""Holds one case against each limit, on every pass over the trace."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.model import Model
from ehpolicy.model.grid import SLACK
from ehpolicy.model.outcome import LONGEST_WAIT_S, NEVER, Outcome, Replayed, failure_rates
from ehpolicy.notices import Notice
from ehpolicy.signoff.balance import cannot_live
from ehpolicy.signoff.causes import cause_of_the_first_brownout
from ehpolicy.signoff.recovery import why_it_never_recovers
from ehpolicy.signoff.results import NO_PACKETS, Requirement
from ehpolicy.signoff.runs import date_in_trace, lowest_point, times_first_at, worst_week
from ehpolicy.signoff.spells import passes_between_spells, spell_in_words

_MISSED_BY_RUNNING_LOW = [
    f"limits.{name}" for name in ("failure_rate", "max_silence", "packet_rate", "min_voltage", "may_die")
]


class Rule(NamedTuple):
    """A scenario's limit, as it applies to the named case."""

    case: str
    key: str
    limit: float
    unit: str = ""

    def row(self, *, worst: float, margin: float, date: str | None = None, miss: str | None) -> Requirement:
        """Return the limit's row of the sign-off. `miss` is the sentence on how it is missed, if it is."""
        why = Notice(self.key, miss) if miss else None
        return Requirement(**self._asdict(), worst=worst, margin=margin, date=date, passed=not why, miss=why)


def requirements_of(outcome: Outcome) -> list[Requirement]:
    """Return a row for each limit that can be checked on this outcome."""
    model, replayed = outcome.model, outcome.replayed
    limits, case, rows = model.spec.limits, model.case.name, []
    if limits.failure_rate is not None:
        rows.append(_failures(outcome, Rule(case, "limits.failure_rate", limits.failure_rate)))
    if replayed:
        rows += _service(model, replayed)
    if limits.min_voltage_v:
        rows.append(_voltage(outcome, Rule(case, "limits.min_voltage", limits.min_voltage_v, "V")))
    for key, least_s in model.actions.airtime_limits:
        rows += _airtime(outcome, Rule(case, key, least_s, "s"))
    if limits.must_live:
        rows += _lives(outcome, Rule(case, "limits.may_die", 0.0))
    if outcome.never_sends:
        miss = "the node never sends a packet" if model.actions.has_radio else "the node never starts"
        rows.append(Rule(case, NO_PACKETS, 1).row(worst=0, margin=-1, miss=miss))
    elif limits.recovery_s:
        rows += _recovery(outcome, Rule(case, "limits.recovery", min(limits.recovery_s, LONGEST_WAIT_S), "s"))
    return [_with_circumstances(row, outcome) for row in rows]


def _with_circumstances(row: Requirement, outcome: Outcome) -> Requirement:
    """Add to a miss the spell in which it comes, and the likely cause of a brown-out."""
    if not row.miss or row.key not in _MISSED_BY_RUNNING_LOW:
        return row
    parts: list[str] = [row.miss]
    if outcome.model.harvest.spell:
        parts.append(f"that is with {spell_in_words(outcome.model)}")
    if row.key != "limits.min_voltage" and (cause := cause_of_the_first_brownout(outcome)):
        parts.append(f"its first brown-out comes with charge left, likely because {cause}")
    if (rise_v := outcome.model.spec.charger.reading_rise_v) > 0 and outcome.policy.thresholds:
        parts.append(f"it reads {units.show(rise_v, 'V')} high while it charges (sensor.charging)")
    return replace(row, miss=row.miss.reworded("; ".join(parts)))


def _failures(outcome: Outcome, rule: Rule) -> Requirement:
    model, replayed, date = outcome.model, outcome.replayed, None
    rates = np.array([outcome.failure_rate])
    if replayed:
        rates = failure_rates(model, replayed.passes, replayed.frames)
        if (failed := np.flatnonzero(replayed.worst_history["failed"])).size:
            date = date_in_trace(model, failed[0] * model.spec.frame_s)
    worst, miss = float(rates.max()), None
    if (missed := np.flatnonzero(rates > model.allowed_failure_rate(outcome.policy))).size:
        tries = "wakes" if model.has_intervals else "frames"
        cause = f"{units.chance(worst, 3)} of the {tries} fail{_on_pass(model, missed[0])}"
        miss = f"{rule.key} of {units.exact(rule.limit)} is not met: {cause}"
    margin = rule.limit - worst if miss else max(rule.limit - worst, 0.0)
    return rule.row(worst=worst, margin=margin, date=date, miss=miss)


def _service(model: Model, replayed: Replayed) -> Iterator[Requirement]:
    """Yield the rows of the limits on silence and on packets, which need a trace in time order."""
    limits, case = model.spec.limits, model.case.name
    if limits.max_silence_s:
        yield _silence(model, replayed, Rule(case, "limits.max_silence", limits.max_silence_s, "s"))
    if limits.packets_per_s:
        yield _packets(model, replayed, Rule(case, "limits.packet_rate", limits.packets_per_s, "Hz"))


def _silence(model: Model, replayed: Replayed, rule: Rule) -> Requirement:
    passes, miss = replayed.running_passes, None
    longest = passes[passes["longest_silence"].argmax()]
    worst_s = round(float(longest["longest_silence"]), 6)
    start = date_in_trace(model, longest["longest_silence_end"] - worst_s)
    if (missed := np.flatnonzero(replayed.passes["excess_silence"])).size:
        cause = f"the worst silence lasts {units.show(worst_s, 's')}"
        if worst_s <= rule.limit:
            cause, worst_s = "the node stops for good", math.inf
        miss = f"{rule.key} of {units.show(rule.limit, 's')} is not met: {cause}, from {start}"
        miss += _on_pass(model, missed[0])
    date = start if miss or worst_s > round(model.spec.frame_s * model.spec.clock, 6) else None
    return rule.row(worst=worst_s, margin=rule.limit - worst_s, date=date, miss=miss)


def _packets(model: Model, replayed: Replayed, rule: Rule) -> Requirement:
    (worst, start), miss = worst_week(model, replayed), None
    if (missed := np.flatnonzero(replayed.passes["weeks_short"])).size:
        asked, sent = (units.figure(rate * units.DAY_S, 4) for rate in (rule.limit, worst))
        cause = f"the worst week has {sent} a day, from {start}{_on_pass(model, missed[0])}"
        miss = f"{rule.key} of {asked} a day is not met: {cause}"
    margin = worst - rule.limit if miss else max(worst - rule.limit, 0.0)
    return rule.row(worst=worst, margin=margin, date=start, miss=miss)


def _voltage(outcome: Outcome, rule: Rule) -> Requirement:
    model, replayed, date, cause = outcome.model, outcome.replayed, None, None
    if replayed:
        worst_v, date = lowest_point(model, replayed)
        depths_j = replayed.running_passes["deepest"]
        allowed_depth_j = model.spec.store.capacity_j * (1 + SLACK) - model.min_charge_j
        if (missed := np.flatnonzero(depths_j > allowed_depth_j)).size:
            first_missed = len(replayed.passes) - len(depths_j) + missed[0]
            cause = f"the store falls to {worst_v:.3f} V at {date}{_on_pass(model, first_missed)}"
    else:
        worst_v, share = model.grid.volts(outcome.lowest_level), units.chance(outcome.time_too_low, 2)
        if outcome.time_too_low > NEVER:
            low = "is lower" if model.min_charge_j > 0 else "runs empty, and so may be lower,"
            cause = f"the store {low} in {share} of the frames"
    assert worst_v is not None
    margin_v = min(worst_v - rule.limit, 0.0) if cause else worst_v - rule.limit
    miss = f"{rule.key} of {rule.limit:.3f} V is not met: {cause}" if cause else None
    return rule.row(worst=float(worst_v), margin=float(margin_v), date=date, miss=miss)


def _airtime(outcome: Outcome, rule: Rule) -> Iterator[Requirement]:
    """Yield the row of a least gap between packets, unless the table sends none."""
    model = outcome.model
    most_packets = model.packets_per_frame[list(outcome.policy.actions)].max()
    frame_s = model.spec.frame_s * model.spec.clock
    if not most_packets:
        return
    gap_s = float(frame_s / most_packets)
    if most_packets * rule.limit > frame_s * (1 + SLACK):
        allowed, sent = units.show(rule.limit, "s"), units.show(gap_s, "s")
        miss = f"{rule.key} is not met: it allows a packet every {allowed}, and a zone sends one every {sent}"
        yield rule.row(worst=gap_s, margin=gap_s - rule.limit, miss=miss)
    elif rule.key != "radio.airtime":  # that packets must not overlap is not worth a row when it holds
        yield rule.row(worst=gap_s, margin=max(gap_s - rule.limit, 0.0), miss=None)


def _lives(outcome: Outcome, rule: Rule) -> Iterator[Requirement]:
    """Yield the row on brown-outs. The chain can give one only where no packet's sag could cause any."""
    if outcome.replayed:
        yield _brownouts(outcome.model, outcome.replayed, rule)
    elif not outcome.model.actions.has_radio:
        share = float(outcome.time_too_low) if outcome.time_too_low > NEVER else 0.0
        miss = f"the store runs empty in {units.chance(share, 2)} of the frames" if share else None
        yield rule.row(worst=share, margin=-share, miss=miss)


def _brownouts(model: Model, replayed: Replayed, rule: Rule) -> Requirement:
    if replayed.still_falling and (cause := cannot_live(model)):
        return rule.row(worst=1, margin=-1, miss=f"the store runs down for good, since {cause}")
    if not (missed := np.flatnonzero(replayed.passes["brownouts"])).size:
        return rule.row(worst=0.0, margin=0.0, miss=None)
    totals = replayed.passes[missed[0]]
    count, date = int(totals["brownouts"]), date_in_trace(model, totals["first_brownout"])
    outage_s, at_least = totals["outage"], ""
    if model.harvest.spell:  # it may go on into further passes
        later = replayed.passes[missed[0] :][: passes_between_spells(model)]
        count, outage_s = int(later["brownouts"].sum()), later["outage"].sum()
        at_least = "" if later["alive"][-1] else "at least "
    dead = f", and is dead for {at_least}{units.show(outage_s, 's')}" if outage_s else ""
    miss = f"the node browns out {times_first_at(count)} {date}{dead}{_on_pass(model, missed[0])}"
    return rule.row(worst=count, margin=-count, date=date, miss=miss)


def _recovery(outcome: Outcome, rule: Rule) -> Iterator[Requirement]:
    """Yield the recovery's row. A random harvest cannot time it, so there only a miss gets a row."""
    comeback, miss = outcome.comeback, why_it_never_recovers(outcome)
    date = date_in_trace(outcome.model, comeback.start_s) if comeback and outcome.replayed else None
    if miss:
        yield rule.row(worst=math.inf, margin=-math.inf, date=date, miss=miss)
    elif comeback and date:
        if comeback.wait_s > rule.limit:
            cause = f"flat at {date}, the node works steadily only after {units.show(comeback.wait_s, 's')}"
            miss = f"{rule.key} of {units.show(rule.limit, 's')} is not met: {cause}"
        yield rule.row(worst=comeback.wait_s, margin=rule.limit - comeback.wait_s, date=date, miss=miss)


def _on_pass(model: Model, index: int) -> str:
    """Return the words that explain a miss which the first pass over the trace does not show."""
    if not index:
        return ""
    if model.harvest.spell:
        return f", first on pass {index + 1} over the trace"
    unless = "harvest.repeat = false is for a mission that ends with the trace"
    return f"; it is first missed when the trace starts again, on pass {index + 1} ({unless})"
