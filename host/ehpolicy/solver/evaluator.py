"""What jobs ask of a way to score policies, whether that is the chain or the replay."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

from ehpolicy.errors import InputError
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.model.outcome import Outcome, Starts
from ehpolicy.model.spec import Floats
from ehpolicy.solver.bisection import highest_passing
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.battery import RandomBattery
from ehpolicy.solver.clock import Overdue
from ehpolicy.solver.replay.battery import TraceBattery
from ehpolicy.solver.space import cheapest_tables

Finding = TypeVar("Finding")
SimulatedBattery = RandomBattery | TraceBattery
# A sound node falls outside a prediction's range with at most this chance.
FALSE_ALARMS = 1e-3
# Other weather will not repeat the design's exactly, so a log's range is widened by this share of its scale.
OTHER_WEATHER = 0.02


class Trial(NamedTuple):
    """How a table did on frames that its search never saw, if any were held out."""

    held_out_frames: int
    failure_rate: float


class PaceTrial(NamedTuple):
    """What came of asking for pace."""

    plain: Policy
    """The table without it."""
    gain: float | None
    """A paced trial table's extra reward on the held-out frames, as a share of a plain one's."""
    refusal: str | None
    """Why the plain table stands."""


@dataclass(frozen=True)
class Found:
    policy: Policy
    reward: float
    upper_bound: float
    proven: bool
    trial: Trial | None = None
    """For a fitted table. `reward` is then the lower of its own and the trial table's on those frames."""
    pace: PaceTrial | None = None


class Prediction(NamedTuple):
    mean: float
    low: float
    high: float


class Margin(NamedTuple):
    """The share by which the harvest can shrink with every limit still kept, and the case that sets it."""

    share: float
    case: str | None


