"""Standard output and standard error that may be full, closed, or a pipe that nobody reads any more."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, cast

from ehpolicy.errors import InputError

if TYPE_CHECKING:
    from typing_extensions import Buffer

_STDOUT, _STDERR = 1, 2
_NO_READER = 141  # as a shell shows the end by SIGPIPE


class _Outlet(io.BufferedWriter):
    """A buffer that discards everything after a failure, so that no later flush can fail again.

    The guard must sit above the buffer. A signal can raise an exception in any Python code, and below the
    buffer that would make a finished write look failed, so that its bytes were sent a second time.
    """

    def write(self, data: "Buffer") -> int:
        with self._guarding():
            return super().write(data)
        return memoryview(data).nbytes

    def flush(self) -> None:
        with self._guarding():
            super().flush()

    @contextmanager
    def _guarding(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
            if self.fileno() != _STDOUT:
                return
            if isinstance(error, BrokenPipeError):
                sys.exit(_NO_READER)
            raise InputError(
                f"cannot write to standard output: {error.strerror}; send it to another place"
            ) from None


def guard_streams() -> None:
    """Make a result that cannot be written end the command. Lost remarks, or a closed stream, do not."""
    # Fill the place of each closed stream, or the next file to be opened would get what is meant for it.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        os.set_inheritable(descriptor, True)
    if sys.stdout is sys.__stdout__:
        sys.stdout = _guarded(sys.stdout, _STDOUT)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _guarded(sys.stderr, _STDERR)
    os.close(descriptor)


def _guarded(stream: TextIO | None, descriptor: int) -> TextIO:
    raw: io.RawIOBase
    if stream is None:
        raw, encoding = io.FileIO(descriptor, "w", closefd=False), "utf-8"
    else:
        stream.flush()
        raw, encoding = cast(io.RawIOBase, getattr(stream.buffer, "raw", stream.buffer)), stream.encoding
    # Where Python would refuse a sign that the encoding lacks, such as µ, it is spelt out.
    errors = stream.errors if stream and stream.errors != "strict" else "backslashreplace"
    return io.TextIOWrapper(_Outlet(raw), encoding, errors, line_buffering=True)
