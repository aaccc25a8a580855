"""Branch and bound for the best table of zones. It drives the tree, and scores the tables that come up."""

import itertools
from random import Random

import numpy as np

from ehpolicy import units
from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.policy_chain import PolicyChain, affordable_evaluations
from ehpolicy.solver.chain.scoring import ChainScorer
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.evaluator import SearchResult
from ehpolicy.solver.proof.relaxation import proof_model_of
from ehpolicy.solver.proof.root import Root
from ehpolicy.solver.proof.threads import ProofThreads
from ehpolicy.solver.proof.workers import Workers
from ehpolicy.solver.space import Space

# Rewards closer than this share of the largest action's reward cannot be told apart.
_RESOLUTION = 1e-13
# Most trees close sooner than local search would end.
_SWEEPS_BEFORE_CLIMBING = 30_000
_ROUNDS_WHEN_QUICK, _RESTARTS_WHEN_QUICK = 2, 2
_RARELY_VISITED = 1e-4
_MANY_ZONES = 128


def highest_worth_pruning(model: Model, reward: float, gap: float) -> float:
    """Return the highest bound that still proves this reward the best, to within the gap."""
    return reward + max(gap * reward, _RESOLUTION * float(model.rewards.max()))


def best_for_zones(scorer: ChainScorer, budget: SearchBudget, start: Policy | None = None) -> SearchResult:
    """Return the best table. Its bound ignores the limits that only a score shows, so it holds with them."""
    with ProofThreads(budget, states=(scorer.model.capacity + 1) * scorer.model.modes) as threads:
        return _Search(scorer, budget, threads).run(start)


class _Search:
    """One branch and bound. Its climber holds every scored table, and so the best one."""

    def __init__(self, scorer: ChainScorer, budget: SearchBudget, threads: ProofThreads) -> None:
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
        self.root = Root(proof_model, space.box(), threads)
        self.workers = Workers(self.root, threads)

    @property
    def reward(self) -> float:
        return self.climber.best_score

    @property
    def bound(self) -> float:
        return max(self.reward, self.workers.bound)

    def run(self, start: Policy | None) -> SearchResult:
        if start:
            self.climber.best_of([self.space.point_near(start)])
        self.root.converge(self.budget)
        self._search_the_tree()
        if not self.workers.done and self.budget.quick and self.space.zones <= _MANY_ZONES:
            self.climber.climb(self.climber.best, 1 / 8)
            for seed in range(_RESTARTS_WHEN_QUICK):
                self.climber.climb(self.climber.perturbed(self.climber.best, Random(seed)), 1 / 16)
        bound = self.bound
        policy, reward = self._with_safe_rare_zones()
        proven = bound <= highest_worth_pruning(self.model, reward, self.budget.gap)
        return SearchResult(policy, reward=reward, upper_bound=max(bound, reward), proven=proven)

    def _search_the_tree(self) -> None:
        """Explore the tree in rounds. If that takes long, local search looks for better tables in between."""
        climber, workers, budget, random = self.climber, self.workers, self.budget, Random(0)
        rounded = self.space.nearest_allowed(self.root.rounded())
        if budget.exhausted() or self.space.zones > _MANY_ZONES:
            climber.best_of([rounded])
        sweeps, next_restart, climbed = 0, 2 * _SWEEPS_BEFORE_CLIMBING, None
        for _ in range(_ROUNDS_WHEN_QUICK) if budget.quick else itertools.count():
            if workers.done or budget.exhausted():
                return
            spent, scored = workers.run_a_round(self.reward, self._cutoff_for, self._score)
            sweeps += spent
            # The first dive can be long, and a user may stop at any time.
            fallback = [] if workers.done else [rounded]
            climber.best_of([climber.best, *map(self.space.nearest_allowed, scored), *fallback])
            if not workers.done and (sweeps >= _SWEEPS_BEFORE_CLIMBING or budget.is_half_spent):
                if sweeps >= next_restart:
                    climber.climb(climber.perturbed(climber.best, random), 1 / 16)
                    next_restart += next_restart // 4
                if climbed != climber.best:
                    climbed = climber.climb(climber.best, 1 / 128 if climbed else 1 / 16)
            budget.report(
                lambda: f"best reward {units.figure(self.reward, 7)}, bound {units.figure(self.bound, 7)}"
            )

    def _cutoff_for(self, reward: float) -> float:
        """Return the bound up to which a box is dropped. Half the gap is left for breaking ties later."""
        return (reward + highest_worth_pruning(self.model, reward, self.budget.gap)) / 2

    def _score(self, rounded: list[int]) -> float:
        """Score a worker's table. This leaves the best point alone, so the workers' order does not matter."""
        point, scores = self.space.nearest_allowed(rounded), self.climber.scores
        if point not in scores:
            scores[point] = self.scorer.score(self.space.policy(point), self.reward)
        return scores[point]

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
