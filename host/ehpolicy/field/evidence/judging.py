"""Holds a log to the scenario's limits. A proven miss fails the node, and a possible one leaves a doubt."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ehpolicy import units
from ehpolicy.field.evidence.record import Readings, Record, levels_j, readings_of
from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Bools
from ehpolicy.notices import Notice
from ehpolicy.signoff.requirements import Rule
from ehpolicy.signoff.results import Requirement, Verdict
from ehpolicy.signoff.runs import times_first_at

# A store counts as low under 10% of its usable range, and as well charged over a third of it.
_LOW, _WELL_CHARGED = 0.1, 1 / 3
# A reset by hand, or flashing a firmware, takes less than this time and happens at most this often.
_LONGEST_RESET_S, _MOST_RESETS = 3600.0, 2
# Stamps and a radio's own delays put a time off by 1%, within these bounds.
_LEAST_JITTER_S, _MOST_JITTER_S = 2.0, 30.0
_CASE = "the node's log"
_FOR_A_GAP = "check that the node still runs, and bring a log without such a gap or with a counter across it"
_RARE_CHANCE = 0.001
_LEAST_PACKETS, _SHORTEST_WINDOW_S = 10, 900.0


@dataclass
class Findings:
    """What keeps a verdict from a pass. A notice that is about a limit has its key as its code."""

    misses: list[Notice] = field(default_factory=list)
    requirements: list[Requirement] = field(default_factory=list)
    """The limits that the log itself shows missed."""
    doubts: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        if self.misses:
            return "fail"
        return "inconclusive" if self.doubts else "pass"

    @property
    def unmet_limits(self) -> list[Notice]:
        return self.misses or self.doubts

    def miss(self, rule: Rule, text: str, *, worst: float, date: str) -> None:
        """Record that the log shows this limit missed. `text` follows the limit's key."""
        self.misses.append(miss := Notice(rule.key, f"{rule.key} {text}"))
        margin = -abs(worst - rule.limit)
        self.requirements.append(rule.row(worst=worst, margin=margin, date=date, miss=miss))

    def doubt(self, key: str, cause: str, cure: str) -> None:
        self.doubts.append(Notice(key, f"the log cannot show that {key} is met: {cause}; {cure}"))


def judge(record: Record, model: Model, policy: Policy) -> Findings:
    """Hold a log to each of the scenario's limits that a log can show."""
    findings, readings, limits = Findings(), readings_of(record, model), model.spec.limits
    brown_outs, unclear, is_low = _restarts(record, readings, model)
    if not limits.may_die:
        _brown_outs(findings, record, readings, model, brown_outs)
        if not findings.misses:
            _possible_brown_outs(findings, record, unclear)
    if limits.max_silence_s:
        _silence(findings, record, limits.max_silence_s)
    _packets(findings, record, limits.packets_per_s or 0.0)
    if limits.min_voltage_v:
        _voltage(findings, record, readings, limits.min_voltage_v)
    if limits.failure_rate is not None:
        _failures(findings, record, model, _failed(record, readings, model, policy, brown_outs & is_low))
    for key, least_s in model.actions.airtime_limits:
        _airtime(findings, record, key, least_s)
    curve = model.spec.store.curve
    is_too_low = record.readings <= max(limits.min_voltage_v or 0, curve.v_min if curve else 0)
    if (is_excused := np.isnan(readings.values) & is_too_low).any():
        when = _how_often(record, is_excused)
        text = f"a single reading is too low {when}; no store falls so fast, so it is taken as garbled"
        findings.warnings.append(Notice("wild-readings", text))
    return findings


def _how_often(record: Record, rows: Bools) -> str:
    """Return words for how many of these rows there are, and when the first is."""
    return f"{times_first_at(int(rows.sum()))} {record.moment(record.times_s[rows][0])}"


