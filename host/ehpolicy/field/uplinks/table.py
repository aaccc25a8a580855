"""Reads one node's rows from a table, in the file's order."""

from dataclasses import replace

import numpy as np

from ehpolicy import tabular
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.columns import Roles
from ehpolicy.field.uplinks.log import Log, UplinkOptions
from ehpolicy.field.uplinks.voltages import find_voltage, in_volts
from ehpolicy.tabular import Certainty, Floats, Labels, Mask, Remarks, Selection, Table, Timeline

_FEWEST_ROWS, _LEAST_SHARE = 3, 0.05  # a name with fewer rows, and less of the busiest node's, is garbled
_GARBLED_STAMPS = 3


def read_log(table: Table, roles: Roles, options: UplinkOptions, remarks: Remarks) -> Log:
    """Return the rows of the wanted node that have a time. All others are counted in a note."""
    sessions = {servers.SESSION: Certainty.UNNAMED} if roles.is_from_server else {}
    selection = Selection(
        numbers=roles.numbers,
        times=roles.times,
        labels=roles.nodes | sessions,
        decimal=options.decimal,
        from_radio=True,
    )
    reader = tabular.Reader(table, selection, remarks)
    rows = reader.read_all()
    assert rows.times is not None
    numbers = {one: np.where(np.isfinite(cells), cells, np.nan) for one, cells in rows.numbers.items()}
    remarks.notes.append(f"times from '{roles.times.heading.strip() or table.label(roles.times.columns[0])}'")
    heading, given = roles.times.heading, options.for_table()
    timeline = tabular.timeline_of(rows.times, heading, given, remarks, may_be_unset=True)
    readable = ~np.isnan(timeline.times_s) & ~rows.overlong
    # Empty lines, footers and later headers have neither a time nor a number.
    is_row = readable | np.any([~np.isnan(numbers[one]) for one in roles.numbers], axis=0)
    if 2 * readable.sum() < is_row.sum() or not readable.any():
        raise InputError("most times cannot be read; write them as 2026-03-13 08:00, or give --time-column")

    nodes = reader.labels[: len(roles.nodes)]
    own = _rows_of_node(table, nodes, is_row, options.entity, remarks)
    voltage = find_voltage(table, {one: numbers[one][own] for one in roles.voltages}, options.column)
    nodes = [labels for labels in nodes if labels.column != voltage]
    _check_one_node(nodes, own & readable, timeline.times_s, numbers[voltage], options.entity, remarks)
    named = (name for labels in nodes if labels.certainty == Certainty.NAMED for name in labels.counts(own))
    log = Log(
        timeline=timeline,
        voltages_v=numbers[voltage],
        counters=np.full(len(own), np.nan) if roles.counter is None else numbers[roles.counter],
        packets=None if roles.packets is None else numbers[roles.packets],
        node=next(named, options.entity if nodes else None),
        column=table.label(voltage),
        wake_columns={name: numbers[column] for name, column in roles.of_wakes.items()},
        unheard_s=_unheard_s(timeline, own),
    )
    if roles.is_from_server:
        is_join = numbers[servers.JOIN] == 1
        log = _with_sessions(log, roles, own & readable, is_join, reader.labels[-1])
        own &= ~is_join
    if not (own & readable).any():
        raise InputError("no uplink of this node has a time that can be read; give --time-column or --entity")
    log = log.take(own).without(~readable[own], "garbled rows", remarks)
    if roles.counter is not None and log.has_counter:
        remarks.notes.append(f"the counter is '{table.label(roles.counter)}'")
    elif roles.packets is None and options.counter_column is None:
        remarks.notes.append("no packet counter was found; if there is one, name it with --counter-column")
    volts = in_volts(log.voltages_v, log.column, reader.columns[voltage].unit, options.unit, remarks)
    return replace(log, voltages_v=volts)


def _rows_of_node(
    table: Table, nodes: list[Labels], rows: Mask, wanted: str | None, remarks: Remarks
) -> Mask:
    """Return the rows of the wanted node, or else all rows but those whose node's name is garbled."""
    if wanted not in (None, tabular.ALL_ROWS):
        return rows & tabular.rows_of(table, wanted or "", nodes, remarks)[0]
    for labels in (one for one in nodes if one.certainty == Certainty.NAMED):
        counts = labels.counts(rows)
        fewest = min(_FEWEST_ROWS, _LEAST_SHARE * max(counts.values(), default=0))
        if garbled := [name for name, count in counts.items() if count < fewest]:
            is_garbled = rows & np.isin(labels.codes, list(map(labels.code, garbled)))
            text = f"rows with a garbled node, such as {garbled[0][:20]!r}: {is_garbled.sum():,}, left out"
            if is_garbled.sum() > _LEAST_SHARE * rows.sum():
                remarks.warn("garbled-node", text)
            else:
                remarks.notes.append(text)
            rows = rows & ~is_garbled
    return rows


def _check_one_node(
    nodes: list[Labels], rows: Mask, times_s: Floats, voltages: Floats, wanted: str | None, remarks: Remarks
) -> None:
    """Refuse rows of several nodes. Only the surest columns decide, and none such as "zone" or "action"."""
    nodes = [labels for labels in nodes if labels.certainty < Certainty.UNNAMED or not labels.may_be_readings]
    deciding = [labels for labels in nodes if labels.certainty == min(one.certainty for one in nodes)]
    tabular.check_unmixed(deciding, rows, times_s, voltages, remarks, is_chosen=wanted is not None)


def _unheard_s(timeline: Timeline, is_own: Mask) -> float:
    """Return how long the other nodes' rows go on after this node's last. Their last few may be garbled."""
    times_s, is_dated = timeline.times_s, np.isfinite(timeline.times_s)
    if timeline.first_day is None or not (is_own & is_dated).any():  # each node has its own elapsed time
        return 0.0
    later_s = np.sort(times_s[is_dated] - times_s[is_own & is_dated].max())
    later_s = later_s[later_s > 0][:-_GARBLED_STAMPS]
    return float(later_s[-1]) if len(later_s) else 0.0


def _with_sessions(log: Log, roles: Roles, own: Mask, is_join: Mask, addresses: Labels) -> Log:
    """Complete a server's own counter, and add the joins and the uplinks that came with a new address."""
    if roles.counter != servers.COUNTER:
        return log
    # A server leaves out a counter that is 0, but a field mask leaves it out of every uplink.
    if not np.isnan(log.counters[own & ~is_join]).all():
        log = replace(log, counters=np.nan_to_num(log.counters))
    if roles.times.columns != [servers.TIME]:
        return log
    addressed = np.flatnonzero(own & ~is_join & (addresses.codes > 0))
    addressed = addressed[np.argsort(log.times_s[addressed], kind="stable")]
    moved = addressed[1:][np.diff(addresses.codes[addressed]) != 0]
    return replace(log, joins_s=np.sort(np.r_[log.times_s[own & is_join], log.times_s[moved]]))
