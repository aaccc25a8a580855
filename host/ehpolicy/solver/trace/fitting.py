"""The search for a table on a trace: local search from many starts, scored on replays. It proves nothing."""

import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from random import Random

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.scenario.parts import Floats, Ints
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.space import Point, Space
from ehpolicy.solver.trace.episodes import episodes
from ehpolicy.solver.trace.physics import Runs
from ehpolicy.solver.trace.replay import Replayer, Tables
from ehpolicy.solver.trace.sketch import Sketch

# The search is bounded by work and not by time, so that it finds the same table on every machine.
_FRAMES_OF_WORK = 1.6e8
_EVALUATIONS = (600, 4000)
_FEWEST_QUICK_EVALUATIONS = 250
_FIRST_CLIMBS = 3
_FINALISTS = 4
# With one zone a level there is too much to fit, so the search places this many.
_ZONES_FOR_EXACT_LEVEL = 8
_FRAMES_WORTH_A_THREAD = 50_000
_MOST_THREADS = 4
# In other weather, missing a limit for 1% of the time costs as much as 10% of the reward.
_PRICE_OF_A_BREACH = 10.0
# A table should not meet its limits by a hair. Missing them on this much less harvest costs as much reward.
_MARGIN = 0.05


def worthwhile_actions(model: Model) -> Ints:
    """By cost, without those that a cheaper one with no more voltage sag earns as much as."""
    reserves, kept = model.scenario.actions.reserves, [0]
    for action in model.actions_by_cost().tolist():
        rivals = kept[1:] if reserves.any() else kept[1:][-1:]
        if action and not any(
            model.rewards[other] >= model.rewards[action] and reserves[other] <= reserves[action]
            for other in rivals
        ):
            kept.append(action)
    return np.array(kept)


def breach(model: Model, runs: Runs, frames: int) -> Floats:
    """By how far each run misses the scenario's limits; 0 where it meets them."""
    limit = model.scenario.failure_limit
    failing = np.maximum(runs["failures"] / frames - (1.0 if limit is None else limit), 0.0)
    worst_silence = np.maximum(runs["longest_silence"] - (model.scenario.silence_limit_frames or np.inf), 0.0)
    silent = np.where(runs["excess_silence"] > 0, (worst_silence + runs["excess_silence"]) / frames, 0.0)
    return np.asarray(failing + silent)


def fit_table(
    replayer: Replayer, arrivals: Floats, budget: SearchBudget, start: Policy | None = None
) -> Policy:
    """With a `start` that was fitted to like data, the search is shorter."""
    model, sensing = replayer.model, replayer.model.scenario.sensing
    if sensing.perfect:
        sensing = replace(sensing, zones=min(_ZONES_FOR_EXACT_LEVEL, sensing.zones), thresholds=None)
    space = Space(model, worthwhile_actions(model), sensing, rising=True)
    seen = episodes(arrivals, model.scenario.grid.frame("harvest.trace"))
    if _has_limits_to_keep_clear_of(model):
        seen = np.vstack((seen, (1 - _MARGIN) * arrivals))
    sketch = Sketch(replayer, float(seen.max()))
    replayer.deviates(len(arrivals))  # drawn once, before the threads ask for them
    affordable = _FRAMES_OF_WORK / seen.size
    evaluations = max(min(affordable, _EVALUATIONS[1]) * (0.5 if start else 1.0), _EVALUATIONS[0])
    evaluations = max(evaluations / 4, _FEWEST_QUICK_EVALUATIONS) if budget.quick else evaluations
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        search = _Fit(model, sketch.totals, space, seen, budget, threads, int(evaluations))
        search.run([space.point_near(start)] if start else [])
        check = _Fit(
            model, functools.partial(_exact_totals, replayer), space, seen, budget, threads, _EVALUATIONS[0]
        )
        best = check.climber.best_of(search.ranking()[:_FINALISTS])
        if check.climber.scores[best] < 0 <= search.climber.scores[search.climber.best]:
            best = check.climber.climb(best, 1 / 32)  # the sketch had hidden a breach
    return space.policy(best)


def _has_limits_to_keep_clear_of(model: Model) -> bool:
    """The promise of no failures holds in any weather, so it needs no margin."""
    return bool(model.scenario.silence_limit_frames or model.scenario.failure_limit)


