"""Steps 1 to 4 of the fit: search for a plain table, improve its service, verify it, and check it further."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import FIT_EFFORT, SearchBudget
from ehpolicy.solver.climbing import Climber
from ehpolicy.solver.fit.merit import WORTH_OF_REWARD
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.replay.between import first_missed_case, with_smaller_stores
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import SearchCase, worst_breaches
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.space import Point, Space

# The tables that one local search may score.
_MOST_EVALUATIONS, _FEWEST_QUICK_EVALUATIONS, _EXACT_EVALUATIONS = 2000, 200, 200
# With spells or optional loads, a score takes several times the replays, each of which is slower too.
_MOST_DEAR_EVALUATIONS = 800
# Shares of those evaluations. A table of more zones than are listed only refines the one before it.
_EFFORT_BY_ZONES = {2: 0.1, 3: 0.4, 4: 1.0}
# Each optional load belongs as low as the margin allows, which a climb finds sooner than random starts do.
_EFFORT_BY_ZONES_WITH_LOADS = {2: 0.3}
_EFFORT_OF_REFINING, _EFFORT_OF_SERVICE = 0.5, 0.3
# Zones stop being added after this many in a row that each add less than this share to the score.
_MOST_USELESS_ZONES, _LEAST_GAIN_OF_A_ZONE = 2, 0.0002
_FINALISTS, _MOST_RESTARTS = 4, 3
# A table has headroom if it also passes with a smaller store (see `replay.between`). The first repairs refit
# for these shares of that reduction. Later ones only move to a nearby table that passes the missed case.
_HEADROOM_SHARES, _MOST_REPAIRS = (0.25, 0.5, 1.0), 8
_SHARE_FOR_SEARCHING = 0.8  # of the time left before a deadline


def fit_table(
    models: Sequence[Model], budget: SearchBudget, start: Policy | None = None, *, is_final: bool = True
) -> Policy:
    """Return the best plain table that the fit finds. If none keeps the limits, it is the nearest miss.

    Args:
        models: one model for each trace. The reward is earned on the first.
        budget: any deadline. A quick budget scores fewer tables, and leaves out steps 2 and 4.
        start: a table to search from, which saves adding the zones one at a time.
        is_final: false for a table that never reaches a node, which is not checked between the corners.
    """
    fit, space = _Fit(models, budget), Space(models[0], for_local_search=True)
    if start or not space.places_thresholds:
        proposal = fit.search(space, [space.point_near(start)] if start else [], effort=1.0)
    else:
        proposal = fit.search_zone_by_zone(space.zones)
    if not budget.quick:
        proposal = fit.improve_service(proposal)
    policy, is_safe = fit.verify(proposal)
    if is_safe and is_final and not budget.quick:
        policy = fit.repair_between_corners(proposal.space, policy)
        if models[0].spec.optional_loads:
            policy = budget.optional(partial(fit.repair_the_margin, proposal.space, policy)) or policy
    return space.with_all_zones(policy)


class _Proposal(NamedTuple):
    """The winner of one local search on the quick replay."""

    space: Space
    best: Point
    score: float
    finalists: list[Point]
    """The few points with the highest scores, which the exact replay may fall back on."""

    @property
    def policy(self) -> Policy:
        return self.space.policy(self.best)


class _Fit:
    """The scorer and the budget that the steps of one fit share."""

    def __init__(self, models: Sequence[Model], budget: SearchBudget) -> None:
        self._models, self._model, self._scorer = models, models[0], Scorer(models)
        self._switches_loads = bool(self._model.spec.optional_loads)
        self._search_budget, self._whole_budget = budget.part(_SHARE_FOR_SEARCHING), budget
        affordable = FIT_EFFORT.replayed_frames / self._scorer.frames_a_score
        is_dear = self._switches_loads or self._model.spec.spells
        most = _MOST_DEAR_EVALUATIONS if is_dear else _MOST_EVALUATIONS
        usual = min(max(affordable, FIT_EFFORT.fewest_tables), most)
        self._evaluations = max(usual / 4, _FEWEST_QUICK_EVALUATIONS) if budget.quick else usual

    def search(self, space: Space, starts: list[Point], effort: float, refine: bool = False) -> _Proposal:
        """Run a local search, and restart it whenever its winner makes another case active.

        With `refine`, the first start is the best table so far, and the search only climbs from the starts.
        """
        first_stride = 1 / 8 if self._switches_loads else 1 / 32
        for restart in range(_MOST_RESTARTS + 1):
            climber = self._climber(space, self._evaluations * effort / (2 if restart else 1))
            if refine and (self._switches_loads or not restart):
                # The best table so far would beat the others before they had climbed, so they go first.
                for start in (climber.best_of(starts[1:]), starts[0]):
                    climber.climb(climber.best_of([start]), first_stride, finest=1 / 128)
                climber.climb(climber.best_of([climber.best, starts[0]]), 1 / 256)
            else:
                climber.explore(starts, self._scorer.mean_arrival_j)
            table, score = self._table(space.policy(climber.best)), climber.best_score
            if self._search_budget.exhausted() or not self._scorer.activate_failing_case(table, score):
                break
            starts = [climber.best, *starts]
        return _Proposal(space, best=climber.best, score=score, finalists=climber.ranking()[:_FINALISTS])

    def search_zone_by_zone(self, most_zones: int) -> _Proposal:
        """Step 1: add zones for as long as they help. Each table starts from the last, so none is worse."""
        two_zones = Space(self._model, for_local_search=True, zones=2)
        efforts = _EFFORT_BY_ZONES_WITH_LOADS if self._switches_loads else _EFFORT_BY_ZONES
        least_gain = _LEAST_GAIN_OF_A_ZONE * (WORTH_OF_REWARD if self._switches_loads else 1)
        proposal, useless_zones = self.search(two_zones, [], efforts[2]), 0
        for zones in range(3, most_zones + 1):
            if useless_zones == _MOST_USELESS_ZONES or self._search_budget.exhausted():
                break
            space = Space(self._model, for_local_search=True, zones=zones)
            before, refine = proposal, zones not in efforts
            # The new table may not earn less. With over four zones, it may not lose weather margin either.
            if before.score > 0:
                self._scorer.set_floor(self._table(before.policy), before.score, keep_margin=refine)
            starts = [space.point_near(before.policy), *space.splits(before.policy)]
            proposal = self.search(space, starts, efforts.get(zones, _EFFORT_OF_REFINING), refine)
            # On a cell's flat curve, a further threshold may fit only by pushing the others aside.
            is_crowded = len(space.with_all_zones(before.policy).actions) < zones
            if (is_crowded or self._search_budget.is_overdue()) and proposal.score < before.score:
                return before
            helped = not refine or proposal.score - before.score > least_gain * abs(before.score)
            useless_zones = 0 if helped else useless_zones + 1
        return proposal

    def improve_service(self, proposal: _Proposal) -> _Proposal:
        """Step 2: if the table has safety to spare, search again with the worst corners' service scored."""
        space, scorer, table = proposal.space, self._scorer, self._table(proposal.policy)
        if not self._model.actions.has_radio:
            return proposal
        if self._search_budget.exhausted() or not scorer.has_safety_to_spare(table, proposal.score):
            return proposal
        scorer.clear_floor()
        scorer.values_service = True
        better = self.search(space, [proposal.best, *space.fixed_rate_points()], _EFFORT_OF_SERVICE)
        return better if better.score > 0 else proposal

    def verify(self, proposal: _Proposal) -> tuple[Policy, bool]:
        """Step 3: return the best table by the exact replay, and whether it passes in every corner."""
        space, finalists, limits = proposal.space, proposal.finalists, self._model.spec.limits
        cases = self._scorer.active_set
        self._scorer.clear_floor()
        is_unscored = self._search_budget.is_overdue() and proposal.score == -math.inf
        if is_unscored or self._whole_budget.is_overdue():  # with no time left, any safe table will do
            fallbacks = space.cheapest_points() if is_unscored else []
            for policy in map(space.policy, [proposal.best, *fallbacks]):
                is_safe = self._model.keeps_limits_in_any_weather(policy)
                if any(policy.actions) and (is_safe or cases.passes_all_exactly(self._table(policy))):
                    return policy, True
        tries_all = not self._whole_budget.quick and (limits.apply_while_running or limits.recovery_s)
        while True:
            exact = self._climber(space, _EXACT_EVALUATIONS, exact=True)
            exact.best_of(finalists[:1])
            if exact.best_score < 0 or is_unscored:
                _search_for_a_pass(exact, finalists, is_near_miss=proposal.score >= 0)
            policy, is_safe = space.policy(exact.best), exact.best_score >= 0
            if not (is_safe and tries_all and cases.add_one_that_fails(self._table(policy), exact=True)):
                return policy, is_safe
            finalists = [exact.best, *finalists]

    def repair_between_corners(self, space: Space, policy: Policy) -> Policy:
        """Step 4: refit while the table fails between the corners, or else fall back on a cheapest one."""
        for attempt in range(_MOST_REPAIRS):
            missed = None if self._whole_budget.is_overdue() else first_missed_case(self._models, policy)
            if missed is None:
                return policy
            # The miss is a matter of timing, so only exact scores can include it.
            self._scorer.active_set.exact.insert(0, SearchCase(missed, exact=True))
            start = space.point_near(policy)
            proposal = _Proposal(space, best=start, score=0.0, finalists=[start])
            if attempt < len(_HEADROOM_SHARES):
                proposal = self._search_with_headroom(space, policy, _HEADROOM_SHARES[attempt]) or proposal
            repaired, is_safe = self.verify(proposal)
            if not is_safe:
                break
            policy = repaired
        # A table that misses a limit is no answer while one of the cheapest passes.
        last_resorts = filter(self._passes_everywhere, [policy, *map(space.policy, space.cheapest_points())])
        return self._whole_budget.optional(lambda: next(last_resorts, None)) or policy

    def _passes_everywhere(self, policy: Policy) -> bool:
        passes = any(policy.actions) and self._scorer.active_set.passes_all_exactly(self._table(policy))
        return passes and not first_missed_case(self._models, policy)

    def repair_the_margin(self, space: Space, policy: Policy) -> Policy:
        """Raise thresholds until the exact replay gives a table the weather margin that the quick one does.

        Only optional loads need this, since no other table is fitted to the very edge of that margin.
        """
        cases, percent = self._scorer.active_set, self._scorer.weather_margin_steps(self._table(policy))
        replayer, dimmed, known = Replayer(self._model), list[SearchCase](), set[SearchCase]()
        stride = 1 + (replayer.most_wakes + replayer.steps) // FIT_EFFORT.steps_a_percent_of_margin

        def keeps_the_margin(table: Controllers) -> bool:
            running = [case for case in cases.exact if case not in known and not case.from_flat]
            known.update(running)
            for less, case in product(range(percent, 0, -stride), running):
                dimmed.append(replace(case, light=1 - less / 100))
            if worst_breaches(table, dimmed)[0]:
                return False
            return not cases.add_one_that_fails(table, percent / 100, exact=True)

        if not percent or keeps_the_margin(self._table(policy)):
            return policy
        points = dict.fromkeys(space.more_cautious_points(space.point_near(policy)))
        raised = [space.policy(point) for point in points]
        merits = dict(zip(raised, self._scorer.rewards(Controllers.of(self._model, raised)), strict=True))
        for candidate in sorted(raised, key=lambda one: -merits[one]):
            table = self._table(candidate)
            passes = keeps_the_margin(table) and cases.passes_all_exactly(table)
            if passes and not first_missed_case(self._models, candidate):
                return candidate
        return policy

    def _search_with_headroom(self, space: Space, policy: Policy, share: float) -> _Proposal | None:
        """Search for a table that also passes with a smaller store, and so needs no lucky timing."""
        smaller = [
            SearchCase(corner)
            for model in self._scorer.simplified
            for corner in with_smaller_stores(model, policy, share)
            if corner
        ]
        # These cases steer the search, but the final table need not pass in them.
        cases = self._scorer.active_set
        cases.quick[:0] = cases.for_margins[:0] = smaller
        proposal = self.search(space, [space.point_near(policy)], _EFFORT_OF_REFINING)
        if proposal.score > 0:
            return proposal
        for case in smaller:
            cases.quick.remove(case)
            cases.for_margins.remove(case)
        return None

    def _climber(self, space: Space, evaluations: float, exact: bool = False) -> Climber:
        """Return a fresh local search. A deadline can cut its quick scores short, but not its exact ones."""

        def scores(points: list[Point], to_beat: float) -> list[float]:
            tables = Controllers.of(self._model, [space.policy(point) for point in points])
            score = partial(self._scorer.scores, tables, to_beat, exact)
            result = score() if exact else self._search_budget.optional(score)
            return [-math.inf] * len(points) if result is None else list(result.tolist())

        budget = self._whole_budget.for_another_search() if exact else self._search_budget
        return Climber(space, scores, budget, int(evaluations))

    def _table(self, policy: Policy) -> Controllers:
        return Controllers.of(self._model, [policy])


def _search_for_a_pass(exact: Climber, finalists: list[Point], *, is_near_miss: bool) -> None:
    """Replace a winner that fails the exact replay by a neighbour, a runner-up or one of the cheapest tables.

    Neighbours are tried only for a near miss, which is a table that passed the quick replay.
    """
    if is_near_miss and exact.space.model.spec.optional_loads:
        # The first neighbour that passes would often be one that gives up a load altogether.
        exact.best_of([exact.best, *exact.space.more_cautious_points(exact.best)])
    for stride in (1 / 256, 1 / 16):  # a breach may not change until a step spans a whole frame's energy
        if is_near_miss and exact.best_score < 0:
            exact.climb(exact.best, stride)
    exact.best_of([exact.best, *finalists, *exact.space.cheapest_points()])
    if exact.best_score >= 0:
        exact.climb(exact.best, 1 / 32)
