"""Finds the smallest store or panel that reaches a target."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ehpolicy import units
from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import CheckError, InputError
from ehpolicy.jobs.size_search import SizeSearch, cheapest_table_shortfall
from ehpolicy.jobs.solving import solution_of
from ehpolicy.model import Model, build_model
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Actions
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.signoff.evaluating import evaluation_of
from ehpolicy.signoff.results import Evaluation, Solution, Verdict
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import PROOF_WORK, SearchBudget
from ehpolicy.solver.fit.weather import WEATHER_MARGIN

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
    solution: Solution
    verdict: Verdict
    unmet_limits: list[Notice]
    warnings: list[Notice]
    with_weather_margin: MarginSize | None


class _Target(NamedTuple):
    """The least that the node must deliver. A figure that is not asked for is 0."""

    reward: float
    packets_per_frame: float

    def shortfall(self, solution: Evaluation) -> str | None:
        """Return what falls short of the target or the limits, if anything."""
        grid = solution.outcome.model.grid
        if solution.misses:
            return solution.misses[0]
        if any(doubt.code == "still-running-down" for doubt in solution.unmet_limits):
            return "the node only lives off its initial charge"
        if solution.reward < self.reward or not solution.outcome.reward:
            return f"the reward is {units.figure(solution.reward, 5)}"
        if solution.packets_per_frame < self.packets_per_frame:
            packets = units.figure(solution.packets_per_frame, 4)
            return f"the node sends {packets} packets every {grid.show_time(1)}"
        return None

    def check(self, dimension: Dimension, size: float) -> str | None:
        return self.shortfall(_solution_at(dimension, size))

    def check_only_the_limits(self, dimension: Dimension, size: float) -> str | None:
        """Spare the full search where the cheapest table passes, or a quick search fails."""
        evaluator = evaluator_for(dimension.resized(size))
        if evaluator.cheapest_passing_table():
            return None
        found = evaluation_of(dimension.scenario, evaluator, evaluator.search(SearchBudget(quick=True)))
        return self.shortfall(found) or self.check(dimension, size)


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

    Args:
        scenario: the node and its harvest, from `load`.
        reward: the least reward a frame.
        packet_rate: the fewest packets: a number a frame, or a rate such as "4 /h".
        max_silence: the longest time between two packets, such as "1 h". It needs a trace in time order.
        vary: what to size: "store" or "panel".
        progress: a function that is given a line of text to show now and then.
    """
    limits = scenario.nominal.spec.limits
    has_a_target = reward is not None or packet_rate is not None or max_silence is not None
    if not (has_a_target or limits.depend_on_the_weather or limits.bad_years):
        cure = "give reward=X, packet_rate=4/h or max_silence=1h"
        raise InputError(f"--for: missing, and the scenario has no limit that depends on the weather; {cure}")
    model, overrides = build_model(scenario.nominal), dict[str, object]()
    if max_silence is not None:
        model.require_time_order("--for max_silence: needs a trace in time order")
        overrides["limits.max_silence"] = max_silence
    target = _Target(_positive("reward", reward), _packets_per_frame(model, packet_rate))
    _check_the_radio_can_reach(model, target)
    dimension = (Dimension.store if vary == "store" else Dimension.panel)(changed(scenario, overrides))
    smallest, too_small, solution = _smallest(dimension, target, progress)
    warnings, with_margin = list(solution.warnings), None
    if solution.margins and solution.margins.harvest_aim:
        has_margin = solution.margins.harvest >= WEATHER_MARGIN
        larger = smallest if has_margin else _size_with_margin(dimension, target, smallest, progress)
        if larger:
            with_margin = MarginSize(harvest=WEATHER_MARGIN, value=dimension.value(larger), size=larger)
        else:
            sizes = f"{dimension.key} up to {dimension.value(smallest * _MOST_FOR_THE_MARGIN)}"
            cause = f"no {sizes} reaches the target with {WEATHER_MARGIN:.0%} less harvest"
            warnings.append(Notice("no-size-with-margin", cause))
    if vary == "store" and any(model.spec.store.leakage):
        caution = "storage.leakage was the same at every size; check it for the part that you choose"
        warnings.append(Notice("leakage-not-scaled", caution))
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


def _smallest(
    dimension: Dimension, target: _Target, progress: Progress | None
) -> tuple[float, float | None, Solution]:
    """Return the smallest size, the largest below it that fell short, and the solution at the smallest."""
    search = SizeSearch(dimension, target.check if any(target) else target.check_only_the_limits, progress)
    solution = _solution_at(dimension, size := search.smallest())
    if target.shortfall(solution):  # the quick checks were wrong, so every size needs a full search
        search = SizeSearch(dimension, target.check, progress)
        solution = _solution_at(dimension, size := search.smallest())
    too_small = [tried for tried, shortfall in search.shortfalls.items() if shortfall and tried < size]
    return size, max(too_small, default=None), solution


def _solution_at(dimension: Dimension, size: float) -> Solution:
    budget = SearchBudget(_GAP, proof_work=_PROOF_WORK)
    return solution_of(dimension.scenario, evaluator_for(dimension.resized(size)), budget)


def _check_the_radio_can_reach(model: Model, target: _Target) -> None:
    """Raise CheckError for a target that no action reaches. Only the paper's radio grows with the store."""
    actions = model.actions
    packets, reward = model.packets_per_frame[actions.allowed].max(), actions.rewards[actions.allowed].max()
    if target.packets_per_frame > packets + SLACK:
        cause = f"the node sends at most {units.figure(packets, 6)} every {model.grid.show_time(1)}"
        cure = "allow a shorter interval" if model.has_intervals else "raise radio.packets"
        raise CheckError(f"--for packet_rate: {cause}; {cure}")
    if target.reward > reward and isinstance(model.spec.radio, Actions):
        raise CheckError(f"--for reward: no action earns more than {units.figure(reward, 5)}; add actions")


def _positive(name: str, value: float | None) -> float:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"--for {name}: {value!r} cannot be used; give a number above zero")
    return value or 0.0


def _packets_per_frame(model: Model, rate: float | str | None) -> float:
    if isinstance(rate, str):
        if not model.grid.has_seconds:
            raise InputError('frame: missing; --for packet_rate has a unit, so give one, such as "1 s"')
        return units.si(rate, "--for packet_rate", "rate") * model.spec.frame_s
    return _positive("packet_rate", rate)


def _size_with_margin(
    dimension: Dimension, target: _Target, size: float, progress: Progress | None
) -> float | None:
    """Return the smallest size, from `size` up, that reaches the target with the weather margin."""
    scenario = dimension.scenario
    tolerance = scenario.nominal.spec.tolerance._replace(harvest=(1 - WEATHER_MARGIN,) * 2)
    dimmed = replace(scenario, cases=tuple(case.with_spec(tolerance=tolerance) for case in scenario.cases))
    check = target.check if any(target) else cheapest_table_shortfall
    search = SizeSearch(replace(dimension, scenario=dimmed), check, progress)
    return search.smallest_from(size, _MOST_FOR_THE_MARGIN)
