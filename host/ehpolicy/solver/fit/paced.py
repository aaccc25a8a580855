"""The search for a paced table: the most reward, with the plain table's safety.

1. Score a few dozen hand-picked settings, with a zone for every action that a paced table can use.
2. Evolve the best of them for a quarter of the work.
3. Drop the zones that hardly earn anything, and evolve for the rest of the work.

A candidate scores its reward, or minus its breach in an active stress test. Every few generations the leader
meets the inactive tests, and one that it fails becomes active. The winner has passed them all.
"""

import itertools
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Floats
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.fit.evolution import Evolution, evaluations_for
from ehpolicy.solver.fit.paced_space import CAUTIOUS, PARAMETERS, USUAL, PacedSpace, Settings, paced_actions
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.fit.stresses import StressTests
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import LANES
from ehpolicy.solver.replay.replayer import Replayer

# The share of the reward that it is worth to have all thresholds at a full store, and not at an empty one.
_PRICE_OF_CAUTION = 0.08
_SHARE_BEFORE_PRUNING = 0.25  # of the evaluations
_GENERATIONS_BETWEEN_CHECKS = 8
# The starts' lowest and highest thresholds above the reserve, and their reserves, as shares of the store.
_FIRST_THRESHOLDS = ((0.0, 0.0), (0.15, 0.3), (0.3, 0.5), (0.45, 0.6), (0.6, 0.75), (0.75, 0.9), (0.9, 1.0))
_FIRST_RESERVES = (0.0, 0.15)


class _Candidate(NamedTuple):
    score: float
    values: Floats
    """The settings, in the order of `PARAMETERS`."""
    policy: Policy


def fit_paced(
    models: Sequence[Model], plain: Policy, budget: SearchBudget, *, is_final: bool = True
) -> Policy | None:
    """Return the best paced table that survives what `plain` does, or None if there is none.

    A quick budget stops after step 1. Only a table that `is_final` is also stressed on the exact replay.
    """
    model, scorer = models[0], Scorer(models)
    if not scorer.mean_arrival_j:
        return None
    space = PacedSpace(model, paced_actions(model, scorer.mean_arrival_j), scorer.mean_arrival_j)
    lowest_sending_level = (1, *plain.thresholds)[int(np.flatnonzero(plain.actions)[0])]
    cheapest = Policy((lowest_sending_level,), (0, int(space.actions[1])))
    search = _Search(model, scorer, StressTests(models, plain=plain, cheapest=cheapest), budget)
    starts = _starts(model, plain_reserve=lowest_sending_level / model.capacity)
    search.score(space, np.array(starts))
    best = search.best()
    if not budget.quick:
        wakes = len(Replayer(model).replay(Controllers.of(model, [best.policy])).wakes)
        evaluations = evaluations_for(wakes * scorer.frames_a_score / scorer.frames)
        search.evolve(space, best.values, evaluations * _SHARE_BEFORE_PRUNING)
        best = search.best()
        pruned = space.pruned(best.values, Replayer(model).replay(Controllers.of(model, [best.policy])).wakes)
        if pruned is not space:
            search.candidates.clear()
            search.score(pruned, np.array([best.values, *starts]))
        # With fewer zones the best settings may just miss a limit, but good ones still lie near them.
        search.evolve(pruned, best.values, evaluations * (1 - _SHARE_BEFORE_PRUNING), spread=0.6)
        best = search.best(exact=is_final)
    return best.policy if best.score > 0 else None


def _starts(model: Model, *, plain_reserve: float) -> list[Settings]:
    """Return the first settings to score. `plain_reserve` is where the plain table starts to send."""
    # Where the search did not place the plain table's thresholds, they say nothing of a good reserve.
    reserves = (plain_reserve,) if model.sensor.thresholds is None else (plain_reserve, *_FIRST_RESERVES)
    combinations = itertools.product((USUAL, CAUTIOUS), reserves, _FIRST_THRESHOLDS)
    return [
        settings._replace(reserve=reserve, lowest_threshold=max(lowest, reserve), highest_threshold=highest)
        for settings, reserve, (lowest, highest) in combinations
    ]


class _Search:
    """Scores paced tables, and remembers them all, as a later stress test may reject the best."""

    def __init__(self, model: Model, scorer: Scorer, stresses: StressTests, budget: SearchBudget) -> None:
        self._model, self._scorer, self._stresses, self._budget = model, scorer, stresses, budget
        self.candidates: list[_Candidate] = []

    def score(self, space: PacedSpace, generation: Floats) -> Floats:
        """Add a candidate for each row of settings, and return their scores."""
        policies = [space.policy(values) for values in generation]
        tables = Controllers.of(self._model, policies)
        caution = np.mean([policy.thresholds[1:] for policy in policies], axis=1) / self._model.capacity
        rewards = self._scorer.rewards(tables) * (1 + _PRICE_OF_CAUTION * caution)
        breaches = self._stresses.breaches(tables)
        scores = np.where(breaches > 0, -breaches, rewards)
        self.candidates += map(_Candidate, scores.tolist(), generation, policies)
        return scores

    def evolve(self, space: PacedSpace, start: Floats, evaluations: float, spread: float = 1.0) -> None:
        """Run the evolution strategy from the settings `start`."""
        evolution = Evolution(list(PARAMETERS.values()), start, evaluations, population=LANES, spread=spread)
        for number, generation in enumerate(evolution, 1):
            if self._budget.exhausted():
                break
            evolution.rank(self.score(space, generation))
            self._budget.report(lambda: f"{len(self.candidates):,} paced tables tried")
            if number % _GENERATIONS_BETWEEN_CHECKS == 0:
                self._stresses.add_one_that_fails(self._leader().policy)

    def best(self, exact: bool = False) -> _Candidate:
        """Return the best candidate that passes every stress test, or else the nearest miss."""
        fails = self._stresses.add_one_that_fails
        while (leader := self._leader()).score > 0:
            if not fails(leader.policy) and not (exact and fails(leader.policy, exact=True)):
                break
        return leader

    def _leader(self) -> _Candidate:
        """Return the best candidate, after rescoring the leaders on the tests that have become active."""
        self.candidates.sort(key=attrgetter("score"), reverse=True)
        for place, candidate in enumerate(self.candidates):
            if candidate.score <= 0:
                break
            breach = self._stresses.breaches(Controllers.of(self._model, [candidate.policy]))[0]
            if not breach:
                break
            self.candidates[place] = candidate._replace(score=-breach)
        return max(self.candidates, key=attrgetter("score"))
