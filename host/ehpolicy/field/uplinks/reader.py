"""Reads one node's uplinks from a file."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy import tabular
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.columns import Roles, find_roles, without_stray_columns
from ehpolicy.field.uplinks.counters import check_moving, count_packets
from ehpolicy.field.uplinks.log import Log, UplinkOptions, Uplinks
from ehpolicy.field.uplinks.ordering import in_order
from ehpolicy.field.uplinks.voltages import find_voltage, in_volts
from ehpolicy.tabular import Floats, Ints, Mask, Reader, Remarks, Sheet, Timeline
from ehpolicy.tabular.entities import ALL_ROWS, Certainty, Labels, check_unmixed, rows_of
from ehpolicy.tabular.formats.records import with_json_columns

_FROM_THE_FILE = UplinkOptions()
_FEWEST_ROWS, _LEAST_SHARE = 3, 0.05  # a name with fewer rows, and less of the busiest node's, is garbled
_GARBLED_STAMPS = 3


def read_uplinks(
    path: str | Path, options: UplinkOptions = _FROM_THE_FILE, progress: Callable[[str], None] | None = None
) -> Uplinks:
    """Read one node's uplinks from a table or a network server's JSON. `progress` is given lines to show."""
    with tabular.reading(path, progress) as remarks:
        options.check()
        text = tabular.open_text(path, options.sheet, remarks)
        if sheet := servers.servers_sheet(text, remarks):
            return _read(sheet, find_roles(sheet, options, is_from_server=True), options, remarks)
        sheet = tabular.open_sheet(text, None, options.decimal, remarks, str(options.time_column).isdecimal())
        sheet = with_json_columns(without_stray_columns(sheet), None, remarks)
        return _read(sheet, find_roles(sheet, options, is_from_server=False), options, remarks)


def _read(sheet: Sheet, roles: Roles, options: UplinkOptions, remarks: Remarks) -> Uplinks:
    """Read the wanted node's rows that have a time, put them in order, and repair their counter."""
    reader = Reader(
        sheet,
        remarks,
        numbers=roles.numbers,
        times=roles.times,
        entities=roles.nodes | ({servers.SESSION: Certainty.UNNAMED} if roles.is_from_server else {}),
        decimal=options.decimal,
        drop_unclosed_quotes=True,
    )
    rows = reader.read_all()
    numbers = {one: np.where(np.isfinite(cells), cells, np.nan) for one, cells in rows.numbers.items()}
    remarks.notes.append(f"times from '{roles.times.heading.strip() or sheet.label(roles.times.columns[0])}'")
    timeline = reader.timeline(rows, options, may_be_unset=True)
    readable = ~np.isnan(timeline.times_s) & ~rows.overlong
    # Empty lines, footers and later headers have neither a time nor a number.
    is_row = readable | np.any([~np.isnan(numbers[one]) for one in roles.numbers], axis=0)
    if 2 * readable.sum() < is_row.sum() or not readable.any():
        raise InputError("most times cannot be read; write them as 2026-03-13 08:00, or give --time-column")

    nodes = reader.labels[: len(roles.nodes)]
    own = _rows_of_node(sheet, nodes, is_row, options.entity, remarks)
    voltage = find_voltage(sheet, {one: numbers[one][own] for one in roles.voltages}, options.column)
    nodes = [labels for labels in nodes if labels.column != voltage]
    # Look for mixed nodes only in the columns likeliest to name them, and not in numbers such as "zone".
    likely = [one for one in nodes if one.certainty < Certainty.UNNAMED or not one.may_be_readings]
    surest = [labels for labels in likely if labels.certainty == min(one.certainty for one in likely)]
    check_unmixed(surest, own & readable, timeline.times_s, numbers[voltage], remarks, bool(options.entity))

    is_join = numbers[servers.JOIN] == 1 if roles.is_from_server else np.zeros(len(own), bool)
    if not len(kept := np.flatnonzero(own & readable & ~is_join)):
        raise InputError("no uplink of this node has a time that can be read; give --time-column or --entity")
    if garbled := np.sum(own & ~readable & ~is_join):
        remarks.notes.append(f"garbled rows: {garbled:,}, left out")
    counters = _counters(sheet, roles, numbers, kept, remarks)
    name, unit = sheet.label(voltage), reader.columns[voltage].unit
    log = Log(
        timeline=replace(timeline, times_s=timeline.times_s[kept]),
        voltages_v=in_volts(numbers[voltage][kept], name, unit, options.unit, remarks),
        counters=counters,
        rows=kept,
    )
    joins_s = np.zeros(0)
    if roles.is_from_server and (roles.counter, roles.times.columns) == (servers.COUNTER, [servers.TIME]):
        joins_s = np.r_[timeline.times_s[own & readable & is_join], _new_addresses_s(log, reader.labels[-1])]
    remarks.progress("putting the rows in order")
    zone = options.zone or roles.times.stated_zone(sheet)
    log, clock_resets = in_order(log, zone, remarks, has_row_for_each_wake=roles.packets is not None)
    counters, runs, restarts = count_packets(log, np.sort(joins_s), remarks)
    start = log.timeline.moment(log.times_s[0])
    named = (name for labels in nodes if labels.certainty == Certainty.NAMED for name in labels.counts(own))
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
        unheard_s=_unheard_s(timeline, own),
        node=next(named, options.entity if nodes else None),
        column=name,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )


