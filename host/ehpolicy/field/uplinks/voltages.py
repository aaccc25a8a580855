"""Finds the store's voltage among a log's columns, by their names and the size of their numbers."""

import re
from collections.abc import Mapping

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks.log import UplinkOptions
from ehpolicy.tabular import Floats, Kind, Mask, Remarks, Sheet
from ehpolicy.tabular.names import last_key, read_unit, words

_UNITS_V = {"V": 1.0, "mV": 1e-3}
_HIGHEST_V = 60.0
_HIGHEST_UNNAMED_V = 16.0  # above this, a number without a unit is more likely a percentage
_LOWEST_UNNAMED_MV = 600.0  # below this, it may as well be hundredths of a volt
_FITTING = np.array([3.3])  # stands in for numbers that are not read yet
_HIGH_CODES = (9999, 32767)  # that loggers write for no reading
_UNIT_OR_SCALE = 'give --unit V or --unit mV, or for counts or percents the size of one, as --scale "55 mV"'

_STORE = r"[vu]?(bat+(ery|erie|eria)?|(super|s)?cap(acitor)?|stor(e|age)?|cell|akku|lipo|lic)(m?v|volt\w*)?"
_VOLTAGE = r"m?v|u|(milli)?volt\w*|\w*spannung|tension"
_SUPPLY = r"vcc|vdd|vsys|supply|mcu|system"
_ANY_READING = r"(reading|value|state|field|analog in|adc)( \d+)?|"
_OTHER_QUANTITY = (
    r"v?(solar|panel|pv|sol|harvest\w*|bus|usb|ref|oc|mpp)(m?v|volt\w*)?|vin|input|mains|grid|shunt"
    r"|%|percent\w*|pct|perc|soc|temp\w*|°|c|hum\w*|rssi|snr|curr\w*|[mu]?[aw]h?|j|capacity"
    r"|flag|low|ok|alarm|threshold|soil|probe|time"
)
_VAGUE = r"power|energy|status"  # these may be quantities, or groups of fields


def _has(name: str, pattern: str) -> bool:
    """Return whether a word of the name matches the pattern."""
    return any(re.fullmatch(pattern, word) for word in words(name).split())


def find_voltage(sheet: Sheet, candidates: Mapping[int, Floats], chosen: str | int | None) -> int:
    """Return the column that the user has `chosen`, or else the one candidate that is surest."""
    ranks = {one: 1 if chosen else voltage_rank(sheet.names[one], candidates[one]) for one in candidates}
    # The Things Stack repeats decoded fields there, under plainer names.
    ranks = {one: rank for one, rank in ranks.items() if rank and "normalized_" in sheet.names[one]} or ranks
    best = [column for column, rank in ranks.items() if rank == max(ranks.values()) > 0]
    if len(best) == 1:
        return best[0]
    if best:
        raise InputError(f"{sheet.listing(best)} may each be the store's voltage; choose one with --column")
    numeric = sheet.columns_of(Kind.NUMBER)
    choices = f"choose among {sheet.listing(numeric)}" if numeric else "log it, or name its column"
    raise InputError(
        f"no column is plainly the store's voltage; {choices} with --column (counts need --scale)"
    )


def voltage_rank(name: str, numbers: Floats = _FITTING) -> int:
    """Return how surely a column is the store's voltage, from 0 for not at all to 5."""
    if _has(name, _OTHER_QUANTITY):
        return 0
    store, fits = _has(name, _STORE), _unit_by_size(numbers) is not None
    voltage = _has(name, _VOLTAGE) or (store and _has(name, r"[vu](bat|cap|stor|cell)\w*|\w+(v|volt\w*)"))
    if _has(last_key(name), _VAGUE) and not voltage:
        return 0
    if not (numbers > 0).any():  # its numbers may begin further down
        return 1 if voltage else 0
    if store and voltage:
        return 5
    if _has(name, _SUPPLY):
        return 3 if voltage or fits else 0
    if voltage or (store and fits):
        return 4
    return 2 if re.fullmatch(_ANY_READING, words(last_key(name))) else 0


