"""Advises on a solution: which size would meet a missed limit, and which limits cost much reward."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ehpolicy import units
from ehpolicy.jobs.size_search import SizeSearch, cheapest_table_shortfall
from ehpolicy.model.outcome import Outcome
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.signoff.balance import cannot_live
from ehpolicy.signoff.results import SignOff, Solution
from ehpolicy.solver import Evaluator
from ehpolicy.solver.bounds import bounds
from ehpolicy.solver.budget import SearchBudget, threads_for

# A limit costs much if without it the node would earn a third more, or clearly more with twice the packets.
_MUCH_MORE, _CLEARLY_MORE, _TIMES_THE_PACKETS = 4 / 3, 1.15, 2
# A remedy is at most so many times the present size.
_MOST_PANELS, _MOST_STORES = 1024, 64


def with_advice(
    scenario: Scenario, evaluator: Evaluator, solution: Solution, budget: SearchBudget
) -> Solution:
    """Add remedies to a solution that misses a limit, and warnings on costly limits to any other."""
    if solution.misses:
        remedies = budget.optional(lambda: dict(remedies_for(scenario, solution)), "remedies")
        return replace(solution, remedies=remedies)
    if budget.timed_out or budget.ran_out_of_work or budget.interrupted:
        return solution  # a search that was cut short says nothing of what a limit costs
    return replace(solution, warnings=[*solution.warnings, *_costly_limits(evaluator, solution, budget)])


def remedies_for(scenario: Scenario, solution: SignOff) -> Iterator[tuple[str, float | str]]:
    """Yield the key and value of each size that would, by itself, meet the limits."""
    dimensions = {Dimension.panel(scenario): _MOST_PANELS}
    if not cannot_live(solution.worst.model):  # else a larger store only runs down for longer
        dimensions[Dimension.store(scenario)] = _MOST_STORES
    for dimension, most in dimensions.items():
        size = SizeSearch(dimension, cheapest_table_shortfall).smallest_from(dimension.size, most)
        if size and size > dimension.size:
            yield dimension.key, dimension.value(size)


def _costly_limits(evaluator: Evaluator, solution: Solution, budget: SearchBudget) -> list[Notice]:
    """Search quickly without each limit in turn, unless the upper bound shows that none can cost much."""
    model, policy = evaluator.model, solution.plain or solution.outcome.policy
    limits = model.spec.limits
    required = {requirement.key for requirement in solution.requirements}
    fields = [field for field, key in limits.keys.items() if key in required]
    if not (fields and model.actions.has_radio):
        return []
    bound = solution.upper_bound if solution.replay else bounds(model)["storable"]
    if bound < _CLEARLY_MORE * min(solution.reward, solution.outcome.reward):
        return []
    quick = budget.for_another_search(quick=True)

    def cost_of(field: str) -> Notice | None:
        free = evaluator.with_spec(limits=replace(limits, **{field: None}))  # type: ignore[arg-type]
        best = free.search_in_full(quick, None if model.sensor.perfect else policy)
        outcome = free.outcome_in(free.model, best, with_history=False)
        sends_more = outcome.packets_per_frame > _TIMES_THE_PACKETS * solution.packets_per_frame
        is_much = outcome.reward > (_CLEARLY_MORE if sends_more else _MUCH_MORE) * solution.outcome.reward
        return _cost_warning(limits.keys[field], solution.outcome, outcome) if is_much else None

    with threads_for(quick) as threads:
        warnings = threads.map(lambda one: quick.optional(partial(cost_of, one), "what limits cost"), fields)
        return [warning for warning in warnings if warning]


def _cost_warning(key: str, with_limit: Outcome, without: Outcome) -> Notice:
    gains = f"sends {with_limit.model.grid.show_rate(without.packets_per_frame)}"
    if with_limit.reward:
        gains += f", {units.times(without.packets_per_frame / with_limit.packets_per_frame)} as many"
        gains += f", and earns {units.times(without.reward / with_limit.reward)} as much"
    tries = "wakes" if with_limit.model.has_intervals else "frames"
    harms = [f"{without.failure_rate:.2%} of its {tries} fail"] if without.failure_rate >= 5e-5 else []
    if without.replayed and key == "limits.max_silence":
        harms.append(f"it is silent for {units.show(without.replayed.passes['longest_silence'].max(), 's')}")
    but = f"; but {' and '.join(harms)}" if harms else ""
    return Notice("costly-limit", f"{key} costs much: without that limit the node {gains}{but}")
