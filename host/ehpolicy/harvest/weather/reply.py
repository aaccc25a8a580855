"""Holds a reply of PVGIS to what was asked for: every hour of whole years, on level ground at the place."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ehpolicy.errors import LinkError
from ehpolicy.harvest.site import Site
from ehpolicy.harvest.weather.saved import NOT_LEVEL, HourlyYears
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats

_COMPONENTS = ("Gb(i)", "Gd(i)", "Gr(i)")  # beam, diffuse and reflected light
_DATABASE_NAME = r"[A-Za-z][\w-]{0,40}"  # nothing that a spreadsheet would split, or take for a formula
_AGAIN = "nothing is saved; try again later"


def checked_years(
    hours: pd.DataFrame, about: Mapping[str, Any], asked: Site
) -> tuple[HourlyYears, list[Notice]]:
    """Return the reply's years, and a warning wherever it says that it answers another question.

    Raises:
        LinkError: An hour or a value is missing. What is left out may be just the darkest week.
    """
    stamps = hours.index.tz_localize(None).to_numpy().astype("M8[m]")
    first, last = (_stated_number(about, "meteo_data", key) for key in ("year_min", "year_max"))
    _check_whole_years(stamps, stated=set(range(int(first), int(last) + 1)) if first and last else set())
    has_components = set(_COMPONENTS) <= set(hours)
    light = [_values(hours, name, "light") for name in (_COMPONENTS if has_components else ["G(i)"])]
    latitude, longitude = (_stated_number(about, "location", key) for key in ("latitude", "longitude"))
    database = str(_stated(about, "meteo_data", "radiation_db") or "")
    slope_deg = _stated(about, "mounting_system", "fixed", "slope", "value")
    years = HourlyYears(
        site=asked if latitude is None or longitude is None else Site(latitude, longitude),
        elevation_m=_stated_number(about, "location", "elevation"),
        database=database if re.fullmatch(_DATABASE_NAME, database) else "PVGIS",
        stamps=stamps,
        global_w_m2=np.sum(light, axis=0),
        diffuse_w_m2=light[1] if has_components else None,
        air_c=_values(hours, "T2m", "air temperature"),
        is_level=slope_deg == 0 or not _stated(about, "mounting_system"),
    )
    if not years.global_w_m2.any():
        raise LinkError(f"the reply of PVGIS has no light in any hour; {_AGAIN}")
    return years, _warnings(years, asked)


def _stated(about: Mapping[str, Any], *keys: str) -> object:
    """Return what the reply says of the request under these keys, or None."""
    found = about.get("inputs")
    for key in keys:
        found = found.get(key) if isinstance(found, dict) else None
    return found


def _stated_number(about: Mapping[str, Any], *keys: str) -> float | None:
    found = _stated(about, *keys)
    return float(found) if isinstance(found, int | float) and abs(found) < 10_000 else None


def _check_whole_years(stamps: NDArray[np.datetime64], stated: set[int]) -> None:
    """Refuse stamps that are not one in each hour of their years, or that leave out some `stated` years."""
    if np.isnat(stamps).any():
        raise LinkError(f"the reply of PVGIS is incomplete: an hour has no time; {_AGAIN}")
    held = set((np.unique(stamps.astype("M8[Y]")).astype(int) + 1970).tolist())
    years = stated if held <= stated else held
    first, last = min(years), max(years)
    expected = np.arange(f"{first}", f"{last + 1}", dtype="M8[h]")
    if np.array_equal(hours := stamps.astype("M8[h]"), expected):
        return
    if len(missing := np.setdiff1d(expected, hours)):
        share = f"{len(missing):,} of the {len(expected):,} hours of {first} to {last}"
        cause = f"is cut short: it lacks {share}, the first on {missing[0].astype('M8[D]')}"
    else:
        cause = "has hours twice, or out of order"
    raise LinkError(f"the reply of PVGIS {cause}; {_AGAIN}")


def _values(hours: pd.DataFrame, name: str, meaning: str) -> Floats:
    if name not in hours:
        raise LinkError(f"the reply of PVGIS is incomplete: it has no {meaning}; {_AGAIN}")
    values = np.array(pd.to_numeric(hours[name], errors="coerce"), np.float64)
    if (missing := ~np.isfinite(values)).any():
        when = f"{missing.sum():,} of its hours, the first on {hours.index[missing][0]:%Y-%m-%d}"
        raise LinkError(f"the reply of PVGIS is incomplete: it has no {meaning} for {when}; {_AGAIN}")
    return values


def _warnings(years: HourlyYears, asked: Site) -> list[Notice]:
    warnings = [] if years.is_level else [NOT_LEVEL]
    if not years.site.is_near(asked):
        text = f"PVGIS answered for {years.site}, and not for {asked}; the file names the site of its weather"
        warnings.append(Notice("other-site", text))
    return warnings
