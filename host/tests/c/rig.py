"""Building and running C for the tests."""

import atexit
import contextlib
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from device.bench import need_target
from ehpolicy.device.protocol import Message, Reader, words
from ehpolicy.device.sim.c_build import SOURCE_DIR
from ehpolicy.device.sim.emulated import start_device
from ehpolicy.device.sim.target import Setup
from support import ROOT, changed_copy, missing, need_tool

PROGRAMS = Path(__file__).parent / "programs"
MSP430MCU = Path(os.environ.get("MSP430MCU") or "/usr/msp430")
GUIDE = (ROOT / "docs/guide/c-firmware.md").read_text(encoding="utf-8")
UPDATES_PAGE = (ROOT / "docs/guide/updates.md").read_text(encoding="utf-8")
TESTED_PAGE = (ROOT / "docs/reference/tested.md").read_text(encoding="utf-8")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
WITH_PACE, WITH_LOADS = "-DEH_PACE=1", "-DEH_LOADS=1"
CORE_FOLDER = "formats3-pace1-loads1"  # in a default build of the CC430 image
SANITIZED = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

_OBJECTS = {}
_OBJECT_FOLDER = tempfile.TemporaryDirectory(prefix="ehpolicy-objects-")
atexit.register(_OBJECT_FOLDER.cleanup)


def run(*command, cwd=None, stdin=b""):
    # Leak detection needs ptrace, which containers may forbid, and the core has no heap.
    env = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    env["ASAN_OPTIONS"] = "detect_leaks=0"
    done = subprocess.run(list(map(str, command)), cwd=cwd, input=stdin, capture_output=True, env=env)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    return done


def output(*command, **options):
    done = run(*command, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build_program(name, folder, flags, sources=SOURCE_DIR):
    """Build one of programs/ with the core. It may include files from `folder`."""
    return compile_program(
        name, folder, flags, [PROGRAMS / "test_board.c", *sources.glob("core/*.c")], sources
    )


def compile_program(name, folder, flags, other_files, sources=SOURCE_DIR):
    objects = [_object(file, flags, sources) for file in other_files]
    _compile(flags, sources, f"-I{folder}", PROGRAMS / f"{name}.c", *objects, "-o", folder / name)
    return folder / name


def _object(file, flags, sources):
    """Compile a file, but only once for the same text and flags, whichever copy of the sources asks."""
    key = (*flags, *(path.read_bytes() for path in [file, *sorted(sources.glob("core/*.h"))]))
    if key not in _OBJECTS:
        path = Path(_OBJECT_FOLDER.name, f"{len(_OBJECTS)}.o")
        _compile(flags, sources, "-c", file, "-o", path)
        _OBJECTS[key] = path
    return _OBJECTS[key]


def _compile(flags, sources, *arguments):
    done = run(need_tool("cc"), *STRICT, *flags, f"-I{sources}/core", *arguments)
    if done.returncode and ("libasan" in done.stderr or "libclang_rt" in done.stderr):
        missing("the sanitizers are not installed: run `make tools`")
    assert done.returncode == 0, done.stderr


def write_guides_examples(folder, guide=GUIDE):
    """Write the page's C programs into the folder, beside those of firmware/c/examples."""
    shutil.copytree(SOURCE_DIR / "examples", folder, dirs_exist_ok=True)
    for code, name in re.findall(r"```c\n(/\* (\w+\.c)\b.*?)```", guide, re.DOTALL):
        (folder / name).write_text(code)


def records(items):
    """Pack byte strings as input for programs/records.h."""
    return b"".join(len(item).to_bytes(2, "little") + item for item in items)


def need_msp430_tools():
    for program in ("make", "clang", "ld.lld", "llvm-objcopy", "mspdebug"):
        need_tool(program)
    if not MSP430MCU.is_dir():
        missing("msp430mcu is not installed: run `make tools`")


def make(folder, *settings):
    """Build the CC430 image as a user does."""
    need_msp430_tools()
    return run("make", "-s", "-C", SOURCE_DIR, f"BUILD={folder}", "EXTRA_CFLAGS=-Werror", *settings)


def changed_sources(folder, file, old, new):
    """Return a copy of the C firmware with one fault put in."""
    return changed_copy(SOURCE_DIR, folder, file, old, new)


def printed_by(target, chunks):
    with contextlib.closing(start_device(need_target(target), Setup(listen_ms=60_000))) as device:
        return Reader().feed(b"".join(device.step(chunk)[0] for chunk in chunks))


def update_requests(data):
    """Return the letters and payloads that store `data` as the table."""
    writes = [("W", words(offset) + data[offset : offset + 32]) for offset in range(0, len(data), 32)]
    return [("B", words(len(data))), *writes, ("C", b"")]


def lines(requests):
    return [Message(">", letter, n % 256, payload).encode() for n, (letter, payload) in enumerate(requests)]
