"""Works out where the sun stands during a trace, and finds the days on which a file shows none of it."""

import math
import re
from datetime import datetime, timedelta

import numpy as np

from ehpolicy import units
from ehpolicy.harvest.trace import Trace
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats
from ehpolicy.units import DAY_S

_AXIAL_TILT_DEG, _SOLSTICE_TO_NEW_YEAR_DAYS, _YEAR_DAYS = 23.44, 10, 365.25
# With steps up to this long, the rows themselves tell when noon is, whatever their time zone.
_STEP_THAT_SHOWS_NOON_S = 8 * 3600
_RISEN_DEG = 5  # under a higher sun, any sky gives a reading
_OUTDOOR_PEAK_W_M2 = 50  # a bright office has a tenth of this
_RISEN_DAY_W_M2 = 10  # the days next to a polar night have a lower mean
_MOSTLY_MEASURED = 0.9
_BEAM = r"(?i)(?<![a-z])(beam|direct|dni|bni|bhi|gb\()"  # which is 0 on any overcast day
_LONGEST_TRACE_S = 200 * units.YEAR_S
_SPELLS_NAMED = 5


def holds_sunlight(unit: str | None) -> bool:
    """Return whether this is a unit of irradiance, or of its sum over a row."""
    return bool(unit and units.unit_kind(unit, "irradiance", "irradiation"))


def first_noon_s(trace: Trace, light: Floats) -> float:
    """Return the time of noon on the first day. `light` has a value for each of the trace's steps."""
    start, held_s = trace.start, np.diff(trace.edges_s)
    by_clock_s = DAY_S / 2 - (start.hour * 3600 + start.minute * 60 if start else 0)
    if trace.step_s > _STEP_THAT_SHOWS_NOON_S:
        return by_clock_s
    turns = np.exp(1j * math.tau * (trace.edges_s[:-1] + held_s / 2) / DAY_S)
    by_rows_s = float(np.angle(np.nansum(light * held_s * turns))) / math.tau * DAY_S
    return by_clock_s + (by_rows_s - by_clock_s + DAY_S / 2) % DAY_S - DAY_S / 2


def day_length_s(trace: Trace, times_s: Floats) -> Floats:
    """Return the time from sunrise to sunset at these times of a trace that has dates and a latitude."""
    latitude = math.radians(trace.latitude_deg or 0)
    sunset = -math.tan(latitude) * np.tan(np.radians(_declination_deg(trace, times_s)))
    return np.asarray(np.arccos(sunset.clip(-1, 1)) / math.pi * DAY_S)


def _declination_deg(trace: Trace, times_s: Floats) -> Floats:
    assert trace.start
    days = trace.start.timetuple().tm_yday + _SOLSTICE_TO_NEW_YEAR_DAYS + times_s / DAY_S
    return -_AXIAL_TILT_DEG * np.cos(math.tau * days / _YEAR_DAYS)


def sunless_days(trace: Trace, irradiance_w_m2: Floats) -> list[Notice]:
    """Point out whole days of zeros under a risen sun, which no weather explains."""
    is_outdoors = np.nanmax(irradiance_w_m2) > _OUTDOOR_PEAK_W_M2
    if not is_outdoors or re.search(_BEAM, trace.column) or trace.duration_s > _LONGEST_TRACE_S:
        return []
    noons_s = np.arange(first_noon_s(trace, irradiance_w_m2), trace.duration_s, DAY_S)
    if len(noons_s) < 2:
        return []
    midnights_s, held_s = np.append(noons_s, noons_s[-1] + DAY_S) - DAY_S / 2, np.diff(trace.edges_s)
    energy_j, lit_s, known_s = (
        np.diff(np.interp(midnights_s, trace.edges_s, np.r_[0.0, np.cumsum(rates * held_s)]))
        for rates in (np.nan_to_num(irradiance_w_m2), irradiance_w_m2 > 0, ~np.isnan(irradiance_w_m2))
    )
    is_lit = lit_s > 1
    if not is_lit.any():
        return []
    sunless = ~is_lit & (known_s >= _MOSTLY_MEASURED * np.median(known_s[is_lit]))
    if trace.start and trace.latitude_deg is not None:
        sunless &= 90 - np.abs(trace.latitude_deg - _declination_deg(trace, noons_s)) > _RISEN_DEG
    spells = np.flatnonzero(np.diff(np.r_[False, sunless, False])).reshape(-1, 2)
    if not trace.start or trace.latitude_deg is None:
        is_bright = np.r_[False, energy_j > _RISEN_DAY_W_M2 * DAY_S, False]
        spells = spells[is_bright[spells[:, 0]] | is_bright[spells[:, 1] + 1]]
    if not len(spells):
        return []
    named = [_days_text(trace.start, first, end - 1) for first, end in spells[:_SPELLS_NAMED].tolist()]
    more = f" and {len(spells) - len(named):,} more spells" if len(spells) > len(named) else ""
    text = (
        f"the light is 0 all day under a risen sun: {', '.join(named)}{more}. That counts as dark, and may "
        "be the worst case; if the sensor was out, leave those cells empty"
    )
    return [Notice("sunless-days", text)]


def _days_text(start: datetime | None, first: int, last: int) -> str:
    names = (f"{start + timedelta(day):%Y-%m-%d}" if start else f"day {day + 1}" for day in (first, last))
    return " to ".join(dict.fromkeys(names))
