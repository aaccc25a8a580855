"""Judges nodes on all cores. A fit spends half of its time in Python, so threads would not do."""

import atexit
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial

from ehpolicy.errors import InputError
from ehpolicy.field.fleets.verdicts import Judged, judge_node
from ehpolicy.field.learning import Learner
from ehpolicy.field.uplinks import Export

Judge = Callable[[dict[str, Export]], Iterator[Judged]]
"""Yields each node's verdict, in the order of the names."""
_learner: Learner


@contextmanager
def workers(learner: Learner, *, with_series: bool) -> Iterator[Judge]:
    """Start the processes. Do so before the log is read, or each would start with a copy of it."""
    if multiprocessing.current_process().daemon:  # such a process may start none
        yield lambda nodes: map(partial(judge_node, learner, with_series=with_series), nodes, nodes.values())
        return
    earlier = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(initializer=_begin, initargs=(learner,))

    def kill() -> None:
        for child in set(multiprocessing.active_children()) - earlier:
            child.kill()

    atexit.register(kill)  # a signal may end the process before `finally`
    try:
        pool.submit(int)
        yield lambda nodes: pool.map(partial(_judge, with_series=with_series), nodes, nodes.values())
    except BrokenProcessPool:
        cure = 'free some memory; in a script, call `fleet` under `if __name__ == "__main__":`'
        raise InputError(f"a process that judges the nodes has ended; {cure}") from None
    finally:
        pool.shutdown(cancel_futures=True)
        atexit.unregister(kill)


def _begin(learner: Learner) -> None:
    """Leave signals to the parent, and end when it does."""
    global _learner
    _learner = learner
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and callable(signal.getsignal(getattr(signal, name))):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _judge(name: str, rows: Export, *, with_series: bool) -> Judged:
    return judge_node(_learner, name, rows, with_series=with_series)
