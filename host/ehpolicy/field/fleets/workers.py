"""Judges nodes on all cores. A fit spends half of its time in Python, so threads would not do."""

import atexit
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial

from ehpolicy.errors import InputError
from ehpolicy.field.fleets.verdicts import Judged, judge_node
from ehpolicy.field.learning import Learner
from ehpolicy.field.uplinks import Export
from ehpolicy.solver.budget import THREADS

# To start a process may take as long as to judge this many nodes.
_NODES_A_WORKER = 4
_learner: Learner


def judged_nodes(learner: Learner, nodes: dict[str, Export], *, with_series: bool) -> Iterator[Judged]:
    """Yield each node's verdict, in the order of `nodes`."""
    if (count := min(THREADS, len(nodes) // _NODES_A_WORKER)) < 2:
        yield from map(partial(judge_node, learner, with_series=with_series), nodes, nodes.values())
        return
    with _workers(learner, count) as workers:
        yield from workers.map(partial(_judge, with_series=with_series), nodes, nodes.values())


@contextmanager
def _workers(learner: Learner, count: int) -> Iterator[ProcessPoolExecutor]:
    earlier = set(multiprocessing.active_children())
    workers = ProcessPoolExecutor(count, initializer=_begin, initargs=(learner,))

    def kill() -> None:
        for child in set(multiprocessing.active_children()) - earlier:
            child.kill()

    atexit.register(kill)  # a signal may end the process before `finally`
    try:
        yield workers
    except BrokenProcessPool:
        cure = 'free some memory; in a script, call `fleet` under `if __name__ == "__main__":`'
        raise InputError(f"a process that judges the nodes has ended; {cure}") from None
    finally:
        workers.shutdown(cancel_futures=True)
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
