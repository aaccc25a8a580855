"""Local search. It needs only a score for each policy, so the chain and the replay share it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from random import Random

from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.space import Point, Space

Scorer = Callable[[list[Point], float], Sequence[float]]
"""It is also told the score to beat. A point that loses to that, or to another, may get minus infinity."""

# A smaller gain than this is rounding.
_LEAST_GAIN = 1e-13
_FIRST_CLIMBS, _KICKS_IN_VAIN = 4, 10
# Shares of the best score: a short climb so near to it is finished, and a kick that adds so much helped.
_NEARLY, _WORTHWHILE = 0.005, 0.0005


class Climber:
    """Remembers every score, and the best point so far."""

    def __init__(self, space: Space, scorer: Scorer, budget: SearchBudget, evaluations: int | None) -> None:
        self.space, self._scorer, self._budget, self._evaluations = space, scorer, budget, evaluations
        self.scores: dict[Point, float] = {}
        self.best: Point = ()
        self._steps_taken: dict[tuple[Point, int, tuple[int, ...]], Point] = {}

    def exhausted(self) -> bool:
        if self._evaluations:
            self._budget.report(lambda: f"{len(self.scores):,} of {self._evaluations:,} tables tried")
        return len(self.scores) >= (self._evaluations or math.inf) or self._budget.exhausted()

    def ranking(self) -> list[Point]:
        return sorted(self.scores, key=lambda point: -self.scores[point])

    def explore(self, starts: list[Point], mean_arrival_j: float) -> None:
        """Climb from the best of many starts, and then kick the best, for as long as that helps."""
        random, evaluations = Random(0), self._evaluations or 0
        starts = starts + self.space.cheapest_points()
        starts += [self.space.random_point(random, mean_arrival_j) for _ in range(evaluations // 8)]
        for first in range(0, len(starts), 16):
            if not first or not self._budget.exhausted():
                self.best_of(starts[first : first + 16])
        # Many short climbs find the basin, and only the best goes on to the top.
        for point in self.ranking()[:_FIRST_CLIMBS]:
            self.climb(point, 1 / 8, finest=1 / 32)
        self.climb(self.best, 1 / 64)
        in_vain = 0
        while in_vain < _KICKS_IN_VAIN and not self.exhausted():
            best, kicked = self.best, [self.kicked(self.best, random) for _ in range(6)]
            top = self.climb(self.best_of(kicked), 1 / 16, finest=1 / 32)
            if self.scores[top] > self.scores[best] - _NEARLY * abs(self.scores[best]):
                self.climb(top, 1 / 64)
            helped = self.scores[self.best] - self.scores[best] > _WORTHWHILE * abs(self.scores[best])
            in_vain = 0 if helped else in_vain + 1

    def best_of(self, points: Iterable[Point]) -> Point:
        """Of equal scores, the first."""
        points = list(dict.fromkeys(points))
        if fresh := [point for point in points if point not in self.scores]:
            bar = max(self.scores.get(point, -math.inf) for point in points)
            self.scores.update(zip(fresh, self._scorer(fresh, bar), strict=True))
        winner = points[0]
        for point in points:
            winner = point if self._beats(point, winner) else winner
        if not self.best or self._beats(winner, self.best):
            self.best = winner
        return winner

    def climb(
        self, point: Point, stride: float, zones: Sequence[int] | None = None, finest: float = 0
    ) -> Point:
        """Move uphill, by `stride` of each variable's range, and then down to `finest` or single steps."""
        spans = [high - low for low, high in zip(self.space.lowest, self.space.highest, strict=True)]
        while True:
            steps = tuple(min(max(int(span * stride), 1), span) for span in spans)
            start = point
            for zone in range(self.space.zones) if zones is None else zones:
                while not self.exhausted():
                    before, point = point, self._step_from(point, zone, steps)
                    if point == before:
                        break
            if point == start:
                if max(steps) <= 1 or 0 < stride <= finest or self.exhausted():
                    return point
                stride /= 2

    def kicked(self, point: Point, random: Random) -> Point:
        """A start in another basin: one zone is moved elsewhere, or the actions are shaken."""
        space, zones = self.space, self.space.zones
        ranks, edges = list(point[:zones]), [0, *point[zones:]]
        if space.lowest[zones:] != space.highest[zones:] and random.random() < 0.6:
            gone = random.randrange(1, zones)
            del ranks[gone - (gone > 1 and random.random() < 0.5)], edges[gone]
            split = random.randrange(zones - 1)
            top = edges[split + 1] if split + 2 < zones else space.highest[-1]
            edges.insert(split + 1, random.randint(edges[split], max(top, edges[split])))
            ranks.insert(split + 1, ranks[split])
            reach = max(len(space.actions) // 8, 1)
            ranks[split] = space.moved(0, ranks[split], -random.randint(0, reach))
            ranks[split + 1] = space.moved(0, ranks[split + 1], random.randint(0, reach))
        else:
            reach = max(len(space.actions) // 5, 1)
            ranks = [space.moved(0, rank, random.randint(-reach, reach)) for rank in ranks]
        return space.nearest_allowed([*ranks, *edges[1:]])

    def _step_from(self, point: Point, zone: int, steps: tuple[int, ...]) -> Point:
        """Remembered, because later climbs keep joining the paths of earlier ones."""
        if (key := (point, zone, steps)) not in self._steps_taken:
            self._steps_taken[key] = self.best_of([point, *self._neighbours(point, zone, steps)])
        return self._steps_taken[key]

    def _beats(self, point: Point, other: Point) -> bool:
        score, to_beat = self.scores[point], self.scores[other]
        return score > to_beat and (math.isinf(to_beat) or score - to_beat > _LEAST_GAIN * abs(to_beat))

    def _neighbours(self, point: Point, zone: int, steps: tuple[int, ...]) -> Iterator[Point]:
        """A dearer action seldom pays alone, so it also moves with an edge, or against the next action."""
        zones = self.space.zones
        lower_edge, upper_edge = zones + zone - 1, zones + zone
        for sign in (1, -1):
            moves: list[dict[int, int]] = [{zone: sign}]
            if zone:
                moves += [{lower_edge: sign}, {zone: sign, lower_edge: sign}]
            if zone + 1 < zones:
                moves += [{zone: sign, upper_edge: sign}, {zone: sign, zone + 1: -sign}]
            if 0 < zone < zones - 1:
                moves += [{lower_edge: sign, upper_edge: sign}]
            if 0 < zone < zones - 1 and self.space.rising:
                moves += [
                    {zone: sign, lower_edge: sign, upper_edge: sign},
                    {lower_edge: sign, upper_edge: -sign},
                ]
            for move in moves:
                moved = list(point)
                for variable, direction in move.items():
                    moved[variable] = self.space.moved(variable, moved[variable], direction * steps[variable])
                yield self.space.nearest_allowed(moved, zone)
