"""How much work, time and how many threads a search may use, and who is told of its progress."""

import copy
import logging
import math
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from time import perf_counter as now_s
from typing import TypeVar

from ehpolicy import units
from ehpolicy.defaults import DEFAULT_GAP, Progress
from ehpolicy.errors import InputError

Item = TypeVar("Item")
Done = TypeVar("Done")

THREADS = os.cpu_count() or 1
# Each result of a map may hold a long history, and a caller that stops early has wasted those under way.
_MAPPED_AT_ONCE = min(THREADS, 4)
# A proof's work counts in multiplications, or what takes as long. This is about half a minute on two cores.
PROOF_WORK = 1.2e11
_SECONDS_BETWEEN_REPORTS = 0.2
_ON_CTRL_C = "Finishing with the best table so far. Ctrl-C again gives it up."
_IS_OVERDUE: ContextVar[Callable[[], bool]] = ContextVar("is_overdue", default=lambda: False)


class Overdue(Exception):
    """Unwinds work that a command can do without."""


def checkpoint() -> None:
    """Raise `Overdue` if optional work is. Every replay calls this, so its callers need no clock."""
    if _IS_OVERDUE.get()():
        raise Overdue


@dataclass
class FitEffort:
    """How much work a fit does. Counting work, and not time, makes it find the same table everywhere."""

    replayed_frames: float = 1.2e8
    """The frames that one local search may replay, which decides how many tables it tries."""
    fewest_tables: int = 500
    """The tables that it tries however long the trace is."""
    pairs_of_other_weather: int = 12
    """The most pairs of a brighter and a darker copy of a short trace, over which a reward is averaged."""
    cases_between_corners: int = 256
    """The most cases near the corners in which a finished table is checked."""
    steps_a_percent_of_margin: int = 40_000
    """The search for a harvest margin strides 1% further for each time this many steps in a replay."""
    cells_for_the_bound: float = 3e8
    """The work of the clairvoyant bound, which decides how fine its grid of charges is."""
    tries_of_a_rival: int = 1000
    """The most settings with which the study tunes a rival controller."""


FIT_EFFORT = FitEffort()
"""The effort of every fit. A test may lower it where the table's quality is not the point."""


