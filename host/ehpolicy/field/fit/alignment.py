"""Puts a node's uplinks on a trace's time, and counts the packets between them."""

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.fit import counting
from ehpolicy.field.fit.balance import NodeLog
from ehpolicy.field.fit.sampling import LEAST_READINGS
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.model import Case
from ehpolicy.model.spec import Bools, Floats
from ehpolicy.notices import Notice
from ehpolicy.table import Table

_NOTABLE_SHARE = 0.02
_OTHER_WEATHER = "give the weather of the log's days with --weather FILE"


def align(
    uplinks: Uplinks, cases: tuple[Case, ...], table: Table, warnings: list[Notice]
) -> tuple[Case, NodeLog]:
    """Return the case whose trace holds most of the log, and that part of the log."""
    if not any(zone.packets for zone in table.zones):
        raise InputError("the table sends no packet in any zone, so it is not the one of a node with uplinks")
    case = max(cases, key=lambda one: _on_the_trace(uplinks, one)[1].sum())
    times_s, inside = _on_the_trace(uplinks, case)
    if not inside.any() and (trace := case.harvest.recording):
        first = f"{uplinks.start:%Y-%m-%d %H:%M}" if uplinks.start else units.show(times_s[0], "s")
        span = f"{trace.moment(0)} to {trace.moment(trace.edges_s[-1])}"
        cause = f"it starts at {first}, but the trace runs from {span}"
        raise InputError(f"the log does not overlap the trace: {cause}; {_OTHER_WEATHER}")
    if (outside := int((~inside).sum())) > _NOTABLE_SHARE * len(inside):
        text = f"{outside:,} of {len(inside):,} uplinks lie outside the trace, and are left out of the fit"
        warnings.append(Notice("outside-the-trace", text))
    usable = inside & np.isfinite(uplinks.voltages_v)
    counters = uplinks.counters
    if counters is not None and np.isfinite(counters[usable]).mean() > 0.5:
        usable &= np.isfinite(counters)
    else:
        counters = None
    times_s, volts = times_s[usable], uplinks.voltages_v[usable]
    _check_readings(case, times_s, volts, uplinks.column)
    if counters is not None:
        counts = counting.by_counter(counters[usable], uplinks.runs[usable])
    elif uplinks.packets is not None:
        counts = counting.by_wakes(table, times_s, np.nan_to_num(uplinks.packets[usable]))
    else:
        counts = counting.without_a_counter(table, times_s, np.round(volts * 1000))
    if np.isfinite(counts.packets).sum() < LEAST_READINGS - 1 or not np.nansum(counts.packets):
        cure = "check --counter-column, and that the node runs this table"
        raise InputError(f"the packets between the uplinks cannot be counted; {cure}")
    return case, NodeLog(times_s, volts, counts)


def _on_the_trace(uplinks: Uplinks, case: Case) -> tuple[Floats, Bools]:
    """Return each uplink's time from the start of the case's trace, and whether it lies within the trace."""
    recording, start, offset_s = case.harvest.recording, uplinks.start, 0.0
    assert recording
    if start:
        if recording.start is None:
            cure = f"{_OTHER_WEATHER}, or the log's times as seconds from the trace's start"
            raise InputError(f"the log has dates, but the trace has none; {cure}")
        if start.tzinfo and recording.start.tzinfo:
            offset_s = start.timestamp() - recording.start.timestamp()
        else:  # if only one of them has a time zone, both share it
            offset_s = (start.replace(tzinfo=None) - recording.start.replace(tzinfo=None)).total_seconds()
    times_s = uplinks.times_s + offset_s
    return times_s, (times_s >= 0) & (times_s <= recording.edges_s[-1])


def _check_readings(case: Case, times_s: Floats, volts: Floats, column: str) -> None:
    """Refuse a log that has too few wakes, or voltages that cannot be the store's."""
    curve, frame_s = case.spec.store.curve, case.spec.frame_s
    assert curve
    has_intervals = getattr(case.spec.radio, "intervals_ms", None) is not None
    count = len(np.unique(times_s if has_intervals else times_s // frame_s))
    if count < LEAST_READINGS:
        cause = f"only {count} of the node's wakes with a voltage lie within the trace"
        raise InputError(f"{cause}, and a fit needs {LEAST_READINGS}; log for longer, at best for some weeks")
    if not 0.9 * curve.v_min < (usual_v := float(np.median(volts))) < 1.1 * curve.v_max:
        usual, low, high = map(units.figure, (usual_v, curve.v_min, curve.v_max))
        cause = f"'{column}' is usually {usual} V, but the store runs from {low} V to {high} V"
        raise InputError(f"{cause}; check --column, --unit, --entity and the scenario")
