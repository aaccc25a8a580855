"""Installs the MicroPython firmware on a board, or only its library, through mpremote."""

import ast
import contextlib
import itertools
import shutil
import sys
import tempfile
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ehpolicy.arguments import checked
from ehpolicy.device.bytecode import SOURCE_DIR, precompile
from ehpolicy.device.channel import Channel
from ehpolicy.device.programs import Program
from ehpolicy.device.sim.emulated import is_emulated
from ehpolicy.errors import InputError, LinkError
from ehpolicy.table import read_table

_BAUD = 115200  # mpremote knows no other
_PROBE_TIMEOUT_S = 30.0
_COPY_TIMEOUT_S = 300.0
_BOARD_FILE = "ehboard.py"
_DEFAULT_BOARD_FILES = {"rp2": "pico_led.py", "esp32": "esp32_led.py"}

# A main.py is ours only if it is the one that ships: a user's own may import ehnode too.
_PROBE = """
import os, sys
names = os.listdir()
ours = 'main.py' in names and open('main.py', 'rb').read(1000).split() == {words!r}
print('ehpolicy', repr((sys.platform, getattr(sys.implementation, '_mpy', 0) & 255, names, ours)))
"""
# An old .py would be imported in place of a new .mpy, so the folder starts empty.
_CLEAR = """
import os
for name in ('lib', 'lib/ehnode'):
    try:
        os.mkdir(name)
    except OSError:
        pass
for name in os.listdir('lib/ehnode'):
    os.remove('lib/ehnode/' + name)
"""


@dataclass(frozen=True)
class Installed:
    """What `install_firmware` or `install_library` put on a board."""

    platform: str
    precompiled: bool
    board_file: Path | None  # None where the board keeps the one that it had
    backup: str | None  # the new name of a main.py that was not ours


@checked
def install_firmware(port: str, board_file: str | PathLike[str] | None = None) -> Installed:
    """Copy the firmware to a MicroPython board. `connect` then starts it.

    Args:
        port: the board's serial device, or a pyserial URL.
        board_file: your board.py. Without one the board keeps the one it has, or else gets one that blinks an
            LED for a radio.
    """
    if is_emulated(port):
        raise InputError(f"{port} already runs the firmware; drop --firmware, or name a board's port")
    with tempfile.TemporaryDirectory(prefix="ehpolicy-") as folder:
        stage = Path(folder)
        board = None if board_file is None else Path(board_file)
        if board:
            _stage_board_file(board, stage)  # first, so that a bad one leaves the board untouched
        platform, mpy_version, names, main_is_ours = _probe(port, stage)
        if board is None and _BOARD_FILE not in names:
            if platform not in _DEFAULT_BOARD_FILES:
                cure = "write one (docs/guide/boards.md) and give it as --board"
                raise InputError(f"no board file ships for '{platform}'; {cure}")
            board = SOURCE_DIR / "boards" / _DEFAULT_BOARD_FILES[platform]
            _stage_board_file(board, stage)
        free_name = next(name for n in itertools.count(1) if (name := f"main.py.{n}") not in names)
        backup = free_name if "main.py" in names and not main_is_ours else None
        shutil.copyfile(SOURCE_DIR / "main.py", stage / "main.py")
        rename = f"os.rename('main.py', {backup!r})" if backup else ""
        top_files = [_BOARD_FILE, "main.py"] if board else ["main.py"]
        precompiled = _copy_package(port, stage, mpy_version, top_files=top_files, run_first=rename)
    return Installed(platform, precompiled=precompiled, board_file=board, backup=backup)


@checked
def install_library(port: str, table_file: str | PathLike[str] | None = None) -> Installed:
    """Copy the `ehnode` package to a MicroPython board, for a main.py of your own, which is left alone.

    Args:
        port: the board's serial device, or a pyserial URL.
        table_file: an exported .py or .ehp file, to copy to the board under its own name.
    """
    if is_emulated(port):
        raise InputError(f"{port} runs only the whole firmware; name a board's port")
    with tempfile.TemporaryDirectory(prefix="ehpolicy-") as folder:
        stage = Path(folder)
        top_files = [_stage_table(Path(table_file), stage)] if table_file else []
        platform, mpy_version, _, _ = _probe(port, stage)
        precompiled = _copy_package(port, stage, mpy_version, top_files=top_files)
    return Installed(platform, precompiled=precompiled, board_file=None, backup=None)


