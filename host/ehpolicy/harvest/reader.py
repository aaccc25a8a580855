"""Reads a trace from a file, by the steps that the package's docstring lists."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy import tabular, units
from ehpolicy.arguments import checked
from ehpolicy.errors import InputError
from ehpolicy.harvest.columns import plan_trace
from ehpolicy.harvest.daylight import holds_sunlight, sunless_days
from ehpolicy.harvest.holding import hold_values
from ehpolicy.harvest.logs import read_series
from ehpolicy.harvest.options import TraceOptions, with_scenario_keys
from ehpolicy.harvest.site import latitude_deg, site_for_tilt, stated_site
from ehpolicy.harvest.trace import Series, Trace, as_power
from ehpolicy.harvest.weather.formats import Weather, parse_weather, weather_format
from ehpolicy.harvest.weather.irradiance import IRRADIANCE, ON_PANEL, tilted, weather_series
from ehpolicy.harvest.weather.saved import is_saved_weather, read_saved
from ehpolicy.tabular import Floats, Remarks, Sheet
from ehpolicy.tabular.names import read_unit
from ehpolicy.tabular.numbers import OVERLOAD

_FROM_THE_FILE = TraceOptions()
# The numbers that loggers write when they have none. The small ones are fair readings in dBm.
_LOW_CODES = (-999.9, -999.99, -9999.9, -9999.99, -99999.9, -6999, -7999, -32768, -32767)
_LOW_CODES_OF_NINES = tuple(1 - 10**digits for digits in range(3, 10))
_SMALL_LOW_CODES = (-99, -99.9, -99.99)
_HIGH_CODES = (9999, 9999.9, 99999, 99999.9, 999999, 9999999, 2**15 - 1, 2**16 - 1, 2**32 - 1)
_STANDS_OUT = 5  # 9999 lx is a fair reading, so a high code must stand this many times above all else


@checked
def read_trace(
    source: str | Path, options: TraceOptions = _FROM_THE_FILE, progress: Callable[[str], None] | None = None
) -> Trace:
    """Read a measured harvest from a logger's file, a service's export or a weather file.

    Args:
        source: the file's path, or "pvlib:NAME" for a weather file that pvlib ships.
        options: what the file leaves open, such as the column to read. By default all is taken from the file.
        progress: a function that is given a line of text now and then during a long read.

    Returns:
        The values in the file's unit with their times, and notes on each choice and repair.

    Raises:
        InputError: The file cannot be read, or is ambiguous. The message names the option that settles it.
    """
    with tabular.reading(source, progress, with_scenario_keys) as remarks:
        unit = options.unit and (read_unit(options.unit) or options.unit)
        if unit and not (read_unit(options.unit or "") or units.is_unit(unit)):
            raise InputError(f"'{unit}' is not a unit; give --unit one such as mW, W/m^2 or lx")
        trace = trace_of(_read_series(source, options, remarks), options, unit, remarks)
    return replace(trace, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings))


def trace_of(series: Series, options: TraceOptions, unit: str | None, remarks: Remarks) -> Trace:
    """Make a trace of a file's readings. `unit` replaces their own."""
    series = _in_unit(series, unit, remarks)
    if options.on_change is not None:
        series = replace(series, on_change=options.on_change)
    latitude = latitude_deg(series.site, options, remarks)
    trace = replace(hold_values(series, options.step_s, remarks), latitude_deg=latitude)
    _check_as_power(trace, remarks)
    if options.tilt_deg is not None and trace.column != ON_PANEL:
        trace = tilted(trace, site_for_tilt(series.site, options), options, remarks)
    return trace


def _read_series(source: str | Path, options: TraceOptions, remarks: Remarks) -> Series:
    sheet, is_weather = open_source(source, options, remarks)
    if isinstance(sheet, Weather):
        return weather_series(sheet, options, remarks)
    if options.tilt_deg is not None:  # refuse before a long read, and before any lesser question
        site_for_tilt(stated_site(sheet), options)
    series = read_series(plan_trace(sheet, options, remarks), options, remarks)
    return replace(series, unit=series.unit or IRRADIANCE) if is_weather and not options.column else series


