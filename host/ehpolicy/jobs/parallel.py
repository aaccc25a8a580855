"""Several searches at once. Threads do, because compiled code releases the interpreter's lock."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from ehpolicy.solver.budget import SearchBudget


@contextmanager
def threads_for(budget: SearchBudget) -> Iterator[ThreadPoolExecutor]:
    """An error, or Ctrl-C, ends the searches that share `budget` and does not wait for the rest."""
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        try:
            yield threads
        except BaseException:
            budget.interrupt()
            threads.shutdown(cancel_futures=True)
            raise
