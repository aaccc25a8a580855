"""A development board, played by the real interpreter: a prompt on a terminal, and a folder for flash."""

import contextlib
import os
import select
import subprocess
import sys
import termios
import time
from pathlib import Path

from device.bench import need_micropython
from micropython.harness import STANDINS

# Make the terminal the interpreter's own, so that Ctrl-C interrupts it.
_ON_TERMINAL = (
    "import fcntl, os, sys, termios; fcntl.ioctl(0, termios.TIOCSCTTY); os.execv(sys.argv[1], sys.argv[1:])"
)
# As a board boots: run main.py, and give the prompt if that ends. `sys` is copied to change what it says.
_BOOT = """
import os, sys
class BoardSys:
    platform = {platform!r}
    implementation = {implementation}
    def __getattr__(self, name, real=sys):
        return getattr(real, name)
sys.modules['sys'] = BoardSys()
try:
    print(end='.')
    if 'main.py' in os.listdir():
        exec(open('main.py').read(), {{}})
except BaseException as error:
    sys.print_exception(error)
"""


class PtyBoard:
    """A Device. Ctrl-D at the prompt ends the unix port, so that stands for the soft reset."""

    def __init__(self, flash, platform="rp2", takes_bytecode=True):
        implementation = "sys.implementation" if takes_bytecode else "None"
        boot = _BOOT.format(platform=platform, implementation=implementation)
        self._command = [sys.executable, "-S", "-c", _ON_TERMINAL, need_micropython(), "-i", "-c", boot]
        self._flash = flash
        self._boot()

    def step(self, received):
        if self._process.poll() is not None:
            self.restart()
        if b"\x03" in received:
            self._await_idle()
        os.write(self._terminal, received)
        if select.select([self._terminal], [], [], 0.001 if received else 0)[0]:
            return os.read(self._terminal, 4096), 0.0
        return b"", 0.001

    def restart(self):
        self.close()
        self._boot()

    def close(self):
        self._process.kill()
        self._process.wait()
        for descriptor in (self._terminal, self._far_end):
            with contextlib.suppress(OSError):
                os.close(descriptor)

    def _await_idle(self):
        """Wait until the interpreter idles, since Ctrl-C during an import can make it hang or die later."""
        status, give_up = Path(f"/proc/{self._process.pid}/stat"), time.monotonic() + 10
        with contextlib.suppress(OSError):
            while status.read_text().rpartition(") ")[2][0] in "RD" and time.monotonic() < give_up:
                time.sleep(0.002)

    def _boot(self):
        self._terminal, self._far_end = os.openpty()
        modes = termios.tcgetattr(self._far_end)
        modes[0], modes[1], modes[3] = 0, 0, termios.ISIG | termios.NOFLSH  # raw, but for Ctrl-C
        termios.tcsetattr(self._far_end, termios.TCSANOW, modes)
        self._process = subprocess.Popen(
            self._command,
            **dict.fromkeys(("stdin", "stdout", "stderr"), self._far_end),
            cwd=self._flash,
            env={"MICROPYPATH": f":{self._flash / 'lib'}:{STANDINS}"},
            start_new_session=True,
        )
        # Until it prints that dot, Ctrl-C would kill it and start the boot again. No board is like that.
        assert select.select([self._terminal], [], [], 60)[0] and os.read(self._terminal, 1) == b"."
