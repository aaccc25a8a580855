"""What jobs ask of a way to score policies, whether that is the chain or the replay."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.outcome import Outcome, Starts
from ehpolicy.model.spec import Floats, SensorSpec
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.battery import RandomBattery
from ehpolicy.solver.replay.battery import TraceBattery

SimulatedBattery = RandomBattery | TraceBattery
# A sound node falls outside a prediction's range with at most this chance.
FALSE_ALARMS = 1e-3


class Trial(NamedTuple):
    """How a table did on frames that its search never saw, if any were held out."""

    held_out_frames: int
    failure_rate: float
    final_reward: float
    """Of the final table, on the same frames."""


@dataclass(frozen=True)
class Found:
    policy: Policy
    reward: float
    upper_bound: float
    proven: bool
    trial: Trial | None = None
    """For a fitted table. `reward` and `upper_bound` are then the trial's."""


class Prediction(NamedTuple):
    mean: float
    low: float
    high: float


class Evaluator(ABC):
    """It has a model for each case. Policies are stated on the first, which is the nominal one."""

    def __init__(self, models: list[Model]) -> None:
        self.models, self.model = models, models[0]

    def with_sensor(self, sensor: SensorSpec) -> Self:
        return type(self)([model.with_sensor(sensor) for model in self.models])

    def outcomes(self, policy: Policy) -> list[Outcome]:
        """The same table in each case."""
        others = [self.outcome_in(model, policy) for model in self.models[1:]]
        return [self._outcome(self.model, policy), *others]

    def outcome_in(self, model: Model, policy: Policy) -> Outcome:
        """Of the policy's table, on another node or harvest."""
        table = model.adopted(self.model, *self.model.sensor.readings_of(policy), np.array(policy.actions))
        return self._outcome(model, model.sensor.policy_at(*table))

    @abstractmethod
    def _outcome(self, model: Model, policy: Policy) -> Outcome: ...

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
    def battery(self, seed: int, skip_dead_frames: bool = False) -> SimulatedBattery: ...

    @abstractmethod
    def predict_reward(self, policy: Policy, frames: int) -> Prediction:
        """The mean over so many frames from the initial charge, on this evaluator's battery."""

    @abstractmethod
    def predict_log(self, policy: Policy, figures: list[Floats], frames: int) -> list[Prediction]:
        """Each figure has a value for each zone. Predicts its mean over so many frames, from any start."""
