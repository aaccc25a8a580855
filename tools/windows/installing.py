"""Installs Wine, a Python for Windows, and ehpolicy's wheel in an environment of that Python."""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from install_tools import LOG, ROOT, apt_install, conda_forge_installers, on_path, run, say
from windows import wine

_PYTHON_VERSION = "3.11"
_SOURCES = Path(__file__).parent
_WHEELS = wine.HOME / "wheels"
_FOR_HIL_TESTS = ("pytest", "hypothesis")
# pip judges markers by the system that it runs on, so it would leave out what is needed only on Windows.
_ONLY_ON_WINDOWS = ("colorama", "tzdata")


def _must(*command: str | Path) -> None:
    if not run(*command):
        sys.exit(f"A step of the install failed: see the end of {LOG}")


def _must_under_wine(*command: str) -> None:
    done = wine.run(*command, folder=wine.USER)
    if done.returncode:
        sys.exit(f"`{' '.join(command)}` failed under Wine:\n{done.stdout}")


def install_wine() -> None:
    if not on_path("wine", "wineserver"):
        apt_install(["wine", "wine64"])
    if not on_path("wine", "wineserver"):
        sys.exit("Wine is missing: on Debian for x86-64, run `sudo apt-get install wine wine64`")


def install_python() -> None:
    """Install conda-forge's Python for Windows, with what Wine 8 needs to run our dependencies in it."""
    stand_in = wine.PYTHON / "bcryptprimitives.dll"  # made last, so that an interrupted install is done again
    if stand_in.is_file():
        return
    say("Installing Python for Windows from conda-forge")
    with patch.dict(os.environ, CONDA_SUBDIR="win-64"):
        for command in conda_forge_installers(wine.PYTHON, f"python={_PYTHON_VERSION}"):
            shutil.rmtree(wine.PYTHON, ignore_errors=True)
            if run(*command) and (wine.PYTHON / "python.exe").is_file():
                break
        else:
            sys.exit(f"Python for Windows could not be installed: see the end of {LOG}")
    shutil.rmtree(wine.PYTHON / "lib", ignore_errors=True)  # pip, laid out for Linux, where it would hide Lib
    shutil.copy(_SOURCES / "sitecustomize.py", wine.PYTHON / "Lib")
    compiler = (sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-O3", "-s")
    _must(*compiler, "-Wall", "-Wextra", "-shared", _SOURCES / "bcryptprimitives.c", "-o", stand_in)


def install_ehpolicy() -> None:
    """Build the wheel from the checkout as it is now, and have the Windows pip install it, offline."""
    say("Building the wheel for Windows")
    with tempfile.TemporaryDirectory(dir=wine.HOME) as folder:
        build = (sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", folder, ROOT)
        _must("env", "_PYTHON_HOST_PLATFORM=win-amd64", *build)
        (wheel,) = Path(folder).iterdir()
        say(f"Installing {wheel.name} under Wine")
        platform = ("--platform", "win_amd64", "--python-version", _PYTHON_VERSION, "--only-binary", ":all:")
        download = (sys.executable, "-m", "pip", "download", *platform, "--dest", _WHEELS)
        _must(*download, wheel, *_FOR_HIL_TESTS, *_ONLY_ON_WINDOWS)
    wine.USER.mkdir(parents=True, exist_ok=True)
    if not (wine.VENV / "Scripts" / "pip.exe").is_file():
        _must_under_wine(wine.windows_path(wine.PYTHON / "python.exe"), "-m", "venv", wine.VENV.name)
    install = ("pip", "install", "--no-index", "--no-compile", "--find-links", wine.windows_path(_WHEELS))
    _must_under_wine("pip", "uninstall", "--yes", "ehpolicy")
    _must_under_wine(*install, wine.windows_path(_WHEELS / wheel.name), *_FOR_HIL_TESTS)
    (_WHEELS / wheel.name).unlink()
