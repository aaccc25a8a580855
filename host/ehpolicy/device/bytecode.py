"""Compiles MicroPython sources to .mpy files, through mpy-cross."""

from pathlib import Path

from ehpolicy.device.programs import Program
from ehpolicy.errors import InputError, LinkError
from ehpolicy.resources import FIRMWARE_DIR

SOURCE_DIR = FIRMWARE_DIR / "micropython"


def precompile(source: Path, output: Path, name: str, *, lean: bool = False) -> None:
    """Compile one file. `name` is what tracebacks call it. `lean` leaves out line numbers and asserts."""
    try:
        import mpy_cross
    except (ImportError, SystemExit):  # it exits where its wheel has no program
        raise LinkError("mpy-cross is missing; install it with `pip install mpy-cross`") from None
    mpy_cross.fix_perms()
    output.parent.mkdir(parents=True, exist_ok=True)
    command = [mpy_cross.mpy_cross, "-O3" if lean else "-O0", "-s", name, "-o", output, source.absolute()]
    succeeded, lines = Program(command, output.parent).finish()
    if not succeeded:
        reason = " ".join(line.strip() for line in lines[-2:])
        raise InputError(f"{source}: MicroPython cannot compile it ({reason}); correct that line")
