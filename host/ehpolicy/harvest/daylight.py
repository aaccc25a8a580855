"""Holds a trace against the sun: restores the nights that its rows hide, and finds days without light."""

import math
import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.harvest.filling import SLOT_S, uncovered_s
from ehpolicy.harvest.trace import Trace
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats
from ehpolicy.tabular.time.clock import STEADY_SHARE, steadiness
from ehpolicy.units import DAY_S, YEAR_S, show, unit_kind

SHORTEST_DAYLIGHT_S = 3600
_USUAL_DAYLIGHT_S = DAY_S / 2
# From these steps on, rows blur dawn and dusk; rows of light need spreading; and any rows hide the night.
_BLURRED_STEP_S, _COARSE_STEP_S, _DAILY_STEP_S = 1.5 * 3600, 3.5 * 3600, 20 * 3600
_STEP_THAT_SHOWS_NIGHT_S = 6 * 3600
_LONGEST_TRACE_S = 200 * YEAR_S
_NIGHT_SHARE = 0.02  # of the day's light
_LAST_ROW_S = 3600  # a log of whole days may run over by this much
_PART_OF_A_DAY_S = 3 * 3600  # a shorter log is a sample of one condition, as is a steady one
_AXIAL_TILT_DEG, _SOLSTICE_TO_NEW_YEAR_DAYS, _YEAR_DAYS = 23.44, 10, 365.25
# With steps up to this long, the rows themselves tell when noon is, whatever their time zone.
_STEP_THAT_SHOWS_NOON_S = 8 * 3600
_RISEN_DEG = 5  # under a higher sun, any sky gives a reading
_OUTDOOR_PEAK_W_M2 = 50  # a bright office has a tenth of this
_RISEN_DAY_W_M2 = 10  # the days next to a polar night have a lower mean
_MOSTLY_MEASURED = 0.9
_BEAM = r"(?i)(?<![a-z])(beam|direct|dni|bni|bhi|gb\()"  # which is 0 on any overcast day
_SPELLS_NAMED = 5


class Source(NamedTuple):
    """What is known of where the harvest comes from."""

    is_sunlight: bool
    is_light: bool
    """Whether it is light of any kind. This is false for a column that may come from any source."""
    daylight_s: float | None
    """The length of the day, if the user states it."""


def with_nights(
    trace: Trace, power_w: Floats, source: Source, warnings: list[Notice], doubts: list[Notice]
) -> tuple[Floats, Floats]:
    """Return edges and powers that show the nights. `doubts` gets what the rows cannot tell."""
    step_s, rows = trace.step_s, f"the trace's rows are {show(trace.step_s, 's')} apart"
    if step_s < _BLURRED_STEP_S or trace.duration_s > _LONGEST_TRACE_S:
        if source.daylight_s:
            raise InputError(f"harvest.daylight: {rows}, so it shows its own nights; remove the key")
        return trace.edges_s, power_w
    if step_s > 1.5 * DAY_S and not trace.on_change:
        cure = "bring a row for each day, or better for each hour"
        doubts.append(Notice("rows-hide-dark-days", f"{rows}, which hides spells of dark days; {cure}"))
    if source.daylight_s:
        never_stops = source.daylight_s >= DAY_S
        return (trace.edges_s, power_w) if never_stops else _spread(trace, power_w, source.daylight_s)
    if trace.on_change and step_s < _DAILY_STEP_S:  # each row gives the very time of a change
        return trace.edges_s, power_w
    if source.is_sunlight and trace.start and trace.latitude_deg is not None:
        spread = "each row's energy is spread from sunrise to sunset at the site"
        warnings.append(Notice("coarse-rows", f"{rows}, so {spread}"))
        return _spread(trace, power_w, None)
    if step_s < _COARSE_STEP_S:
        return _with_short_twilight(trace, power_w, warnings)
    return _with_guessed_nights(trace, power_w, source, doubts)


def _with_guessed_nights(
    trace: Trace, power_w: Floats, source: Source, doubts: list[Notice]
) -> tuple[Floats, Floats]:
    """Spread light over 12 h a day where nothing tells the length of the night, and record the doubt."""
    step_s, rows = trace.step_s, f"the trace's rows are {show(trace.step_s, 's')} apart"
    if step_s <= _STEP_THAT_SHOWS_NIGHT_S and np.nanmin(power_w) > np.nanmax(power_w) / 2:  # it has no nights
        return trace.edges_s, power_w
    is_regular = steadiness(np.diff(trace.edges_s)[~np.isnan(power_w)]) > STEADY_SHARE
    is_spread = (source.is_light and is_regular) or step_s >= _DAILY_STEP_S
    guess = f", so {show(_USUAL_DAYLIGHT_S, 's')} of daylight a day is a guess" if is_spread else ""
    site = "harvest.latitude, or " if source.is_sunlight and trace.start else ""
    daylight = 'harvest.daylight: the shortest day at the site, or "24 h" for a source that never stops'
    cure = f"bring hourly data, or give {site}{daylight}"
    doubts.append(Notice("rows-hide-nights", f"{rows}, too far to show how long the night is{guess}; {cure}"))
    return _spread(trace, power_w, _USUAL_DAYLIGHT_S) if is_spread else (trace.edges_s, power_w)


