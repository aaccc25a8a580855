"""Thresholds on the flat part of a cell's curve, where the reading says little about the charge."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.curves import Cell
from ehpolicy.model.places import WIDEST_BAND, bands
from ehpolicy.model.spec import ReadingError
from ehpolicy.notices import Notice

# Without a stated tolerance, the warning supposes an ADC that has been calibrated well.
_GOOD_READING = (ReadingError(offset_v=-0.02), ReadingError(offset_v=0.02))
_MOST_THRESHOLDS = 64


def cautions(model: Model, policy: Policy) -> Iterator[Notice]:
    if not isinstance(model.grid.curve, Cell):
        return
    if model.sensor.perfect and model.rounds_to_grid and not policy.readings:
        yield (
            Notice(
                "perfect-sensor-on-a-cell",
                'sensor.zones = "perfect" knows the charge exactly, but a table reads whole millivolts and '
                "may do worse on the cell's flat curve; check it with `ehpolicy evaluate --table`",
            )
        )
    is_stated = len(model.spec.tolerance.reading) > 1
    errors = model.spec.reading_ends if is_stated else tuple(map(model.spec.reading.plus, _GOOD_READING))
    readings = model.sensor.readings_of(policy)[0][np.diff(policy.actions) != 0]
    if policy.pacing:  # above its reserve a threshold is only a cap, and the sign-off covers where that lies
        readings = readings[: policy.pacing.pace.reserve_zone]
    lowest, highest = (levels / model.capacity for levels in bands(model.grid, readings, errors))
    volts = [f"{reading / 1000:.3f} V" for reading in readings]
    nodes = "nodes within tolerance.reading" if is_stated else "nodes whose readings are 20 mV off"
    if len(readings) and (highest - lowest).max() > WIDEST_BAND:
        widest = int((highest - lowest).argmax())
        span = f"from {lowest[widest]:.0%} to {highest[widest]:.0%} of the charge"
        cure = "move it to where the curve is steeper" if is_stated else "give tolerance.reading"
        yield (
            Notice(
                "threshold-on-plateau",
                f"the threshold at {volts[widest]} lies on the plateau of the cell's curve: "
                f"{nodes} switch anywhere {span}; {cure}",
            )
        )
    if is_stated and len(readings) <= _MOST_THRESHOLDS:
        close = [pair for n, pair in enumerate(pairwise(volts)) if highest[n] > lowest[n + 1] + 1e-6]
        if close:
            yield (
                Notice(
                    "thresholds-too-close",
                    f"the reading cannot tell the thresholds at {' and '.join(close[0])} apart: they are "
                    "closer than the two ends of tolerance.reading; space them further apart",
                )
            )
    if (
        is_stated
        and model.sensor.thresholds is None
        and not (policy.readings or policy.pacing)
        and (flat := _plateau(model))
    ):
        yield Notice("plateau-avoided", flat)


def _plateau(model: Model) -> str | None:
    """Where the search placed the thresholds, it kept them out of there."""
    sensor, grid = model.sensor, model.grid
    lowest, highest = bands(grid, sensor.readings, model.spec.reading_ends)
    flat = np.flatnonzero(highest - lowest > WIDEST_BAND * grid.capacity)
    if not flat.size:
        return None
    return (
        f"from {grid.show_level(flat[0])} to {grid.show_level(flat[-1])} ({flat[0] / grid.capacity:.0%} to "
        f"{flat[-1] / grid.capacity:.0%} of the charge) the cell's curve is too flat for "
        "tolerance.reading to tell the charge, so the search keeps its thresholds off that plateau"
    )
