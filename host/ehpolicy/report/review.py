"""Gathers all that the design report shows."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ehpolicy.defaults import DEFAULT_GAP
from ehpolicy.hil import NodeCheck
from ehpolicy.jobs import what_if
from ehpolicy.jobs.comparing import Comparison, comparison_of
from ehpolicy.jobs.replaying import Replay, replay_of
from ehpolicy.jobs.results import Solution
from ehpolicy.jobs.solving import Progress
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.proof.optimum import Found
from ehpolicy.table import Table


@dataclass(frozen=True)
class Review:
    solution: Solution
    table: Table
    check: NodeCheck
    comparison: Comparison | None
    """None for a trace in time order."""
    replay: Replay | None
    """None without a trace."""
    other_zones: list[what_if.Variant]
    other_stores: list[what_if.Variant]
    worse_conditions: list[what_if.Variant]
    gap: float = DEFAULT_GAP


def review_of(
    solution: Solution, table: Table, run_check: Callable[[], NodeCheck], progress: Progress | None
) -> Review:
    """The node check mostly waits for its port, so the rest is worked out meanwhile."""
    model, policy = solution.internals.model, solution.internals.policy
    harvest = model.scenario.harvest
    found = Found(policy, solution.reward, solution.upper_bound, solution.proven)
    threads = ThreadPoolExecutor(os.cpu_count())
    try:
        replay = threads.submit(replay_of, model.scenario, model, policy) if harvest.recording else None
        comparison = (
            None
            if harvest.in_time_order
            else threads.submit(comparison_of, model, SearchBudget(quick=True), found)
        )
        studies = (what_if.with_other_zones, what_if.with_other_stores, what_if.in_worse_conditions)
        neighbours = [threads.submit(study, solution) for study in studies]
        check = run_check()
        if progress:
            progress("trying the rivals, and other zones and stores")
        rivals = (comparison.result() if comparison else None, replay.result() if replay else None)
        zones, stores, conditions = (job.result() for job in neighbours)
        return Review(solution, table, check, *rivals, zones, stores, conditions)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
