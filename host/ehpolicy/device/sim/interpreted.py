"""sim://python and sim://micropython: the firmware's own source, in an interpreter of its own.

This is the other side of firmware/micropython/emulator.py: it answers the lines that start with @.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from ehpolicy.device.bytecode import SOURCE_DIR, precompile
from ehpolicy.device.programs import Program
from ehpolicy.device.sim.target import BYTES_A_STEP, Device, Setup
from ehpolicy.errors import LinkError

_HEAP = "32K"
_MICROPYTHON_TABLE_BYTES = 14 + 12 * 256  # any 256 zones, for which that heap has room on a 64-bit computer
_PYTHON_TABLE_BYTES = 0xFFFF  # the protocol's limit
_CLOCK_PERIOD_MS = 2**30
_BOARD_ONLY_MODULES = ("board", "charge", "chip", "deep_sleep", "downlinks", "keeper", "policy", "radios")


def start_python(setup: Setup) -> "Interpreter":
    script = (setup.firmware_dir or SOURCE_DIR).absolute() / "emulator.py"
    command = [sys.executable, "-E", "-S", "-B", str(script)]
    return Interpreter(command, _PYTHON_TABLE_BYTES, setup, tempfile.TemporaryDirectory(prefix="ehpolicy-"))


def start_micropython(setup: Setup) -> "Interpreter":
    program = find_micropython()
    if program is None:
        raise LinkError(
            "sim://micropython needs the program `micropython` (1.19 or later) on PATH; "
            "install MicroPython's unix port (`make tools` in a checkout), or use sim://python"
        )
    folder = tempfile.TemporaryDirectory(prefix="ehpolicy-")
    sources = setup.firmware_dir or SOURCE_DIR
    modules = [path.stem for path in sources.glob("ehnode/*.py") if path.stem not in _BOARD_ONLY_MODULES]
    # As on a board: compiling there would need a larger heap. Only a traceback's last line is ever shown.
    for name in ("emulator", *(f"ehnode/{module}" for module in modules)):
        precompile(sources / f"{name}.py", Path(folder.name, f"{name}.mpy"), f"{name}.py", lean=True)
    # An import lets go of the module's top-level code, which -m would keep on the heap.
    command = [program, "-X", f"heapsize={_HEAP}", "-c", "import emulator; emulator.main()"]
    return Interpreter(command, _MICROPYTHON_TABLE_BYTES, setup, folder)


def find_micropython() -> str | None:
    return shutil.which("micropython") or shutil.which("micropython", path=Path(sys.executable).parent)


class Interpreter(Device):
    """A node in an interpreter's process, with `folder` as its flash."""

    def __init__(
        self, command: list[str], table_bytes: int, setup: Setup, folder: "tempfile.TemporaryDirectory[str]"
    ) -> None:
        self._command = [*command, ".", str(setup.listen_ms), str(table_bytes)]
        self._folder = folder
        super().__init__(setup)

    def close(self) -> None:
        self._kill()
        self._folder.cleanup()

    def _kill(self) -> None:
        if hasattr(self, "_program"):
            self._program.kill()

    def _boot(self) -> None:
        self._kill()
        self._program = Program(self._command, self._folder.name, MICROPYPATH=":")  # imports only from there
        self._run_until_it_waits()

    def _resume(self, received: bytes) -> None:
        clock_ms = self.woke_ms % _CLOCK_PERIOD_MS
        self._program.tell(b"%d\n%c%s" % (clock_ms, len(received), received.ljust(BYTES_A_STEP)))
        self._run_until_it_waits()

    def _run_until_it_waits(self) -> None:
        while line := self._program.output.readline():
            if not line.startswith(b"@"):
                self._on_print(line)
                continue
            question, *values = line.decode().split()
            if question in ("@listen", "@sleep"):
                self._on_wait(int(values[0]), asleep=question == "@sleep")
                return
            if question == "@send" and self._setup.on_packet:
                self._setup.on_packet(int(values[0]), None if values[1] == "None" else int(values[1]))
            if question == "@switch" and self._setup.on_loads:
                self._setup.on_loads(int(values[0]))
            # @now asks for the clock. @send and @switch take any answer.
            answer = self._on_read() if question == "@read" else self.woke_ms % _CLOCK_PERIOD_MS
            self._program.tell(b"%d\n" % answer)
        last_line = self._printed.decode(errors="replace").strip().rpartition("\n")[2]
        raise LinkError(
            f"the emulated node stopped with '{last_line}'; "
            f"check its firmware, and that {Path(self._command[0]).name} is up to date"
        )
