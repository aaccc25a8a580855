"""An instrument's CSV export, read a stretch at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehpolicy.bench.capture import Capture, Samples, gather
from ehpolicy.bench.reading.channels import Channel, Channels, Given, find_channels
from ehpolicy.bench.reading.jitter import Spacing
from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.blocks import Block, Request, read_blocks
from ehpolicy.tabular.text.body import NumberColumn
from ehpolicy.tabular.text.header import check_commas, find_names, label
from ehpolicy.tabular.text.layout import NUMBER, TIME, Layout, find_layout
from ehpolicy.tabular.text.numbers import read_number
from ehpolicy.tabular.text.source import Text
from ehpolicy.tabular.time.stamps import read_stamps
from ehpolicy.units import DAY_S

_OVERLOAD = 9e37  # instruments write 9.9e37 for a reading out of range
_DAMAGED_SHARE = 0.05


def read_export(text: Text, path: Path, given: Given, remarks: Remarks) -> Capture:
    layout = find_layout(text.head(), None)
    names = find_names(layout)
    check_commas(names, layout)
    channels = find_channels(layout, names, path.name, given)
    given.check_supply(channels.supply is not None)
    rows = _Rows(layout, channels)
    capture = gather(rows.stream(text, remarks), channels.instrument, channels.step_s)
    if odd := rows.numbers[channels.current.column].odd:
        count, (row, cell) = rows.numbers[channels.current.column].odd_count, next(iter(odd.items()))
        first = f"the first is '{cell[:40]}' in row {row}"
        if count > max(5, _DAMAGED_SHARE * capture.samples):
            name = label(names, channels.current.column)
            raise InputError(
                f"{count:,} cells of '{name}' are not numbers, {first}; export the capture again"
            )
        remarks.warnings.append(
            Notice("unreadable-samples", f"cells that are not numbers: {count:,}, taken as missing; {first}")
        )
    if rows.untimed:
        text = f"samples without a readable time: {rows.untimed:,}, taken as missing"
        remarks.warnings.append(Notice("unreadable-times", text))
    if rows.spacing.step_s:
        remarks.notes.append("the times jitter, as a computer's stamps do, so the samples are spaced evenly")
    overloads = rows.overloads + sum("∞" in cell for cell in odd.values())  # as PicoScope writes them
    return replace(capture, overloads=overloads)


class _Rows:
    """The chosen columns as samples."""

    def __init__(self, layout: Layout, channels: Channels) -> None:
        self.layout, self.channels = layout, channels
        self.decimal = _decimal_mark(layout, layout.columns_of(NUMBER)) or "."
        used = (channels.times, channels.current, channels.supply)
        self.numbers = {
            each.column: NumberColumn(_decimal_mark(layout, [each.column]) or self.decimal)
            for each in used
            if each
        }
        self.overloads = self.untimed = 0
        self.spacing = Spacing()
        if channels.supply:
            cells = np.array(layout.cells(channels.supply.column), object)
            voltages = NumberColumn(self.numbers[channels.supply.column].decimal).read(
                cells, np.arange(len(cells))
            )
            self.last_voltage = voltages[np.isfinite(voltages)][0]
        self.last_s = -np.inf

    def stream(self, text: Text, remarks: Remarks) -> Iterator[Samples]:
        decimal = "." if self.decimal == self.layout.separator else self.decimal
        request = Request(self.layout, max(self.numbers) + 1, list(self.numbers), {}, decimal, is_bare=True)
        return map(self._samples, read_blocks(text, request, remarks.progress))

    def _samples(self, block: Block) -> Samples:
        count, done = len(block.overlong), block.first_line - len(self.layout.preamble) - 1
        rows = np.arange(block.first_line, block.first_line + count, dtype=np.int32)

        def read(channel: Channel) -> Floats:
            return self.numbers[channel.column].read(block.columns[channel.column], rows)

        channels, readings = self.channels, read(self.channels.current)
        if channels.times is None:
            times_s = (done + np.arange(count, dtype=np.float64)) * (channels.step_s or 0.0)
        elif self.layout.kinds[channels.times.column] == TIME:
            times_s = self._clock_s(block.columns[channels.times.column])
        else:
            times_s = read(channels.times) * channels.times.to_si
        voltage_v = self._held(read(channels.supply)) * channels.supply.to_si if channels.supply else None
        timed = np.isfinite(times_s) & ~np.isnan(readings)
        if (back := np.diff(times_s[timed], prepend=self.last_s) < 0).any():
            raise InputError(
                f"row {rows[timed][back.argmax()]}: the time runs backwards; split joined captures there, "
                "or give --step to take the rows as they come"
            )
        if timed.any():
            self.last_s = times_s[timed][-1]
            times_s[timed] = self.spacing.evened(times_s[timed])
        kept = (np.abs(readings) < _OVERLOAD) & timed
        if not kept.all():
            self.untimed += int(np.count_nonzero(~timed & ~np.isnan(readings)))
            self.overloads += int(np.count_nonzero(np.abs(readings) >= _OVERLOAD))
            rows, times_s, readings = rows[kept], times_s[kept], readings[kept]
            voltage_v = None if voltage_v is None else voltage_v[kept]
        return Samples(times_s, readings * channels.current.to_si, voltage_v)

    def _held(self, voltages: Floats) -> Floats:
        """Fill each empty cell with the voltage before it, which a meter may read less often."""
        known = np.abs(voltages) < _OVERLOAD
        if not known.all():
            voltages = np.append(self.last_voltage, voltages[known])[np.cumsum(known)]
        self.last_voltage = voltages[-1]
        return voltages

    def _clock_s(self, cells: NDArray[Any]) -> Floats:
        """Times of day, which run on past midnight."""
        stamps = np.strings.encode(cells.astype(str), "utf-8")
        times_s = read_stamps(stamps, minutes_first=False).clock_s
        known = ~np.isnan(times_s)
        before_s = [self.last_s] if np.isfinite(self.last_s) else []
        times_s[known] = np.unwrap(np.r_[before_s, times_s[known]], period=DAY_S)[len(before_s) :]
        return times_s


def _decimal_mark(layout: Layout, columns: list[int]) -> str | None:
    """Instruments never group thousands, so a comma in a number is its decimal mark, unless a dot follows."""
    cells = [cell for column in columns for cell in layout.cells(column)]
    commas = sum("," in cell and read_number(cell, ",") is not None for cell in cells)
    dots = sum("." in cell and cell.rfind(".") > cell.rfind(",") for cell in cells)
    return "," if commas > dots else "." if dots else None