def _restarts(record: Record, readings: Readings, model: Model) -> tuple[Bools, Bools, Bools]:
    """Return the rows after which the node browns out, those after which it may, and those on a low store."""
    floor_j, capacity_j = model.first_packet_needs_j.max(), model.spec.store.capacity_j
    lower_j = levels_j(model, np.fmin(readings.values, np.append(readings.values[1:], np.nan)))
    is_low = lower_j <= floor_j + _LOW * (capacity_j - floor_j)
    is_charged = lower_j >= floor_j + _WELL_CHARGED * (capacity_j - floor_j)
    is_silent = record.pauses_s > min(model.spec.limits.max_silence_s or np.inf, _LONGEST_RESET_S)
    brown_outs = record.restarts & (is_low | is_silent)
    if record.actions is not None:  # even an idle node reports its wakes, for as long as it lives
        brown_outs[-1] |= is_low[-1] and record.unobserved_s[-1] > 0
    unclear = record.restarts & ~brown_outs & ~(is_charged & (record.pauses_s == 0))
    return brown_outs, unclear, is_low


def _brown_outs(findings: Findings, record: Record, readings: Readings, model: Model, rows: Bools) -> None:
    """Record a miss if the node browns out after any of these rows, or if it reads as low as its cut-off."""
    what, is_flat = "the node browning out", levels_j(model, readings.values) <= 0
    if not rows.any() and model.spec.store.curve:
        what, rows = "the store at its cut-off", is_flat & ~np.append(False, is_flat[:-1])
    if rows.any():
        text = f"is false: the log shows {what} {_how_often(record, rows)}"
        date = record.moment(record.times_s[rows][0])
        findings.miss(Rule(_CASE, "limits.may_die", 0), text, worst=int(rows.sum()), date=date)


def _possible_brown_outs(findings: Findings, record: Record, unclear: Bools) -> None:
    """Record a doubt about restarts that may be brown-outs, or about a gap that may hide one."""
    if unclear.any() or record.restarts.sum() > _MOST_RESETS:
        cause = f"the node restarts {_how_often(record, record.restarts)}, and may have browned out"
        cure = "find the cause, such as a supply that sags under a packet, and bring a log without restarts"
        findings.doubt("limits.may_die", cause, cure)
    elif record.unobserved_s.any():
        start_s, length_s = record.times_s[record.unobserved_s.argmax()], record.unobserved_s.max()
        cause = f"it has no row for {units.show(length_s, 's')} from {record.moment(start_s)}"
        findings.doubt("limits.may_die", cause, _FOR_A_GAP)
    elif record.restarts.any():
        cause = f"the node restarts {_how_often(record, record.restarts)}, well charged and without a pause"
        findings.warnings.append(Notice("restart", f"{cause}: a reset or a rejoin, it seems"))


def _silence(findings: Findings, record: Record, limit_s: float) -> None:
    rule, proven, possible = Rule(_CASE, "limits.max_silence", limit_s, "s"), record.proven, record.possible
    allowed_s = limit_s + np.clip(limit_s / 100, _LEAST_JITTER_S, _MOST_JITTER_S)
    if (worst_s := float(proven.lengths_s.max())) > allowed_s:
        date = record.moment(proven.starts_s[proven.lengths_s.argmax()])
        cause = f"the log shows a silence of at least {units.show(worst_s, 's')} in the gap from {date}"
        findings.miss(rule, f"of {units.show(limit_s, 's')} is not met: {cause}", worst=worst_s, date=date)
    elif (worst_s := possible.lengths_s.max()) > allowed_s:
        date = record.moment(possible.starts_s[possible.lengths_s.argmax()])
        if np.isinf(worst_s):
            cause = f"the node restarts at {date}, and the log does not say how long it was off"
            findings.doubt(rule.key, cause, "bring a log with a clock that runs on, such as the receiver's")
        else:
            cause = f"the gap from {date} may hold a silence of {units.show(worst_s, 's')}"
            findings.doubt(rule.key, cause, _FOR_A_GAP)


