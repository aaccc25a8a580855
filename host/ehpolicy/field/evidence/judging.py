"""Holds a log to the scenario's limits. A proven miss fails the node, and a possible one leaves a doubt."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ehpolicy import units
from ehpolicy.field.evidence.readings import Readings, readings_of
from ehpolicy.field.evidence.record import Record
from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Bools
from ehpolicy.notices import Notice
from ehpolicy.signoff.results import Requirement, Verdict
from ehpolicy.signoff.runs import times_first_at

# A store is low under the first share of it, and well charged over the second, above what a packet needs.
_LOW, _WELL_CHARGED = 0.1, 1 / 3
# A reset by hand, or flashing a firmware, takes less than this time and happens at most this often.
_LONGEST_RESET_S, _MOST_RESETS = 3600.0, 2
# Stamps and a radio's own delays put a time off by 1%, within these bounds.
_LEAST_JITTER_S, _MOST_JITTER_S = 2.0, 30.0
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

    def miss(self, key: str, cause: str, *, limit: float, worst: float, unit: str, date: str) -> None:
        of_limit = "" if key == "limits.may_die" or key.startswith("radio.") else f" of {_shown(limit, unit)}"
        met = "is false" if key == "limits.may_die" else "is not met"
        self.misses.append(Notice(key, f"{key}{of_limit} {met}: {cause}"))
        margin, case = -abs(worst - limit), "the node's log"
        self.requirements.append(
            Requirement(
                key=key,
                limit=limit,
                unit=unit,
                worst=worst,
                margin=margin,
                case=case,
                date=date,
                passed=False,
            )
        )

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
    if limits.min_voltage_v:
        _voltage(findings, record, readings, limits.min_voltage_v)
    if limits.failure_rate is not None:
        _failures(findings, record, model, _failed(record, readings, model, policy, brown_outs & is_low))
    for key, least_s in model.actions.airtime_limits:
        _airtime(findings, record, key, least_s)
    curve = model.spec.store.curve
    is_too_low = record.readings <= max(limits.min_voltage_v or 0, curve.v_min if curve else 0)
    if (is_excused := readings.is_outlier & is_too_low).any():
        when = _how_often(record, is_excused)
        text = f"a single reading is too low {when}; no store falls so fast, so it is taken as garbled"
        findings.warnings.append(Notice("wild-readings", text))
    return findings


def _shown(value: float, unit: str) -> str:
    return {"s": units.show(value, "s"), "V": f"{value:.3f} V"}.get(unit, units.exact(value))


def _how_often(record: Record, rows: Bools) -> str:
    """Return words for how many of these rows there are, and when the first is."""
    return f"{times_first_at(int(rows.sum()))} {record.moment(record.times_s[rows][0])}"


def _restarts(record: Record, readings: Readings, model: Model) -> tuple[Bools, Bools, Bools]:
    """Return the rows after which the node browns out, those after which it may, and those on a low store."""
    floor_j, capacity_j = model.first_packet_needs_j.max(), model.spec.store.capacity_j
    levels_j = np.fmin(readings.levels_j, np.append(readings.levels_j[1:], np.nan))
    is_low = levels_j <= floor_j + _LOW * (capacity_j - floor_j)
    is_charged = levels_j >= floor_j + _WELL_CHARGED * (capacity_j - floor_j)
    is_silent = record.pauses_s > min(model.spec.limits.max_silence_s or np.inf, _LONGEST_RESET_S)
    brown_outs = record.restarts & (is_low | is_silent)
    if record.actions is not None:  # even an idle node reports its wakes, for as long as it lives
        brown_outs[-1] |= is_low[-1] and record.unobserved_s[-1] > 0
    unclear = record.restarts & ~brown_outs & ~(is_charged & (record.pauses_s == 0))
    return brown_outs, unclear, is_low


def _brown_outs(
    findings: Findings, record: Record, readings: Readings, model: Model, brown_outs: Bools
) -> None:
    """Record a miss if the node browns out, or if its store reads as low as its cut-off."""
    curve, times_s, rows = model.spec.store.curve, record.times_s, brown_outs
    if rows.any():
        row = int(rows.argmax())
        how = "it restarts" if record.restarts[row] else "its reports stop"
        if curve and np.isfinite(readings.values[row]):
            how += f" from {readings.values[row]:.3f} V"
        if record.pauses_s[row] > 0 and row + 1 < len(times_s):
            how += f", after {units.show(times_s[row + 1] - times_s[row], 's')} without a sign of life"
        cause = f"the log shows the node browning out {_how_often(record, rows)}, where {how}"
    elif curve and (is_flat := readings.levels_j <= 0).any():
        rows, lowest_v = is_flat & ~np.append(False, is_flat[:-1]), np.nanmin(readings.values)
        cause = f"the log shows the store at its cut-off {_how_often(record, rows)}, down to {lowest_v:.3f} V"
    else:
        return
    date = record.moment(times_s[rows][0])
    findings.miss("limits.may_die", cause, limit=0, worst=int(rows.sum()), unit="", date=date)


def _possible_brown_outs(findings: Findings, record: Record, unclear: Bools) -> None:
    """Record a doubt about restarts that may be brown-outs, or about a gap that may hide one."""
    times_s, restarts = record.times_s, record.restarts
    if unclear.any() or restarts.sum() > _MOST_RESETS:
        cause = f"the node restarts {_how_often(record, restarts)}, and may have browned out"
        if unclear.any() and times_s[unclear][0] > times_s[restarts][0]:
            cause += f" at {record.moment(times_s[unclear][0])}"
        cure = "find the cause, such as a supply that sags under a packet, and bring a log without restarts"
        findings.doubt("limits.may_die", cause, cure)
    elif record.unobserved_s.any():
        start_s, length_s = times_s[record.unobserved_s.argmax()], record.unobserved_s.max()
        cause = f"it has no row for {units.show(length_s, 's')} from {record.moment(start_s)}"
        findings.doubt("limits.may_die", cause, _cure_for_a_gap(record, start_s))
    elif restarts.any():
        how = "well charged and without a pause: a reset or a rejoin, it seems"
        findings.warnings.append(
            Notice("restart", f"the node restarts {_how_often(record, restarts)}, {how}")
        )


def _cure_for_a_gap(record: Record, start_s: float) -> str:
    if start_s >= record.times_s[-1]:
        return "see whether the node still runs, and bring a log with its later rows"
    if record.actions is not None:
        return "bring a log in which no reports are missed"
    return "bring a log without such a gap, or one whose packet counter shows that the node went on sending"


def _silence(findings: Findings, record: Record, limit_s: float) -> None:
    key, proven, possible = "limits.max_silence", record.proven, record.possible
    allowed_s = limit_s + np.clip(limit_s / 100, _LEAST_JITTER_S, _MOST_JITTER_S)
    if count := int(np.sum(proven.silences_s > allowed_s)):
        start_s, length_s, worst_s = (float(one[proven.silences_s.argmax()]) for one in proven)
        date, more = record.moment(start_s), f", and {count - 1:,} more such gaps" if count > 1 else ""
        cause = f"the log shows no packet for {units.show(length_s, 's')} from {date}{more}"
        cause += "; lost packets do not explain that"
        findings.miss(key, cause, limit=limit_s, worst=worst_s, unit="s", date=date)
    elif possible.silences_s.max() > allowed_s:
        start_s, length_s, _ = (float(one[possible.silences_s.argmax()]) for one in possible)
        date, cure = record.moment(start_s), _cure_for_a_gap(record, start_s)
        if np.isinf(length_s):
            cause = f"the node restarts at {date}, and the log does not say how long it was off"
            cure = "bring a log that is stamped by a clock which runs on, such as the receiver's"
        else:
            cause = f"it has no packet for {units.show(length_s, 's')} from {date}, which may be silence"
        findings.doubt(key, cause, cure)


def _voltage(findings: Findings, record: Record, readings: Readings, limit_v: float) -> None:
    """Judge the lowest voltage. As in a sign-off, a node that starts too low counts once it sends."""
    highest = readings.highest.copy()
    if record.actions is not None and highest[0] < limit_v:
        highest[: (record.actions > 0).argmax()] = np.nan
    if (highest < limit_v).any():
        row = int(np.nanargmin(highest))
        worst_v, date = float(readings.values[row]), record.moment(record.times_s[row])
        cause = f"the log shows {worst_v:.3f} V at {date}"
        findings.miss("limits.min_voltage", cause, limit=limit_v, worst=worst_v, unit="V", date=date)


def _failed(record: Record, readings: Readings, model: Model, policy: Policy, runs_out: Bools) -> Bools:
    """Return the rows after which a packet fails. Uplinks show that only of a node that never idles."""
    if record.actions is None:
        return runs_out & bool(policy.actions[0])
    is_short = readings.highest_j + model.grid.quantum_j / 2 < model.least_needs_j[record.actions]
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
        findings.miss(key, cause, limit=limit, worst=count / chances, unit="", date=date)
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
        findings.miss(key, cause, limit=least_s, worst=gap_s, unit="s", date=date)
