"""Finds when a node changed, as when its panel is covered or its data rate falls.

This is a generalised likelihood-ratio test for one change point. The alternative model has a time, from which
three more factors apply to the harvest, the packet's cost and the drains. A coarse grid gives a start, and
then the factors and the time are optimised in turn.
"""

from typing import NamedTuple

import numpy as np

from ehpolicy.field.fit.likelihood import Fit, Prior, Priors, likeliest
from ehpolicy.field.fit.sampling import LEAST_READINGS

_COARSE_GRID = {
    "later_harvest": (0.2, 0.6, 0.85, 1.2, 1.8),
    "later_packet": (0.9, 1.1, 1.5),
    "later_drain": (0.7, 1.3, 2.5),
}
_LATER_PRIORS = dict.fromkeys(_COARSE_GRID, Prior(0.0, 100.0, 3.0))
_CANDIDATE_TIMES, _COARSE_STRIDE = 61, 6
# These are falls of the deviance. The test's is above a chi-squared quantile, since many times are tried.
_WORTH_A_FIT, _SIGNIFICANT = 5.0, 28.0
# Smaller changes come with the seasons.
_NOTABLE_HARVEST, _NOTABLE_LOAD = 0.25, 0.15


class Change(NamedTuple):
    """A time on the trace, and the factors by which the harvest and the load changed then."""

    time_s: float
    harvest: float
    load: float


def likeliest_change(fit: Fit, free: Priors) -> Change | None:
    """Return the change that explains the log best, if it is both significant and large."""
    balance, count = fit.balance, len(fit.balance.times_s)
    if count < 3 * LEAST_READINGS:
        return None
    rows = np.unique(np.linspace(LEAST_READINGS, count - LEAST_READINGS, _CANDIDATE_TIMES).astype(int))
    times_s = balance.times_s[rows].tolist()
    grid = [
        fit.with_factors(change_s=time_s, **{name: factor})
        for time_s in times_s[::-_COARSE_STRIDE]
        for name, factors in _COARSE_GRID.items()
        for factor in factors
    ]
    changed, priors = likeliest(grid), {**free, **_LATER_PRIORS}
    if fit.deviance - changed.deviance < _WORTH_A_FIT:
        return None
    for _ in range(2):
        changed = changed.optimised(priors)
        changed = likeliest([changed.with_factors(change_s=time_s) for time_s in times_s])
    factors = changed.factors
    later = factors._replace(
        packet=factors.packet * factors.later_packet,
        sleep=factors.sleep * factors.later_drain,
        leakage=factors.leakage * factors.later_drain,
    )
    load = balance.load_factor(later) / max(balance.load_factor(factors), 1e-9)
    is_notable = abs(factors.later_harvest - 1) > _NOTABLE_HARVEST or abs(load - 1) > _NOTABLE_LOAD
    if is_notable and changed.beats(fit, priors, _SIGNIFICANT):
        return Change(factors.change_s, factors.later_harvest, load)
    return None
