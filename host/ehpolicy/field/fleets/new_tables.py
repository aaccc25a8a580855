"""Designs a table for one node in trouble, and says whether that saves it."""

import re
from collections.abc import Iterable

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.errors import Error
from ehpolicy.field.fleets.forecast import forecast, start_of
from ehpolicy.field.fleets.results import FleetNode, NewTable
from ehpolicy.field.fleets.verdicts import learn_as_it_sends
from ehpolicy.field.learning import Learner
from ehpolicy.field.uplinks import Export
from ehpolicy.jobs.exporting import export
from ehpolicy.jobs.solving import solution_of
from ehpolicy.signoff.given_tables import load_given_table
from ehpolicy.signoff.no_table import check_can_use_a_table
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.table.downlink import SMALLEST_DOWNLINK_BYTES, encodings

_LONGEST_NAME = 60


def new_table(learner: Learner, node: FleetNode, rows: Export, progress: Progress) -> NewTable:
    """Return the best table for the fitted node. To save it, that must also pass from the last reading."""
    try:
        learned = learn_as_it_sends(learner, rows, learner.observe(rows))
        if not (fitted := learned.scenario):
            return NewTable(saves_it=False, detail="it has no fitted scenario that works")
        check_can_use_a_table(fitted)
        solution = solution_of(fitted, evaluator_for(fitted.cases), SearchBudget(progress=progress))
        if solution.verdict != "pass":
            why = solution.unmet_limits[0].partition("; ")[0].partition(" (in ")[0]
            return NewTable(saves_it=False, detail=f"the best table found does not pass: {why}")
        table = export(solution)
        ahead = forecast(load_given_table(fitted, table), start_of(learned))
    except Error as error:
        return NewTable(saves_it=False, detail=str(error).removeprefix(f"{learner.scenario.path}: "))
    if ahead.miss:
        return NewTable(saves_it=False, detail="a table would pass, but the store is already too low for it")
    if ahead.risk and node.verdict == "at risk":
        return NewTable(saves_it=False, detail=f"the best table found is still at risk {ahead.risk.case}")
    parts = ["it passes its sign-off" + (f", but is at risk {ahead.risk.case}" if ahead.risk else "")]
    if service := solution.service:
        usual, worst = map(units.figure, (service.packets_per_day, service.worst_week_packets_per_day))
        parts.append(f"{usual} packets on a typical day, and {worst} a day in the worst week")
    if (size := len(table.to_bytes())) > SMALLEST_DOWNLINK_BYTES:
        parts.append(f"its {size} bytes do not fit a downlink at the slowest data rate")
    codes = encodings(table)
    return NewTable(
        saves_it=True, detail="; ".join(parts), hex=codes["hex"], base64=codes["base64"], table=table
    )


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Return a name for each node's table that is its own and harmless on any file system."""
    files, taken = dict[str, str](), set[str]()
    for name in names:
        stem = base = "node-" + re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:_LONGEST_NAME]
        copies = 1
        while stem.lower() in taken:
            stem = f"{base}-{(copies := copies + 1)}"
        taken.add(stem.lower())
        files[name] = f"{stem}.ehp"
    return files
