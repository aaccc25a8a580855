"""Which columns hold the store's voltage and the counter, by their names and the size of their numbers."""

import re
from collections.abc import Mapping

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks.log import NO_COUNTER, Mask
from ehpolicy.notices import Notice
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.header import listing
from ehpolicy.tabular.text.numbers import read_number
from ehpolicy.tabular.text.unit_names import FULL_WIDTH, read_unit

UNITS_V = {"V": 1.0, "mV": 1e-3}
_HIGHEST_V = 60.0
_HIGHEST_UNNAMED_V = 16.0  # above this, a number without a unit is more likely a percentage
_LOWEST_UNNAMED_MV = 600.0  # below this, it may as well be hundredths of a volt
_HIGH_CODES = (9999, 32767)

_STORE = r"[vu]?(bat+(ery|erie|eria)?|(super|s)?cap(acitor)?|stor(e|age)?|cell|akku|lipo|lic)(m?v|volt\w*)?"
_VOLTAGE = r"m?v|u|(milli)?volt\w*|\w*spannung|tension"
_SUPPLY = r"vcc|vdd|vsys|supply|mcu|system"
_ANY_READING = r"(reading|value|state|field|analog in|adc)( \d+)?|"
_OTHER_QUANTITY = (
    r"v?(solar|panel|pv|sol|harvest\w*|bus|usb|ref|oc|mpp)(m?v|volt\w*)?|vin|input|mains|grid|shunt"
    r"|%|percent\w*|pct|perc|soc|temp\w*|°|c|hum\w*|rssi|snr|curr\w*|[mu]?[aw]h?|j|capacity"
    r"|flag|low|ok|alarm|threshold|soil|probe|time"
)
_VAGUE = r"power|energy|status"  # quantities, or groups of fields
_COUNTERS = (  # the surest first
    r"(up(link)? )?(f ?cnt|f ?count|frame ?(counter|count|cnt))( ?up)?",
    r"seq(uence)? ?(no|nr|num|number|id)?"
    r"|(message|msg|packet|pkt|uplink|tx)s? ?(no|nr|num|number|id|counter|count|cnt|seq|sent)",
    r"counter|message|msg|packet|pkt|zähler",
    r"count|cnt|frame",
)


def words(name: str) -> str:
    """A name as lower-case words: "BatV", "bat_v" and "Bat (V)" are all "bat v"."""
    name = re.sub(r"(?<![A-Z])mV|(?<=[a-z])MV", " mv ", name.translate(FULL_WIDTH))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[%°]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _has(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name).split())


