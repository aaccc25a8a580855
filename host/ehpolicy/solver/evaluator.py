"""The interface through which the other packages evaluate and search, on the chain or on the replay."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from ehpolicy.errors import InputError
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.model.outcome import Outcome, StartupTimes
from ehpolicy.model.spec import Floats
from ehpolicy.solver.batteries import RandomBattery, TraceBattery
from ehpolicy.solver.budget import Overdue, SearchBudget, parallel_map
from ehpolicy.solver.space import cheapest_tables

SimulatedBattery = RandomBattery | TraceBattery
# A sound node falls outside a prediction's range with at most this chance.
FALSE_ALARMS = 1e-3
# Other weather will not repeat the design's exactly, so a log's range is widened by this share of its scale.
WEATHER_ALLOWANCE = 0.02


@dataclass(frozen=True)
class SearchResult:
    """The best table of a search, with the evidence for its reward."""

    policy: Policy
    reward: float
    upper_bound: float
    proven: bool
    held_out_frames: int | None = None
    """For a fit: the frames that give `reward` and `failure_rate`, or 0 if those are of the whole trace."""
    failure_rate: float = 0.0
    pace_gain: float | None = None
    """A paced trial table's extra reward on the held-out frames, as a share of a plain one's."""
    pace_refusal: str | None = None
    plain: Policy | None = None
    """The best table without pace, if a paced one has replaced it."""


class Prediction(NamedTuple):
    """A figure's expected value, and the range in which a sound node keeps it."""

    mean: float
    low: float
    high: float


class Margin(NamedTuple):
    """The share by which the harvest can shrink with every limit still kept, and the case that sets it."""

    share: float
    case: str | None


