"""A search for a law's settings. It needs only their ranking, which suits a rugged score."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ehpolicy.model.spec import Floats

# As for a plain table, a search is bounded by work and not by time.
_WAKES_OF_WORK, _EVALUATIONS = 1.1e8, (240, 1000)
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
    """Separable CMA-ES, seeded. Loop over it, and `rank` each generation of settings that it gives."""

    def __init__(
        self,
        knobs: Sequence[Knob],
        start: Floats,
        evaluations: float,
        *,
        population: int,
        spread: float = 1.0,
    ) -> None:
        from cmaes import SepCMA  # it takes most of a second to load, and a plain design does without

        _, self._spreads, lowest, highest, by_factors = np.array(knobs, float).T
        self._population = population
        self.parents = population // 2  # only these steer the search, so the others need no exact score
        self._by_factors = by_factors > 0
        self._start, self._lowest, self._highest = map(self._straightened, (start, lowest, highest))
        self._strategy = SepCMA(np.zeros(len(knobs)), spread, seed=0, population_size=population)
        self._generations, self._record, self._in_vain = int(evaluations / population), -np.inf, 0

    def __iter__(self) -> Iterator[Floats]:
        for _ in range(self._generations):
            if self._in_vain == _GENERATIONS_IN_VAIN:
                return
            points = np.array([self._strategy.ask() for _ in range(self._population)])
            values = np.clip(self._start + points * self._spreads, self._lowest, self._highest)
            self._points = (values - self._start) / self._spreads
            yield np.exp(values, where=self._by_factors, out=values)

    def rank(self, scores: Floats) -> None:
        places = np.argsort(np.argsort(-scores, kind="stable")).astype(float)
        self._strategy.tell(list(zip(self._points, places, strict=True)))
        # By the last of the parents, since the best may be luck that a later check takes back.
        score = float(np.sort(scores)[-self.parents])
        helped = score - self._record > _WORTHWHILE * abs(score)
        self._record, self._in_vain = (score, 0) if helped else (self._record, self._in_vain + 1)

    def _straightened(self, values: Floats) -> Floats:
        return np.log(values, where=self._by_factors, out=np.array(values, float))
