"""Compiles MicroPython sources to .mpy files, through mpy-cross."""

import subprocess
import sys
from pathlib import Path

from ehpolicy.errors import InputError, LinkError
from ehpolicy.resources import FIRMWARE_DIR

SOURCE_DIR = FIRMWARE_DIR / "micropython"


def precompile(source: Path, output: Path, name: str, *, lean: bool = False) -> None:
    """Compile one file. `name` is what tracebacks call it. `lean` leaves out line numbers and asserts."""
    output.parent.mkdir(parents=True, exist_ok=True)
    command = [_compiler(), "-O3" if lean else "-O0", "-s", name, "-o", str(output), str(source.absolute())]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise LinkError(f"mpy-cross does not run here ({error.strerror}); reinstall mpy-cross") from None
    if done.returncode:
        reason = " ".join(line.strip() for line in done.stderr.splitlines()[-2:])
        raise InputError(f"{source}: MicroPython cannot compile it ({reason}); correct that line")


def _compiler() -> str:
    try:
        import mpy_cross
    except (ImportError, SystemExit):  # it exits where its wheel has no program
        raise LinkError(
            f"mpy-cross is missing; run `{Path(sys.executable).name} -m pip install mpy-cross`"
        ) from None
    mpy_cross.fix_perms()
    return str(mpy_cross.mpy_cross)
