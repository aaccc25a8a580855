"""`compare` over the values of one key."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S
from ehpolicy.errors import InputError
from ehpolicy.jobs.comparing import Compared, comparison_of
from ehpolicy.jobs.results import Result
from ehpolicy.jobs.solving import Progress
from ehpolicy.model import Model
from ehpolicy.scenario import Scenario, changed
from ehpolicy.solver.budget import SearchBudget


@dataclass(frozen=True)
class SweepRow(Result):
    value: Any
    policies: dict[str, Compared]
    bounds: dict[str, float]


@dataclass(frozen=True)
class Sweep(Result):
    key: str
    rows: list[SweepRow]
    reward_unit: str
    warnings: list[str]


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
    # Threads do, because the compiled search releases the interpreter's lock.
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        jobs = [threads.submit(lambda one: comparison_of(Model(one), budget), each) for each in variants]
        try:
            for done, job in enumerate(as_completed(jobs), 1):
                job.result()
                if progress:
                    progress(f"{done} of {len(jobs)} values compared")
        finally:
            budget.interrupt()
            threads.shutdown(cancel_futures=True)
    results = [job.result() for job in jobs]
    rows, warnings = [], dict[str, None]()
    for value, result in zip(values, results, strict=True):
        rows.append(SweepRow(value, result.policies, result.bounds))
        for warning in result.warnings:
            everywhere = all(warning in other.warnings for other in results)
            warnings[warning if everywhere else f"at {key} = {value}: {warning}"] = None
    return Sweep(key, rows, results[0].reward_unit, list(warnings))
