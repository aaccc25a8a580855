"""A node's rows from delimited text."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.field.uplinks.columns import (
    find_counter,
    find_voltage,
    in_volts,
    possible_in_any_unit,
    sample_of,
    words,
)
from ehpolicy.field.uplinks.log import NO_COUNTER, Cells, Log, UplinkOptions
from ehpolicy.field.uplinks.nodes import find_node_columns, rows_of_node, unheard_s
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.blocks import Block, Request, read_blocks
from ehpolicy.tabular.text.body import NumberColumn
from ehpolicy.tabular.text.columns import find_times
from ehpolicy.tabular.text.header import check_commas, find_column, find_names, label
from ehpolicy.tabular.text.layout import BLANK, NUMBER, TIME, Layout, find_layout, kind_of, split
from ehpolicy.tabular.text.numbers import find_decimal
from ehpolicy.tabular.text.parts import Times, stamp_cells
from ehpolicy.tabular.text.source import Text
from ehpolicy.tabular.time.stamps import read_stamps
from ehpolicy.tabular.time.timeline import Timeline, epoch_unit, from_numbers, from_stamps

_RECEPTION = r"receiv|\brx\b|gateway|\bgw\b|server"
_DURATION = r"air ?time|time on air|\bdur(ation)?\b|interval|timeout"
_OF_WAKES = ("zone", "frame", "resets")  # as `monitor` writes them beside `packets`
_SPARE_BYTES = 48  # a node that joins further down may have a longer name


@dataclass(frozen=True)
class _Roles:
    times: Times
    voltage: int
    counter: int | None
    packets: int | None
    nodes: list[int]
    of_wakes: dict[str, int]


def read_table(text: Text, options: UplinkOptions, remarks: Remarks) -> Log:
    layout, names = _named_layout(find_layout(text.head(), options.decimal))
    roles = _find_roles(layout, names, options)
    body = _read_body(text, layout, len(names), roles, remarks)

    def numbers(column: int | None) -> tuple[Floats, str | None]:
        if column is None:
            return np.full(len(body.overlong), np.nan), None
        others = (cell for other in layout.columns_of(NUMBER) for cell in layout.cells(other)[:100])
        mark = options.decimal or find_decimal(layout.cells(column), others, layout.separator, remarks)
        reader = NumberColumn(mark)
        return _read_numbers(body.columns[column], reader), reader.unit

    (readings, unit), counters = numbers(roles.voltage), numbers(roles.counter)[0]
    heading = " ".join(names[column] for column in roles.times.columns)
    remarks.notes.append(f"times from '{heading.strip() or label(names, roles.times.columns[0])}'")
    if roles.times.parts:
        stamps = read_stamps(
            stamp_cells(body.columns, roles.times), options.time_unit == "s", roles.times.format
        )
        timeline = from_stamps(stamps, heading, options.for_times, remarks)
    else:
        timeline = numbered_times(numbers(roles.times.numbers)[0], heading, options, remarks)
    readable = ~np.isnan(timeline.times_s) & ~body.overlong
    rows = readable | ~np.isnan(readings) | ~np.isnan(counters)  # not empty lines, footers or headers
    if 2 * readable.sum() < rows.sum():
        raise InputError(
            "most times cannot be read; write them as 2026-03-13 08:00:00, or give --time-column"
        )
    sound = readable & (possible_in_any_unit(readings) | np.isnan(readings))
    ids = [body.columns[column] for column in roles.nodes]
    node, rows = rows_of_node(ids, rows, sound, counters, options.entity, remarks)
    packets = None if roles.packets is None else numbers(roles.packets)[0]
    log = Log(timeline, readings, counters, packets, node, label(names, roles.voltage), heading)
    of_wakes = {name: numbers(column)[0] for name, column in roles.of_wakes.items()}
    log = replace(log, wake_columns=of_wakes, unheard_s=unheard_s(timeline, rows))
    log = log.take(rows).without(~readable[rows], "garbled rows", remarks)
    if roles.counter is not None:
        remarks.notes.append(f"the counter is '{label(names, roles.counter)}'")
    elif packets is None and options.counter_column is None:
        remarks.notes.append("no packet counter was found; if there is one, name it with --counter-column")
    return replace(log, voltages_v=in_volts(log.voltages_v, log.column, unit, options.unit, remarks))


def _named_layout(layout: Layout) -> tuple[Layout, list[str]]:
    """The columns and their names, without those that only a few garbled rows reach."""

    def narrowed(width: int) -> Layout:
        return replace(layout, sample=[row[:width] for row in layout.sample], kinds=layout.kinds[:width])

    filled = [
        column for column in range(len(layout.kinds)) if 5 * len(layout.cells(column)) > len(layout.sample)
    ]
    above = list(layout.preamble)
    while above and _has_figures(split(above[-1], layout.separator)):  # a garbled first row is no header
        above.pop()
    names = find_names(replace(narrowed(max(filled, default=0) + 1), preamble=above))
    layout = narrowed(len(names))
    check_commas(names, layout)
    return layout, names


def _has_figures(cells: list[str]) -> bool:
    return 3 * sum(kind_of(cell) in (NUMBER, TIME) for cell in cells) >= len(cells)


def numbered_times(numbers: Floats, heading: str, options: UplinkOptions, remarks: Remarks) -> Timeline:
    """The larger numbers tell Unix time from elapsed time, since a clock that is not set counts from 0."""
    known = numbers[np.isfinite(numbers)]
    large = np.percentile(known, [80]) if len(known) else known
    is_unix = len(large) and large[0] > 1e9 and epoch_unit(float(large[0]))
    return from_numbers(numbers, heading, options.for_times, remarks, large if is_unix else None)


def _find_roles(layout: Layout, names: list[str], options: UplinkOptions) -> _Roles:
    voltage = None if options.column is None else find_column(names, options.column, "column")
    counter = None
    if options.counter_column not in (None, NO_COUNTER):
        counter = find_column(names, options.counter_column or 0, "counter_column")
    times = _find_times(layout, names, options, voltage)
    free = [column for column in range(len(names)) if column not in (*times.columns, voltage, counter)]
    if voltage in times.columns or counter in times.columns:
        flag = "--column" if voltage in times.columns else "--counter-column"
        raise InputError(f"'{label(names, times.columns[0])}' holds the times; give {flag} another column")
    nodes = find_node_columns(layout, names, free)
    kinds = layout.kinds.ljust(len(names), BLANK)
    samples = {c: sample_of(layout.cells(c)) for c in free if c not in nodes and kinds[c] in (NUMBER, BLANK)}
    packets = next((column for column in samples if words(names[column]) == "packets"), None)
    if packets is not None and "zone" not in names and _is_running_total(samples[packets]):
        counter, packets = packets if options.counter_column is None else counter, None
    if options.counter_column is None and counter is None and packets is None:
        counter = find_counter(names, list(samples))
    if voltage is None:
        voltage = find_voltage(names, {c: samples[c] for c in samples if c not in (counter, packets)})
    of_wakes = {names[c]: c for c in samples if packets is not None and names[c] in _OF_WAKES}
    return _Roles(times, voltage, counter, packets, nodes, of_wakes)


def _is_running_total(packets: Floats) -> bool:
    steps = np.sign(np.diff(packets))
    return len(packets) > 4 and len(np.unique(packets)) > len(packets) / 4 and abs(steps.mean()) > 0.6


def _find_times(layout: Layout, names: list[str], options: UplinkOptions, voltage: int | None) -> Times:
    given = options.for_times
    received = [column for column in layout.columns_of(TIME) if re.search(_RECEPTION, words(names[column]))]
    if (
        given.time_column is None and given.time_format is None and received
    ):  # the receiver's clock is more often set than the node's
        given = replace(given, time_column=received[0] + 1)
    if given.time_column is None:
        names = ["other" if re.search(_DURATION, words(name)) else name for name in names]
    times = find_times(layout, names, given, voltage)
    if not times.columns:
        raise InputError("no column of times was found; name it with --time-column")
    return times


def _read_body(text: Text, layout: Layout, width: int, roles: _Roles, remarks: Remarks) -> Block:
    """All rows in one block, with the cells as text, since any of them may be garbled."""
    wanted = [*roles.times.columns, roles.voltage, roles.counter, roles.packets, *roles.nodes]
    wanted += roles.of_wakes.values()
    types = {}
    for column in (column for column in wanted if column is not None):
        longest = max((len(cell.encode()) for cell in layout.cells(column)), default=8)
        types[column] = f"S{min(longest, 200) + (_SPARE_BYTES if column in roles.nodes else 16)}"
    blocks = list(read_blocks(text, Request(layout, width, [], types, row_a_line=True), remarks.progress))
    columns = {column: np.concatenate([block.columns[column] for block in blocks]) for column in types}
    return Block(blocks[0].first_line, columns, None, np.concatenate([b.overlong for b in blocks]), 0)


def _read_numbers(cells: Cells, reader: NumberColumn) -> Floats:
    numbers = reader.read(cells, np.arange(len(cells), dtype=np.int32))
    return np.where(np.isfinite(numbers), numbers, np.nan)
