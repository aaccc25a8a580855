"""Comparisons, replays and sweeps as text for the terminal, and as CSV."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from ehpolicy import units
from ehpolicy.display.spreadsheets import csv_text
from ehpolicy.display.words import columns
from ehpolicy.jobs.parts.figures import cells_of
from ehpolicy.model import Model
from ehpolicy.model.node import Runs
from ehpolicy.outputs import starting_with
from ehpolicy.signoff.results import Solution
from ehpolicy.signoff.text.policy import worst_stretch
from ehpolicy.signoff.text.terminal import sign_off
from ehpolicy.study.results import POLICY_NAMES, Comparison, Replay, Sweep, SweepRow

SERIES = starting_with("a series from `ehpolicy replay`", r"time_s,harvest_w,voltage_v,zone,packets\b")
SWEEP = starting_with(
    "a table from `ehpolicy sweep`", r"[^,\n]+,(optimal,perfect,ideal_optimal,|design_\w+,design_)"
)
_MOST_ACTIONS_SHOWN = 12
_PASSED = {"pass": "yes", "fail": "no", "inconclusive": "inconclusive"}
_Columns = Mapping[str, Sequence[str | float]]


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
    stretch = worst_stretch(result.outcome.model, result.worst_stretch)
    if "clairvoyant" not in result.policies:
        return f"{sign_off(result)}\n\n{stretch}"
    rows = [("policy", "reward", "share", "packets", "failures", "longest silence", "spilled", "lost", "")]
    bound = result.policies["clairvoyant"].reward
    for name, run in result.policies.items():
        rewards = (units.figure(run.reward, 5), f"{run.reward / bound:.1%}" if bound else "")
        counts = (f"{run.packets:,}", f"{run.failures:,}", units.show(run.longest_silence_s, "s"))
        energies = (units.show(run.spilled_j, "J"), units.show(run.lost_j, "J"))
        note = "(outside the limits)" if name in result.outside_limits else ""
        rows.append((POLICY_NAMES[name], *rewards, *counts, *energies, note))
    return f"{sign_off(result)}\n\n{columns(rows)}\n\n{stretch}"


def series_csv(model: Model, wakes: Runs) -> str:
    """Return a row for each wake of a replay. A store without a voltage gets a column `energy_j` instead."""
    curve, levels_j, ticks = model.spec.store.curve, wakes["level"].astype(float), wakes["ticks"]
    table = {
        "time_s": map(units.exact, ((ticks.cumsum() - ticks) * model.tick_s).tolist()),
        "harvest_w": (units.exact(one, 7) for one in (wakes["arrived"] / (ticks * model.tick_s)).tolist()),
        "voltage_v": (f"{one:.6f}" for one in curve.volts(levels_j).tolist()) if curve else [""] * len(wakes),
        "zone": wakes["zone"].tolist(),
        "packets": (wakes["packets"] * model.actions.has_radio).tolist(),
    }
    if not curve:
        table["energy_j"] = (units.exact(one, 7) for one in levels_j.tolist())
    return as_csv(table)


def sweep(result: Sweep) -> str:
    """Return a row for each value: its design on a trace, or else the rewards of the paper's policies."""
    if any(row.solution for row in result.rows):
        cells = [_design_cells(row.solution) if row.solution else {} for row in result.rows]
        names = dict.fromkeys(name for row in cells for name in row)
        figures = {name: [row.get(name, "") for row in cells] for name in names}
    else:
        rewards = rewards_by_name(result.rows)
        figures = {name: [units.figure(one, 5) for one in column] for name, column in rewards.items()}
    table = {result.key: [value_label(row.value) for row in result.rows], **figures}
    table = {name: column for name, column in table.items() if any(column)}
    return columns([list(table), *zip(*table.values(), strict=True)])


def _design_cells(design: Solution) -> dict[str, str]:
    """Return the figures by which one chooses among designs. All but the first are of the worst case."""
    assert design.service and design.margins
    service, has_radio = design.service, design.outcome.model.actions.has_radio
    volts, life = service.lowest_voltage_v, ""
    if design.life_s is not None:
        life = ("" if design.life_ends else "over ") + units.show(design.life_s, "s")
    figures = cells_of(
        packets_per_day=service.packets_per_day if has_radio else None,
        worst_week_packets_per_day=service.worst_week_packets_per_day if has_radio else None,
        lowest_voltage_v=volts,
        harvest_margin=design.margins.harvest if design.requirements and not design.misses else None,
        bad_year=design.risk.bad_year if design.risk else None,
        autonomy_s=design.autonomy_s,
    )
    if volts is None:
        figures["lowest"] = f"{service.lowest_charge:.0%}"
    served = {f"{name} on": units.percent(share) for name, share in served_by_name(design).items()}
    verdict = "pass" if design.verdict == "pass" else design.verdict.upper()
    return {"verdict": verdict, **figures, "life": life, **served}


def sweep_csv(result: Sweep) -> str:
    values = [_as_a_cell(row.value) for row in result.rows]
    return as_csv({result.key: values, **rewards_by_name(result.rows), **_designs(result)})


def as_csv(table: Mapping[str, Iterable[object]]) -> str:
    """Return these columns as CSV, each under its name."""
    return csv_text(chain([list(table)], zip(*table.values(), strict=True)))


def value_label(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def rewards_by_name(rows: Sequence[Comparison | SweepRow]) -> dict[str, list[float]]:
    """Return a column for each policy and bound, with its reward in each row."""
    rewards = [{name: policy.reward for name, policy in row.policies.items()} | row.bounds for row in rows]
    return {name: [row.get(name, math.nan) for row in rewards] for name in rewards[0]}


def _designs(result: Sweep) -> _Columns:
    """Return the columns of the designs in time order, or none for a sweep without any."""
    rows = [design_figures(row.solution) if row.solution else {} for row in result.rows]
    names = dict.fromkeys(name for row in rows for name in row)
    return {f"design_{name}": [row.get(name, "") for row in rows] for name in names}


def design_figures(design: Solution) -> dict[str, str | float]:
    """Return the figures of a design that the CSV has, without those that do not apply to it."""
    assert design.replay and design.service and design.margins
    figures: dict[str, str | float] = {"passed": _PASSED[design.verdict]}
    if design.outcome.model.actions.has_radio:
        figures = {"reward": design.replay.reward} | figures
        figures["packets_per_day"] = design.service.packets_per_day
        figures["worst_week_packets_per_day"] = design.service.worst_week_packets_per_day
    figures["harvest_margin"] = design.margins.harvest
    if design.service.lowest_voltage_v is not None:
        figures["lowest_voltage_v"] = design.service.lowest_voltage_v
    if design.risk:
        figures["bad_year"] = design.risk.bad_year
    if design.autonomy_s is not None and math.isfinite(design.autonomy_s):
        figures["days_in_the_dark"] = round(design.autonomy_s / units.DAY_S, 3)
    if design.life_s is not None:
        figures["life_years"] = round(design.life_s / units.YEAR_S, 2)
    return figures | {f"served_{name}": share for name, share in served_by_name(design).items()}


def served_by_name(design: Solution) -> dict[str, float]:
    """Return the share of the time for which each optional load is on."""
    outcome = design.outcome
    return {load.name: outcome.loads[load.name].served for load in outcome.model.spec.optional_loads}


def _as_a_cell(value: object) -> str:
    """Return a value's label, and quote text that starts like a formula, which a spreadsheet would run."""
    is_a_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_a_formula else value_label(value)