def _counters(sheet: Sheet, roles: Roles, numbers: dict[int, Floats], rows: Ints, remarks: Remarks) -> Floats:
    """Return the packet counter in these rows, which is all NaN in a log without one."""
    if roles.counter is None or np.isnan(counters := numbers[roles.counter][rows]).all():
        if roles.packets is None:
            remarks.notes.append("no packet counter is read; if there is one, name it with --counter-column")
        return np.full(len(rows), np.nan)
    remarks.notes.append(f"the counter is '{sheet.label(roles.counter)}'")
    check_moving(counters)
    # A server leaves out a counter that is 0.
    return np.nan_to_num(counters) if roles.is_from_server and roles.counter == servers.COUNTER else counters


def _new_addresses_s(log: Log, addresses: Labels) -> Floats:
    """Return the times of the uplinks that came with a new address, which show a join."""
    log = log.take(np.argsort(log.times_s, kind="stable"))
    log = log.take(addresses.codes[log.rows] > 0)
    return np.asarray(log.times_s[1:][np.diff(addresses.codes[log.rows]) != 0])


def _rows_of_node(
    sheet: Sheet, nodes: list[Labels], rows: Mask, wanted: str | None, remarks: Remarks
) -> Mask:
    """Return the rows of the wanted node, or else all rows but those whose node's name is garbled."""
    if wanted not in (None, ALL_ROWS):
        return rows & rows_of(sheet, wanted or "", nodes, remarks)[0]
    for labels in (one for one in nodes if one.certainty == Certainty.NAMED):
        counts = labels.counts(rows)
        fewest = min(_FEWEST_ROWS, _LEAST_SHARE * max(counts.values(), default=0))
        if garbled := [name for name, count in counts.items() if count < fewest]:
            is_garbled = rows & np.isin(labels.codes, list(map(labels.code, garbled)))
            text = f"rows with a garbled node, such as {garbled[0][:20]!r}: {is_garbled.sum():,}, left out"
            remarks.tell("garbled-node", text, is_doubtful=is_garbled.sum() > _LEAST_SHARE * rows.sum())
            rows = rows & ~is_garbled
    return rows


def _unheard_s(timeline: Timeline, is_own: Mask) -> float:
    """Return how long the other nodes' rows go on after this node's last. Their last few may be garbled."""
    times_s, is_dated = timeline.times_s, np.isfinite(timeline.times_s)
    if timeline.first_day is None or not (is_own & is_dated).any():  # each node has its own elapsed time
        return 0.0
    later_s = np.sort(times_s[is_dated] - times_s[is_own & is_dated].max())
    later_s = later_s[later_s > 0][:-_GARBLED_STAMPS]
    return float(later_s[-1]) if len(later_s) else 0.0