class SearchBudget:
    """The limits on a search, and the record of which of them cut it short.

    A search counts its work, so its result does not depend on the machine's speed or load. Only a user's
    time limit brings in the clock. That is one deadline, which all the work of a command shares.
    """

    def __init__(
        self,
        gap: float = DEFAULT_GAP,
        time_limit_s: float | None = None,
        progress: Progress | None = None,
        *,
        quick: bool = False,
        proof_work: float | None = None,
    ) -> None:
        """A `quick` search does a fixed, small amount of work: enough for a hint or a point on a plot.

        A fit ends by itself. A proof may never end, so without a time limit it stops after `proof_work`.
        """
        if not 0 <= gap < 1:
            cure = "give a share from 0 to below 1, such as 1e-4"
            raise InputError(f"--gap: {units.exact(gap)} cannot be used; {cure}")
        if time_limit_s is not None and not time_limit_s >= 0:
            cure = "give a number of seconds"
            raise InputError(f"--time-limit: {units.exact(time_limit_s)} cannot be used; {cure}")
        self.gap, self._progress, self.quick = gap, progress, quick
        self.timed_out = self.ran_out_of_work = False
        self.left_out: set[str] = set()
        """The names of the optional work that was given up."""
        self._proof_work = (proof_work or PROOF_WORK) if time_limit_s is None else math.inf
        self._work_done: Callable[[], int] = lambda: 0
        self._interruption, self._parents = threading.Event(), list[SearchBudget]()
        self._started_s = self._reported_s = now_s()
        self._deadline_s = math.inf if time_limit_s is None else self._started_s + time_limit_s

    def for_another_search(self, quick: bool = False) -> "SearchBudget":
        """Return a budget with the same deadline and Ctrl-C, but its own record of being cut short."""
        other = copy.copy(self)
        other.timed_out = other.ran_out_of_work = False
        other.quick, other._parents = quick or self.quick, []
        other._started_s = other._reported_s = now_s()
        return other

    def part(self, share: float = 1.0, sparing_s: float = 0.0) -> "SearchBudget":
        """Return a budget whose deadline comes after this share of the time left, so that more can follow.

        `sparing_s` are set aside first, up to half of that time. If the part times out, so has this budget.
        """
        if math.isinf(self._deadline_s):
            return self
        other, left_s = copy.copy(self), self._deadline_s - now_s()
        other._parents = [self, *self._parents]
        other._deadline_s -= max(left_s - share * max(left_s - sparing_s, left_s / 2), 0.0)
        return other

    def for_a_proof(self, work_done: Callable[[], int]) -> "SearchBudget":
        """Return a budget that is also exhausted once `work_done` reaches the limit on a proof's work."""
        if self.quick:  # it has tighter limits anyway
            return self
        other = copy.copy(self)
        other._parents, other._work_done = [self, *self._parents], work_done
        return other

    @property
    def interrupted(self) -> bool:
        return self._interruption.is_set()

    def interrupt(self) -> None:
        self._interruption.set()

    @property
    def elapsed_s(self) -> float:
        return now_s() - self._started_s

    @property
    def is_half_spent(self) -> bool:
        is_half_late = 2 * self.elapsed_s > self._deadline_s - self._started_s
        return is_half_late or 2 * self._work_done() > self._proof_work

    def exhausted(self) -> bool:
        """Return whether the search must stop, and record the reason here and in the parent budgets."""
        is_late, is_out_of_work = self._is_past_the_deadline(), self._work_done() >= self._proof_work
        if is_late or is_out_of_work:
            for budget in (self, *self._parents):
                budget.timed_out |= is_late
                budget.ran_out_of_work |= is_out_of_work
        return self.interrupted or is_late or is_out_of_work

    def is_overdue(self) -> bool:
        """Return whether the deadline or Ctrl-C has come, without recording it."""
        return self.interrupted or self._is_past_the_deadline()

    def _is_past_the_deadline(self) -> bool:
        return now_s() >= self._deadline_s

    def optional(
        self, work: Callable[[], Done], name: str | None = None, *, ends_on_ctrl_c: bool = True
    ) -> Done | None:
        """Do the work, but return None if the deadline or Ctrl-C comes first. Then `left_out` gets `name`."""
        token = _IS_OVERDUE.set(self.is_overdue if ends_on_ctrl_c else self._is_past_the_deadline)
        try:
            checkpoint()
            return work()
        except Overdue:
            if name:
                self.left_out.add(name)
            return None
        finally:
            _IS_OVERDUE.reset(token)

    def report(self, describe: Callable[[], str]) -> None:
        """Show the user a line of progress, unless the last one was only just shown."""
        if self._progress and now_s() - self._reported_s >= _SECONDS_BETWEEN_REPORTS:
            self._reported_s = now_s()
            self._progress(f"{self.elapsed_s:.0f} s: {describe()}")

    @contextmanager
    def ending_on_ctrl_c(self) -> Iterator[None]:
        """Let the first Ctrl-C end the work with the best table so far. A second one interrupts as usual."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual):
            yield
            return

        def note_it(*_: object) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, usual)
            with suppress(RuntimeError):  # the signal may come in the middle of a write
                logging.getLogger(__name__).info(_ON_CTRL_C)

        signal.signal(signal.SIGINT, note_it)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)


@contextmanager
def threads_for(budget: SearchBudget) -> Iterator[ThreadPoolExecutor]:
    """Provide threads for several searches at once. The core releases the interpreter's lock as it works.

    An error, or Ctrl-C, ends the searches that share `budget` and does not wait for the rest.
    """
    with ThreadPoolExecutor(THREADS) as threads:
        try:
            yield threads
        except BaseException:
            budget.interrupt()
            threads.shutdown(cancel_futures=True)
            raise


def parallel_map(function: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
    """Yield what `map` would, while the next few are worked out. They keep the caller's deadline."""
    with ThreadPoolExecutor(_MAPPED_AT_ONCE) as threads:
        under_way: deque[Future[Done]] = deque()
        for item in items:
            if len(under_way) == _MAPPED_AT_ONCE:
                yield under_way.popleft().result()
            under_way.append(threads.submit(copy_context().run, function, item))
        while under_way:
            yield under_way.popleft().result()
