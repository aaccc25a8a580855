"""A node's rows from the events of a network server."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.field.uplinks.columns import find_voltage, in_volts, sample_of
from ehpolicy.field.uplinks.events import Event
from ehpolicy.field.uplinks.log import NO_COUNTER, Log, UplinkOptions
from ehpolicy.field.uplinks.nodes import choose_node, spelling, unheard_s
from ehpolicy.field.uplinks.table import numbered_times
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.body import NumberColumn
from ehpolicy.tabular.text.header import find_column
from ehpolicy.tabular.text.plan import ALL_ROWS
from ehpolicy.tabular.time.stamps import read_stamps
from ehpolicy.tabular.time.timeline import Timeline, from_stamps

_MOST_FIELDS = 500
_DEEPEST = 8
Fields = dict[str, dict[int, Any]]  # for each path, the value in each uplink that has it


def read_node(all_events: list[Event], options: UplinkOptions, remarks: Remarks) -> Log:
    node, events = _events_of_node(all_events, options.entity)
    uplinks = [event for event in events if event.counter is not None]
    remarks.notes.append(f"uplinks from {uplinks[0].server}")
    fields: Fields = defaultdict(dict)
    for row, uplink in enumerate(uplinks):
        _gather(uplink.payload, "", row, fields)
    if not fields:
        raise InputError(
            f"no uplink of '{node}' has a decoded payload, so none shows a voltage; give the device a "
            "payload formatter (a codec, in ChirpStack) on the server, and export the uplinks that follow"
        )
    column = _voltage_path(fields, options.column)
    readings, unit = _numbers(fields[column], len(uplinks))
    is_ttn = uplinks[0].server == "The Things Stack"
    time, counter = ("received_at", "f_cnt") if is_ttn else ("time", "fCnt")
    fields[time] = dict(enumerate(uplink.time for uplink in uplinks))
    fields[counter] = dict(enumerate(uplink.counter for uplink in uplinks))
    counted: dict[int, Any] = {}
    if options.counter_column != NO_COUNTER:
        counted = fields[_find_path(list(fields), options.counter_column or counter, "counter_column")]
    time_path = _find_path(list(fields), options.time_column or time, "time_column")
    # A join tells only of the server's own counter, and by the server's clock.
    joins = _join_times(events) if counted is fields[counter] and time_path == time else []
    times = [*map(fields[time_path].get, range(len(uplinks))), *joins]
    timeline = _timeline(times, time_path, options, remarks)
    times_s, joins_s = np.split(timeline.times_s, [len(uplinks)])
    voltages_v = in_volts(readings, column, unit, options.unit, remarks)
    counters = _numbers(counted, len(uplinks))[0]
    log = Log(
        replace(timeline, times_s=times_s), voltages_v, counters, None, node, column, "", np.sort(joins_s)
    )
    if np.isnan(times_s).all():
        raise InputError(
            "the uplinks carry no time; export them with it, or name a time in the payload with --time-column"
        )
    if time_path == time and len(events) < len(all_events):
        log = replace(log, unheard_s=_unheard_s(uplinks, all_events, options))
    return log.without(np.isnan(times_s), "uplinks without a time", remarks)


def _unheard_s(uplinks: list[Event], all_events: list[Event], options: UplinkOptions) -> float:
    times = [event.time for event in (*uplinks, *all_events)]
    timeline = _timeline(times, "time", options, Remarks(lambda text: None))
    return unheard_s(timeline, np.arange(len(times)) < len(uplinks))


def _events_of_node(events: list[Event], wanted: str | None) -> tuple[str | None, list[Event]]:
    if wanted == ALL_ROWS:
        return None, events
    # A device may be renamed, and two may share a name, so the DevEUI tells them apart.
    euis = {event.name: event.eui for event in events if event.eui and event.name}
    devices: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        devices[event.eui or euis.get(event.name, event.name)].append(event)
    nodes, aliases, rows = {}, {}, {}
    names = [own[-1].name for own in devices.values()]
    for (key, own), name in zip(devices.items(), names, strict=True):
        label = name if name and names.count(name) == 1 else spelling(key)
        if count := sum(event.counter is not None for event in own):
            nodes[label], aliases[label], rows[label] = own, [key, *{event.name for event in own}], count
    node = choose_node(rows, aliases, wanted)
    return node, nodes[node]


def _join_times(events: list[Event]) -> list[Any]:
    """The joins that the server reported, and the uplinks that came with a new address."""
    addressed = [event for event in events if event.session and event.counter is not None]
    pairs = itertools.pairwise(sorted(addressed, key=lambda event: str(event.time)))
    moved = [after.time for before, after in pairs if before.session != after.session]
    return moved + [event.time for event in events if event.counter is None]


def _gather(value: Any, path: str, row: int, fields: Fields) -> None:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, dict | list):
        members: Iterable[tuple[Any, Any]] = value.items() if isinstance(value, dict) else enumerate(value)
        for key, member in members if path.count(".") < _DEEPEST else ():
            _gather(member, f"{path}.{key}" if path else key, row, fields)
    elif value is not None and not isinstance(value, bool) and (path in fields or len(fields) < _MOST_FIELDS):
        fields[path][row] = value


def _numbers(values: dict[int, Any], rows: int) -> tuple[Floats, str | None]:
    """A field's numbers, which a formatter may have written as text such as "3.3 V", and their unit."""
    numbers, reader, places = np.full(rows, np.nan), NumberColumn("."), np.array(list(values), np.int32)
    numbers[places] = reader.read(np.fromiter(map(_cell, values.values()), object), places)
    return np.where(np.isfinite(numbers), numbers, np.nan), reader.unit


def _cell(value: Any) -> float | str:
    return value if isinstance(value, int | float) and abs(value) < 1e30 else str(value)


def _voltage_path(fields: Fields, wanted: str | int | None) -> str:
    samples = {}
    for path, values in fields.items():
        cells = list(values.values())[:: len(values) // 200 + 1]
        if len(numbers := sample_of(list(map(str, cells)))):
            samples[path] = numbers
    if not (paths := list(samples)):
        raise InputError("the decoded payloads hold no numbers; let the payload formatter give the voltage")
    if wanted is not None:
        return _find_path(paths, wanted, "column")
    numbered = dict(enumerate(samples.values()))
    normalized = {place: numbered[place] for place in numbered if paths[place].startswith("normalized")}
    with contextlib.suppress(InputError):  # these repeat decoded fields, under plainer names
        return paths[find_voltage(paths, normalized)]
    return paths[find_voltage(paths, numbered)]


def _find_path(paths: list[str], wanted: str | int, option_name: str) -> str:
    """The path that is `wanted`, ends in it, or is its end, as of one copied from the whole message."""
    text = f".{wanted}".replace(".0.", ".").casefold()
    for fits in (str.__eq__, str.endswith, lambda path, text: text.endswith(path)):
        found = [path for path in paths if fits(f".{path}".replace(".0.", ".").casefold(), text)]
        if len(found := [path for path in found if not path.startswith("normalized")] or found) == 1:
            return found[0]
    return paths[find_column(paths, wanted, option_name)]


def _timeline(times: list[Any], heading: str, options: UplinkOptions, remarks: Remarks) -> Timeline:
    if any(isinstance(time, int | float) for time in times):
        return numbered_times(_numbers(dict(enumerate(times)), len(times))[0], heading, options, remarks)
    cells = np.array([str(time or "").encode(errors="replace")[:80] for time in times])
    return from_stamps(read_stamps(cells, False), heading, options.for_times, remarks)