def _unit_by_size(numbers: Floats) -> str | None:
    """Return V or mV, or None for numbers that may be a percentage, a level or a converter's counts."""
    numbers = numbers[_possible(numbers, "mV")]
    if not len(numbers):
        return None
    usual, high = np.percentile(numbers, [50, 80])
    if high <= _HIGHEST_UNNAMED_V:
        return "V" if (numbers % 1).any() else None
    return "mV" if _LOWEST_UNNAMED_MV <= usual <= 1000 * _HIGHEST_UNNAMED_V else None


def _possible(numbers: Floats, unit: str) -> Mask:
    return (numbers > 0) & (numbers * _UNITS_V[unit] <= _HIGHEST_V) & ~np.isin(numbers, _HIGH_CODES)


def scale_v(options: UplinkOptions) -> float | None:
    """Return the volts that one count or percent stands for, if the user has said."""
    if options.scale is None:
        return None
    if options.unit:
        raise InputError("--scale already makes volts of the numbers; leave out --unit")
    return units.si(options.scale, "--scale", "voltage")


def scaled(numbers: Floats, name: str, each_v: float, remarks: Remarks) -> Floats:
    """Return counts or percents in volts, with NaN for those that no store can have."""
    volts = np.where(np.isin(numbers, _HIGH_CODES), np.inf, numbers * each_v)
    if not _possible(volts, "V").any():
        raise InputError(
            f"with that --scale, '{name}' is no store's voltage; give another, or another --column"
        )
    remarks.notes.append(f"voltages from '{name}', at {units.show(each_v, 'V', 6)} each")
    return _without_impossible(volts, "V", remarks)


def in_volts(numbers: Floats, name: str, in_cells: str | None, given: str | None, remarks: Remarks) -> Floats:
    """Return the readings in volts, with NaN for those that no store can have.

    The unit is the given one, or the one that the numbers' size shows, or else that in the cells or the name.
    """
    if not (numbers > 0).any():
        raise InputError(f"'{name}' holds no voltage of this node; choose another with --column")
    says_mv = _has(name, rf"mv|millivolts?|(?=.*mv$){_STORE}")
    stated = given or in_cells or ("mV" if says_mv else "V" if _has(name, r"v|volts?") else "")
    stated = read_unit(stated.lower()) or stated  # no store has megavolts
    if stated not in ("", *_UNITS_V):
        raise InputError(f"'{stated}' is no unit of the store's voltage; {_UNIT_OR_SCALE}")
    by_size = _unit_by_size(numbers)
    unit = stated if given else by_size or stated or ("V" if _has(name, _VOLTAGE) else "")
    if not unit or (not (stated or by_size) and np.nanmedian(numbers) > _HIGHEST_V):
        cause = f"'{name}' holds numbers such as {units.exact(np.median(numbers[numbers > 0]), 6)}"
        raise InputError(f"{cause}, in no plain unit; {_UNIT_OR_SCALE}, or another --column")
    if stated not in ("", unit):
        remarks.warn("voltage-unit", f"'{name}' says {stated}, but is read as {unit}; if not, give --unit")
    if not _possible(numbers, unit).any() or (unit, by_size) == ("V", "mV"):
        raise InputError(f"in {unit}, '{name}' is no store's voltage; give another --unit or --column")
    remarks.notes.append(
        f"voltages from '{name}', in {unit} {'as stated' if unit == stated else 'by their size'}"
    )
    return _without_impossible(numbers, unit, remarks)


def _without_impossible(numbers: Floats, unit: str, remarks: Remarks) -> Floats:
    possible = _possible(numbers, unit)
    if len(odd := numbers[~possible & ~np.isnan(numbers)]):
        example = f"{units.exact(odd[0], 6)} {unit}"
        remarks.notes.append(f"impossible voltages, such as {example}: {len(odd):,}, taken as missing")
    return np.where(possible, numbers * _UNITS_V[unit], np.nan)
