"""The evaluator for sunlight with `limits.bad_years`, which it meets by fitting to dimmer light."""

from collections.abc import Iterator
from itertools import islice

from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.evaluator import Found
from ehpolicy.solver.fit.tables import fit_table
from ehpolicy.solver.on_trace import ReplayEvaluator
from ehpolicy.solver.risk.assessment import BadYears, assess
from ehpolicy.solver.space import Space

_MOST_FITS = 4
# Of the harvest margin.
_PERCENT, _CLOSE_ENOUGH = 0.01, 0.02
# The thresholds of a table that falls short move these shares of the way to a full store.
_TOWARDS_FULL = (0.15, 0.3, 0.5, 0.75)
# Of the time left before a deadline.
_SHARE_OF_A_FIT, _SHARE_BEFORE_THE_TRIAL = 0.6, 0.7


class SunlightEvaluator(ReplayEvaluator):
    def __init__(self, models: list[Model]) -> None:
        super().__init__(models)
        self._limit, self._assessed = self.model.spec.limits.bad_years or 1.0, dict[Policy, BadYears]()

    def keeps_limits(self, policy: Policy) -> bool:
        return super().keeps_limits(policy) and self._bad_years(policy).chance <= self._limit

    def solve(self, budget: SearchBudget) -> Found:
        """The trial table and any paced one are fitted to the light that the final plain table needed."""
        table, models = self._fit_within_the_limit(budget.part(_SHARE_BEFORE_THE_TRIAL))
        return self._solved(models, lambda _: table, budget)

    def _fit(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        return self._fit_within_the_limit(budget, start)[0]

    def _fit_within_the_limit(
        self, budget: SearchBudget, start: Policy | None = None
    ) -> tuple[Policy, list[Model]]:
        """Return a table, and the models with any margin that it had to be given."""
        usual = super()._fit(budget.part(_SHARE_OF_A_FIT), start)
        if self._bad_years(usual).chance <= self._limit or not (thrifty := self.cheapest_passing_table()):
            return usual, self.models
        tables = [usual, *self._fits_with_more_margin(usual, thrifty, budget)]
        keeping = [thrifty, *filter(self.keeps_limits, tables)]
        nearest = min(
            (table for table in tables if table not in keeping), key=lambda one: self._bad_years(one).chance
        )
        if not budget.exhausted():
            keeping += islice(filter(self.keeps_limits, self._with_higher_thresholds(nearest)), 1)
        best = max(keeping, key=lambda table: self.totals_in(self.model, table).reward)
        best = self._or_a_better_fixed_rate(best, budget)
        return best, self._demanding(self._bad_years(best).least_margin)

    def _fits_with_more_margin(
        self, usual: Policy, thrifty: Policy, budget: SearchBudget
    ) -> Iterator[Policy]:
        """A table with more margin also has more reserve, so the margin that is needed is found by trying."""
        too_little, enough = (
            max(self._bad_years(usual).least_margin, 0),
            self._bad_years(thrifty).least_margin,
        )
        margin = (self._needed_by(usual) + self._needed_by(thrifty)) / 2
        for _ in range(_MOST_FITS):
            if budget.exhausted():
                return
            margin = round(min(max(margin, too_little + _PERCENT), enough), 2)
            table = fit_table(self._demanding(margin), budget.part(_SHARE_OF_A_FIT), is_final=False)
            yield table
            if self._bad_years(table).chance <= self._limit:
                enough, margin = margin, (margin + self._needed_by(table)) / 2
                if enough - max(margin, too_little) < _CLOSE_ENOUGH:
                    return
            elif margin < enough:
                too_little, margin = margin, max(self._needed_by(table), margin + _CLOSE_ENOUGH)
            else:
                return

    def _with_higher_thresholds(self, policy: Policy) -> Iterator[Policy]:
        """Return ever thriftier copies. The threshold at which the node starts to send stays."""
        space, full = Space(self.model, for_local_search=True), self.model.capacity
        for share in _TOWARDS_FULL:
            thresholds = tuple(
                round(level + share * (full - level)) if action_below else level
                for level, action_below in zip(policy.thresholds, policy.actions, strict=False)
            )
            yield space.filled(space.policy(space.point_near(Policy(thresholds, policy.actions))))

    def _needed_by(self, policy: Policy) -> float:
        """Return the harvest margin at which a table with this one's reserve would meet the limit."""
        return self._bad_years(policy).margin_for(self._limit)

    def _demanding(self, margin: float) -> list[Model]:
        """Return the models with a `tolerance.harvest` of at least this margin."""
        tolerance = self.model.spec.tolerance
        ends = min(max(1 - margin, _PERCENT), *tolerance.harvest), max(tolerance.harvest)
        return [model.with_spec(tolerance=tolerance._replace(harvest=ends)) for model in self.models]

    def _bad_years(self, policy: Policy) -> BadYears:
        if policy not in self._assessed:
            self._assessed[policy] = assess(self, policy)
        return self._assessed[policy]
