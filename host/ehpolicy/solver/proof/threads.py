"""Runs the proof in threads, so that a deadline or Ctrl-C can end the core's work from outside."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from ehpolicy.solver.budget import SearchBudget

Done = TypeVar("Done")

WORKERS = 2
_SECONDS_BETWEEN_LOOKS = 0.1
# With no more states than this, the core's longest call takes a fraction of a second.
_FEW_STATES = 500


class ProofThreads:
    """The proof's threads. The thread that waits for them stays in Python, and sees signals and the clock."""

    def __init__(self, budget: SearchBudget, *, states: int) -> None:
        self._budget, self._is_small = budget, states <= _FEW_STATES
        self._pool = ThreadPoolExecutor(WORKERS)
        self.stop = np.zeros(1, np.int64)
        """A flag that the core reads as it works, and that ends its call."""

    def __enter__(self) -> "ProofThreads":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = True
        self._pool.shutdown()

    def run(self, jobs: Sequence[Callable[[], Done]]) -> list[Done]:
        """Run the jobs side by side, and return their results in order."""
        here, elsewhere = (jobs[:1], jobs[1:]) if self._is_small else ([], jobs)
        futures = [self._pool.submit(job) for job in elsewhere]
        results = [job() for job in here]
        while futures and wait(futures, _SECONDS_BETWEEN_LOOKS).not_done:
            if self._budget.is_overdue():
                self.stop[0] = True
        return results + [future.result() for future in futures]
