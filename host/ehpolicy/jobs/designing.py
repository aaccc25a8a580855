"""The main job: solve, export, check on a node, and write the report."""

import importlib
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ehpolicy.arguments import checked
from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_PORT, Progress
from ehpolicy.device import is_emulated
from ehpolicy.errors import Error
from ehpolicy.files import write_together
from ehpolicy.hil.checking import Bench, run_check
from ehpolicy.hil.results import NodeCheck
from ehpolicy.jobs.advice import advised
from ehpolicy.jobs.exporting import export
from ehpolicy.jobs.further_studies import further_studies
from ehpolicy.jobs.solving import about_what_was_left_out, solution_of
from ehpolicy.jobs.worse_conditions import in_worse_conditions
from ehpolicy.model.outcome import Outcome
from ehpolicy.notices import with_codes
from ehpolicy.outputs import REPORT, check_outputs
from ehpolicy.report.page import Review, render_page
from ehpolicy.report.review import OnTrace
from ehpolicy.results import Result
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.writing import scenario_toml, trace_files
from ehpolicy.signoff.balance import balance_line
from ehpolicy.signoff.results import Solution
from ehpolicy.signoff.runs import run_of, worst_stretch
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.solver.on_trace import ReplayEvaluator
from ehpolicy.table import Table, render_table
from ehpolicy.table.recognising import kind_of_table

_SUFFIXES = (".ehp", ".h", ".py", ".json")
_MOST_FRAMES_CHECKED = 10_000
_MUCH_GAIN = 0.03
# Before a deadline: the time kept for drawing the page, and the table's share of the rest.
_DRAWING_S, _SHARE_FOR_THE_TABLE = 1.5, 0.8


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
        return with_codes({**own.pop("solution"), **own, "warnings": warnings})


@checked
def design(
    scenario: Scenario,
    folder: str | os.PathLike[str] | None = None,
    *,
    port: str = DEFAULT_PORT,
    flash: bool = False,
    force: bool = False,
    compact: bool = False,
    gap: float = DEFAULT_GAP,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find the best table, check it on a node, and write it and its report: all of the files, or none.

    At the time limit, or on Ctrl-C, it is the best table so far, and the report says what it leaves out.

    Args:
        scenario: the node and its harvest, from `load`.
        folder: where the files go. The default is the scenario's name with "-design".
        port: the node to check the table on: a serial device, a pyserial URL, or one such as "sim://python".
        flash: load the table into a real node first. An emulated one always gets it.
        force: also take a table that earns nothing or misses a limit, which otherwise raises CheckError.
        compact: write table format 2, which is smaller, even where format 1 would do. Older firmware reads
            only 1.
        gap: a table counts as proven once no other can earn more than this share above it.
        time_limit_s: the seconds that the whole call may take. Without one, each search does a fixed
            amount of work, and finds the same table however busy the machine is.
        progress: a function that is given a line of text to show now and then.
    """
    folder = Path(folder or f"{scenario.path.stem}-design")
    tables = [folder / f"table{suffix}" for suffix in _SUFFIXES]
    check_outputs({path: kind_of_table(path) for path in tables} | {folder / "report.html": REPORT})
    budget = SearchBudget.of_a_command(gap, time_limit_s, progress).part(sparing_s=_DRAWING_S)
    with budget.ending_on_ctrl_c(), ThreadPoolExecutor(1) as loader:
        # The search spends its time in the core, which lets this thread run.
        loader.submit(importlib.import_module, "ehpolicy.report.pictures")
        evaluator = evaluator_for(scenario.cases)
        solution = solution_of(scenario, evaluator, budget.part(_SHARE_FOR_THE_TABLE))
        solution = advised(scenario, evaluator, solution, budget)
        table = export(solution, force=force, compact=compact)
        frames = min(evaluator.check_frames(), _MOST_FRAMES_CHECKED)
        bench = Bench(port, frames, flash=flash, progress=progress, is_overdue=budget.is_overdue)
        review = review_of(scenario, evaluator, solution, table, bench, budget)
        files = {path: render_table(table, path.suffix, scenario.path.name) for path in tables}
        write_together({**files, folder / "report.html": render_page(review, gap)})
    table_file, report_file = folder / "table.ehp", folder / "report.html"
    return Design(review.solution, table_file, report_file, review.check, review.likely_pace_gain)


def review_of(
    scenario: Scenario,
    evaluator: Evaluator,
    solution: Solution,
    table: Table,
    bench: Bench,
    budget: SearchBudget,
) -> Review:
    """Gather all that the report shows. The try with pace runs while the node check waits for its port."""
    design, model = solution.outcome, evaluator.model
    with threads_for(budget) as threads:
        could_pace = design.replayed and not model.spec.wants_pace
        trying_pace = partial(_much_gain_of_pace, evaluator, solution)
        hint = threads.submit(budget.optional, trying_pace, "the try with pace") if could_pace else None
        conditions = in_worse_conditions(evaluator, design, budget)
        check = _checked(bench, evaluator, table, budget)
        likely_pace_gain = hint.result() if hint else None
    return Review(
        solution=replace(solution, warnings=[*solution.warnings, *about_what_was_left_out(budget)]),
        table=table,
        check=check,
        emulated=is_emulated(check.port),
        on_trace=_on_trace(design) if model.harvest.recording else None,
        conditions=conditions,
        further_studies=further_studies(scenario, design),
        balance=balance_line(model),
        scenario_toml=scenario_toml(scenario),
        traces=trace_files(scenario),
        likely_pace_gain=likely_pace_gain,
        left_out=frozenset(budget.left_out),
    )


def _on_trace(design: Outcome) -> OnTrace:
    model = design.model
    if not design.replayed:  # it was solved for the trace's histogram
        design = ReplayEvaluator([model]).outcome_in(model, design.policy)
    assert design.replayed
    return OnTrace(
        outcome=design,
        run=run_of(model, design.replayed),
        worst_stretch=worst_stretch(model, design.replayed),
    )


def _checked(bench: Bench, evaluator: Evaluator, table: Table, budget: SearchBudget) -> NodeCheck:
    was_interrupted, new_battery = budget.interrupted, partial(evaluator.battery, seed=0)
    try:
        check = run_check(bench, evaluator, table, new_battery)
    except Error:
        if was_interrupted or not budget.interrupted:
            raise
        # Ctrl-C also reaches a compiler that is building the emulated node.
        check = run_check(bench, evaluator, table, new_battery)
    if check.frames < bench.frames:
        budget.left_out.add(f"the node check, which ran {check.frames:,} of {bench.frames:,} {check.steps}")
    return check


def _much_gain_of_pace(evaluator: Evaluator, solution: Solution) -> float | None:
    if solution.misses or solution.upper_bound < (1 + _MUCH_GAIN) * solution.reward:
        return None
    gain = evaluator.likely_gain_of_pace(solution.outcome.policy)
    return gain if gain and gain >= _MUCH_GAIN else None
