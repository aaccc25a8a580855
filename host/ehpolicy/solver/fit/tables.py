"""The search for a table on a trace: local search from many starts, scored on replays."""

from collections.abc import Sequence

from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.space import Point, Space

# The search is bounded by work and not by time, so that it finds the same table on every machine.
_FRAMES_OF_WORK = 1.6e8
_EVALUATIONS = (600, 4000)
_FEWEST_QUICK_EVALUATIONS = 250
_FINALISTS = 4


def fit_table(models: Sequence[Model], budget: SearchBudget, start: Policy | None = None) -> Policy:
    """It keeps the limits in every case. A `start` that was fitted to like data shortens the search."""
    space, scorer = Space(models[0], for_local_search=True), Scorer(models)
    affordable = min(_FRAMES_OF_WORK / scorer.work, _EVALUATIONS[1])
    evaluations = max(affordable / 2 if start else affordable, _EVALUATIONS[0])
    evaluations = max(evaluations / 4, _FEWEST_QUICK_EVALUATIONS) if budget.quick else evaluations

    def climber_for(evaluations: float, exact: bool) -> Climber:
        def scores(points: list[Point]) -> list[float]:
            tables = Controllers.of(models[0], [space.policy(point) for point in points])
            return list(scorer.scores(tables, exact).tolist())

        return Climber(space, scores, budget, int(evaluations))

    search, check = climber_for(evaluations, exact=False), climber_for(_EVALUATIONS[0], exact=True)
    search.explore([space.point_near(start)] if start else [], scorer.mean_arrival_j)
    best = check.best_of(search.ranking()[:_FINALISTS])
    if check.scores[best] < 0 <= search.scores[search.best]:  # the rough replay had hidden a breach
        best = check.climb(best, 1 / 32)
    return space.policy(best)
