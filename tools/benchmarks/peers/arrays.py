"""A model as the peers get it: plain arrays in an .npz file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class ModelArrays:
    """The node starts at level 0. An action that costs more than the level earns 0 and leaves level 0."""

    kernel: Floats
    """P(next level | level left after paying), dense."""
    costs: Integers
    rewards: Floats
    thresholds: Integers

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as file:
            return cls(file["kernel"], file["costs"], file["rewards"], file["thresholds"])

    def save(self, path: Path) -> None:
        np.savez(path, **vars(self))

    def choices(self, level: int) -> Integers:
        """The actions that the level can pay, and one that it cannot: all failures are alike."""
        payable = self.costs <= level
        return np.union1d(np.flatnonzero(payable), np.flatnonzero(~payable)[:1])

    def pay(self, levels: Integers, actions: Integers) -> tuple[Integers, Floats]:
        """The level left and the reward earned, for each pair of a level and an action."""
        left = levels - self.costs[actions]
        return np.maximum(left, 0), np.where(left >= 0, self.rewards[actions], 0.0)

    def average_reward(self, action_of_level: Integers) -> float:
        """The long-run reward of a policy, by a plain method that shares no code with ehpolicy."""
        levels = np.arange(len(self.kernel))
        left, earned = self.pay(levels, action_of_level)
        # Standing still half of the time keeps the long-run average and makes the powers converge.
        chain = (self.kernel[left] + np.eye(len(levels))) / 2
        for _ in range(40):
            chain = chain @ chain
            chain /= chain.sum(axis=1, keepdims=True)
        return float(chain[0] @ earned)
