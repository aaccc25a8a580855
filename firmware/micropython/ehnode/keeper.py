"""How a Policy keeps its state and its time through a deep sleep. See docs/guide/boards.md."""

import struct
import sys
import time

import machine
from micropython import const

from ehnode import chip

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_STATE_SIZE = const(16)
_RTC_MARK = b"\xffEH"  # no text starts so
_LONGEST_UNTIMED_SLEEP_MS = const(3_600_000)  # rp2 raises from 71.6 minutes on
# WATCHDOG_SCRATCH0, from the Pico SDK. It and the next three registers outlast any reset but a loss of power.
_SCRATCH_ADDRESSES = {"RP2040": 0x4005800C, "RP2350": 0x400D800C}


class Keeper:
    """Keeps the state in the best place that this chip has, with the file `path` as the last resort.

    An esp32's clock runs on through deep sleep. Elsewhere the keeper takes the sleep to have lasted as long
    as it was told, on a clock that reads 0 when the sleep ends.
    """

    shortest_ms = 0  # any sleep may be a deep one

    def __init__(self, path: str) -> None:
        self._memory = _best_memory(path)
        self._has_clock = hasattr(machine, "DEEPSLEEP_RESET")
        self._woke, self._clock_ms = True, 0  # on a PC, where each run of the program is a wake
        if hasattr(machine, "reset_cause"):
            # An rp2 ends its deep sleep with a reset by the watchdog.
            cause = getattr(machine, "DEEPSLEEP_RESET" if self._has_clock else "WDT_RESET", None)
            self._woke = machine.reset_cause() == cause
            self._clock_ms = time.ticks_ms()  # type: ignore[assignment]

    def take_state(self) -> bytes:
        """Return the state that was stored last, if this boot is a wake from deep sleep."""
        return self._memory.read() if self._woke else b""

    def forget(self) -> None:
        self._memory.write(b"")

    def sleep(self, state: bytes, duration_ms: int) -> None:
        """Store `state`, and leave the sleep itself to the user's program."""
        self._memory.write(state)

    def plan_sleep(self, wait_ms: int) -> int:
        """Return how much of `wait_ms` this chip can sleep at once, and expect such a sleep from now."""
        sleep_ms = max(wait_ms, 1)  # deepsleep(0) may never wake
        if not self._has_clock:
            sleep_ms = min(sleep_ms, _LONGEST_UNTIMED_SLEEP_MS)
        self._clock_ms = -sleep_ms
        return sleep_ms

    def week_ms(self) -> int:
        return chip.week_ms() if self._has_clock else self._clock_ms


def _best_memory(path: str) -> "_Cells | _File":
    is_rp2, has_rtc_memory = sys.platform == "rp2", chip.keeps_rtc_memory()
    if (is_rp2 or has_rtc_memory) and hasattr(machine, "mem_backup"):  # from MicroPython 1.29
        cells: Any = machine.mem_backup()
        count = _STATE_SIZE // cells.itemsize
        return _Cells(cells, range(len(cells) - count, len(cells)))  # RTC.memory fills it from the front
    if is_rp2 and chip.name() in _SCRATCH_ADDRESSES:
        first = _SCRATCH_ADDRESSES[chip.name()]
        return _Cells(machine.mem32, range(first, first + _STATE_SIZE, 4))
    return _RtcMemory(path) if has_rtc_memory else _File(path)


class _Cells:
    """16 bytes or 4 words of a memory. A register takes only whole words."""

    def __init__(self, cells: "Any", indices: "Sequence[int]") -> None:  # noqa: ANN401 - mem32 has no type
        self._cells, self._indices = cells, indices
        self._format, self._mask = ("<4I", 0xFFFFFFFF) if len(indices) == 4 else ("16B", 0xFF)

    def read(self) -> bytes:
        return struct.pack(self._format, *[self._cells[index] & self._mask for index in self._indices])

    def write(self, state: bytes) -> None:
        for place, value in enumerate(struct.unpack(self._format, state or bytes(_STATE_SIZE))):
            self._cells[self._indices[place]] = value


class _File:
    """A file, which is written only when the state changes, to spare the flash."""

    def __init__(self, path: str) -> None:
        self._path = path

    def read(self) -> bytes:
        return read_file(self._path)

    def write(self, state: bytes) -> None:
        if state != read_file(self._path):
            try:
                with open(self._path, "wb") as file:
                    file.write(state)
            except OSError:
                raise OSError(
                    self._path + " cannot be written; give a directory that exists and has room"
                ) from None


class _RtcMemory(_File):
    """`RTC.memory`, which is written only as a whole. Where the program has data there, the file serves."""

    def read(self) -> bytes:
        held = machine.RTC().memory()
        if not held.startswith(_RTC_MARK):
            return super().read()
        machine.RTC().memory(b"")  # so that the program does not take the state for its own data
        return held[len(_RTC_MARK) :]

    def write(self, state: bytes) -> None:
        held = machine.RTC().memory()
        if held and not held.startswith(_RTC_MARK):
            super().write(state)
        else:
            machine.RTC().memory(state and _RTC_MARK + state)
            super().write(b"")  # an older state must not come back


def read_file(path: str) -> bytes:
    """Return a file's content, or nothing if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return bytes(file.read())
    except OSError:
        return b""
