"""sim://msp430: the C firmware, cross-compiled and run in mspdebug's simulator.

The simulator has no UART, ADC or radio. The image stops at a breakpoint with a question in RAM.
"""

import contextlib
import os
import re
import select
import subprocess
from pathlib import Path

from ehpolicy.device.sim.c_build import IMAGE, msp430_image, msp430_tool
from ehpolicy.device.sim.c_device import QUESTION, CDevice, Serve
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import LinkError
from ehpolicy.table.slots import SLOT_ADDRESSES

_BYTES_A_COMMAND = 256  # mspdebug's lines hold 1,023 characters
_PATIENCE_S = 20.0
_DUMP_ROW = re.compile(rb"^ +[0-9a-f]+:((?: [0-9a-f]{2})+) +\|.*\n", re.MULTILINE)


def start(setup: Setup) -> CDevice:
    return CDevice(Simulator(setup.firmware_dir), setup)


class Simulator:
    """A Chip."""

    def __init__(self, source_dir: Path | None = None) -> None:
        program, folder = msp430_tool("mspdebug"), msp430_image(source_dir)
        # Read as a script, commands bypass the slow line editor, and the first that fails ends the program.
        commands = [f"prog {IMAGE}", "setbreak sim_halt", "read /dev/stdin"]
        try:
            self._process = subprocess.Popen(
                [program, "-n", "-q", "sim", *commands],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                cwd=folder,
                start_new_session=True,  # Ctrl-C is for us; it ends when its input does
            )
        except OSError as error:
            raise LinkError(f"mspdebug does not run here ({error.strerror}); reinstall it") from None
        assert self._process.stdin and self._process.stdout
        self._commands, self._output = self._process.stdin, self._process.stdout

    def boot(self, answer: bytes, serve: Serve) -> None:
        self._tell("reset")
        self.resume(answer, serve)

    def resume(self, answer: bytes, serve: Serve) -> None:
        reply: bytes | None = answer
        while reply is not None:
            self._tell(f"mw answer {reply.hex(' ')}\nrun\nmd question {QUESTION.size}")
            reply = serve(self._question())

    def write_flash(self, offset: int, data: bytes) -> None:
        for start in range(0, len(data), _BYTES_A_COMMAND):
            address = SLOT_ADDRESSES[0] + offset + start
            self._tell(f"mw {address:#x} {data[start : start + _BYTES_A_COMMAND].hex(' ')}")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._output.close()
        with contextlib.suppress(OSError):
            self._commands.close()

    def _tell(self, commands: str) -> None:
        with contextlib.suppress(OSError):  # it has died, and its last words say why
            self._commands.write(commands.encode() + b"\n")
            self._commands.flush()

    def _question(self) -> bytes:
        output = question = b""
        while len(question) < QUESTION.size:
            if not select.select([self._output], [], [], _PATIENCE_S)[0]:
                raise LinkError("the emulated MSP430 hangs; check its firmware for an endless loop")
            if not (more := os.read(self._output.fileno(), 1 << 16)):
                last_words = " ".join(output.decode(errors="replace").splitlines()[-2:])
                raise LinkError(f"mspdebug stopped with '{last_words}'; check the firmware and mspdebug")
            output += more
            question = bytes.fromhex(b"".join(_DUMP_ROW.findall(output)).decode())
        return question
