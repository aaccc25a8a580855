"""Whether a node behaves as designed, in words, and its way through the log's days by each scenario."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.field.fit.balance import NodeLog
from ehpolicy.field.fit.change_point import Change
from ehpolicy.field.fit.counting import share_against_the_table
from ehpolicy.field.fit.likelihood import FURTHEST
from ehpolicy.field.fit.selection import Explanation
from ehpolicy.field.results import Course, Courses, LogSummary
from ehpolicy.model import Case, build_model
from ehpolicy.model.spec import NO_TOLERANCE, Charge
from ehpolicy.model.tables import policy_of
from ehpolicy.notices import Notice
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.table import Table

_NOTABLE_SCATTER = 0.3
_MOST_AGAINST_THE_TABLE = 0.1
_FIRST_DAYS_S, _PACE_STARTS = 4 * units.DAY_S, 33


def differences(found: Explanation, table: Table, warnings: list[Notice]) -> list[Notice]:
    """Each reason why the design does not explain the log."""
    fit, log, reasons = found.fit, found.fit.balance.log, []
    if found.change:
        reasons.append(Notice("changed", _in_words(found.change, fit.balance.model.case)))
    if not found.within_tolerances:
        text = "no node within the scenario's tolerances would have reported these voltages"
        reasons.append(Notice("outside-tolerances", text))
    share = share_against_the_table(table, log.times_s, log.readings_v * 1000, log.counts)
    if share > _MOST_AGAINST_THE_TABLE:
        cause = f"in {share:.0%} of the log the node sends more or less often than its readings call for"
        reasons.append(Notice("other-table", f"{cause}; check that it runs this table, and its clock"))
    if not fit.follows_the_readings:
        cause = f"the readings scatter by {units.show(fit.noise.reading_v, 'V')} about any energy balance"
        reasons.append(
            Notice("scattered-readings", f"{cause}; check the voltage's column and the node's ADC")
        )
    if not fit.moves_as_a_store_does:
        cause = f"the voltage falls over {units.exact(FURTHEST)} times slower or faster than the design's"
        cure = "check that it is the store's and not a supply's, and the store's size"
        reasons.append(Notice("not-a-store", f"{cause}; {cure}"))
    if fit.weather_scatter > _NOTABLE_SCATTER:
        by = f"{fit.weather_scatter:.0%}" if fit.weather_scatter < 1 else "more than all of it"
        cause = f"the charging differs from the trace by {by} from hour to hour"
        cure = "check that it is the weather of these days at this site, and the panel's tilt and shade"
        (warnings if fit.follows_the_trace else reasons).append(Notice("other-weather", f"{cause}; {cure}"))
    return reasons


def _in_words(change: Change, case: Case) -> str:
    assert case.harvest.recording
    factors = {"harvest": change.harvest, "load": change.load}
    when = case.harvest.recording.moment(change.time_s)
    how = " and ".join(
        f"its {name} by {units.change(one)}" for name, one in factors.items() if abs(one - 1) > 0.1
    )
    return f"the node changed at about {when}, {how}; only the log since then is fitted"


def summary(found: Explanation, node: str | None) -> LogSummary:
    fit, log, recording = found.fit, found.fit.balance.log, found.fit.balance.model.harvest.recording
    assert recording
    return LogSummary(
        node=node,
        uplinks=len(log.times_s),
        start=recording.moment(float(log.times_s[0] + fit.balance.shift_s)),
        duration_s=float(np.ptp(log.times_s)),
        packets_from=log.counts.source,
        loss=log.counts.loss,
        noise_v=fit.noise.reading_v,
        weather_scatter=fit.weather_scatter,
        clock_shift_s=fit.balance.shift_s,
    )


def courses(found: Explanation, table: Table, whole_log: NodeLog, fitted: Case | None) -> Courses:
    """The fitted node gets the weather of the log's days, whatever its own trace is."""
    balance, design = found.fit.balance, found.fit.balance.model.case
    logged, whole = (
        Course(log.times_s + balance.shift_s, log.readings_v, np.r_[0.0, np.nancumsum(log.counts.packets)])
        for log in (balance.log, whole_log)
    )
    assert design.harvest.recording
    if fitted:
        fitted = replace(fitted, harvest=replace(design.harvest, scale=fitted.harvest.scale))
    table = _at_the_logs_pace(fitted or design, table, logged)
    predicted = _predicted(design, table, logged), _predicted(fitted, table, logged) if fitted else None
    return Courses(design.harvest.recording.start, balance.curve.v_min, whole, logged, *predicted)


def _at_the_logs_pace(case: Case, table: Table, log: Course) -> Table:
    """A paced node has a past. It gets the start with which it best follows the log's first days."""
    if not table.pace:
        return table
    first_days = Course(*(column[log.times_s <= log.times_s[0] + _FIRST_DAYS_S] for column in log))
    if len(first_days.times_s) < 2:
        return table

    def misfit(one: Table) -> float:
        course = _predicted(case, one, first_days)
        return float(np.abs(np.interp(first_days.times_s, *course[:2]) - first_days.readings_v).sum())

    starts = np.linspace(0, 16 * (len(table.zones) - 1), _PACE_STARTS).astype(int).tolist()
    return min((replace(table, pace=replace(table.pace, start=start)) for start in starts), key=misfit)


def _predicted(case: Case, table: Table, log: Course) -> Course:
    """The node runs free, from the log's first reading on."""
    recording, spec = case.harvest.recording, case.spec
    assert recording
    assert spec.store.curve
    first_s, last_s = log.times_s[[0, -1]].clip(0, recording.edges_s[-1])
    first_s = min(first_s, last_s - spec.frame_s)
    start_v = np.clip(spec.reading.true_v(log.readings_v[0]), spec.store.curve.v_min, spec.store.curve.v_max)
    days = recording.joined(np.array([first_s]), np.array([last_s]))
    case = case.with_spec(
        store=replace(spec.store, initial=Charge(volts=float(start_v))), tolerance=NO_TOLERANCE
    )
    model = build_model(case.with_harvest(recording=days, in_time_order=True, repeats=False))
    wakes = Replayer(model).replay(Controllers.of(model, [policy_of(model, table)])).wakes
    times_s = first_s + (wakes["ticks"].cumsum() - wakes["ticks"]) * model.tick_s
    readings_v = spec.reading.read_v(spec.store.curve.volts(wakes["level"].astype(float)))
    return Course(times_s, readings_v, wakes["packets"].cumsum(dtype=float) - wakes["packets"])
