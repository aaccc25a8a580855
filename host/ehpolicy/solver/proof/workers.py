"""Two workers share the tree. They meet after each round of work, so its path does not depend on timing."""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from ehpolicy import core
from ehpolicy.model.spec import Ints
from ehpolicy.solver.budget import Done, SearchBudget
from ehpolicy.solver.proof.tree import Tree

_PROBING_SWEEPS, _MOST_ROUNDS_AT_THE_ROOT = 12, 40
_MIXES_QUICKLY_BELOW, _SETTLED = 0.02, 1e-11
_SECONDS_BETWEEN_LOOKS = 0.1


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
