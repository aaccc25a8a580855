"""A harvest as the chain sees it: for each mode, the chances of a frame's energy in quanta."""

import math
from typing import NamedTuple

import numpy as np

from ehpolicy import limits
from ehpolicy.errors import InputError
from ehpolicy.model.grid import SLACK, Grid, nearest
from ehpolicy.model.harvest import Distribution, Harvest, Histogram
from ehpolicy.model.spec import Floats, GridSpec

# A distribution's shape depends on its step. An automatic grid keeps the paper's: a 50th of the maximum.
_AUTOMATIC_STEPS = 50
_MEAN_TOLERANCE = 0.01


class Arrivals(NamedTuple):
    """The quanta that can arrive in a frame of one mode, with the probability of each."""

    quanta: Floats
    probabilities: Floats
    warning: str | None = None

    @property
    def mean_quanta(self) -> float:
        return float(self.quanta @ self.probabilities)


def arrivals_of(harvest: Harvest, grid: Grid, given: GridSpec) -> tuple[Arrivals, ...]:
    """Return the arrivals of each mode. A recording has one mode, which is its histogram."""
    if recording := harvest.recording:
        quanta = recording.by_frame(harvest.delivered_w(recording.power_w), grid.frame_s) / grid.quantum_j
        values, counts = np.unique(quanta, return_counts=True)
        return (Arrivals(values, counts / counts.sum()),)
    step_j = grid.quantum_j * given.subdivision if given.quantum_j or given.levels else 0.0
    modes = []
    for number, mode in enumerate(harvest.modes, 1):
        key = f"harvest.modes[{number}]" if len(harvest.modes) > 1 else "harvest"
        histogram, warning = (
            (mode, None) if isinstance(mode, Histogram) else _discretised(mode, step_j, key, grid)
        )
        quanta = harvest.delivered_w(histogram.energies_j / grid.frame_s) * grid.frame_s / grid.quantum_j
        quanta = np.where(np.abs(quanta - quanta.round()) < SLACK, quanta.round(), quanta)
        possible = histogram.probabilities > 0
        modes.append(Arrivals(quanta[possible], histogram.probabilities[possible], warning))
    return tuple(modes)


def _discretised(given: Distribution, step_j: float, key: str, grid: Grid) -> tuple[Histogram, str | None]:
    """Return the distribution in whole steps, and a warning if that moves its mean."""
    step_j = step_j or given.max_j / _AUTOMATIC_STEPS or grid.quantum_j
    first, last = int(nearest(given.min_j / step_j)), int(nearest(given.max_j / step_j))
    cure = "check its unit, or choose a larger grid.quantum"
    limits.check(last, limits.ARRIVAL_QUANTA, f"{key}.max: its quanta are", cure)
    if given.max_j and not last:
        raise InputError(f"{key}.max: rounds to no energy at all; check its unit, or choose a finer grid")
    counts = np.arange(first, last + 1, dtype=float)
    if given.kind == "uniform":
        mean_j, rounded_j, warning = (given.min_j + given.max_j) / 2, (first + last) * step_j / 2, None
        if abs(rounded_j - mean_j) > _MEAN_TOLERANCE * mean_j:
            moved = f"from {grid.show(mean_j)} to {grid.show(rounded_j)}"
            warning = f"{key}: rounding min and max moves the mean {moved}; choose a finer grid"
        return Histogram(counts * step_j, np.full(len(counts), 1 / len(counts))), warning
    if not first - SLACK <= given.mean_j / step_j <= last + SLACK:
        span = f"{grid.show(first * step_j)} and {grid.show(last * step_j)}"
        raise InputError(f"{key}.mean: no distribution on min..max has this mean; give one between {span}")
    log_factorials = np.array([math.lgamma(count + 1) for count in counts])
    log_weights = -log_factorials if given.kind == "poisson" else np.zeros(len(counts))
    return Histogram(counts * step_j, _tilted_to_mean(counts, log_weights, given.mean_j / step_j)), None


def _tilted_to_mean(counts: Floats, log_weights: Floats, mean: float) -> Floats:
    """Return probabilities of the form weight * ratio**count, bisecting for the ratio that gives `mean`."""
    if min(mean - counts[0], counts[-1] - mean) <= SLACK:
        return np.where(counts == round(mean), 1.0, 0.0)
    low, high = -60.0, 60.0
    for _ in range(64):
        log_ratio = (low + high) / 2
        exponents = log_weights + log_ratio * counts
        probabilities: Floats = np.exp(exponents - exponents.max())
        probabilities /= probabilities.sum()
        low, high = (log_ratio, high) if (probabilities * counts).sum() < mean else (low, log_ratio)
    return probabilities
