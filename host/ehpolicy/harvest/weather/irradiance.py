"""Takes a series from a weather file: one of its columns, or the irradiance on a tilted panel."""

import re
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.ordering import put_in_order
from ehpolicy.harvest.site import site_for_tilt
from ehpolicy.harvest.trace import Series
from ehpolicy.harvest.weather.formats import Weather
from ehpolicy.harvest.weather.tilting import IRRADIANCE, ON_PANEL, Sky, on_panel
from ehpolicy.tabular import Floats, Remarks, Timeline, find_column, read_zone, unit_in_name, usual_step_s
from ehpolicy.units import DAY_S

_IRRADIANCE_NAME = re.compile(
    r"(clear ?sky )?(ghi|dni|dhi|bhi|bni|toa|etrn?)|G[bdr]?\([hin]\)|[du]w_solar|direct_n|diffuse", re.I
)


def weather_series(weather: Weather, options: TraceOptions, remarks: Remarks) -> Series:
    """Return the chosen column, or the light on the panel if the options give a tilt."""
    if options.tilt_deg is None:
        name = _chosen_column(weather, options.column)
        values, unit = _numbers(weather, name), _unit(name) or _unit(weather.aliases.get(name, ""))
    else:
        name, unit = ON_PANEL, IRRADIANCE
        values = _on_panel(weather, options, remarks)
    seconds = weather.starts_s
    first_day = int(seconds[0] // DAY_S)
    own_zone = timezone(timedelta(hours=weather.utc_offset_h))
    timeline = Timeline(seconds - first_day * DAY_S, first_day)
    series = put_in_order(timeline, values, own_zone, remarks, is_weather=True)
    start = series.start
    if start and options.timezone:
        start = start.astimezone(read_zone(options.timezone))
    if options.step_s is not None:
        remarks.warn("step-not-used", "a weather file has its own times, so --step is not used")
    return replace(series, start=start, column=name, unit=unit, on_change=False, site=weather.site)


def column_called(weather: Weather, alias: str) -> str | None:
    """Return the file's name for the column that pvlib calls `alias`."""
    return next((name for name in weather.table if weather.aliases.get(name, name) == alias), None)


def _chosen_column(weather: Weather, wanted: str | int | None) -> str:
    names = [str(name) for name in weather.table]
    if wanted is not None:
        return column_called(weather, str(wanted).lower()) or names[find_column(names, wanted, "--column")]
    name = column_called(weather, "ghi") or column_called(weather, "poa_global")
    if name is None:
        raise InputError("the file has no global irradiance; choose a column with --column")
    return name


def _numbers(weather: Weather, name: str) -> Floats:
    import pandas as pd

    cells = weather.table[name]
    if cells.dtype == object:  # pandas overflows on an integer of hundreds of digits, but not on its text
        cells = cells.astype(str).str[:100]
    return np.array(pd.to_numeric(cells, errors="coerce"), np.float64)


def _unit(name: str) -> str | None:
    if _IRRADIANCE_NAME.fullmatch(name):
        return IRRADIANCE
    if name == "P":  # PVGIS's power of the panel
        return "W"
    return "lx" if name.endswith("illum") else unit_in_name(name)


def _on_panel(weather: Weather, options: TraceOptions, remarks: Remarks) -> Floats:
    ghi, dni, dhi = (_component(weather, alias) for alias in ("ghi", "dni", "dhi"))
    if ghi is None:
        raise InputError("the file has no irradiance on level ground to convert; leave out --tilt")
    if _chosen_column(weather, options.column) != column_called(weather, "ghi"):
        raise InputError("a tilt applies to global irradiance; leave out --column or --tilt")
    seconds = weather.starts_s
    after_s = usual_step_s(seconds) / 2 if weather.sun_after_s is None else weather.sun_after_s
    sky = Sky(seconds + round(after_s - 3600 * weather.utc_offset_h), ghi, dni, dhi)
    return on_panel(sky, site_for_tilt(weather.site, options), options, remarks)


def _component(weather: Weather, alias: str) -> Floats | None:
    name = column_called(weather, alias)
    if name is None:
        return None
    values = _numbers(weather, name)
    return np.where(values <= -99, np.nan, np.maximum(values, 0))
