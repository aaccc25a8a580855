"""Tests whether a node's drain rises with the voltage more than its scenario says, as a capacitor's may.

The alternative model has a steady sleep, and a leakage that is a resistance. A likelihood-ratio test decides.
"""

from dataclasses import replace

import numpy as np

from ehpolicy.field.fit.balance import Balance
from ehpolicy.field.fit.full_store import extra_prior
from ehpolicy.field.fit.likelihood import Fit, Priors, likeliest, vague_priors

# These are falls of the deviance. Chance exceeds the second once in 100 logs.
_WORTH_A_FIT, _SIGNIFICANT = 2.0, 6.6
# The priors favour either no resistance or one that takes nearly all. The search starts near the second.
_STEADY_SHARE = 0.2
# Small faults of the reading go with the voltage too, and more so those of packets that no counter counts. So
# over the log's voltages, a resistance must change the drain by this share of all that the node spends.
_NOTABLE_RISE, _NOTABLE_WITHOUT_A_COUNTER = 0.03, 0.08
_RANGE = (0.02, 0.98)


def with_any_rising_drain(plain: Fit, held: str) -> Fit:
    """Return a fit whose leakage is a resistance if the log calls for that, and else one like `plain`."""
    if plain.balance.drains.leakage.conductance_s:
        return plain
    balance = plain.balance.with_a_resistance()
    free, watts = _priors(balance, held, plain.extra), balance.drains_w(balance.typical_v)
    drain_w = _drain_w(plain, balance.typical_v)
    sleep, leakage = (
        _STEADY_SHARE * drain_w / watts["sleep"],
        (1 - _STEADY_SHARE) * drain_w / watts["leakage"],
    )
    rising = (
        replace(plain, balance=balance).with_factors(sleep=sleep, leakage=leakage).with_best_factors(free)
    )
    if plain.deviance - rising.deviance < _WORTH_A_FIT:
        return plain
    rising = rising.optimised(free)
    # The search may only have left a local minimum of the other factors.
    same = replace(rising, balance=plain.balance).with_factors(
        sleep=plain.factors.sleep, leakage=plain.factors.leakage
    )
    plain = likeliest([plain, same.optimised(_priors(plain.balance, held, plain.extra))])
    low_w, high_w = (
        _drain_w(rising, v) - _drain_w(plain, v) for v in np.quantile(balance.readings_v, _RANGE)
    )
    least = _NOTABLE_WITHOUT_A_COUNTER if balance.log.counts.variances.any() else _NOTABLE_RISE
    is_notable = high_w - low_w > least * balance.load_factor(rising.factors) * balance.design_load_w
    return rising if is_notable and rising.beats(plain, free, _SIGNIFICANT) else plain


def _priors(balance: Balance, held: str, extra: str | None) -> Priors:
    return vague_priors(balance, held) | ({extra: extra_prior(balance, extra)} if extra else {})


def _drain_w(fit: Fit, volts: float) -> float:
    return sum(getattr(fit.factors, name) * watts for name, watts in fit.balance.drains_w(volts).items())
