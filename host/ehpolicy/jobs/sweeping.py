"""`compare` over the values of one key."""

from collections.abc import Sequence
from concurrent.futures import as_completed
from typing import Any

from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S, Progress
from ehpolicy.errors import InputError
from ehpolicy.jobs.comparing import comparison_of
from ehpolicy.jobs.parallel import threads_for
from ehpolicy.model import Model
from ehpolicy.results import Sweep, SweepRow
from ehpolicy.scenario import Scenario, changed
from ehpolicy.solver.budget import SearchBudget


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
        jobs = [threads.submit(lambda v: comparison_of(v, Model(v.nominal), budget), one) for one in variants]
        for done, job in enumerate(as_completed(jobs), 1):
            job.result()
            if progress:
                progress(f"{done} of {len(jobs)} values compared")
    results = [job.result() for job in jobs]
    rows, warnings = [], dict[str, None]()
    for value, result in zip(values, results, strict=True):
        rows.append(SweepRow(value, result.policies, result.bounds))
        for warning in result.warnings:
            everywhere = all(warning in other.warnings for other in results)
            warnings[warning if everywhere else f"at {key} = {value}: {warning}"] = None
    return Sweep(key, rows, results[0].reward_unit, list(warnings))
