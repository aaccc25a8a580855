"""`harvest.trace`: from a file's column to the power that reaches the store's charger."""

import contextlib
import functools
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from ehpolicy import limits, units
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.harvest import Temperature, Trace, TraceOptions, read_temperature, read_trace
from ehpolicy.harvest.daylight import (
    SHORTEST_DAYLIGHT_S,
    Source,
    holds_sunlight,
    sunless_days,
    with_last_night,
    with_nights,
)
from ehpolicy.harvest.filling import filled
from ehpolicy.harvest.reader import trace_of
from ehpolicy.harvest.trace import Series, as_power
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.harvest import Harvest, Recording
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.scenario import schema
from ehpolicy.scenario.context import KEPT_FILES, Context
from ehpolicy.scenario.document import trace_sources
from ehpolicy.scenario.temperature import StoreTemperature
from ehpolicy.scenario.validation import GETTING_WEATHER, require
from ehpolicy.tabular import Remarks
from ehpolicy.tabular.source import NO_SUCH_FILE

_MOST_WAKES = 20_000_000
_NOTABLE_TAIL = 0.01
# The reader's warnings under which a trace may show far more light than there was, and what settles each.
_DOUBTS = {
    "clock-restarts": "a logger that stops in the dark hides its nights, so bring a log with dates",
    "mega-unit": "if it is mega, give it likewise",
}
_RATED_W_A_SQUARE_M = 1000
_ANY_PANEL_KEYS = ("voltage", "tilt", "azimuth")
_CONVERSION_KEYS = ("gain", "panel", "voltage", "load")
# For each kind of column: the key that turns it into power, an example, and the kind of a `gain` for it.
_CONVERSIONS = {
    "irradiance": ("panel", '{power = "0.5 W"}', "area"),
    "illuminance": ("gain", '"0.3 uW/lx"', "power per lux"),
    "current": ("voltage", '"3 V"', "voltage"),
    "voltage": ("load", '"10 kohm"', "current"),
}


def read_traces(
    harvest: Harvest, context: Context, temperature: StoreTemperature, progress: Progress | None
) -> dict[str, Harvest]:
    """Return `harvest` with the recording of each trace, by its file's name, or "nominal" if alone."""
    context.need_joules("harvest.trace")
    given, sources, harvests = context.file.harvest, trace_sources(context.file.harvest.trace), {}
    files = _files(_options_of(given), tuple(map(_file_version, sources.values())))
    context.choose_frame(trace_s=min(files.trace(one, progress).duration_s for one in sources.values()))
    for name, source in sources.items():
        trace, own = files.trace(source, progress), list[Notice]()
        try:
            recording = _recording_of(trace, context, own)
            rated_w = _full_sun_w(trace, recording, given)
            air = temperature.is_of_use and files.air(source, given.temperature, progress)
            if isinstance(air, Temperature):
                recording = temperature.laid_over(recording, air, full_sun_w=rated_w, warnings=own)
            elif temperature.needed_by:
                cause = f"{temperature.needed_by}: needs the air temperature: "
                raise InputError(f"{cause if given.temperature is None else ''}{air}")
        except InputError as error:
            if len(sources) == 1 or name in str(error):
                raise
            raise InputError(f"{name}: {error}") from None
        if len(sources) > 1:
            own, doubts = _named(name, own), _named(name, recording.doubts)
            recording = replace(recording, doubts=tuple(doubts))
        harvests[name if len(sources) > 1 else NOMINAL] = replace(
            harvest, recording=recording, rated_w=rated_w * max(harvest.scale, 1)
        )
        context.warnings += own
    return harvests


def trace_in(source: str, file: schema.ScenarioFile) -> Trace:
    """Return one of the scenario's traces, as its file has it."""
    sources = trace_sources(file.harvest.trace).values()
    return _files(_options_of(file.harvest), tuple(map(_file_version, sources))).trace(source, None)


def recording_of_series(series: Series, file: schema.ScenarioFile) -> tuple[Recording, list[Notice]]:
    """Convert other readings of the scenario's column as those of its trace are, and add the warnings."""
    remarks, warnings = Remarks(), list[Notice]()
    trace = trace_of(series, _options_of(file.harvest), None, remarks)
    recording = _recording_of(replace(trace, warnings=tuple(remarks.warnings)), Context(file), warnings)
    return recording, warnings


