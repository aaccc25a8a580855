"""Standard output and standard error that may be full, closed, or a pipe that nobody reads any more."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ehpolicy.errors import InputError

_STDOUT, _STDERR = 1, 2
_NO_READER = 141  # as a shell shows the end by SIGPIPE


class _Outlet(io.TextIOWrapper):
    """A stream that discards everything after a failure, so that no later flush can fail again."""

    def write(self, text: str) -> int:
        with self._guarding():
            super().write(text)
        return len(text)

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
            # Windows reports a pipe without a reader as an invalid argument.
            if isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == errno.EINVAL):
                sys.exit(_NO_READER)
            raise InputError(
                f"cannot write to standard output: {error.strerror}; send it to another place"
            ) from None


def guard_streams() -> None:
    """Make a result that cannot be written end the command. Lost remarks, or a closed stream, do not."""
    # Fill the place of each closed stream, or the next file to be opened would get what is meant for it.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if sys.stdout is sys.__stdout__:
        sys.stdout = _guarded(sys.stdout)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _guarded(sys.stderr)


def _guarded(stream: TextIO | None) -> TextIO:
    if stream is None:  # it was closed
        return io.StringIO()
    # Where Python would refuse a sign that the encoding lacks, such as µ, it is spelt out.
    # On Windows a file or a pipe has a code page with "surrogateescape", which refuses it too.
    refuses = stream.errors == "strict" or (stream.errors == "surrogateescape" and stream.encoding != "utf-8")
    errors = "backslashreplace" if refuses else stream.errors
    return _Outlet(stream.buffer, stream.encoding, errors, line_buffering=True)
