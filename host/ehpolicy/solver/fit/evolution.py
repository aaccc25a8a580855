"""A search for a law's settings. It needs only their ranking, which suits a rugged score."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ehpolicy.model.spec import Floats

# As for a plain table, a search is bounded by work and not by time.
_WAKES_OF_WORK, _EVALUATIONS = 1.1e8, (240, 1000)
_LEAST_VARIANCE = 1e-12  # of a setting that stays at its bound
_GENERATIONS_IN_VAIN, _WORTHWHILE = 25, 0.0005


class Knob(NamedTuple):
    first: float
    spread: float
    """How far the first tries stray: in the logarithm, for one that moves `by_factors`."""
    lowest: float
    highest: float
    by_factors: bool = False


def evaluations_for(wakes: float) -> float:
    """For a score that replays so many."""
    return min(max(_WAKES_OF_WORK / max(wakes, 1), _EVALUATIONS[0]), _EVALUATIONS[1])


class Evolution:
    """Separable CMA-ES, seeded. Loop over it, and `rank` each generation of settings that it gives.

    The method and its constants are from Ros and Hansen, A Simple Modification in CMA-ES Achieving Linear
    Time and Space Complexity (2008). Points count in spreads from the start.
    """

    def __init__(
        self,
        knobs: Sequence[Knob],
        start: Floats,
        evaluations: float,
        *,
        population: int,
        spread: float = 1.0,
    ) -> None:
        _, self._spreads, lowest, highest, by_factors = np.array(knobs, float).T
        self._by_factors, self._population, self._random = (
            by_factors > 0,
            population,
            np.random.default_rng(0),
        )
        self._start, self._lowest, self._highest = map(self._straightened, (start, lowest, highest))
        self.parents = population // 2  # only these steer the search, so the others need no exact score
        weights = math.log((population + 1) / 2) - np.log(np.arange(1, self.parents + 1))
        self._weights = weights / weights.sum()
        self._mean, self._step_path, self._variance_path = np.zeros((3, len(knobs)))
        self._step, self._variances, self._generation = spread, np.ones(len(knobs)), 0
        self._generations, self._record, self._in_vain = int(evaluations / population), -np.inf, 0

    def __iter__(self) -> Iterator[Floats]:
        while self._generation < self._generations and self._in_vain < _GENERATIONS_IN_VAIN:
            self._generation += 1
            deviates = self._random.standard_normal((self._population, len(self._mean)))
            points = self._mean + self._step * np.sqrt(self._variances) * deviates
            values = np.clip(self._start + points * self._spreads, self._lowest, self._highest)
            self._points = (values - self._start) / self._spreads
            yield np.exp(values, where=self._by_factors, out=values)

    def rank(self, scores: Floats) -> None:
        parents = np.argsort(-scores, kind="stable")[: self.parents]
        self._adapt((self._points[parents] - self._mean) / self._step)
        # By the last of the parents, since the best may be luck that a later check takes back.
        score = float(scores[parents[-1]])
        helped = score - self._record > _WORTHWHILE * abs(score)
        self._record, self._in_vain = (score, 0) if helped else (self._record, self._in_vain + 1)

    def _adapt(self, moves: Floats) -> None:
        """Move the mean towards the parents. The search widens where successive moves agree."""
        count, weights = len(self._mean), self._weights[:, None]
        effective = 1 / float(np.square(weights).sum())  # parents, had they equal weights
        step_rate, path_rate = (effective + 2) / (count + effective + 3), 4 / (count + 4)
        damping = 1 + 2 * max(math.sqrt((effective - 1) / (count + 1)) - 1, 0) + step_rate
        of_the_path = 2 / effective / (count + math.sqrt(2)) ** 2
        of_the_parents = (1 - 1 / effective) * min((2 * effective - 1) / ((count + 2) ** 2 + effective), 1)
        variance_rate = min((count + 2) / 3 * (of_the_path + of_the_parents), 1)

        move = (weights * moves).sum(axis=0)
        self._mean += self._step * move
        self._step_path *= 1 - step_rate
        self._step_path += (
            math.sqrt(step_rate * (2 - step_rate) * effective) * move / np.sqrt(self._variances)
        )
        by_chance = math.sqrt(count) * (1 - 1 / (4 * count) + 1 / (21 * count**2))
        length = math.hypot(*self._step_path) / by_chance
        # While the step is far too short, the path would only stretch the variances in its place.
        is_steady = length < (1.4 + 2 / (count + 1)) * math.sqrt(
            1 - (1 - step_rate) ** (2 * self._generation)
        )
        self._variance_path *= 1 - path_rate
        self._variance_path += is_steady * math.sqrt(path_rate * (2 - path_rate) * effective) * move
        seen = self._variance_path**2 / effective + (1 - 1 / effective) * (weights * moves**2).sum(axis=0)
        self._variances += variance_rate * (np.maximum(seen, _LEAST_VARIANCE) - self._variances)
        self._step *= math.exp(step_rate / damping * (length - 1))

    def _straightened(self, values: Floats) -> Floats:
        return np.log(values, where=self._by_factors, out=np.array(values, float))
