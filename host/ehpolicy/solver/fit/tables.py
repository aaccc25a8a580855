"""The search for a table on a trace: local search from many starts, scored on replays.

Where it places the thresholds, it adds one zone at a time, and each table starts from the one before. So the
search for more zones passes through the result for fewer, and cannot end below it.
"""

import math
from collections.abc import Sequence
from functools import partial

from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.replay.between import cushioned, first_missed
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import Conditions
from ehpolicy.solver.space import Point, Space

# The search is bounded by work and not by time, so that it finds the same table on every machine.
_FRAMES_OF_WORK = 1.2e8
_EVALUATIONS = (500, 2000)
_FEWEST_QUICK_EVALUATIONS, _EXACT_EVALUATIONS = 200, 200
# Shares of the evaluations, by the count of zones. Further zones only refine the table.
_EFFORTS, _EFFORT_OF_REFINING = {2: 0.1, 3: 0.4, 4: 1.0}, 0.5
# Zones stop being added after so many in a row that each add less than this share to the score.
_ZONES_IN_VAIN, _WORTHWHILE = 2, 0.0002
_EFFORT_OF_SERVICE = 0.3
_FINALISTS, _MOST_RESTARTS = 4, 3
# A table that fails between the corners is fitted again with more and more cushion, and then only nudged.
_PARTS_OF_THE_CUSHION, _MOST_MENDINGS = (0.25, 0.5, 1.0), 8
_SHARE_BEFORE_MENDING = 0.8  # of the time left before a deadline


def fit_table(
    models: Sequence[Model], budget: SearchBudget, start: Policy | None = None, *, is_final: bool = True
) -> Policy:
    """It keeps the limits in every case, if any can. A `start` shortens the search.

    Only a table that `is_final` is also checked between the corners. A trial table never reaches a node.
    """
    fit, space = _Fit(models, budget), Space(models[0], for_local_search=True)
    if start or not space.places_thresholds:
        climber = fit.searched(space, [space.point_near(start)] if start else [], 1.0)
    else:
        climber = fit.grown(space.zones)
    climber = climber if budget.quick else fit.with_better_service(climber)
    policy, is_safe = fit.checked(climber)
    if is_safe and is_final and not budget.quick:
        policy = fit.safe_between_the_corners(climber.space, policy)
    return space.filled(policy)


