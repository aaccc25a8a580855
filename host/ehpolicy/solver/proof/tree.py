"""The open boxes of a branch and bound, which the core works on. host/core/proof says how it bounds them."""

import math

import numpy as np

from ehpolicy import core, limits
from ehpolicy.model import Model
from ehpolicy.model.spec import Ints

_ROWS_AT_FIRST, _GROWTH = 4, 4


def proof_model_of(model: Model, actions: Ints, *, initial_level: int) -> core.ProofModel:
    """Describe the model for a search among `actions`, which are in order of cost."""
    choices = (model.capacity + 1) * model.modes * len(actions)
    cure = "choose fewer grid.levels, or list the radio's actions"
    limits.check(choices, limits.SEARCH_CHOICES, "grid: levels times actions is", cure)
    kernel, places = model.charging.kernel, model.sensor.places
    return core.ProofModel(
        kernel=kernel,
        actions=core.RankedActions(
            whole_costs=model.whole_costs[actions],
            extra_chances=model.extra_chances[actions],
            needs=model.needs[actions],
            rewards=model.rewards[actions],
            least_thresholds=model.least_thresholds[actions],
        ),
        places=core.ThresholdPlaces(
            at_or_above=places.at_or_above,
            at_or_below=places.at_or_below,
            after=places.after,
            before=places.before,
        ),
        fall_levels=np.minimum.accumulate(model.sensor.fall_levels[::-1])[::-1].copy(),
        noise=model.sensor.noise,
        highest_next=np.maximum.accumulate((kernel.first + kernel.count - 1).max(axis=0)),
        initial_level=initial_level,
        most_matrix_cells=limits.MATRIX_CELLS,
    )


class Tree:
    """A stack of boxes. The first `depth` of them are open, and the first of all is the largest."""

    def __init__(self, model: core.ProofModel, box: Ints, stop: Ints) -> None:
        """Begin with `box` alone. Once another thread sets `stop`, any call to the core ends soon."""
        self.model, self.stop = model, stop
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
            self.grow(_GROWTH)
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

    def grow(self, factor: int) -> None:
        """Replace the stack by a copy with so many times its room."""
        self.stack = core.BoxStack(
            boxes=np.tile(self.stack.boxes, (factor, 1)),
            bounds=np.tile(self.stack.bounds, factor),
            values=np.tile(self.stack.values, (factor, 1)),
            shares=np.tile(self.stack.shares, (factor, 1)),
        )

    def take_first_box(self, other: "Tree") -> None:
        """Move the other's first box into this tree, which has none."""
        self.depth, other.depth = 1, other.depth - 1
        for name in ("boxes", "bounds", "values", "shares"):
            own, rows = getattr(self.stack, name), getattr(other.stack, name)
            own[0] = rows[0]
            rows[: other.depth] = rows[1 : other.depth + 1].copy()
