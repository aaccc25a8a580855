"""Writes and reads the file in which `ehpolicy weather` saves a place's years.

It is a plain table below its site, and is read as any table is, so a spreadsheet may save it again.
The stamps are PVGIS's own, which a spreadsheet leaves alone when they end in Z. A row stands for the hour of
UTC in which its stamp lies, and the stamp is the moment for which the sun's position holds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.site import Site, stated_site
from ehpolicy.harvest.weather.formats import Weather
from ehpolicy.notices import Notice
from ehpolicy.outputs import starting_with
from ehpolicy.tabular import Floats, Reader, Remarks, Rows, Sheet, find_times
from ehpolicy.units import DAY_S

CREDIT = "PVGIS (c) European Union"
_TITLE = "Hourly weather saved by ehpolicy"
_TIME, _GLOBAL, _DIFFUSE, _AIR = "time (UTC)", "GHI (W/m^2)", "DHI (W/m^2)", "air temperature (degC)"
_PVLIB_NAMES = {_GLOBAL: "ghi", _DIFFUSE: "dhi", _AIR: "temp_air"}
_HOUR_S = 3600
_CURE = "mend it, or run `ehpolicy weather` again"

NOT_LEVEL = Notice(
    "not-level",
    "PVGIS was asked for level ground but named a tilted or tracking panel in its reply. "
    "If that is true then this file shows too much light",
)

SAVED_WEATHER = starting_with("weather that ehpolicy saved", f'"?{_TITLE}')


@dataclass(frozen=True, eq=False, kw_only=True)
class HourlyYears:
    """Every hour of some whole years at one place. The light is that on level ground."""

    site: Site
    elevation_m: float | None
    database: str
    stamps: NDArray[np.datetime64]
    """The moments in UTC."""
    global_w_m2: Floats
    diffuse_w_m2: Floats | None
    air_c: Floats
    is_level: bool
    """False if the reply named another plane. The file then says so, and each reading of it warns."""


def as_csv(years: HourlyYears) -> str:
    """Return the file's text."""
    import pandas as pd

    elevation = "" if years.elevation_m is None else years.elevation_m
    site = f"{years.site.latitude_deg},{years.site.longitude_deg},{elevation},{years.database},{CREDIT}"
    columns = {
        _TIME: np.datetime_as_string(years.stamps, "m", timezone="UTC"),
        _GLOBAL: years.global_w_m2,
        _DIFFUSE: years.diffuse_w_m2,
        _AIR: years.air_c,
    }
    table = pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})
    rows = table.round(2).to_csv(index=False, lineterminator="\n")
    title = _TITLE if years.is_level else f"{_TITLE}\n{NOT_LEVEL}"
    return f"{title}\nlatitude,longitude,elevation (m),database,source\n{site}\n\n{rows}"


def is_saved_weather(sheet: Sheet) -> bool:
    """Return whether a table has this file's title, or its headings in any order and beside any others."""
    return any(_TITLE in line for line in sheet.preamble) or {_TIME, _GLOBAL, _AIR} <= set(sheet.names)


def read_saved(sheet: Sheet, options: TraceOptions, remarks: Remarks) -> Weather:
    """Parse such a table. An empty cell is missing time, but a damaged row is refused."""
    import pandas as pd

    for name in (_TIME, _GLOBAL):  # under another heading, the times may well be local ones
        if name not in sheet.names:
            raise InputError(f"the heading '{name}' is missing; {_CURE}")
    times = find_times(sheet, options, sheet.names.index(_GLOBAL), has_step=False)
    numbers = [column for column in range(len(sheet.names)) if column not in times.columns]
    reader = Reader(sheet, remarks, numbers=numbers, times=times, decimal=options.decimal)
    rows = reader.read_all()
    timeline = reader.timeline(rows, options) if times.columns else None
    if timeline is None or timeline.first_day is None:
        raise InputError(f"'{_TIME}' holds no dates; {_CURE}")
    unix_s = timeline.times_s + timeline.first_day * DAY_S
    _check_rows(reader, rows, unix_s)
    timed = ~np.isnan(unix_s)  # the others are empty
    cells = {
        sheet.label(column): rows.numbers.get(column, unix_s)[timed] for column in range(len(sheet.names))
    }
    hours_s, past_the_hour_s = np.divmod(unix_s[timed].round(), _HOUR_S)
    for line in rows.lines[timed][1:][np.diff(hours_s) == 0]:  # as when a date format hides the time of day
        raise InputError(f"row {line} lies in the same hour as the row before; {_CURE}")
    site = stated_site(sheet)
    remarks.notes.append(f"a file of `ehpolicy weather`, {f'for {site}' if site else 'without its site'}")
    if any(NOT_LEVEL in line for line in sheet.preamble):
        remarks.warnings.append(NOT_LEVEL)
    return Weather(
        pd.DataFrame(cells),
        (hours_s * _HOUR_S).astype("M8[s]"),
        site=site,
        sun_after_s=past_the_hour_s,
        aliases=_PVLIB_NAMES,
    )


def _check_rows(reader: Reader, rows: Rows, unix_s: Floats) -> None:
    light = rows.numbers[reader.sheet.names.index(_GLOBAL)]
    for line in rows.lines[np.isnan(unix_s) & ~np.isnan(light)]:
        raise InputError(f"row {line}: the time cannot be read; {_CURE}")
    for line in rows.lines[rows.overlong]:
        raise InputError(f"row {line} has too many cells; {_CURE}")
    timed_lines = rows.lines[~np.isnan(unix_s)]
    for column, read in reader.columns.items():
        for line, cell in read.unreadable.items():
            if reader.sheet.names[column] in _PVLIB_NAMES and line in timed_lines:
                raise InputError(f"row {line}: '{cell[:40]}' is not a number; {_CURE}")
