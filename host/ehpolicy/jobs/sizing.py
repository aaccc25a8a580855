"""The smallest store or panel that reaches a target."""

import math
from typing import Any, Literal, NamedTuple

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.errors import CheckError, InputError
from ehpolicy.jobs.solving import solution_of
from ehpolicy.model import Model
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Actions
from ehpolicy.results import Sizing, Solution
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import SearchBudget

_GAP = 1e-6
_SOLVE_S = 10.0
_WIDEST_FACTOR = 1024
_MOST_LEVELS = 5000
# The search ends when the size that fails is this close below the one that works.
_TOLERANCE = 0.02
_TOLERANCE_ON_A_TRACE = 0.05
# On a grid of whole quanta the reward can dip as the store grows, so some sizes further down are tried too.
_MISSES_IN_A_ROW = 8


class _Target(NamedTuple):
    reward: float
    packets_per_frame: float

    def shortfall(self, solution: Solution) -> str | None:
        grid = solution.outcome.model.grid
        if solution.unmet_limits:
            return solution.unmet_limits[0]
        if solution.outcome.replayed and solution.outcome.replayed.still_falling:
            return "the node only lives off its initial charge"
        if solution.reward < self.reward or not solution.outcome.reward:
            return f"the reward is {solution.reward:.5g}"
        if solution.packets_per_frame < self.packets_per_frame:
            return f"the node sends {solution.packets_per_frame:.4g} packets every {grid.show_time(1)}"
        return None


def size(
    scenario: Scenario,
    *,
    reward: float | None = None,
    packet_rate: float | str | None = None,
    max_silence: str | None = None,
    vary: Literal["store", "panel"] = "store",
    progress: Progress | None = None,
) -> Sizing:
    """The smallest size whose best table reaches every target given, within the scenario's limits.

    `packet_rate` is a number of packets a frame, or a rate such as "4 /h".
    """
    if vary not in ("store", "panel"):
        raise InputError(f"--vary: {vary!r} is unknown; give store or panel")
    if reward is None and packet_rate is None and max_silence is None:
        raise InputError("--for: missing; give reward=X, packet_rate=4/h or max_silence=1h")
    model, overrides = Model(scenario.nominal), dict[str, Any]()
    if max_silence is not None:
        if not model.harvest.in_time_order:
            raise InputError("--for max_silence: needs a trace in time order; give harvest.trace")
        overrides["limits.max_silence"] = max_silence
    target = _Target(_positive("reward", reward), _packets_per_frame(model, packet_rate))
    _check_the_radio_can_reach(model, target)
    dimension = (Dimension.store if vary == "store" else Dimension.panel)(changed(scenario, overrides))
    search = _Search(dimension, target, progress)
    smallest = search.run()
    solution = search.solutions[smallest]
    too_small = max((tried for tried in search.shortfalls if tried < smallest), default=None)
    warnings = list(solution.warnings)
    if vary == "store" and any(model.spec.store.leakage):
        warnings.append("storage.leakage was the same at every size; check it for the part that you choose")
    overrides |= dimension.overrides(smallest)
    value = dimension.value(smallest)
    return Sizing(dimension.key, value, smallest, dimension.unit, too_small, overrides, solution, warnings)


def _check_the_radio_can_reach(model: Model, target: _Target) -> None:
    """Without a radio, a larger store has dearer actions too."""
    actions = model.actions
    packets, reward = actions.packets[actions.allowed].max(), actions.rewards[actions.allowed].max()
    if target.packets_per_frame > packets + SLACK:
        cause = f"the node sends at most {packets} every {model.grid.show_time(1)}"
        raise CheckError(f"--for packet_rate: {cause}; raise radio.packets, or shorten the frame")
    if target.reward > reward and isinstance(model.spec.radio, Actions):
        raise CheckError(f"--for reward: no action earns more than {reward:.5g}; add to the radio's actions")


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


class _Search:
    def __init__(self, dimension: Dimension, target: _Target, progress: Progress | None) -> None:
        self.dimension, self.target, self.progress = dimension, target, progress
        self.solutions: dict[float, Solution] = {}
        self.shortfalls: dict[float, str] = {}

    def run(self) -> float:
        dimension, on_a_trace = self.dimension, self.dimension.scenario.nominal.harvest.in_time_order
        low, high = self._bracket()
        tolerance = 0.0 if dimension.step else _TOLERANCE_ON_A_TRACE if on_a_trace else _TOLERANCE
        while (
            high > low * (1 + tolerance) and low < (middle := dimension.rounded(math.sqrt(low * high))) < high
        ):
            low, high = (low, middle) if self._reaches(middle) else (middle, high)
        misses = 0
        while dimension.step and not on_a_trace and misses < _MISSES_IN_A_ROW and low > 1.5 * dimension.step:
            low = dimension.rounded(low - dimension.step)
            high, misses = (low, 0) if self._reaches(low) else (high, misses + 1)
        return high

    def _bracket(self) -> tuple[float, float]:
        """A size that falls short, and a larger one that works."""
        dimension = self.dimension
        sizes = [dimension.rounded(dimension.size * 2**power) for power in range(_WIDEST_FACTOR.bit_length())]
        sizes = [s for s in sizes if not dimension.step or s <= max(dimension.step * _MOST_LEVELS, sizes[0])]
        # A store that is too large can fail too, by taking too long to start.
        smaller = [dimension.rounded(dimension.size / factor) for factor in (4, 16, 64)]
        high = next((tried for tried in sizes + smaller if self._reaches(tried)), None)
        if high is None:
            other = "a larger panel (--vary panel)" if dimension.is_store else "a larger store"
            cause = f"no {dimension.key} up to {dimension.value(sizes[-1])} reaches the target"
            raise CheckError(f"{cause}: there, {self.shortfalls[sizes[-1]]}; try {other}, or a lower target")
        for _ in range(2 * _WIDEST_FACTOR.bit_length()):
            low = dimension.rounded(high / 2)
            if low == high or not self._reaches(low):
                break
            high = low
        return low, high

    def _reaches(self, size: float) -> bool:
        if size not in self.solutions and size not in self.shortfalls:
            if self.progress:
                self.progress(f"trying {self.dimension.key} = {self.dimension.value(size)}")
            try:
                evaluator, budget = evaluator_for(self.dimension.resized(size)), SearchBudget(_GAP, _SOLVE_S)
                solution = solution_of(self.dimension.scenario, evaluator, budget)
            except InputError as error:  # such as a store too small for the radio
                self.shortfalls[size] = str(error)
                return False
            if shortfall := self.target.shortfall(solution):
                self.shortfalls[size] = shortfall
            else:
                self.solutions[size] = solution
        return size in self.solutions
