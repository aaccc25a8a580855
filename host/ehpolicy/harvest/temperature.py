"""Reads the air temperature that a trace's file holds beside the harvest."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.harvest.columns import plan_trace, select_entity, unit_column
from ehpolicy.harvest.filling import from_nearby_days
from ehpolicy.harvest.logs import read_series
from ehpolicy.harvest.options import TraceOptions, with_scenario_keys
from ehpolicy.harvest.reader import open_source, read_trace
from ehpolicy.harvest.trace import Series, Trace, share_text
from ehpolicy.harvest.weather.formats import Weather
from ehpolicy.harvest.weather.irradiance import column_called, weather_series
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats, Kind, Mask, Remarks, Sheet, reading
from ehpolicy.tabular.formats.records import with_json_columns
from ehpolicy.tabular.names import columns_called
from ehpolicy.units import ZERO_C_IN_K, exact, in_celsius, show

_KEY = "harvest.temperature"
_CHOOSE = f"choose another with {_KEY}"
_SCALE_NAMES = {"C": "celsius|centigrade|℃", "F": "fahrenheit|℉", "K": "kelvin"}
_TENTHS = r"(\bin |[(\[])0[.,]1 ?(°|deg|grad|[cfk]\b)|tenths|deci.?(deg|cel)|[x×*] ?10(?![\d.])"
_LIKELY = r"te?mp|dry.?bulb|°|℃|℉|deg ?[cf]|^t(a|air|2m|out)?\b"
_WEATHER_FILES_AIR = "dry bulb|t2m|temperature"  # TMY3, PVGIS and NSRDB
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
    """The edges run from 0 to the trace's duration, though not always by the trace's own steps."""
    celsius: Floats
    warnings: tuple[Notice, ...]
    guessed: Mask
    """The steps for which neither the file nor a nearby day gives a temperature, but only the mean."""


def read_temperature(
    source: str | Path,
    options: TraceOptions,
    column: str | int | None,
    trace: Trace | None = None,
    progress: Callable[[str], None] | None = None,
) -> Temperature:
    """Read the temperature over the whole of the `trace` that these options give.

    `column` is a name, a number from 1 or a sensor. None is a weather file's own air temperature.
    """
    trace = trace or read_trace(source, options, progress)
    with reading(source, progress, with_scenario_keys) as remarks:
        sheet, is_weather = open_source(source, options, remarks)
        try:
            if not isinstance(sheet, Weather):
                series, captions = _from_sheet(sheet, options, column, is_weather, trace, remarks)
            elif (air := column_called(sheet, "temp_air") if column is None else column) is not None:
                series, captions = (
                    weather_series(sheet, replace(options, column=air, tilt_deg=None), remarks),
                    [],
                )
            else:
                raise InputError(
                    f"this weather file has no air temperature; get one that has, or give {_KEY}"
                )
        except InputError as error:
            # The harvest was read without fault, so the cure lies with the temperature's key.
            cause = re.sub("--column|--entity", _KEY, str(error))
            raise InputError(cause.removeprefix(f"{_KEY}: ")) from None
        if is_weather and (column is None or re.search(_LIKELY, series.column, re.I)):
            captions.append("°C")
        celsius = _in_celsius(series, captions, remarks)
        on_change = series.on_change if options.on_change is None else options.on_change
        edges_s, celsius, guessed = _over_trace(trace, series.times_s, celsius, bool(on_change), remarks)
    own = [warning for warning in remarks.warnings if warning not in trace.warnings]
    named = tuple(warning.reworded(f"temperature '{series.column}': {warning}") for warning in own)
    return Temperature(edges_s=edges_s, celsius=celsius, warnings=named, guessed=guessed)


def _from_sheet(
    sheet: Sheet,
    options: TraceOptions,
    wanted: str | int | None,
    is_weather: bool,
    trace: Trace,
    remarks: Remarks,
) -> tuple[Series, list[str]]:
    """Return the series by the trace's time, and the texts that may name its scale: a cell and a legend."""
    is_absent = isinstance(wanted, str) and not (wanted.isdecimal() or columns_called(sheet.names, wanted))
    plan = plan_trace(with_json_columns(sheet, None, remarks) if is_absent else sheet, options, remarks)
    reader, sheet = plan.reader, plan.reader.sheet
    if is_absent and plan.entity not in (None, wanted):
        select_entity(reader, str(wanted))
        series = trace.start and read_series(replace(plan, entity=str(wanted), step_s=None), options, remarks)
        if not (series and series.start and trace.start):
            raise InputError("two sensors' rows can be matched only by dates; give the temperature a column")
        own, first = (
            one.replace(tzinfo=one.tzinfo or UTC).timestamp() for one in (series.start, trace.start)
        )
        return replace(series, times_s=series.times_s + own - first), []
    pattern = _WEATHER_FILES_AIR if is_weather else plan.service.air if plan.service else ""
    if wanted is None and not (pattern and sheet.columns_named(pattern)):
        likely = [one for one in sheet.columns_of(Kind.NUMBER) if re.search(_LIKELY, sheet.names[one], re.I)]
        hint = f" (likely {sheet.listing(likely)})" if likely else ""
        raise InputError(f"only a weather file's air temperature is found unasked; name it with {_KEY}{hint}")
    column = sheet.columns_named(pattern)[0] if wanted is None else sheet.find(wanted, "--column")
    if column in (*reader.numbers, *reader.times.columns):
        held = "harvest" if column in reader.numbers else "times"
        raise InputError(f"'{sheet.label(column)}' holds the {held}; choose another with --column")
    # A lone column of units belongs to the harvest, and a sample of mixed rows may hold another's unit.
    reader.unit_column = column + 1 if unit_column(sheet, column) == column + 1 else None
    reader.numbers, reader.entities = [column], {}
    cells = sheet.cells(column)[:1] if plan.entity is None else []
    return read_series(plan, options, remarks), [*cells, sheet.legend(column)]


