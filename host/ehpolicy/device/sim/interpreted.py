"""sim://python and sim://micropython: the firmware's own source, in an interpreter of its own.

This is the other side of firmware/micropython/emulator.py: it answers the lines that start with @.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ehpolicy.device.bytecode import SOURCE_DIR, precompile
from ehpolicy.device.sim.target import Gauge, Setup
from ehpolicy.errors import LinkError

_HEAP = "32K"
_MICROPYTHON_TABLE_BYTES = 14 + 12 * 256  # what that heap has room for on a 64-bit computer
_PYTHON_TABLE_BYTES = 0xFFFF  # the protocol's limit
_BYTES_A_STEP = 128  # a board's smallest input buffer
_CLOCK_PERIOD_MS = 2**30
_CLOCK_AT_BOOT_MS = _CLOCK_PERIOD_MS - 3000  # so that every longer run crosses the wrap
_EMULATED_FILES = (
    "emulator",
    *(f"ehnode/{name}" for name in ("__init__", "firmware", "lines", "node", "requests", "slots", "table")),
)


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
    for name in _EMULATED_FILES:  # as on a board: compiling there would need a larger heap
        source = (setup.firmware_dir or SOURCE_DIR) / f"{name}.py"
        precompile(source, Path(folder.name, f"{name}.mpy"), f"{name}.py")
    command = [program, "-X", f"heapsize={_HEAP}", "-m", "emulator"]
    return Interpreter(command, _MICROPYTHON_TABLE_BYTES, setup, folder)


def find_micropython() -> str | None:
    return shutil.which("micropython") or shutil.which("micropython", path=Path(sys.executable).parent)


class Interpreter:
    """A Device. `folder` is the node's flash."""

    _input: bytes  # not yet handed to the node
    _printed: bytes  # not yet returned by `step`
    _clock_offset_ms: int
    _due_ms: int  # when the node's present wait ends
    _may_skip: bool  # that wait is a sleep, and the clock is virtual

    def __init__(
        self, command: list[str], table_bytes: int, setup: Setup, folder: "tempfile.TemporaryDirectory[str]"
    ) -> None:
        self._command = [*command, ".", str(setup.listen_ms), str(table_bytes)]
        self._setup = setup
        self._folder = folder
        self._gauge = Gauge(setup.battery)
        try:
            self._boot()
        except BaseException:
            self.close()
            raise

    def step(self, received: bytes) -> tuple[bytes, float]:
        self._input += received
        if self._may_skip and not self._input:
            self._clock_offset_ms += max(0, self._due_ms - self._now_ms())
        if self._input or self._now_ms() >= self._due_ms:
            data, self._input = self._input[:_BYTES_A_STEP], self._input[_BYTES_A_STEP:]
            self._told_ms = self._now_ms()
            self._tell(self._told_ms % _CLOCK_PERIOD_MS, bytes([len(data)]) + data.ljust(_BYTES_A_STEP))
            self._run_until_it_waits()
        printed, self._printed = self._printed, b""
        busy = self._input or self._may_skip
        return printed, 0.0 if busy else max(0, self._due_ms - self._now_ms()) / 1000

    def restart(self) -> None:
        self._kill()
        self._gauge.restarted()
        self._boot()

    def close(self) -> None:
        if hasattr(self, "_process"):
            self._kill()
        self._folder.cleanup()

    def _boot(self) -> None:
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=self._folder.name,
            env=os.environ | {"MICROPYPATH": ":"},  # only the working directory
            start_new_session=True,  # Ctrl-C is for us; it ends when its input does
        )
        assert self._process.stdin and self._process.stdout
        self._to_node, self._from_node = self._process.stdin, self._process.stdout
        self._input = self._printed = b""
        self._told_ms = _CLOCK_AT_BOOT_MS
        self._clock_offset_ms = _CLOCK_AT_BOOT_MS - time.monotonic_ns() // 1_000_000
        self._run_until_it_waits()

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._from_node.close()
        with contextlib.suppress(OSError):
            self._to_node.close()

    def _now_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000 + self._clock_offset_ms

    def _tell(self, answer: int, serial_input: bytes = b"") -> None:
        with contextlib.suppress(OSError):  # it has died, and its last words say why
            self._to_node.write(b"%d\n%s" % (answer, serial_input))
            self._to_node.flush()

    def _run_until_it_waits(self) -> None:
        while line := self._from_node.readline():
            if not line.startswith(b"@"):
                self._printed += line
                self._gauge.printed(line)
                continue
            question, *values = line.decode().split()
            if question in ("@listen", "@sleep"):
                self._due_ms = self._told_ms + int(values[0])
                self._may_skip = question == "@sleep" and self._setup.battery is not None
                return
            self._tell(self._answer(question, values))
        last_words = self._printed.decode(errors="replace").strip().rpartition("\n")[2]
        raise LinkError(
            f"the emulated node stopped with '{last_words}'; "
            f"check its firmware, and that {Path(self._command[0]).name} is up to date"
        )

    def _answer(self, question: str, values: list[str]) -> int:
        if question == "@read":
            return min(max(int(self._gauge.read()), 0), 0xFFFF)  # a sensor saturates
        if question == "@send" and self._setup.on_packet:
            self._setup.on_packet(int(values[0]), None if values[1] == "None" else int(values[1]))
        return self._told_ms % _CLOCK_PERIOD_MS  # @now asks for this; @send takes any answer
