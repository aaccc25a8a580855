"""Two workers share the tree. They meet after each spell of work, so its path does not depend on timing."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ehpolicy.solver.proof.relaxation import Work
from ehpolicy.solver.proof.root import Root
from ehpolicy.solver.proof.tree import Choice, Stack, explore

_CELLS_A_SPELL = 20_000_000
_MOST_SWEEPS_A_SPELL = 4000
_SWEEPS_AN_EVALUATION = 30

Scorer = Callable[[list[int]], float]
Cutoff = Callable[[float], float]


class _Worker:
    def __init__(self, root: Root, stack: Stack, depth: int, work: Work, choice: Choice) -> None:
        self.root, self.stack, self.depth, self.work, self.choice = root, stack, depth, work, choice
        self.pruned = 0.0

    def explore(self, reward: float, cutoff_for: Cutoff, score: Scorer) -> tuple[int, list[list[int]]]:
        """One spell. Returns its sweeps, and the policies that it scored."""
        problem, scored = self.root.problem, []
        sweeps = allowed = min(_CELLS_A_SPELL // len(problem.kernel.cells) + 1, _MOST_SWEEPS_A_SPELL)
        while self.depth and sweeps > 0:
            self.stack = self.stack.with_room_above(self.depth)
            cutoff, patience = cutoff_for(reward), self.root.patience
            self.depth, pruned, promising, sweeps = explore(
                problem, self.stack, self.depth, self.work, self.choice, cutoff, patience, sweeps
            )
            self.pruned = max(self.pruned, pruned)
            if promising:
                scored.append(self.choice.rounded.tolist())
                reward, sweeps = max(reward, score(scored[-1])), sweeps - _SWEEPS_AN_EVALUATION
        return allowed - sweeps, scored

    def take_from(self, other: "_Worker") -> None:
        """The other's oldest box, which is its largest."""
        for own, others in zip(self.stack, other.stack, strict=True):
            own[0] = others[0]
            others[: other.depth - 1] = others[1 : other.depth].copy()
        self.depth, other.depth = 1, other.depth - 1


class Workers:
    def __init__(self, root: Root) -> None:
        self._whole_space = root.stack.boxes[0].copy()
        self._workers = [_Worker(root, root.stack, 1, root.work, root.choice)]

    @property
    def done(self) -> bool:
        return not any(worker.depth for worker in self._workers)

    @property
    def bound(self) -> float:
        """On every policy that has not been scored."""
        return max(float(np.max(w.stack.bounds[: w.depth], initial=w.pruned)) for w in self._workers)

    def spell(
        self, thread: ThreadPoolExecutor, reward: float, cutoff_for: Cutoff, score: Scorer
    ) -> tuple[int, list[list[int]]]:
        self._share_out()
        first, *others = (worker for worker in self._workers if worker.depth)
        elsewhere = [thread.submit(worker.explore, reward, cutoff_for, score) for worker in others]
        spells = [first.explore(reward, cutoff_for, score), *(job.result() for job in elsewhere)]
        return sum(sweeps for sweeps, _ in spells), [point for _, scored in spells for point in scored]

    def _share_out(self) -> None:
        """The second worker joins only when the first spell has not closed the tree."""
        busy = max(self._workers, key=lambda worker: worker.depth)
        if busy.depth > 1 and len(self._workers) == 1:
            problem, box = busy.root.problem, self._whole_space
            work = Work.of(problem, box)
            self._workers.append(_Worker(busy.root, Stack.of(problem, box), 0, work, Choice.of(work, box)))
        for worker in self._workers:
            if busy.depth > 1 and not worker.depth:
                worker.take_from(busy)
