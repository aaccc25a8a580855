"""From a policy to the table that a node stores, and back."""

import math

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.model import Model
from ehpolicy.model.sensor import Pacing, Policy
from ehpolicy.table import Table, Zone
from ehpolicy.table.format import MAX_FRAME_MS, MAX_READING, Unit

# Every firmware stores this many zones.
_ZONES_THAT_FIT = 160


def table_of(model: Model, policy: Policy, compact: bool = False) -> Table:
    rises, falls = ([0, *edges.tolist()] for edges in model.sensor.readings_of(policy))
    if rises[-1] > MAX_READING:
        cause = f"a table's readings end at {MAX_READING:,}, and a threshold lies at level {rises[-1]:,}"
        raise InputError(f"grid: {cause}; choose fewer grid.levels")
    # Where the grid is finer than a millivolt, the lowest zone of each reading decides for it.
    rows: dict[int, Zone] = {}
    for rise, fall, action in zip(rises, falls, policy.actions, strict=True):
        rows.setdefault(rise, _zone(model, rise, fall, action))
    zones = list(rows.values())
    if len(zones) > _ZONES_THAT_FIT:
        zones = [zone for n, zone in enumerate(zones) if not n or zone.action != zones[n - 1].action]
    frame_ms = round(model.spec.frame_s * 1000)
    if frame_ms > MAX_FRAME_MS or not _has_frame(model, frame_ms):
        raise InputError("frame: a node counts whole milliseconds; give such a frame, from 1 ms to 6 days")
    return Table(frame_ms, _unit(model), tuple(zones), compact, policy.pacing and policy.pacing.pace)


def policy_of(model: Model, table: Table) -> Policy:
    """Return what this node does with a table. The table's edges replace the scenario's."""
    if table.unit != _unit(model):
        cause = f"its readings are in {table.unit}, but the scenario reads {_unit(model)}"
        raise InputError(f"{cause}; export it from a scenario with the same kind of store")
    rises, falls = [zone.rise for zone in table.zones[1:]], [zone.fall for zone in table.zones[1:]]
    if table.has_intervals and not model.has_intervals:
        raise InputError("its zones sleep for intervals, but the scenario has frames; give radio.intervals")
    actions = [_action(model, zone, table.interval_ms(number)) for number, zone in enumerate(table.zones)]
    policy = model.sensor.policy_at(rises, falls, actions)
    if table.pace:
        model.require_time_order(
            "it is paced, and pace follows the days, which a random harvest does not have"
        )
        policy = policy._replace(pacing=Pacing(table.pace, (tuple(rises), tuple(falls))))
    return policy


def other_sleep_ms(model: Model, table: Table) -> int | None:
    """Return the table's frame, or the sleep of one of its idle zones, where that is not the model's."""
    if not model.has_intervals:
        sleeps_ms = [table.frame_ms] if model.grid.has_seconds else []
    else:
        sleeps_ms = [table.interval_ms(number) for number, zone in enumerate(table.zones) if not zone.packets]
    return max((one for one in sleeps_ms if not _has_frame(model, one)), default=None)


def _unit(model: Model) -> Unit:
    return "mV" if model.grid.curve else "level"


def _has_frame(model: Model, frame_ms: int) -> bool:
    return math.isclose(frame_ms, model.spec.frame_s * 1000, rel_tol=1e-3)


def _zone(model: Model, rise: int, fall: int, action: int) -> Zone:
    actions = model.actions
    power_cdbm = round(100 * units.dbm(actions.powers_w[action])) if actions.powers_w[action] > 0 else None
    interval_ms = None if actions.intervals_ms is None else int(actions.intervals_ms[action])
    sends = int(actions.settings[action]), power_cdbm, int(actions.packets[action])
    return Zone(rise, fall, action, *sends).with_interval(interval_ms)


def _action(model: Model, zone: Zone, interval_ms: int) -> int:
    """By what the node sends, which stays the same when the scenario's list of actions grows."""
    actions = model.actions
    matches = (actions.settings == zone.setting) & (actions.packets == zone.packets)
    if actions.intervals_ms is not None and zone.packets:
        matches &= actions.intervals_ms == interval_ms
    for action in sorted(np.flatnonzero(matches).tolist(), key=lambda number: number != zone.action):
        power_cdbm = _zone(model, 0, 0, action).power_cdbm
        if None in (power_cdbm, zone.power_cdbm) or power_cdbm == zone.power_cdbm:
            return int(action)
    power = "" if zone.power_cdbm is None else f" ({units.exact(zone.power_cdbm / 100)} dBm)"
    period = f"every {units.show(interval_ms / 1000, 's')}" if model.has_intervals else "a frame"
    sends = f"{zone.packets} {period} at radio setting {zone.setting}{power}"
    cure = "export it from a scenario with the same radio"
    raise InputError(f"it sends {sends}, which matches no action of the scenario; {cure}")
