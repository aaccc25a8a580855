"""`compare` over the values of one key, and on a trace each value's design in time order."""

from collections.abc import Sequence
from concurrent.futures import as_completed
from dataclasses import replace
from typing import Any

from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S, Progress
from ehpolicy.errors import InputError
from ehpolicy.jobs.comparing import FOR_THE_HISTOGRAM, comparison_of
from ehpolicy.jobs.solving import solution_of
from ehpolicy.results import Comparison, Solution, Sweep, SweepRow
from ehpolicy.scenario import Scenario, changed
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import SearchBudget, threads_for


def sweep(
    scenario: Scenario,
    key: str,
    values: Sequence[Any],
    *,
    gap: float = DEFAULT_GAP,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    progress: Progress | None = None,
) -> Sweep:
    """Compare at each value, in parallel. Every value is checked before the first is solved."""
    if not len(values):
        raise InputError(f"--over {key}: the list is empty; give values, such as {key}=[1,2,3]")
    variants = [changed(scenario, {key: value}) for value in values]
    budget = SearchBudget(gap, time_limit_s)
    with threads_for(budget) as threads:
        jobs = [threads.submit(_row, one, budget) for one in variants]
        for done, job in enumerate(as_completed(jobs), 1):
            job.result()
            if progress:
                progress(f"{done} of {len(jobs)} values compared")
    results = [job.result() for job in jobs]
    rows, warnings = [], dict[str, None]()
    for value, (result, solution) in zip(values, results, strict=True):
        rows.append(SweepRow(value, result.policies, result.bounds, solution))
        for warning in result.warnings:
            everywhere = all(warning in other.warnings for other, _ in results)
            warnings[warning if everywhere else f"at {key} = {value}: {warning}"] = None
    return Sweep(key, rows, results[0][0].reward_unit, list(warnings))


def _row(scenario: Scenario, budget: SearchBudget) -> tuple[Comparison, Solution | None]:
    evaluator = evaluator_for(scenario.cases)
    comparison = comparison_of(scenario, evaluator.model, budget)
    if not evaluator.model.harvest.in_time_order:
        return comparison, None
    solution = solution_of(scenario, evaluator, budget.anew())
    own = [
        "`policies` and `bounds` are for the trace's histogram; `solution`, the design, keeps its time order"
    ]
    own += [warning for warning in comparison.warnings if warning != FOR_THE_HISTOGRAM]
    return replace(comparison, warnings=own + solution.warnings + solution.unmet_limits), solution
