"""Boot loops, in which a node boots only to die at its first wake, across all corners of its tolerances."""

from collections.abc import Iterator

import numpy as np

from ehpolicy.model.feasibility import least_charge_for
from ehpolicy.model.model import Model
from ehpolicy.model.restart import kills_after_boot, level_after_boot_j, level_to_start_j
from ehpolicy.model.spec import Bools, Ints


def default_v_on(model: Model) -> tuple[str, str]:
    """Format the default of `storage.v_on`, and the lowest value that starts the node in every corner."""
    dearest = max((model, *model.corners), key=lambda one: level_to_start_j(one) / one.spec.store.size)
    least_j = min(level_to_start_j(dearest), dearest.restart_j)
    return least_charge_for(dearest, dearest.restart_j), least_charge_for(dearest, least_j)


def fatal_first_wakes(model: Model) -> Iterator[tuple[float, Bools]]:
    """Yield, for each corner that can loop, its first reading and which of the model's actions kill it."""
    for case in (model, *model.corners):
        if (kills := kills_after_boot(case)).any():
            yield _first_reading(model, case), kills[case.actions_for(model, np.arange(len(model.rewards)))]


def thresholds_against_boot_loops(model: Model) -> Ints:
    """Return, for each action, the lowest threshold that keeps it away from a node that has just booted."""
    least = np.zeros(len(model.rewards), np.int64)
    for reading, kills in fatal_first_wakes(model):
        above = int(np.searchsorted(model.sensor.rise_readings, reading, "right"))
        least[1:] = np.maximum(least, np.where(kills, above, 0))[1:]
    return least


def _first_reading(model: Model, case: Model) -> float:
    """Return what one of the model's cases reads after a boot, in the readings of the model's tables."""
    level_j, curve, error = level_after_boot_j(case), case.grid.curve, case.spec.reading
    seen = 1000 * error.read_v(curve.volts(level_j)) if curve else error.gain * level_j / case.grid.quantum_j
    return int(seen + 1e-6) * case.reading_scale_for(model)
