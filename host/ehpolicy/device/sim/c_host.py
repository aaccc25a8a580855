"""sim://c: the C firmware, compiled for this computer and called through cffi."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cffi

from ehpolicy.device.sim.c_build import DECLARATIONS, LIBRARY, host_library
from ehpolicy.device.sim.c_device import FLASH_BYTES, CDevice, Serve
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import LinkError

_JUNK = b"\xa5"  # what RAM holds at power-up: anything but a helpful zero


def start(setup: Setup) -> CDevice:
    return CDevice(HostChip(setup.firmware_dir), setup)


@functools.cache
def load(folder: Path) -> tuple[Any, Any]:
    """cffi's view of the header, and the library."""
    ffi = cffi.FFI()
    try:
        ffi.cdef((folder / DECLARATIONS).read_text(encoding="utf-8"))
        return ffi, ffi.dlopen(str(folder / LIBRARY))
    except (OSError, cffi.CDefError) as error:
        raise LinkError(
            f"sim://c cannot load its build ({str(error).splitlines()[0]}); "
            f"delete {folder}, and check that the compiler suits this Python"
        ) from None


class HostChip:
    """A Chip. All of a node's state is in its own structs, so any number can share the library."""

    _serve: Serve

    def __init__(self, source_dir: Path | None = None) -> None:
        self._ffi, self._library = load(host_library(source_dir))
        self._sim = self._ffi.new("sim_board *")
        self._question = self._ffi.new("sim_question *")
        self._answer = self._ffi.new("sim_answer *")
        self._flash = self._ffi.new("uint8_t[]", FLASH_BYTES)
        self._ask = self._ffi.callback("void(void)", self._on_question)
        self._failure: BaseException | None = None

    def boot(self, answer: bytes, serve: Serve) -> None:
        sim, size = self._sim, self._ffi.sizeof("sim_board")
        self._ffi.memmove(sim, _JUNK * size, size)
        sim.board.slots, sim.question, sim.answer = self._flash, self._question, self._answer
        sim.ask = self._ask
        self._run(self._library.sim_boot, answer, serve)

    def resume(self, answer: bytes, serve: Serve) -> None:
        self._run(self._library.sim_turn, answer, serve)

    def write_flash(self, offset: int, data: bytes) -> None:
        self._ffi.memmove(self._flash + offset, data, len(data))

    def close(self) -> None:
        """The garbage collector frees the structs, once no thread can be running in them."""

    def _run(self, function: Callable[[Any], None], answer: bytes, serve: Serve) -> None:
        self._serve, self._failure = serve, None
        self._ffi.memmove(self._answer, answer, len(answer))
        function(self._sim)
        if self._failure:
            raise self._failure
        serve(self._ffi.buffer(self._question)[:])

    def _on_question(self) -> None:
        if self._failure:
            return
        try:
            answer = self._serve(self._ffi.buffer(self._question)[:]) or b""
            self._ffi.memmove(self._answer, answer, len(answer))
        except BaseException as error:  # it cannot pass through C, so it waits until C has returned
            self._failure = error
