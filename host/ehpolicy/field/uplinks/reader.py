"""Reads one node's uplinks from a file."""

from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

import numpy as np

from ehpolicy import tabular
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.columns import find_roles, without_stray_columns
from ehpolicy.field.uplinks.counters import check_moving, count_packets
from ehpolicy.field.uplinks.log import Log, UplinkOptions, Uplinks
from ehpolicy.field.uplinks.ordering import in_order
from ehpolicy.field.uplinks.table import read_log
from ehpolicy.tabular import Remarks

_FROM_THE_FILE = UplinkOptions()


def read_uplinks(
    path: str | Path, options: UplinkOptions = _FROM_THE_FILE, progress: Callable[[str], None] | None = None
) -> Uplinks:
    """Read one node's uplinks from a table or a network server's JSON. `progress` is given lines to show."""
    with tabular.reading(path, progress) as remarks:
        text = tabular.open_text(tabular.locate(path), options.sheet, remarks)
        if is_from_server := servers.is_from_server(text.head()):
            table = tabular.table_of_json(text, None, remarks, servers.uplinks_and_joins)
            if len(table.names) == servers.JOIN + 1:
                raise InputError(
                    "no uplink has a decoded payload, so none shows a voltage; give the device a payload "
                    "formatter (a codec, in ChirpStack) on the server, and export the uplinks that follow"
                )
        else:
            table = without_stray_columns(tabular.open_table(text, options.for_table(), remarks))
            table = tabular.with_json_columns(table, None, remarks)
        roles = find_roles(table, options, is_from_server)
        zone = tabular.zone_of(table, roles.times, options.timezone)
        return _repaired(read_log(table, roles, options, remarks), zone, remarks)


def _repaired(log: Log, zone: tzinfo | None, remarks: Remarks) -> Uplinks:
    """Put the rows in order of time, and repair their counter."""
    remarks.progress("putting the rows in order")
    check_moving(log.counters)
    log, clock_resets = in_order(log, zone, remarks)
    counters, runs, restarts = None, np.zeros(len(log), np.int64), np.zeros(len(log), bool)
    if log.has_counter:
        counters, runs, restarts = count_packets(log, remarks)
    start = log.timeline.moment(log.times_s[0])
    return Uplinks(
        times_s=log.times_s if start is None else log.times_s - log.times_s[0],
        start=start,
        voltages_v=log.voltages_v,
        counters=counters,
        runs=runs,
        restarts=restarts,
        clock_resets=clock_resets,
        packets=log.packets,
        wake_columns=log.wake_columns,
        unheard_s=log.unheard_s,
        node=log.node,
        column=log.column,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )
