"""Two workers share the tree. They meet after each round of work, so its path does not depend on timing."""

from collections.abc import Callable
from functools import partial

from ehpolicy.solver.proof.root import Root
from ehpolicy.solver.proof.threads import WORKERS, ProofThreads
from ehpolicy.solver.proof.tree import Tree

_CELLS_A_ROUND = 20_000_000
_MOST_SWEEPS_A_ROUND = 4000
_SWEEPS_AN_EVALUATION = 30

Scorer = Callable[[list[int]], float]
Cutoff = Callable[[float], float]
Round = tuple[int, list[list[int]]]
"""The sweeps that a round took, and the points that it scored."""


class Workers:
    """The trees of open boxes, one for each worker."""

    def __init__(self, root: Root, threads: ProofThreads) -> None:
        self._root, self._threads, self._trees = root, threads, [root.tree]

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

    def run_a_round(self, reward: float, cutoff_for: Cutoff, score: Scorer) -> Round:
        """Let each worker explore its own boxes for a fixed amount of work, given the best reward so far."""
        self._share_out()
        jobs = [partial(self._explore, tree, reward, cutoff_for, score) for tree in self._trees if tree.depth]
        rounds = self._threads.run(jobs)
        return sum(sweeps for sweeps, _ in rounds), [point for _, scored in rounds for point in scored]

    def _explore(self, tree: Tree, reward: float, cutoff_for: Cutoff, score: Scorer) -> Round:
        allowed = min(_CELLS_A_ROUND // len(tree.model.kernel.cells) + 1, _MOST_SWEEPS_A_ROUND)
        sweeps, scored = 0, []
        while tree.depth and sweeps < allowed and not tree.stop[0]:
            cutoff, patience = cutoff_for(reward), self._root.patience
            explored = tree.explore(cutoff=cutoff, patience=patience, sweeps=allowed - sweeps)
            sweeps += explored.sweeps
            if explored.is_promising:
                scored.append(tree.rounded.tolist())
                reward, sweeps = max(reward, score(scored[-1])), sweeps + _SWEEPS_AN_EVALUATION
        return sweeps, scored

    def _share_out(self) -> None:
        """Give each idle worker a box. The second joins only if the first round has not closed the tree."""
        busy = max(self._trees, key=lambda tree: tree.depth)
        if busy.depth > 1 and len(self._trees) < WORKERS:
            self._trees.append(Tree(busy.model, busy.box, busy.stop))
            self._trees[-1].take_from(busy)
        for tree in self._trees:
            if busy.depth > 1 and not tree.depth:
                tree.take_from(busy)
