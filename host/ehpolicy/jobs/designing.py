"""The main job: solve, export, check on a node, and write the report."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ehpolicy.analysis.balance import balance_line
from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_PORT, DEFAULT_TIME_LIMIT_S, Progress
from ehpolicy.device import is_emulated
from ehpolicy.files import check_folder, write_together
from ehpolicy.hil.checking import Bench, run_check
from ehpolicy.jobs import neighbours
from ehpolicy.jobs.advice import advised
from ehpolicy.jobs.comparing import comparison_of
from ehpolicy.jobs.exporting import export
from ehpolicy.jobs.replaying import replay_of
from ehpolicy.jobs.solving import solution_of
from ehpolicy.report.page import Review, render_page
from ehpolicy.results import NodeCheck, Result, Solution
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.scenario.writing import scenario_toml, trace_files
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.solver.evaluator import Found
from ehpolicy.table import Table, render_table

_SUFFIXES = (".ehp", ".h", ".py", ".json")
_MOST_FRAMES_CHECKED = 10_000
_MUCH_GAIN = 0.03


@dataclass(frozen=True)
class Design(Result):
    solution: Solution
    table: Path
    report: Path
    hil: NodeCheck
    likely_pace_gain: float | None = None
    """For a design without `policy.pace`, where a quick try with it earned much more: by what share."""

    def as_dict(self) -> dict[str, Any]:
        own = super().as_dict()
        warnings = list(dict.fromkeys(self.solution.warnings + self.hil.warnings))
        return {**own.pop("solution"), **own, "warnings": warnings}


def design(
    scenario: Scenario,
    folder: str | os.PathLike[str] | None = None,
    *,
    port: str = DEFAULT_PORT,
    flash: bool = False,
    force: bool = False,
    compact: bool = False,
    gap: float = DEFAULT_GAP,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    progress: Progress | None = None,
) -> Design:
    """Write the best table and its report into `folder`: all of the files, or none."""
    folder = Path(folder or f"{scenario.path.stem}-design")
    check_folder(folder)
    budget, evaluator = SearchBudget(gap, time_limit_s, progress), evaluator_for(scenario.cases)
    with budget.ending_on_ctrl_c():
        solution = advised(scenario, evaluator, solution_of(scenario, evaluator, budget), budget)
    table = export(solution, force=force, compact=compact)
    frames = min(evaluator.check_frames(), _MOST_FRAMES_CHECKED)
    review = review_of(
        scenario, evaluator, solution, table, Bench(port, frames, flash=flash, progress=progress)
    )
    page = render_page(review, gap)
    files = {folder / f"table{end}": render_table(table, end, scenario.path.name) for end in _SUFFIXES}
    write_together({**files, folder / "report.html": page})
    return Design(
        solution, folder / "table.ehp", folder / "report.html", review.check, review.likely_pace_gain
    )


def review_of(
    scenario: Scenario, evaluator: Evaluator, solution: Solution, table: Table, bench: Bench
) -> Review:
    """All that the report shows. The rest is worked out while the node check waits for its port."""
    design, model, quick = solution.outcome, evaluator.model, SearchBudget(quick=True)
    found = Found(design.policy, solution.reward, solution.upper_bound, solution.proven)
    # The neighbours are plain tables, so they stand beside the plain one.
    plain = (
        replace(solution, outcome=evaluator.outcome_in(model, solution.plain)) if solution.plain else solution
    )
    with threads_for(quick) as threads:
        wants_pace = model.spec.wants_pace
        replay = model.harvest.recording and threads.submit(replay_of, evaluator, solution, wants_pace)
        comparison = None if design.replayed else threads.submit(comparison_of, scenario, model, quick, found)
        zones = threads.submit(neighbours.with_other_zones, evaluator, plain, quick)
        stores = threads.submit(neighbours.with_other_stores, Dimension.store(scenario), plain, quick)
        conditions = threads.submit(neighbours.in_worse_conditions, evaluator, design)
        hint = None if wants_pace else threads.submit(_much_gain_of_pace, evaluator, solution)
        check = run_check(bench, evaluator, table, evaluator.battery(seed=0))
        if bench.progress:
            bench.progress("trying the rivals, and other zones and stores")
        rivals = comparison.result() if comparison else None, replay.result() if replay else None
        variants = {"other_zones": zones, "other_stores": stores, "worse_conditions": conditions}
        others = {name: job.result() for name, job in variants.items()}
        balance, toml, traces = balance_line(model), scenario_toml(scenario), trace_files(scenario)
        parts = solution, table, check, is_emulated(check.port), *rivals, others, balance, toml, traces
        return Review(*parts, hint.result() if hint else None)


def _much_gain_of_pace(evaluator: Evaluator, solution: Solution) -> float | None:
    if solution.unmet_limits or solution.upper_bound < (1 + _MUCH_GAIN) * solution.reward:
        return None
    gain = evaluator.likely_gain_of_pace(solution.outcome.policy)
    return gain if gain and gain >= _MUCH_GAIN else None