class _Fit:
    def __init__(self, models: Sequence[Model], budget: SearchBudget) -> None:
        self._models, self._model, self._scorer = models, models[0], Scorer(models)
        self._budget, self._for_mending = budget.part(_SHARE_BEFORE_MENDING), budget
        usual = min(max(_FRAMES_OF_WORK / self._scorer.work, _EVALUATIONS[0]), _EVALUATIONS[1])
        self._evaluations = max(usual / 4, _FEWEST_QUICK_EVALUATIONS) if budget.quick else usual

    def grown(self, most_zones: int) -> Climber:
        climber, in_vain = self.searched(Space(self._model, True, 2), [], _EFFORTS[2]), 0
        for zones in range(3, most_zones + 1):
            if in_vain == _ZONES_IN_VAIN or self._budget.exhausted():
                break
            space, before = Space(self._model, True, zones), climber.scores[climber.best]
            policy = climber.space.policy(climber.best)
            refines = zones not in _EFFORTS
            if before > 0:  # the first few zones may give up a margin that they had only by being thrifty
                self._scorer.set_floor(self._tables([policy]), before, of_margin_too=refines)
            fewer, starts = climber, [space.point_near(policy), *space.splits(policy)]
            climber = self.searched(space, starts, _EFFORTS.get(zones, _EFFORT_OF_REFINING), refines)
            is_crowded = len(space.filled(policy).actions) < zones  # the new zone took the others' places
            if (is_crowded or self._budget.is_overdue()) and climber.scores[climber.best] < before:
                return fewer
            helped = not refines or climber.scores[climber.best] - before > _WORTHWHILE * abs(before)
            in_vain = 0 if helped else in_vain + 1
        return climber

    def searched(
        self, space: Space, starts: list[Point], effort: float, only_refines: bool = False
    ) -> Climber:
        """It starts again where the best table shows that another case matters."""
        for restart in range(_MOST_RESTARTS + 1):
            climber = self._climber(space, self._evaluations * effort / (1 + bool(restart)))
            if only_refines and not restart:
                # The first is the table so far, which would win before the others had found their feet.
                for start in (climber.best_of(starts[1:]), starts[0]):
                    climber.climb(climber.best_of([start]), 1 / 32, finest=1 / 128)
                climber.climb(climber.best_of([climber.best, starts[0]]), 1 / 256)
            else:
                climber.explore(starts, self._scorer.mean_arrival_j)
            table, score = self._tables([space.policy(climber.best)]), climber.scores[climber.best]
            if self._budget.exhausted() or not self._scorer.finds_another_case(table, score):
                break
            starts = [climber.best, *starts]
        return climber

    def with_better_service(self, search: Climber) -> Climber:
        """Spend any safety beyond the aim on service in the worst case."""
        space, scorer = search.space, self._scorer
        table = self._tables([space.policy(search.best)])
        if self._budget.exhausted() or not scorer.has_safety_to_spare(table, search.scores[search.best]):
            return search
        scorer.clear_floor()
        scorer.values_service = True
        better = self.searched(space, [search.best, *space.fixed_rate_points()], _EFFORT_OF_SERVICE)
        return better if better.scores[better.best] > 0 else search

    def checked(self, search: Climber) -> tuple[Policy, bool]:
        """Return the best table by the exact replay, and whether it keeps the limits in all corners."""
        space, cases, finalists = search.space, self._scorer.cases, search.ranking()[:_FINALISTS]
        self._scorer.clear_floor()
        is_untried = self._budget.is_overdue() and search.scores[search.best] == -math.inf
        if is_untried or self._for_mending.is_overdue():  # any that is safe will do, without an exact score
            for policy in map(space.policy, [search.best, *(space.cheapest_points() if is_untried else [])]):
                if any(policy.actions) and self._is_safe(policy):
                    return policy, True
        while True:
            check = self._climber(space, _EXACT_EVALUATIONS, exact=True)
            if check.scores[check.best_of(finalists[:1])] < 0 or is_untried:
                for stride in (1 / 256, 1 / 16):  # a breach may not change until a step spans a whole frame
                    if check.scores[check.best] < 0 <= search.scores[search.best]:
                        check.climb(check.best, stride)
                check.best_of([check.best, *finalists, *space.cheapest_points()])
                if check.scores[check.best] >= 0:
                    check.climb(check.best, 1 / 32)
            policy, finalists = space.policy(check.best), [check.best, *finalists]
            is_safe, limits = check.scores[check.best] >= 0, self._model.spec.limits
            is_last = (
                not is_safe or self._budget.quick or not (limits.bind_a_running_node or limits.recovery_s)
            )
            if is_last or not cases.add_one_that_fails(self._tables([policy]), exact=True):
                return policy, is_safe

    def safe_between_the_corners(self, space: Space, policy: Policy) -> Policy:
        """Search again while a further case catches the table. Where that finds none, the last one stands."""
        cases = self._scorer.cases
        for attempt in range(_MOST_MENDINGS):
            missed = None if self._for_mending.is_overdue() else first_missed(self._models, policy)
            if missed is None:
                break
            cases.add_exact(missed)
            start, search = space.point_near(policy), None
            if attempt < len(_PARTS_OF_THE_CUSHION):
                search = self._with_a_cushion(space, policy, _PARTS_OF_THE_CUSHION[attempt])
            if search is None:
                search = self._climber(space, 1)
                search.best, search.scores[start] = start, 0.0
            mended, is_safe = self.checked(search)
            if not is_safe:
                break
            policy = mended
        return policy

    def _with_a_cushion(self, space: Space, policy: Policy, part: float) -> Climber | None:
        """Search for a table that needs no luck, as it does with less store. None where there is none."""
        smaller = [one for model in self._scorer.simplified for one in cushioned(model, policy, part) if one]
        self._scorer.cases.add_quick(conditions := [*map(Conditions, smaller)])
        search = self.searched(space, [space.point_near(policy)], _EFFORT_OF_REFINING)
        if search.scores[search.best] > 0:
            return search
        self._scorer.cases.remove_quick(conditions)
        return None

    def _is_safe(self, policy: Policy) -> bool:
        if self._model.keeps_limits_in_any_weather(policy):
            return True
        return self._scorer.cases.passes_all_exactly(self._tables([policy]))

    def _climber(self, space: Space, evaluations: float, exact: bool = False) -> Climber:
        def scores(points: list[Point], bar: float) -> list[float]:
            score = partial(self._scorer.scores, self._tables([*map(space.policy, points)]), bar, exact)
            found = score() if exact else self._budget.optional(score)
            return [-math.inf] * len(points) if found is None else list(found.tolist())

        # A table that the time limit left a hair outside its limits is still mended.
        return Climber(space, scores, self._for_mending.anew() if exact else self._budget, int(evaluations))

    def _tables(self, policies: list[Policy]) -> Controllers:
        return Controllers.of(self._model, policies)
