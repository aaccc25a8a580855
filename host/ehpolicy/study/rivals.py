"""The controllers that a node could run instead of a table, each tuned for the table's cases and limits.

A rival's candidate tunings come from a grid, or for the published AsTAR++ and ENO-MAX from the evolution
strategy that fits a paced table. The quick replay ranks them, and the exact replay confirms the winner.
docs/research/model.md has the sources.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehpolicy import core
from ehpolicy.model import Model, Policy
from ehpolicy.model.circuit import efficiencies_at
from ehpolicy.model.spec import Floats
from ehpolicy.solver.budget import FIT_EFFORT, SearchBudget, checkpoint
from ehpolicy.solver.chain.policy_chain import affordable_evaluations
from ehpolicy.solver.chain.scoring import ChainScorer
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.fit.evolution import Evolution, Parameter, evaluations_for
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import first_pass
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.space import Point, Space, undominated_actions

_PUBLISHED = {"astar": core.ASTAR, "eno_max": core.ENO_MAX}
RIVALS = ("iid", "fixed", "greedy", "energy_neutral", *_PUBLISHED)
_MOST_FIXED_ACTIONS, _MOST_NARROW_MISSES = 128, 3
# In the exact replay, a tuning must earn this share of what the quick one promised.
_CONFIRMED_SHARE = 0.97
_MOST_CHAIN_EVALUATIONS, _MOST_ZONES = 400, 8

# The energy-neutral controller is tuned on these grids.
_MEMORIES = (0.5, 2.0, 8.0, 32.0)  # of its mean harvest, in times that the harvest takes to fill the store
_GAINS = (0.25, 0.5, 1.0, 2.0, 4.0, 16.0, 64.0)  # the budget's rise from empty to full, in mean harvests
_TARGETS = (0.3, 0.5, 0.7, 0.9)  # of the capacity

_POPULATION, _FINALISTS, _REPLAYS_A_SCORE = 12, 24, 6
_FIRST_TARGETS = (0.5, 0.7, 0.85, 0.95)
# host/core/node/rivals.h explains these settings. Those that end in _j count mean harvests a frame here.
_SHARED_SETTINGS = {
    "target": Parameter(first=0.8, spread=0.1, lowest=0.05, highest=1.0),
    "least_j": Parameter(first=0.02, spread=1.0, lowest=0.001, highest=2, logarithmic=True),
    "most_j": Parameter(first=3, spread=0.7, lowest=0.05, highest=100, logarithmic=True),
}
_SETTINGS = {
    core.ASTAR: {
        "at_dawn": Parameter(first=0.5, spread=0.2, lowest=0.0, highest=1.0),
        "full": Parameter(first=0.97, spread=0.05, lowest=0.3, highest=1.1),
        "jump": Parameter(first=5, spread=0.5, lowest=1.02, highest=20, logarithmic=True),
        "step": Parameter(first=1.1, spread=0.1, lowest=1.005, highest=3, logarithmic=True),
        "at_dusk_j": Parameter(first=0.2, spread=0.7, lowest=0.001, highest=10, logarithmic=True),
        "at_night_j": Parameter(first=0.7, spread=0.7, lowest=0.01, highest=100, logarithmic=True),
        "dawn_rise": Parameter(first=0.02, spread=0.7, lowest=0.001, highest=0.3, logarithmic=True),
        "dusk_s": Parameter(first=600, spread=1.0, lowest=60, highest=20_000, logarithmic=True),
    },
    core.ENO_MAX: {
        "learning": Parameter(first=0.01, spread=1.5, lowest=1e-5, highest=1, logarithmic=True),
        "smoothing": Parameter(first=0.01, spread=1.5, lowest=1e-4, highest=1, logarithmic=True),
        "directness": Parameter(first=0.5, spread=0.25, lowest=0.0, highest=1.0),
        "period_s": Parameter(first=1800, spread=1.0, lowest=1, highest=86_400, logarithmic=True),
    },
}


def tuned_rival(name: str, models: Sequence[Model]) -> Controllers:
    """Return one of the `RIVALS` at its best tuning. `models` has a model for each trace."""
    model = models[0]
    if name == "greedy":  # it always takes the best action that the store can pay for
        return _budget_controllers(core.ENERGY_NEUTRAL, model, gain=model.wakes.max())
    scorer = Scorer(models, for_tables=False)
    if name == "iid":
        return Controllers.of(model, [_best_for_the_histogram(model.in_frames(), scorer.mean_arrival_j)])
    if name == "fixed":
        return _best_of(_single_actions(model), scorer, model)
    if name == "energy_neutral":
        return _best_of(_energy_neutral(model, scorer.mean_arrival_j), scorer, model)
    return _best_of(_evolved(_PUBLISHED[name], model, scorer), scorer, model)


def tunings_of(**settings: ArrayLike) -> NDArray[np.void]:
    """Return the core's records of tunings, from a number or an array for each setting. The rest are 0."""
    unused: dict[str, ArrayLike] = dict.fromkeys(core.dtype_of(core.Tuning).names or (), 0.0)
    return core.records(core.Tuning, **unused | settings)


