"""The whole space's relaxation, solved to the end. It starts the tree, and is the exact-level optimum."""

from ehpolicy.model.spec import Ints
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.proof.relaxation import Problem, Work
from ehpolicy.solver.proof.tree import QUICK_PATIENCE, SLOW_PATIENCE, Choice, Stack, explore, settle

_PROBING_SWEEPS = 12
_MOST_ROUNDS = 40
_MIXES_QUICKLY_BELOW = 0.02
_SETTLED = 1e-11


class Root:
    def __init__(self, problem: Problem, box: Ints) -> None:
        self.problem, self.stack = problem, Stack.of(problem, box)
        self.work = Work.of(problem, box)
        self.choice = Choice.of(self.work, box)
        self.patience = QUICK_PATIENCE

    @property
    def bound(self) -> float:
        return float(self.stack.bounds[0])

    def converge(self, budget: SearchBudget) -> None:
        """Value iteration where that gets there quickly, and policy iteration where it does not."""
        first, second = (self._iterate(QUICK_PATIENCE, _PROBING_SWEEPS) for _ in range(2))
        if second > max(_MIXES_QUICKLY_BELOW * first, _SETTLED * self.bound):
            self.patience = SLOW_PATIENCE
        for _ in range(_MOST_ROUNDS):
            before = self.bound
            span = self._iterate(self.patience, 2 * self.patience + 1)
            if span <= _SETTLED * self.bound or before - self.bound <= 0 or budget.exhausted():
                return

    def rounded(self) -> list[int]:
        """The policy nearest to the relaxation's choice."""
        stack = self.stack.repeated(2)
        explore(self.problem, stack, 1, self.work, self.choice, 0.0, self.patience, 1)
        return list(self.choice.rounded.tolist())

    def _iterate(self, patience: int, sweeps: int) -> float:
        """Returns the span of Th - h, which is 0 at the solution of a chain with one class."""
        box, values, shares = self.stack.boxes[0], self.stack.values[0], self.stack.shares[0]
        bound, _, span, _, _ = settle(
            self.problem, box, self.work, self.choice, values, shares, -1.0, patience, sweeps
        )
        self.stack.bounds[0] = min(self.bound, bound)
        return span
