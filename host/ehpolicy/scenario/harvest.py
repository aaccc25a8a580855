"""The `harvest` section: a distribution, modes or a trace, behind an optional converter."""

import functools
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.scenario import schema
from ehpolicy.scenario.distributions import normalised, read_arrivals
from ehpolicy.scenario.document import require
from ehpolicy.scenario.grid import Grid
from ehpolicy.scenario.parts import Arrivals, Floats, Harvest, Recording

if TYPE_CHECKING:
    from ehpolicy.traces import Trace, TraceOptions

Progress = Callable[[str], None]

_DEFAULT_HOLDOUT = 0.3
_SOURCES = ("distribution", "pmf", "modes", "trace")
_ANY_SOURCE_KEYS = ("converter", "scale")
_FILE_KEYS = (
    *("column", "unit", "timezone", "date_order", "decimal"),
    *("time_column", "time_unit", "on_change", "entity", "sheet"),
)
_CONVERSION_KEYS = ("gain", "panel", "voltage", "load")
_TRACE_KEYS = (*_FILE_KEYS, *_CONVERSION_KEYS, "step", "tilt", "azimuth", "order", "holdout")
# For each kind of column: the keys that can turn it into power.
_CONVERSIONS = {
    "power": (),
    "irradiance": ("panel",),
    "illuminance": (),
    "current": ("voltage",),
    "voltage": ("load",),
}
_CONVERSION_EXAMPLES = {
    "irradiance": 'panel = {area = "4 cm^2", efficiency = 0.15}',
    "illuminance": 'gain = "0.3 uW/lx"',
    "current": 'voltage = "3 V"',
    "voltage": 'load = "10 kohm"',
}


def read_harvest(
    given: schema.Harvest, grid: Grid, warnings: list[str], progress: Progress | None
) -> Harvest:
    sources = [key for key in _SOURCES if key in given.given()]
    if len(sources) != 1:
        found = f"has both {sources[0]} and {sources[1]}" if sources else "has no source"
        raise InputError(f"harvest: {found}; give one of {', '.join(_SOURCES)}")
    if given.trace is not None:
        require(given, "harvest", "a trace", ["trace"], [*_TRACE_KEYS, *_ANY_SOURCE_KEYS])
        return _read_trace(given, grid, warnings, progress)
    if given.modes is None:
        modes, transitions = [_read_mode(given, "harvest", grid, warnings)], np.ones((1, 1))
    else:
        require(given, "harvest", "harvest.modes", ["modes", "transitions"], _ANY_SOURCE_KEYS)
        modes = [
            _read_mode(mode, f"harvest.modes[{n}]", grid, warnings) for n, mode in enumerate(given.modes, 1)
        ]
        transitions = _read_transitions(given.transitions or [], len(modes))
    for index, mode in enumerate(modes):
        quanta = mode.quanta * given.scale
        if given.converter:
            quanta *= _converter_efficiency(
                given.converter, quanta / grid.quanta_a_frame(1.0, "harvest.converter")
            )
        possible = mode.probabilities > 0
        modes[index] = Arrivals(quanta[possible], mode.probabilities[possible])
    return Harvest(tuple(modes), transitions)


def _read_mode(given: schema.Arrivals, key: str, grid: Grid, warnings: list[str]) -> Arrivals:
    if given.pmf is not None:
        require(given, key, "a pmf", ["pmf"], _ANY_SOURCE_KEYS)
    else:
        needed = ["distribution", "max", *(["mean"] if given.distribution != "uniform" else [])]
        require(
            given, key, f"a {given.distribution or 'mode'} distribution", needed, ["min", *_ANY_SOURCE_KEYS]
        )
    return read_arrivals(given, key, grid, warnings)


def _read_transitions(rows: list[list[float]], count: int) -> Floats:
    if len(rows) != count or any(len(row) != count for row in rows):
        raise InputError(
            f"harvest.transitions: for {count} modes, give {count} rows of {count} probabilities"
        )
    return np.array([normalised(row, f"harvest.transitions[{n}]") for n, row in enumerate(rows, 1)])


def _converter_efficiency(converter: schema.Converter, power_w: Floats) -> Floats:
    points_w = [
        units.si(power, "harvest.converter.power", "power", allow_zero=True) for power in converter.power
    ]
    if len(converter.value) != len(points_w) or any(low >= high for low, high in pairwise(points_w)):
        raise InputError(
            "harvest.converter: give powers in rising order, and one efficiency in value for each"
        )
    return np.interp(power_w, points_w, converter.value)


