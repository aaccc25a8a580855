"""Finds a log whose clock is hours off the trace's, as when one is in UTC and the other in local time."""

import numpy as np

from ehpolicy.field.fit.balance import NodeLog
from ehpolicy.model import Model

_HOUR_S = 3600
_SHIFTS_S = np.arange(-28, 29) * _HOUR_S / 2
_NEARLY_FULL = 0.02  # of the span of the readings


def likeliest_shift_s(model: Model, log: NodeLog) -> float:
    """What to add to the log's times, so that the trace best explains the store's rise in each hour."""
    recording, curve = model.harvest.recording, model.spec.store.curve
    assert recording
    assert curve
    rows = np.flatnonzero(np.diff(log.times_s // _HOUR_S, prepend=-np.inf))
    times_s, volts = log.times_s[rows], log.readings_v[rows]
    packets = np.add.reduceat(log.counts.packets[: rows[-1]], rows[:-1]) if len(rows) > 1 else np.zeros(0)
    seconds = np.diff(times_s)
    is_full = volts > np.quantile(volts, 0.995) - _NEARLY_FULL * np.ptp(volts)
    usable = np.isfinite(packets) & ~is_full[1:] & (seconds < 8 * _HOUR_S)
    if usable.sum() < 24:
        return 0.0
    rises_j, power_w = np.diff(curve.energy_j(volts))[usable], model.harvest.delivered_w(recording.power_w)
    edges_s = (times_s + _SHIFTS_S[:, None]).ravel()
    harvests_j = np.append(recording.between(power_w, edges_s), 0.0).reshape(len(_SHIFTS_S), -1)[:, :-1]

    def misfit(harvest_j: np.ndarray) -> float:
        terms = np.column_stack((harvest_j, seconds, packets))[usable]
        weights = np.linalg.lstsq(terms, rises_j, rcond=None)[0]
        return float(np.abs(terms @ weights - rises_j).sum()) if weights[0] > 0 else np.inf

    misfits = np.array([misfit(harvest_j) for harvest_j in harvests_j])
    return float(_SHIFTS_S[misfits.argmin()]) if misfits.min() < misfits[len(misfits) // 2] else 0.0
