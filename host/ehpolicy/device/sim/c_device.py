"""What the targets in C share: the host's side of firmware/c/sim/sim_board.h.

The host plays clock, charge sensor, radio and loads. A subclass runs the C until it asks for one.
"""

import os
import select
import struct
from abc import abstractmethod
from enum import IntEnum

from ehpolicy.device.programs import Program
from ehpolicy.device.sim.target import Device, Setup
from ehpolicy.errors import LinkError
from ehpolicy.table.slots import SLOT_SIZE
from ehpolicy.table.zones import stated_power

QUESTION = struct.Struct("<4H80s32s")  # sim_question
FLASH_BYTES = 2 * SLOT_SIZE

_ANSWER = struct.Struct("<IHH")  # sim_answer, up to its `received`
_CLOCK_PERIOD_MS = 2**32
_PATIENCE_S = 20.0


class _Kind(IntEnum):
    LISTEN = 0
    SLEEP = 1
    PRINT = 2
    READ = 3
    SEND = 4
    ERASE = 5
    PROGRAM = 6
    SWITCH = 7


def next_output(simulator: Program, *, chip: str) -> bytes:
    """Return what a simulator prints next, or nothing if it has ended."""
    if not select.select([simulator.output], [], [], _PATIENCE_S)[0]:
        raise LinkError(f"the emulated {chip} hangs; check its firmware for an endless loop")
    return os.read(simulator.output.fileno(), 1 << 16)


class CDevice(Device):
    """A target that runs the C firmware."""

    @abstractmethod
    def _run(self, answer: bytes, from_reset: bool) -> None:
        """Give the node `answer`, and `_serve` its questions until it waits."""

    def _boot(self) -> None:
        self._run(self._answer(min(self._setup.listen_ms, 0xFFFF)), from_reset=True)

    def _resume(self, received: bytes) -> None:
        self._run(self._answer(0, received), from_reset=False)

    def _answer(self, value: int, received: bytes = b"") -> bytes:
        return _ANSWER.pack(self.woke_ms % _CLOCK_PERIOD_MS, value, len(received)) + received

    def _serve(self, question: bytes) -> bytes | None:
        """Return the answer to `question`, or None when the node is waiting."""
        kind, first, second, printed_length, printed, _ = QUESTION.unpack(question)
        self._on_print(printed[:printed_length])
        if kind in (_Kind.LISTEN, _Kind.SLEEP):
            self._on_wait(second << 16 | first, asleep=kind == _Kind.SLEEP)
            return None
        if kind == _Kind.READ:
            return self._answer(self._on_read())
        if kind == _Kind.SEND and self._setup.on_packet:
            self._setup.on_packet(first, stated_power((second ^ 0x8000) - 0x8000))  # in two's complement
        if kind == _Kind.SWITCH and self._setup.on_loads:
            self._setup.on_loads(first)
        return self._answer(0)


class HostedFlashDevice(CDevice):
    """A chip whose simulator has no flash controller, so that the host plays that too."""

    def __init__(self, setup: Setup) -> None:
        self._flash = bytearray(FLASH_BYTES)
        self._store(0, b"\xff" * FLASH_BYTES)
        super().__init__(setup)

    @abstractmethod
    def _write_flash(self, offset: int, data: bytes) -> None: ...

    def _serve(self, question: bytes) -> bytes | None:
        kind, offset, length, _, _, data = QUESTION.unpack(question)
        if kind == _Kind.ERASE:
            self._store(offset, b"\xff" * length)
        elif kind == _Kind.PROGRAM:
            if self._flash[offset : offset + length].strip(b"\xff"):
                raise LinkError("the emulated node wrote to flash that it had not erased; check its firmware")
            self._store(offset, data[:length])
        return super()._serve(question)

    def _store(self, offset: int, data: bytes) -> None:
        if offset + len(data) > FLASH_BYTES:
            raise LinkError("the emulated node wrote to flash outside its slots; check its firmware")
        self._flash[offset : offset + len(data)] = data
        self._write_flash(offset, data)
