"""Install what `make demo` and `make test` need. It needs only the standard library.

Only .venv is essential. Any other tool that cannot be installed is named with its cure, and the run
goes on: the tests that need it skip, or fail under CI=true.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
TOOLS = ROOT / ".tools"
LOG = TOOLS / "install.log"
MICROPYTHON_SPEC = "micropython>=1.24"
ESPHOME_SPEC = "esphome==2026.6.*"  # it changes its C++ interfaces from month to month


def run(*command: str | Path) -> bool:
    """Whether the command succeeds. What it prints goes to the log."""
    TOOLS.mkdir(exist_ok=True)
    with LOG.open("a", encoding="utf-8") as log:
        print("$", shlex.join(map(str, command)), file=log, flush=True)
        try:
            return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log).returncode == 0
        except OSError as error:
            print(error, file=log)
            return False


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def on_path(*programs: str) -> bool:
    return all(shutil.which(program) for program in programs)


def links_c(*compiler: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text("#include <stdio.h>\nint main(void) { return 0; }\n", encoding="utf-8")
        return run(*compiler, source, "-o", source.with_suffix(""))


# Debian's packages, each with the check for what the tests need of it, however that was installed.
SYSTEM_PACKAGES: dict[str, Callable[[], bool]] = {
    "git": partial(on_path, "git"),
    "gcc": partial(on_path, "cc"),
    "libc6-dev": partial(links_c, "cc"),
    "clang": partial(on_path, "clang"),
    "libclang-rt-dev": partial(links_c, "clang", "-fsanitize=address,undefined"),
    "lld": partial(on_path, "ld.lld"),
    "llvm": partial(on_path, "llvm-nm", "llvm-objcopy", "llvm-size"),
    "msp430mcu": Path("/usr/msp430/lib/ldscripts/cc430f5137").is_dir,
    "mspdebug": partial(on_path, "mspdebug"),
    "gcc-avr": partial(on_path, "avr-g++"),
    "avr-libc": partial(links_c, "avr-gcc", "-mmcu=atmega328p"),
    "arduino-core-avr": Path("/usr/share/arduino/hardware/arduino/avr/platform.txt").is_file,
    "arduino-builder": partial(on_path, "arduino-builder"),
    "simavr": partial(on_path, "simavr"),
    "libsimavr-dev": partial(links_c, "cc", "-lsimavr"),
    "libelf-dev": partial(links_c, "cc", "-lelf"),
    "gcc-arm-none-eabi": partial(on_path, "arm-none-eabi-gcc"),
    "qemu-system-arm": partial(on_path, "qemu-system-arm"),
    "unzip": partial(on_path, "unzip"),
    "ninja-build": partial(on_path, "ninja"),
    "g++": partial(on_path, "c++"),
    "cmake": partial(on_path, "cmake"),
    "ngspice": partial(on_path, "ngspice"),
    "chromium": partial(on_path, "chromium"),
}


def apt_install(packages: list[str]) -> None:
    """Install as many of the packages as can be had without asking for a password."""
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    if not on_path("apt-get") or not run(*as_root, "true"):
        return
    say(f"Installing {', '.join(packages)} with apt")
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-o", "DPkg::Lock::Timeout=120"]
    install = partial(run, *apt, "install", "--yes", "--no-install-recommends", "--no-remove")
    run(*apt, "update")
    if not install(*packages):
        # One package that this release lacks must not hold back the others.
        for package in packages:
            install(package)


def install_system_packages() -> None:
    def absent() -> list[str]:
        return [package for package, is_present in SYSTEM_PACKAGES.items() if not is_present()]

    if packages := absent():
        apt_install(packages)
        for package in absent():
            command = f"sudo apt-get install {package}"
            cure = f"run `{command}`" if on_path("apt-get") else f"install your system's match of `{command}`"
            say(f"{package} is missing, so its tests cannot run: {cure}")


def conda_forge_installers(prefix: Path, spec: str) -> Iterator[list[str | Path]]:
    """The commands that could install a conda-forge package here, the cheapest first."""
    for client in filter(on_path, ("micromamba", "mamba", "conda")):
        yield [
            client,
            "create",
            "--yes",
            "--prefix",
            prefix,
            "--override-channels",
            "-c",
            "conda-forge",
            spec,
        ]
    if run(VENV / "bin" / "python", "-m", "pip", "install", "py-rattler>=0.28"):
        yield [VENV / "bin" / "python", ROOT / "tools" / "install_with_rattler.py", prefix, spec]


def install_micropython() -> None:
    """MicroPython's unix port, from conda-forge because Debian 12 has none."""
    link = VENV / "bin" / "micropython"
    prefix = TOOLS / "micropython"
    program = prefix / "bin" / "micropython"
    if run(link, "-c", "pass"):
        return
    installers = conda_forge_installers(prefix, MICROPYTHON_SPEC)
    while not run(program, "-c", "pass"):
        shutil.rmtree(prefix, ignore_errors=True)  # what an interrupted or failed install left
        command = next(installers, None)
        if command is None:
            if not on_path("micropython"):
                say(f"MicroPython could not be installed (see {LOG}): put its unix port on the PATH")
            return
        say("Installing MicroPython from conda-forge")
        run(*command)
    link.unlink(missing_ok=True)
    link.symlink_to(os.path.relpath(program, link.parent))


def install_esphome() -> None:
    """ESPHome pins every dependency, and some clash with ours, so it gets an environment of its own."""
    prefix = TOOLS / "esphome"
    python = prefix / "bin" / "python"
    stamp = prefix / ".installed"  # written last, so that an interrupted install is done again
    if python.is_file() and stamp.is_file() and stamp.read_text(encoding="utf-8") == ESPHOME_SPEC:
        return
    say("Installing ESPHome from PyPI")
    pip = (VENV / "bin" / "python", "-m", "pip", "--python", python)
    if (
        run(sys.executable, "-m", "venv", "--clear", "--without-pip", prefix)
        and run(*pip, "install", "--no-compile", ESPHOME_SPEC)  # the tests import only a small part
        and run(python, "-m", "esphome", "version")
    ):
        stamp.write_text(ESPHOME_SPEC, encoding="utf-8")
    else:
        shutil.rmtree(prefix, ignore_errors=True)
        say(f"ESPHome could not be installed (see {LOG}): for its tests, run `make tools` when online")


def create_venv() -> None:
    create = partial(run, sys.executable, "-m", "venv", VENV)
    if create():
        return
    # Debian and Ubuntu ship Python without the part that puts pip into an environment.
    package = f"python{sys.version_info.major}.{sys.version_info.minor}-venv"
    apt_install([package])
    if not create():
        sys.exit(f"{VENV} could not be made (see {LOG}): on Debian, run `sudo apt-get install {package}`")


def main() -> None:
    jobs = {
        "venv": create_venv,
        "micropython": install_micropython,
        "esphome": install_esphome,
        "system": install_system_packages,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=jobs)
    jobs[parser.parse_args().what]()


if __name__ == "__main__":
    main()
