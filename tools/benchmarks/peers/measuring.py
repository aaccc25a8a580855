"""Time and memory of one call, measured in the same way for the peers and for ehpolicy."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
_PROCESS = Path("/proc/self")


def measure(call: Callable[[], T]) -> tuple[T, float, int | None]:
    """The call's result, its seconds, and the peak of resident bytes above those at its start.

    The memory is None off Linux. Use a fresh process: memory that an earlier call freed is reused unseen.
    """
    try:
        # getrusage cannot do this: its peak is never reset, and starts at the parent process's.
        (_PROCESS / "clear_refs").write_text("5")
        baseline = _status_bytes("VmRSS")
    except OSError:
        baseline = None
    started_s = time.perf_counter()
    result = call()
    elapsed_s = time.perf_counter() - started_s
    return result, elapsed_s, None if baseline is None else _status_bytes("VmHWM") - baseline


def _status_bytes(field: str) -> int:
    (kibibytes,) = re.findall(rf"{field}:\s*(\d+) kB", (_PROCESS / "status").read_text())
    return 1024 * int(kibibytes)
