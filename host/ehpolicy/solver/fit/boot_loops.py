"""Finds the tables that would keep a dead node in a boot loop, even if it never dies on the trace."""

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.restart import kills_after_boot, level_after_boot_j
from ehpolicy.model.spec import Bools
from ehpolicy.solver.replay.controllers import Controllers


class BootLoops:
    """A node boots at `storage.v_on` every time, so it reads the same, and takes the same action."""

    def __init__(self, model: Model) -> None:
        # For each case that can loop: its first reading as the tables see it, and the fatal actions.
        self._first_wakes: list[tuple[float, Bools]] = []
        for case in (model, *model.corners):
            if (kills := kills_after_boot(case)).any():
                level_j, curve, error = level_after_boot_j(case), case.grid.curve, case.spec.reading
                seen = (
                    1000 * error.read_v(curve.volts(level_j))
                    if curve
                    else error.gain * level_j / case.grid.quantum_j
                )
                fatal = kills[case.actions_for(model, np.arange(len(model.rewards)))]
                self._first_wakes.append((int(seen + 1e-6) * case.reading_scale_for(model), fatal))

    def has_one(self, tables: Controllers) -> Bools:
        """Return it for each table. A paced one counts as taking the dearest action that it is allowed."""
        loops, rows = np.zeros(len(tables), bool), np.arange(len(tables))
        for reading, fatal in self._first_wakes:
            loops |= fatal[tables.actions[rows, (tables.rises[:, 1:] <= reading).sum(axis=1)]]
        return loops
