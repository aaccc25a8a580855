"""Iterated local search. It needs only a score for each table, so the fit and the proof share it.

A *climb* takes one zone at a time, and moves to the best neighbouring table until none is better. A neighbour
changes that zone's action or thresholds by a stride, which is halved whenever no zone can improve. To leave
a local optimum, the best table is *perturbed* at random, and a new climb starts from there.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from random import Random

from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.space import Point, Space

ScorePoints = Callable[[list[Point], float], Sequence[float]]
"""Takes points and the score to beat. A point that loses to that, or to another, may get minus infinity."""

# A smaller gain than this is rounding.
_LEAST_GAIN = 1e-13
_STARTS_A_BATCH, _FIRST_CLIMBS = 16, 4
_PERTURBATIONS_A_ROUND, _MOST_STALLED_ROUNDS = 6, 10
# Shares of the best score: a coarse climb that ends this near is refined, and a round must gain this much.
_NEARLY_BEST, _LEAST_GAIN_OF_A_ROUND = 0.005, 0.0005


class Climber:
    """One local search, which remembers every score and the best point so far."""

    def __init__(
        self, space: Space, score: ScorePoints, budget: SearchBudget, evaluations: int | None
    ) -> None:
        """The search stops when it has scored `evaluations` points, or when the budget is exhausted."""
        self.space, self._score, self._budget, self._evaluations = space, score, budget, evaluations
        self.scores: dict[Point, float] = {}
        self.best: Point = ()

    @property
    def best_score(self) -> float:
        return self.scores[self.best]

    def ranking(self) -> list[Point]:
        """Return all the points that were scored, the best first."""
        return sorted(self.scores, key=lambda point: -self.scores[point])

    def explore(self, starts: list[Point], mean_arrival_j: float) -> None:
        """Search the whole space: climb from the best of many starts, and perturb for as long as it helps."""
        random, evaluations = Random(0), self._evaluations or 0
        starts = starts + self.space.cheapest_points()
        starts += [self.space.random_point(random, mean_arrival_j) for _ in range(evaluations // 8)]
        for first in range(0, len(starts), _STARTS_A_BATCH):
            if not first or not self._budget.exhausted():
                self.best_of(starts[first : first + _STARTS_A_BATCH])
        # Several coarse climbs find the best basin, and only that one is climbed to its top.
        for point in self.ranking()[:_FIRST_CLIMBS]:
            self.climb(point, 1 / 8, finest=1 / 32)
        self.climb(self.best, 1 / 64)
        stalled = 0
        while stalled < _MOST_STALLED_ROUNDS and not self._exhausted():
            before = self.best_score
            perturbed = [self.perturbed(self.best, random) for _ in range(_PERTURBATIONS_A_ROUND)]
            top = self.climb(self.best_of(perturbed), 1 / 16, finest=1 / 32)
            if self.scores[top] > before - _NEARLY_BEST * abs(before):
                self.climb(top, 1 / 64)
            helped = self.best_score - before > _LEAST_GAIN_OF_A_ROUND * abs(before)
            stalled = 0 if helped else stalled + 1

    def best_of(self, points: Iterable[Point]) -> Point:
        """Score any of the points that are new, and return the best. The first wins a tie."""
        points = list(dict.fromkeys(points))
        if new := [point for point in points if point not in self.scores]:
            to_beat = max(self.scores.get(point, -math.inf) for point in points)
            self.scores.update(zip(new, self._score(new, to_beat), strict=True))
        winner = points[0]
        for point in points:
            if self._beats(point, winner):
                winner = point
        if not self.best or self._beats(winner, self.best):
            self.best = winner
        return winner

    def climb(
        self, point: Point, stride: float, zones: Sequence[int] | None = None, finest: float = 0
    ) -> Point:
        """Climb from a point to a local optimum, and return that.

        Args:
            point: where to start.
            stride: the first step, as a share of each variable's range.
            zones: those that may change, if not all.
            finest: the last stride. At 0, the climb ends with single steps.
        """
        spans = [high - low for low, high in zip(self.space.lowest, self.space.highest, strict=True)]
        while True:
            steps = tuple(min(max(int(span * stride), 1), span) for span in spans)
            start = point
            for zone in range(self.space.zones) if zones is None else zones:
                while not self._exhausted():
                    before, point = point, self.best_of([point, *self._neighbours(point, zone, steps)])
                    if point == before:
                        break
            if point == start:
                if max(steps) <= 1 or 0 < stride <= finest or self._exhausted():
                    return point
                stride /= 2

    def perturbed(self, point: Point, random: Random) -> Point:
        """Return a start in another basin: one zone moves elsewhere, or all actions change a little."""
        space, zones = self.space, self.space.zones
        ranks, edges = list(point[:zones]), [0, *point[zones:]]
        if space.lowest[zones:] != space.highest[zones:] and random.random() < 0.6:
            # Merge two zones, and split another into a cheaper and a dearer part.
            merged = random.randrange(1, zones)
            keeps_upper_action = merged > 1 and random.random() < 0.5
            del ranks[merged - 1 if keeps_upper_action else merged], edges[merged]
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

    def _exhausted(self) -> bool:
        if self._evaluations:
            self._budget.report(lambda: f"{len(self.scores):,} of {self._evaluations:,} tables tried")
        return len(self.scores) >= (self._evaluations or math.inf) or self._budget.exhausted()

    def _beats(self, point: Point, other: Point) -> bool:
        score, to_beat = self.scores[point], self.scores[other]
        return score > to_beat and (math.isinf(to_beat) or score - to_beat > _LEAST_GAIN * abs(to_beat))

    def _neighbours(self, point: Point, zone: int, steps: tuple[int, ...]) -> Iterator[Point]:
        """Yield the points that are one move of this zone away. A move gives some variables a direction.

        A dearer action seldom pays alone, so it also moves with a threshold, or against the next action.
        """
        zones = self.space.zones
        action, lower_edge, upper_edge = zone, zones + zone - 1, zones + zone
        for sign in (1, -1):
            moves: list[dict[int, int]] = [{action: sign}]
            if zone:
                moves += [{lower_edge: sign}, {action: sign, lower_edge: sign}]
            if zone + 1 < zones:
                moves += [{action: sign, upper_edge: sign}, {action: sign, action + 1: -sign}]
            if 0 < zone < zones - 1:
                moves.append({lower_edge: sign, upper_edge: sign})
            if 0 < zone < zones - 1 and self.space.is_monotone:
                moves.append({action: sign, lower_edge: sign, upper_edge: sign})
                moves.append({lower_edge: sign, upper_edge: -sign})
            for move in moves:
                moved = list(point)
                for variable, direction in move.items():
                    moved[variable] = self.space.moved(variable, moved[variable], direction * steps[variable])
                yield self.space.nearest_allowed(moved, zone)
