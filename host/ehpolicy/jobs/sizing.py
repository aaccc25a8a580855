"""Finds the smallest store or panel that reaches a target."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import CheckError, InputError
from ehpolicy.jobs.dead_ends import if_put_out_full, way_out
from ehpolicy.jobs.size_search import Check, SizeSearch, cheapest_table_shortfall
from ehpolicy.jobs.solving import solution_of
from ehpolicy.jobs.targets import Target, as_it_is_sized, keys_for, target_for
from ehpolicy.model import Model, build_model
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.signoff.evaluating import evaluation_of
from ehpolicy.signoff.no_table import only_policy
from ehpolicy.signoff.results import Evaluation, Solution, Verdict
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.budget import PROOF_WORK, SearchBudget
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin

_GAP = 1e-6
_PROOF_WORK = PROOF_WORK / 3
_MOST_FOR_THE_MARGIN = 64  # times the smallest size


@dataclass(frozen=True)
class MarginSize(Result):
    """The size that still reaches the target when the harvest shrinks by the share `harvest`."""

    harvest: float
    value: float | str
    size: float


@dataclass(frozen=True)
class Sizing(Result):
    """The smallest size that reaches the target, and the solution at that size with its verdict."""

    key: str
    value: float | str
    """The size as a scenario spells it."""
    size: float
    unit: str
    too_small: float | None
    """The largest size below it that was tried and fell short."""
    overrides: dict[str, object]
    """The keys that turn the scenario into the one that was solved."""
    solution: Solution | Evaluation
    """The best table at that size, or for a node that needs none, its evaluation."""
    verdict: Verdict
    unmet_limits: list[Notice]
    warnings: list[Notice]
    with_weather_margin: MarginSize | None


@checked
def size(
    scenario: Scenario,
    *,
    reward: float | None = None,
    packet_rate: float | str | None = None,
    max_silence: float | str | None = None,
    vary: Literal["store", "panel"] = "store",
    progress: Progress | None = None,
) -> Sizing:
    """Find the smallest store or panel whose best table reaches every target given, within the limits.

    A node with no radio or only one action is sized without a table: it always takes that action.

    Args:
        scenario: the node and its harvest, from `load`.
        reward: the least reward a frame.
        packet_rate: the fewest packets: a number a frame, or a rate such as "4 /h".
        max_silence: the longest time between two packets, such as "1 h". It needs a trace in time order.
        vary: what to size: "store" or "panel".
        progress: a function that is given a line of text to show now and then.
    """
    model = build_model(scenario.nominal)
    target = target_for(model, reward=reward, packet_rate=packet_rate, max_silence=max_silence)
    overrides = keys_for(max_silence=max_silence)
    if not any(target) and max_silence is None:
        _check_a_limit_needs_harvest(model)
    dimension = (Dimension.store if vary == "store" else Dimension.panel)(_node_with(scenario, overrides))
    smallest, too_small, solution = _smallest(dimension, target, progress)
    warnings, with_margin = [*solution.warnings, *_cautions(dimension, solution)], None
    is_fixed = not (solution.outcome.model.spec.has_table or any(target))
    if is_fixed and (advice := if_put_out_full(dimension, instead_of=smallest)):
        warnings.append(Notice("starts-empty", advice))
    if solution.margins and solution.replay and has_weather_margin(solution.outcome.model.spec):
        has_margin = solution.margins.harvest >= WEATHER_MARGIN
        larger = smallest if has_margin else _size_with_margin(dimension, target, smallest, progress)
        if larger:
            with_margin = MarginSize(harvest=WEATHER_MARGIN, value=dimension.value(larger), size=larger)
        else:
            sizes = f"{dimension.key} up to {dimension.value(smallest * _MOST_FOR_THE_MARGIN)}"
            cause = f"no {sizes} reaches the target with {WEATHER_MARGIN:.0%} less harvest"
            warnings.append(Notice("no-size-with-margin", cause))
    return Sizing(
        key=dimension.key,
        value=dimension.value(smallest),
        size=smallest,
        unit=dimension.unit,
        too_small=too_small,
        overrides=overrides | dimension.overrides(smallest),
        solution=solution,
        verdict=solution.verdict,
        unmet_limits=solution.unmet_limits,
        warnings=warnings,
        with_weather_margin=with_margin,
    )


def _node_with(scenario: Scenario, overrides: dict[str, object]) -> Scenario:
    return as_it_is_sized(changed(scenario, overrides))


def _check_in_full(target: Target, dimension: Dimension, size: float) -> str | None:
    return target.shortfall(_best_of(dimension.scenario, evaluator_for(dimension.resized(size))))


def _check_only_the_limits(target: Target, dimension: Dimension, size: float) -> str | None:
    """Spare the full search where the cheapest table passes, or a quick search fails."""
    evaluator = evaluator_for(dimension.resized(size))
    if evaluator.cheapest_passing_table():
        return None
    if not evaluator.keeps_limits(evaluator.search(SearchBudget(quick=True))):
        return "the node misses a limit"
    return _check_in_full(target, dimension, size)


def _check_by_a_search(dimension: Dimension, size: float) -> str | None:
    """Check the limits with the table of a full search, but without pace or a sign-off."""
    evaluator = evaluator_for(dimension.resized(size))
    passes = evaluator.cheapest_passing_table() or evaluator.keeps_limits(evaluator.search(SearchBudget()))
    return None if passes else "the node misses a limit"


def _smallest(
    dimension: Dimension, target: Target, progress: Progress | None
) -> tuple[float, float | None, Evaluation]:
    """Return the smallest size, the largest below it that fell short, and the solution at the smallest."""
    if not any(target):
        has_table = dimension.scenario.nominal.spec.has_table
        quick_check = partial(_check_only_the_limits, target) if has_table else cheapest_table_shortfall
        found = _smallest_by(quick_check, dimension, target, progress)
        if not target.shortfall(found[2]):  # else the quick checks were wrong, and each size needs a search
            return found
    return _smallest_by(partial(_check_in_full, target), dimension, target, progress)


def _smallest_by(
    check: Check, dimension: Dimension, target: Target, progress: Progress | None
) -> tuple[float, float | None, Evaluation]:
    search = SizeSearch(dimension, check, progress)
    size, spec = search.smallest(), dimension.scenario.nominal.spec
    # To spread a week's packets well can take the full search, so that has the last word on what falls short.
    if size and spec.limits.packets_per_s and spec.has_table and not any(target):
        size = search.smallest_by_another_check(_check_by_a_search, known=size)
    if size is None:
        raise CheckError(_why_no_size(search, target))
    # The answer is read from the file's keys again, so it is what the user gets by writing them in.
    written = _node_with(dimension.scenario, dimension.overrides(size))
    solution = _best_of(written, evaluator_for(written.cases))
    too_small = [tried for tried, shortfall in search.shortfalls.items() if shortfall and tried < size]
    return size, max(too_small, default=None), solution


def _best_of(scenario: Scenario, evaluator: Evaluator) -> Evaluation:
    spec = evaluator.model.spec
    if not spec.has_table and (policy := only_policy(spec)):
        return evaluation_of(scenario, evaluator, policy)
    return solution_of(scenario, evaluator, SearchBudget(_GAP, proof_work=_PROOF_WORK))


def _why_no_size(search: SizeSearch, target: Target) -> str:
    dimension, largest = search.dimension, max(search.shortfalls)
    if not any(target):  # the quick checks do not say which limit is missed
        in_full = SizeSearch(dimension, partial(_check_in_full, target))
        search = search if in_full.passes(largest) else in_full
    cause = f"no {dimension.key} up to {dimension.value(largest)} reaches the target"
    other = "a larger panel (--vary panel)" if dimension.is_store else "a larger store"
    cure = f"try {other}, or a lower target"
    if not any(target):
        cure = ". Also, ".join(filter(None, [way_out(dimension), if_put_out_full(dimension)]))
    return f"{cause}: there, {search.shortfalls[largest]}; {cure}"


def _cautions(dimension: Dimension, solution: Evaluation) -> Iterator[Notice]:
    """Yield a warning for each thing that the size found does not take into account."""
    store = dimension.scenario.nominal.spec.store
    unscaled = "was the same at every size; check it for the part that you choose"
    if dimension.is_store and any(store.leakage):
        yield Notice("leakage-not-scaled", f"storage.leakage {unscaled}")
    if dimension.is_store and store.esr_ohm:
        yield Notice("esr-not-scaled", f"storage.esr {unscaled}")
    loads, masks = solution.outcome.model.spec.optional_loads, solution.outcome.policy.loads
    switched = [load.name for bit, load in enumerate(loads) if any(not mask >> bit & 1 for mask in masks)]
    if switched:
        cause = f"this size is for a table that may switch off {', '.join(switched)}"
        yield Notice(
            "loads-switched-off", f"{cause}; to size for a load that stays on, remove its `optional`"
        )


def _check_a_limit_needs_harvest(model: Model) -> None:
    limits = model.spec.limits
    if not (limits.depend_on_the_weather or limits.bad_years):
        cure = "give reward=X, packet_rate=4/h or max_silence=1h"
        if not model.actions.has_radio:
            cure = "remove limits.may_die, or give limits.min_voltage"
        raise InputError(f"--for: missing, and the scenario has no limit that depends on the weather; {cure}")


def _size_with_margin(
    dimension: Dimension, target: Target, size: float, progress: Progress | None
) -> float | None:
    """Return the smallest size, from `size` up, that reaches the target with the weather margin."""
    scenario = dimension.scenario
    tolerance = scenario.nominal.spec.tolerance._replace(harvest=(1 - WEATHER_MARGIN,) * 2)
    dimmed = dimension.of_cases(tuple(case.with_spec(tolerance=tolerance) for case in scenario.cases))
    check = partial(_check_in_full, target) if any(target) else cheapest_table_shortfall
    search = SizeSearch(dimmed, check, progress)
    return search.smallest_from(size, _MOST_FOR_THE_MARGIN)
