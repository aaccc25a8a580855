"""The chance of a bad year, its limit, and how long the node lives in the dark."""

from collections.abc import Iterator, Sequence

from ehpolicy import units
from ehpolicy.model import Model, Policy
from ehpolicy.model.model import worst_corners
from ehpolicy.notices import Notice
from ehpolicy.signoff.requirements import Rule
from ehpolicy.signoff.results import Requirement, Risk
from ehpolicy.solver import Evaluator
from ehpolicy.solver.evaluator import Margin
from ehpolicy.solver.replay.darkness import Darkness
from ehpolicy.solver.risk import assess

_KEY = "limits.bad_years"


def autonomies_s(model: Model, policy: Policy) -> tuple[float, float] | tuple[None, None]:
    """Return how long a full node lives in the dark with the worst parts, and with the nominal ones."""
    if not (model.grid.has_joules and model.grid.has_seconds):
        return None, None
    cases = dict.fromkeys([model, *worst_corners([model])])
    times_s = [Darkness(one, one.rescale_table(model, policy)).autonomy_s() for one in cases]
    return min(times_s), times_s[0]


def risk_of(
    evaluator: Evaluator, policy: Policy, *, margin: Margin | None, misses: Sequence[Notice]
) -> Risk | None:
    """Return the chance of a bad year, or None if the harvest is not sunlight that repeats."""
    if not all(model.repeats_sunlight for model in evaluator.models):
        return None
    # Against a limit, the figure must be the very one that the fit and `size` have found.
    is_limited = evaluator.model.spec.limits.bad_years is not None
    assessed = assess(evaluator, policy, None if is_limited or misses else margin)
    in_any_weather = any(not miss.code.startswith("limits.") for miss in misses)  # such as a duty cycle
    return Risk(bad_year=1.0 if in_any_weather else assessed.chance, years=assessed.years, case=assessed.case)


def bad_years_requirement(limit: float, risk: Risk) -> Requirement:
    """Return the sign-off's row for `limits.bad_years`."""
    cause = f"a year of other weather breaks a limit with a chance of {units.percent(risk.bad_year)}"
    miss = f"{_KEY} of {units.exact(limit * 100)}% is not met: {cause}" if risk.bad_year > limit else None
    return Rule(risk.case, _KEY, limit).row(worst=risk.bad_year, margin=limit - risk.bad_year, miss=miss)


def doubts_about_bad_years(models: Sequence[Model]) -> Iterator[Notice]:
    """Yield a doubt if `limits.bad_years` is set for a harvest on which it cannot be checked."""
    if models[0].spec.limits.bad_years is not None and not all(one.repeats_sunlight for one in models):
        need = "sunlight in time order, as irradiance, and harvest.repeat = true"
        cure = "give a year of that as harvest.trace, or remove the limit"
        yield Notice("unchecked-limit", f"{_KEY} cannot be checked without {need}; {cure}")