class Evaluator(ABC):
    """Evaluates tables in all of a scenario's cases, and searches for the best one.

    It has a model for each trace, and each model has its corners. The first model is the nominal one, and
    every policy is stated in its levels and actions.
    """

    search_share: float
    """The search's share of the time before a deadline. The rest is for the sign-off, which is never cut."""

    def __init__(self, models: list[Model]) -> None:
        self.models, self.model = models, models[0]

    @property
    def cases(self) -> list[Model]:
        """Every model and corner, those with the least energy first."""
        return list(dict.fromkeys([*worst_corners(self.models), *with_corners(self.models)]))

    def with_spec(self, **changes: object) -> Self:
        """Return an evaluator for the same node with other limits, tolerances or sensor."""
        return type(self)([model.with_spec(**changes) for model in self.models])

    def outcomes(self, policy: Policy) -> Iterator[Outcome]:
        """Yield the table's outcome in each case. There may be hundreds, and each holds a history."""
        return parallel_map(lambda model: self.outcome_in(model, policy), with_corners(self.models))

    def outcomes_between_corners(self, policy: Policy) -> Iterator[Outcome]:
        """Yield the table's outcomes with parts between their ends, and on other draws of any noise."""
        cases = self._cases_between_corners(policy)
        return parallel_map(lambda model: self.outcome_in(model, policy, with_history=False), cases)

    def keeps_limits(self, policy: Policy) -> bool:
        """Return whether the sign-off would find no miss."""
        passes = functools.partial(self._keeps_limits, policy=policy)
        between = self._cases_between_corners(policy)
        return all(parallel_map(passes, self.cases)) and all(parallel_map(passes, between))

    def keeps_limits_in(self, model: Model, policy: Policy, *, light: float) -> bool:
        """Return whether one case keeps its limits with its harvest multiplied by `light`."""
        try:
            return self._keeps_limits(build_model(model.case.with_harvest_times(light)), policy)
        except InputError:  # too little arrives for the grid's rounding
            return False

    def cheapest_passing_table(self) -> Policy | None:
        """Return the first of the cheapest tables that sends and passes. If none does, others seldom can."""
        policies = cheapest_tables(self.model)
        keeping = (policy for policy in policies if any(policy.actions) and self.keeps_limits(policy))
        return next((one for one in keeping if self.outcome_in(self.model, one).reward), None)

    def harvest_margin(self, policy: Policy, worst: Outcome) -> Margin:
        """Return the harvest margin of a table that keeps the limits, in whole percents.

        The margin is found in one case, at first the `worst`, and then tried in all the others. A case that
        fails there has a smaller margin, and takes its place.
        """
        if self.model.keeps_limits_in_any_weather(policy):
            return Margin(1.0, None)

        @functools.cache
        def passes(model: Model, percent: int) -> bool:
            return self.keeps_limits_in(model, policy, light=1 - percent / 100)

        cases = list(dict.fromkeys([worst.model, *self.cases]))
        margin, failing, top, stride = Margin(1.0, None), worst.model, 100, self._margin_stride(worst)
        while True:
            percent = highest_passing(functools.partial(passes, failing), 0, top, stride)
            if percent < 100:
                margin = Margin(percent / 100, failing.case.name)
            verdicts = parallel_map(functools.partial(passes, percent=percent), cases if percent else [])
            other = next((one for one, passed in zip(cases, verdicts, strict=False) if not passed), None)
            if other is None:
                return margin
            failing, top = other, percent - 1

    def predict_readings(self, policy: Policy, frames: int) -> list[Prediction]:
        """Predict the mean of so many readings, and on a trace their standard deviation, with any parts."""
        ends = [one for one in self.cases if one.case.has_least_energy or one.case.is_slowest_to_fill]
        most_energy = [one for model in self.models for one in model.corners[-2:]]
        by_case = [
            self._predict_readings(model, model.rescale_table(self.model, policy), frames)
            for model in dict.fromkeys([*self.models, *ends, *most_energy])
        ]
        return [
            Prediction(each[0].mean, min(one.low for one in each), max(one.high for one in each))
            for each in zip(*by_case, strict=True)
        ]

    def search_in_full(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        """Search as part of optional work, and raise `Overdue` if a deadline or Ctrl-C cuts it short."""
        policy = self.search(own := budget.for_another_search(), start)
        if own.timed_out or own.interrupted:
            raise Overdue
        return policy

    def check_frames(self) -> int:
        """Return the usual count of frames for a check on a node."""
        return 20_000

    def _cases_between_corners(self, policy: Policy) -> Iterator[Model]:
        """Yield the cases in which this table must keep the limits besides its corners."""
        if self.model.has_long_run_limit:  # a promise holds between the corners by itself
            yield from (one for model in self.models for one in model.between_the_corners)

    def _margin_stride(self, worst: Outcome) -> int:
        """Return the longest stride, in percent, with which the search for a margin dims the harvest."""
        return 32  # figures that are smooth in the harvest hide nothing between the strides

    @abstractmethod
    def outcome_in(self, model: Model, policy: Policy, *, with_history: bool = True) -> Outcome:
        """Return the table's outcome in any case. A replay without history has no shares of the time."""

    @abstractmethod
    def _keeps_limits(self, model: Model, policy: Policy) -> bool: ...

    @abstractmethod
    def _predict_readings(self, model: Model, policy: Policy, frames: int) -> list[Prediction]: ...

    @abstractmethod
    def starts(self, policy: Policy) -> StartupTimes:
        """Return how long an empty node takes to send its first packet, and to reach half charge."""

    @abstractmethod
    def search(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        """Return the best plain table that the budget finds. A `start` shortens the search."""

    @abstractmethod
    def solve(self, budget: SearchBudget) -> SearchResult:
        """Return the best table, paced if that is asked for and pays, with its reward and a bound."""

    @abstractmethod
    def battery(self, seed: int | None, skip_dead_frames: bool = False) -> SimulatedBattery:
        """Return a simulated store and harvester for a node under test."""

    @abstractmethod
    def predict_reward(self, policy: Policy, frames: int) -> Prediction:
        """Predict the mean reward over so many frames from the initial charge, on `battery`."""

    @abstractmethod
    def predict_log(self, policy: Policy, figures: list[Floats], frames: int) -> list[Prediction]:
        """Predict each figure's mean over so many frames from any start. A figure has a value a zone."""


def highest_passing(passes: Callable[[int], bool], low: int, top: int, longest_stride: int = 1000) -> int:
    """Return the highest number up to `top` that passes, given that `low` does.

    Strides double until a number fails, and the last one is then bisected. Where passes may lie beyond a
    failure, a small `longest_stride` keeps the search from stepping over it.
    """
    stride = 1
    while low < top and passes(high := min(low + stride, top)):
        low, stride = high, min(2 * stride, longest_stride)
    while low < top and high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low
