"""Harvest against use in each month of a trace, or in each week, day or hour of a short one."""

import calendar
import math
from datetime import datetime, timedelta

import numpy as np

from ehpolicy import units
from ehpolicy.model.node import fresh_runs, sinks_j
from ehpolicy.model.outcome import Outcome
from ehpolicy.model.spec import Floats
from ehpolicy.signoff.periods.records import Balance, Balances
from ehpolicy.signoff.periods.splitting import totals_by_period
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer, recording_of
from ehpolicy.units import DAY_S, WEEK_S, YEAR_S

_MEAN_MONTH_S = YEAR_S / 12
_SHORTER_PERIODS_S = {"minute": 60, "10 minutes": 600, "hour": 3600, "6 hours": 21_600}
_SHORTER_PERIODS_S |= {"day": DAY_S, "week": WEEK_S}
_MOST_SHORTER_PERIODS = 12
# A first or last period of less than this share joins its neighbour: a few hours of night are no month.
_LEAST_SHARE = 0.25


def balances_of(outcome: Outcome) -> Balances:
    """Split the first pass of an outcome on a trace. Over several years, each month is their mean."""
    model, replayer = outcome.model, Replayer(outcome.model)
    start = recording_of(model.case).start
    period, edges_s, names = _periods(start, replayer.duration_s, frame_s=model.spec.frame_s)
    table, first = Controllers.of(model, [outcome.policy]), fresh_runs(1, model.initial_j)
    runs = totals_by_period(replayer, table, first, ends_s=edges_s[1:])
    durations_s = np.diff(runs["tick"], prepend=0) * model.tick_s
    stored_j = np.diff(runs["level"], prepend=model.initial_j)
    used_j = np.array([sum(sinks_j(run).values()) for run in runs]) - runs["spilled"]
    lost_j = runs["harvested"] - used_j - runs["spilled"] - stored_j

    def mean_of(name: str, chosen: list[int], darkest_w: float | None = None) -> Balance:
        duration_s = float(durations_s[chosen].sum())

        def rate(totals: Floats) -> float:
            return float(totals[chosen].sum() / duration_s)

        return Balance(
            name=name,
            duration_s=duration_s,
            harvest_w=rate(runs["harvested"]),
            used_w=rate(used_j),
            lost_w=rate(lost_j),
            spilled_w=rate(runs["spilled"]),
            stored_w=rate(stored_j),
            packets_per_day=rate(runs["packets"]) * DAY_S * model.actions.has_radio,
            darkest_w=darkest_w,
        )

    by_name = dict[str, list[int]]()
    for index in np.flatnonzero(durations_s).tolist():  # a long sleep may pass over a whole period
        by_name.setdefault(names[index], []).append(index)
    rows = []
    for name, chosen in by_name.items():
        darkest_w = min(mean_of(name, [index]).harvest_w for index in chosen) if len(chosen) > 1 else None
        rows.append(mean_of(name, chosen, darkest_w))
    return Balances(period=period, rows=rows, whole=mean_of("All", list(range(len(runs)))))


def _periods(start: datetime | None, duration_s: float, *, frame_s: float) -> tuple[str, Floats, list[str]]:
    """Return the name of the shortest period that gives few rows, the periods' edges, and a name for each."""
    least_s = max(duration_s / _MOST_SHORTER_PERIODS, frame_s)
    fitting = (pair for pair in _SHORTER_PERIODS_S.items() if pair[1] >= least_s)
    period, length_s = next(fitting, ("month", _MEAN_MONTH_S))
    cuts_s = np.arange(1, math.ceil(duration_s / length_s)) * float(length_s)
    if start and period == "month":
        first = np.datetime64(start.replace(tzinfo=None), "s")
        cuts_s = (first.astype("datetime64[M]") + np.arange(1, len(cuts_s) + 3) - first).astype(float)
    least_s = _LEAST_SHARE * length_s
    edges_s = np.r_[0, cuts_s[(cuts_s >= least_s) & (cuts_s <= duration_s - least_s)], duration_s]
    if period == "month":
        middles_s = ((edges_s[:-1] + edges_s[1:]) / 2).tolist()
        return period, edges_s, [_month_at(start, middle_s) for middle_s in middles_s]
    return period, edges_s, [_beginning(start, edge_s, length_s) for edge_s in edges_s[:-1].tolist()]


def _month_at(start: datetime | None, time_s: float) -> str:
    if start:
        return calendar.month_abbr[(start + timedelta(seconds=time_s)).month]
    return f"Month {int(time_s / _MEAN_MONTH_S) % 12 + 1}"


def _beginning(start: datetime | None, time_s: float, length_s: float) -> str:
    if start:
        return (start + timedelta(seconds=time_s)).strftime("%d %b" if length_s >= DAY_S else "%d %b %H:%M")
    return f"Day {time_s / DAY_S + 1:.0f}" if length_s >= DAY_S else units.show(time_s, "s")