def _exact_totals(replayer: Replayer, tables: Tables, series: Floats) -> Runs:
    return np.array([replayer.totals(replayer.node, tables, arrivals) for arrivals in series])


def for_each_level(model: Model, policy: Policy) -> Policy:
    zones = np.searchsorted(policy.thresholds, np.arange(model.capacity + 1), side="right")
    return Policy(tuple(range(1, model.capacity + 1)), tuple(np.array(policy.actions)[zones].tolist()))


class _Fit:
    def __init__(
        self,
        model: Model,
        totals: Callable[[Tables, Floats], Runs],
        space: Space,
        seen: Floats,
        budget: SearchBudget,
        threads: ThreadPoolExecutor,
        evaluations: int,
    ) -> None:
        self.model, self.totals, self.space, self.seen = model, totals, space, seen
        self.budget, self.threads, self.evaluations = budget, threads, evaluations
        self.climber = Climber(space, self._scores, self._exhausted)

    def run(self, starts: list[Point]) -> None:
        climber, random = self.climber, Random(0)
        starts += [self.space.nearest_allowed(self.space.lowest), *self._thrifty_points()]
        starts += [self._random_point(random) for _ in range(self.evaluations // 8)]
        for first in range(0, len(starts), 16):
            if not first or not self.budget.exhausted():
                climber.best_of(starts[first : first + 16])
        for point in self.ranking()[:_FIRST_CLIMBS]:
            climber.climb(point, 1 / 8)
        for _ in range(self.evaluations // 20):  # a small space has too few points to use the work up
            if not self._exhausted():
                climber.climb(climber.best_of(climber.kicked(climber.best, random) for _ in range(6)), 1 / 16)

    def ranking(self) -> list[Point]:
        return sorted(self.climber.scores, key=lambda point: -self.climber.scores[point])

    def _exhausted(self) -> bool:
        self.budget.report(lambda: f"{len(self.climber.scores):,} of {self.evaluations:,} tables replayed")
        return len(self.climber.scores) >= self.evaluations or self.budget.exhausted()

    def _thrifty_points(self) -> list[Point]:
        """The cheapest action down to the lowest threshold: the likeliest way to meet a limit on silence."""
        zones, lowest = self.space.zones, self.space.lowest
        return [
            self.space.nearest_allowed([*[0] * idle, *[1] * (zones - idle), *lowest[zones:]])
            for idle in (0, 1)
        ]

    def _random_point(self, random: Random) -> Point:
        """Actions are drawn around the mean harvest, and the lowest threshold often near empty."""
        space, model = self.space, self.model
        costs, mean = model.costs[space.actions], float(self.seen[0].mean())
        wanted = sorted(mean * math.exp(random.gauss(-0.4, 1.1)) for _ in range(space.zones))
        ranks = [int(np.abs(costs - cost).argmin()) for cost in wanted]
        edges = sorted(random.randint(1, model.capacity) for _ in range(space.zones - 1))
        if edges and random.random() < 0.5:
            ranks[0], edges[0] = 0, int(edges[0] * random.random() ** 3)
        return space.nearest_allowed([*ranks, *edges])

    def _scores(self, points: list[Point]) -> list[float]:
        """The mean reward of the episodes. The limits bind on the trace itself, and cost reward elsewhere."""
        tables, (rows, frames) = (
            Tables.of(self.model, [self.space.policy(p) for p in points]),
            self.seen.shape,
        )
        parts = min(rows * frames * len(points) // _FRAMES_WORTH_A_THREAD, rows, _MOST_THREADS)
        if parts > 1:
            totals = functools.partial(self.totals, tables)
            runs = np.concatenate(list(self.threads.map(totals, np.array_split(self.seen, parts))))
        else:
            runs = self.totals(tables, self.seen)
        breaches = breach(self.model, runs, frames)
        rewards = (runs["reward"] / frames / (1 + _PRICE_OF_A_BREACH * breaches)).mean(axis=0)
        if _has_limits_to_keep_clear_of(self.model):
            rewards *= 1 - _MARGIN * (breaches[-1] > 0)
        return list(np.where(breaches[0] > 0, -breaches[0], rewards).tolist())
