"""The whole space's relaxation, solved to the end. It starts the tree, and is the exact-level optimum."""

import numpy as np

from ehpolicy import core
from ehpolicy.model.spec import Ints
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.proof.threads import ProofThreads
from ehpolicy.solver.proof.tree import Tree

_PROBING_SWEEPS = 12
_MOST_ROUNDS = 40
_MIXES_QUICKLY_BELOW = 0.02
_SETTLED = 1e-11


class Root:
    """The tree's first box, which holds every table."""

    def __init__(self, model: core.ProofModel, box: Ints, threads: ProofThreads) -> None:
        self.tree, self._threads = Tree(model, box, threads.stop), threads
        self.patience = core.QUICK_PATIENCE
        self.greedy_ranks = np.zeros(len(model.noise), np.int64)
        """For each level, the rank of the relaxation's action in the first harvest mode."""

    @property
    def bound(self) -> float:
        return float(self.tree.stack.bounds[0])

    def converge(self, budget: SearchBudget) -> None:
        """Solve the relaxation: by value iteration where that is quick, and otherwise by policy iteration."""
        self._threads.run([lambda: self._converge(budget)])

    def rounded(self) -> list[int]:
        """Return the point that is nearest to the relaxation's choice."""
        tree = self.tree.with_the_first_box()
        self._threads.run([lambda: tree.explore(cutoff=0.0, patience=self.patience, sweeps=1)])
        return list(tree.rounded.tolist())

    def _converge(self, budget: SearchBudget) -> None:
        first, second = (self._iterate(core.QUICK_PATIENCE, _PROBING_SWEEPS) for _ in range(2))
        if second > max(_MIXES_QUICKLY_BELOW * first, _SETTLED * self.bound):
            self.patience = core.SLOW_PATIENCE
        for _ in range(_MOST_ROUNDS):
            before = self.bound
            span = self._iterate(self.patience, 2 * self.patience + 1)
            if span <= _SETTLED * self.bound or before - self.bound <= 0 or budget.exhausted():
                return

    def _iterate(self, patience: int, sweeps: int) -> float:
        """Sweep, and return the span of Th - h, which is 0 at the solution of a chain with one class."""
        converged = core.proof_converge(
            model=self.tree.model,
            stack=self.tree.stack,
            patience=patience,
            sweeps=sweeps,
            stop=self.tree.stop,
            greedy_ranks=self.greedy_ranks,
        )
        self.tree.work += converged.work
        return converged.span
