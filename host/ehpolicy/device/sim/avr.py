"""sim://avr: the Arduino library's plain sketch, built for an Uno and run in simavr.

firmware/arduino/sim/bench.c is the other side. The slots are in simavr's EEPROM.
"""

from ehpolicy.device.sim.avr_build import BENCH, BUILT_IN, IMAGE, avr_bench
from ehpolicy.device.sim.c_device import QUESTION, CDevice
from ehpolicy.device.sim.target import Program, Setup
from ehpolicy.errors import LinkError

_BUILT_IN_NAME_ADDRESS = 512  # after the two slots


class Uno(CDevice):
    def __init__(self, setup: Setup) -> None:
        folder = avr_bench(setup.firmware_dir)
        # Its EEPROM is as after a host has erased the built-in table, so it starts empty as the others do.
        eeprom = [str(_BUILT_IN_NAME_ADDRESS), BUILT_IN.to_bytes()[-4:].hex()]
        try:
            self._program = Program([str(folder / BENCH), IMAGE, *eeprom], folder)
        except OSError as error:
            raise LinkError(f"sim://avr cannot run its build ({error.strerror}); delete {folder}") from None
        super().__init__(setup)

    def close(self) -> None:
        self._program.kill()

    def _run(self, answer: bytes, from_reset: bool) -> None:
        self._program.tell(bytes([from_reset]) + answer)
        while (reply := self._serve(self._question())) is not None:
            self._program.tell(b"\0" + reply)

    def _question(self) -> bytes:
        """Read the sketch's next question. bench.c ends a sketch that hangs, so this cannot wait for ever."""
        question = self._program.output.read(QUESTION.size)
        if len(question) < QUESTION.size or question[1]:  # no kind has a high byte, so this is text
            output = (question + self._program.output.read()).decode(errors="replace").strip()
            raise LinkError(f"simavr stopped with '{output}'; check the sketch and Debian's libsimavr-dev")
        return question
