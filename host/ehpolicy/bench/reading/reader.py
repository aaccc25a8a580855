"""Reads a capture from a .ppk2, or a block at a time from an instrument's export."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy.bench.capture import Capture, Samples, gather
from ehpolicy.bench.reading.channels import Channels, Given, find_channels
from ehpolicy.bench.reading.ppk2 import read_ppk2
from ehpolicy.errors import InputError
from ehpolicy.tabular import Floats, Kind, Reader, Remarks, Rows, Sheet, TimeColumns, open_sheet
from ehpolicy.tabular.numbers import OVERLOAD
from ehpolicy.tabular.source import file_text, is_zip, locate
from ehpolicy.tabular.time.clock import GAP_STEPS, steadiness
from ehpolicy.units import DAY_S, show

_NO_SUPPLY = "it does not hold the node's voltage; give that, such as --supply 3.3"
_MOST_A = 20.0  # twice what any of these meters takes
_OWN_FORMATS = {".jls": "Joulescope", ".otii": "Otii", ".otii3": "Otii", ".ppk": "Power Profiler"}
_DAMAGED_SHARE = 0.05
_LATEST_S = 1e15  # no clock is this far on, so a larger time is garbled
_EVEN_SHARE = 0.8  # of the intervals of a meter's own clock, at least this share lies near the median
_GROUP = 100


def read_capture(path: Path, given: Given, remarks: Remarks) -> Capture:
    """Read a capture of any length in bounded memory. Refuse a current that no sensor node draws."""
    path = locate(path, most_bytes=math.inf)
    if program := _OWN_FORMATS.get(path.suffix.lower()):
        raise InputError(f"this format is not read; open it in the {program} program and export it as CSV")
    if is_zip(path):
        if given.shunt_ohm or given.column is not None or given.unit:
            raise InputError("a .ppk2 holds one current, in µA; leave out --shunt, --column and --unit")
        if given.supply_v is None:
            raise InputError(_NO_SUPPLY)
        capture = read_ppk2(path, given.step_s, remarks)
    else:
        sheet = open_sheet(file_text(path), given.column, None, remarks)
        capture = _read_export(sheet, path.name, given, remarks)
    peak_a = max(capture.highest_a.max(), -capture.lowest_a.min())
    if peak_a > _MOST_A:
        cure = "check --shunt and --unit" if given.shunt_ohm else "if its unit is another, give --unit"
        raise InputError(f"the current reaches {show(peak_a, 'A')}, which no sensor node draws; {cure}")
    return capture


def _read_export(sheet: Sheet, file_name: str, given: Given, remarks: Remarks) -> Capture:
    """Gather the samples into a capture, and report each row that gave none."""
    channels = find_channels(sheet, file_name, given)
    if given.supply_v is None and channels.supply is None:
        raise InputError(_NO_SUPPLY)
    stream = _Stream(sheet, channels, remarks)
    samples = (stream.samples(rows) for rows in stream.reader.blocks() if len(rows.lines))
    capture = gather(samples, channels.instrument, channels.step_s)
    current = stream.reader.columns[channels.current.column]
    if count := current.unreadable_count:
        line, cell = next(iter(current.unreadable.items()))
        first = f"the first is '{cell[:40]}' in row {line}"
        if count > max(5, _DAMAGED_SHARE * capture.samples):
            name = sheet.label(channels.current.column)
            raise InputError(f"{count:,} cells of '{name}' are not numbers, {first}; export it again")
        remarks.warn("unreadable-samples", f"cells that are not numbers: {count:,}, left out; {first}")
    if stream.untimed:
        remarks.warn("unreadable-times", f"samples without a readable time: {stream.untimed:,}, left out")
    if stream.blank:
        remarks.notes.append(f"rows without a current: {stream.blank:,}, left out")
    if stream.jittered_step_s:
        remarks.notes.append("the times jitter, as a computer's stamps do, so the samples are spaced evenly")
    infinite = sum("∞" in cell for cell in current.unreadable.values())  # as PicoScope writes an overload
    return replace(capture, overloads=stream.overloads + infinite)


class _Stream:
    """Turns blocks of rows into samples, and counts the rows that give none."""

    def __init__(self, sheet: Sheet, channels: Channels, remarks: Remarks) -> None:
        clock = channels.times.column if channels.times else None
        is_stamp = clock is not None and sheet.kinds[clock] == Kind.TIME
        times = TimeColumns(stamp=(clock or 0,)) if is_stamp else TimeColumns(number=clock)
        numbers = [channel.column for channel in (channels.current, channels.supply) if channel]
        self.reader = Reader(sheet, remarks, numbers=numbers, times=times, from_instrument=True)
        self.jittered_step_s: float | None = None
        self.overloads = self.untimed = self.blank = 0
        self._channels, self._last_s, self._shift_s = channels, -np.inf, 0.0
        self._last_voltage = sheet.figures(channels.supply.column)[0] if channels.supply else np.nan

    def samples(self, rows: Rows) -> Samples:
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
            self._last_s, times_s = times_s[-1], self._evened(times_s)
        return Samples(times_s, readings * current.to_si, voltage_v)

    def _times_s(self, rows: Rows) -> Floats:
        """Return the rows' times, by their lines, their numbers or their time of day."""
        if (clock := self._channels.times) is None:
            return rows.lines * np.float64(self._channels.step_s or 0)
        if rows.stamps is None:
            return rows.numbers[clock.column] * clock.to_si
        times_s, known = rows.stamps.clock_s, ~np.isnan(rows.stamps.clock_s)
        before_s = [self._last_s] if np.isfinite(self._last_s) else []
        times_s[known] = np.unwrap(np.r_[before_s, times_s[known]], period=DAY_S)[len(before_s) :]
        return times_s

    def _evened(self, times_s: Floats) -> Floats:
        """Space the samples evenly, but for gaps, if the first block's times jitter as a computer's do."""
        if is_first := np.isinf(self._last_s):
            self.jittered_step_s = _jittered_step_s(np.diff(times_s))
        if (step_s := self.jittered_step_s) is None:
            return times_s
        last_s = times_s[0] - step_s if is_first else self._last_s
        intervals_s = np.diff(times_s, prepend=last_s)
        steps = np.where(intervals_s > GAP_STEPS * step_s, np.round(intervals_s / step_s), 1.0)
        even_s: Floats = last_s + self._shift_s + np.cumsum(steps) * step_s
        if abs(even_s[-1] - self._shift_s - times_s[-1]) > (_GROUP + len(steps) / 10) * step_s:
            even_s = times_s + self._shift_s  # the rate has changed, so the stamps are used as they are
        self._shift_s = even_s[-1] - times_s[-1]
        return even_s

    def _held(self, voltages: Floats) -> Floats:
        """Fill each empty cell with the voltage before it, which a meter may read less often."""
        known = np.abs(voltages) < OVERLOAD
        if not known.all():
            voltages = np.append(self._last_voltage, voltages[known])[np.cumsum(known)]
        self._last_voltage = voltages[-1]
        return voltages


def _jittered_step_s(intervals_s: Floats) -> float | None:
    """Return the mean interval if the intervals are uneven, though every hundred take about as long."""
    if len(intervals_s) < 2 * _GROUP or not intervals_s.any() or steadiness(intervals_s) >= _EVEN_SHARE:
        return None
    usual_s = intervals_s[intervals_s <= GAP_STEPS * np.percentile(intervals_s, 90)]
    step_s = float(usual_s.mean())
    means_s = usual_s[: len(usual_s) // _GROUP * _GROUP].reshape(-1, _GROUP).mean(axis=1)
    return step_s if np.all(np.abs(means_s - step_s) < step_s / 2) else None
