"""The air temperature that a trace's file holds beside the harvest."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.harvest.filling import Bools, from_nearby_days
from ehpolicy.harvest.reader import open_table, read_trace, reading
from ehpolicy.harvest.trace import Trace, share_text
from ehpolicy.harvest.weather.formats import Weather
from ehpolicy.harvest.weather.irradiance import column_called, weather_rows
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import TraceOptions, option
from ehpolicy.tabular.rows import Floats, Remarks, Rows
from ehpolicy.tabular.text.delimited import read_planned
from ehpolicy.tabular.text.header import listing, plain
from ehpolicy.tabular.text.layout import NUMBER, find_layout
from ehpolicy.tabular.text.plan import Plan
from ehpolicy.tabular.text.preamble import legend
from ehpolicy.tabular.text.services import column_like
from ehpolicy.tabular.text.source import Text, locate
from ehpolicy.units import ZERO_C_IN_K, exact, in_celsius, show

_KEY = "harvest.temperature"
_SCALE_NAMES = {"C": "celsius|centigrade|℃", "F": "fahrenheit|℉", "K": "kelvin"}
_TENTHS = r"(\bin |[(\[])0[.,]1 ?(°|deg|grad|[cfk]\b)|tenths|deci.?(deg|cel)|[x×*] ?10(?![\d.])"
_LIKELY = r"te?mp|dry.?bulb|°|℃|℉|deg ?[cf]|^t(a|air|2m|out)?\b"
_WEATHER_FILES_AIR = ("dry bulb", "t2m", "temperature")  # TMY3, PVGIS and NSRDB
# The air's records are -89 and 57 °C. A column that names its unit may be from a box in the sun.
_LOWEST_C, _HIGHEST_AIR_C, _HIGHEST_BOX_C = -90.0, 60.0, 100.0
_MOST_OUTLIERS = 0.01
# Codes for no value, beside those of three nines or more. -127 °C is DallasTemperature's, and 99.9 EPW's.
_CODES = (-99, -99.9, -99.99, -127, -196.6)
_CELSIUS_CODE, _LARGE_CODE = 99.9, 999
_SHORT_GAP_S = 6 * 3600  # across a longer one, a straight line would miss a night's frost


@dataclass(frozen=True, eq=False)
class Temperature:
    """A step function over the whole of a trace: `celsius[i]` holds from `edges_s[i]` to `edges_s[i + 1]`."""

    edges_s: Floats
    """From 0 to the trace's duration, though not always by the trace's own steps."""
    celsius: Floats
    """Never NaN."""
    warnings: tuple[Notice, ...]
    guessed: Bools
    """True where neither the file nor a nearby day gives a temperature, so that the mean stands in."""


def read_temperature(
    source: str | Path,
    options: TraceOptions,
    column: str | int | None,
    trace: Trace | None = None,
    progress: Callable[[str], None] | None = None,
) -> Temperature:
    """`column` is a name, a number from 1 or a sensor; None is a weather file's own air temperature.

    `options` are those of the harvest. Pass the `trace` that they gave, and it is not read again.
    """
    trace = trace or read_trace(source, options, progress)
    with reading(source, progress) as remarks:
        table, is_weather = open_table(locate(source), options, remarks)
        try:
            if isinstance(table, Weather):
                rows, captions = _from_weather(table, options, column, remarks), list[str]()
            else:
                rows, captions = _from_text(table, options, column, is_weather, trace, remarks)
        except InputError as error:
            # The harvest was read without fault, so the cure lies with the temperature's key.
            cause = str(error).replace(option("column"), _KEY).replace(option("entity"), _KEY)
            raise InputError(cause.removeprefix(f"{_KEY}: ")) from None
        own = [warning for warning in remarks.warnings if warning not in trace.warnings]
        if is_weather and (column is None or re.search(_LIKELY, rows.column, re.I)):
            captions.append("°C")
        celsius = _in_celsius(rows, captions, own)
        on_change = rows.on_change if options.on_change is None else options.on_change
        edges_s, celsius, guessed = _over(trace, rows.times_s, celsius, bool(on_change), own)
    named = tuple(warning.reworded(f"temperature '{rows.column}': {warning}") for warning in own)
    return Temperature(edges_s=edges_s, celsius=celsius, warnings=named, guessed=guessed)


def _from_weather(
    weather: Weather, options: TraceOptions, column: str | int | None, remarks: Remarks
) -> Rows:
    column = column_called(weather, "temp_air") if column is None else column
    if column is None:
        raise InputError(f"this weather file has no air temperature; get one that has, or give {_KEY}")
    return weather_rows(weather, replace(options, column=column, tilt_deg=None), remarks)


def _from_text(
    text: Text,
    options: TraceOptions,
    column: str | int | None,
    is_weather: bool,
    trace: Trace,
    remarks: Remarks,
) -> tuple[Rows, list[str]]:
    """The rows by the trace's time, and what else the file says of them: a cell, and a legend's line."""
    plan = Plan(find_layout(text.head(), options.decimal), options)
    if column is None and is_weather:
        column = next((name for name in plan.names if plain(name) in _WEATHER_FILES_AIR), None)
    if column is None and plan.service and (air := column_like(plan.names, plan.service.air)) is not None:
        column = air + 1
    if column is None:
        raise InputError(
            f"only a weather file's air temperature is found unasked; name its column with {_KEY}"
            f"{_candidates(plan)}"
        )
    harvests_sensor = plan.wanted_entity
    plan.turn_to(column)
    if plan.wanted_entity == harvests_sensor:
        rows = read_planned(text, plan, options, remarks)
        # A sample of mixed rows may hold another sensor's unit.
        cells = plan.layout.cells(plan.values)[:1] if plan.entity is None else []
        return rows, [*cells, legend(plan.layout, rows.column)]
    rows = read_planned(text, plan, replace(options, step_s=None), remarks)
    if rows.start is None or trace.start is None:
        raise InputError("two sensors' rows can be matched only by dates; give the temperature a column")
    return replace(rows, times_s=rows.times_s + _unix_s(rows.start) - _unix_s(trace.start)), []


def _unix_s(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _candidates(plan: Plan) -> str:
    others = [
        each for each in plan.layout.columns_of(NUMBER) if each not in (plan.values, *plan.times.columns)
    ]
    if likely := [each for each in others if re.search(_LIKELY, plan.names[each], re.I)] or others:
        return f" (likely {listing(plan.names, likely)})"
    if plan.entity is not None:
        return ", or its sensor"
    return " (this file has no other column of numbers)"


def _scale_in(caption: str) -> str | None:
    """C, F or K, as in "T [°F]", "deg C", "(K)", "temp_f", "tmpf" and "0.1 degrees Celsius"."""
    for letter, name in _SCALE_NAMES.items():
        marked = (
            rf"([°º˚]|deg(rees?)?|grad(en)?)[ _.]*{letter}(?![a-z])|(^|[(\[](0[.,]1)? ?){letter}([)\]]|$)"
        )
        ending = rf"(te?mp(erature?)?|(te?mp.*|^t|^t[ _].*)[ _/,]){letter}$"
        if re.search(f"{name}|{marked}|{ending}", caption, re.I):
            return letter
    return None


def _in_celsius(rows: Rows, captions: list[str], warnings: list[Notice]) -> Floats:
    """With NaN for codes and for stray numbers that no air reaches."""
    if rows.unit and not _scale_in(rows.unit):
        raise InputError(f"'{rows.column}' is in {rows.unit}, so no temperature; choose another with {_KEY}")
    values, captions = rows.values, [rows.unit or "", rows.column, *captions]
    scale = next(filter(None, map(_scale_in, captions)), None)
    # Over numbers with decimals, "0.1 °C" is the sensor's resolution.
    in_tenths = any(re.search(_TENTHS, caption, re.I) for caption in captions) and not np.any(values % 1 > 0)
    degrees = values / 10 if in_tenths else values
    celsius = in_celsius(degrees, scale or "C")
    highest_c = _HIGHEST_BOX_C if scale else _HIGHEST_AIR_C
    outside = (celsius < _LOWEST_C) | (celsius > highest_c)
    coded = np.isnan(values) | (outside & (np.abs(values) >= _LARGE_CODE))
    if not in_tenths:
        coded |= np.isin(values, _CODES) | (celsius == _CELSIUS_CODE)
    outliers = values[outside & ~coded]
    if coded.all():
        raise InputError(
            f"'{rows.column}' has no number that can be a temperature; choose another with {_KEY}"
        )
    if len(outliers) > _MOST_OUTLIERS * np.count_nonzero(~coded):
        raise InputError(
            f"'{rows.column}' holds {exact(outliers[0], 6)}, "
            f"which read in °{scale or 'C'} is no air temperature; "
            f"add (degC), (degF), (K) or (0.1 degC) to its header, or choose another with {_KEY}"
        )
    if len(outliers):
        warnings.append(
            Notice(
                "temperature-outliers",
                f"values that no air reaches: {len(outliers):,}, such as {exact(outliers[0], 6)}; left out",
            )
        )
    if scale is None:
        warnings.append(
            Notice(
                "temperature-unit-guessed",
                "it has no unit and is read in °C; to settle it, add (degC) or (degF) to its header",
            )
        )
    return np.where(coded | outside, np.nan, celsius)


def _over(
    trace: Trace, times_s: Floats, celsius: Floats, on_change: bool, warnings: list[Notice]
) -> tuple[Floats, Floats, Bools]:
    """A value for all of the trace's time: a line across a short gap, and other days' for a long one."""
    duration_s, known = trace.duration_s, ~np.isnan(celsius)
    known_s = times_s[known]
    # A sensor that is read twice a day has no gap between its readings.
    short_s = max(_SHORT_GAP_S, 2 * float(np.median(np.diff(known_s))) if len(known_s) > 2 else 0)
    edges_s = np.r_[0.0, times_s[(times_s > 0) & (times_s < duration_s)], duration_s]
    row = np.searchsorted(times_s, edges_s[:-1], "right") - 1
    holds = (row >= 0) & known[row] & (on_change | (edges_s[1:] - times_s[row] <= short_s))
    gaps_s = np.diff(np.r_[min(0.0, known_s[0]), known_s, max(duration_s, known_s[-1])])
    gap_s = gaps_s[np.searchsorted(known_s, edges_s[:-1], "right")]
    steps = np.where(holds, celsius[row], np.interp(edges_s[:-1], known_s, celsius[known]))
    lost = ~holds & (gap_s > short_s)
    if lost.all():
        raise InputError(f"no temperature was logged during the harvest; choose another with {_KEY}")
    if not lost.any():
        return edges_s, steps, lost
    warnings.append(
        Notice(
            "temperature-missing",
            f"{share_text(np.diff(edges_s)[lost].sum(), duration_s)} has none, in gaps of up to "
            f"{show(gap_s[lost].max(), 's')}; it is filled from nearby days",
        )
    )
    # In kelvin, since a fill is never negative.
    edges_s, kelvin, _ = from_nearby_days(edges_s, np.where(lost, np.nan, steps + ZERO_C_IN_K))
    guessed = np.isnan(kelvin)
    return edges_s, np.where(guessed, np.nanmean(celsius), np.round(kelvin - ZERO_C_IN_K, 6)), guessed
