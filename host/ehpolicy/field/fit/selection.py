"""Selects the model that explains a log, and tests whether the design is such a model.

The design agrees with the log if some node within its tolerances passes a likelihood-ratio test against the
best fit. The log identifies only the ratios of the factors, so their common scale comes from the first of:

1. the factor that the user has measured, which is held at 1;
2. priors about the design, if that agrees with the log or would with another size of store;
3. the store's size, which is held at 1.
"""

from dataclasses import dataclass

import numpy as np

from ehpolicy.defaults import Progress
from ehpolicy.field.fit.balance import Balance, NodeLog
from ehpolicy.field.fit.change_point import Change, likeliest_change
from ehpolicy.field.fit.clock_shift import with_best_clock
from ehpolicy.field.fit.full_store import READING_SLACK, best_fit, extra_prior, tolerated_reading
from ehpolicy.field.fit.likelihood import CHI_SQUARED_4, FURTHEST, SCALED_FACTORS, Fit, Prior, Priors
from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Floats

# No scenario is exact, so each tolerance is widened by this share before a node is said to differ.
_SLACK = 0.03
_LEAST_SPREAD = 0.05


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """The selected fit and its uncertainty. If the node changed, both are for the log since then."""

    fit: Fit
    change: Change | None
    within_tolerances: bool
    held: str | None
    """The factor that sets the scale of all others, or None where the priors do."""
    names: list[str]
    """The fitted factors, in the order of `covariance`."""
    covariance: Floats
    reading_deviation: float
    """The standard deviation of the reading's error, whether or not that was fitted."""
    harvest_deviation: float
    """The standard deviation of the harvest's ratio to the size, by the log alone."""


def explain(model: Model, policy: Policy, log: NodeLog, held: str | None, progress: Progress) -> Explanation:
    """Fit the model to a log. `held` names a factor that is known to be 1."""
    progress("fitting the energy balance")
    balance = Balance(model, policy, log)
    free = _vague_priors(balance, held or "size")
    fit = with_best_clock(best_fit(balance, free), free)
    if change := likeliest_change(fit, free):
        progress("fitting the log since the node changed")
        later = Balance(model, policy, log.since(change.time_s - fit.balance.shift_s))
        fit = with_best_clock(best_fit(later, free), free)

    progress("comparing with the design")
    overdispersion = fit.overdispersion(free)
    as_designed = _accepted_within(fit, _tolerances(fit.balance), overdispersion)
    if not held:
        fit, free, held = _with_a_scale(fit, as_designed, overdispersion)
    if fit.extra:
        free[fit.extra] = extra_prior(fit.balance, fit.extra)
    fit = fit.with_best_factors(free)
    vague = _vague_priors(balance, "size") | {"reading": Prior(-1.0, 1.0)}
    deviations = dict(
        zip(vague, np.sqrt(np.diag(fit.covariance(vague, overdispersion))).tolist(), strict=True)
    )
    return Explanation(
        fit=fit,
        change=change,
        within_tolerances=as_designed is not None,
        held=held,
        names=list(free),
        covariance=fit.covariance(free, overdispersion),
        reading_deviation=deviations["reading"],
        harvest_deviation=deviations["harvest"] / fit.factors.size,
    )


def _with_a_scale(
    fit: Fit, as_designed: Fit | None, overdispersion: float
) -> tuple[Fit, dict[str, Prior], str | None]:
    """Choose the scale where nothing was measured. Return the fit at it, its priors, and any held factor."""
    balance = fit.balance
    near = {
        name: prior._replace(spread=_spread(balance, name)) for name, prior in _vague_priors(balance).items()
    }
    if fit.explains and as_designed:
        return fit.resized(as_designed.factors.size), near, None
    # One store that has aged is likelier than three other factors that changed alike.
    any_size = _tolerances(balance) | {"size": Prior(1 / FURTHEST, FURTHEST, 1.0)}
    if fit.explains and (aged := _accepted_within(fit, any_size, overdispersion)):
        return fit.resized(aged.factors.size), near | {"size": near["size"]._replace(spread=1.0)}, None
    return fit, _vague_priors(balance, "size"), "size"


def _accepted_within(fit: Fit, box: Priors, overdispersion: float) -> Fit | None:
    """Return the likeliest node within these bounds, unless it is significantly less likely than `fit`."""
    nearest, rise = fit.nearest_within(box)
    return nearest if rise < CHI_SQUARED_4 * overdispersion else None


def _vague_priors(balance: Balance, held: str | None = None) -> dict[str, Prior]:
    """Return a prior for each factor that the design has, but for `held`: right to within a factor of e."""
    drains = {"leakage": balance.model.spec.store.leakage, "sleep": balance.sleep}
    absent = [name for name, drain in drains.items() if not any(drain)]
    names = [name for name in SCALED_FACTORS if name != held and name not in absent]
    return {name: Prior(1e-3 if name == "size" else 0.0, 1e4, 1.0) for name in names}


def _tolerances(balance: Balance) -> dict[str, Prior]:
    """Return the bounds within which a node counts as designed."""
    box = {}
    for name in _vague_priors(balance):
        ends = _ends(balance, name)
        box[name] = Prior(min(1.0, *ends) * (1 - _SLACK), max(1.0, *ends) * (1 + _SLACK))
    if not balance.has_drains:
        box["sleep"] = Prior(0.0, 10 * _SLACK)
    return box | {"reading": tolerated_reading(balance), "v_max": Prior(1 - READING_SLACK, 1.0)}


def _spread(balance: Balance, name: str) -> float:
    """Return the standard deviation of a factor that is uniform within its tolerance, with a floor."""
    widest = max(abs(end - 1) for end in _ends(balance, name))
    return float(np.hypot(widest / 3**0.5, _LEAST_SPREAD))


def _ends(balance: Balance, name: str) -> tuple[float, ...]:
    return tuple(getattr(balance.model.spec.tolerance, "radio" if name == "packet" else name))