def _scale_in(caption: str) -> str | None:
    """Return C, F or K for a text such as "T [°F]", "deg C", "(K)", "temp_f" or "0.1 degrees Celsius"."""
    for letter, name in _SCALE_NAMES.items():
        marked = rf"([°º˚]|deg(rees?)?|grad(en)?)[ _.]*{letter}(?![a-z])"
        alone = rf"(^|[(\[](0[.,]1)? ?){letter}([)\]]|$)"
        ending = rf"(te?mp(erature?)?|(te?mp.*|^t|^t[ _].*)[ _/,]){letter}$"
        if re.search(f"{name}|{marked}|{alone}|{ending}", caption, re.I):
            return letter
    return None


def _in_celsius(series: Series, captions: list[str], remarks: Remarks) -> Floats:
    """Return the values in °C, with NaN for codes and for stray numbers that no air reaches."""
    if series.unit and not _scale_in(series.unit):
        raise InputError(f"'{series.column}' is in {series.unit}, so no temperature; {_CHOOSE}")
    values, captions = series.values, [series.unit or "", series.column, *captions]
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
        raise InputError(f"'{series.column}' has no number that can be a temperature; {_CHOOSE}")
    if len(outliers) > _MOST_OUTLIERS * np.count_nonzero(~coded):
        cause = f"holds {exact(outliers[0], 6)}, which read in °{scale or 'C'} is no air temperature"
        cure = f"add (degC), (degF), (K) or (0.1 degC) to its header, or {_CHOOSE}"
        raise InputError(f"'{series.column}' {cause}; {cure}")
    if len(outliers):
        text = f"values that no air reaches: {len(outliers):,}, such as {exact(outliers[0], 6)}; left out"
        remarks.warn("temperature-outliers", text)
    if scale is None:
        text = "it has no unit and is read in °C; to settle it, add (degC) or (degF) to its header"
        remarks.warn("temperature-unit-guessed", text)
    return np.where(coded | outside, np.nan, celsius)


def _over_trace(
    trace: Trace, times_s: Floats, celsius: Floats, on_change: bool, remarks: Remarks
) -> tuple[Floats, Floats, Mask]:
    """Cover all of the trace's time: a short gap gets a straight line, and a long one other days' values."""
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
        raise InputError(f"no temperature was logged during the harvest; {_CHOOSE}")
    if not lost.any():
        return edges_s, steps, lost
    remarks.warn(
        "temperature-missing",
        f"{share_text(np.diff(edges_s)[lost].sum(), duration_s)} has none, in gaps of up to "
        f"{show(gap_s[lost].max(), 's')}; it is filled from nearby days",
    )
    # In kelvin, since a fill is never negative.
    edges_s, kelvin, _ = from_nearby_days(edges_s, np.where(lost, np.nan, steps + ZERO_C_IN_K))
    guessed = np.isnan(kelvin)
    return edges_s, np.where(guessed, np.nanmean(celsius), np.round(kelvin - ZERO_C_IN_K, 6)), guessed
