"""What a node could do instead of following a table. Each is tuned for the table's cases and limits."""

import itertools
from collections.abc import Sequence

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, Policy
from ehpolicy.model.circuit import efficiencies_at
from ehpolicy.model.intervals import in_frames
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.policy_chain import affordable_evaluations
from ehpolicy.solver.chain.scoring import ChainScorer
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.clock import checkpoint
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.replay.controllers import Controllers, tunings_of
from ehpolicy.solver.replay.estimator import first_pass
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.space import Point, Space, worthwhile_actions
from ehpolicy.study.published_rivals import finalists

PUBLISHED = {"astar": core.ASTAR, "eno_max": core.ENO_MAX}
RIVALS = ("iid", "fixed", "greedy", "energy_neutral", *PUBLISHED)
_MOST_FIXED_ACTIONS, _MOST_NARROW_MISSES = 128, 3
_NEARLY = 0.97
_MOST_CHAIN_EVALUATIONS, _MOST_ZONES = 400, 8
# The grids on which the energy-neutral controller is tuned.
_MEMORIES = (0.5, 2.0, 8.0, 32.0)  # of its mean harvest, in times that the harvest takes to fill the store
_GAINS = (0.25, 0.5, 1.0, 2.0, 4.0, 16.0, 64.0)  # the budget's rise from empty to full, in mean harvests
_TARGETS = (0.3, 0.5, 0.7, 0.9)  # of the capacity


def tuned_rival(name: str, models: Sequence[Model]) -> Controllers:
    """One of `RIVALS`. `models` has one for each trace."""
    model = models[0]
    if name == "greedy":  # always the best action that the store can pay for
        return Controllers.rivals(
            core.ENERGY_NEUTRAL, worthwhile_actions(model), tunings_of(gain=model.wakes.max())
        )
    scorer = Scorer(models, for_tables=False)
    if name == "iid":
        table = _best_for_the_histogram(in_frames(model), scorer.mean_arrival_j)
        return Controllers.of(model, [table])
    if name == "fixed":
        return _best_of(_single_actions(model), scorer, model)
    if name == "energy_neutral":
        return _best_of(_energy_neutral(model, scorer.mean_arrival_j), scorer, model)
    return _best_of(finalists(PUBLISHED[name], model, scorer), scorer, model)


def _best_of(settings: Controllers, scorer: Scorer, model: Model) -> Controllers:
    """If none keeps the limits, the one that comes nearest."""
    rows, misses, exact = [*range(len(settings))], 0, Replayer(model)
    while True:
        scores = scorer.scores(settings.rows(rows))
        best = settings.rows([rows[scores.argmax()]])
        if scorer.finds_another_case(best, scores.max()):
            continue
        if scores.max() <= 0 or len(rows) == 1:
            return best
        # The quick replay may hide a narrow miss, or a tuning on a knife's edge that falls in the exact one.
        earned, promised = exact.first_pass(best)["reward"][0], first_pass(best, scorer.nominal)["reward"][0]
        if earned >= _NEARLY * promised:
            if misses == _MOST_NARROW_MISSES or scorer.cases.passes_all_exactly(best):
                return best
            misses += 1
        del rows[scores.argmax()]


def _best_for_the_histogram(model: Model, mean_arrival_j: float) -> Policy:
    """By local search on the exact chain. A proof would add nothing here."""
    space, scorer = Space(model, for_local_search=True), ChainScorer([model])
    if model.sensor.perfect:
        space = Space(model, for_local_search=True, zones=min(space.zones, _MOST_ZONES))
    evaluations = min(affordable_evaluations(model), _MOST_CHAIN_EVALUATIONS)

    def scores(points: list[Point], bar: float) -> list[float]:
        checkpoint()
        return [scorer.score(space.policy(point), bar) for point in points]

    climber = Climber(space, scores, SearchBudget(), evaluations)
    climber.explore([], mean_arrival_j)
    return space.policy(climber.best)


def _single_actions(model: Model) -> Controllers:
    """Each is taken in every frame, whatever the charge. Idling is no rival, unless there is nothing else."""
    actions = worthwhile_actions(model)
    actions = actions[min(1, len(actions) - 1) :]
    ranks = np.unique(np.geomspace(1, len(actions), _MOST_FIXED_ACTIONS).round().astype(int) - 1)
    return Controllers.fixed(actions if len(actions) <= _MOST_FIXED_ACTIONS else actions[ranks])


def _energy_neutral(model: Model, arrival_j: float) -> Controllers:
    spec, capacity_j = model.spec, model.spec.store.capacity_j
    overhead_j = model.drain_w(capacity_j / 2) * spec.frame_s + model.wake_j
    efficiency = efficiencies_at(model.circuit, np.array([capacity_j / 2]))[0]
    income_j, fills = efficiency * arrival_j - overhead_j, arrival_j / capacity_j
    memories, gains, targets = np.array(list(itertools.product(_MEMORIES, _GAINS, _TARGETS))).T
    tunings = tunings_of(
        frame_weight=np.minimum(fills / memories, 1),
        gain=gains * fills,
        target_j=targets * capacity_j,
        first_income_j=income_j,
    )
    return Controllers.rivals(core.ENERGY_NEUTRAL, worthwhile_actions(model), tunings)
