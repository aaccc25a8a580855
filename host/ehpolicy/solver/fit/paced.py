"""The search for a paced table: the most reward, with the plain table's safety."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.node import Runs
from ehpolicy.model.spec import Floats
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.fit.evolution import Evolution, evaluations_for
from ehpolicy.solver.fit.paced_space import KNOBS, USUAL, WARY, PacedSpace, ladder_of
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.fit.stresses import Stresses
from ehpolicy.solver.fit.weather import held_out
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import LANES
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.table.pace import MOST_PACKETS
from ehpolicy.units import DAY_S

# The share of the reward that pace must add on held-out days, and the days that it takes to tell.
LEAST_GAIN, _FEWEST_DAYS, _FEWEST_HELD_OUT_DAYS = 0.005, 14, 3
# The share of the reward for which a table waits for a full store, and not an empty one, with each rung.
_PRICE_OF_CAUTION = 0.08
_ON_THE_WHOLE_LADDER = 0.25
_GENERATIONS_BETWEEN_CHECKS = 8
# The charges from which the first tables allow their lowest and their highest rung.
_FIRST_RUNGS = ((0.0, 0.0), (0.15, 0.3), (0.3, 0.5), (0.45, 0.6), (0.6, 0.75), (0.75, 0.9), (0.9, 1.0))
_FIRST_RESERVES = (0.0, 0.15)


class _Tried(NamedTuple):
    score: float
    """The reward, or below 0 by how far it misses a limit."""
    values: Floats
    policy: Policy


def why_pace_cannot_be_judged(model: Model) -> str | None:
    recording, frame_s = model.harvest.recording, model.spec.frame_s
    assert recording
    if (frames := recording.frames(frame_s)) * frame_s < _FEWEST_DAYS * DAY_S:
        cause = f"a trace of {model.grid.show_time(frames)} has too few held-out days to show a gain"
        return f"{cause}; log at least {_FEWEST_DAYS} days"
    starts_s, ends_s = held_out(frames, frame_s, model.harvest.holdout)
    if 0 < (ends_s - starts_s).sum() < _FEWEST_HELD_OUT_DAYS * DAY_S:
        return (
            f"under {_FEWEST_HELD_OUT_DAYS} days are held out, too few to show a gain; raise harvest.holdout"
        )
    if len(ladder_of(model, model.spec.store.capacity_j)) < 3:
        needs = (
            f"two actions that the store can pay, a fifth apart in cost, and of up to {MOST_PACKETS} packets"
        )
        return f"it needs {needs}; change the radio's actions"
    return None


def fit_paced(
    models: Sequence[Model], plain: Policy, budget: SearchBudget, *, is_final: bool = True
) -> Policy | None:
    """Return None where no table survives what `plain` does. A quick search only tries the usual settings.

    Only a table that `is_final` is also stressed in the exact replay. A trial table never reaches a node.
    """
    model, scorer = models[0], Scorer(models)
    if not scorer.mean_arrival_j:
        return None
    ladder = ladder_of(model, scorer.mean_arrival_j)
    space = PacedSpace(model, ladder, scorer.mean_arrival_j)
    level = (1, *plain.thresholds)[int(np.flatnonzero(plain.actions)[0])]
    fit = _Fit(scorer, Stresses(models, plain, Policy((level,), (0, int(ladder[1])))), budget)
    sends_from = level / model.capacity
    # Where the search did not place the plain table's thresholds, they say nothing of a good reserve.
    reserves = (sends_from,) if model.sensor.thresholds is None else (sends_from, *_FIRST_RESERVES)
    starts = [
        first._replace(reserve=reserve, lowest_rung=max(low, reserve), highest_rung=high)
        for first, reserve, (low, high) in itertools.product((USUAL, WARY), reserves, _FIRST_RUNGS)
    ]
    fit.score(space, np.array(starts))
    if budget.quick:
        return best.policy if (best := fit.best()).score > 0 else None
    wakes = _wakes(model, fit.best().policy)
    evaluations = evaluations_for(len(wakes) * scorer.work / scorer.frames)
    fit.evolve(space, fit.best().values, evaluations * _ON_THE_WHOLE_LADDER)
    best = fit.best()
    wakes = _wakes(model, best.policy)
    shares = np.bincount(wakes["zone"] + 1, wakes["ticks"], len(ladder) + 1)[1:] / wakes["ticks"].sum()
    if (pruned := space.pruned(best.values, shares)) is not space:
        fit.tried.clear()
        fit.score(pruned, np.array([best.values, *starts]))
    # With fewer zones the best settings may just miss a limit, but good ones still lie near them.
    fit.evolve(pruned, best.values, evaluations * (1 - _ON_THE_WHOLE_LADDER), spread=0.6)
    best = fit.best(exact=is_final)
    return best.policy if best.score > 0 else None


def _wakes(model: Model, policy: Policy) -> Runs:
    return Replayer(model).replay(Controllers.of(model, [policy])).wakes


class _Fit:
    def __init__(self, scorer: Scorer, stresses: Stresses, budget: SearchBudget) -> None:
        self._scorer, self._stresses, self._budget, self.tried = scorer, stresses, budget, list[_Tried]()
        self._cleared: set[tuple[Policy, bool]] = set()

    def evolve(self, space: PacedSpace, start: Floats, evaluations: float, spread: float = 1.0) -> None:
        evolution = Evolution([*KNOBS.values()], start, evaluations, population=LANES, spread=spread)
        for number, generation in enumerate(evolution, 1):
            if self._budget.exhausted():
                break
            evolution.rank(self.score(space, generation))
            self._budget.report(lambda: f"{len(self.tried):,} paced tables tried")
            if not number % _GENERATIONS_BETWEEN_CHECKS:
                self._is_caught(self._rescore().policy)

    def best(self, exact: bool = False) -> _Tried:
        """Of all that were tried, the best to survive every stress. If none does, the nearest."""
        while (best := self._rescore()).score > 0:
            if not (self._is_caught(best.policy) or (exact and self._is_caught(best.policy, exact=True))):
                break
        return best

    def _is_caught(self, policy: Policy, exact: bool = False) -> bool:
        """Return whether a further stress catches the table. That stress is then active."""
        if (policy, exact) in self._cleared:
            return False
        is_caught = self._stresses.add_one_that_fails(self._tables([policy]), exact)
        if not (is_caught := is_caught or (exact and self._stresses.add_one_between_the_corners(policy))):
            self._cleared.add((policy, exact))
        return is_caught

    def _rescore(self) -> _Tried:
        """A stress may have joined since a table was scored."""
        self.tried.sort(key=_score, reverse=True)
        for place, one in enumerate(self.tried):
            if one.score <= 0 or not (breach := self._stresses.breaches(self._tables([one.policy]))[0]):
                break
            self.tried[place] = one._replace(score=-breach)
        return max(self.tried, key=_score)

    def score(self, space: PacedSpace, generation: Floats) -> Floats:
        """Try a table for each row of settings, and return their scores."""
        self._model = space.model
        policies = [space.policy(values) for values in generation]
        tables = self._tables(policies)
        rewards = self._scorer.rewards(tables)
        caution = np.mean([one.thresholds[1:] for one in policies], axis=1) / self._model.capacity
        rewards *= 1 + _PRICE_OF_CAUTION * caution
        breaches = self._stresses.breaches(tables)
        scores = np.where(breaches > 0, -breaches, rewards)
        self.tried += map(_Tried, scores.tolist(), generation, policies)
        return scores

    def _tables(self, policies: list[Policy]) -> Controllers:
        return Controllers.of(self._model, policies)


def _score(tried: _Tried) -> float:
    return tried.score
