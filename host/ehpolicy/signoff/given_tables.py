"""Puts a user's table on a scenario's node as the firmware would run it, with the table's own frame."""

import os
from dataclasses import dataclass

from ehpolicy import units
from ehpolicy.model import Model, Policy
from ehpolicy.model.tables import other_sleep_ms, policy_of
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, blaming, changed
from ehpolicy.signoff.no_table import check_can_use_a_table
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.table import Table, read_table

TableSource = Table | str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class GivenTable:
    table: Table
    scenario: Scenario
    """The user's scenario, with the table's frame if that differs."""
    evaluator: Evaluator
    policy: Policy
    warnings: list[Notice]
    doubts: list[Notice]
    """Why the table cannot pass: it sleeps in a way that the scenario cannot follow."""


def load_given_table(scenario: Scenario, source: TableSource) -> GivenTable:
    """Read the table, and return it with the scenario and the evaluator by which it must be judged."""
    check_can_use_a_table(scenario)
    table = source if isinstance(source, Table) else read_table(source)
    evaluator, warnings, doubts = evaluator_for(scenario.cases), [], []
    with blaming("the table" if isinstance(source, Table) else os.fspath(source)):
        policy, sleep_ms = policy_of(evaluator.model, table), other_sleep_ms(evaluator.model, table)
        if sleep_ms and (overrides := _overrides_for_sleep(evaluator.model, table, sleep_ms)):
            cause = _sleep_mismatch(evaluator.model, sleep_ms)
            warnings = [Notice("own-frame", f"{cause}; the node keeps the table's, and so do these figures")]
            scenario = changed(scenario, overrides)
            evaluator = evaluator_for(scenario.cases)
            policy, sleep_ms = policy_of(evaluator.model, table), other_sleep_ms(evaluator.model, table)
    if sleep_ms:
        cure = "state the harvest for the table's frame, or give harvest.trace"
        if evaluator.model.has_intervals:
            cure = "give it one idle sleep that is also its longest, as an exported table has"
        doubts.append(Notice("unchecked-frame", f"{_sleep_mismatch(evaluator.model, sleep_ms)}; {cure}"))
    return GivenTable(
        table=table, scenario=scenario, evaluator=evaluator, policy=policy, warnings=warnings, doubts=doubts
    )


def _overrides_for_sleep(model: Model, table: Table, sleep_ms: int) -> dict[str, object]:
    """Return the keys that give the node this sleep. A random harvest, given per frame, has none."""
    if model.harvest.recording is None:
        return {}
    if model.actions.intervals_ms is None:
        return {"frame": f"{sleep_ms} ms"}
    if sleep_ms < max(map(table.interval_ms, range(len(table.zones)))):
        return {}
    shorter_ms = dict.fromkeys(one for one in model.actions.intervals_ms[1:].tolist() if one < sleep_ms)
    return {"radio.intervals": [f"{one} ms" for one in (*shorter_ms, sleep_ms)]}


def _sleep_mismatch(model: Model, sleep_ms: int) -> str:
    own, stated = units.show(sleep_ms / 1000, "s"), model.grid.show_time(1)
    name = "idle sleep" if model.has_intervals else "frame"
    return f"the table's {name} is {own}, and the scenario's is {stated}"
