"""The worst figures at each site, and in each year of a long trace."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.node import fresh_runs
from ehpolicy.model.spec import Floats
from ehpolicy.signoff.periods.records import Year
from ehpolicy.signoff.periods.splitting import totals_by_period
from ehpolicy.signoff.results import ReplayedCase, SignOff
from ehpolicy.signoff.runs import volts_at_depth
from ehpolicy.solver.budget import parallel_map
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer, recording_of
from ehpolicy.solver.risk import edges_of_years_s
from ehpolicy.units import DAY_S, WEEK_S


def whole_trace_of(result: SignOff, trace: Model, name: str) -> Year:
    """Return the sign-off's own worst figures on the trace of one of its models, from every case and pass."""
    worst = _worst_of([_whole_trace(case) for case in _cases_on(result, trace)])
    return worst._replace(name=name, harvest_w=_harvests_w(trace, np.array([0, trace.pass_s]))[0])


def has_several_years(trace: Model) -> bool:
    return len(edges_of_years_s(recording_of(trace.case))) > 2


def years_of(result: SignOff, trace: Model) -> list[Year]:
    """Return the worst figures of each year, in those cases that give the whole trace's."""
    duration_s = trace.pass_s
    edges_s = edges_of_years_s(recording_of(trace.case))
    # What is left after the last whole year gets a row, unless it is too short to have a worst week.
    edges_s = np.r_[edges_s if duration_s - edges_s[-1] >= WEEK_S else edges_s[:-1], duration_s]
    split = partial(_years_in, nominal=result.outcome.model, policy=result.outcome.policy, edges_s=edges_s)
    passes = [one for case in parallel_map(split, _deciding(_cases_on(result, trace))) for one in case]
    names, harvests_w = _names(trace, edges_s), _harvests_w(trace, edges_s)
    return [
        _worst_of(list(rows))._replace(name=name, harvest_w=harvest_w)
        for name, harvest_w, rows in zip(names, harvests_w, zip(*passes, strict=True), strict=True)
    ]


def with_missed_years(result: SignOff, traces: Sequence[Model]) -> SignOff:
    """Add to the risk which of the measured years miss a limit, if it rests on several.

    A spell is no measured weather, and strikes in only one year of a trace, so its cases are left out.
    """
    if not result.risk or result.risk.years < 2:
        return result
    without_spells = replace(
        result, replayed_cases=[one for one in result.replayed_cases if not one.model.case.spell]
    )
    measured, missed = 0, []
    for trace in traces:
        count = len(edges_of_years_s(recording_of(trace.case))) - 1
        measured += count
        if all(case.passed for case in _cases_on(without_spells, trace)):
            continue
        if count == 1:
            missed.append(trace.case.name)
        else:
            site = f"{trace.case.name}: " if len(traces) > 1 else ""
            missed += [
                site + year.name for year in years_of(without_spells, trace)[:count] if not year.passed
            ]
    if not missed and not all(case.passed for case in without_spells.replayed_cases):
        return result  # the miss belongs to no whole year, as that of a recovery does
    return replace(result, risk=replace(result.risk, measured_years=measured, missed_years=missed))


def _cases_on(result: SignOff, trace: Model) -> list[ReplayedCase]:
    return [one for one in result.replayed_cases if one.model.harvest.recording is trace.harvest.recording]


def _whole_trace(case: ReplayedCase) -> Year:
    service = case.service
    return Year(
        name="",
        harvest_w=math.nan,
        packets_per_day=case.mean_packets_per_day,
        worst_week_packets_per_day=service.worst_week_packets_per_day,
        lowest_voltage_v=service.lowest_voltage_v,
        lowest_charge=service.lowest_charge,
        longest_silence_s=case.longest_silence_s,
        passed=case.passed,
    )


def _worst_of(rows: list[Year]) -> Year:
    return min(rows, key=lambda row: row.lowest_charge)._replace(
        packets_per_day=min(row.packets_per_day for row in rows),
        worst_week_packets_per_day=min(row.worst_week_packets_per_day for row in rows),
        longest_silence_s=max(row.longest_silence_s for row in rows),
        passed=all(row.passed for row in rows),
    )


def _deciding(cases: list[ReplayedCase]) -> list[ReplayedCase]:
    """Return the cases that miss a limit, and those that run lowest, send least or are silent longest."""
    worst_first = sorted(cases, key=lambda case: case.rank)
    deciding = [
        *(case for case in worst_first if not case.passed),
        min(worst_first, key=lambda case: case.service.lowest_charge),
        min(worst_first, key=lambda case: case.service.worst_week_packets_per_day),
        min(worst_first, key=lambda case: case.mean_packets_per_day),
        max(worst_first, key=lambda case: case.longest_silence_s),
    ]
    return list(dict.fromkeys(deciding))


def _years_in(case: ReplayedCase, *, nominal: Model, policy: Policy, edges_s: Floats) -> list[list[Year]]:
    """Return a case's years on its first pass, and on its worst if that is a later one."""
    model, replayer = case.model, Replayer(case.model)
    policy = model.rescale_table(nominal, policy)
    starts = [fresh_runs(1, model.initial_j)]
    if case.before_the_worst_pass is not None:
        starts.append(replayer.restarted(case.before_the_worst_pass))
    passes = []
    for start in starts:
        start["counts_weeks"], start["stopped"] = True, False
        runs = totals_by_period(replayer, Controllers.of(model, [policy]), start, ends_s=edges_s[1:])
        figures = zip(runs, np.diff(edges_s), replayer.breach(runs, policy), strict=True)
        passes.append([_year(model, run, length_s, breach) for run, length_s, breach in figures])
    return passes


def _year(model: Model, run: np.void, length_s: float, breach: float) -> Year:
    # The replay records a silence when it ends, which may be in a later year.
    open_silence_s = float(run["tick"] * model.tick_s - run["last_packet"])
    is_too_long = open_silence_s > (model.spec.limits.max_silence_s or math.inf) + 1e-3
    depth_j = run["deepest"] if run["has_sent"] else run["deepest_ever"]
    return Year(
        name="",
        harvest_w=math.nan,
        packets_per_day=float(run["packets"] * DAY_S / length_s),
        worst_week_packets_per_day=float(run["worst_week_packets"] * DAY_S / model.week_s),
        lowest_voltage_v=volts_at_depth(model, depth_j),
        lowest_charge=float(1 - depth_j / model.spec.store.capacity_j),
        longest_silence_s=max(float(run["longest_silence"]), open_silence_s) if run["has_sent"] else length_s,
        passed=bool(run["has_sent"] and not (breach or is_too_long)),
    )


def _harvests_w(trace: Model, edges_s: Floats) -> list[float]:
    recording = recording_of(trace.case)
    energies_j = recording.between(trace.harvest.delivered_w(recording.power_w), edges_s)
    return [float(one) for one in energies_j / np.diff(edges_s)]


def _names(trace: Model, edges_s: Floats) -> list[str]:
    """Name each year by its number, by the calendar's, or else by the month in which it starts."""
    start, names = recording_of(trace.case).start, []
    for number, (first_s, length_s) in enumerate(zip(edges_s, np.diff(edges_s), strict=False), 1):
        name = f"Year {number}"
        if start:  # leap years move an edge by a day
            date = start + timedelta(seconds=first_s + 2 * DAY_S)
            name = f"{date:%Y}" if date.timetuple().tm_yday <= 5 else f"From {date:%b %Y}"
        names.append(name if length_s > 350 * DAY_S else f"{name} ({length_s / DAY_S:.0f} days)")
    return names
