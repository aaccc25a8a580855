"""Puts the sections of a file together into plain numbers. Nothing downstream sees how they were spelt."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError, UnworkableError
from ehpolicy.model import Case, Model, build_model
from ehpolicy.model.boot_loops import default_v_on
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.curves import Cell
from ehpolicy.model.harvest import Harvest
from ehpolicy.model.spec import NodeSpec
from ehpolicy.notices import Notice
from ehpolicy.scenario import schema
from ehpolicy.scenario.charger import LOSS_KEYS, check_the_preset, read_charger, with_the_preset
from ehpolicy.scenario.context import KEPT_FILES, Context
from ehpolicy.scenario.curves import WHILE_CHARGING
from ehpolicy.scenario.document import Document, read_document, trace_sources, with_overrides
from ehpolicy.scenario.harvest import read_harvests
from ehpolicy.scenario.limits import check_service, read_limits
from ehpolicy.scenario.loads import check_uses, read_loads, wake_with
from ehpolicy.scenario.radio import read_radio
from ehpolicy.scenario.sensor import read_sensor
from ehpolicy.scenario.spells import read_spells
from ehpolicy.scenario.storage import read_drain, read_store
from ehpolicy.scenario.supply import Supply
from ehpolicy.scenario.temperature import StoreTemperature
from ehpolicy.scenario.tolerance import read_sensor_error, read_tolerance


class Harvests(NamedTuple):
    """What reading the harvest gave. A variant of the node can use it again."""

    by_name: dict[str, Harvest]
    warnings: tuple[Notice, ...]
    ideals: frozenset[str]


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """One node and its harvest, as `ehpolicy.load` returns it. Its attributes are internal."""

    path: Path
    document: Document
    sections: schema.ScenarioFile
    """The document's keys, checked and typed, with their values as they were written."""
    cases: tuple[Case, ...]
    """One case for each trace, with nominal parts."""
    warnings: tuple[Notice, ...]
    harvests: Harvests

    @property
    def nominal(self) -> Case:
        return self.cases[0]

    @property
    def traces(self) -> dict[str, str]:
        return trace_sources(self.sections.harvest.trace)

    @property
    def files(self) -> list[Path]:
        """The scenario's own file, and those of its traces."""
        return [self.path, *filter(Path.is_file, map(Path, self.traces.values()))]

    def __repr__(self) -> str:
        return f"<Scenario {self.path}>"


@checked
def load(
    path: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    *,
    progress: Progress | None = None,
) -> Scenario:
    """Read a scenario file, and any trace that it names.

    Args:
        path: the TOML file.
        overrides: values that replace the file's, by dotted key, such as {"sensor.zones": 4}. None removes a
            key.
        progress: a function that is given a line of text to show now and then.
    """
    path = Path(path)
    with blaming(path):
        return _build(path, with_overrides(read_document(path), overrides or {}), progress)


def changed(scenario: Scenario, overrides: Mapping[str, object]) -> Scenario:
    """Return the scenario with some keys replaced, as if its file had said so."""
    with blaming(scenario.path):
        return _build(scenario.path, with_overrides(scenario.document, overrides), None)


def from_document(
    path: Path, document: Document, *, kept_files: dict[object, object], progress: Progress | None
) -> Scenario:
    """Return the scenario that a file at `path` would give with these values. An error names only the key.

    Calls that are given the same `kept_files`, at first empty, read each trace once.
    """
    token = KEPT_FILES.set(kept_files)
    try:
        return _build(path, document, progress)
    finally:
        KEPT_FILES.reset(token)


def with_node_keys(scenario: Scenario, overrides: Mapping[str, object]) -> Scenario:
    """Return what `changed` would, for keys of the node and `harvest.scale`. No trace is read again."""
    with blaming(scenario.path):
        return _build(scenario.path, with_overrides(scenario.document, overrides), None, scenario.harvests)


def with_harvest(scenario: Scenario, harvest: Harvest, warnings: Iterable[Notice]) -> Scenario:
    """Return the scenario with this one harvest, in place of those that its keys name."""
    read = scenario.harvests._replace(by_name={NOMINAL: harvest}, warnings=tuple(warnings))
    return with_node_keys(replace(scenario, harvests=read), {})


