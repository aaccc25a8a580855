"""The point at which overdue work is given up."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Overdue(Exception):
    """Unwinds work that a command can do without."""


_IS_OVERDUE: ContextVar[Callable[[], bool]] = ContextVar("is_overdue", default=lambda: False)


@contextmanager
def giving_up_when(is_overdue: Callable[[], bool]) -> Iterator[None]:
    """For the checkpoints in this thread."""
    token = _IS_OVERDUE.set(is_overdue)
    try:
        yield
    finally:
        _IS_OVERDUE.reset(token)


def checkpoint() -> None:
    """Every replay passes one, so that work made of replays needs no clock of its own."""
    if _IS_OVERDUE.get()():
        raise Overdue
