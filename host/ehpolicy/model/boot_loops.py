"""Boot loops, in which a node boots only to die at its first wake, across all corners of its tolerances."""

from collections.abc import Iterator

import numpy as np

from ehpolicy.model.feasibility import least_charge_for
from ehpolicy.model.model import Model
from ehpolicy.model.restart import kills_after_boot, level_after_boot_j, level_to_start_j
from ehpolicy.model.spec import Bools


def default_v_on(model: Model) -> tuple[str, str]:
    """Format the default of `storage.v_on`, and the lowest value that starts the node in every corner."""
    dearest = max((model, *model.corners), key=lambda one: level_to_start_j(one) / one.spec.store.size)
    least_j = min(level_to_start_j(dearest), dearest.restart_j)
    return least_charge_for(dearest, dearest.restart_j), least_charge_for(dearest, least_j)


def fatal_first_wakes(model: Model) -> Iterator[tuple[float, Bools]]:
    """Yield, for each corner that can loop, its first reading and which of the model's actions kill it."""
    for case in (model, *model.corners):
        if (kills := kills_after_boot(case)).any():
            level_j, grid, error = level_after_boot_j(case), case.grid, case.spec.reading
            if grid.curve:
                seen = 1000 * error.read_v(grid.curve.volts(level_j))
            else:
                seen = error.gain * level_j / grid.quantum_j
            actions = case.actions_for(model, np.arange(len(model.rewards)))
            yield int(seen + 1e-6) * case.reading_scale_for(model), kills[actions]
