"""Finds a log whose clock is hours off the trace's, as when one is in UTC and the other in local time.

For each shift in half hours, a linear regression explains the store's rise in each hour of the log:

    rise = a * (the trace's energy in that hour, shifted) - b * seconds - c * packets

The shift with the least absolute error is a first guess. The filter's likelihood refines it, and a
likelihood-ratio test against the unshifted fit accepts or rejects it. A node that measures its own light has
only one clock, so its log is never shifted.
"""

from dataclasses import replace

import numpy as np

from ehpolicy.field.fit.balance import Balance
from ehpolicy.field.fit.full_store import best_fit
from ehpolicy.field.fit.likelihood import CHI_SQUARED_4, Fit, Priors, likeliest
from ehpolicy.field.fit.roughness import error_share
from ehpolicy.model.spec import Floats

_HOUR_S = 3600
_SHIFTS_S = np.arange(-28, 29) * _HOUR_S / 2
# The regression leaves out a full store, so its guess can be an hour or two off.
_REFINEMENTS_S = np.arange(-6, 7) * _HOUR_S / 2
_NEARBY_S, _WORTH_A_FIT = np.array([-2, -1, -0.5, 0.5, 1, 2]) * _HOUR_S, 5.0
# Even half an hour makes the harvest scatter by the first share, unless the fit errs by the second.
_SCATTER_OF_A_SHIFT, _CLOSE_FIT = 0.03, 0.25
_NEARLY_FULL = 0.02  # of the span of the readings


def with_best_clock(unshifted: Fit, free: Priors) -> Fit:
    """Return the fit at the likeliest shift, or `unshifted` if no shift is significantly better."""
    balance = unshifted.balance
    if unshifted.weather_scatter < _SCATTER_OF_A_SHIFT and error_share(unshifted) < _CLOSE_FIT:
        return unshifted
    if abs(guess_s := _shift_by_regression_s(balance)) <= _NEARBY_S.max():
        # The unshifted factors then hold, and can tell at little cost.
        nearby = likeliest(
            [unshifted, *(replace(unshifted, balance=balance.shifted(one)) for one in _NEARBY_S.tolist())]
        )
        if not (guess_s := nearby.balance.shift_s) or nearby.deviance > unshifted.deviance - _WORTH_A_FIT:
            return unshifted
    fit = best_fit(balance.shifted(guess_s), free)
    for _ in range(3):
        shifts_s = (fit.balance.shift_s + _REFINEMENTS_S).tolist()
        nearby = likeliest([replace(fit, balance=balance.shifted(shift_s)) for shift_s in shifts_s])
        if nearby.deviance > fit.deviance - 1:
            break
        fit = best_fit(nearby.balance, free)
    return fit if fit.beats(unshifted, free, CHI_SQUARED_4) else unshifted


def _shift_by_regression_s(balance: Balance) -> float:
    log, recording = balance.log, balance.recording
    rows = np.flatnonzero(np.diff(log.times_s // _HOUR_S, prepend=-np.inf))
    times_s, volts = log.times_s[rows], log.readings_v[rows]
    packets = np.add.reduceat(log.counts.packets[: rows[-1]], rows[:-1]) if len(rows) > 1 else np.zeros(0)
    seconds = np.diff(times_s)
    is_full = volts > np.quantile(volts, 0.995) - _NEARLY_FULL * np.ptp(volts)
    usable = np.isfinite(packets) & ~is_full[1:] & (seconds < 8 * _HOUR_S)
    if usable.sum() < 24:
        return 0.0
    rises_j = np.diff(balance.curve.energy_j(volts))[usable]
    # One call integrates the trace for all shifts. The last column would span from one shift to the next.
    power_w, edges_s = balance.model.harvest.delivered_w(recording.power_w), times_s + _SHIFTS_S[:, None]
    harvests_j = np.append(recording.between(power_w, edges_s.ravel()), 0.0).reshape(edges_s.shape)[:, :-1]

    def error_j(harvest_j: Floats) -> float:
        terms = np.column_stack((harvest_j, seconds, packets))[usable]
        weights = np.linalg.lstsq(terms, rises_j, rcond=None)[0]
        return float(np.abs(terms @ weights - rises_j).sum()) if weights[0] > 0 else np.inf

    errors_j = np.array([error_j(harvest_j) for harvest_j in harvests_j])
    return float(_SHIFTS_S[errors_j.argmin()]) if errors_j.min() < errors_j[len(errors_j) // 2] else 0.0
