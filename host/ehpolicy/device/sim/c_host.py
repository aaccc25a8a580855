"""sim://c: the C firmware, compiled for this computer and called through cffi."""

import functools
from pathlib import Path
from typing import Any

import cffi

from ehpolicy.device.sim.c_build import DECLARATIONS, LIBRARY, host_library
from ehpolicy.device.sim.c_device import FLASH_BYTES, HostedFlashDevice
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import LinkError

_JUNK = b"\xa5"  # what RAM holds at power-up: anything but a helpful zero


@functools.cache
def _load(folder: Path) -> tuple[Any, Any]:
    """Return cffi's view of the header, and the loaded library. cffi has no types for either."""
    ffi = cffi.FFI()
    try:
        ffi.cdef((folder / DECLARATIONS).read_text(encoding="utf-8"))
        return ffi, ffi.dlopen(str(folder / LIBRARY))
    except (OSError, cffi.CDefError) as error:
        raise LinkError(
            f"sim://c cannot load its build ({str(error).splitlines()[0]}); "
            f"delete {folder}, and check that the compiler suits this Python"
        ) from None


class HostChip(HostedFlashDevice):
    """A node in this process. All its state is in its own structs, so any number can share the library."""

    def __init__(self, setup: Setup) -> None:
        self._ffi, self._library = _load(host_library(setup.firmware_dir))
        self._sim = self._ffi.new("sim_board *")
        self._question = self._ffi.new("sim_question *")
        self._reply = self._ffi.new("sim_answer *")
        self._slots = self._ffi.new("uint8_t[]", FLASH_BYTES)
        self._ask = self._ffi.callback("void(void)", self._on_question)
        super().__init__(setup)

    def close(self) -> None:
        """The garbage collector frees the structs, once no thread can be running in them."""

    def _run(self, answer: bytes, from_reset: bool) -> None:
        self._failure: BaseException | None = None
        self._ffi.memmove(self._reply, answer, len(answer))
        if from_reset:
            sim, size = self._sim, self._ffi.sizeof("sim_board")
            self._ffi.memmove(sim, _JUNK * size, size)
            sim.board.slots, sim.question, sim.answer = self._slots, self._question, self._reply
            sim.ask = self._ask
            self._library.sim_boot(sim)
        else:
            self._library.sim_turn(self._sim)
        if self._failure:
            raise self._failure
        self._serve(self._ffi.buffer(self._question)[:])

    def _write_flash(self, offset: int, data: bytes) -> None:
        self._ffi.memmove(self._slots + offset, data, len(data))

    def _on_question(self) -> None:
        if self._failure:
            return
        try:
            answer = self._serve(self._ffi.buffer(self._question)[:]) or b""
            self._ffi.memmove(self._reply, answer, len(answer))
        except BaseException as error:  # it cannot pass through C, so it waits until C has returned
            self._failure = error
