"""The evaluator for sunlight with `limits.bad_years`, which it meets by fitting to dimmer light."""

from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.evaluator import Found
from ehpolicy.solver.fit.tables import fit_table
from ehpolicy.solver.on_trace import ReplayEvaluator
from ehpolicy.solver.risk.assessment import BadYears, assess

_MOST_FITS = 4
# Of the harvest margin.
_LEAST_STEP, _CLOSE_ENOUGH = 0.01, 0.02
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
        """Return a table, and the models with the margin that was demanded of it, if any was."""
        table = super()._fit(budget.part(_SHARE_OF_A_FIT), start)
        found = self._bad_years(table)
        if found.chance <= self._limit or not (thrifty := self.thrifty_table()):
            return table, self.models
        # A table with more margin also has more reserve, so the margin that is needed is found by trying.
        too_little, enough = max(found.least_margin, 0.0), self._bad_years(thrifty).least_margin
        best, margin = (thrifty, enough), (self._needed_by(table) + self._needed_by(thrifty)) / 2
        for _ in range(_MOST_FITS):
            margin = round(min(max(margin, too_little + _LEAST_STEP), enough), 2)
            if budget.exhausted():
                break
            table = fit_table(self._demanding(margin), budget.part(_SHARE_OF_A_FIT), is_final=False)
            if self.keeps_limits(table):
                best, enough = max(best, (table, margin), key=lambda pair: self._reward(pair[0])), margin
                margin = (margin + self._needed_by(table)) / 2
                if enough - max(margin, too_little) < _CLOSE_ENOUGH:
                    break
            elif margin < enough:
                too_little, margin = margin, max(self._needed_by(table), margin + _CLOSE_ENOUGH)
            else:
                break
        return self._or_a_better_fixed_rate(best[0], budget), self._demanding(best[1])

    def _needed_by(self, policy: Policy) -> float:
        """Return the harvest margin at which a table with this one's reserve would meet the limit."""
        return self._bad_years(policy).margin_for(self._limit)

    def _reward(self, policy: Policy) -> float:
        return self.totals_in(self.model, policy).reward

    def _demanding(self, margin: float) -> list[Model]:
        """Return the models with a `tolerance.harvest` of at least this margin."""
        tolerance = self.model.spec.tolerance
        ends = min(1 - margin, *tolerance.harvest), max(tolerance.harvest)
        return [model.with_spec(tolerance=tolerance._replace(harvest=ends)) for model in self.models]

    def _bad_years(self, policy: Policy) -> BadYears:
        if policy not in self._assessed:
            self._assessed[policy] = assess(self, policy)
        return self._assessed[policy]