class Evaluator(ABC):
    """It has a model for each trace, and each brings its corners. Policies are stated on the first."""

    search_share: float
    """Of the time left before a deadline. The rest is for the sign-off, which is never cut."""

    def __init__(self, models: list[Model]) -> None:
        self.models, self.model = models, models[0]

    def with_spec(self, **changes: Any) -> Self:
        return type(self)([model.with_spec(**changes) for model in self.models])

    def outcomes(self, policy: Policy) -> Iterator[Outcome]:
        """The same table in each case. There may be hundreds, each with its history, so they come in turn."""
        return self._in_each(lambda model: self.outcome_in(model, policy), with_corners(self.models))

    def outcome_in(self, model: Model, policy: Policy) -> Outcome:
        """Of the policy's table, on any node and harvest."""
        return self._outcome(model, model.rescale_table(self.model, policy))

    def totals_in(self, model: Model, policy: Policy) -> Outcome:
        """The same for a figure beside the design. On a trace it has no history, nor shares of the time."""
        return self.outcome_in(model, policy)

    def further_outcomes(self, policy: Policy) -> Iterator[Outcome]:
        """Return its totals with parts between their ends, and on other draws of any noise."""
        return self._in_each(lambda model: self.totals_in(model, policy), self._further_cases(policy))

    def keeps_limits(self, policy: Policy) -> bool:
        """Return whether the sign-off would find no miss."""
        corners = dict.fromkeys([*worst_corners(self.models), *self.models, *with_corners(self.models)])
        return all(
            all(
                self._in_each(
                    lambda one: self._keeps_limits(one, one.rescale_table(self.model, policy)), cases
                )
            )
            for cases in (corners, self._further_cases(policy))
        )

    def keeps_limits_in(self, model: Model, policy: Policy, *, light: float) -> bool:
        """Return whether one case keeps its limits with its harvest multiplied by `light`."""
        try:
            scaled = build_model(model.case.with_harvest_times(light))
            return self._keeps_limits(scaled, scaled.rescale_table(self.model, policy))
        except InputError:  # too little arrives for the grid's rounding
            return False

    def cheapest_table_passes(self) -> bool:
        """Whether the cheapest action keeps the limits. That takes no search, and seldom can another."""
        return self.cheapest_passing_table() is not None

    def cheapest_passing_table(self) -> Policy | None:
        """Return the first of the thrifty tables that sends and keeps the limits."""
        policies = cheapest_tables(self.model)
        keeping = (policy for policy in policies if any(policy.actions) and self.keeps_limits(policy))
        return next((one for one in keeping if self._outcome(self.model, one).reward), None)

    def harvest_margin(self, policy: Policy, worst: Outcome) -> Margin:
        """In whole percent, for a table that keeps the limits. The `worst` case is tried first."""
        if self.model.keeps_limits_in_any_weather(policy):
            return Margin(1.0, None)

        @functools.cache
        def passes(model: Model, percent: int) -> bool:
            return self.keeps_limits_in(model, policy, light=1 - percent / 100)

        cases = list(dict.fromkeys([worst.model, *worst_corners(self.models), *with_corners(self.models)]))
        margin, failing, top, stride = Margin(1.0, None), worst.model, 100, self._margin_stride(worst)
        while True:
            percent = highest_passing(functools.partial(passes, failing), 0, top, stride)
            if percent < 100:
                margin = Margin(percent / 100, failing.case.name)
            verdicts = self._in_each(functools.partial(passes, percent=percent), cases if percent else [])
            other = next((one for one, passed in zip(cases, verdicts, strict=False) if not passed), None)
            if other is None:
                return margin
            failing, top = other, percent - 1

    def predict_readings(self, policy: Policy, frames: int) -> list[Prediction]:
        """Their mean over so many frames, and on a trace their standard deviation, with any parts."""
        ends = [one for one in with_corners(self.models) if one.case.has_least_energy or one.case.is_slow]
        mildest = [one for model in self.models for one in model.corners[-2:]]
        by_case = [
            self._predict_readings(model, model.rescale_table(self.model, policy), frames)
            for model in dict.fromkeys([*self.models, *ends, *mildest])
        ]
        return [
            Prediction(each[0].mean, min(one.low for one in each), max(one.high for one in each))
            for each in zip(*by_case, strict=True)
        ]

    def search_in_full(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        """For optional work, which is given up if its search is cut short: that would flatter the design."""
        policy = self.search(own := budget.anew(), start)
        if own.timed_out or own.interrupted:
            raise Overdue
        return policy

    def with_its_deaths(self, outcome: Outcome) -> Outcome | None:
        """Return the outcome of a physical node, where this one leaves out deaths and boots that matter."""
        return None

    def likely_gain_of_pace(self, plain: Policy) -> float | None:
        """As a share of the reward, from a quick try. None where pace could not be used."""
        return None

    def _in_each(self, find: Callable[[Model], Finding], cases: Iterable[Model]) -> Iterator[Finding]:
        return map(find, cases)

    @abstractmethod
    def _further_cases(self, policy: Policy) -> Iterator[Model]: ...

    @abstractmethod
    def _margin_stride(self, worst: Outcome) -> int:
        """The most percent between two harvests that are tried."""

    @abstractmethod
    def _keeps_limits(self, model: Model, policy: Policy) -> bool: ...

    @abstractmethod
    def _outcome(self, model: Model, policy: Policy) -> Outcome: ...

    @abstractmethod
    def _predict_readings(self, model: Model, policy: Policy, frames: int) -> list[Prediction]: ...

    @abstractmethod
    def starts(self, policy: Policy) -> Starts: ...

    @abstractmethod
    def search(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        """The best policy that the budget finds."""

    @abstractmethod
    def solve(self, budget: SearchBudget) -> Found:
        """`search`, with the evidence for its result."""

    @abstractmethod
    def check_frames(self) -> int:
        """The usual length of a check on a node."""

    @abstractmethod
    def battery(self, seed: int | None, skip_dead_frames: bool = False) -> SimulatedBattery: ...

    @abstractmethod
    def predict_reward(self, policy: Policy, frames: int) -> Prediction:
        """The mean over so many frames from the initial charge, on this evaluator's battery."""

    @abstractmethod
    def predict_log(self, policy: Policy, figures: list[Floats], frames: int) -> list[Prediction]:
        """Each figure has a value for each zone. Predicts its mean over so many frames, from any start."""
