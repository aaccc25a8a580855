"""sim://msp430: the C firmware, cross-compiled and run in mspdebug's simulator.

The simulator has no UART, ADC or radio. The image stops at a breakpoint with a question in RAM.
"""

import re

from ehpolicy.device.programs import Program
from ehpolicy.device.sim.c_build import IMAGE, MSP430, msp430_image
from ehpolicy.device.sim.c_device import QUESTION, HostedFlashDevice, next_output
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import LinkError
from ehpolicy.table.slots import SLOT_ADDRESSES

_BYTES_A_COMMAND = 256  # mspdebug's lines hold 1,023 characters
_DUMP_ROW = re.compile(rb"^ +[0-9a-f]+:((?: [0-9a-f]{2})+) +\|.*\n", re.MULTILINE)


class Simulator(HostedFlashDevice):
    def __init__(self, setup: Setup) -> None:
        mspdebug, folder = MSP430.tool("mspdebug"), msp430_image(setup.firmware_dir)
        # Read as a script, commands bypass the slow line editor, and the first that fails ends the program.
        commands = [f"prog {IMAGE}", "setbreak sim_halt", "read /dev/stdin"]
        self._program = Program([mspdebug, "-n", "-q", "sim", *commands], folder)
        super().__init__(setup)

    def close(self) -> None:
        self._program.kill()

    def _run(self, answer: bytes, from_reset: bool) -> None:
        if from_reset:
            self._tell("reset")
        reply: bytes | None = answer
        while reply is not None:
            self._tell(f"mw answer {reply.hex(' ')}\nrun\nmd question {QUESTION.size}")
            reply = self._serve(self._question())

    def _write_flash(self, offset: int, data: bytes) -> None:
        for start in range(0, len(data), _BYTES_A_COMMAND):
            address = SLOT_ADDRESSES[0] + offset + start
            self._tell(f"mw {address:#x} {data[start : start + _BYTES_A_COMMAND].hex(' ')}")

    def _tell(self, commands: str) -> None:
        self._program.tell(commands.encode() + b"\n")

    def _question(self) -> bytes:
        output = question = b""
        while len(question) < QUESTION.size:
            if not (more := next_output(self._program, chip="MSP430")):
                last_lines = " ".join(output.decode(errors="replace").splitlines()[-2:])
                raise LinkError(f"mspdebug stopped with '{last_lines}'; check the firmware and mspdebug")
            output += more
            question = bytes.fromhex(b"".join(_DUMP_ROW.findall(output)).decode())
        return question
