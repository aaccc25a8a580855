"""Comparisons, replays and sweeps as text for the terminal, and as CSV."""

import csv
import io
import json

import numpy as np

from ehpolicy import units
from ehpolicy.display.words import columns
from ehpolicy.model import Model
from ehpolicy.model.node import Runs
from ehpolicy.outputs import starting_with
from ehpolicy.signoff.text.policy import worst_stretch
from ehpolicy.signoff.text.terminal import sign_off
from ehpolicy.study.results import POLICY_NAMES, Comparison, Replay, Sweep

SERIES = starting_with("a series from `ehpolicy replay`", r"time_s,harvest_w,voltage_v,zone,packets\b")
SWEEP = starting_with("a table from `ehpolicy sweep`", r"[^,\n]+,optimal,perfect,ideal_optimal,")
_MOST_ACTIONS_SHOWN = 12
_PASSED = {"pass": "yes", "fail": "no", "inconclusive": "inconclusive"}
_DESIGN_COLUMNS = ("reward", "passed", "packets_per_day", "worst_week_packets_per_day", "harvest_margin")
_Cells = list[list[str | float]]


def comparison(result: Comparison) -> str:
    rows = [("policy", f"reward {result.reward_unit}".strip(), "fails", "actions")]
    for name, policy in result.policies.items():
        is_short = len(policy.actions) <= _MOST_ACTIONS_SHOWN
        actions = ",".join(map(str, policy.actions)) if is_short else "(many)"
        fails = "" if policy.failure_rate is None else units.percent(policy.failure_rate)
        note = "" if policy.meets_limits else "  (outside the limits)"
        rows.append((POLICY_NAMES[name], units.figure(policy.reward, 6), fails, actions + note))
    rows += [(POLICY_NAMES[name], units.figure(bound, 6), "", "") for name, bound in result.bounds.items()]
    return columns(rows)


def replay(result: Replay) -> str:
    rows = [("policy", "reward", "share", "packets", "failures", "longest silence", "spilled", "lost", "")]
    bound = result.policies["clairvoyant"].reward
    for name, run in result.policies.items():
        rewards = (units.figure(run.reward, 5), f"{run.reward / bound:.1%}" if bound else "")
        counts = (f"{run.packets:,}", f"{run.failures:,}", units.show(run.longest_silence_s, "s"))
        energies = (units.show(run.spilled_j, "J"), units.show(run.lost_j, "J"))
        note = "(outside the limits)" if name in result.outside_limits else ""
        rows.append((POLICY_NAMES[name], *rewards, *counts, *energies, note))
    return "\n\n".join(
        (sign_off(result), columns(rows), worst_stretch(result.outcome.model, result.worst_stretch))
    )


def series_csv(model: Model, wakes: Runs) -> str:
    """Return a row for each wake of a replay. A store without a voltage gets a column `energy_j` instead."""
    curve, levels_j, ticks = model.spec.store.curve, wakes["level"].astype(float), wakes["ticks"]
    times_s = (ticks.cumsum() - ticks) * model.tick_s
    harvest_w = wakes["arrived"] / (ticks * model.tick_s)
    header, text = "time_s,harvest_w,voltage_v,zone,packets", io.StringIO()
    if curve:
        data = times_s, harvest_w, curve.volts(levels_j), wakes["zone"], wakes["packets"]
        row = "%.12g,%.7g,%.6f,%d,%d"
    else:
        data = times_s, harvest_w, wakes["zone"], wakes["packets"], levels_j
        header, row = f"{header},energy_j", "%.12g,%.7g,,%d,%d,%.7g"
    np.savetxt(text, np.column_stack(data), row, header=header, comments="")
    return text.getvalue()


def sweep(result: Sweep) -> str:
    rewards = _aligned(result, _reward_cells(result))
    if not any(row.solution for row in result.rows):
        return rewards
    designs = _aligned(result, _design_cells(result))
    return f"Each value's design, in time order:\n{designs}\n\nFor the trace's histogram:\n{rewards}"


def sweep_csv(result: Sweep) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    has_designs = any(row.solution for row in result.rows)
    for value, rewards, design in zip(
        _values(result), _reward_cells(result), _design_cells(result), strict=True
    ):
        writer.writerow(map(_escaped, [value, *rewards, *design] if has_designs else [value, *rewards]))
    return text.getvalue()


def value_label(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _values(result: Sweep) -> list[str | float]:
    """Return a sweep's first column: its key, and then its values."""
    values = (row.value for row in result.rows)
    return [result.key, *(one if isinstance(one, int | float) else value_label(one) for one in values)]


def _reward_cells(result: Sweep) -> _Cells:
    cells: _Cells = [[*result.rows[0].policies, *result.rows[0].bounds]]
    for row in result.rows:
        cells.append([*(policy.reward for policy in row.policies.values()), *row.bounds.values()])
    return cells


def _design_cells(result: Sweep) -> _Cells:
    cells: _Cells = [[f"design_{name}" for name in _DESIGN_COLUMNS]]
    for one in (row.solution for row in result.rows):
        if one and one.replay and one.service and one.margins:
            packets = one.service.packets_per_day, one.service.worst_week_packets_per_day
            cells.append([one.replay.reward, _PASSED[one.verdict], *packets, one.margins.harvest])
        else:
            cells.append([""] * len(_DESIGN_COLUMNS))
    return cells


def _aligned(result: Sweep, cells: _Cells) -> str:
    rows = ([cell if isinstance(cell, str) else units.figure(cell, 5) for cell in row] for row in cells)
    return columns([[str(value), *row] for value, row in zip(_values(result), rows, strict=True)])


def _escaped(cell: str | float) -> str | float:
    """Quote text that starts like a formula, which a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
