"""Compiles MicroPython sources to .mpy files, through mpy-cross."""

import shutil
import tempfile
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
        cure = "run `pip install mpy-cross`, or if it has no build for this computer, use sim://python"
        raise LinkError(f"mpy-cross is missing; {cure}") from None
    mpy_cross.fix_perms()
    # On Windows it cannot take an argument outside ASCII, such as a path with the user's name in it.
    ascii_name = name.encode("ascii", "backslashreplace").decode()
    command = [mpy_cross.mpy_cross, "-O3" if lean else "-O0", "-s", ascii_name, "-o", "out.mpy", "in.py"]
    with tempfile.TemporaryDirectory(prefix="ehpolicy-") as folder:
        shutil.copyfile(source, Path(folder, "in.py"))
        succeeded, lines = Program(command, folder).finish()
        if succeeded:
            output.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(folder, "out.mpy"), output)
    if not succeeded:
        reason = " ".join(line.strip() for line in lines[-2:])
        raise InputError(f"{source}: MicroPython cannot compile it ({reason}); correct that line")
