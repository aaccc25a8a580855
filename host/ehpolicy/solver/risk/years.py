"""Finds the measured years in a scenario's traces, site by site."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Case
from ehpolicy.model.spec import Charge
from ehpolicy.solver.replay.replayer import recording_of
from ehpolicy.units import DAY_S, YEAR_S

# A year's light varies by 2 to 5%, so traces whose means differ by this factor are of different sites.
_LIGHT_FACTOR_OF_A_SITE = 1.15
_LATITUDES_OF_A_SITE_DEG = 0.5
# A file may leave out a leap day, or end a row early.
_SHORTEST_YEAR_S = 364 * DAY_S


class _Trace(NamedTuple):
    case: Case
    mean_w: float
    latitude_deg: float | None

    def is_near(self, other: "_Trace") -> bool:
        """Return whether the two may be of one site."""
        if self.latitude_deg is not None and other.latitude_deg is not None:
            apart_deg = abs(self.latitude_deg - other.latitude_deg)
            if apart_deg > _LATITUDES_OF_A_SITE_DEG:
                return False
        return max(self.mean_w, other.mean_w) <= _LIGHT_FACTOR_OF_A_SITE * min(self.mean_w, other.mean_w)


def years_by_site(cases: Sequence[Case]) -> list[list[Case]]:
    """Return each site's years as cases, given a case for each trace. A repeated year counts once."""
    sites = list[list[_Trace]]()
    for case in cases:
        trace = _Trace(case, mean_w=_mean_w(case), latitude_deg=recording_of(case).latitude_deg)
        site = next((site for site in sites if any(map(trace.is_near, site))), None)
        if site is None:
            sites.append(site := [])
        site.append(trace)
    return [_without_copies([year for trace in site for year in _years_of(trace.case)]) for site in sites]


def _years_of(case: Case) -> list[Case]:
    """Cut a long trace into whole years. Each starts full, as the node was put out only once."""
    recording = recording_of(case)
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
    recording = recording_of(case)
    return float(np.diff(recording.edges_s) @ recording.power_w / recording.edges_s[-1])