def _budget_controllers(kind: int, model: Model, **settings: ArrayLike) -> Controllers:
    """Return controllers that spend up to the budget that their law sets, and never risk a failure."""
    tunings = tunings_of(**settings)
    actions = np.tile(undominated_actions(model), (len(tunings), 1))
    return Controllers(kind=kind, model=model, actions=actions, tunings=tunings)


def _best_of(candidates: Controllers, scorer: Scorer, model: Model) -> Controllers:
    """Return the candidate that earns most within the limits, or else the one that comes nearest to them."""
    rows, misses, exact = [*range(len(candidates))], 0, Replayer(model)
    while True:
        scores = scorer.scores(candidates.rows(rows))
        best = candidates.rows([rows[scores.argmax()]])
        if scorer.activate_failing_case(best, scores.max()):
            continue
        if scores.max() <= 0 or len(rows) == 1:
            return best
        # The quick replay may hide a narrow miss, or an unstable tuning that collapses in the exact one.
        earned, promised = exact.first_pass(best)["reward"][0], first_pass(best, scorer.nominal)["reward"][0]
        if earned >= _CONFIRMED_SHARE * promised:
            if misses == _MOST_NARROW_MISSES or scorer.active_set.passes_all_exactly(best):
                return best
            misses += 1
        del rows[scores.argmax()]


def _best_for_the_histogram(model: Model, mean_arrival_j: float) -> Policy:
    """Return the best table that a local search finds on the chain. A proof would add nothing here."""
    space, scorer = Space(model, for_local_search=True), ChainScorer([model])
    if model.sensor.perfect:
        space = Space(model, for_local_search=True, zones=min(space.zones, _MOST_ZONES))
    evaluations = min(affordable_evaluations(model), _MOST_CHAIN_EVALUATIONS, FIT_EFFORT.tries_of_a_rival)

    def scores(points: list[Point], bar: float) -> list[float]:
        checkpoint()
        return [scorer.score(space.policy(point), bar) for point in points]

    climber = Climber(space, scores, SearchBudget(), evaluations)
    climber.explore([], mean_arrival_j)
    return space.policy(climber.best)


def _single_actions(model: Model) -> Controllers:
    """Return a table of one zone for each action. Idling is among them only if there is nothing else."""
    actions = undominated_actions(model)
    if len(actions) > 1:
        actions = actions[1:]
    if len(actions) > _MOST_FIXED_ACTIONS:
        ranks = np.geomspace(1, len(actions), _MOST_FIXED_ACTIONS).round().astype(int)
        actions = actions[np.unique(ranks) - 1]
    return Controllers.of(model, [Policy((), (action,)) for action in actions.tolist()])


def _energy_neutral(model: Model, arrival_j: float) -> Controllers:
    """Return the energy-neutral controller at each point of its grid."""
    spec, capacity_j = model.spec, model.spec.store.capacity_j
    overhead_j = model.drain_w(capacity_j / 2) * spec.frame_s + model.wake_j
    efficiency = efficiencies_at(model.circuit, np.array([capacity_j / 2]))[0]
    fills_a_frame = arrival_j / capacity_j
    memories, gains, targets = np.array(list(itertools.product(_MEMORIES, _GAINS, _TARGETS))).T
    return _budget_controllers(
        core.ENERGY_NEUTRAL,
        model,
        frame_weight=np.minimum(fills_a_frame / memories, 1),
        gain=gains * fills_a_frame,
        target_j=targets * capacity_j,
        first_income_j=efficiency * arrival_j - overhead_j,
    )


def _evolved(kind: int, model: Model, scorer: Scorer) -> Controllers:
    """Return a published rival's starting tunings, and the last ones that improved its score.

    The earlier ones are a fallback for when the best turn out to miss a limit in another case.
    """
    settings, readings = _SHARED_SETTINGS | _SETTINGS[kind], model.sensor.readings
    units = np.array([scorer.mean_arrival_j if name.endswith("_j") else 1.0 for name in settings])
    span = max(readings[-1] - readings[0], 1)

    def controllers(points: Floats) -> Controllers:
        by_name = dict(zip(settings, (points * units).T, strict=True))
        return _budget_controllers(kind, model, empty_reading=readings[0], reading_span=span, **by_name)

    starts = np.tile([setting.first for setting in settings.values()], (len(_FIRST_TARGETS), 1))
    starts[:, 0] = _FIRST_TARGETS
    scores = scorer.scores(controllers(starts))
    kept, best, start = [*starts], scores.max(), starts[scores.argmax()]
    wakes = first_pass(controllers(start[None]), scorer.nominal)["wakes"][0]
    evaluations = min(evaluations_for(wakes * _REPLAYS_A_SCORE), FIT_EFFORT.tries_of_a_rival)
    evolution = Evolution([*settings.values()], start, evaluations, population=_POPULATION)
    for generation in evolution:
        tried = controllers(generation)
        scores = scorer.scores(tried, winners=evolution.parents)
        evolution.rank(scores)
        if scores.max() > best:
            best = scores.max()
            if scorer.activate_failing_case(tried.rows([int(scores.argmax())]), best):
                best = scorer.scores(controllers(np.array(kept[-2:]))).max()  # the earlier scores are stale
            kept.append(generation[scores.argmax()])
    return controllers(np.array([*starts, *kept[len(starts) :][-_FINALISTS:]]))
