"""Finds when a node became another one, as when its panel is covered or its data rate falls."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy.field.fit.balance import LEAST_READINGS
from ehpolicy.field.fit.likelihood import Fit, Freedom, Freedoms

# The changes that are tried first, at every sixth of the moments.
_TRIED = {
    "later_harvest": (0.2, 0.6, 0.85, 1.2, 1.8),
    "later_packet": (0.9, 1.1, 1.5),
    "later_drain": (0.7, 1.3, 2.5),
}
_LATER = dict.fromkeys(_TRIED, Freedom(0.0, 100.0, 3.0))
_MOMENTS = 61
# Falls of the deviance. Chance seldom exceeds the second, at any of the moments.
_WORTH_A_FIT, _SURE = 5.0, 28.0
# Smaller changes come with the seasons.
_NOTABLE_HARVEST, _NOTABLE_LOAD = 0.25, 0.15


class Change(NamedTuple):
    time_s: float
    """On the trace."""
    harvest: float
    load: float
    """Both are factors from before to after."""


def likeliest_change(fit: Fit, free: Freedoms) -> Change | None:
    times_s = fit.balance.times_s
    if len(times_s) < 3 * LEAST_READINGS:
        return None
    rows = np.unique(np.linspace(LEAST_READINGS, len(times_s) - LEAST_READINGS, _MOMENTS).astype(int))

    def changing_at(one: Fit, time_s: float) -> Fit:
        return replace(one, balance=one.balance.changing_at(time_s))

    tries = (
        changing_at(fit, float(times_s[row])).starting_at(**{name: factor})
        for row in rows[::-6]
        for name, factors in _TRIED.items()
        for factor in factors
    )
    changed, both = min(tries, key=lambda one: one.deviance), {**free, **_LATER}
    if fit.deviance - changed.deviance < _WORTH_A_FIT:
        return None
    for _ in range(2):
        changed = changed.settled(both)
        changed = min(
            (changing_at(changed, float(times_s[row])) for row in rows), key=lambda one: one.deviance
        )
    factors, balance = changed.factors, changed.balance
    later = factors._replace(
        packet=factors.packet * factors.later_packet,
        sleep=factors.sleep * factors.later_drain,
        leakage=factors.leakage * factors.later_drain,
    )
    load = balance.load_factor(later) / max(balance.load_factor(factors), 1e-9)
    is_notable = abs(factors.later_harvest - 1) > _NOTABLE_HARVEST or abs(load - 1) > _NOTABLE_LOAD
    if is_notable and fit.deviance - changed.deviance > _SURE * changed.overconfidence(both):
        return Change(balance.change_s, factors.later_harvest, load)
    return None
