"""The `harvest` section: a distribution, modes or a trace, behind an optional converter."""

import functools
import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.model.harvest import Curve, Distribution, Harvest, Histogram, Recording
from ehpolicy.model.model import NOMINAL
from ehpolicy.model.spec import Floats
from ehpolicy.scenario import schema
from ehpolicy.scenario.document import require, trace_sources
from ehpolicy.scenario.measures import Measures

if TYPE_CHECKING:
    from ehpolicy.traces import Trace, TraceOptions

_MOST_FRAMES = 20_000_000
_NOTABLE_TAIL = 0.01
_SUM_TOLERANCE = 1e-6
_DEFAULT_HOLDOUT = 0.3
_SOURCES = ("distribution", "pmf", "modes", "trace")
_ANY_SOURCE_KEYS = ("converter", "scale")
_FILE_KEYS = (
    *("column", "unit", "timezone", "date_order", "decimal"),
    *("time_column", "time_unit", "on_change", "entity", "sheet"),
)
_CONVERSION_KEYS = ("gain", "panel", "voltage", "load")
_OWN_KEYS = ("step", "tilt", "azimuth", "daylight", "order", "holdout", "repeat")
_TRACE_KEYS = (*_FILE_KEYS, *_CONVERSION_KEYS, *_OWN_KEYS)
# For each kind of column: the key that turns it into power, an example, and the kind of a `gain` for it.
_CONVERSIONS = {
    "irradiance": ("panel", '{area = "4 cm^2", efficiency = 0.15}', "area"),
    "illuminance": ("gain", '"0.3 uW/lx"', "power per lux"),
    "current": ("voltage", '"3 V"', "voltage"),
    "voltage": ("load", '"10 kohm"', "current"),
}


def read_harvests(
    given: schema.Harvest, measures: Measures, warnings: list[str], progress: Progress | None
) -> dict[str, Harvest]:
    """One for each trace, by its file's name. A single harvest is the nominal one."""
    sources = [key for key in _SOURCES if key in given.given()]
    if len(sources) != 1:
        found = f"has both {sources[0]} and {sources[1]}" if sources else "has no source"
        raise InputError(f"harvest: {found}; give one of {', '.join(_SOURCES)}")
    harvest = Harvest(scale=given.scale)
    if given.converter:
        harvest = replace(harvest, converter=_read_converter(given.converter, measures))
    if given.trace is not None:
        require(given, "harvest", "a trace", ["trace"], [*_TRACE_KEYS, *_ANY_SOURCE_KEYS])
        if given.order == "iid" and given.holdout:
            cure = 'remove it, or set order = "time"'
            raise InputError(f"harvest.holdout: a histogram uses the whole trace; {cure}")
        harvest = replace(
            harvest,
            in_time_order=given.order != "iid",
            repeats=given.repeat is not False,
            holdout=_DEFAULT_HOLDOUT if given.holdout is None else given.holdout,
        )
        recordings = _read_recordings(given, measures, warnings, progress)
        return {name: replace(harvest, recording=recording) for name, recording in recordings.items()}
    if given.modes is None:
        return {NOMINAL: replace(harvest, modes=(_read_mode(given, "harvest", measures),))}
    require(given, "harvest", "harvest.modes", ["modes", "transitions"], _ANY_SOURCE_KEYS)
    modes = tuple(_read_mode(mode, f"harvest.modes[{n}]", measures) for n, mode in enumerate(given.modes, 1))
    rows, count = given.transitions or [], len(modes)
    if len(rows) != count or any(len(row) != count for row in rows):
        cure = f"give {count} rows of {count} probabilities"
        raise InputError(f"harvest.transitions: for {count} modes, {cure}")
    transitions = tuple(_normalised(row, f"harvest.transitions[{n}]") for n, row in enumerate(rows, 1))
    return {NOMINAL: replace(harvest, modes=modes, transitions=transitions)}


def _read_mode(given: schema.Arrivals, key: str, measures: Measures) -> Distribution | Histogram:
    if given.pmf is not None:
        require(given, key, "a pmf", ["pmf"], _ANY_SOURCE_KEYS)
        energies_j = np.arange(len(given.pmf)) * measures.bare_j(f"{key}.pmf")
        return Histogram(energies_j, np.array(_normalised(given.pmf, f"{key}.pmf")))
    needed = ["distribution", "max", *(["mean"] if given.distribution != "uniform" else [])]
    require(given, key, f"a {given.distribution or 'mode'} distribution", needed, ["min", *_ANY_SOURCE_KEYS])
    least, mean, most = (measures.energy_j(getattr(given, n), f"{key}.{n}") for n in ("min", "mean", "max"))
    if least > most:
        raise InputError(f"{key}.min: is above {key}.max; swap them")
    assert given.distribution
    return Distribution(given.distribution, least, mean, most)


def _normalised(probabilities: list[float], key: str) -> tuple[float, ...]:
    total = math.fsum(probabilities)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"{key}: the probabilities add up to {total:.9g}; make them add up to 1")
    return tuple(probability / total for probability in probabilities)


