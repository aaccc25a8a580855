"""Separable CMA-ES: an evolution strategy that needs only its candidates' ranks, which suits a rugged score.

Each generation is drawn from a Gaussian with one variance for each parameter. The better half, the parents,
move its mean, its variances and its overall step size. The method and its constants are from Ros and Hansen,
A Simple Modification in CMA-ES Achieving Linear Time and Space Complexity (2008).
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ehpolicy.model.spec import Floats

_WAKES_OF_WORK, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 1.1e8, 240, 1000
_LEAST_VARIANCE = 1e-12  # of a parameter that stays at its bound
# The search ends after this many generations in a row that gain less than this share.
_MOST_STALLED_GENERATIONS, _LEAST_GAIN = 25, 0.0005


class Parameter(NamedTuple):
    """A setting to be tuned, with its first guess and its bounds."""

    first: float
    spread: float
    """The standard deviation of the first generation: of the logarithm, if it is `logarithmic`."""
    lowest: float
    highest: float
    logarithmic: bool = False


def evaluations_for(wakes: float) -> float:
    """Return how many candidates a search can afford if each score replays this many wakes."""
    return min(max(_WAKES_OF_WORK / max(wakes, 1), _FEWEST_EVALUATIONS), _MOST_EVALUATIONS)


class Evolution:
    """One seeded search. Loop over it, and pass each generation's scores to `rank`.

    A generation has a row of parameter values for each candidate. Inside, a point counts each parameter in
    spreads from the start.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        start: Floats,
        evaluations: float,
        *,
        population: int,
        spread: float = 1.0,
    ) -> None:
        self._population, self._random = population, np.random.default_rng(0)
        self._is_logarithmic = np.array([one.logarithmic for one in parameters])
        self._spreads = np.array([one.spread for one in parameters])
        self._start = self._to_search_scale(start)
        self._lowest = self._to_search_scale(np.array([one.lowest for one in parameters]))
        self._highest = self._to_search_scale(np.array([one.highest for one in parameters]))
        self.parents = population // 2  # only these steer the search, so the others need no true score
        weights = math.log((population + 1) / 2) - np.log(np.arange(1, self.parents + 1))
        self._weights = weights / weights.sum()
        self._mean, self._step_path, self._variance_path = np.zeros((3, len(parameters)))
        self._step_size, self._variances = spread, np.ones(len(parameters))
        self._generation, self._most_generations = 0, int(evaluations / population)
        self._best_score, self._stalled = -np.inf, 0

    def __iter__(self) -> Iterator[Floats]:
        while self._generation < self._most_generations and self._stalled < _MOST_STALLED_GENERATIONS:
            self._generation += 1
            deviates = self._random.standard_normal((self._population, len(self._mean)))
            points = self._mean + self._step_size * np.sqrt(self._variances) * deviates
            values = np.clip(self._start + points * self._spreads, self._lowest, self._highest)
            self._points = (values - self._start) / self._spreads
            yield np.exp(values, where=self._is_logarithmic, out=values)

    def rank(self, scores: Floats) -> None:
        """Take the scores of the generation that was last yielded, and adapt the distribution to them."""
        parents = np.argsort(-scores, kind="stable")[: self.parents]
        self._adapt((self._points[parents] - self._mean) / self._step_size)
        # Progress is judged by the worst parent, since the best may be luck that a later check takes back.
        score = float(scores[parents[-1]])
        if score - self._best_score > _LEAST_GAIN * abs(score):
            self._best_score, self._stalled = score, 0
        else:
            self._stalled += 1

    def _adapt(self, moves: Floats) -> None:
        """Move the mean towards the parents, and widen the search where successive moves agree.

        The learning rates have the paper's names.
        """
        n, weights = len(self._mean), self._weights[:, None]
        mu_eff = 1 / float(np.square(weights).sum())  # the count of parents, had they equal weights
        c_sigma, c_c = (mu_eff + 2) / (n + mu_eff + 3), 4 / (n + 4)
        d_sigma = 1 + 2 * max(math.sqrt((mu_eff - 1) / (n + 1)) - 1, 0) + c_sigma
        rank_one_rate = 2 / mu_eff / (n + math.sqrt(2)) ** 2
        rank_mu_rate = (1 - 1 / mu_eff) * min((2 * mu_eff - 1) / ((n + 2) ** 2 + mu_eff), 1)
        c_cov = min((n + 2) / 3 * (rank_one_rate + rank_mu_rate), 1)

        move = (weights * moves).sum(axis=0)
        self._mean += self._step_size * move
        self._step_path *= 1 - c_sigma
        self._step_path += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * move / np.sqrt(self._variances)
        random_walk_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        path_length = math.hypot(*self._step_path) / random_walk_length
        self._variance_path *= 1 - c_c
        # While the step size is far too small, the path would only stretch the variances in its place.
        if path_length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c_sigma) ** (2 * self._generation)):
            self._variance_path += math.sqrt(c_c * (2 - c_c) * mu_eff) * move
        observed = self._variance_path**2 / mu_eff + (1 - 1 / mu_eff) * (weights * moves**2).sum(axis=0)
        self._variances += c_cov * (np.maximum(observed, _LEAST_VARIANCE) - self._variances)
        self._step_size *= math.exp(c_sigma / d_sigma * (path_length - 1))

    def _to_search_scale(self, values: Floats) -> Floats:
        return np.log(values, where=self._is_logarithmic, out=np.array(values, float))
