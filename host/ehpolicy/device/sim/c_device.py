"""What sim://c and sim://msp430 share: the host's side of firmware/c/sim/sim_board.h.

The host plays clock, charge sensor, radio and flash controller. A Chip runs the C until it asks for one.
"""

import struct
import time
from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

from ehpolicy.device.sim.target import Gauge, Setup
from ehpolicy.errors import LinkError
from ehpolicy.table.format import MAX_READING, POWER_NOT_STATED
from ehpolicy.table.slots import SLOT_SIZE

QUESTION = struct.Struct("<4H80s32s")  # sim_question
FLASH_BYTES = 2 * SLOT_SIZE

_ANSWER = struct.Struct("<IHH")  # sim_answer, up to its `received`
_BYTES_A_STEP = 128
_CLOCK_PERIOD_MS = 2**32
_CLOCK_AT_BOOT_MS = _CLOCK_PERIOD_MS - 3000  # so that every longer run crosses the wrap


class _Kind(IntEnum):
    LISTEN = 0
    SLEEP = 1
    PRINT = 2
    READ = 3
    SEND = 4
    ERASE = 5
    PROGRAM = 6


Serve = Callable[[bytes], bytes | None]
"""Takes a question, and returns its answer, or None when the node is waiting."""


class Chip(Protocol):
    def boot(self, answer: bytes, serve: Serve) -> None:
        """Lose all RAM, and run from reset until the node waits."""

    def resume(self, answer: bytes, serve: Serve) -> None:
        """End the node's wait, and run until its next."""

    def write_flash(self, offset: int, data: bytes) -> None: ...

    def close(self) -> None: ...


class CDevice:
    """A Device."""

    _input: bytes  # not yet handed to the node
    _printed: bytes  # not yet returned by `step`
    _origin_ms: int  # the host's time at which the node's clock read 0
    _may_skip: bool  # the node sleeps, and its clock is virtual

    def __init__(self, chip: Chip, setup: Setup) -> None:
        self._chip = chip
        self._setup = setup
        self._gauge = Gauge(setup.battery)
        self._flash = bytearray(FLASH_BYTES)
        try:
            self._store(0, b"\xff" * FLASH_BYTES)
            self.restart()
        except BaseException:
            chip.close()
            raise

    def step(self, received: bytes) -> tuple[bytes, float]:
        self._input += received
        if self._may_skip and not self._input:
            self._origin_ms -= self._left_ms()
        if self._input or not self._left_ms():
            data, self._input = self._input[:_BYTES_A_STEP], self._input[_BYTES_A_STEP:]
            self._told_ms = _monotonic_ms() - self._origin_ms
            self._chip.resume(self._answer(0, data), self._serve)
        printed, self._printed = self._printed, b""
        return printed, 0.0 if self._input or self._may_skip else self._left_ms() / 1000

    def restart(self) -> None:
        self._gauge.restarted()
        self._input = self._printed = b""
        self._told_ms = self._due_ms = _CLOCK_AT_BOOT_MS
        self._origin_ms = _monotonic_ms() - _CLOCK_AT_BOOT_MS
        self._may_skip = False
        self._chip.boot(self._answer(min(self._setup.listen_ms, 0xFFFF)), self._serve)

    def close(self) -> None:
        self._chip.close()

    def _left_ms(self) -> int:
        return max(0, self._origin_ms + self._due_ms - _monotonic_ms())

    def _answer(self, value: int, received: bytes = b"") -> bytes:
        return _ANSWER.pack(self._told_ms % _CLOCK_PERIOD_MS, value, len(received)) + received

    def _serve(self, question: bytes) -> bytes | None:
        kind, first, second, printed_length, printed, data = QUESTION.unpack(question)
        self._printed += printed[:printed_length]
        self._gauge.printed(printed[:printed_length])
        if kind in (_Kind.LISTEN, _Kind.SLEEP):
            self._due_ms = self._told_ms + (second << 16 | first)
            self._may_skip = kind == _Kind.SLEEP and self._setup.battery is not None
            return None
        if kind == _Kind.READ:
            return self._answer(min(max(int(self._gauge.read()), 0), MAX_READING))  # a sensor saturates
        if kind == _Kind.SEND and self._setup.on_packet:
            power_cdbm = (second ^ 0x8000) - 0x8000
            self._setup.on_packet(first, None if power_cdbm == POWER_NOT_STATED else power_cdbm)
        elif kind == _Kind.ERASE:
            self._store(first, b"\xff" * second)
        elif kind == _Kind.PROGRAM:
            if self._flash[first : first + second].strip(b"\xff"):
                raise LinkError("the emulated node wrote to flash that it had not erased; check its firmware")
            self._store(first, data[:second])
        return self._answer(0)

    def _store(self, offset: int, data: bytes) -> None:
        if offset + len(data) > FLASH_BYTES:
            raise LinkError("the emulated node wrote to flash outside its slots; check its firmware")
        self._flash[offset : offset + len(data)] = data
        self._chip.write_flash(offset, data)


def _monotonic_ms() -> int:
    return time.monotonic_ns() // 1_000_000
