"""Runs Windows programs under Wine, on a drive C: of their own."""

import os
import pty
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from install_tools import TOOLS

HOME = TOOLS / "windows"
PREFIX = HOME / "wine"
DRIVE_C = PREFIX / "drive_c"
PYTHON = HOME / "python"
# A user's name is part of most paths. This one has a space, a letter of code page 1252, and one outside it.
USER = DRIVE_C / "users" / "Zoë Łoś"
VENV, TEMP = USER / ".venv", USER / "Temp"

_TIMEOUT_S = 1800
_LIBRARIES = (
    "ucrtbase=n,b",  # Microsoft's C library, which comes with Python: Wine's lacks functions that numpy needs
    "mscoree,mshtml=",  # or Wine would offer to download Mono and Gecko
    "winemenubuilder.exe=",  # or it would add to the desktop's menus
)


def windows_path(path: Path) -> str:
    """Return the name under which a Windows program finds one of this computer's files."""
    if path.is_relative_to(DRIVE_C):
        return str(PureWindowsPath("C:/", path.relative_to(DRIVE_C)))
    return str(PureWindowsPath("Z:", path))


def _environment() -> dict[str, str]:
    """Return Wine's variables. None of ours pass, since they would set up the Windows Python and pip too."""
    return {
        "PATH": os.environ["PATH"],
        "HOME": str(HOME),
        "LC_ALL": "C.UTF-8",  # for which Wine takes code page 1252
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": ";".join(_LIBRARIES),
        "WINEPATH": ";".join(map(windows_path, [VENV / "Scripts", PYTHON, PYTHON / "Library" / "bin"])),
    }


@contextmanager
def server() -> Iterator[None]:
    """Keep Wine's server up, and at the end stop it with every program that is left on this drive."""
    PREFIX.mkdir(parents=True, exist_ok=True)
    try:
        _run_quietly("wineserver", "--persistent")
        _run_quietly("wine", "winecfg", "-v", "win10")  # the first program also fills the drive
        yield
    finally:
        _run_quietly("wineserver", "--kill")
        _run_quietly("wineserver", "--wait")


def _run_quietly(*command: str) -> None:
    """Run a command that may start the server or its services, which would hold a captured output open."""
    nowhere = subprocess.DEVNULL
    subprocess.call(command, env=_environment(), stdin=nowhere, stdout=nowhere, stderr=nowhere)


def run(*command: str, folder: Path) -> subprocess.CompletedProcess[str]:
    """Run a program whose two outputs go into one pipe."""
    return subprocess.run(
        ["wine", *command],
        cwd=folder,
        env=_environment(),
        input="",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="cp1252",
        errors="replace",
        timeout=_TIMEOUT_S,
    )


def _through_cmd(line: str) -> list[str]:
    """Return the command that has cmd.exe read a line. On its own command line, Wine would quote it anew."""
    script = DRIVE_C / "typed.bat"
    lines = ["@echo off", 'set "TEMP=%~1"', 'set "TMP=%~1"', line, "exit %errorlevel%", ""]
    script.write_text("\n".join(lines), "ascii", newline="\r\n")
    TEMP.mkdir(exist_ok=True)
    return ["cmd", "/c", windows_path(script), windows_path(TEMP)]


def type_in(line: str, folder: Path) -> subprocess.CompletedProcess[str]:
    """Run a line in cmd.exe, with the environment active."""
    return run(*_through_cmd(line), folder=folder)


def type_in_a_console(line: str, folder: Path) -> tuple[int, str]:
    """Run a line in cmd.exe on a console with code page 1252. Return its exit code and what it showed."""
    screen, terminal = pty.openpty()
    command = ["wine", *_through_cmd(f"chcp 1252\n{line}")]
    shown = b""
    with subprocess.Popen(
        command, cwd=folder, env=_environment(), stdin=terminal, stdout=terminal, stderr=terminal
    ) as process:
        os.close(terminal)
        with suppress(OSError):  # which is how a pseudo-terminal ends
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    return process.returncode, shown.decode()
