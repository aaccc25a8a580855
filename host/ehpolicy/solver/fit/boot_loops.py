"""Finds the tables that would keep a dead node in a boot loop, even if it never dies on the trace."""

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.restart import fatal_first_wakes
from ehpolicy.model.spec import Bools
from ehpolicy.solver.replay.controllers import Controllers


class BootLoops:
    """A node boots at `storage.v_on` every time, so it reads the same, and takes the same action."""

    def __init__(self, model: Model) -> None:
        self._first_wakes = list(fatal_first_wakes(model))

    def has_one(self, tables: Controllers) -> Bools:
        """Return it for each table. A paced one counts as taking the dearest action that it is allowed."""
        loops, rows = np.zeros(len(tables), bool), np.arange(len(tables))
        for reading, fatal in self._first_wakes:
            loops |= fatal[tables.actions[rows, (tables.rises[:, 1:] <= reading).sum(axis=1)]]
        return loops
