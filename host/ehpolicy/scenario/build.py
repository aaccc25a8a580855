"""Puts the sections of a file together into plain numbers. Nothing downstream sees how they were spelt."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.model import Case, build_model
from ehpolicy.model.boot_loops import default_v_on
from ehpolicy.model.harvest import Harvest
from ehpolicy.model.loads import Load
from ehpolicy.model.spec import NodeSpec, SensorSpec
from ehpolicy.notices import Notice
from ehpolicy.scenario import schema
from ehpolicy.scenario.curves import below_the_curve
from ehpolicy.scenario.document import Document, read_document, trace_sources, validate, with_overrides
from ehpolicy.scenario.harvest import read_harvests
from ehpolicy.scenario.limits import check_silence, read_limits
from ehpolicy.scenario.measures import Measures
from ehpolicy.scenario.packets import read_supply_v
from ehpolicy.scenario.radio import read_radio
from ehpolicy.scenario.storage import read_drain, read_store
from ehpolicy.scenario.supply import Supply
from ehpolicy.scenario.tolerance import read_sensor_error, read_tolerance

_DEFAULT_ZONES = 2


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """One node and its harvest, as `ehpolicy.load` returns it. Its attributes are internal."""

    path: Path
    document: Document
    cases: tuple[Case, ...]
    """One for each trace, with nominal parts."""
    warnings: tuple[Notice, ...]

    @cached_property
    def sections(self) -> schema.ScenarioFile:
        """The document's keys, checked and typed, with their values as they were written."""
        return validate(self.document)

    @property
    def nominal(self) -> Case:
        return self.cases[0]

    @property
    def traces(self) -> dict[str, str]:
        return trace_sources(self.document["harvest"].get("trace"))

    @property
    def files(self) -> list[Path]:
        """The scenario's own, and its traces."""
        return [self.path, *filter(Path.is_file, map(Path, self.traces.values()))]

    def __repr__(self) -> str:
        return f"<Scenario {self.path}>"


