"""sim://cortex-m: the C firmware on the Cortex-M0 of QEMU's micro:bit, with its slots in that chip's flash.

firmware/c/microbit/main.c is the other side, behind the chip's UART.
"""

import struct

from ehpolicy.device.programs import Program
from ehpolicy.device.sim.c_build import CORTEX_M, IMAGE, microbit_image
from ehpolicy.device.sim.c_device import QUESTION, CDevice, next_output
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import LinkError

_BEFORE_PRINTED = struct.Struct("<4H")  # sim_question, up to its `printed_length`
_ANSWER_FOLLOWS, _RESET = b"\0", b"\1"
# No network, display or monitor, and no byte on the UART is special.
_MACHINE = ("-machine", "microbit", "-nodefaults", "-display", "none")
_UART = ("-chardev", "stdio,id=uart,signal=off", "-serial", "chardev:uart")


class Microbit(CDevice):
    def __init__(self, setup: Setup) -> None:
        qemu, folder = CORTEX_M.tool("qemu-system-arm"), microbit_image(setup.firmware_dir)
        self._program = Program([qemu, *_MACHINE, *_UART, "-kernel", IMAGE], folder)
        # QEMU ignores the end of its input, so it would outlive a host that is killed outright.
        self._watcher = Program(["/bin/sh", "-c", f"read line; kill -9 {self._program.pid}"], folder)
        self._has_run = False
        super().__init__(setup)

    def close(self) -> None:
        self._watcher.kill()
        self._program.kill()

    def _run(self, answer: bytes, from_reset: bool) -> None:
        if from_reset:
            if self._has_run:
                self._program.tell(_RESET)
            self._has_run = True
            self._question()  # Until the chip asks, its UART would lose the answer.
        reply: bytes | None = answer
        while reply is not None:
            self._program.tell(_ANSWER_FOLLOWS + reply)
            reply = self._serve(self._question())

    def _question(self) -> bytes:
        output = b""
        while not _is_whole(output) and (more := next_output(self._program, chip="Cortex-M")):
            output += more
        if not _is_whole(output) or _is_text(output):
            said = " ".join(output.decode(errors="replace").split())
            raise LinkError(f"QEMU stopped with '{said}'; check the firmware and qemu-system-arm")
        return output.ljust(QUESTION.size, b"\0")


def _is_text(output: bytes) -> bool:
    """Tell a complaint, of QEMU or of the firmware, from a question, whose kind has no high byte."""
    return any(output[1:2])


def _is_whole(output: bytes) -> bool:
    if _is_text(output):
        return output.endswith(b"\n")
    printed_length = len(output) - _BEFORE_PRINTED.size
    return printed_length >= 0 and printed_length >= _BEFORE_PRINTED.unpack_from(output)[-1]
