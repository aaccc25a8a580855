"""Rows that are too far apart to show the night, such as daily sums: their energy goes into the daylight."""

import math

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.traces.filling import SLOT_S
from ehpolicy.traces.trace import Floats, Trace
from ehpolicy.units import DAY_S, YEAR_S, show

_USUAL_DAYLIGHT_S = DAY_S / 2
# From these steps on, rows blur dawn and dusk; rows of light need spreading; and any rows hide the night.
_BLURRED_STEP_S, _COARSE_STEP_S, _DAILY_STEP_S = 1.5 * 3600, 3.5 * 3600, 20 * 3600
_LONGEST_TRACE_S = 200 * YEAR_S
# With steps up to this long, the rows themselves tell when noon is, whatever their time zone.
_STEP_THAT_SHOWS_NOON_S = 8 * 3600


def with_nights(
    trace: Trace, power_w: Floats, is_light: bool, daylight_s: float | None, warnings: list[str]
) -> tuple[Floats, Floats]:
    """Edges and powers. `is_light` is False for a column that may come from any source."""
    held_s, rows = np.diff(trace.edges_s), f"the trace's rows are {show(trace.step_s, 's')} apart"
    is_regular = np.mean(np.abs(held_s / trace.step_s - 1) < 0.15) > 0.6  # else it is written on change
    if trace.step_s < _BLURRED_STEP_S or trace.duration_s > _LONGEST_TRACE_S:
        if daylight_s:
            raise InputError(f"harvest.daylight: {rows}, so it shows its own nights; remove the key")
        return trace.edges_s, power_w
    is_coarse = trace.step_s >= (_COARSE_STEP_S if is_light and is_regular else _DAILY_STEP_S)
    if daylight_s is None and not is_coarse:
        warnings.append(
            f"{rows}, so a night may be up to {show(2 * trace.step_s, 's')} longer than they show; "
            'if the harvest comes from light, use hourly data, or give harvest.daylight, such as "10 h"'
        )
        return trace.edges_s, power_w
    if daylight_s is None:
        warnings.append(
            f"{rows}, too far to show the night, so each row's energy is spread over "
            f"{show(_USUAL_DAYLIGHT_S, 's')} of daylight a day; use hourly data, or give harvest.daylight: "
            'the shortest day at the site, or "24 h" for a source that never stops'
        )
    if trace.step_s > 1.5 * DAY_S:
        warnings.append(f"{rows}, which hides spells of dark days; a real node needs a larger store")
    if daylight_s and daylight_s >= DAY_S:
        return trace.edges_s, power_w
    return _spread(trace, power_w, daylight_s or _USUAL_DAYLIGHT_S)


def _spread(trace: Trace, power_w: Floats, daylight_s: float) -> tuple[Floats, Floats]:
    """As a half sine about noon. Each row keeps its energy."""
    edges_s = np.union1d(trace.edges_s, np.arange(0, trace.duration_s, SLOT_S))
    rows, held_s = np.searchsorted(trace.edges_s, edges_s[:-1], "right") - 1, np.diff(edges_s)
    middles_s, start = edges_s[:-1] + held_s / 2, trace.start
    noon_s = DAY_S / 2 - (start.hour * 3600 + start.minute * 60 if start else 0)
    if trace.step_s <= _STEP_THAT_SHOWS_NOON_S:
        turns = np.exp(1j * math.tau * middles_s / DAY_S)
        noon_s = float(np.angle(np.nansum(power_w[rows] * held_s * turns))) / math.tau * DAY_S
    from_noon_s = np.abs((middles_s - noon_s + DAY_S / 2) % DAY_S - DAY_S / 2)
    sun = np.cos(np.minimum(from_noon_s / daylight_s, 0.5) * math.pi) * (from_noon_s < daylight_s / 2)
    # A row with light outside those hours gets it at its end that is nearest to them.
    weights = np.where(np.bincount(rows, sun)[rows] > 0, sun, np.exp(-from_noon_s / (2 * SLOT_S)))
    means = np.bincount(rows, weights * held_s) / np.bincount(rows, held_s)
    return edges_s, power_w[rows] * weights / means[rows]
