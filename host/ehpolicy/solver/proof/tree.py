"""The open boxes of a branch and bound, which the core works on. host/core/proof says how it bounds them.

Two workers share the boxes. They meet after each round of work, so the path does not depend on timing.
"""

import copy
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from ehpolicy import core, limits
from ehpolicy.model import Model
from ehpolicy.model.spec import Ints
from ehpolicy.solver.budget import Done, SearchBudget

_ROWS_AT_FIRST, _GROWTH = 4, 4
_PROBING_SWEEPS, _MOST_ROUNDS_AT_THE_ROOT = 12, 40
_MIXES_QUICKLY_BELOW, _SETTLED = 0.02, 1e-11
_SECONDS_BETWEEN_LOOKS = 0.1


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


class Workers:
    """A tree of open boxes for each worker. At first the only box is the *root*, with every table."""

    def __init__(self, model: core.ProofModel, root: Ints, budget: SearchBudget) -> None:
        self._stop, self._budget = np.zeros(1, np.int64), budget
        self._trees = [Tree(model, root, self._stop) for _ in range(2)]
        self._trees[1].depth, self.patience = 0, core.QUICK_PATIENCE
        self.greedy_ranks = np.zeros(len(model.noise), np.int64)
        """For each level, the rank of the action that the root's relaxation takes in the first mode."""

    @property
    def done(self) -> bool:
        return not any(tree.depth for tree in self._trees)

    @property
    def bound(self) -> float:
        """The upper bound on every table that has not been scored."""
        return max(tree.bound for tree in self._trees)

    @property
    def work(self) -> int:
        return sum(tree.work for tree in self._trees)

    def solve_the_root(self) -> None:
        """Solve the root's relaxation: by value iteration where that is quick, else by policy iteration."""

        def converge() -> None:
            first, second = (self._sweep_the_root(_PROBING_SWEEPS) for _ in range(2))
            if second > max(_MIXES_QUICKLY_BELOW * first, _SETTLED * self.bound):
                self.patience = core.SLOW_PATIENCE
            for _ in range(_MOST_ROUNDS_AT_THE_ROOT):
                before = self.bound
                span = self._sweep_the_root(2 * self.patience + 1)
                if span <= _SETTLED * self.bound or before <= self.bound or self._budget.exhausted():
                    return

        self._in_threads([converge])

    def rounded_root(self) -> list[int]:
        """Return the point that is nearest to the choice of the root's relaxation."""
        tree = copy.copy(self._trees[0])
        tree.grow(1)  # for a stack of its own
        self._in_threads([lambda: tree.explore(cutoff=0.0, patience=self.patience, sweeps=1)])
        return list(tree.rounded.tolist())

    def run_a_round(self, explore: Callable[[Tree], Done]) -> list[Done]:
        """Give an idle worker a box, and have each explore its own tree."""
        idle, busy = sorted(self._trees, key=lambda tree: tree.depth)
        if busy.depth > 1 and not idle.depth:
            idle.take_first_box(busy)
        return self._in_threads([partial(explore, tree) for tree in self._trees if tree.depth])

    def _sweep_the_root(self, sweeps: int) -> float:
        """Sweep, and return the span of Th - h, which is 0 at the solution of a chain with one class."""
        tree = self._trees[0]
        converged = core.proof_converge(
            model=tree.model,
            stack=tree.stack,
            patience=self.patience,
            sweeps=sweeps,
            stop=self._stop,
            greedy_ranks=self.greedy_ranks,
        )
        tree.work += converged.work
        return converged.span

    def _in_threads(self, jobs: Sequence[Callable[[], Done]]) -> list[Done]:
        """Run the jobs at once. This thread stays in Python, to stop the core at a deadline or on Ctrl-C."""
        with ThreadPoolExecutor(len(jobs)) as threads:
            try:
                futures = [threads.submit(job) for job in jobs]
                while wait(futures, _SECONDS_BETWEEN_LOOKS).not_done:
                    self._stop[0] = self._budget.is_overdue()
            except BaseException:
                self._stop[0] = True
                raise
        return [future.result() for future in futures]
