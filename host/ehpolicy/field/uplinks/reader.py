"""Makes one node's uplinks of its rows."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from ehpolicy import tabular, units
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.columns import rates_in
from ehpolicy.field.uplinks.counters import check_moving, count_packets
from ehpolicy.field.uplinks.export import Export
from ehpolicy.field.uplinks.log import Log, Uplinks, seconds_between
from ehpolicy.field.uplinks.ordering import in_order
from ehpolicy.field.uplinks.voltages import find_voltage, in_volts, scale_v, scaled
from ehpolicy.tabular import Floats, Ints, Remarks
from ehpolicy.tabular.entities import Certainty, Labels, check_unmixed

Until = str | datetime | float


def uplinks_of(node: Export) -> Uplinks:
    """Put those of one node's rows that have a time in order, and repair their counter."""
    sheet, roles, options, numbers = node.sheet, node.roles, node.options, node.numbers
    with tabular.reading(node.path, None) as remarks:
        remarks.notes, remarks.warnings = [*node.notes], [*node.warnings]
        voltage, names = _voltage_and_names(node, remarks)
        is_join = numbers[servers.JOIN] == 1 if roles.is_from_server else np.zeros(len(node.readable), bool)
        if not len(kept := np.flatnonzero(node.readable & ~is_join)):
            raise InputError(
                "no uplink of this node has a time that can be read; give --time-column or --entity"
            )
        if garbled := np.sum(~node.readable & ~is_join):
            remarks.notes.append(f"garbled rows: {garbled:,}, left out")
        log = Log(
            timeline=replace(node.timeline, times_s=node.timeline.times_s[kept]),
            counters=_counters(node, kept, remarks),
            voltages_v=_voltages_v(node, voltage, kept, remarks),
            rows=kept,
        )
        joins_s = np.zeros(0)
        if roles.is_from_server and (roles.counter, roles.times.columns) == (servers.COUNTER, [servers.TIME]):
            new_s = _new_addresses_s(log, node.labels[servers.SESSION])
            joins_s = np.r_[node.timeline.times_s[node.readable & is_join], new_s]
        zone = options.zone or roles.times.stated_zone(sheet)
        log, clock_resets = in_order(log, zone, remarks, has_row_for_each_wake=roles.packets is not None)
        counters, runs, restarts = count_packets(log, np.sort(joins_s), remarks)
    start, unknown = log.timeline.moment(log.times_s[0]), np.full(len(log), np.nan)
    factors, rates = (
        (unknown, unknown) if roles.rate is None else rates_in(node.labels[roles.rate].take(log.rows))
    )
    named = (name for labels in names if labels.certainty == Certainty.NAMED for name in labels.counts())
    last_s = node.timeline.times_s[log.rows[-1]]
    return Uplinks(
        times_s=log.times_s if start is None else log.times_s - log.times_s[0],
        start=start,
        voltages_v=log.voltages_v,
        counters=counters if log.has_counter else None,
        runs=runs,
        restarts=restarts,
        clock_resets=clock_resets,
        packets=None if roles.packets is None else numbers[roles.packets][log.rows],
        wake_columns={key: numbers[column][log.rows] for key, column in roles.of_wakes.items()},
        spreading_factors=factors,
        data_rates=rates,
        light=None if roles.light is None or roles.light == voltage else numbers[roles.light][log.rows],
        rows=log.rows,
        unheard_s=float(np.fmax(node.end_s - last_s, 0.0))
        if start or node.timeline.first_day is None
        else 0.0,
        node=next(named, options.entity if names else None),
        column=sheet.label(voltage),
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )


