"""Finds which columns of an instrument's export hold the times, the current and the supply."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ehpolicy.bench.capture import Instrument
from ehpolicy.bench.reading.ppk2 import PPK2
from ehpolicy.bench.reading.scales import VOLTAGE, scale, to_amperes, unit_of
from ehpolicy.errors import InputError
from ehpolicy.tabular import TIME_UNITS_S, Kind, Table, names_time, plain, time_unit_in_name

_SCOPE_HEADER = r"(?i)vertical (units?|scale)|x-axis|\bincrement\b|\btinc\b|^\W*second\W"
_COUNTER = r"x|n|no|nr|index|sequence|samples?|points?|"
_LATEST_S = 1e11
_JOULESCOPE_STATISTICS = ["time", "current", "voltage", "power", "charge", "energy"]
_NO_SIGNAL = r"d\d( d\d)?|gpi\d?|power|energy|charge"


class Given(NamedTuple):
    """What the user says about a file. Whatever is None is taken from the file."""

    shunt_ohm: float | None = None
    column: str | int | None = None
    unit: str | None = None
    step_s: float | None = None
    needs_supply: bool = False
    """Whether the file must hold the node's voltage, since the user gives none."""

    def check_supply(self, is_in_file: bool) -> None:
        """Refuse a file without a voltage that it needs, before the long read."""
        if self.needs_supply and not is_in_file:
            raise InputError("it does not hold the node's voltage; give that, such as --supply 3.3")


@dataclass(frozen=True)
class Channel:
    """A column, and the factor from its numbers to SI units."""

    column: int
    to_si: float


@dataclass(frozen=True)
class Channels:
    instrument: Instrument
    current: Channel
    times: Channel | None
    """The column of times, or None where the rows are `step_s` apart."""
    step_s: float | None
    supply: Channel | None


def find_channels(table: Table, file_name: str, given: Given) -> Channels:
    """Choose the columns from the table's sample. Refuse a table that leaves one open."""
    names, numeric, side_settings = table.names, table.columns_of(Kind.NUMBER), []
    # Tektronix writes its settings beside the first rows, in columns that are empty further down.
    if not any(names) and any("record length" in row[0].lower() for row in table.sample[:3]):
        numeric = [
            column for column in numeric if column > 2 and 2 * len(table.cells(column)) > len(table.sample)
        ]
        side_settings = [",".join(row[:2]) for row in table.sample[:30]]
    settings = table.preamble + side_settings
    chosen = None if given.column is None else table.find(given.column, "--column")
    clock = _clock_column(table, [column for column in numeric if column != chosen])
    signals = [one for one in numeric if one != clock and not re.fullmatch(_NO_SIGNAL, plain(names[one]))]
    own_units = {column: unit_of(table, column, settings, file_name) for column in signals}
    column = _signal_column(table, own_units) if chosen is None else chosen
    if column not in numeric or column == clock:
        raise InputError(f"'{table.label(column)}' holds no readings; choose another with --column")
    unit = given.unit or unit_of(table, column, settings, file_name)
    to_a, is_volts = to_amperes(unit, table.label(column), given.shunt_ohm)
    step_s = given.step_s or _stated_step_s(table, side_settings, clock)
    is_scope = is_volts or bool(side_settings) or any(re.search(_SCOPE_HEADER, line) for line in settings)
    return Channels(
        instrument=Instrument("oscilloscope", has_offset=True) if is_scope else _meter(names, column),
        current=Channel(column, to_a),
        times=None if step_s else _times(table, clock),
        step_s=step_s,
        supply=None if is_scope else _supply(names, own_units, column),
    )


def _clock_column(table: Table, numeric: list[int]) -> int | None:
    """Return the column of times, or else the one that numbers the rows."""
    names = table.names
    named = [column for column in numeric if names_time(names[column]) or plain(names[column]) == "x axis"]
    stamped = [one for one in table.columns_of(Kind.TIME) if re.search(r"\d[:Th]\d", table.cells(one)[0])]
    leading = [column for column in numeric[:1] if re.fullmatch(_COUNTER, plain(names[column]))]
    return next(iter(named + stamped + (leading if table.kinds.count(Kind.NUMBER) > 1 else [])), None)


def _times(table: Table, clock: int | None) -> Channel:
    """Return the column of times with its unit. Refuse numbers that may count samples or milliseconds."""
    if clock is not None:
        if unit := "s" if table.kinds[clock] == Kind.TIME else time_unit_in_name(table.names[clock]):
            return Channel(clock, TIME_UNITS_S[unit])
        figures = table.figures(clock)
        # Joulescope's statistics have whole seconds at 1 Hz and below.
        is_joulescope = list(map(plain, table.names)) == _JOULESCOPE_STATISTICS
        if is_joulescope or (any(figure % 1 for figure in figures) and figures[0] < _LATEST_S):
            return Channel(clock, 1.0)
    raise InputError("no column has times with a known unit; give the time between samples: --step 10us")


def _stated_step_s(table: Table, side_settings: list[str], clock: int | None) -> float | None:
    """Return the step in a scope's header, for rows that have only their numbers."""
    is_numbered = any(re.search(r"(?i)\bstart\W+increment\b", line) for line in table.preamble)
    if clock is not None and not is_numbered and not table.numbers_rows(clock):
        return None
    step_s = table.stated_step_s(side_settings)
    if is_numbered and step_s is None:
        raise InputError("its header has no number under 'Increment'; give the samples' interval with --step")
    return step_s


def _signal_column(table: Table, own_units: dict[int, str | None]) -> int:
    """Return the only column of current, or else the only signal of any kind."""
    currents = [column for column, unit in own_units.items() if scale(unit, "A")]
    main = [column for column in currents if not re.search(r"\b(adc|min|max)\b", plain(table.names[column]))]
    found = main or currents or list(own_units)
    if not found:
        raise InputError("no column holds a current, or volts across a shunt; export that channel too")
    if len(found) > 1:
        raise InputError(f"the node's current may be in {table.listing(found)}; choose one with --column")
    return found[0]


def _meter(names: list[str], column: int) -> Instrument:
    """Tell a current meter from its header."""
    header = " ".join(map(plain, names))
    if names[column] == "Current(uA)":
        return PPK2
    if header == "timestamp value" or re.search(r"\b(arc|ace) main\b", header):
        return Instrument("Otii")
    if header.startswith("time current voltage") or re.search(r"\bjs\d{3}\b", header):
        return Instrument("Joulescope")
    return Instrument("current meter")


def _supply(names: list[str], own_units: dict[int, str | None], current: int) -> Channel | None:
    """Return the column of the node's voltage, where a meter writes exactly one."""
    found = [
        Channel(column, to_v)
        for column, unit in own_units.items()
        if column != current
        and (to_v := scale(unit, "V"))
        and re.search(VOLTAGE, plain(names[column]))
        and not re.search(r"\b(adc|shunt|sense|min|max)\b", plain(names[column]))
    ]
    return found[0] if len(found) == 1 else None
