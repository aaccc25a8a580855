"""The smallest store or panel that reaches a target."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from ehpolicy import units
from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import CheckError, InputError
from ehpolicy.jobs.smallest import SizeSearch, by_the_thriftiest_table
from ehpolicy.jobs.solving import solution_of
from ehpolicy.model import Model, build_model
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Actions
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.signoff.evaluation import evaluation_of
from ehpolicy.signoff.results import Evaluation, Solution, Verdict
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.budget import PROOF_WORK, SearchBudget
from ehpolicy.solver.fit.weather import WEATHER_MARGIN

_GAP = 1e-6
_PROOF_WORK = PROOF_WORK / 3
_MOST_FOR_THE_MARGIN = 64


@dataclass(frozen=True)
class MarginSize(Result):
    """The size that reaches the target with `harvest` less, a share."""

    harvest: float
    value: float | str
    size: float


@dataclass(frozen=True)
class Sizing(Result):
    key: str
    value: float | str
    """As a scenario spells it."""
    size: float
    unit: str
    too_small: float | None
    """The largest size below it that was tried and fell short."""
    overrides: dict[str, Any]
    """All that turns the scenario into the one solved."""
    solution: Solution
    verdict: Verdict
    unmet_limits: list[Notice]
    """These two are the solution's."""
    warnings: list[Notice]
    with_weather_margin: MarginSize | None = None


class _Target(NamedTuple):
    reward: float
    packets_per_frame: float

    def shortfall(self, solution: Evaluation) -> str | None:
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
    """The smallest store or panel whose best table reaches every target given, within the limits.

    Args:
        scenario: the node and its harvest, from `load`.
        reward: the least reward a frame.
        packet_rate: the fewest packets: a number a frame, or a rate such as "4 /h".
        max_silence: the longest time between two packets, such as "1 h". It needs a trace in time order.
        vary: what to size: "store" or "panel".
        progress: a function that is given a line of text to show now and then.
    """
    if vary not in ("store", "panel"):
        raise InputError(f"--vary: {vary!r} is unknown; give store or panel")
    limits = scenario.nominal.spec.limits
    has_a_target = reward is not None or packet_rate is not None or max_silence is not None
    if not (has_a_target or limits.depend_on_the_weather or limits.bad_years):
        cure = "give reward=X, packet_rate=4/h or max_silence=1h"
        raise InputError(f"--for: missing, and the scenario has no limit that depends on the weather; {cure}")
    model, overrides = build_model(scenario.nominal), dict[str, Any]()
    if max_silence is not None:
        model.require_time_order("--for max_silence: needs a trace in time order")
        overrides["limits.max_silence"] = max_silence
    target = _Target(_positive("reward", reward), _packets_per_frame(model, packet_rate))
    _check_the_radio_can_reach(model, target)
    dimension = (Dimension.store if vary == "store" else Dimension.panel)(changed(scenario, overrides))
    trials = _Trials(dimension.scenario, target)
    for check in (trials.quickly, trials.solved):
        search = SizeSearch(dimension, check, progress)
        smallest = search.smallest()
        if smallest in trials.solutions or not trials.solved(
            smallest, evaluator_for(dimension.resized(smallest))
        ):
            break
    solution, with_margin = trials.solutions[smallest], None
    too_small = max(
        (size for size, fails in search.shortfalls.items() if fails and size < smallest), default=None
    )
    warnings = list(solution.warnings)
    if solution.margins and solution.margins.harvest_aim:
        if larger := _with_weather_margin(dimension, target, smallest, solution, progress):
            with_margin = MarginSize(WEATHER_MARGIN, dimension.value(larger), larger)
        else:
            most = dimension.value(smallest * _MOST_FOR_THE_MARGIN)
            warnings.append(
                Notice(
                    "no-size-with-margin",
                    f"no {dimension.key} up to {most} reaches the target "
                    f"with {WEATHER_MARGIN:.0%} less harvest",
                )
            )
    if vary == "store" and any(model.spec.store.leakage):
        warnings.append(
            Notice(
                "leakage-not-scaled",
                "storage.leakage was the same at every size; check it for the part that you choose",
            )
        )
    overrides |= dimension.overrides(smallest)
    found = dimension.key, dimension.value(smallest), smallest, dimension.unit, too_small
    return Sizing(*found, overrides, solution, solution.verdict, solution.unmet_limits, warnings, with_margin)


def _check_the_radio_can_reach(model: Model, target: _Target) -> None:
    """Without a radio, a larger store has dearer actions too."""
    actions = model.actions
    packets, reward = model.packets_per_frame[actions.allowed].max(), actions.rewards[actions.allowed].max()
    if target.packets_per_frame > packets + SLACK:
        cause = f"the node sends at most {units.figure(packets, 6)} every {model.grid.show_time(1)}"
        cure = (
            "allow a shorter interval" if model.has_intervals else "raise radio.packets, or shorten the frame"
        )
        raise CheckError(f"--for packet_rate: {cause}; {cure}")
    if target.reward > reward and isinstance(model.spec.radio, Actions):
        raise CheckError(
            f"--for reward: no action earns more than {units.figure(reward, 5)}; add to the radio's actions"
        )


def _positive(name: str, value: object) -> float:
    if value is not None and not (isinstance(value, int | float) and 0 < value < math.inf):
        raise InputError(f"--for {name}: {value!r} cannot be used; give a number above zero")
    return float(value or 0)


def _packets_per_frame(model: Model, rate: float | str | None) -> float:
    if isinstance(rate, str):
        if not model.grid.has_seconds:
            raise InputError('frame: missing; --for packet_rate has a unit, so give one, such as "1 s"')
        return units.si(rate, "--for packet_rate", "rate") * model.spec.frame_s
    return _positive("packet_rate", rate)


class _Trials:
    """Checks a size against the target, and keeps the solutions that reach it."""

    def __init__(self, scenario: Scenario, target: _Target) -> None:
        self._scenario, self._target = scenario, target
        self.solutions: dict[float, Solution] = {}

    def solved(self, size: float, evaluator: Evaluator) -> str | None:
        budget = SearchBudget(_GAP, proof_work=_PROOF_WORK)
        solution = solution_of(self._scenario, evaluator, budget)
        if not (shortfall := self._target.shortfall(solution)):
            self.solutions[size] = solution
        return shortfall

    def quickly(self, size: float, evaluator: Evaluator) -> str | None:
        """Where only the limits are asked for, few sizes need a full search."""
        if not any(self._target):
            if evaluator.cheapest_table_passes():
                return None
            found = evaluation_of(self._scenario, evaluator, evaluator.search(SearchBudget(quick=True)))
            if shortfall := self._target.shortfall(found):
                return shortfall
        return self.solved(size, evaluator)


def _with_weather_margin(
    dimension: Dimension, target: _Target, size: float, solution: Solution, progress: Progress | None
) -> float | None:
    if solution.margins and solution.margins.harvest >= WEATHER_MARGIN:
        return size
    scenario = dimension.scenario
    tolerance = scenario.nominal.spec.tolerance._replace(harvest=(1 - WEATHER_MARGIN,) * 2)
    dimmed = replace(scenario, cases=tuple(case.with_spec(tolerance=tolerance) for case in scenario.cases))
    check = _Trials(dimmed, target).solved if any(target) else by_the_thriftiest_table
    return SizeSearch(replace(dimension, scenario=dimmed), check, progress).smallest_from(
        size, _MOST_FOR_THE_MARGIN
    )
