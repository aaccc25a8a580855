"""From a file's name to its trace."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy.arguments import checked
from ehpolicy.errors import InputError
from ehpolicy.harvest.energy import as_power, with_power_noted
from ehpolicy.harvest.holding import hold_values
from ehpolicy.harvest.sun import holds_sunlight, sunless_days
from ehpolicy.harvest.trace import Trace
from ehpolicy.harvest.weather.formats import Weather, parse_weather, weather_format
from ehpolicy.harvest.weather.irradiance import weather_rows
from ehpolicy.harvest.weather.tilting import IRRADIANCE, ON_PANEL, site_for, tilted
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import TraceOptions, check_options, option
from ehpolicy.tabular.rows import Remarks, Rows, Site, reading
from ehpolicy.tabular.text.delimited import read_delimited
from ehpolicy.tabular.text.layout import NUMBER, find_layout
from ehpolicy.tabular.text.numbers import without_codes
from ehpolicy.tabular.text.pairs import are_pairs, pairs_text
from ehpolicy.tabular.text.preamble import stated_site
from ehpolicy.tabular.text.records import is_json, records_text
from ehpolicy.tabular.text.source import Text, locate, open_text
from ehpolicy.tabular.text.unit_names import given_unit
from ehpolicy.tabular.text.workbook import is_zip, sheet_text
from ehpolicy.tabular.time.formats import shape_pattern
from ehpolicy.tabular.time.timeline import read_zone
from ehpolicy.units import DAY_S, factor

_FROM_THE_FILE = TraceOptions()
_SAME_SITE_DEG = 0.5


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
    with reading(source, progress) as remarks:
        check_options(options)
        if options.timezone:
            read_zone(options.timezone)
        if options.time_format is not None:
            shape_pattern(options.time_format)
        unit = given_unit(options.unit) if options.unit else None
        rows = _in_unit(_read_rows(locate(source), options, remarks), unit, remarks)
        if options.on_change is not None:
            rows = replace(rows, on_change=options.on_change)
        latitude_deg = _latitude_deg(rows.site, options, remarks)
        trace = replace(hold_values(rows, options.step_s, remarks), latitude_deg=latitude_deg)
        trace = replace(trace, warnings=(*trace.warnings, *_sunless_days(trace)))
        if options.tilt_deg is not None and trace.column != ON_PANEL:
            return tilted(trace, site_for(rows.site, options), options)
        return with_power_noted(trace)


def _latitude_deg(stated: Site | None, options: TraceOptions, remarks: Remarks) -> float | None:
    """The file's own site wins, so that one scenario can list files with a site and files without."""
    if stated is None:
        return options.latitude_deg
    pairs = zip(stated, (options.latitude_deg, options.longitude_deg), strict=True)
    if any(
        given is not None and abs((own - given + 180) % 360 - 180) > _SAME_SITE_DEG for own, given in pairs
    ):
        text = f"the file's own site is used, {stated}; {option('latitude')} is for files that give none"
        remarks.warnings.append(Notice("own-site-used", text))
    return float(stated.latitude_deg)


def _sunless_days(trace: Trace) -> list[Notice]:
    if trace.duration_s > DAY_S and not trace.values.all() and holds_sunlight(trace.unit):
        with suppress(InputError):  # energies that make no power get a warning of their own
            values, unit = as_power(trace)
            return sunless_days(trace, values * (factor(unit or "", IRRADIANCE) or 0))
    return []


def _read_rows(path: Path, options: TraceOptions, remarks: Remarks) -> Rows:
    table, is_weather = open_table(path, options, remarks)
    if isinstance(table, Weather):
        return weather_rows(table, options, remarks)
    if options.tilt_deg is not None:  # before a long read, and before any lesser question
        site_for(stated_site(find_layout(table.head(), options.decimal)), options)
    rows = read_delimited(table, options, remarks)
    return replace(rows, unit=IRRADIANCE) if is_weather and not rows.unit and options.column is None else rows


def open_table(path: Path, options: TraceOptions, remarks: Remarks) -> tuple[Weather | Text, bool]:
    """The file as parsed weather or else as delimited text, and whether it is a weather file."""
    if is_zip(path):
        text = sheet_text(path, options.sheet, remarks)
    elif options.sheet is not None:
        raise InputError(f"this is not a workbook; leave out {option('sheet')}")
    else:
        text = open_text(path)
    head = text.head()
    if options.time_format is None and (name := weather_format(head)):
        remarks.progress(f"a weather file in the {name} format")
        return _open_weather(name, text, options, remarks), True
    if is_json(head):
        return records_text(text), False
    if are_pairs(text, head) and not _counts_cells(head, options):
        return pairs_text(text, options.column, remarks), False
    return text, False


def _counts_cells(head: list[str], options: TraceOptions) -> bool:
    """Whether lines such as "light: 100" are a table as they stand, and the options speak of its cells."""
    numbered = any(str(each).isdecimal() for each in (options.column, options.time_column))
    if not numbered and not str(options.entity).endswith((":", "=")):
        return False
    try:
        return NUMBER in find_layout(head, options.decimal).kinds
    except InputError:
        return False


def _open_weather(name: str, text: Text, options: TraceOptions, remarks: Remarks) -> Weather | Text:
    content = text.whole("a weather file")
    try:
        weather = parse_weather(name, content)
        if not len(weather.table) or np.isnat(np.asarray(weather.starts)).any():
            raise ValueError("rows are missing")
    except Exception as error:  # the parsers check nothing, so a changed file may fail in any way
        cause = f"this {name} file cannot be parsed ({str(error).strip().partition(chr(10))[0][:80]})"
        if name in ("TMY2", "EPW", "SURFRAD") or options.tilt_deg is not None or is_json(text.head()):
            raise InputError(f"{cause}; use the file as it was downloaded") from None
        # A copy of the other formats that was cut, or saved from a spreadsheet, is still a table.
        remarks.notes.append(f"{cause}, so it is read as a plain table")
        return text
    remarks.notes.append(f"a weather file in the {name} format")
    return weather


def _in_unit(rows: Rows, given: str | None, remarks: Remarks) -> Rows:
    """Settle the unit, and with it which numbers are readings."""
    if given and rows.unit and given != rows.unit:
        remarks.warnings.append(
            Notice(
                "unit-replaced", f"the file says {rows.unit}, but its numbers are taken as {given}, as given"
            )
        )
    if not given and rows.unit and rows.unit.startswith("M") and not rows.unit.startswith("MJ/"):
        remarks.warnings.append(
            Notice("mega-unit", f"the M in {rows.unit} is read as mega; for milli, give {option('unit')}")
        )
    unit = given or rows.unit
    values = without_codes(rows.values, unit, remarks)
    if unit == "dBm":  # a level below 0 dBm is not a negative power, and levels cannot be averaged
        remarks.notes.append("dBm is converted to mW")
        values, unit = 10 ** (np.minimum(values, 300) / 10), "mW"
    return replace(rows, values=values, unit=unit)
