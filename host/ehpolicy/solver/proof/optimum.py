"""Branch and bound for the best table of zones. It drives the tree, and scores the tables that come up."""

import itertools
from dataclasses import replace
from random import Random

import numpy as np

from ehpolicy import units
from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.policy_chain import PolicyChain, affordable_evaluations
from ehpolicy.solver.chain.scoring import ChainScorer
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.evaluator import SearchResult
from ehpolicy.solver.proof.tree import Tree, Workers, proof_model_of
from ehpolicy.solver.space import Point, Space

# Rewards closer than this share of the largest action's reward cannot be told apart.
_RESOLUTION = 1e-13
# Most trees close sooner than local search would end.
_SWEEPS_BEFORE_CLIMBING = 30_000
_CELLS_A_ROUND, _MOST_SWEEPS_A_ROUND, _SWEEPS_AN_EVALUATION = 20_000_000, 4000, 30
_ROUNDS_WHEN_QUICK, _RESTARTS_WHEN_QUICK = 2, 2
_RARELY_VISITED = 1e-4
_MANY_ZONES = 128


def best_table(models: list[Model], budget: SearchBudget, start: Policy | None = None) -> SearchResult:
    """Return the best table. Its bound ignores the limits that only a score shows, so it holds with them."""
    scorer, model = ChainScorer(models), models[0]
    if not model.sensor.perfect:
        return _Search(scorer, budget).run(start)
    bound, policy = relaxed_optimum(model, budget)
    reward = scorer.score(policy)
    if reward >= 0 and bound <= _highest_worth_pruning(model, reward, budget.gap):
        return SearchResult(policy, reward=reward, upper_bound=max(bound, reward), proven=True)
    # Harvest modes, a limit on failures or a second closed class: the tree handles them all.
    found = _Search(scorer, budget).run(policy)
    return replace(found, upper_bound=max(min(found.upper_bound, bound), found.reward))


def relaxed_optimum(model: Model, budget: SearchBudget) -> tuple[float, Policy]:
    """Return the best reward of a node that sees its level and harvest mode, and its first mode's policy."""
    actions, thresholds = model.actions_by_cost(), tuple(range(1, model.capacity + 1))
    # From a full store every level counts, so each gets its best action and not just any.
    proof_model = proof_model_of(model, actions, initial_level=model.capacity)
    # The promise of no failures ties actions to thresholds. Without it one zone will do, and is faster.
    zones = model.capacity + 1 if proof_model.actions.least_thresholds.any() else 1
    box = np.array([[rank] * zones + list(thresholds[: zones - 1]) for rank in (0, len(actions) - 1)])
    workers: Workers = Workers(proof_model, box, budget.for_a_proof(lambda: workers.work))
    workers.solve_the_root()
    return workers.bound, Policy(thresholds, tuple(actions[workers.greedy_ranks].tolist()))


def _highest_worth_pruning(model: Model, reward: float, gap: float) -> float:
    """Return the highest bound that still proves this reward the best, to within the gap."""
    return reward + max(gap * reward, _RESOLUTION * float(model.rewards.max()))


