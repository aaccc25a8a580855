"""Runs other programs: emulators, compilers and mpremote. None outlives us, and nor do its own children."""

import contextlib
import os
import signal
import subprocess
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from ehpolicy.errors import LinkError

_Starting = Future["subprocess.Popen[bytes]"]
_LONGEST_START_S = 2.0
_LONGEST_END_S = 1.0


class Program:
    """A process that works and keeps its temporary files in `folder`. `output` has both its streams."""

    def __init__(self, command: Sequence[str | Path], folder: str | Path, **variables: str) -> None:
        start = partial(
            subprocess.Popen,
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)) | variables,
            # Ctrl-C is for us. POSIX sends it to a session's programs, and Windows to a console's.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        # A signal may leave no time for `kill`. It interrupts only the main thread, so another one starts the
        # program, and the finalizer is in place before that.
        started: _Starting = Future()
        weakref.finalize(self, _kill_once_started, started)
        threading.Thread(target=_start, args=(start, started), daemon=True).start()
        try:
            self._process = started.result()
        except OSError as error:
            raise LinkError(f"{command[0]} does not run ({error.strerror}); replace it") from None
        assert self._process.stdin and self._process.stdout
        self._input, self.output, self.pid = self._process.stdin, self._process.stdout, self._process.pid

    def tell(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # it has died, and its output says why
            self._input.write(data)
            self._input.flush()

    def finish(self, timeout_s: float | None = None) -> tuple[bool, list[str]]:
        """Wait for the program's end. Return whether it succeeded, and the lines that it printed."""
        try:
            printed = self._process.communicate(timeout=timeout_s)[0].decode(errors="replace")
        except subprocess.TimeoutExpired:
            printed = "it took too long"
        finally:
            self.kill()
        code = self._process.returncode
        return code == 0, printed.strip().splitlines() or [f"exit code {code}"]

    def kill(self) -> None:
        if os.name == "nt":
            # A virtual environment's python.exe only starts the real one. Were it killed, that one could
            # still hold the folder as we delete it. So first let both end by themselves, for lack of input.
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                self._input.close()
                self._process.wait(_LONGEST_END_S)
        _kill_group(self._process)
        self._process.wait()
        self.output.close()
        with contextlib.suppress(OSError):
            self._input.close()


def _start(start: Callable[[], "subprocess.Popen[bytes]"], started: _Starting) -> None:
    try:
        started.set_result(start())
    except Exception as error:
        started.set_exception(error)


def _kill_once_started(started: _Starting) -> None:
    with contextlib.suppress(Exception):  # it never started
        _kill_group(started.result(_LONGEST_START_S))


def _kill_group(process: "subprocess.Popen[bytes]") -> None:
    if os.name == "posix" and process.returncode is None:  # after that, its number may be another's
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
