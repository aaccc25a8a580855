"""Puts the sections of a file together into one `Scenario`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ehpolicy import limits, units
from ehpolicy.errors import InputError
from ehpolicy.scenario import schema
from ehpolicy.scenario.document import Document, read_document, validate, with_overrides
from ehpolicy.scenario.grid import SLACK, Grid, fitted_to, nearest, read_grid
from ehpolicy.scenario.harvest import Progress, read_harvest
from ehpolicy.scenario.parts import Scenario
from ehpolicy.scenario.radio import read_actions
from ehpolicy.scenario.sensing import read_sensing
from ehpolicy.scenario.storage import read_storage


def load(
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    progress: Progress | None = None,
) -> Scenario:
    """Read a scenario file. `overrides` replaces values by dotted key, as `--set` does; None removes one."""
    path = Path(path)
    with blaming(path):
        return _build(path, with_overrides(read_document(path), overrides or {}), progress=progress)


def changed(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """The same scenario with some keys replaced."""
    with blaming(scenario.path):
        return _build(scenario.path, with_overrides(scenario.document, overrides))


def refined(scenario: Scenario) -> Scenario:
    """The same node with half the quantum. Its levels double, and its actions keep their numbers."""
    return _build(scenario.path, scenario.document, grid=scenario.grid.subdivided(2))


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _build(
    path: Path, document: Document, grid: Grid | None = None, progress: Progress | None = None
) -> Scenario:
    file = validate(document)
    grid = grid or _choose_grid(file)
    in_whole_quanta = file.grid.quantum is not None or isinstance(file.storage.capacity, float)
    warnings: list[str] = []
    scenario = Scenario(
        path=path,
        document=document,
        grid=grid,
        rounding=file.grid.rounding or ("nearest" if in_whole_quanta else "split"),
        euler_steps=file.grid.euler_steps or 0,
        storage=read_storage(file.storage, file.node, grid),
        actions=read_actions(file, grid, warnings),
        sensing=read_sensing(file.sensor, grid, warnings),
        failure_limit=file.limits.failure_rate,
        silence_limit_frames=_read_silence_limit(file, grid, warnings),
        harvest=read_harvest(file.harvest, grid, warnings, progress),
        warnings=tuple(warnings),
    )
    _check_costs(scenario)
    _check_overlap(scenario)
    return scenario


def _choose_grid(file: schema.ScenarioFile) -> Grid:
    grid = read_grid(file)
    if not grid.automatic:
        return grid
    # Without a radio an action is a quantum, so the cheapest one says nothing about the grid.
    return fitted_to(grid, read_actions(file, grid, []).costs[1:].min() if file.radio else grid.capacity)


def _read_silence_limit(file: schema.ScenarioFile, grid: Grid, warnings: list[str]) -> float | None:
    key = "limits.max_silence"
    if file.limits.max_silence is None:
        return None
    if file.harvest.trace is None or file.harvest.order == "iid":
        warnings.append(f"{key} is not enforced: it applies to a trace in time order")
    return units.si(file.limits.max_silence, key, "duration") / grid.frame(key)


def _check_overlap(scenario: Scenario) -> None:
    sensing = scenario.sensing
    size = (scenario.grid.capacity + 1) * sensing.zones * len(scenario.harvest.modes)
    if (
        sensing.thresholds is None or sensing.noise or sensing.hysteresis
    ) and size > limits.OVERLAPPING_ZONES:
        cause = f"levels times zones times modes is {size:,}, over the limit of {limits.OVERLAPPING_ZONES:,}"
        raise InputError(f"sensor.zones: {cause}; choose fewer zones or grid.levels")


def _check_costs(scenario: Scenario) -> None:
    actions, grid = scenario.actions, scenario.grid
    needs = (actions.costs + actions.reserves + scenario.storage.wake)[1:][actions.allowed[1:]]
    if (nearest(needs.min()) if scenario.rounding == "nearest" else needs.min() - SLACK) > grid.capacity:
        needed, held = grid.show(needs.min()), grid.show(grid.capacity)
        cause = f"the cheapest action needs {needed} and the store holds {held}"
        sag = ", or lower storage.esr" if actions.reserves.any() else ""
        raise InputError(f"radio: can never be paid for: {cause}; enlarge the store{sag}")
    if scenario.storage.boot > grid.capacity:
        cause = (
            f"booting needs {grid.show(scenario.storage.boot)} and the store holds {grid.show(grid.capacity)}"
        )
        raise InputError(f"node.boot: can never be paid for: {cause}; enlarge the store")
    if scenario.rounding == "nearest" and nearest(actions.costs[1:].min()) == 0:
        cure = 'choose a smaller grid.quantum, or grid.rounding = "split"'
        raise InputError(f"radio: action {actions.costs[1:].argmin() + 1} rounds to no cost at all; {cure}")
