"""Fits a balance from several starts, and tests whether a full store reads otherwise than designed.

A full store is a kink in the model, so the deviance has a local minimum for each account of the log's highest
readings: the store never filled, the reading is off (the factor `reading`), or the charger stops early (the
factor `v_max`). Each account is fitted, and the best is kept only if it beats the fit with neither factor.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ehpolicy.field.fit.balance import Balance
from ehpolicy.field.fit.likelihood import CHI_SQUARED_1, Fit, Prior, Priors, likeliest
from ehpolicy.model.curves import Capacitor
from ehpolicy.units import DAY_S

# No scenario is exact, so the reading's tolerance is widened by this share.
READING_SLACK = 0.003
_MOST_READING_ERROR = 0.1
# A store has filled if it came this near to its highest reading on this many days.
_AT_THE_TOP_V, _DAYS_AT_THE_TOP = 0.015, 4
# A fit with more scatter than these may have missed a better minimum.
_POOR_SCATTER, _VERY_POOR_SCATTER = 0.05, 0.3


def best_fit(balance: Balance, free: Priors) -> Fit:
    """Return the best fit of the `free` factors, with an `extra` one if the log calls for it."""
    fits = []
    for extra, value in _starts(balance):
        start = Fit(balance, balance.design, extra=extra).with_factors(**{extra: value})
        priors = {**free, extra: extra_prior(balance, extra)}
        fits.append(start.optimised(priors))
        if fits[-1].weather_scatter > _POOR_SCATTER:
            fits.append(start.with_low_noise().optimised(priors))
        if max((so_far := likeliest(fits)).weather_scatter, so_far.load_scatter) > _VERY_POOR_SCATTER:
            fits.append(start.by_open_loop().optimised(priors))
    best = min(fits, key=_penalised_deviance)
    nearest = min(fits, key=lambda fit: abs(fit.factors.reading) + 1 - fit.factors.v_max)
    starts = [best] if best is nearest else [best, nearest]
    plain = likeliest([fit.with_factors(reading=0.0, v_max=1.0).optimised(free) for fit in starts])
    return best if best.beats(plain, free, CHI_SQUARED_1) else replace(plain, extra=None)


def extra_prior(balance: Balance, extra: str) -> Prior:
    """Return the bounds of "reading" or of "v_max"."""
    curve = balance.curve
    if extra == "v_max":
        return Prior((curve.v_min + 0.05 * (curve.v_max - curve.v_min)) / curve.v_max, 1.0)
    # On a capacitor, a low reading looks like a charger that stops early. Beyond the reading's tolerance the
    # fit assumes the charger, which puts the node nearer to its cut-off.
    lowest = tolerated_reading(balance).low if isinstance(curve, Capacitor) else -_MOST_READING_ERROR
    return Prior(lowest, _MOST_READING_ERROR)


def tolerated_reading(balance: Balance) -> Prior:
    """Return the reading's errors that the design allows. A reading may also be taken after a packet."""
    spec, curve = balance.model.spec, balance.curve
    ends = [error.read_v(curve.v_max) / curve.v_max - 1 for error in spec.tolerance.reading]
    paid_j = float(balance.packet_loads.plus(spec.wake).cost_j(curve.v_max, spec.store.esr_ohm).max())
    drop = 1 - curve.volts(max(spec.store.capacity_j - paid_j, 0.0)) / curve.v_max
    return Prior(min(*ends, 0) - READING_SLACK - drop, max(*ends, 0) + READING_SLACK)


def _penalised_deviance(fit: Fit) -> float:
    """Rank the accounts that fit alike: a tolerated reading first, then any reading, then the charger."""
    if fit.extra == "v_max":
        return fit.deviance + CHI_SQUARED_1
    low, high, _ = tolerated_reading(fit.balance)
    return fit.deviance + (0 if low < fit.factors.reading < high else CHI_SQUARED_1 / 2)


def _starts(balance: Balance) -> Iterator[tuple[str, float]]:
    """Yield an extra factor and its first value for each account of the log's highest readings."""
    volts = balance.model.spec.reading.true_v(balance.readings_v)
    highest_v, bounds = float(np.quantile(volts, 0.995)), extra_prior(balance, "reading")
    share = highest_v / balance.curve.v_max
    is_too_low = share - 1 < tolerated_reading(balance).low
    days_at_the_top = len(np.unique(balance.times_s[volts > highest_v - _AT_THE_TOP_V] // DAY_S))
    has_a_ceiling = days_at_the_top >= min(_DAYS_AT_THE_TOP, 1 + np.ptp(balance.times_s) // (2 * DAY_S))
    may_be_full = bounds.low < share - 1 < bounds.high and (has_a_ceiling or not is_too_low)
    if may_be_full:
        yield "reading", share - 1
    if not may_be_full or is_too_low:
        yield "reading", 0.0
    if share < 1 - READING_SLACK and has_a_ceiling:
        yield "v_max", share
    if not isinstance(balance.curve, Capacitor):  # the bends of a cell's curve show a reading's error too
        quiet = Fit(balance, balance.design).with_low_noise()
        errors = np.linspace(bounds.low, bounds.high, 41).tolist()
        error = likeliest([quiet.with_factors(reading=one) for one in errors]).factors.reading
        if min(abs(error), abs(error - share + 1)) > 2 * READING_SLACK:
            yield "reading", error
