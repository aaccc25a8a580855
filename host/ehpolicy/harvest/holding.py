"""Makes a trace of a series: a value holds until the next row, but not across a gap."""

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.harvest.filling import SLOT_S, uncovered_s
from ehpolicy.harvest.trace import Series, Trace, share_text
from ehpolicy.tabular import Floats, Ints, Mask, Remarks
from ehpolicy.tabular.time.clock import GAP_STEPS, STEADY_SHARE, steadiness
from ehpolicy.units import DAY_S, figure, show, significant

_ROUNDING = 1e-6
_GAP_STEPS = GAP_STEPS * (1 + _ROUNDING)
_MUCH_MISSING = 0.25
_SKIPPED_ROW_STEPS = 1.75  # a late row comes sooner than this
_SLOWEST_STEP_S = 3600  # a logger may slow down to this without leaving gaps


def hold_values(series: Series, step_s: float | None, remarks: Remarks) -> Trace:
    """Let each value hold until the next row, the last for one step, and none across a gap."""
    intervals_s = np.diff(series.times_s)
    if len(intervals_s):
        step_s = significant(np.median(intervals_s), 8)  # without the noise of subtracting floats
    if step_s is None:
        raise InputError("one row says nothing of how long its value holds; give --step")
    values, below_zero = np.maximum(series.values, 0.0), _below_zero(series.values, remarks)
    edges_s = np.append(series.times_s, series.times_s[-1] + step_s)
    if blank := int(np.isnan(values).sum()):
        remarks.notes.append(f"rows without a value: {blank:,}, taken as missing time")
    if series.on_change:
        remarks.notes.append("rows are written on change, so a value holds however long the next one takes")
    elif len(gaps := _find_gaps(values, intervals_s, step_s, series.on_change is None, remarks)):
        longest = f"the longest is {figure(intervals_s[gaps].max(), 10)} s"
        remarks.notes.append(f"gaps between rows: {len(gaps):,}, taken as missing time; {longest}")
        kept = _blank_gaps(edges_s, values, gaps, step_s)
        edges_s = np.insert(edges_s, kept + 1, edges_s[kept] + step_s)
        values = np.insert(values, kept + 1, np.nan)
        below_zero = None if below_zero is None else np.insert(below_zero, kept + 1, 0.0)
    if np.isnan(values).all():
        raise InputError(f"column '{series.column}' has no usable value; choose another with --column")
    dark_s = _report_missing(edges_s, values, remarks)
    return Trace(
        edges_s=edges_s,
        values=values,
        unit=series.unit,
        column=series.column,
        start=series.start,
        step_s=step_s,
        below_zero=below_zero,
        added_steps=len(values) - len(series.values),
        dark_s=dark_s,
        on_change=bool(series.on_change),
    )


def _below_zero(values: Floats, remarks: Remarks) -> Floats | None:
    if not (negative := np.count_nonzero(values < 0)):
        return None
    remarks.notes.append(f"negative values: {negative:,}, taken as 0")
    if np.nansum(values) < 0:
        cause = "the negative values outweigh the others and count as 0"
        remarks.warn("mostly-negative", f"{cause}; if the probe was reversed, change the column's sign")
    return np.maximum(-values, 0.0)


def _find_gaps(
    values: Floats, intervals_s: Floats, step_s: float, may_be_on_change: bool, remarks: Remarks
) -> Ints:
    """Return the rows that open a gap."""
    many_steps = intervals_s > _GAP_STEPS * step_s
    gaps = np.flatnonzero(many_steps | _skips_rows(intervals_s, step_s))
    if not len(gaps) or not may_be_on_change:
        return gaps
    # The last row may repeat a value just to mark the end.
    no_repeats = not np.any(values[1:-1] == values[:-2])
    is_uneven = np.mean((intervals_s > step_s / 2) & (intervals_s < step_s * 2)) < STEADY_SHARE
    if no_repeats and (is_uneven or (many_steps.any() and not values[gaps].any())):
        longest_s = _longest_hold_s(max(step_s, _SLOWEST_STEP_S))  # no light is held through a night
        remarks.warn(
            "on-change-guessed",
            "the rows seem to be written only on change, so a 0 holds until the next row, and other values "
            f"for up to {show(longest_s, 's')}; settle it with --on-change or --no-on-change",
        )
        return np.flatnonzero((intervals_s > longest_s) & (values[:-1] != 0))
    is_much = intervals_s[gaps].sum() > _MUCH_MISSING * intervals_s.sum()
    if (many_steps.any() or is_uneven) and (no_repeats or is_much):
        cure = "if the logger writes only on change, there are no gaps: give --on-change"
        remarks.warn("maybe-on-change", cure)
    return gaps


def _longest_hold_s(step_s: float) -> float:
    """Return the longest interval that is a late row, and not a lost one."""
    return max(_SKIPPED_ROW_STEPS * step_s, step_s + SLOT_S) * (1 + _ROUNDING)


def _skips_rows(intervals_s: Floats, step_s: float) -> Mask:
    """Mark the intervals that leave out rows, and more than a slot of the day with them."""
    skips = intervals_s > _longest_hold_s(step_s)
    if not skips.any():  # the usual case, which needs none of the large arrays below
        return skips
    may_be_a_step = intervals_s <= _longest_hold_s(max(step_s, _SLOWEST_STEP_S))
    if steadiness(intervals_s) < STEADY_SHARE:
        return ~may_be_a_step
    # Several long intervals in a row are a longer step.
    has_long_neighbour = np.r_[False, skips[:-1]] | np.r_[skips[1:], False]
    return np.asarray(skips & ~(may_be_a_step & has_long_neighbour))


def _blank_gaps(edges_s: Floats, values: Floats, gaps: Ints, step_s: float) -> Ints:
    """Blank the rows that are lost with their gaps. Return the others, whose values hold for one step.

    The last row before an outage may be cut short, so other days stand in for it where they can.
    """
    gaps = gaps[~np.isnan(values[gaps])]
    readings, lost = values[gaps], edges_s[gaps + 1] - edges_s[gaps] > _GAP_STEPS * step_s
    values[gaps] = np.nan
    if lost.any() and (edges_s[-1] > DAY_S or step_s >= SLOT_S):
        lost &= uncovered_s(edges_s, values)[gaps] == 0
    values[gaps[~lost]] = readings[~lost]
    return gaps[~lost]


def _report_missing(edges_s: Floats, values: Floats, remarks: Remarks) -> float:
    """Say what becomes of the missing time, and return how much of it is dark."""
    if not (unknown := np.isnan(values)).any():
        return 0.0
    missing = f"{share_text(np.diff(edges_s)[unknown].sum(), edges_s[-1])} is missing"
    if dark_s := float(uncovered_s(edges_s, values).sum()):
        dark = f"{show(dark_s, 's')} of it counts as dark, since no nearby days cover that time of day"
        remarks.warn("missing-time-dark", f"{missing}; {dark}")
    else:
        fill = "a scenario fills it from the same time of day"
        remarks.warn("missing-time", f"{missing}, and left out of the mean; {fill}")
    return dark_s
