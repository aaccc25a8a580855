"""Checkpoints, at which optional work is given up once it is overdue."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Overdue(Exception):
    """Unwinds work that a command can do without."""


_IS_OVERDUE: ContextVar[Callable[[], bool]] = ContextVar("is_overdue", default=lambda: False)


@contextmanager
def giving_up_when(is_overdue: Callable[[], bool]) -> Iterator[None]:
    """Make this thread's checkpoints raise `Overdue` once `is_overdue` returns true."""
    token = _IS_OVERDUE.set(is_overdue)
    try:
        yield
    finally:
        _IS_OVERDUE.reset(token)


def checkpoint() -> None:
    """Raise `Overdue` if the work is. Every replay calls this, so its callers need no clock of their own."""
    if _IS_OVERDUE.get()():
        raise Overdue