def _read_trace(given: schema.Harvest, grid: Grid, warnings: list[str], progress: Progress | None) -> Harvest:
    from ehpolicy.traces import to_frames

    if given.order == "iid" and given.holdout:
        raise InputError(
            'harvest.holdout: a histogram uses the whole trace; remove it, or set order = "time"'
        )
    frame_s = grid.frame("harvest.trace")
    trace = _remembered_trace(given, progress)
    power_w = _power_w(trace, given) * given.scale
    if given.converter:
        power_w *= _converter_efficiency(given.converter, power_w)
    frames = to_frames(trace, power_w, frame_s)
    warnings += [*trace.warnings, *frames.warnings]
    quanta = grid.quanta(frames.energy_j, "harvest.trace")
    holdout = _DEFAULT_HOLDOUT if given.holdout is None else given.holdout
    values, counts = np.unique(quanta[frames.known] if frames.known.any() else quanta, return_counts=True)
    return Harvest(
        modes=(Arrivals(values, counts / counts.sum()),),
        transitions=np.ones((1, 1)),
        recording=Recording(quanta, frames.known, trace.start, holdout),
        in_time_order=given.order != "iid",
    )


def _remembered_trace(given: schema.Harvest, progress: Progress | None) -> "Trace":
    """The file is read once, however many variants of the scenario are built."""
    from ehpolicy.traces import TraceOptions, read_trace

    panel = given.panel
    for key in sorted({"tilt", "azimuth"} & given.given() & (panel.given() if panel else set())):
        raise InputError(f"harvest.{key}: harvest.panel gives it too; remove one")
    options = TraceOptions(
        step_s=None if given.step is None else units.si(given.step, "harvest.step", "duration"),
        tilt_deg=panel.tilt if panel and panel.tilt is not None else given.tilt,
        azimuth_deg=panel.azimuth if panel and panel.azimuth is not None else given.azimuth,
        **{key: getattr(given, key) for key in _FILE_KEYS},
    )
    source = given.trace or ""
    slot = _slot_for(source, options, _file_version(source))
    if not slot:
        slot.append(read_trace(source, options, progress))
    return slot[0]


def _file_version(source: str) -> tuple[int, int] | None:
    try:
        status = Path(source).stat()
    except (OSError, ValueError):  # a pvlib sample, or a fault that reading will name
        return None
    return status.st_mtime_ns, status.st_size


@functools.lru_cache(maxsize=1)
def _slot_for(source: str, options: "TraceOptions", file_version: object) -> list["Trace"]:
    return []


def _power_w(trace: "Trace", given: schema.Harvest) -> Floats:
    keys = [key for key in _CONVERSION_KEYS if key in given.given()]
    if len(keys) > 1:
        raise InputError(
            f"harvest.{keys[1]}: harvest.{keys[0]} already turns the column into power; remove one"
        )
    kind, to_si = units.unit_kind(trace.unit or "", *_CONVERSIONS) or (None, 1.0)
    if given.gain is not None:
        return trace.values * _watts_per_value(given.gain, trace, kind, to_si)
    if kind is None:
        cure = 'give harvest.unit, such as "mW" or "lx", or harvest.gain, such as "2 uW" for each count'
        raise InputError(f"harvest.unit: column '{trace.column}' has no unit that leads to power; {cure}")
    if tuple(keys) != _CONVERSIONS[kind] or kind == "illuminance":
        cure = (
            f"give harvest.{_CONVERSION_EXAMPLES[kind]}" if kind != "power" else f"remove harvest.{keys[0]}"
        )
        raise InputError(f"harvest: column '{trace.column}' holds {kind}, in {trace.unit}; {cure}")
    values: Floats = trace.values * to_si
    if given.panel:
        return values * units.si(given.panel.area, "harvest.panel.area", "area") * given.panel.efficiency
    if given.load is not None:
        return (trace.magnitudes * to_si) ** 2 / units.si(given.load, "harvest.load", "resistance")
    return values if given.voltage is None else values * units.si(given.voltage, "harvest.voltage", "voltage")


def _watts_per_value(gain: float | str, trace: "Trace", kind: str | None, to_si: float) -> float:
    key = "harvest.gain"
    if kind == "power":
        return units.ratio(gain, f"{key} (for a column in {trace.unit}, which is a power already)") * to_si
    if kind is None:
        # The gain's own unit then says what the column holds.
        return units.classify(gain, key, "power per lux", "area", "power")[1]
    gain_kinds = {
        "illuminance": "power per lux",
        "irradiance": "area",
        "current": "voltage",
        "voltage": "current",
    }
    return units.si(gain, f"{key} (for a column in {trace.unit})", gain_kinds[kind]) * to_si
