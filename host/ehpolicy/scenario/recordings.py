"""`harvest.trace`: from a file's column to the power that reaches the store's charger."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.harvest import Recording
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.scenario import frost, schema
from ehpolicy.scenario.curves import chemistry_of
from ehpolicy.scenario.document import require, trace_sources
from ehpolicy.scenario.measures import Measures

if TYPE_CHECKING:
    from ehpolicy.harvest import Temperature, Trace, TraceOptions
    from ehpolicy.harvest.daylight import Source

_Read = TypeVar("_Read")
_MOST_FRAMES = 20_000_000
_NOTABLE_TAIL = 0.01
_RATED_W_A_SQUARE_M = 1000
_FILE_KEYS = (
    *("column", "unit", "timezone", "date_order", "decimal"),
    *("time_unit", "time_format", "on_change", "entity", "sheet"),
)
_CONVERSION_KEYS = ("gain", "panel", "voltage", "load")
_OWN_KEYS = (
    *("step", "time_column", "tilt", "azimuth", "latitude", "longitude"),
    *("daylight", "order", "holdout", "repeat", "temperature"),
)
TRACE_KEYS = (*_FILE_KEYS, *_CONVERSION_KEYS, *_OWN_KEYS)
# For each kind of column: the key that turns it into power, an example, and the kind of a `gain` for it.
_CONVERSIONS = {
    "irradiance": ("panel", '{power = "0.5 W"}', "area"),
    "illuminance": ("gain", '"0.3 uW/lx"', "power per lux"),
    "current": ("voltage", '"3 V"', "voltage"),
    "voltage": ("load", '"10 kohm"', "current"),
}
# The reader's warnings under which a trace may show far more light than there was, and what settles each.
_DOUBTS = {
    "clock-restarts": "a logger that stops in the dark hides its nights, so bring a log with dates",
    "mega-unit": "if it is mega, give it likewise",
}


def read_recordings(
    file: schema.ScenarioFile,
    range_c: frost.Range | None,
    measures: Measures,
    warnings: list[Notice],
    progress: Progress | None,
) -> dict[str, Recording]:
    """`range_c` is that of `storage.charge_temperature`."""
    measures.need_joules("harvest.trace")
    given, sources, recordings = file.harvest, trace_sources(file.harvest.trace), {}
    files, chemistry = _Files(given, [*sources.values()], progress), chemistry_of(file.storage)
    for name, source in sources.items():
        trace, own = files.trace(source), list[Notice]()
        try:
            recording = _recording_of(trace, given, measures, own)
            if range_c:
                recording = frost.charging_only_within(recording, files.air(source), range_c, own)
            elif chemistry and given.panel:
                with contextlib.suppress(InputError):  # it is no weather file
                    own += frost.caution_without_the_key(
                        recording, files.air(source), chemistry.charge_temperature_c
                    )
        except InputError as error:
            if len(sources) == 1 or name in str(error):
                raise
            raise InputError(f"{name}: {error}") from None
        if len(sources) > 1:
            own, recording = _named(name, own), replace(recording, doubts=(*_named(name, recording.doubts),))
        recordings[name if len(sources) > 1 else NOMINAL] = recording
        warnings += own
    return recordings


def _named(name: str, notices: Iterable[Notice]) -> list[Notice]:
    return [each if name in each else each.reworded(f"{name}: {each}") for each in notices]


def _recording_of(
    trace: "Trace", given: schema.Harvest, measures: Measures, warnings: list[Notice]
) -> Recording:
    from ehpolicy.harvest.daylight import with_last_night, with_nights
    from ehpolicy.harvest.energy import as_power
    from ehpolicy.harvest.filling import filled
    from ehpolicy.harvest.sun import sunless_days

    source = _source_of(trace, given)
    warnings += [*trace.warnings, *_check_frames(trace.duration_s, measures)]
    doubts = [
        each.reworded(f"{each}; {_DOUBTS[each.code]}") for each in trace.warnings if each.code in _DOUBTS
    ]
    if source.is_sunlight and not trace.unit:  # only the gain tells that these are W/m²
        warnings += sunless_days(trace, trace.values)
    if given.gain is None:  # a gain is for each of the file's own numbers
        values, unit = as_power(trace)
        trace = replace(trace, values=values, unit=unit)
    edges_s, power_w = with_nights(trace, _power_w(trace, given), source, warnings, doubts)
    if given.repeat is not False:
        edges_s, power_w = with_last_night(edges_s, power_w, source, warnings)
    return Recording(
        *filled(edges_s, power_w),
        start=trace.start,
        is_sunlight=source.is_sunlight,
        latitude_deg=trace.latitude_deg,
        doubts=tuple(doubts),
    ).merged()


def _source_of(trace: "Trace", given: schema.Harvest) -> "Source":
    from ehpolicy.harvest.daylight import SHORTEST_DAYLIGHT_S, Source
    from ehpolicy.harvest.sun import holds_sunlight

    daylight_s = None if given.daylight is None else units.si(given.daylight, "harvest.daylight", "duration")
    if daylight_s and not SHORTEST_DAYLIGHT_S <= daylight_s <= units.DAY_S:
        raise InputError(f"harvest.daylight: {given.daylight!r} cannot be used; give 1 h to 24 h")
    gain_kind = None
    with contextlib.suppress(InputError):  # where the column has no unit, the gain's says what it holds
        gain_kind = given.gain and units.classify(given.gain, "harvest.gain", "power per lux", "area")[0]
    is_sunlight = holds_sunlight(trace.unit) or gain_kind == "area"
    is_light = is_sunlight or bool(gain_kind or units.unit_kind(trace.unit or "", "illuminance"))
    return Source(is_sunlight=is_sunlight, is_light=is_light, daylight_s=daylight_s)


def _check_frames(duration_s: float, measures: Measures) -> list[Notice]:
    frame_s, shortest_s = measures.frame_s, min(measures.intervals_ms, default=0) / 1000
    key, span = ("radio.intervals", "interval") if shortest_s else ("frame", "frame")
    count, most = duration_s / frame_s + 1e-6, duration_s / (shortest_s or frame_s) + 1e-6
    lasts = f"{key}: the trace lasts {units.show(duration_s, 's')} and a{'n' * bool(shortest_s)} {span}"
    if count < 1:
        raise InputError(f"{lasts} {units.show(frame_s, 's')}; use a shorter {span} or a longer trace")
    if most >= _MOST_FRAMES + 1:
        cure = f"the limit is {_MOST_FRAMES:,}, so use a longer {span} or a part of the trace"
        raise InputError(
            f"{lasts} {units.show(shortest_s or frame_s, 's')}, which makes {most:,.0f} {span}s; {cure}"
        )
    if count % 1 <= _NOTABLE_TAIL * count:
        return []
    tail = f"{units.show(count % 1 * frame_s, 's')} of the trace ({count % 1 / count:.1%})"
    under = "the longest interval" if shortest_s else "a frame"
    return [Notice("tail-left-out", f"the last {tail} is under {under}, and left out")]


class _Files:
    """Each is read once, however many variants of the scenario are built."""

    def __init__(self, given: schema.Harvest, sources: list[str], progress: Progress | None) -> None:
        from ehpolicy.harvest import TraceOptions

        panel, self._column, self._progress = given.panel, given.temperature, progress
        for key in sorted({"tilt", "azimuth"} & given.given() & (panel.given() if panel else set())):
            raise InputError(f"harvest.{key}: harvest.panel gives it too; remove one")
        times = given.time_column
        self._options = TraceOptions(
            step_s=None if given.step is None else units.si(given.step, "harvest.step", "duration"),
            tilt_deg=panel.tilt if panel and panel.tilt is not None else given.tilt,
            azimuth_deg=panel.azimuth if panel and panel.azimuth is not None else given.azimuth,
            latitude_deg=given.latitude,
            longitude_deg=given.longitude,
            time_column=",".join(map(str, times)) if isinstance(times, list) else times,
            **{key: getattr(given, key) for key in _FILE_KEYS},
        )
        self._read = _slot_for(tuple(sources), self._options, tuple(map(_file_version, sources)))

    def trace(self, source: str) -> "Trace":
        from ehpolicy.harvest import read_trace

        return self._once(source, lambda: read_trace(source, self._options, self._progress))

    def air(self, source: str) -> "Temperature":
        from ehpolicy.harvest import read_temperature

        arguments = source, self._options, self._column, self.trace(source), self._progress
        return self._once((source, self._column), lambda: read_temperature(*arguments))

    def _once(self, key: object, read: Callable[[], _Read]) -> _Read:
        if key not in self._read:
            self._read[key] = read()
        return cast(_Read, self._read[key])


def _file_version(source: str) -> tuple[int, int] | None:
    try:
        status = Path(source).stat()
    except (OSError, ValueError):  # a pvlib sample, or a fault that reading will name
        return None
    return status.st_mtime_ns, status.st_size


@functools.lru_cache(maxsize=1)
def _slot_for(sources: tuple[str, ...], options: "TraceOptions", file_versions: object) -> dict[object, Any]:
    return {}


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
        return values * _converting_area(given.panel)
    if given.load is not None:
        return (trace.magnitudes * to_si) ** 2 / units.si(given.load, "harvest.load", "resistance")
    return values if given.voltage is None else values * units.si(given.voltage, "harvest.voltage", "voltage")


def _converting_area(panel: schema.Panel) -> float:
    """In square metres: the area of a panel that would turn all of its light into power."""
    if panel.power is not None:
        require(panel, "harvest.panel", "a panel given by its power", ["power"], ["tilt", "azimuth"])
        return units.si(panel.power, "harvest.panel.power", "power") / _RATED_W_A_SQUARE_M
    require(panel, "harvest.panel", "a panel without a power", ["area", "efficiency"], ["tilt", "azimuth"])
    return units.si(panel.area or 0, "harvest.panel.area", "area") * (panel.efficiency or 0)


def _watts_per_value(gain: float | str, trace: "Trace", kind: str | None, to_si: float) -> float:
    key = "harvest.gain"
    if kind == "power":
        return units.ratio(gain, f"{key} (for a column in {trace.unit}, which is a power already)") * to_si
    with contextlib.suppress(InputError):  # a sum such as MJ/m²/day may have a power for each of its own
        if (trace.unit or "").endswith(("/day", "/h")):
            return units.si(gain, key, "power")
    if kind is None:
        # The gain's own unit then says what the column holds.
        return units.classify(gain, key, "power per lux", "area", "power")[1]
    return units.si(gain, f"{key} (for a column in {trace.unit})", _CONVERSIONS[kind][2]) * to_si
