"""The long-run behaviour of a banded Markov chain. host/core/chain/banded.h gives the method."""

import numpy as np

from ehpolicy import core
from ehpolicy.model.spec import Floats, Ints

ClosedClass = tuple[float, Ints, Floats]
"""The chance that the chain ends in it, its states, and their stationary distribution."""


class Factored:
    """A chain's matrix after elimination, which overwrites it."""

    def __init__(self, matrix: core.Banded) -> None:
        states = len(matrix.first)
        self._matrix, self.pivots = matrix, np.empty(states)
        self.work = 0
        """The multiplications that the elimination took."""
        escapes, rows = np.empty(states), 0
        while rows < states:  # Ctrl-C gets through between the calls
            done = core.banded_eliminate(
                matrix=matrix, stop_chance=0.0, rows_done=rows, pivots=self.pivots, escapes=escapes
            )
            rows, self.work = done.rows, self.work + done.work

    def visits_from(self, start: int) -> tuple[Floats, float]:
        """Return the expected visits to each state times a scale, and that scale."""
        visits, entering = np.empty(len(self.pivots)), np.empty(len(self.pivots))
        scale = core.banded_visits(
            matrix=self._matrix, pivots=self.pivots, start=start, visits=visits, entering=entering
        )
        return visits, scale

    def closed_classes(self, start: int) -> list[ClosedClass]:
        """Return each class that the chain can end in."""
        is_top = self.pivots == 0
        if np.count_nonzero(is_top) == 1:
            chances = {int(is_top.argmax()): 1.0}
        elif is_top[start]:
            chances = {start: 1.0}
        else:
            visits = self.visits_from(start)[0]
            tops = np.flatnonzero(is_top & (visits > 0))
            chances = dict(zip(tops.tolist(), (visits[tops] / visits[tops].sum()).tolist(), strict=True))
        classes = []
        for top, chance in chances.items():
            shares = self.visits_from(top)[0]
            states = np.flatnonzero(shares)
            classes.append((chance, states, shares[states] / shares.sum()))
        return classes