def _read_converter(given: schema.Converter, measures: Measures) -> Curve:
    measures.need_joules("harvest.converter")
    points_w = tuple(units.si(p, "harvest.converter.power", "power", allow_zero=True) for p in given.power)
    if len(given.value) != len(points_w) or any(low >= high for low, high in pairwise(points_w)):
        cure = "give powers in rising order, and one efficiency in value for each"
        raise InputError(f"harvest.converter: {cure}")
    return points_w, tuple(given.value)


def _read_recordings(
    given: schema.Harvest, measures: Measures, warnings: list[str], progress: Progress | None
) -> dict[str, Recording]:
    measures.need_joules("harvest.trace")
    sources, recordings = trace_sources(given.trace), {}
    traces = dict(zip(sources, _remembered_traces(given, [*sources.values()], progress), strict=True))
    if len(traces) == 1:
        return {NOMINAL: _recording_of(traces.popitem()[1], given, measures, warnings)}
    for name, trace in traces.items():
        own = list[str]()
        try:
            recordings[name] = _recording_of(trace, given, measures, own)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        warnings += [warning if name in warning else f"{name}: {warning}" for warning in own]
    return recordings


def _recording_of(
    trace: "Trace", given: schema.Harvest, measures: Measures, warnings: list[str]
) -> Recording:
    from ehpolicy.traces.daylight import with_nights
    from ehpolicy.traces.filling import filled

    daylight_s = None if given.daylight is None else units.si(given.daylight, "harvest.daylight", "duration")
    if daylight_s and not 3600 <= daylight_s <= units.DAY_S:
        raise InputError(f"harvest.daylight: {given.daylight!r} cannot be used; give 1 h to 24 h")
    warnings += [*trace.warnings, *_check_frames(trace.duration_s, measures.frame_s)]
    is_light = bool(units.unit_kind(trace.unit or "", "irradiance", "illuminance"))
    by_day = with_nights(trace, _power_w(trace, given), is_light, daylight_s, warnings)
    edges_s, power_w, known = filled(*by_day, warnings)
    changes = np.r_[True, (np.diff(power_w) != 0) | (known[1:] != known[:-1])]  # a night is one step
    return Recording(edges_s[np.r_[changes, True]], power_w[changes], known[changes], trace.start)


def _check_frames(duration_s: float, frame_s: float) -> list[str]:
    count = duration_s / frame_s + 1e-6
    lengths = f"frame: the trace lasts {units.show(duration_s, 's')} and a frame {units.show(frame_s, 's')}"
    if count < 1:
        raise InputError(f"{lengths}; use a shorter frame or a longer trace")
    if count >= _MOST_FRAMES + 1:
        cure = f"the limit is {_MOST_FRAMES:,}, so use a longer frame or a part of the trace"
        raise InputError(f"{lengths}, which makes {count:,.0f} frames; {cure}")
    if count % 1 <= _NOTABLE_TAIL * count:
        return []
    tail = f"{units.show(count % 1 * frame_s, 's')} of the trace ({count % 1 / count:.1%})"
    return [f"the last {tail} is under a frame, and left out"]


def _remembered_traces(given: schema.Harvest, sources: list[str], progress: Progress | None) -> list["Trace"]:
    """The files are read once, however many variants of the scenario are built."""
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
    slot = _slot_for(tuple(sources), options, tuple(map(_file_version, sources)))
    if not slot:
        slot[:] = [read_trace(source, options, progress) for source in sources]
    return slot


def _file_version(source: str) -> tuple[int, int] | None:
    try:
        status = Path(source).stat()
    except (OSError, ValueError):  # a pvlib sample, or a fault that reading will name
        return None
    return status.st_mtime_ns, status.st_size


@functools.lru_cache(maxsize=1)
def _slot_for(sources: tuple[str, ...], options: "TraceOptions", file_versions: object) -> list["Trace"]:
    return []


def _power_w(trace: "Trace", given: schema.Harvest) -> Floats:
    keys = [key for key in _CONVERSION_KEYS if key in given.given()]
    if len(keys) > 1:
        cause = f"harvest.{keys[0]} already turns the column into power"
        raise InputError(f"harvest.{keys[1]}: {cause}; remove one")
    kind, to_si = units.unit_kind(trace.unit or "", "power", *_CONVERSIONS) or (None, 1.0)
    if given.gain is not None:
        return trace.values * _watts_per_value(given.gain, trace, kind, to_si)
    if kind is None:
        cure = 'give harvest.unit, such as "mW" or "lx", or harvest.gain, such as "2 uW" for each count'
        raise InputError(f"harvest.unit: column '{trace.column}' has no unit that leads to power; {cure}")
    key, example, _ = _CONVERSIONS.get(kind, ("", "", ""))
    if "".join(keys) != key:
        cure = f"give harvest.{key} = {example}" if key else f"remove harvest.{keys[0]}"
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
    return units.si(gain, f"{key} (for a column in {trace.unit})", _CONVERSIONS[kind][2]) * to_si
