"""Estimates the chance that a year of other weather breaks a limit.

The traces are cut into years, and grouped by site. A replay on the worst parts finds the table's harvest
margin in each year and its reserve in winter. A law of how much real years differ turns those into a chance.
Every year is taken to have each spell, at its worst time. Where cold harms the store, the chance of a winter
that is too cold for the table is added.

A margin here can be negative, for a year that the table survives only with more light. So the light is
searched in steps that each take 1% of it, where step 0 is the trace as it is and steps below 0 are brighter.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ehpolicy.model import Case, Model, Policy, build_model
from ehpolicy.model.harvest import Recording
from ehpolicy.model.model import worst_cases
from ehpolicy.model.spec import Charge, Floats
from ehpolicy.solver.budget import parallel_map
from ehpolicy.solver.evaluator import COLDEST_K, Evaluator, Margin, highest_passing
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.darkness import Darkness
from ehpolicy.solver.replay.replayer import Replayer, recording_of
from ehpolicy.solver.replay.starts import darkest_month
from ehpolicy.units import DAY_S, MONTH_S, YEAR_S

# The steps reach from four times the light to a twentieth of it.
_LIGHT_A_STEP, _BRIGHTEST, _DIMMEST = 0.99, -138, 298
# Margins are rounded down to a percent, which on average takes this much.
_ROUNDED_OFF = 0.005
# The usual charge is that from which a dark spell starts. So it is read in light that leaves this margin.
_MARGIN_OF_AN_EASY_WINTER = 0.35
# The logarithm of the light that a node needs differs between two years as Student's t with 4 degrees of
# freedom. This is its scale for a reserve of one day. A longer reserve averages over more weather.
_SCALE_OF_A_DAY = 0.37
# Beyond this a whole winter counts, and those differ however large the store is.
_MOST_DAYS = 15
# The same law's scale for a year's coldest hour, which gives a standard deviation of 3.5 K. ASHRAE's 2009
# design conditions, in the headers of EPW files, have 1.3 K for Santiago, 3.6 K for Copenhagen and 3.8 K for
# Golden, Colorado.
_SCALE_OF_THE_COLD_K = 2.5
# A year's light varies by 2 to 5%, so traces whose means differ by this factor are of different sites.
_LIGHT_FACTOR_OF_A_SITE = 1.15
_LATITUDES_OF_A_SITE_DEG = 0.5
# A file may leave out a leap day, or end a row early.
_SHORTEST_YEAR_S = 364 * DAY_S


@dataclass(frozen=True)
class BadYears:
    """One table's margins and reserve on its worst parts, and the chance of a bad year that follows."""

    margins: list[list[float]]
    """For each site, the harvest margin of each of its years: minus infinity if no light would save it."""
    reserve_s: float
    """How long the node keeps its limits in the dark, from its usual charge in an easy winter."""
    case: str
    """The name of the case with the least margin."""
    cold_margin_k: float | None = None
    """By how much the traces may be colder, if cold can break a limit."""

    @property
    def chance(self) -> float:
        """The chance of a bad year at the worst site."""
        chance = max(map(self._chance_at, self.margins))
        return chance + (1 - chance) * self._chance_of_cold(self.cold_margin_k)

    @property
    def years(self) -> int:
        """The count of measured years at the worst site."""
        return len(max(self.margins, key=self._chance_at))

    @property
    def least_margin(self) -> float:
        return min(map(min, self.margins))

    def margin_for(self, chance: float) -> float:
        """Return the least margin, in whole percent, that would give a table like this one that chance."""
        if math.isinf(self.least_margin):
            return 1.0
        chance -= min(self._chance_of_cold(self.cold_margin_k), chance / 2)

        def is_too_little(percent: int) -> bool:
            light = (1 - percent / 100) / (1 - self.least_margin)
            sites = [[1 - (1 - margin) * light for margin in site] for site in self.margins]
            return max(map(self._chance_at, sites)) > chance

        return (highest_passing(is_too_little, -1, 98) + 1) / 100

    def cold_margin_for(self, chance: float) -> int:
        """Return the kelvins of margin that leave at least half of that chance to the light."""
        return highest_passing(lambda kelvins: self._chance_of_cold(kelvins) > chance / 2, -1, COLDEST_K) + 1

    def _chance_of_cold(self, margin_k: float | None) -> float:
        """The margin is rounded down, and counts from the coldest of the measured years."""
        if margin_k is None:
            return 0.0
        return _tail_of_t4((margin_k + 0.5) / _SCALE_OF_THE_COLD_K) * 2 / (self.years + 1)

    def _chance_at(self, margins: list[float]) -> float:
        return chance_of_a_bad_year([one + _ROUNDED_OFF for one in margins], reserve_s=self.reserve_s)


