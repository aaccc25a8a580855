"""Converts a column that holds each row's energy, such as J/cm² in an hour, to power."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.harvest.trace import Trace
from ehpolicy.tabular import Floats, Remarks, steadiness

_POWERS = {"energy": "W", "irradiation": "W/m^2"}
_STEADY_SHARE, _FEWEST_RISES = 0.6, 12


def is_energy(unit: str | None) -> bool:
    # The quick look at the spelling spares most files the start of pint.
    return bool(unit and set(unit.lower()) & set("jh") and units.unit_kind(unit, *_POWERS))


def as_power(trace: Trace) -> tuple[Floats, str | None]:
    """Return the values and their unit. An energy is divided by its row's time; others stay as they are."""
    found = is_energy(trace.unit) and units.unit_kind(trace.unit or "", *_POWERS)
    if not found:
        return trace.values, trace.unit
    cause = f"'{trace.column}' is an energy, in {trace.unit}, and"
    cure = "make it a column of power, or if it is one, give --unit (harvest.unit in a scenario)"
    changes, held_s = np.diff(trace.values[~np.isnan(trace.values)]), np.diff(trace.edges_s)
    # Light falls as often as it rises. A meter falls only when it is reset.
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if rises > 5 * falls and (rises >= _FEWEST_RISES or rises == len(changes) > 3):
        raise InputError(f"{cause} keeps rising like a meter's total; {cure}")
    if steadiness(held_s[~np.isnan(trace.values)]) < _STEADY_SHARE:
        raise InputError(f"{cause} its rows are too uneven to tell the time that each covers; {cure}")
    # A row before missing ones still holds only one step's energy.
    covered_s = np.where(np.abs(held_s / trace.step_s - 1) < 0.2, held_s, trace.step_s)
    return trace.values * found[1] / covered_s, _POWERS[found[0]]


def note_power(trace: Trace, remarks: Remarks) -> None:
    """Say what power a scenario makes of a column of energies."""
    if not is_energy(trace.unit):
        return
    try:
        values, unit = as_power(trace)
    except InputError as error:
        remarks.warn("energy-unusable", str(error))
        return
    mean = f"{units.figure(trace.mean, 6)} {trace.unit} in {units.show(trace.step_s, 's')}"
    power = f"{units.figure(replace(trace, values=values).mean, 5)} {unit}"
    note = f"{trace.unit} is an energy, taken as each row's own: the mean of {mean} is {power}"
    if unit == "W":  # a weather service sums each row, but a meter may do anything
        remarks.warn("energy-per-row", note)
    else:
        remarks.notes.append(note)