@checked
def load(
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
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


def changed(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """The same scenario with keys that a user has replaced. The program's own variants change its cases."""
    with blaming(scenario.path):
        return _build(scenario.path, with_overrides(scenario.document, overrides), None)


def node_accepts(scenario: Scenario, overrides: Mapping[str, Any]) -> bool:
    """Return whether `changed` would take these keys of the node, without reading any trace again."""
    harvests = {case.name: case.harvest for case in scenario.cases}
    try:
        _build(scenario.path, with_overrides(scenario.document, overrides), None, harvests)
    except InputError:
        return False
    return True


@contextmanager
def blaming(path: str | Path) -> Iterator[None]:
    """Put the file's name before the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _build(
    path: Path, document: Document, progress: Progress | None, harvests: dict[str, Harvest] | None = None
) -> Scenario:
    file, warnings = validate(document), list[Notice]()
    measures = Measures(file)
    store = read_store(file.storage, measures)
    supply = Supply(file, measures, warnings, radio_v=read_supply_v(file.radio))
    tolerance = read_tolerance(file, measures, warnings)
    sleep = supply.read_sleep(file.node.sleep, "node.sleep")
    wake, boot = supply.read_load(file.node.wake, "node.wake"), _read_boot(file.node, supply)
    radio = read_radio(file, measures, supply, warnings, fastest_clock=min(1.0, *tolerance.clock))
    sensor, limits = _read_sensor(file.sensor, measures, warnings), read_limits(file, measures)
    harvests = harvests or read_harvests(file, measures, warnings, progress)
    spec = NodeSpec(
        frame_s=measures.frame_s,
        store=store,
        sleep=sleep,
        wake=wake,
        boot=boot,
        radio=radio,
        sensor=sensor,
        limits=limits,
        tolerance=tolerance,
        dead=read_drain(file.node.dead, "node.dead", measures, 1.0),  # no regulator runs then
        reading=read_sensor_error(file.sensor, measures),
        wants_pace=file.policy.pace,
        taken_as_ideal=_taken_as_ideal(file, measures, warnings),
        grid=measures.grid(),  # last, since it depends on whether any value counts quanta
    )
    cases = tuple(Case(name, spec, harvest) for name, harvest in harvests.items())
    model = build_model(cases[0])
    warnings += [
        Notice("coarse-grid", mode.warning)
        for mode in (() if model.harvest.recording else model.arrivals)
        if mode.warning
    ]
    v_on = default_v_on(model)  # which also refuses a corner that cannot work
    if model.boot_need_j and file.storage.v_on is None:
        costs = {
            "node.boot": not spec.boot.is_free or spec.boot.peak_a,
            "the join": not model.actions.join.is_free,
            "a packet": model.has_intervals,
        }
        paid = " and ".join(name for name, is_paid in costs.items() if is_paid)
        warnings.append(
            Notice(
                "default-v-on",
                f"storage.v_on is taken as {v_on.taken}; a node that switches on below {v_on.least}, "
                f"the lowest that pays for {paid}, never starts",
            )
        )
    if isinstance(spec.sensor.zones, int) and model.sensor.zones < spec.sensor.zones:
        warnings.append(
            Notice(
                "fewer-zones",
                f"sensor.zones: the cell's curve is too flat for the reading to tell {spec.sensor.zones} "
                f"zones apart, so the table has {model.sensor.zones}; "
                "calibrate it, and narrow tolerance.reading",
            )
        )
    check_silence(model)
    if spec.wants_pace and (reason := model.why_pace_does_not_apply()):
        warnings.append(
            Notice("pace-not-used", f"policy.pace does not apply, so the table is plain: {reason}")
        )
    warnings += below_the_curve(file, measures.curve)
    if model.starts_below_min_voltage:
        warnings.append(
            Notice(
                "starts-below-min-voltage",
                "the store starts below limits.min_voltage, so that limit counts from the first packet; "
                "to have it hold throughout, raise storage.initial",
            )
        )
    return Scenario(path, document, cases, tuple(warnings))


def _read_boot(node: schema.Node, supply: Supply) -> Load:
    boot = supply.read_load(node.boot, "node.boot")
    if node.boot_peak is None:
        return boot
    return supply.with_peak(boot, supply.read_peak_a(node.boot_peak, "node.boot_peak"))


def _read_sensor(sensor: schema.Sensor, measures: Measures, warnings: list[Notice]) -> SensorSpec:
    if sensor.zones == "perfect":
        for key in sorted(sensor.given() & {"noise", "hysteresis", "range", "error"}):
            cure = "give a count of zones"
            raise InputError(f'sensor.{key}: zones = "perfect" knows the level exactly; {cure}')
        return SensorSpec("perfect", "equal" if sensor.thresholds == "equal" else "optimal")
    zones, thresholds = int(sensor.zones or _DEFAULT_ZONES), sensor.thresholds
    given = thresholds if isinstance(thresholds, list) else []
    listed = [measures.charge(value, "sensor.thresholds") for value in given]
    if isinstance(thresholds, list) and sensor.zones not in (None, len(listed) + 1):
        warnings.append(
            Notice("unused-key", f"sensor.zones is not used: sensor.thresholds makes {len(listed) + 1} zones")
        )
    as_read = tuple(edge._replace(volts=edge.volts and round(edge.volts * 1000) / 1000) for edge in listed)
    return SensorSpec(
        zones=len(listed) + 1 if isinstance(thresholds, list) else zones,
        thresholds="equal" if thresholds == "equal" else "optimal" if thresholds == "optimal" else as_read,
        range=tuple(measures.charge(value, "sensor.range") for value in sensor.range or ()),
        noise=measures.charge(sensor.noise, "sensor.noise"),
        hysteresis=measures.charge(sensor.hysteresis, "sensor.hysteresis"),
    )


def _taken_as_ideal(file: schema.ScenarioFile, measures: Measures, warnings: list[Notice]) -> tuple[str, ...]:
    is_given = {
        "tolerance": bool(file.tolerance.given() - {"clock", "harvest"}),
        "storage.leakage": file.storage.leakage is not None,
        "storage.efficiency": "efficiency" in file.storage.given() or file.harvest.converter is not None,
        "storage.charge_temperature": all(warning.code != "charging-in-frost" for warning in warnings),
        "node.sleep": file.node.sleep is not None,
        "node.boot": file.node.boot is not None or not measures.curve,
        "tolerance.clock": file.tolerance.clock is not None,
    }
    return tuple(key for key, given in is_given.items() if not given)