def chance_of_a_bad_year(margins: list[float], *, reserve_s: float) -> float:
    """Return the chance that another year at one site breaks a limit, given each measured year's margin.

    The law is from seven weather stations, all in the United States. docs/research/performance.md tests it.
    """
    days = min(max(reserve_s / DAY_S, 1e-3), _MOST_DAYS)
    # With more years their own differences show the spread, so less of the law's is added to each.
    scale = _SCALE_OF_A_DAY / math.sqrt(days * len(margins))
    tails = [_tail_of_t4(-math.log(1 - margin) / scale) if margin < 1 else 0.0 for margin in margins]
    return sum(tails) / len(tails)


def _tail_of_t4(value: float) -> float:
    """Return the chance that Student's t with 4 degrees of freedom is above `value`."""
    sine = math.sin(math.atan(value / 2))
    return (1 - sine) ** 2 * (2 + sine) / 4


def assess(evaluator: Evaluator, policy: Policy, known: Margin | None = None) -> BadYears:
    """Replay the table on the worst parts. `known` is its harvest margin, if it keeps the limits.

    The ends of `tolerance.harvest` stand for other weather. So they are left out, or it would count twice.
    """
    tolerance = evaluator.model.spec.tolerance
    if set(tolerance.harvest) != {1.0}:
        evaluator, known = evaluator.with_spec(tolerance=tolerance._replace(harvest=(1.0,))), None
    least, worst = _least_margin(evaluator, policy, known)
    sites = _years_by_site([model.case for model in evaluator.models])
    margins = [[least]]
    if least < 1 and sum(map(len, sites)) > 1:
        of_a_year = partial(_margin_of_a_year, evaluator, policy, least=least)
        margins = [list(parallel_map(of_a_year, years)) for years in sites]
        # Only the whole traces were tried in every corner, and across the turn of each year.
        hardest = min(margins, key=min)
        hardest[hardest.index(min(hardest))] = least
    light = float(np.clip((1 - least) / (1 - _MARGIN_OF_AN_EASY_WINTER), 1.0, _LIGHT_A_STEP**_BRIGHTEST))
    reserve_s = _reserve_s(build_model(worst.case.with_harvest_times(light)), evaluator.model, policy)
    cold_k = evaluator.cold_margin_k(policy) if least >= 0 else None
    return BadYears(margins=margins, reserve_s=reserve_s, case=worst.case.name, cold_margin_k=cold_k)


def _least_margin(evaluator: Evaluator, policy: Policy, known: Margin | None) -> tuple[float, Model]:
    """Return the margin over all cases, which is below 0 for a table that fails, and its case."""
    likeliest, cases = worst_cases(evaluator.models), evaluator.cases
    if known is None and all(evaluator.keeps_limits_in(case, policy, light=1.0) for case in likeliest):
        known = evaluator.harvest_margin(policy, evaluator.outcome_in(likeliest[0], policy))
    if known:
        cases.sort(key=lambda one: one.case.name != known.case)
    if known and known.share:
        return known.share, cases[0]
    return _brighten_until_all_pass(evaluator, policy, cases, step=0)


def _margin_of_a_year(evaluator: Evaluator, policy: Policy, year: Case, *, least: float) -> float:
    """Return one year's harvest margin, which is at least that of all years together."""
    model = build_model(year)
    slow = [
        one for one in model.corners if one.case.is_slowest_to_fill and year.spec.limits.has_recovery_time
    ]
    cases = [*worst_cases([model]), *slow]
    step = math.floor(max(math.log(1 - least, _LIGHT_A_STEP), _BRIGHTEST))
    step = highest_passing(partial(_passes, evaluator, policy, cases[0]), step, _DIMMEST)
    return max(_brighten_until_all_pass(evaluator, policy, cases, step=step)[0], least)


