"""Cuts a trace of many years down to its hardest, so that a search takes no longer on twenty than on five.

Only the quick replay sees the result. The exact one still verifies each winner on every year.

Years are cut in the brightest season, so each keeps its winter whole. The pieces before the first cut and
after the last always stay: the node starts as it really does, and the trace repeats across the same seam.
"""

from dataclasses import replace

import numpy as np

from ehpolicy.model import Case
from ehpolicy.model.harvest import Recording
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.units import DAY_S, YEAR_S

_LEAST_YEARS_TO_CUT, _YEARS_KEPT = 6, 3
# A table may meet a dark spell with a full store, or with only these shares of it.
_SHARES_OF_THE_STORE = (1.0, 0.5, 0.25)
_HALVINGS = 14


def hardest_years(case: Case) -> Case:
    """Return the case on the years that drain its store most, and the coldest. A few years all stay."""
    recording = case.harvest.recording
    assert recording
    if recording.edges_s[-1] < _LEAST_YEARS_TO_CUT * YEAR_S:
        return case
    delivered_w, cuts_s = case.harvest.delivered_w(recording.power_w), _cuts_s(recording)
    firsts = np.searchsorted(recording.edges_s, cuts_s, "right") - 1
    rankings = [
        np.argsort(-_deepest_falls_j(recording, delivered_w, share * case.spec.store.capacity_j, firsts))
        for share in _SHARES_OF_THE_STORE
    ]
    kept = list(dict.fromkeys(np.column_stack(rankings).ravel().tolist()))[:_YEARS_KEPT]
    if recording.celsius is not None:
        kept.append(int(np.minimum.reduceat(recording.celsius, firsts)[:-1].argmin()))
    years = np.unique(kept)
    starts_s, ends_s = (
        np.r_[0, cuts_s[years], cuts_s[-1]],
        np.r_[cuts_s[0], cuts_s[years + 1], recording.edges_s[-1]],
    )
    # Whole years are left out, so the seasons go on as before.
    excerpt = replace(recording.joined(starts_s, ends_s), start=recording.start, seasons=recording.seasons)
    return case.with_harvest(recording=excerpt)


def _cuts_s(recording: Recording) -> Floats:
    """Return a time in each year's brightest month, on a whole day from the trace's start."""
    duration_s = recording.edges_s[-1]
    months_s = np.arange(12 * int(duration_s / YEAR_S) + 1) * YEAR_S / 12
    brightest = recording.between(recording.power_w, months_s).reshape(-1, 12).sum(axis=0).argmax()
    times_s = np.arange((brightest + 0.5) * YEAR_S / 12, duration_s - DAY_S, YEAR_S)
    return np.asarray(np.round(times_s / DAY_S) * DAY_S)


def _deepest_falls_j(recording: Recording, power_w: Floats, store_j: float, firsts: Ints) -> Floats:
    """Return how far an ideal store falls in each year, under the steady load that just empties it in one."""
    gained_j = np.r_[0, (power_w * np.diff(recording.edges_s)).cumsum()]

    def falls_j(load_w: float) -> Floats:
        balance_j = gained_j - load_w * recording.edges_s
        return np.asarray(np.maximum.accumulate(balance_j) - balance_j)

    low_w, high_w = 0.0, float(gained_j[-1] / recording.edges_s[-1])
    for _ in range(_HALVINGS):
        middle_w = (low_w + high_w) / 2
        low_w, high_w = (middle_w, high_w) if falls_j(middle_w).max() < store_j else (low_w, middle_w)
    return np.asarray(np.maximum.reduceat(falls_j(high_w), firsts)[:-1])
