"""Comparisons, replays and sweeps as the terminal shows them."""

import csv
import io
import json

from ehpolicy import units
from ehpolicy.display import words
from ehpolicy.display.columns import columns
from ehpolicy.signoff.text.terminal import sign_off
from ehpolicy.study.results import Comparison, Replay, Sweep

_MOST_ACTIONS_SHOWN = 12
_PASSED = {"pass": "yes", "fail": "no", "inconclusive": "inconclusive"}


def comparison(result: Comparison) -> str:
    rows = [("policy", f"reward {result.reward_unit}".strip(), "fails", "actions")]
    for name, policy in result.policies.items():
        is_short = len(policy.actions) <= _MOST_ACTIONS_SHOWN
        actions = ",".join(map(str, policy.actions)) if is_short else "(many)"
        fails = "" if policy.failure_rate is None else units.percent(policy.failure_rate)
        note = "" if policy.meets_limits else "  (outside the limits)"
        rows.append((words.POLICY_NAMES[name], units.figure(policy.reward, 6), fails, actions + note))
    bounds = [
        (words.POLICY_NAMES[name], units.figure(bound, 6), "", "") for name, bound in result.bounds.items()
    ]
    return columns(rows + bounds)


def replay(result: Replay) -> str:
    rows = [("policy", "reward", "share", "packets", "failures", "longest silence", "spilled", "lost", "")]
    bound = result.policies["clairvoyant"].reward
    for name, run in result.policies.items():
        rewards = (units.figure(run.reward, 5), f"{run.reward / bound:.1%}" if bound else "")
        counts = (f"{run.packets:,}", f"{run.failures:,}", units.show(run.longest_silence_s, "s"))
        energies = (units.show(run.spilled_j, "J"), units.show(run.lost_j, "J"))
        note = "(outside the limits)" if name in result.outside_limits else ""
        rows.append((words.POLICY_NAMES[name], *rewards, *counts, *energies, note))
    return "\n\n".join(
        (sign_off(result), columns(rows), words.worst_stretch(result.model, result.worst_stretch))
    )


def sweep(result: Sweep) -> str:
    def shown(rows: list[list[str | float]]) -> str:
        return columns(
            [
                [str(row[0]), *(c if isinstance(c, str) else units.figure(c, 5) for c in row[1:])]
                for row in rows
            ]
        )

    rewards, designs = _sweep_cells(result), _design_cells(result)
    if not designs[0]:
        return shown(rewards)
    of_the_designs = shown([[row[0], *design] for row, design in zip(rewards, designs, strict=True)])
    on_the_histogram = f"For the trace's histogram:\n{shown(rewards)}"
    return f"Each value's design, in time order:\n{of_the_designs}\n\n{on_the_histogram}"


def sweep_csv(result: Sweep) -> str:
    text = io.StringIO()
    rows = zip(_sweep_cells(result), _design_cells(result), strict=True)
    csv.writer(text, lineterminator="\n").writerows(
        map(_as_data, rewards + design) for rewards, design in rows
    )
    return text.getvalue()


def value_label(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _sweep_cells(result: Sweep) -> list[list[str | float]]:
    first = result.rows[0]
    cells: list[list[str | float]] = [[result.key, *first.policies, *first.bounds]]
    for row in result.rows:
        value = row.value if isinstance(row.value, int | float) else value_label(row.value)
        cells.append([value, *(policy.reward for policy in row.policies.values()), *row.bounds.values()])
    return cells


def _design_cells(result: Sweep) -> list[list[str | float]]:
    """The rows are empty where no value has a trace in time order."""
    names = ["reward", "passed", "packets_per_day", "worst_week_packets_per_day", "harvest_margin"]
    if not any(row.solution for row in result.rows):
        return [[] for _ in range(len(result.rows) + 1)]
    cells: list[list[str | float]] = [[f"design_{name}" for name in names]]
    for one in (row.solution for row in result.rows):
        if one and one.replay and one.service and one.margins:
            packets = one.service.packets_per_day, one.service.worst_week_packets_per_day
            cells.append([one.replay.reward, _PASSED[one.verdict], *packets, one.margins.harvest])
        else:
            cells.append([""] * len(names))
    return cells


def _as_data(cell: str | float) -> str | float:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
