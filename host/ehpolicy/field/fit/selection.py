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
from ehpolicy.field.fit.balance import Balance
from ehpolicy.field.fit.change_point import Change, likeliest_change
from ehpolicy.field.fit.clock_shift import with_best_clock
from ehpolicy.field.fit.full_store import READING_SLACK, best_fit, extra_prior, tolerated_reading
from ehpolicy.field.fit.likelihood import CHI_SQUARED_4, Fit, Prior, Priors, vague_priors
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.field.fit.rising_drain import with_any_rising_drain
from ehpolicy.field.fit.roughness import FURTHEST, further_load, is_rough, misfits
from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice

# No scenario is exact, so each tolerance is widened by this share before a node is said to differ.
_SLACK = 0.03
_LEAST_SPREAD = 0.05


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """The selected fit and its uncertainty. If the node changed, both are for the log since then."""

    fit: Fit
    change: Change | None
    earlier: Fit | None
    """The fit of the log before that change."""
    within_tolerances: bool
    misfits: list[Notice]
    further_load: float | None
    """For a rough fit: the factor on all that the node spends which covers its worst days."""
    held: str | None
    """The factor that sets the scale of all others, or None where the priors do."""
    names: list[str]
    """The fitted factors, in the order of `covariance`."""
    covariance: Floats
    open_names: list[str]
    open_covariance: Floats
    """The covariance of those factors at the fitted size, by the log alone. Only such ratios matter."""
    reading_deviation: float
    """The standard deviation of the reading's error, whether or not that was fitted."""

    def covariance_of_ratios(self, names: list[str]) -> Floats:
        places = [self.open_names.index(name) for name in names]
        return self.open_covariance[np.ix_(places, places)]


def explain(
    model: Model, policy: Policy, log: NodeLog, *, held: str | None, may_shift: bool, progress: Progress
) -> Explanation:
    """Fit the model to a log. `held` names a factor that is known to be 1."""

    def best_account(part: NodeLog) -> Fit:
        balance = Balance(model, policy, part)
        fit = best_fit(balance, free := vague_priors(balance, held or "size"))
        return with_any_rising_drain(with_best_clock(fit, free) if may_shift else fit, held or "size")

    progress("fitting the energy balance")
    fit, earlier = best_account(log), None
    if change := likeliest_change(fit, vague_priors(fit.balance, held or "size")):
        progress("fitting the log since the node changed")
        time_s = change.time_s - fit.balance.shift_s
        earlier, fit = best_account(log.between(-np.inf, time_s)), best_account(log.between(time_s, np.inf))

    progress("comparing with the design")
    balance, free = fit.balance, vague_priors(fit.balance, held or "size")
    overdispersion = fit.overdispersion(free)
    as_designed = _accepted_within(fit, _tolerances(balance), overdispersion)
    if not held:
        fit, free, held = _with_a_scale(fit, as_designed, overdispersion)
    extra = {fit.extra: extra_prior(balance, fit.extra)} if fit.extra else {}
    free, vague = free | extra, vague_priors(balance, "size") | extra
    fit = fit.with_best_factors(free)
    any_reading = vague_priors(balance, "size") | {"reading": Prior(-1.0, 1.0)}
    return Explanation(
        fit=fit,
        change=change,
        earlier=earlier,
        within_tolerances=as_designed is not None,
        misfits=misfits(fit),
        further_load=further_load(fit) if is_rough(fit) else None,
        held=held,
        names=list(free),
        covariance=fit.covariance(free, overdispersion),
        open_names=list(vague),
        open_covariance=fit.covariance(vague, overdispersion),
        reading_deviation=float(fit.covariance(any_reading, overdispersion)[-1, -1] ** 0.5),
    )


def _with_a_scale(
    fit: Fit, as_designed: Fit | None, overdispersion: float
) -> tuple[Fit, dict[str, Prior], str | None]:
    """Choose the scale where nothing was measured. Return the fit at it, its priors, and any held factor."""
    balance = fit.balance
    near = {name: one._replace(spread=_spread(balance, name)) for name, one in vague_priors(balance).items()}
    if not misfits(fit):
        if as_designed:
            return fit.resized(as_designed.factors.size), near, None
        # One store that has aged is likelier than three other factors that changed alike.
        any_size = _tolerances(balance) | {"size": Prior(1 / FURTHEST, FURTHEST, 1.0)}
        if aged := _accepted_within(fit, any_size, overdispersion):
            return fit.resized(aged.factors.size), near | {"size": near["size"]._replace(spread=1.0)}, None
    return fit, vague_priors(balance, "size"), "size"


def _accepted_within(fit: Fit, box: Priors, overdispersion: float) -> Fit | None:
    """Return the likeliest node within these bounds, unless it is significantly less likely than `fit`."""
    if fit.balance.drains.rises:  # no size of the scenario's own drains would do
        return None
    nearest, rise = fit.nearest_within(box)
    return nearest if rise < CHI_SQUARED_4 * overdispersion else None


def _tolerances(balance: Balance) -> dict[str, Prior]:
    """Return the bounds within which a node counts as designed."""
    box = {}
    for name in vague_priors(balance):
        ends = _ends(balance, name)
        box[name] = Prior(min(1.0, *ends) * (1 - _SLACK), max(1.0, *ends) * (1 + _SLACK))
        if not getattr(balance.design, name):
            box[name] = Prior(0.0, 10 * _SLACK)
    return box | {"reading": tolerated_reading(balance), "v_max": Prior(1 - READING_SLACK, 1.0)}


def _spread(balance: Balance, name: str) -> float:
    """Return the standard deviation of a factor that is uniform within its tolerance, with a floor."""
    widest = max(abs(end - 1) for end in _ends(balance, name))
    return float(np.hypot(widest / 3**0.5, _LEAST_SPREAD))


def _ends(balance: Balance, name: str) -> tuple[float, ...]:
    return tuple(getattr(balance.model.spec.tolerance, "radio" if name == "packet" else name))
