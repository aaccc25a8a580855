"""The rows of a weather file: one of its columns, or the irradiance on a tilted panel."""

import re
from datetime import timedelta, timezone

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.harvest.weather.formats import Weather
from ehpolicy.harvest.weather.tilting import IRRADIANCE, ON_PANEL, Sky, on_panel, site_for
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import TraceOptions, option
from ehpolicy.tabular.rows import Floats, Remarks, Rows
from ehpolicy.tabular.text.header import find_column
from ehpolicy.tabular.text.unit_names import unit_in_name
from ehpolicy.tabular.time.clock import usual_step_s
from ehpolicy.tabular.time.ordering import put_in_order
from ehpolicy.tabular.time.timeline import Timeline, read_zone
from ehpolicy.units import DAY_S

_IRRADIANCE_NAME = re.compile(
    r"(clear ?sky )?(ghi|dni|dhi|bhi|bni|toa|etrn?)|G[bdr]?\([hin]\)|[du]w_solar|direct_n|diffuse", re.I
)


def weather_rows(weather: Weather, options: TraceOptions, remarks: Remarks) -> Rows:
    if options.tilt_deg is None:
        name = _chosen_column(weather, options.column)
        values, unit = _numbers(weather, name), _unit(name) or _unit(weather.aliases.get(name, ""))
    else:
        name, unit = ON_PANEL, IRRADIANCE
        values = _on_panel(weather, options, remarks)
    seconds = _seconds(weather)
    first_day = int(seconds[0] // DAY_S)
    own_zone = timezone(timedelta(hours=weather.utc_offset_h))
    rows = put_in_order(Timeline(seconds - first_day * DAY_S, first_day), values, own_zone, remarks, True)
    start = rows.start
    if start and options.timezone:
        start = start.astimezone(read_zone(options.timezone))
    if options.step_s is not None:
        remarks.warnings.append(
            Notice("step-not-used", f"a weather file has its own times, so {option('step')} is not used")
        )
    return Rows(rows.times_s, rows.values, start, name, unit, on_change=False, site=weather.site)


def _seconds(weather: Weather) -> Floats:
    return np.asarray(weather.starts, "M8[s]").astype(np.float64)


def column_called(weather: Weather, alias: str) -> str | None:
    return next((name for name in weather.table if weather.aliases.get(name, name) == alias), None)


def _chosen_column(weather: Weather, wanted: str | int | None) -> str:
    names = [str(name) for name in weather.table]
    if wanted is not None:
        return column_called(weather, str(wanted).lower()) or names[find_column(names, wanted, "column")]
    name = column_called(weather, "ghi") or column_called(weather, "poa_global")
    if name is None:
        raise InputError(f"the file has no global irradiance; choose a column with {option('column')}")
    return name


def _numbers(weather: Weather, name: str) -> Floats:
    import pandas as pd

    return np.array(pd.to_numeric(weather.table[name], errors="coerce"), np.float64)


def _unit(name: str) -> str | None:
    if _IRRADIANCE_NAME.fullmatch(name):
        return IRRADIANCE
    return "lx" if name.endswith("illum") else "W" if name == "P" else unit_in_name(name)


def _on_panel(weather: Weather, options: TraceOptions, remarks: Remarks) -> Floats:
    ghi, dni, dhi = (_component(weather, alias) for alias in ("ghi", "dni", "dhi"))
    if ghi is None:
        raise InputError(f"the file has no irradiance on level ground to convert; leave out {option('tilt')}")
    if _chosen_column(weather, options.column) != column_called(weather, "ghi"):
        raise InputError(
            f"a tilt applies to global irradiance; leave out {option('column')} or {option('tilt')}"
        )
    seconds = _seconds(weather)
    after_s = usual_step_s(seconds) / 2 if weather.sun_after_s is None else weather.sun_after_s
    sky = Sky(seconds + round(after_s - 3600 * weather.utc_offset_h), ghi, dni, dhi)
    return on_panel(sky, site_for(weather.site, options), options, remarks)


def _component(weather: Weather, alias: str) -> Floats | None:
    name = column_called(weather, alias)
    if name is None:
        return None
    values = _numbers(weather, name)
    return np.where(values <= -99, np.nan, np.maximum(values, 0))
