"""The open boxes of a branch and bound, which the core works on. host/core/proof/tree.h describes it."""

import math

import numpy as np

from ehpolicy import core
from ehpolicy.model.spec import Ints

_ROWS_AT_FIRST, _GROWTH = 4, 4


class Tree:
    """A stack of boxes. The first `depth` of them are open, and the first of all is the largest."""

    def __init__(self, model: core.ProofModel, box: Ints, stop: Ints) -> None:
        """Begin with `box` alone. Once another thread sets `stop`, any call to the core ends soon."""
        self.model, self.box, self.stop = model, box, stop
        states = model.kernel.first.size
        self.stack = core.BoxStack(
            boxes=np.tile(box.ravel(), (_ROWS_AT_FIRST, 1)),
            bounds=np.full(_ROWS_AT_FIRST, math.inf),
            values=np.zeros((_ROWS_AT_FIRST, states)),
            shares=np.full((_ROWS_AT_FIRST, states), 1 / states),
        )
        self.depth, self.work, self._pruned = 1, 0, 0.0
        self.rounded = np.zeros_like(box[0])
        """The policy that is nearest to the relaxation's choice, in the box that was last split."""

    @property
    def bound(self) -> float:
        """The upper bound on every table of this tree that has not been handed back for scoring."""
        return float(np.max(self.stack.bounds[: self.depth], initial=self._pruned))

    def explore(self, *, cutoff: float, patience: int, sweeps: int) -> core.Explored:
        """Drop or split boxes, for about so many sweeps or until `rounded` is worth scoring."""
        if self.depth == len(self.stack.bounds):
            self.stack = core.BoxStack(
                boxes=np.tile(self.stack.boxes, (_GROWTH, 1)),
                bounds=np.tile(self.stack.bounds, _GROWTH),
                values=np.tile(self.stack.values, (_GROWTH, 1)),
                shares=np.tile(self.stack.shares, (_GROWTH, 1)),
            )
        explored = core.proof_explore(
            model=self.model,
            stack=self.stack,
            depth=self.depth,
            cutoff=cutoff,
            patience=patience,
            sweeps=sweeps,
            stop=self.stop,
            rounded=self.rounded,
        )
        self.depth, self._pruned = explored.depth, max(self._pruned, explored.pruned)
        self.work += explored.work
        return explored

    def with_the_first_box(self) -> "Tree":
        """Return a tree that has only a copy of this one's first box."""
        other = Tree(self.model, self.box, self.stop)
        other._copy_the_first_box(self)
        return other

    def take_from(self, other: "Tree") -> None:
        """Move the other's first box into this tree, which has none."""
        self._copy_the_first_box(other)
        other.depth -= 1
        for rows in other._arrays():
            rows[: other.depth] = rows[1 : other.depth + 1].copy()

    def _copy_the_first_box(self, other: "Tree") -> None:
        for own, others in zip(self._arrays(), other._arrays(), strict=True):
            own[0] = others[0]
        self.depth = 1

    def _arrays(self) -> list[np.typing.NDArray[np.generic]]:
        return [self.stack.boxes, self.stack.bounds, self.stack.values, self.stack.shares]