@contextmanager
def blaming(path: str | Path) -> Iterator[None]:
    """Put the file's name before the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


@contextmanager
def _as_unworkable() -> Iterator[None]:
    """Mark the refusals of a model, which come only once every key has been read."""
    try:
        yield
    except InputError as error:
        raise UnworkableError(str(error)) from None


def _build(
    path: Path, document: Document, progress: Progress | None, read: Harvests | None = None
) -> Scenario:
    with with_the_preset(document) as file:
        context = Context(file)
        cases, read = _read_cases(context, progress, read)
    with _as_unworkable():
        model = build_model(cases[0])
        warnings = (*context.warnings, *_cautions(model, file))
        check_service(model)
    return Scenario(
        path=path, document=document, sections=file, cases=cases, warnings=warnings, harvests=read
    )


def _read_cases(
    context: Context, progress: Progress | None, read: Harvests | None
) -> tuple[tuple[Case, ...], Harvests]:
    file = context.file
    check_the_preset(context)
    store = read_store(context)
    supply = Supply(context, esr_ohm=store.esr_ohm)
    tolerance = read_tolerance(context, store.size_name)
    sleep = supply.read_sleep(file.node.sleep, "node.sleep")
    wake, boot = supply.read_load(file.node.wake, "node.wake"), supply.read_boot(file.node)
    radio = read_radio(context, supply, fastest_clock=min(1.0, *tolerance.clock))
    charger, temperature = read_charger(context), StoreTemperature(context)
    sensor, limits = read_sensor(context), read_limits(context, charger)
    read = _read_or_reuse(context, temperature, progress, read)
    harvests = {name: harvest.with_scale(file.harvest.scale) for name, harvest in read.by_name.items()}
    recordings = {name: harvest.recording for name, harvest in harvests.items() if harvest.recording}
    traces_s = [float(recording.edges_s[-1]) for recording in recordings.values()]
    context.choose_frame(trace_s=min(traces_s, default=0.0))
    loads = read_loads(supply, sensor)
    spec = NodeSpec(
        frame_s=context.frame_s,
        store=replace(store, temperature_law=temperature.law_for(recordings.values())),
        sleep=sleep,
        wake=wake_with(loads, wake, frame_s=context.frame_s),
        boot=boot,
        radio=radio,
        sensor=sensor,
        limits=limits,
        tolerance=tolerance,
        dead=read_drain(file.node.dead, "node.dead", context),  # no regulator runs then
        reading=read_sensor_error(file.sensor, context),
        wants_pace=file.policy.pace,
        taken_as_ideal=_taken_as_ideal(context),
        loads=loads,
        charger=charger,
        spells=read_spells(supply, recordings),
        grid=context.grid(),  # last, since it depends on whether any value counts quanta
    )
    check_uses(spec, trace_s=max(traces_s, default=0.0))
    return tuple(Case(name, spec, harvest) for name, harvest in harvests.items()), read


def _read_or_reuse(
    context: Context, temperature: StoreTemperature, progress: Progress | None, read: Harvests | None
) -> Harvests:
    if read:
        context.warnings += read.warnings
        context.ideals |= read.ideals
        return read
    earlier = len(context.warnings)
    by_name = read_harvests(context, temperature, progress)
    return Harvests(by_name, warnings=tuple(context.warnings[earlier:]), ideals=frozenset(context.ideals))


def _taken_as_ideal(context: Context) -> tuple[str, ...]:
    """Return the keys that the scenario leaves out, and whose defaults flatter a real board."""
    file = context.file
    is_given = {
        "tolerance": bool(file.tolerance.given() - {"clock", "harvest"}),
        "storage.leakage": file.storage.leakage is not None,
        "storage.efficiency": any(map(file.has, LOSS_KEYS)) or file.charger.kind in ("linear", "diode"),
        "storage.charge_temperature": "storage.charge_temperature" not in context.ideals,
        "storage.cold": "storage.cold" not in context.ideals,
        "node.sleep": file.has("node.sleep")
        or any(one.draw and not one.optional for one in file.loads.values()),
        "node.boot": file.node.boot is not None or not context.curve,
        "tolerance.clock": file.tolerance.clock is not None,
    }
    return tuple(key for key, given in is_given.items() if not given)


def v_on_warnings(model: Model) -> Iterator[Notice]:
    """Yield a warning if `storage.v_on` matters and is not given. Refuse any corner that cannot work."""
    with _as_unworkable():
        taken, least = default_v_on(model)
    if model.boot_need_j and model.spec.store.restart is None:
        text = f"storage.v_on is taken as {taken}; a node that switches on below {least} never starts"
        yield Notice("default-v-on", text)


def _cautions(model: Model, file: schema.ScenarioFile) -> Iterator[Notice]:
    """Yield the warnings that show only once the model is built."""
    spec = model.spec
    if not model.harvest.recording:
        yield from (Notice("coarse-grid", mode.warning) for mode in model.arrivals if mode.warning)
    yield from v_on_warnings(model)
    if file.sensor.zones and isinstance(spec.sensor.zones, int) and model.sensor.zones < spec.sensor.zones:
        yield Notice(
            "fewer-zones",
            f"sensor.zones: the cell's curve is too flat for the reading to tell {spec.sensor.zones} zones "
            f"apart, so the table has {model.sensor.zones}; calibrate it, and narrow tolerance.reading",
        )
    if spec.wants_pace and (reason := model.why_pace_does_not_apply()):
        yield Notice("pace-not-used", f"policy.pace does not apply, so the table is plain: {reason}")
    yield from _voltages_of_one_cell(spec, file.storage.cells or 1)
    if model.starts_below_min_voltage:
        yield Notice(
            "starts-below-min-voltage",
            "the store starts below limits.min_voltage, so that limit counts from the first packet; "
            "to have it hold throughout, raise storage.initial",
        )


def _voltages_of_one_cell(spec: NodeSpec, cells: int) -> Iterator[Notice]:
    """Warn if the scenario of a pack has voltages that look like one cell's."""
    store, curve = spec.store, spec.store.curve
    if not (isinstance(curve, Cell) and cells > 1):
        return
    given_v = {
        "storage.v_min": curve.v_min,
        "storage.v_on": store.restart and store.restart.volts,
        "storage.initial": store.initial.volts,
        "limits.min_voltage": spec.limits.min_voltage_v,
    }
    one_cells_v = min(WHILE_CHARGING * curve.ocv_v[-1] / cells, curve.ocv_v[0] - 1e-3)
    if keys := ", ".join(key for key, volts in given_v.items() if volts and volts <= one_cells_v):
        flat = f"{cells} cells in series are flat below {curve.ocv_v[0]:.3f} V"
        yield Notice("voltage-of-one-cell", f"{keys}: {flat}; give the whole pack's voltage, not one cell's")
