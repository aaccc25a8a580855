"""Gather a stream of samples into a bounded number of equal bins, each of which keeps its charge and peak."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.tabular import Floats

MOST_BINS = 1 << 20
_FEWEST_SAMPLES = 8
_LEAST_COVERED = 0.1
# For each of a bin's figures: the operation that takes in a further sample, and its value in an empty bin.
_REDUCTIONS = {
    "count": (np.add, 0.0),
    "current": (np.add, 0.0),
    "highest": (np.maximum, -np.inf),
    "lowest": (np.minimum, np.inf),
    "voltage": (np.add, 0.0),
}


class Samples(NamedTuple):
    """A stretch of samples in time order. All are finite: one that is missing is left out."""

    times_s: Floats
    current_a: Floats
    voltage_v: Floats | None = None


class Instrument(NamedTuple):
    name: str
    has_offset: bool = False
    """Whether it may read far from zero without a current, as an oscilloscope does."""
    resolution_a: float = 0.0


@dataclass(frozen=True, eq=False)
class Capture:
    """A recording of a current, in bins of `bin_s` that hold samples `step_s` apart."""

    instrument: Instrument
    step_s: float
    bin_s: float
    counts: Floats
    """The number of samples in each bin. An empty bin's values are interpolated from its neighbours."""
    mean_a: Floats
    highest_a: Floats
    lowest_a: Floats
    voltage_v: Floats | None
    duration_s: float
    overloads: int = 0
    """The number of readings beyond the instrument's range. They count as missing."""

    @property
    def samples(self) -> int:
        return int(self.counts.sum())

    @property
    def missing(self) -> int:
        return max(round(self.duration_s / self.step_s) - self.samples, 0)

    def bins(self, duration_s: float) -> int:
        """Convert a duration to a number of bins."""
        return round(duration_s / self.bin_s)


def gather(stream: Iterator[Samples], instrument: Instrument, step_s: float | None) -> Capture:
    """Gather the samples into a capture. Without `step_s`, the first stretch of samples gives the step."""
    bins = None
    for samples in stream:
        if bins is None and len(samples.times_s) > 1:
            if not (steps_s := np.diff(samples.times_s)).any():
                raise InputError("its times stand still; give the time between samples with --step")
            usual = steps_s <= 1.75 * np.median(steps_s[steps_s > 0])  # a median would keep their rounding
            bins = _Bins(samples.times_s[0], step_s or float(steps_s[usual].mean()))
        if bins is not None and len(samples.times_s):
            bins.add(samples)
    if bins is None or bins.sums["count"].sum() < _FEWEST_SAMPLES:
        raise InputError(f"it holds fewer than {_FEWEST_SAMPLES} samples with a value; export a longer part")
    capture = bins.finish(instrument)
    if capture.samples < _LEAST_COVERED * (capture.samples + capture.missing):
        raise InputError(
            f"its samples cover under a tenth of its {units.figure(capture.duration_s, 6)} s; "
            "export one unbroken recording, or give --step if its times are wrong"
        )
    return capture


class _Bins:
    """The running sums of each bin."""

    def __init__(self, first_s: float, step_s: float) -> None:
        self.start_s, self.end_s = first_s - step_s / 2, first_s
        self.step_s = self.bin_s = step_s
        self.sums = {name: np.full(1, empty) for name, (_, empty) in _REDUCTIONS.items()}
        self.has_voltage = False

    def add(self, samples: Samples) -> None:
        self.end_s = samples.times_s[-1] + self.step_s / 2
        while self.end_s - self.start_s >= len(self.sums["count"]) * self.bin_s:
            self._make_room()
        first, last = ((samples.times_s[[0, -1]] - self.start_s) / self.bin_s).astype(int)
        places = np.arange(first, last + 1)
        firsts = np.r_[0, np.searchsorted(samples.times_s, self.start_s + places[1:] * self.bin_s)]
        counts = np.diff(firsts, append=len(samples.times_s))
        self.sums["count"][places] += counts
        places, firsts = places[counts > 0], firsts[counts > 0]
        values = dict.fromkeys(("current", "highest", "lowest"), samples.current_a)
        if samples.voltage_v is not None:
            values["voltage"], self.has_voltage = samples.voltage_v, True
        for name, each in values.items():
            combine, sums = _REDUCTIONS[name][0], self.sums[name]
            sums[places] = combine(sums[places], combine.reduceat(each, firsts))

    def _make_room(self) -> None:
        """Double the bins, or at their limit join them in pairs. No charge and no peak is lost by that."""
        is_full = len(self.sums["count"]) >= MOST_BINS
        if is_full:
            self.bin_s *= 2
        for name, (combine, empty) in _REDUCTIONS.items():
            sums = self.sums[name]
            sums = combine(sums[::2], sums[1::2]) if is_full else sums
            self.sums[name] = np.r_[sums, np.full(len(sums), empty)]

    def finish(self, instrument: Instrument) -> Capture:
        filled = np.flatnonzero(self.sums["count"])
        every, sums = np.arange(filled[-1] + 1), {name: each[filled] for name, each in self.sums.items()}
        return Capture(
            instrument=instrument,
            step_s=self.step_s,
            bin_s=self.bin_s,
            counts=self.sums["count"][: len(every)],
            mean_a=np.interp(every, filled, sums["current"] / sums["count"]),
            highest_a=np.interp(every, filled, sums["highest"]),
            lowest_a=np.interp(every, filled, sums["lowest"]),
            voltage_v=np.interp(every, filled, sums["voltage"] / sums["count"]) if self.has_voltage else None,
            duration_s=float(self.end_s - self.start_s),
        )
