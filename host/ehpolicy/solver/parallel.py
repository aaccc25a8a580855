"""Runs long calls of the core on several cores, with the results of running them in turn."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ehpolicy.solver.budget import THREADS

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each result may hold a long history, and a caller that stops early has wasted those that are under way.
_AT_ONCE = min(THREADS, 4)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield what `map` would, while the next few are worked out. They keep the caller's deadline."""
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        under_way: deque[Future[Result]] = deque()
        for item in items:
            if len(under_way) == _AT_ONCE:
                yield under_way.popleft().result()
            under_way.append(threads.submit(contextvars.copy_context().run, function, item))
        while under_way:
            yield under_way.popleft().result()
