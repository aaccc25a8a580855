"""Ctrl-C, SIGTERM and SIGHUP end a command soon and in silence, with 128 and the signal's number.

The process ends on the spot, because an exception that a signal raises can be lost in an import, a finalizer
or a callback from C. So only `atexit` tidies up, which is how temporary folders, drafts and emulators go.
"""

import atexit
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_HANDLER_PATIENCE_S, _TIDYING_S = 1.0, 5

_ending = threading.RLock()


def end_on_signals() -> None:
    """Let each of the signals end the process from now on."""
    command_pid = os.getpid()

    def end(number: int, _: object) -> None:
        if os.getpid() == command_pid:  # a forked worker has this handler until it sets its own
            _end_now(number)

    for number in _heeded([signal.SIGINT, *_TERMINATING]):
        signal.signal(number, end)
    if os.name == "posix":
        woken, waking = os.pipe()
        os.set_blocking(waking, False)
        signal.set_wakeup_fd(waking, warn_on_full_buffer=False)
        threading.Thread(target=_watch, args=(woken,), name="signals", daemon=True).start()


@contextmanager
def stopping_as_on_ctrl_c() -> Iterator[None]:
    """Raise KeyboardInterrupt for any of the signals, as the proper end of work that runs until stopped.

    That includes a Ctrl-C which a shell's `&` would have us ignore.
    """
    waking = signal.set_wakeup_fd(-1)
    numbers = [signal.SIGINT, *_heeded(_TERMINATING)]
    usual = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(waking, warn_on_full_buffer=False)


def _heeded(numbers: list[signal.Signals]) -> list[signal.Signals]:
    """Return the signals that the caller does not have us ignore, as `nohup` does."""
    return [number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN]


def _watch(woken: int) -> None:
    """End the process a second after a signal, since no handler runs while the main thread is in C."""
    if (number := os.read(woken, 1)[0]) == signal.SIGINT:  # a search takes the first as its cue to finish
        number = os.read(woken, 1)[0]
    time.sleep(_HANDLER_PATIENCE_S)
    _end_now(number)


def _end_now(number: int) -> NoReturn:
    if threading.current_thread() is threading.main_thread():  # a second signal must not cut tidying short
        for each in [signal.SIGINT, *_TERMINATING]:
            signal.signal(each, signal.SIG_IGN)
    if os.name == "posix":
        signal.alarm(_TIDYING_S)  # in case tidying needs a lock that an interrupted thread holds
    with _ending:
        try:
            atexit._run_exitfuncs()
        finally:
            os._exit(128 + number)