class _Search:
    """One branch and bound. Its climber holds every scored table, and so the best one."""

    def __init__(self, scorer: ChainScorer, budget: SearchBudget) -> None:
        self.model = model = scorer.model
        self.scorer = scorer
        self.budget = budget = budget.for_a_proof(lambda: self.workers.work + scorer.work)
        self.space = space = Space(model)
        self.climber = Climber(
            space,
            lambda points, _: [scorer.score(space.policy(point), self.reward) for point in points],
            budget,
            affordable_evaluations(model) if budget.quick else None,
        )
        # Idling earns nothing and never fails, so it needs no evaluation.
        self.climber.best = space.nearest_allowed(space.lowest)
        self.climber.scores[self.climber.best] = 0.0
        proof_model = proof_model_of(model, space.actions, initial_level=model.initial_level)
        self.workers = Workers(proof_model, np.array([space.lowest, space.highest], np.int64), budget)

    @property
    def reward(self) -> float:
        return self.climber.best_score

    @property
    def bound(self) -> float:
        return max(self.reward, self.workers.bound)

    def run(self, start: Policy | None) -> SearchResult:
        if start:
            self.climber.best_of([self.space.point_near(start)])
        self.workers.solve_the_root()
        self._search_the_tree()
        if not self.workers.done and self.budget.quick and self.space.zones <= _MANY_ZONES:
            self.climber.climb(self.climber.best, 1 / 8)
            for seed in range(_RESTARTS_WHEN_QUICK):
                self.climber.climb(self.climber.perturbed(self.climber.best, Random(seed)), 1 / 16)
        bound = self.bound
        policy, reward = self._with_safe_rare_zones()
        proven = bound <= _highest_worth_pruning(self.model, reward, self.budget.gap)
        return SearchResult(policy, reward=reward, upper_bound=max(bound, reward), proven=proven)

    def _search_the_tree(self) -> None:
        """Explore the tree in rounds. If that takes long, local search looks for better tables in between."""
        climber, workers, budget, random = self.climber, self.workers, self.budget, Random(0)
        rounded = self.space.nearest_allowed(workers.rounded_root())
        if budget.exhausted() or self.space.zones > _MANY_ZONES:
            climber.best_of([rounded])
        sweeps, next_restart, climbed = 0, 2 * _SWEEPS_BEFORE_CLIMBING, None
        for _ in range(_ROUNDS_WHEN_QUICK) if budget.quick else itertools.count():
            if workers.done or budget.exhausted():
                return
            rounds = workers.run_a_round(self._explore)
            sweeps += sum(spent for spent, _ in rounds)
            # The first dive can be long, and a user may stop at any time.
            fallback = [] if workers.done else [rounded]
            climber.best_of([climber.best, *(point for _, scored in rounds for point in scored), *fallback])
            if not workers.done and (sweeps >= _SWEEPS_BEFORE_CLIMBING or budget.is_half_spent):
                if sweeps >= next_restart:
                    climber.climb(climber.perturbed(climber.best, random), 1 / 16)
                    next_restart += next_restart // 4
                if climbed != climber.best:
                    climbed = climber.climb(climber.best, 1 / 128 if climbed else 1 / 16)
            budget.report(
                lambda: f"best reward {units.figure(self.reward, 7)}, bound {units.figure(self.bound, 7)}"
            )

    def _explore(self, tree: Tree) -> tuple[int, list[Point]]:
        """Do one worker's round. Return its sweeps, and the points that it scored.

        This leaves the best point alone, so the workers' order does not matter.
        """
        allowed = min(_CELLS_A_ROUND // len(tree.model.kernel.cells) + 1, _MOST_SWEEPS_A_ROUND)
        sweeps, scored, reward, scores = 0, [], self.reward, self.climber.scores
        while tree.depth and sweeps < allowed and not tree.stop[0]:
            # Half the gap is left for breaking ties later.
            cutoff = (reward + _highest_worth_pruning(self.model, reward, self.budget.gap)) / 2
            explored = tree.explore(cutoff=cutoff, patience=self.workers.patience, sweeps=allowed - sweeps)
            sweeps += explored.sweeps
            if explored.is_promising:
                scored.append(point := self.space.nearest_allowed(tree.rounded.tolist()))
                if point not in scores:
                    scores[point] = self.scorer.score(self.space.policy(point), self.reward)
                reward, sweeps = max(reward, scores[point]), sweeps + _SWEEPS_AN_EVALUATION
        return sweeps, scored

    def _with_safe_rare_zones(self) -> tuple[Policy, float]:
        """Return the best table and its reward, with a safe action in each zone that is seldom visited.

        The reward hardly depends on such a zone, but a real node may start there.
        """
        climber, zones = self.climber, self.space.zones
        chain = PolicyChain(self.model, self.space.policy(climber.best))
        shares = np.bincount(chain.choice_zones, chain.choice_shares, zones)
        rare = np.flatnonzero(shares < _RARELY_VISITED).tolist()
        best = climber.climb(climber.best, 0.0, [zone for zone in rare if shares[zone]])
        least = self.reward * (1 - _RESOLUTION)
        for zone in rare:
            # Below the usual range idling always recovers. Above it, the zone below's action leads back.
            rank = 0 if zone < shares.argmax() else max(best[zone], best[zone - 1])
            safer = self.space.nearest_allowed([*best[:zone], rank, *best[zone + 1 :]], zone)
            if safer != best and not self.budget.interrupted and zones <= _MANY_ZONES:
                best = safer if climber.scores[climber.best_of([safer])] >= least else best
        return self.space.policy(best), climber.scores[best]
