"""From a log's name to one node's uplinks."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.field.uplinks.counters import check_moving, count_packets
from ehpolicy.field.uplinks.events import is_from_server, read_events
from ehpolicy.field.uplinks.log import Log, UplinkOptions, Uplinks
from ehpolicy.field.uplinks.ordering import in_order
from ehpolicy.field.uplinks.servers import read_node
from ehpolicy.field.uplinks.table import read_table
from ehpolicy.harvest.reader import reading
from ehpolicy.tabular.options import check_options
from ehpolicy.tabular.rows import Remarks
from ehpolicy.tabular.text.records import is_json, records_text
from ehpolicy.tabular.text.source import locate, open_text
from ehpolicy.tabular.text.workbook import is_zip, sheet_text
from ehpolicy.tabular.time.timeline import read_zone, zone_in_heading

_FROM_THE_FILE = UplinkOptions()
_ONLY_FOR_TRACES = re.compile(r" \(harvest\.[^()]+ in a scenario\)|, or give --step|--step \(.*?\), or ")


def read_uplinks(
    path: str | Path, options: UplinkOptions = _FROM_THE_FILE, progress: Callable[[str], None] | None = None
) -> Uplinks:
    """Read one node's uplinks from a table or a network server's JSON. `progress` is given lines to show."""
    with reading(path, progress) as remarks:
        try:
            check_options(options.for_times)
            return _repaired(_read_log(locate(path), options, remarks), options, remarks)
        except InputError as error:
            raise InputError(_for_logs(str(error))) from None


def _for_logs(message: str) -> str:
    """A message of the traces' readers, without the cures that only a trace has."""
    return re.sub(r"\b(a|the) trace\b", r"\1 log", _ONLY_FOR_TRACES.sub("", message))


def _read_log(path: Path, options: UplinkOptions, remarks: Remarks) -> Log:
    if is_zip(path):
        return read_table(sheet_text(path, options.sheet, remarks), options, remarks)
    if options.sheet is not None:
        raise InputError("this is not a workbook; leave out --sheet")
    text = open_text(path)
    head = text.head()
    if is_from_server(head):
        trial = Remarks(remarks.progress)
        events = list(read_events(text, trial))
        if any(event.counter is not None for event in events):
            remarks.notes += trial.notes
            return read_node(events, options, remarks)
        if events or not any('"devEUI"' in line for line in head):  # else it may be a user's own records
            raise InputError(
                "the server's JSON holds no uplink messages; export the application's data, which are "
                "'Live data' or the Storage Integration in The Things Stack, and 'Events' in ChirpStack"
            )
    return read_table(records_text(text) if is_json(head) else text, options, remarks)


def _repaired(log: Log, options: UplinkOptions, remarks: Remarks) -> Uplinks:
    remarks.progress("putting the rows in order")
    zone = read_zone(options.timezone) if options.timezone else zone_in_heading(log.time_heading)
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
        notes=tuple(map(_for_logs, remarks.notes)),
        warnings=tuple(one.reworded(_for_logs(one)) for one in remarks.warnings),
    )
