"""Which columns of an instrument's export hold the times, the current and the supply, and in what units."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ehpolicy.bench.capture import Instrument
from ehpolicy.bench.reading.ppk2 import PPK2
from ehpolicy.bench.reading.scales import VOLTAGE, scale, to_amperes, unit_of
from ehpolicy.errors import InputError
from ehpolicy.tabular.options import TIME_UNITS_S
from ehpolicy.tabular.text.header import find_column, is_counter, label, listing, names_time, plain
from ehpolicy.tabular.text.layout import NUMBER, TIME, Layout
from ehpolicy.tabular.text.numbers import read_number
from ehpolicy.tabular.text.preamble import stated_step_s
from ehpolicy.tabular.text.unit_names import time_unit_in_name
from ehpolicy.tabular.time.stamps import shape_of

_SCOPE_HEADER = r"(?i)vertical (units?|scale)|x-axis|\bincrement\b|\btinc\b|^\W*second\W"
_COUNTER = r"x|n|no|nr|index|sequence|samples?|points?|"
_LATEST_S = 1e11
_NO_SIGNAL = r"d\d( d\d)?|gpi\d?|power|energy|charge"


class Given(NamedTuple):
    """What the user says about a file. None: take it from the file."""

    shunt_ohm: float | None = None
    column: str | int | None = None
    unit: str | None = None
    step_s: float | None = None
    needs_supply: bool = False
    """No voltage is given, so the file must hold it."""

    def check_supply(self, is_in_file: bool) -> None:
        """Before the long read."""
        if self.needs_supply and not is_in_file:
            raise InputError("it does not hold the node's voltage; give that, such as --supply 3.3")


@dataclass(frozen=True)
class Channel:
    column: int
    to_si: float


@dataclass(frozen=True)
class Channels:
    instrument: Instrument
    current: Channel
    times: Channel | None
    """None where the rows are `step_s` apart."""
    step_s: float | None
    supply: Channel | None


def find_channels(layout: Layout, names: list[str], file_name: str, given: Given) -> Channels:
    # Tektronix writes its settings beside the first rows, in columns that are empty further down.
    fullest = max(len(layout.cells(column)) for column in range(len(layout.kinds)))
    beside = not any(names) and any("record length" in row[0].lower() for row in layout.sample[:3])
    numeric = [
        column
        for column in layout.columns_of(NUMBER)
        if not beside or (column > 2 and len(layout.cells(column)) > fullest / 2)
    ]
    settings = [*layout.preamble, *(",".join(row[:2]) for row in layout.sample[:30] if beside)]
    chosen = None if given.column is None else find_column(names, given.column, "column")
    clock = _clock_column(layout, names, [column for column in numeric if column != chosen])
    signals = [
        column for column in numeric if column != clock and not re.fullmatch(_NO_SIGNAL, plain(names[column]))
    ]
    own_units = {column: unit_of(column, layout, names, settings, file_name) for column in signals}
    column = _signal_column(names, own_units) if chosen is None else chosen
    if column not in numeric or column == clock:
        raise InputError(f"'{label(names, column)}' holds no readings; choose another with --column")
    unit = given.unit or unit_of(column, layout, names, settings, file_name)
    to_a, is_volts = to_amperes(unit, label(names, column), given.shunt_ohm)
    step_s = given.step_s or _stated_step_s(layout, settings, clock)
    times = None if step_s else _times(layout, names, clock)
    if is_volts or beside or any(re.search(_SCOPE_HEADER, line) for line in settings):
        instrument = Instrument("oscilloscope", has_offset=True)
    else:
        instrument = _meter(names, column)
    supply = None if instrument.has_offset else _supply(names, own_units, column)
    return Channels(instrument, Channel(column, to_a), times, step_s, supply)


def _clock_column(layout: Layout, names: list[str], numeric: list[int]) -> int | None:
    """The column of times, or the one that numbers the rows."""
    named = [column for column in numeric if names_time(names[column]) or plain(names[column]) == "x axis"]
    stamped = [
        column
        for column in layout.columns_of(TIME)
        if (shape := shape_of(layout.cells(column)[0])) and shape.has_clock
    ]
    leading = [
        column
        for column in numeric[:1]
        if re.fullmatch(_COUNTER, plain(names[column])) and len(layout.columns_of(NUMBER)) > 1
    ]
    return next(iter(named + stamped + leading), None)


def _times(layout: Layout, names: list[str], clock: int | None) -> Channel:
    if clock is not None and layout.kinds[clock] == TIME:
        return Channel(clock, 1.0)
    unit = None if clock is None else time_unit_in_name(names[clock])
    if " ".join(map(plain, names)) == "time current voltage power charge energy":
        unit = unit or "s"  # Joulescope's statistics have whole seconds at 1 Hz and below
    if clock is None or (unit is None and not _are_seconds(layout.cells(clock))):
        raise InputError("no column has times with a known unit; give the time between samples: --step 10us")
    return Channel(clock, TIME_UNITS_S[unit or "s"])


def _are_seconds(cells: list[str]) -> bool:
    """Whole numbers may count samples or milliseconds. So may a Unix time that is too large for seconds."""
    numbers = (read_number(cell, ".") or read_number(cell, ",") for cell in cells)
    values = [number.value for number in numbers if number]
    return any(value % 1 for value in values) and values[0] < _LATEST_S


def _stated_step_s(layout: Layout, settings: list[str], clock: int | None) -> float | None:
    """The step in a header, for rows that have only their numbers."""
    is_numbered = any(re.search(r"(?i)\bstart\W+increment\b", line) for line in settings)
    if clock is not None and not is_numbered and not is_counter(layout.cells(clock)):
        return None
    step_s = stated_step_s(layout, settings)
    if is_numbered and step_s is None:
        raise InputError(
            "its header has no number under 'Increment'; give the time between samples with --step"
        )
    return step_s


def _signal_column(names: list[str], own_units: dict[int, str | None]) -> int:
    currents = [column for column, unit in own_units.items() if scale(unit, "A")]
    currents = [
        column for column in currents if not re.search(r"\b(adc|min|max)\b", plain(names[column]))
    ] or currents
    found = currents or list(own_units)
    if not found:
        raise InputError("no column holds a current, or volts across a shunt; export that channel too")
    if len(found) > 1:
        raise InputError(f"the node's current may be in {listing(names, found)}; choose one with --column")
    return found[0]


def _meter(names: list[str], column: int) -> Instrument:
    header = " ".join(map(plain, names))
    if names[column] == "Current(uA)":
        return PPK2
    if header == "timestamp value" or re.search(r"\b(arc|ace) main\b", header):
        return Instrument("Otii")
    if header.startswith("time current voltage") or re.search(r"\bjs\d{3}\b", header):
        return Instrument("Joulescope")
    return Instrument("current meter")


def _supply(names: list[str], own_units: dict[int, str | None], current: int) -> Channel | None:
    """The node's voltage, where a meter writes exactly one."""
    found = [
        Channel(column, to_v)
        for column, unit in own_units.items()
        if column != current
        and (to_v := scale(unit, "V"))
        and re.search(VOLTAGE, plain(names[column]))
        and not re.search(r"\b(adc|shunt|sense|min|max)\b", plain(names[column]))
    ]
    return found[0] if len(found) == 1 else None
