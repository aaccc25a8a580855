"""Finds the measured years in a scenario's traces, site by site."""

import math
from collections.abc import Sequence
from dataclasses import replace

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


def years_by_site(cases: Sequence[Case]) -> list[list[Case]]:
    """Return each site's years as cases, given a case for each trace. A repeated year counts once."""
    sites = list[list[Case]]()
    for case in cases:
        site = next((site for site in sites if any(_may_be_one_site(case, other) for other in site)), None)
        if site is None:
            sites.append(site := [])
        site.append(case)
    return [_without_copies([year for case in site for year in _years_of(case)]) for site in sites]


def _may_be_one_site(*cases: Case) -> bool:
    latitudes_deg = [degrees for case in cases if (degrees := recording_of(case).latitude_deg) is not None]
    is_far = bool(latitudes_deg) and max(latitudes_deg) - min(latitudes_deg) > _LATITUDES_OF_A_SITE_DEG
    return not is_far and max(map(_mean_w, cases)) <= _LIGHT_FACTOR_OF_A_SITE * min(map(_mean_w, cases))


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
