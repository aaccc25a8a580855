"""From a policy to the table that a node stores, and back."""

import math
import os
from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model import Model, Policy
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.build import blaming
from ehpolicy.scenario.parts import Sensing, Spread
from ehpolicy.table import Table, Zone, read_table
from ehpolicy.table.format import MAX_FRAME_MS, MAX_READING, Unit

TableSource = Table | str | os.PathLike[str]

_FRAME_MS_WITHOUT_UNITS = 1000
# Every firmware stores this many zones.
_ZONES_THAT_FIT = 160


class Running(NamedTuple):
    """A table on a scenario's grid. A zone that holds no level of the grid is left out."""

    model: Model
    policy: Policy
    table: Table
    table_zones: list[int]
    """For each zone of the policy: its number in the table."""
    warnings: list[str]


def table_of(model: Model, policy: Policy) -> Table:
    scenario = model.scenario
    rises = [0, *model.sensor.rise_readings[list(policy.thresholds)].tolist()]
    falls = [0, *np.maximum.accumulate(model.sensor.fall_readings[list(policy.thresholds)]).tolist()]
    if rises[-1] > MAX_READING:
        cause = f"a table's readings end at {MAX_READING:,}, and a threshold lies at level {rises[-1]:,}"
        raise InputError(f"{scenario.path}: grid: {cause}; choose fewer grid.levels")
    # Where the grid is finer than a millivolt, the lowest zone of each reading decides for it.
    rows: dict[int, Zone] = {}
    for rise, fall, action in zip(rises, falls, policy.actions, strict=True):
        rows.setdefault(rise, _zone(scenario, rise, fall, action))
    zones = list(rows.values())
    if len(zones) > _ZONES_THAT_FIT:
        zones = [zone for n, zone in enumerate(zones) if not n or zone.action != zones[n - 1].action]
    with blaming(scenario.path):
        return Table(_frame_ms(scenario), _unit(scenario), tuple(zones))


def running(scenario: Scenario, source: TableSource) -> Running:
    """What a node of this scenario does with a table. The table's edges replace the scenario's."""
    table = source if isinstance(source, Table) else read_table(source)
    name = "the table" if isinstance(source, Table) else os.fspath(source)
    if table.unit != _unit(scenario):
        cause = f"its readings are in {table.unit}, but {scenario.path} reads {_unit(scenario)}"
        raise InputError(f"{name}: {cause}; export it from a scenario with the same kind of store")
    model, capacity = Model(scenario), scenario.grid.capacity
    starts = np.searchsorted(model.sensor.readings, [zone.rise for zone in table.zones]).tolist()
    kept = {level: number for number, level in enumerate(starts) if level <= capacity}
    zones = {level: table.zones[number] for level, number in kept.items()}
    actions = tuple(_action_number(scenario, name, zone) for zone in zones.values())
    edges = {level: (zone.rise, zone.fall) for level, zone in zones.items() if level}
    sensing = Sensing(len(zones), tuple(edges), False, 1, capacity, scenario.sensing.noise, Spread(), edges)
    warnings = []
    if starts[-1] > capacity:
        warnings.append(f"zone {max(kept.values()) + 1} of the table begins above this store's full charge")
    if scenario.grid.frame_s and table.frame_ms != _frame_ms(scenario):
        frame = scenario.grid.show_time(1)
        warnings.append(f"the table's frame is {table.frame_ms} ms, but these figures are for one of {frame}")
    policy = Policy(tuple(edges), actions)
    return Running(model.sensing_by(sensing), policy, table, list(kept.values()), warnings)


def _unit(scenario: Scenario) -> Unit:
    return "mV" if scenario.grid.capacitor else "level"


def _frame_ms(scenario: Scenario) -> int:
    frame_s = scenario.grid.frame_s
    frame_ms = round(frame_s * 1000) if frame_s else _FRAME_MS_WITHOUT_UNITS
    if frame_s and not (frame_ms <= MAX_FRAME_MS and math.isclose(frame_ms, frame_s * 1000, rel_tol=1e-3)):
        raise InputError("frame: a node counts whole milliseconds; give such a frame, from 1 ms to 6 days")
    return frame_ms


def _zone(scenario: Scenario, rise: int, fall: int, action: int) -> Zone:
    actions = scenario.actions
    power_w = actions.powers_w[action]
    power_cdbm = round(100 * units.dbm(power_w)) if power_w > 0 else None
    return Zone(rise, fall, action, int(actions.settings[action]), power_cdbm, int(actions.packets[action]))


def _action_number(scenario: Scenario, name: str, zone: Zone) -> int:
    """By what the node sends, which stays the same when the scenario's list of actions grows."""
    actions = scenario.actions
    matches = np.flatnonzero((actions.settings == zone.setting) & (actions.packets == zone.packets)).tolist()
    for action in sorted(matches, key=lambda number: number != zone.action):
        power_cdbm = _zone(scenario, 0, 0, action).power_cdbm
        if None in (power_cdbm, zone.power_cdbm) or power_cdbm == zone.power_cdbm:
            return int(action)
    power = "" if zone.power_cdbm is None else f" ({zone.power_cdbm / 100:g} dBm)"
    sends = f"{zone.packets} a frame at radio setting {zone.setting}{power}"
    cause = f"it sends {sends}, which matches no action of {scenario.path}"
    raise InputError(f"{name}: {cause}; export it from a scenario with the same radio")
