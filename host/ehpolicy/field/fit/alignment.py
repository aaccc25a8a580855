"""Puts a node's uplinks on a trace's time, and refuses a log that cannot be fitted."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.field.fit.sampling import LEAST_READINGS
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.field.uplinks.log import seconds_between
from ehpolicy.model import Case
from ehpolicy.model.harvest import Recording
from ehpolicy.model.spec import Bools, Floats, NodeSpec

_WILD = 1.25
_OTHER_WEATHER = "give the weather of the log's days with --weather FILE"


def case_of_the_log(uplinks: Uplinks, cases: tuple[Case, ...]) -> Case:
    """Return the case whose trace holds most of the log."""

    def count_inside(case: Case) -> int:
        assert case.harvest.recording
        return int(is_inside(on_the_trace_s(uplinks, case.harvest.recording), case.harvest.recording).sum())

    case = max(cases, key=count_inside)
    if not count_inside(case) and (trace := case.harvest.recording):
        first = uplinks.moment(0) if uplinks.start else units.show(uplinks.times_s[0], "s")
        span = f"{trace.moment(0)} to {trace.moment(trace.edges_s[-1])}"
        cause = f"it starts at {first}, but the trace runs from {span}"
        raise InputError(f"the log does not overlap the trace: {cause}; {_OTHER_WEATHER}")
    return case


def on_the_trace_s(uplinks: Uplinks, recording: Recording) -> Floats:
    """Return each uplink's time from the start of the trace."""
    if not (start := uplinks.start):
        return uplinks.times_s
    if recording.start is None:
        cure = f"{_OTHER_WEATHER}, or the log's times as seconds from the trace's start"
        raise InputError(f"the log has dates, but the trace has none; {cure}")
    return uplinks.times_s + seconds_between(recording.start, start)


def is_inside(times_s: Floats, recording: Recording) -> Bools:
    return np.asarray((times_s >= 0) & (times_s <= recording.edges_s[-1]))


def usable_part(log: NodeLog, case: Case) -> NodeLog:
    """Return the rows that have a voltage and lie within the trace."""
    assert case.harvest.recording
    rows = np.flatnonzero(is_inside(log.times_s, case.harvest.recording) & np.isfinite(log.readings_v))
    count = len(np.unique(log.times_s[rows] // (1e-9 if case.spec.has_intervals else case.spec.frame_s)))
    if count < LEAST_READINGS:
        cause = f"only {count} of the node's wakes with a voltage lie within the trace"
        raise InputError(f"{cause}, and a fit needs {LEAST_READINGS}; log for longer, at best for some weeks")
    log = log.take(rows)
    if np.isfinite(log.counts.packets).sum() < LEAST_READINGS - 1 or not np.nansum(log.counts.packets):
        cure = "check --counter-column, and that the node runs any table that you gave"
        raise InputError(f"the packets between the uplinks cannot be counted; {cure}")
    return log


def without_wild_voltages(uplinks: Uplinks, spec: NodeSpec) -> Uplinks:
    """Return the uplinks without the readings that lie far above a full store."""
    assert spec.store.curve
    is_wild = uplinks.voltages_v > _WILD * spec.store.curve.v_max + max(spec.charger.reading_rise_v, 0.0)
    if not is_wild.any():
        return uplinks
    note = f"voltages far above a full store: {is_wild.sum():,}, taken as missing"
    return replace(
        uplinks, voltages_v=np.where(is_wild, np.nan, uplinks.voltages_v), notes=(*uplinks.notes, note)
    )


def check_voltages(uplinks: Uplinks, spec: NodeSpec) -> None:
    """Refuse voltages that cannot be the store's."""
    curve = spec.store.curve
    assert curve
    if not np.isfinite(uplinks.voltages_v).any():
        raise InputError(f"'{uplinks.column}' holds no voltage of this node; choose another with --column")
    if not 0.9 * curve.v_min < (usual_v := float(np.nanmedian(uplinks.voltages_v))) < 1.1 * curve.v_max:
        usual, low, high = map(units.figure, (usual_v, curve.v_min, curve.v_max))
        cause = f"'{uplinks.column}' is usually {usual} V, but the store runs from {low} V to {high} V"
        raise InputError(f"{cause}; check --column, --unit or --scale, --entity and the scenario")
