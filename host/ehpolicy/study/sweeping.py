"""Runs `compare` at each value of one key. For a trace, each value also gets a design in time order."""

import math
from dataclasses import replace
from functools import partial

from ehpolicy.arguments import checked
from ehpolicy.defaults import DEFAULT_GAP, Progress
from ehpolicy.errors import InputError
from ehpolicy.jobs.solving import left_out_warnings, solution_of
from ehpolicy.notices import Notice, without
from ehpolicy.scenario import Scenario, changed
from ehpolicy.signoff.no_table import check_can_use_a_table
from ehpolicy.signoff.results import Solution
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import THREADS, SearchBudget, threads_for
from ehpolicy.study.comparing import beyond_a_histogram, comparison_of
from ehpolicy.study.results import Comparison, Sweep, SweepRow

_SHARE_FOR_THE_HISTOGRAM = 0.3


@checked
def sweep(
    scenario: Scenario,
    key: str,
    values: list[object],
    *,
    gap: float = DEFAULT_GAP,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run `compare` at each value of one key. Every value is checked before the first is solved.

    Args:
        scenario: the node and its harvest, from `load`.
        key: a dotted key of the scenario, such as "storage.capacitance".
        values: the values to try, as a scenario spells them, such as ["1 F", "2 F"].
        gap: a table counts as proven once no other can earn more than this share above it.
        time_limit_s: the seconds that the whole call may take. Without one, each search does a fixed
            amount of work, and finds the same table however busy the machine is.
        progress: a function that is given a line of text to show now and then.
    """
    if not values:
        raise InputError(f"--over {key}: the list is empty; give values, such as {key}=[1,2,3]")
    variants = [changed(scenario, {key: value}) for value in values]
    for variant in variants:
        check_can_use_a_table(variant)
    beyond = dict.fromkeys(name for variant in variants for name in beyond_a_histogram(variant.nominal.spec))
    budget, results = SearchBudget(gap, time_limit_s), []
    with threads_for(budget) as threads:
        # Before a deadline, a row shares what is left with the rounds of rows that wait behind it.
        shares = [1 / math.ceil(waiting / THREADS) for waiting in range(len(variants), 0, -1)]
        for row in threads.map(partial(_row, budget, ", ".join(beyond)), variants, shares):
            results.append(row)
            if progress:
                progress(f"{len(results)} of {len(values)} values compared")
    rows, warnings = [], dict[Notice, None]()
    for value, (result, solution) in zip(values, results, strict=True):
        rows.append(SweepRow(value=value, policies=result.policies, bounds=result.bounds, solution=solution))
        for warning in result.warnings:
            everywhere = all(warning in other.warnings for other, _ in results)
            warnings[warning if everywhere else warning.reworded(f"at {key} = {value}: {warning}")] = None
    notices = [*warnings, *left_out_warnings(budget)]
    return Sweep(key=key, rows=rows, reward_unit=results[0][0].reward_unit, warnings=notices)


def _row(
    whole: SearchBudget, keys_beyond: str, scenario: Scenario, share: float
) -> tuple[Comparison, Solution | None]:
    """Return one value's comparison, and its design where the comparison loses the time order.

    The comparison is empty if a histogram cannot follow some keys, at any of the sweep's values.
    """
    budget, evaluator = whole.part(share), evaluator_for(scenario.cases)
    if evaluator.model.rounds_to_grid:
        return comparison_of(scenario, evaluator.model, budget), None
    if keys_beyond:
        comparison = Comparison({}, {}, evaluator.model.actions.reward_unit, warnings=[])
        text = f"the paper's policies and bounds are left out: a histogram cannot follow {keys_beyond}"
    else:
        comparison = comparison_of(scenario, evaluator.model, budget.part(_SHARE_FOR_THE_HISTOGRAM))
        text = "in the CSV and JSON, the paper's policies and bounds are for the trace's histogram"
    solution = solution_of(scenario, evaluator, budget.for_another_search())
    own = [Notice("histogram", text), *without(comparison.warnings, "histogram")]
    return replace(comparison, warnings=own + solution.warnings + solution.unmet_limits), solution