def _full_sun_w(trace: Trace, recording: Recording, given: schema.Harvest) -> float:
    """Return the harvest at 1,000 W/m². Where the trace does not tell that, its brightest step counts."""
    if given.panel and given.has_rated_panel:
        return _converting_area(given.panel) * _RATED_W_A_SQUARE_M
    if recording.is_sunlight:
        with contextlib.suppress(InputError):  # sums of sunlight, in rows too uneven to be a power
            values, unit = as_power(trace)
            brightest = np.nanmax(values) * (units.factor(unit or "", "W/m^2") or 1.0)
            return float(np.nanmax(_power_w(trace, given)) * _RATED_W_A_SQUARE_M / (brightest or 1.0))
    return float(recording.power_w.max())


def _named(name: str, notices: Iterable[Notice]) -> list[Notice]:
    return [each if name in each else each.reworded(f"{name}: {each}") for each in notices]


def _recording_of(trace: Trace, context: Context, warnings: list[Notice]) -> Recording:
    """Convert a trace to power, and fill in its nights and its gaps."""
    given = context.file.harvest
    source = _source_of(trace, given)
    warnings += [*trace.warnings, *_check_frames(trace.duration_s, context)]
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
    edges_s, power_w, known = filled(edges_s, power_w)
    return Recording(
        edges_s=edges_s,
        power_w=power_w,
        known=known,
        start=trace.start,
        is_sunlight=source.is_sunlight,
        latitude_deg=trace.latitude_deg,
        doubts=tuple(doubts),
    ).merged()


def _source_of(trace: Trace, given: schema.Harvest) -> Source:
    """Return what is known of the trace's source: whether it is light or sunlight, and its hours a day."""
    daylight_s = None if given.daylight is None else units.si(given.daylight, "harvest.daylight", "duration")
    if daylight_s and not SHORTEST_DAYLIGHT_S <= daylight_s <= units.DAY_S:
        raise InputError(f"harvest.daylight: {given.daylight!r} cannot be used; give 1 h to 24 h")
    gain_kind = None
    with contextlib.suppress(InputError):  # where the column has no unit, the gain's says what it holds
        gain_kind = given.gain and units.classify(given.gain, "harvest.gain", "power per lux", "area")[0]
    is_sunlight = holds_sunlight(trace.unit) or gain_kind == "area"
    is_light = is_sunlight or bool(gain_kind or units.unit_kind(trace.unit or "", "illuminance"))
    return Source(is_sunlight=is_sunlight, is_light=is_light, daylight_s=daylight_s)


def _power_w(trace: Trace, given: schema.Harvest) -> Floats:
    """Return the power in each step of the trace."""
    keys = [
        key for key in _CONVERSION_KEYS if key in given.given() and (key != "panel" or given.has_rated_panel)
    ]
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
    if key == "voltage" and not keys and given.panel:  # the current flows at the panel's own voltage
        return trace.values * to_si * units.si(given.panel.voltage or 0, "harvest.panel.voltage", "voltage")
    if "".join(keys) != key:
        cure = f"give harvest.{key} = {example}" if key else f"remove harvest.{keys[0]}"
        raise InputError(f"harvest: column '{trace.column}' holds {kind}, in {trace.unit}; {cure}")
    values: Floats = trace.values * to_si
    if given.panel and given.has_rated_panel:
        return values * _converting_area(given.panel)
    if given.load is not None:
        return (trace.magnitudes * to_si) ** 2 / units.si(given.load, "harvest.load", "resistance")
    return values if given.voltage is None else values * units.si(given.voltage, "harvest.voltage", "voltage")


