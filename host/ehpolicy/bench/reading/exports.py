"""Reads an instrument's CSV export a block at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ehpolicy.bench.capture import Capture, Samples, gather
from ehpolicy.bench.reading.channels import Channels, Given, find_channels
from ehpolicy.bench.reading.jitter import Spacing
from ehpolicy.errors import InputError
from ehpolicy.tabular import OVERLOAD, Floats, Kind, Reader, Remarks, Rows, Selection, Table, TimeColumns
from ehpolicy.units import DAY_S

_DAMAGED_SHARE = 0.05
_LATEST_S = 1e15  # no clock is this far on, so a larger time is garbled


def read_export(table: Table, file_name: str, given: Given, remarks: Remarks) -> Capture:
    """Gather the samples into a capture, and report each row that gave none."""
    channels = find_channels(table, file_name, given)
    given.check_supply(channels.supply is not None)
    stream = _Stream(table, channels, remarks)
    capture = gather(stream.samples(), channels.instrument, channels.step_s)
    current = stream.reader.columns[channels.current.column]
    if count := current.unreadable_count:
        line, cell = next(iter(current.unreadable.items()))
        first = f"the first is '{cell[:40]}' in row {line}"
        if count > max(5, _DAMAGED_SHARE * capture.samples):
            name = table.label(channels.current.column)
            raise InputError(f"{count:,} cells of '{name}' are not numbers, {first}; export it again")
        remarks.warn("unreadable-samples", f"cells that are not numbers: {count:,}, left out; {first}")
    if stream.untimed:
        remarks.warn("unreadable-times", f"samples without a readable time: {stream.untimed:,}, left out")
    if stream.blank:
        remarks.notes.append(f"rows without a current: {stream.blank:,}, left out")
    if stream.spacing.step_s:
        remarks.notes.append("the times jitter, as a computer's stamps do, so the samples are spaced evenly")
    infinite = sum("∞" in cell for cell in current.unreadable.values())  # as PicoScope writes an overload
    return replace(capture, overloads=stream.overloads + infinite)


class _Stream:
    """Turns blocks of rows into samples, and counts the rows that give none."""

    def __init__(self, table: Table, channels: Channels, remarks: Remarks) -> None:
        clock = channels.times.column if channels.times else None
        is_stamp = clock is not None and table.kinds[clock] == Kind.TIME
        times = TimeColumns(stamp=(clock or 0,)) if is_stamp else TimeColumns(number=clock)
        numbers = [channel.column for channel in (channels.current, channels.supply) if channel]
        self.reader = Reader(table, Selection(numbers=numbers, times=times, from_instrument=True), remarks)
        self.spacing = Spacing()
        self.overloads = self.untimed = self.blank = 0
        self._channels, self._last_s = channels, -np.inf
        self._last_voltage = table.figures(channels.supply.column)[0] if channels.supply else np.nan

    def samples(self) -> Iterator[Samples]:
        return (self._samples(rows) for rows in self.reader.blocks() if len(rows.lines))

    def _samples(self, rows: Rows) -> Samples:
        """Return the rows that have both a time and a current in range. An empty voltage costs no row."""
        current, supply = self._channels.current, self._channels.supply
        readings, times_s, lines = rows.numbers[current.column], self._times_s(rows), rows.lines
        voltage_v = self._held(rows.numbers[supply.column]) * supply.to_si if supply else None
        in_range, timed = np.abs(readings) < OVERLOAD, np.abs(times_s) < _LATEST_S
        if not (kept := in_range & timed).all():
            self.overloads += int(np.count_nonzero(np.abs(readings) >= OVERLOAD))
            self.untimed += int(np.count_nonzero(in_range & ~timed))
            self.blank += int(np.count_nonzero(np.isnan(readings) & timed))
            readings, times_s, lines = readings[kept], times_s[kept], lines[kept]
            voltage_v = None if voltage_v is None else voltage_v[kept]
        if len(times_s):
            if (back := np.diff(times_s, prepend=self._last_s) < 0).any():
                raise InputError(
                    f"row {lines[back.argmax()]}: the time runs backwards; split joined captures there, "
                    "or give --step to take the rows as they come"
                )
            self._last_s, times_s = times_s[-1], self.spacing.evened(times_s)
        return Samples(times_s, readings * current.to_si, voltage_v)

    def _times_s(self, rows: Rows) -> Floats:
        """Return the rows' times, by their lines, their numbers or their time of day."""
        if rows.times is None or self._channels.times is None:
            return rows.lines * np.float64(self._channels.step_s or 0)
        if isinstance(rows.times, np.ndarray):
            return rows.times * self._channels.times.to_si
        times_s, known = rows.times.clock_s, ~np.isnan(rows.times.clock_s)
        before_s = [self._last_s] if np.isfinite(self._last_s) else []
        times_s[known] = np.unwrap(np.r_[before_s, times_s[known]], period=DAY_S)[len(before_s) :]
        return times_s

    def _held(self, voltages: Floats) -> Floats:
        """Fill each empty cell with the voltage before it, which a meter may read less often."""
        known = np.abs(voltages) < OVERLOAD
        if not known.all():
            voltages = np.append(self._last_voltage, voltages[known])[np.cumsum(known)]
        self._last_voltage = voltages[-1]
        return voltages