def _brighten_until_all_pass(
    evaluator: Evaluator, policy: Policy, cases: list[Model], *, step: int
) -> tuple[float, Model]:
    """Add light from this step on until every case passes. Return that margin, and the last case to pass."""

    def fails(model: Model, brighter: int) -> bool:
        return not _passes(evaluator, policy, model, step - brighter)

    worst = cases[0]
    for model in cases:
        if fails(model, 0):
            worst, step = model, step - 1 - highest_passing(partial(fails, model), 0, step - _BRIGHTEST)
        if step < _BRIGHTEST:
            return -math.inf, worst
    return 1 - _LIGHT_A_STEP**step, worst


def _passes(evaluator: Evaluator, policy: Policy, model: Model, step: int) -> bool:
    return evaluator.keeps_limits_in(model, policy, light=_LIGHT_A_STEP**step)


def _reserve_s(model: Model, nominal: Model, policy: Policy) -> float:
    """Return how long the node keeps its limits in the dark, from its usual peak in the darkest month.

    A table that spends freely near the top meets a dark spell with far less than a full store. What
    the case's own spell takes is no reserve against the weather, but the day around the spell always counts.
    """
    policy, replayer = model.rescale_table(nominal, policy), Replayer(model)
    levels_j = replayer.replay(Controllers.of(model, [policy])).worst_history["highest"]
    first, frame_s = darkest_month(replayer) // replayer.frame_ticks, model.spec.frame_s
    month_j = np.roll(levels_j, -first)[: math.ceil(MONTH_S / frame_s)]
    days_j = np.array_split(month_j, math.ceil(len(month_j) * min(frame_s / DAY_S, 1)))
    usual_j = float(np.median([day_j.max() for day_j in days_j]))
    if usual_j <= 0:
        return 0.0
    darkness, usual_j = Darkness(model, policy), min(usual_j, model.spec.store.capacity_j)
    reserve_s = darkness.reserve_s(usual_j)
    if not (spell := model.case.spell):
        return reserve_s
    left_j = usual_j - spell.length_s * spell.draw.at(model.grid.volts(usual_j / model.grid.quantum_j))
    left_s = darkness.reserve_s(left_j) - (1 - spell.light) * spell.length_s if left_j > 0 else 0.0
    return max(left_s, min(reserve_s, DAY_S))


def _years_by_site(cases: list[Case]) -> list[list[Case]]:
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


def edges_of_years_s(recording: Recording) -> Floats:
    """Return the edges of a trace's whole years, each a whole number of days from its start."""
    duration_s = float(recording.edges_s[-1])
    count = max(int(duration_s / _SHORTEST_YEAR_S), 1)
    edges_s = np.rint(np.arange(count + 1) * min(YEAR_S, duration_s / count) / DAY_S) * DAY_S
    return np.asarray(edges_s.clip(max=duration_s))


def _years_of(case: Case) -> list[Case]:
    """Cut a long trace into whole years. Each starts full, as the node was put out only once."""
    recording, store = recording_of(case), case.spec.store
    edges_s = edges_of_years_s(recording)
    if (count := len(edges_s) - 1) < 2:
        return [case]
    full = case.with_spec(store=replace(store, initial=Charge(joules=store.capacity_j)))
    return [
        full.with_harvest(recording=recording.joined(edges_s[[year]], edges_s[[year + 1]]))
        for year in range(count)
    ]


def _without_copies(years: list[Case]) -> list[Case]:
    means_w = [_mean_w(year) for year in years]
    is_copy = [any(math.isclose(mean_w, one) for one in means_w[:n]) for n, mean_w in enumerate(means_w)]
    return [year for year, repeats in zip(years, is_copy, strict=True) if not repeats]


def _mean_w(case: Case) -> float:
    recording = recording_of(case)
    return float(np.diff(recording.edges_s) @ recording.power_w / recording.edges_s[-1])