def _spread(trace: Trace, power_w: Floats, daylight_s: float | None) -> tuple[Floats, Floats]:
    """Spread each row's energy as a half sine about noon, over `daylight_s` or the site's own days."""
    edges_s = np.union1d(trace.edges_s, np.arange(0, trace.duration_s, SLOT_S))
    rows, held_s = np.searchsorted(trace.edges_s, edges_s[:-1], "right") - 1, np.diff(edges_s)
    middles_s = edges_s[:-1] + held_s / 2
    days_s = daylight_s or np.maximum(day_length_s(trace, middles_s), SHORTEST_DAYLIGHT_S)
    from_noon_s = np.abs((middles_s - first_noon_s(trace, power_w) + DAY_S / 2) % DAY_S - DAY_S / 2)
    sun = np.cos(np.minimum(from_noon_s / days_s, 0.5) * math.pi) * (from_noon_s < days_s / 2)
    # A row with light outside those hours gets it at its end that is nearest to them.
    weights = np.where(np.bincount(rows, sun)[rows] > 0, sun, np.exp(-from_noon_s / (2 * SLOT_S)))
    means = np.bincount(rows, weights * held_s) / np.bincount(rows, held_s)
    return edges_s, power_w[rows] * weights / means[rows]


def _with_short_twilight(trace: Trace, power_w: Floats, warnings: list[Notice]) -> tuple[Floats, Floats]:
    """Move the energy of each row beside a night towards the day, so that no night comes out too short."""
    padded_w = np.nan_to_num(np.pad(power_w, 1, mode="edge"))
    before_w, after_w = padded_w[:-2], padded_w[2:]
    at_dusk = after_w < _NIGHT_SHARE * power_w
    rows = np.flatnonzero(at_dusk | (before_w < _NIGHT_SHARE * power_w))
    if not len(rows):
        return trace.edges_s, power_w
    text = f"the trace's rows are {show(trace.step_s, 's')} apart, so each night is as long as they allow"
    warnings.append(Notice("coarse-rows", f"{text}; hourly data or harvest.daylight may do better"))
    # Twilight is no brighter than the row next to it, and a reading may stand for only half of its row.
    lit_w = np.maximum(np.maximum(before_w, after_w), 2 * power_w)[rows]
    lit_s, at_dusk = np.diff(trace.edges_s)[rows] * power_w[rows] / lit_w, at_dusk[rows]
    cuts_s = np.where(at_dusk, trace.edges_s[rows] + lit_s, trace.edges_s[rows + 1] - lit_s)
    firsts_w = power_w.copy()
    firsts_w[rows] = np.where(at_dusk, lit_w, 0.0)
    edges_s = np.insert(trace.edges_s, rows + 1, cuts_s)
    power_w = np.insert(firsts_w, rows + 1, np.where(at_dusk, 0.0, lit_w))
    lasts = np.diff(edges_s) > 0
    return edges_s[np.r_[True, lasts]], power_w[lasts]


def with_last_night(
    edges_s: Floats, power_w: Floats, source: Source, warnings: list[Notice]
) -> tuple[Floats, Floats]:
    """Add the rest of the last day as missing time, where a trace that starts again would skip a night."""
    duration_s = float(edges_s[-1])
    rest_s = -duration_s % DAY_S
    if duration_s < DAY_S:
        is_steady = np.nanmin(power_w) >= (1 - _NIGHT_SHARE) * np.nanmax(power_w)
        may_skip = source.is_light and duration_s >= _PART_OF_A_DAY_S and not is_steady
    else:
        may_skip = bool(np.isnan(power_w).any()) and duration_s % DAY_S > _LAST_ROW_S
    if not may_skip or rest_s <= SLOT_S:
        return edges_s, power_w
    whole_edges_s, whole_w = np.append(edges_s, duration_s + rest_s), np.append(power_w, np.nan)
    if uncovered_s(whole_edges_s, whole_w)[-1] <= SLOT_S:
        return edges_s, power_w
    text = (
        f"the trace starts again only after the rest of its last day, {show(rest_s, 's')}, which is dark "
        "where no nearby day covers it; for a mission that ends with the trace, give harvest.repeat = false"
    )
    warnings.append(Notice("last-night-added", text))
    return whole_edges_s, whole_w


def holds_sunlight(unit: str | None) -> bool:
    """Return whether this is a unit of irradiance, or of its sum over a row."""
    return bool(unit and unit_kind(unit, "irradiance", "irradiation"))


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
