"""Finds the harvest margins of several controllers at once, as far as they decide which ones win."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ehpolicy.model.spec import Bools, Floats, Ints

Survives = Callable[[Ints, Ints], Bools]
"""From controllers' rows, and a step of margin for each, to whether each keeps the limits there."""


@dataclass
class Bracket:
    """What is known of one controller's margin, in steps."""

    row: int
    scores: Floats
    """What it scores with each step."""
    least: int
    """A lower step than this is of no use."""
    survived: int
    """The highest step so far, or -1."""
    is_sound: bool
    """Whether it is known to keep the limits on the whole harvest. Less light can hide a miss."""
    failed: float = math.inf

    @property
    def score(self) -> float:
        return (
            float(self.scores[self.survived]) if self.is_sound and self.survived >= self.least else -math.inf
        )

    def step_to_beat(self, bar: float) -> int:
        return max(int(self.scores.searchsorted(bar, "right")), self.least)

    def steps_to_try(self, bar: float, count: int) -> list[int]:
        """Return up to `count` steps, the most telling first. It has none once it is settled or lost."""
        needed, top = self.step_to_beat(bar), int(min(self.failed, len(self.scores))) - 1
        if needed > top:
            return []
        is_contender = self.survived >= needed - 1 >= self.least - 1 and self.survived >= 0
        unsound = [] if self.is_sound else [0]
        first = max(needed, self.survived + 1)
        if first > top:
            return unsound
        if count == 1 and is_contender:
            return unsound or [(first + top + 1) // 2]
        # A neighbour's margin is seldom much above the leader's, so the steps begin close together.
        reaches = {round((top - first + 1) ** (n / max(count - 1, 1))) for n in range(count)}
        steps = [first - 1 + reach for reach in sorted(reaches)]
        return unsound + steps if self.survived >= needed else steps[:1] + unsound + steps[1:]

    def learn(self, step: int, has_survived: bool) -> None:
        """Steps must be given in rising order."""
        if not has_survived:
            self.failed = min(self.failed, step)
        elif step < self.failed:
            self.survived, self.is_sound = max(self.survived, step), self.is_sound or not step


def settle(brackets: list[Bracket], survives: Survives, *, bar: float, winners: int, lanes: int) -> None:
    """Narrow the brackets until the best `winners` have their true scores, where those are above `bar`.

    One replay takes up to `lanes` tries, so the spare ones go to the leading bracket.
    """
    while True:
        best_first = sorted(brackets, key=lambda one: (-one.score, -one.survived))
        if len(brackets) >= winners:
            bar = max(bar, best_first[winners - 1].score)
        tries = [
            (one, step) for one in best_first for step in one.steps_to_try(bar, 1 if lanes == 1 else 2)[:1]
        ]
        if not tries:
            return
        leader = tries[0][0]
        spare = -len(tries) % lanes
        if leader.survived >= 0 and spare < lanes // 4:  # a leader that climbs step by step would cost more
            spare += lanes
        tries += [(leader, step) for step in leader.steps_to_try(bar, spare + 1)[1 : spare + 1]]
        tries.sort(key=lambda pair: pair[1])
        survived = survives(np.array([one.row for one, _ in tries]), np.array([step for _, step in tries]))
        for (one, step), has_survived in zip(tries, survived.tolist(), strict=True):
            one.learn(step, has_survived)
