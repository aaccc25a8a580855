"""Replays the design and the fitted node through the days of a log, each from the log's first reading."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy.field.fit.board import reading_rises_v
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.model import Case, Policy, build_model
from ehpolicy.model.spec import NO_TOLERANCE, Charge, Floats
from ehpolicy.model.tables import policy_of
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.table import Table
from ehpolicy.units import DAY_S

_FIRST_DAYS_S, _PACE_STARTS = 4 * DAY_S, 33


class Trajectory(NamedTuple):
    """A node's readings through the log's days, and the packets that it has sent so far."""

    times_s: Floats
    readings_v: Floats
    packets: Floats


def predictions(
    design: Case, fitted: Case | None, choice: Table | Policy, log: Trajectory
) -> dict[str, Trajectory]:
    """Return the trajectory of the "design", and that of any "fitted" node. Both are in the log's light."""
    cases = {"design": design} | ({"fitted": fitted} if fitted else {})
    if isinstance(choice, Table):
        choice = _with_best_pace_start(fitted or design, choice, log)
    return {name: _predicted(case, choice, log) for name, case in cases.items()}


def logged(log: NodeLog, shift_s: float = 0.0) -> Trajectory:
    return Trajectory(log.times_s + shift_s, log.readings_v, log.counts.totals)


def _with_best_pace_start(case: Case, table: Table, log: Trajectory) -> Table:
    """Give a paced table, whose state before the log is unknown, the start that best fits the first days."""
    rows = log.times_s <= log.times_s[0] + _FIRST_DAYS_S
    if not table.pace or rows.sum() < 2:
        return table
    first_days = Trajectory(log.times_s[rows], log.readings_v[rows], log.packets[rows])

    def error_v(one: Table) -> float:
        times_s, readings_v, _ = _predicted(case, one, first_days)
        return float(np.abs(np.interp(first_days.times_s, times_s, readings_v) - first_days.readings_v).sum())

    starts = np.linspace(0, 16 * (len(table.zones) - 1), _PACE_STARTS).astype(int).tolist()
    return min((replace(table, pace=replace(table.pace, start=start)) for start in starts), key=error_v)


def _predicted(case: Case, choice: Table | Policy, log: Trajectory) -> Trajectory:
    recording, spec, curve = case.harvest.recording, case.spec, case.spec.store.curve
    assert recording
    assert curve
    first_s, last_s = log.times_s[[0, -1]].clip(0, recording.edges_s[-1])
    first_s = min(first_s, last_s - spec.frame_s)
    first_v = log.readings_v[0] - reading_rises_v(case, log.times_s[:1])[0]
    initial = Charge(volts=float(np.clip(spec.reading.true_v(first_v), curve.v_min, curve.v_max)))
    days = recording.joined(np.array([first_s]), np.array([last_s]))
    case = case.with_spec(store=replace(spec.store, initial=initial), tolerance=NO_TOLERANCE)
    model = build_model(case.with_harvest(recording=days, in_time_order=True, repeats=False))
    policy = policy_of(model, choice) if isinstance(choice, Table) else choice
    wakes = Replayer(model).replay(Controllers.of(model, [policy])).wakes
    times_s = first_s + (wakes["ticks"].cumsum() - wakes["ticks"]) * model.tick_s
    readings_v = spec.reading.read_v(curve.volts(wakes["level"].astype(float))) + reading_rises_v(
        case, times_s
    )
    return Trajectory(times_s, readings_v, wakes["packets"].cumsum(dtype=float) - wakes["packets"])