def open_source(source: str | Path, options: TraceOptions, remarks: Remarks) -> tuple[Weather | Sheet, bool]:
    """Return the file as parsed weather or else as a table, and whether it is a weather file."""
    options.check()
    text = tabular.open_text(source, options.sheet, remarks)
    if found := options.time_format is None and weather_format(text.head()):
        name, first = found
        remarks.progress(f"a weather file in the {name} format")
        content = text.whole("a weather file").split("\n", first)[-1]
        try:
            weather = parse_weather(name, content)
            remarks.notes.append(f"a weather file in the {name} format")
            return weather, True
        except Exception as error:  # pvlib's parsers check nothing, so a changed file may fail in any way
            reason = str(error).strip().partition("\n")[0][:80]
            cause = f"this {name} file cannot be parsed ({reason})"
            if (
                name in ("TMY2", "EPW", "SURFRAD")
                or options.tilt_deg is not None
                or content.lstrip()[0] == "{"
            ):
                raise InputError(f"{cause}; use the file as it was downloaded") from None
            remarks.notes.append(f"{cause}, so it is read as a plain table")
    # An entity such as "light:" is a cell, and not the name of a value.
    by_place = str(options.time_column).isdecimal() or str(options.entity).endswith((":", "="))
    sheet = tabular.open_sheet(text, options.column, options.decimal, remarks, by_place)
    return (read_saved(sheet, options, remarks), True) if is_saved_weather(sheet) else (sheet, bool(found))


def _check_as_power(trace: Trace, remarks: Remarks) -> None:
    """Say what power a column of energies makes, and point out days without any sunlight."""
    try:
        values, unit = as_power(trace)
    except InputError as error:
        remarks.warn("energy-unusable", str(error))
        return
    if trace.duration_s > units.DAY_S and not trace.values.all() and holds_sunlight(unit):
        remarks.warnings += sunless_days(trace, values * (units.factor(unit or "", IRRADIANCE) or 0))
    if unit != trace.unit:
        mean = f"{units.figure(trace.mean, 6)} {trace.unit} in {units.show(trace.step_s, 's')}"
        power = f"{units.figure(replace(trace, values=values).mean, 5)} {unit}"
        text = f"{trace.unit} is an energy, taken as each row's own: the mean of {mean} is {power}"
        remarks.tell("energy-per-row", text, is_doubtful=unit == "W")  # a meter may do anything


def _in_unit(series: Series, given: str | None, remarks: Remarks) -> Series:
    """Settle the unit, and with it which numbers are readings."""
    own = series.unit
    if given and own and given != own:
        remarks.warn("unit-replaced", f"the file says {own}, but its numbers are taken as {given}, as given")
    if not given and own and own.startswith("M") and not own.startswith("MJ/"):
        remarks.warn("mega-unit", f"the M in {own} is read as mega; for milli, give --unit")
    unit = given or own
    values = _without_codes(series.values, unit, remarks)
    if unit == "dBm":  # a level below 0 dBm is not a negative power, and levels cannot be averaged
        remarks.notes.append("dBm is converted to mW")
        values, unit = 10 ** (np.minimum(values, 300) / 10), "mW"
    return replace(series, values=values, unit=unit)


def _without_codes(values: Floats, unit: str | None, remarks: Remarks) -> Floats:
    """Return the values with NaN for the numbers that loggers write when they have none, such as -9999."""
    coded = (values >= OVERLOAD) | (values <= -OVERLOAD)
    low = np.flatnonzero(values <= -99)
    low_codes = _LOW_CODES + _LOW_CODES_OF_NINES + (() if unit == "dBm" else _SMALL_LOW_CODES)
    coded[low] |= np.isin(values[low], low_codes)
    highest = np.max(values, where=values < OVERLOAD, initial=0)
    if highest in _HIGH_CODES and 0 < values.max(where=values < highest, initial=0) * _STANDS_OUT < highest:
        coded |= values == highest
    if not coded.any():
        return values
    codes = ", ".join(units.exact(code) for code in np.unique(values[coded])[:4])
    remarks.notes.append(f"taken as codes for no value: {codes}")
    return np.where(coded, np.nan, values)