def _converting_area(panel: schema.Panel) -> float:
    """Return the square metres of a perfect panel that gives the same power."""
    if panel.power is not None:
        require(panel, "harvest.panel", "a panel given by its power", ["power"], _ANY_PANEL_KEYS)
        return units.si(panel.power, "harvest.panel.power", "power") / _RATED_W_A_SQUARE_M
    require(panel, "harvest.panel", "a panel without a power", ["area", "efficiency"], _ANY_PANEL_KEYS)
    return units.si(panel.area or 0, "harvest.panel.area", "area") * (panel.efficiency or 0)


def _watts_per_value(gain: float | str, trace: Trace, kind: str | None, to_si: float) -> float:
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


def _check_frames(duration_s: float, context: Context) -> list[Notice]:
    """Refuse a trace of less than a frame, or of too many. Warn if a notable tail is left out."""
    frame_s, shortest_s = context.frame_s, min(context.intervals_ms, default=0) / 1000
    key, span = ("radio.intervals", "the longest interval") if shortest_s else ("frame", "a frame")
    count, wakes = duration_s / frame_s + 1e-6, int(duration_s / (shortest_s or frame_s) + 1e-6)
    lasts = f"{key}: the trace lasts {units.show(duration_s, 's')}"
    if count < 1:
        raise InputError(f"{lasts} and {span} {units.show(frame_s, 's')}; shorten it, or use a longer trace")
    limits.check(wakes, _MOST_WAKES, f"{lasts}, so its wakes are", "wake less often, or use a part of it")
    if count % 1 <= _NOTABLE_TAIL * count:
        return []
    tail = f"{units.show(count % 1 * frame_s, 's')} of the trace ({count % 1 / count:.1%})"
    return [Notice("tail-left-out", f"the last {tail} is under {span}, and left out")]


def _options_of(given: schema.Harvest) -> TraceOptions:
    panel, times = given.panel or schema.Panel(), given.time_column
    for key in sorted({"tilt", "azimuth"} & given.given() & panel.given()):
        raise InputError(f"harvest.{key}: harvest.panel gives it too; remove one")
    return TraceOptions(
        step_s=None if given.step is None else units.si(given.step, "harvest.step", "duration"),
        tilt_deg=given.tilt if panel.tilt is None else panel.tilt,
        azimuth_deg=given.azimuth if panel.azimuth is None else panel.azimuth,
        latitude_deg=given.latitude,
        longitude_deg=given.longitude,
        time_column=",".join(map(str, times)) if isinstance(times, list) else times,
        # The other options are keys of the same name.
        **given.model_dump(include={option.name for option in fields(TraceOptions)}, exclude={"time_column"}),
    )


@dataclass
class _Files:
    """A scenario's files, each of which is read once, however many variants of the scenario are built."""

    options: TraceOptions
    versions: object
    traces: dict[str, Trace] = field(default_factory=dict)
    airs: dict[tuple[str, str | int | None], Temperature | str] = field(default_factory=dict)

    def trace(self, source: str, progress: Progress | None) -> Trace:
        if source not in self.traces:
            try:
                self.traces[source] = read_trace(source, self.options, progress)
            except InputError as error:
                if str(error).endswith(NO_SUCH_FILE):
                    raise InputError(f"{error}; {GETTING_WEATHER}") from None
                raise
        return self.traces[source]

    def air(self, source: str, column: str | int | None, progress: Progress | None) -> Temperature | str:
        """Return the file's air temperature, or else the reason why it has none."""
        if (source, column) not in self.airs:
            trace = self.trace(source, progress)
            try:
                self.airs[source, column] = read_temperature(source, self.options, column, trace, progress)
            except InputError as error:
                self.airs[source, column] = str(error)
        return self.airs[source, column]


# The files of the last scenario serve again, unless the options or the files have changed.
_last_files = functools.lru_cache(maxsize=1)(_Files)


def _files(options: TraceOptions, versions: object) -> _Files:
    if (kept := KEPT_FILES.get()) is None:
        return _last_files(options, versions)
    files = kept.setdefault((options, versions), _last_files(options, versions))
    assert isinstance(files, _Files)
    return files


def _file_version(source: str) -> tuple[object, ...]:
    with contextlib.suppress(OSError, ValueError):  # a pvlib sample, or a fault that reading will name
        status = Path(source).stat()
        return source, status.st_mtime_ns, status.st_size
    return (source,)