def sample_of(cells: list[str]) -> Floats:
    """Some of a column's numbers, under either decimal mark, without those in units of other things."""
    numbers = (read_number(cell, ".") or read_number(cell, ",") for cell in cells[:: len(cells) // 200 + 1])
    return np.array([number.value for number in numbers if number and number.unit in (None, *UNITS_V)])


def find_voltage(names: list[str], samples: Mapping[int, Floats]) -> int:
    """`samples` holds some numbers of each column that may be it."""
    ranks = {column: _rank(names[column], numbers) for column, numbers in samples.items()}
    best = [column for column, rank in ranks.items() if rank == max(ranks.values()) > 0]
    if len(best) == 1:
        return best[0]
    if best:
        raise InputError(f"{listing(names, best)} may each be the store's voltage; choose one with --column")
    choices = f"choose among {listing(names, list(samples))}" if samples else "log it, or name its column"
    raise InputError(f"no column is plainly the store's voltage; {choices} with --column")


def _rank(name: str, numbers: Floats) -> int:
    """How surely a column is the store's voltage; 0 if it is not."""
    if _has(name, _OTHER_QUANTITY):
        return 0
    store, fits = _has(name, _STORE), _unit_by_size(numbers) is not None
    voltage = _has(name, _VOLTAGE) or (store and _has(name, r"[vu](bat|cap|stor|cell)\w*|\w+(v|volt\w*)"))
    if _has(name.split(".")[-1], _VAGUE) and not voltage:
        return 0
    if not (numbers > 0).any():  # its numbers may begin further down
        return 1 if voltage else 0
    if store and voltage:
        return 5
    if _has(name, _SUPPLY):
        return 3 if voltage or fits else 0
    if voltage or (store and fits):
        return 4
    return 2 if re.fullmatch(_ANY_READING, words(name.split(".")[-1])) else 0


def _unit_by_size(numbers: Floats) -> str | None:
    """None for numbers that may be a percentage, a level or a converter's counts."""
    numbers = numbers[possible_in_any_unit(numbers) | ((numbers > 0) & (numbers < _LOWEST_UNNAMED_MV))]
    if not len(numbers):
        return None
    usual, high = np.percentile(numbers, [50, 80])
    if high <= _HIGHEST_UNNAMED_V:
        return "V" if (numbers % 1).any() else None
    return "mV" if _LOWEST_UNNAMED_MV <= usual <= 1000 * _HIGHEST_UNNAMED_V else None


def _possible(numbers: Floats, unit: str) -> Mask:
    return (numbers > 0) & (numbers * UNITS_V[unit] <= _HIGHEST_V) & ~np.isin(numbers, _HIGH_CODES)


def possible_in_any_unit(numbers: Floats) -> Mask:
    return _possible(numbers, "V") | (_possible(numbers, "mV") & (numbers >= _LOWEST_UNNAMED_MV))


def voltage_unit(text: str) -> str:
    unit = "mV" if text.strip().lower() == "mv" else read_unit(text)
    if unit not in UNITS_V:
        raise InputError(f"'{text}' is no unit of the store's voltage; give --unit V or --unit mV")
    return unit


def in_volts(numbers: Floats, name: str, in_cells: str | None, given: str | None, remarks: Remarks) -> Floats:
    """The readings in volts, with NaN for those that no store can have."""
    if not (numbers > 0).any():
        raise InputError(f"'{name}' holds no voltage of this node; choose another with --column")
    named = "mV" if _has(name, rf"mv|millivolts?|(?=.*mv$){_STORE}") else None
    named = named or ("V" if _has(name, r"v|volts?") else None)
    stated, by_size = voltage_unit(in_cells) if in_cells else named, _unit_by_size(numbers)
    if given:
        unit, reason = voltage_unit(given), "as given"
    elif stated and by_size in (None, stated):
        unit, reason = stated, "as the file says"
    elif by_size:
        unit, reason = by_size, "by the size of its numbers"
        if stated:
            text = f"'{name}' says {stated}, but is read as {unit}; if not, give --unit"
            remarks.warnings.append(Notice("voltage-unit", text))
    elif _has(name, _VOLTAGE) and np.nanmedian(numbers) <= _HIGHEST_V:
        unit, reason = "V", "by the size of its numbers"
    else:
        raise InputError(
            f"'{name}' holds numbers such as {units.exact(np.median(numbers[numbers > 0]), 6)}, "
            "which are not plainly volts or millivolts; "
            "give --unit V or --unit mV, or choose another column with --column"
        )
    possible = _possible(numbers, unit)
    if not possible.any() or (unit, by_size) == ("V", "mV"):
        raise InputError(f"in {unit}, '{name}' is no store's voltage; give another --unit or --column")
    remarks.notes.append(f"voltages from '{name}', in {unit} {reason}")
    if len(odd := numbers[~possible & ~np.isnan(numbers)]):
        remarks.notes.append(
            f"impossible voltages, such as {units.exact(odd[0], 6)} {unit}: {len(odd):,}, taken as missing"
        )
    return np.where(possible, numbers * UNITS_V[unit], np.nan)


def find_counter(names: list[str], columns: list[int]) -> int | None:
    for pattern in _COUNTERS:
        found = [column for column in columns if re.fullmatch(pattern, words(names[column].split(".")[-1]))]
        found = found or [column for column in columns if re.fullmatch(pattern, words(names[column]))]
        if len(found) > 1:
            raise InputError(
                f"{listing(names, found)} may each count the packets; "
                f"give --counter-column one of them, or '{NO_COUNTER}'"
            )
        if found:
            return found[0]
    return None