def _packets(findings: Findings, record: Record, least_per_s: float) -> None:
    """Doubt the limit where a week of the log has too few packets. The rest may have been sent, and lost."""
    times_s, key = record.times_s, "limits.packet_rate"
    length_s = min(units.WEEK_S, times_s[-1] - times_s[0])
    is_a_start = times_s + length_s <= times_s[-1]
    counts = (np.interp(times_s + length_s, times_s, record.sent) - record.sent)[is_a_start]
    if counts.size and counts.min() + 1 < least_per_s * length_s:  # one packet may lie just outside
        sent, start = units.figure(counts.min() / length_s * units.DAY_S, 3), times_s[counts.argmin()]
        cause = f"it shows only {sent} packets a day from {record.moment(start)}"
        findings.doubt(key, cause, "unless others were sent and lost, the node misses that limit")


def _voltage(findings: Findings, record: Record, readings: Readings, limit_v: float) -> None:
    """Judge the lowest voltage. As in a sign-off, a node that starts too low counts once it sends."""
    highest = readings.highest.copy()
    if record.actions is not None and highest[0] < limit_v:
        highest[: (record.actions > 0).argmax()] = np.nan
    if (highest < limit_v).any():
        row = int(np.nanargmin(highest))
        worst_v, date = float(readings.values[row]), record.moment(record.times_s[row])
        text = f"of {limit_v:.3f} V is not met: the log shows {worst_v:.3f} V at {date}"
        findings.miss(Rule(_CASE, "limits.min_voltage", limit_v, "V"), text, worst=worst_v, date=date)


def _failed(record: Record, readings: Readings, model: Model, policy: Policy, runs_out: Bools) -> Bools:
    """Return the rows after which a packet fails. Uplinks show that only of a node that never idles."""
    if record.actions is None:
        return runs_out & bool(policy.actions[0])
    highest_j = levels_j(model, model.spec.reading.read_v(readings.highest))
    is_short = highest_j + model.grid.quantum_j / 2 < model.least_needs_j[record.actions]
    return np.asarray((record.actions > 0) & (is_short | runs_out))


def _failures(findings: Findings, record: Record, model: Model, failed: Bools) -> None:
    key, limit, count = "limits.failure_rate", model.spec.limits.failure_rate or 0.0, int(failed.sum())
    frames = len(failed) if record.actions is not None else int(np.ptp(record.times_s) / model.spec.frame_s)
    chances = max(int(record.sent[-1]) if model.has_intervals and record.actions is None else frames, count)
    if count <= limit * chances:
        return
    date, name = record.moment(record.times_s[failed][0]), "wakes" if model.has_intervals else "frames"
    cause = f"the store cannot pay for {count:,} of the log's {chances:,} {name}, first at {date}"
    if special.bdtrc(count - 1, chances, limit) < _RARE_CHANCE:
        text = f"of {units.exact(limit)} is not met: {cause}"
        findings.miss(Rule(_CASE, key, limit), text, worst=count / chances, date=date)
    else:
        findings.doubt(key, cause, "that may be chance, so bring a longer log")


def _airtime(findings: Findings, record: Record, key: str, least_s: float) -> None:
    """Judge a limit on airtime by the mean over a window, since a few packets may arrive close together."""
    times_s, window_s = record.times_s, max(_LEAST_PACKETS * least_s, _SHORTEST_WINDOW_S)
    ends = np.searchsorted(times_s, times_s + window_s - _MOST_JITTER_S).clip(max=len(times_s) - 1)
    packets, spans_s = record.sent[ends] - record.sent, times_s[ends] - times_s
    is_over = (packets > _LEAST_PACKETS) & ((packets - 1) * least_s > spans_s + _MOST_JITTER_S)
    if is_over.any():
        row = int(np.where(is_over, packets * least_s - spans_s, -np.inf).argmax())
        gap_s, date = float(spans_s[row] / packets[row]), record.moment(times_s[row])
        allowed, sent = units.show(least_s, "s"), units.show(gap_s, "s")
        cause = f"it allows a packet every {allowed}, and the log shows one every {sent} from {date}"
        findings.miss(Rule(_CASE, key, least_s, "s"), f"is not met: {cause}", worst=gap_s, date=date)