def uplinks_before(node: Export, whole: Uplinks, until: Until) -> Uplinks:
    """Return the uplinks before a time. They are read anew, since each repair looks at later rows too."""
    is_before = whole.times_s < (until_s := _time_s(until, whole))
    # A node of a fleet may have fallen silent before that time.
    if not is_before.any() or until_s > whole.times_s[-1] + whole.unheard_s:
        span = f"{whole.moment(whole.times_s[0])} to {whole.moment(whole.times_s[-1])}"
        lack = "to fit" if not is_before.any() else "to hold back"
        raise InputError(f"--until {until}: leaves nothing {lack}; the log runs from {span}")
    rows, times_s = whole.rows[is_before], node.timeline.times_s
    if whole.start is None:  # elapsed time may start again, but its rows are in the file's order
        is_kept = (rows.min() <= np.arange(len(times_s))) & (np.arange(len(times_s)) <= rows.max())
        is_kept[whole.rows[~is_before]] = False
    else:
        is_kept = times_s <= times_s[rows].max()
    return replace(uplinks_of(node.take(np.flatnonzero(is_kept))), unheard_s=0.0)


def check_until(until: Until) -> None:
    """Raise InputError for a time that no log could make sense of."""
    _parsed(until)


def _parsed(until: Until) -> datetime | float:
    """Return a date and time, or else seconds."""
    if not isinstance(until, str):
        return until
    for parse in datetime.fromisoformat, float, lambda text: units.si(text, "--until", "duration"):
        try:
            return parse(until.strip())
        except (ValueError, InputError):
            continue
    cure = 'write a date as 2026-10-31 or "2026-10-31 18:00", or the time into the log as "30 day"'
    raise InputError(f"--until: {until!r} is no time; {cure}")


def _time_s(until: Until, uplinks: Uplinks) -> float:
    time, start = _parsed(until), uplinks.start
    if not isinstance(time, datetime):
        return time
    if start is None:
        raise InputError(f'--until {until}: the log has no dates; give its elapsed time, such as "30 day"')
    return seconds_between(start, time)


def _voltage_and_names(node: Export, remarks: Remarks) -> tuple[int, list[Labels]]:
    """Return the voltage's column and those that may name the node. Refuse rows that mix several nodes."""
    each_v = scale_v(node.options) or 1.0
    candidates = {one: node.numbers[one] * each_v for one in node.roles.voltages}
    voltage = find_voltage(node.sheet, candidates, node.options.column)
    names = [labels for labels in node.nodes if labels.column != voltage]
    # Look for mixed nodes only in the columns likeliest to name them, and not in numbers such as "zone".
    likely = [one for one in names if one.certainty < Certainty.UNNAMED or not one.may_be_readings]
    surest = [labels for labels in likely if labels.certainty == min(one.certainty for one in likely)]
    times_s, is_chosen = node.timeline.times_s, bool(node.options.entity)
    check_unmixed(surest, node.readable, times_s, node.numbers[voltage], remarks, is_chosen)
    return voltage, names


def _voltages_v(node: Export, column: int, rows: Ints, remarks: Remarks) -> Floats:
    numbers, name = node.numbers[column][rows], node.sheet.label(column)
    if each_v := scale_v(node.options):
        return scaled(numbers, name, each_v, remarks)
    return in_volts(numbers, name, node.units[column], node.options.unit, remarks)


def _counters(node: Export, rows: Ints, remarks: Remarks) -> Floats:
    """Return the packet counter in these rows, which is all NaN in a log without one."""
    roles = node.roles
    if roles.counter is None or np.isnan(counters := node.numbers[roles.counter][rows]).all():
        if roles.packets is None:
            remarks.notes.append("no packet counter is read; if there is one, name it with --counter-column")
        return np.full(len(rows), np.nan)
    remarks.notes.append(f"the counter is '{node.sheet.label(roles.counter)}'")
    check_moving(counters)
    # A server leaves out a counter that is 0.
    return np.nan_to_num(counters) if roles.is_from_server and roles.counter == servers.COUNTER else counters


def _new_addresses_s(log: Log, addresses: Labels) -> Floats:
    """Return the times of the uplinks that came with a new address, which show a join."""
    log = log.take(np.argsort(log.times_s, kind="stable"))
    log = log.take(addresses.codes[log.rows] > 0)
    return np.asarray(log.times_s[1:][np.diff(addresses.codes[log.rows]) != 0])
