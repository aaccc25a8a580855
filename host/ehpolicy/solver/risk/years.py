"""The measured years in a scenario's traces, site by site."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Case
from ehpolicy.model.harvest import Recording
from ehpolicy.model.spec import Charge
from ehpolicy.units import DAY_S, YEAR_S

# A year's light varies by 2 to 5%, so traces whose means differ by this factor are of different sites.
_OTHER_LIGHT = 1.15
_OTHER_LATITUDE_DEG = 0.5
# A file may leave out a leap day, or end a row early.
_SHORTEST_YEAR_S = 364 * DAY_S


class _Trace(NamedTuple):
    case: Case
    mean_w: float
    latitude_deg: float | None

    def is_near(self, other: "_Trace") -> bool:
        """Return whether the two may be of one site."""
        is_known = self.latitude_deg is not None and other.latitude_deg is not None
        apart_deg = abs((self.latitude_deg or 0.0) - (other.latitude_deg or 0.0)) if is_known else 0.0
        darker_w, brighter_w = sorted((self.mean_w, other.mean_w))
        return apart_deg <= _OTHER_LATITUDE_DEG and brighter_w <= _OTHER_LIGHT * darker_w


def years_by_site(cases: Sequence[Case]) -> list[list[Case]]:
    """Return a case for each year. `cases` has one for each trace. A year that is given twice counts once."""
    sites = list[list[_Trace]]()
    for case in cases:
        trace = _Trace(case, mean_w=_mean_w(case), latitude_deg=_recording(case).latitude_deg)
        site = next((site for site in sites if any(map(trace.is_near, site))), None)
        if site is None:
            sites.append(site := [])
        site.append(trace)
    return [_without_copies([year for trace in site for year in _years_of(trace.case)]) for site in sites]


def _years_of(case: Case) -> list[Case]:
    """Cut a long trace into whole years. Each starts full, as the node was put out only once."""
    recording = _recording(case)
    duration_s = float(recording.edges_s[-1])
    count = int(duration_s / _SHORTEST_YEAR_S)
    if count < 2:
        return [case]
    edges_s = np.rint(np.arange(count + 1) * min(YEAR_S, duration_s / count) / DAY_S) * DAY_S
    edges_s, store = edges_s.clip(max=duration_s), case.spec.store
    full = case.with_spec(store=replace(store, initial=Charge(joules=store.capacity_j)))
    return [
        full.with_harvest(recording=recording.joined(edges_s[[year]], edges_s[[year + 1]]))
        for year in range(count)
    ]


def _without_copies(years: list[Case]) -> list[Case]:
    means_w = [_mean_w(year) for year in years]
    return [
        year
        for index, year in enumerate(years)
        if not any(math.isclose(means_w[index], earlier_w) for earlier_w in means_w[:index])
    ]


def _mean_w(case: Case) -> float:
    recording = _recording(case)
    return float(np.diff(recording.edges_s) @ recording.power_w / recording.edges_s[-1])


def _recording(case: Case) -> Recording:
    assert case.harvest.recording
    return case.harvest.recording