def _copy_package(
    port: str, stage: Path, mpy_version: int, *, top_files: list[str], run_first: str = ""
) -> bool:
    """Replace the board's `ehnode`, and copy `top_files` to its root. Return whether it is precompiled."""
    modules = _stage_modules(stage, mpy_version)
    commands = ["exec", _CLEAR + run_first, "+", "cp", *modules, ":lib/ehnode/"]
    commands += ["+", "cp", *top_files, ":."] if top_files else []
    _mpremote(port, commands, _COPY_TIMEOUT_S, stage)
    return modules[0].endswith(".mpy")


def _probe(port: str, stage: Path) -> tuple[str, int, list[str], bool]:
    """Ask for the board's platform, its .mpy version, its files, and whether its main.py is ours."""
    with contextlib.closing(Channel(port, _BAUD)) as channel:
        channel.stop_at_prompt()  # mpremote tries only once, and misses a board that boots or sleeps
    probe = _PROBE.format(words=(SOURCE_DIR / "main.py").read_bytes().split())
    for line in _mpremote(port, ["exec", probe], _PROBE_TIMEOUT_S, stage):
        if line.startswith("ehpolicy "):
            platform, mpy_version, names, main_is_ours = ast.literal_eval(line.removeprefix("ehpolicy "))
            return platform, mpy_version, names, main_is_ours
    raise LinkError(f"the board on {port} gave no usable answer; reset it and run this again")


def _stage_board_file(board: Path, stage: Path) -> None:
    try:
        shutil.copyfile(board, stage / _BOARD_FILE)
    except OSError as error:
        raise InputError(
            f"cannot read {board}: {error.strerror}; name a board file (docs/guide/boards.md)"
        ) from None
    with contextlib.suppress(LinkError):  # without a compiler, the board reports any fault when it boots
        precompile(board, stage / "check.mpy", board.name)


def _stage_table(table_file: Path, stage: Path) -> str:
    """Check a table, and put it into `stage`, apart from the modules. Return its path from there."""
    if table_file.suffix not in (".py", ".ehp") or table_file.name in ("main.py", "boot.py"):
        raise InputError(f"the library cannot use {table_file}; export the table as table.py or table.ehp")
    read_table(table_file)
    (stage / "top").mkdir()
    shutil.copy(table_file, stage / "top")
    return f"top/{table_file.name}"


def _stage_modules(stage: Path, mpy_version: int) -> list[str]:
    """Put the firmware into `stage`, as bytecode if the board can load that. Return the files' names."""
    sources = sorted((SOURCE_DIR / "ehnode").glob("*.py"))
    outputs = [stage / f"{source.stem}.mpy" for source in sources]
    with contextlib.suppress(LinkError):  # there is no compiler
        for source, output in zip(sources, outputs, strict=True):
            precompile(source, output, f"ehnode/{source.name}")
        if outputs[0].read_bytes()[1] == mpy_version:  # a .mpy's second byte
            return [output.name for output in outputs]
    return [Path(shutil.copy(source, stage)).name for source in sources]


def _mpremote(port: str, commands: list[str], timeout_s: float, folder: Path) -> list[str]:
    """Run mpremote in `folder`, and return the lines that it printed."""
    # On Windows a name such as COM3 "exists" in every folder, but is no path.
    is_path = sys.platform != "win32" and "://" not in port and Path(port).exists()
    device = str(Path(port).absolute()) if is_path else port
    # `resume` skips the soft reset, which the unix port does not survive.
    command = [sys.executable, "-m", "mpremote", "connect", f"port:{device}", "resume", *commands]
    succeeded, lines = Program(command, folder).finish(timeout_s)
    if not succeeded:
        cure = "check that it runs MicroPython and has free flash, then reset it and run this again"
        raise LinkError(f"mpremote failed on {port} ({lines[-1]}); {cure}")
    return lines
