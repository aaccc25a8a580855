"""Ctrl-C, SIGTERM and SIGHUP end a command soon and in silence, with 128 and the signal's number.

The command unwinds, so that each `with` tidies up. Where it cannot, the process ends on the spot: then only
`atexit` tidies up, which is how temporary folders, drafts and emulators go.
"""

import _thread
import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_UNWINDING_S, _TIDYING_S = 1.0, 5
# An exception inside an import is printed by C code, is lost, or comes out as another.
_FRAGILE_PACKAGES = ("importlib", "_frozen_importlib")

_received: list[int] = []
_ending = threading.RLock()


@contextmanager
def while_starting() -> Iterator[None]:
    """End at once on Ctrl-C. This is for the imports before `main`, which leave nothing to tidy."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler and _is_main_thread()
    with _handling([signal.SIGINT] if is_ours else [], _end_now):
        yield


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Turn signals into exceptions that unwind the command, which must have the process to itself."""
    numbers = _heeded([signal.SIGINT, *_TERMINATING])
    for number in numbers:
        signal.signal(number, _stop)
    sys.unraisablehook = _repeat_a_lost_signal
    if os.name == "posix":
        woken, waking = os.pipe()
        os.set_blocking(waking, False)
        signal.set_wakeup_fd(waking, warn_on_full_buffer=False)
        threading.Thread(target=_watch, args=(woken,), name="signals", daemon=True).start()
    try:
        yield
    finally:
        for number in numbers:  # there is nothing more to unwind
            signal.signal(number, _end_now)
        if _received:
            _end_now(_received[0])


@contextmanager
def stopping_as_on_ctrl_c() -> Iterator[None]:
    """Treat any of the signals as the proper end of work that runs until it is stopped.

    That includes a Ctrl-C which a shell's `&` would have us ignore.
    """

    def interrupt(number: int, _: object) -> None:
        _received.append(number)
        raise KeyboardInterrupt

    waking = signal.set_wakeup_fd(-1)
    try:
        with _handling([signal.SIGINT, *_heeded(_TERMINATING)], interrupt):
            yield
        _received.clear()
    finally:
        signal.set_wakeup_fd(waking, warn_on_full_buffer=False)


def _heeded(numbers: list[signal.Signals]) -> list[signal.Signals]:
    """Return the signals that the caller does not have us ignore, as `nohup` does."""
    return [number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN]


@contextmanager
def _handling(numbers: list[signal.Signals], handler: Callable[[int, object], None]) -> Iterator[None]:
    usual = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, before in usual.items():
            signal.signal(number, before)


def _stop(number: int, _: object) -> None:
    if any(earlier in _TERMINATING for earlier in _received):
        return  # it would cut the tidying short, and `_watch` is counting
    _received.append(number)
    if _is_anywhere_fragile():
        _end_now(number)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _is_anywhere_fragile() -> bool:
    frame: FrameType | None
    for frame in sys._current_frames().values():
        while frame:
            if str(frame.f_globals.get("__name__")).partition(".")[0] in _FRAGILE_PACKAGES:
                return True
            frame = frame.f_back
    return False


def _watch(woken: int) -> None:
    """End the process a second after a signal, in case it cannot unwind.

    Python runs no handler while the main thread is in compiled code, and unwinding waits for workers.
    """
    if (number := os.read(woken, 1)[0]) == signal.SIGINT:  # a search takes the first as its cue to finish
        number = os.read(woken, 1)[0]
    time.sleep(_UNWINDING_S)
    _end_now(number)


def _repeat_a_lost_signal(lost: "sys.UnraisableHookArgs") -> None:
    """Raise Ctrl-C again if it was lost in a finalizer or a callback from C, which no exception leaves."""
    if not _received:
        sys.__unraisablehook__(lost)
    elif lost.exc_type is KeyboardInterrupt:
        again = threading.Timer(0.05, _thread.interrupt_main)
        again.daemon = True
        again.start()


def _end_now(number: int, _: object = None) -> NoReturn:
    for each in _heeded([signal.SIGINT, *_TERMINATING]) if _is_main_thread() else []:
        signal.signal(each, signal.SIG_IGN)
    if os.name == "posix":
        signal.alarm(_TIDYING_S)  # in case tidying needs a lock that an interrupted thread holds
    with _ending:
        try:
            atexit._run_exitfuncs()
        finally:
            os._exit(128 + number)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
