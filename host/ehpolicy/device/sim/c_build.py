"""Compiles firmware/c for the emulated targets, once for each state of its sources and tools."""

import atexit
import contextlib
import functools
import hashlib
import os
import platform
import shlex
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ehpolicy.device.programs import Program
from ehpolicy.errors import InputError, LinkError
from ehpolicy.resources import FIRMWARE_DIR

SOURCE_DIR = FIRMWARE_DIR / "c"
LIBRARY = "node.so"
DECLARATIONS = "node.cdef"
IMAGE = "node.elf"

_MSP430_FOLDERS = ("core", "sim", "msp430")
_ALL_FEATURES = ("-DEH_PACE=1", "-DEH_LOADS=1")
CORTEX_M_FLAGS = (
    *("-mcpu=cortex-m0", "-mthumb", "-std=c99", "-Os", "-ffreestanding", "-ffunction-sections"),
    *("-DSIM_OWN_FLASH", *_ALL_FEATURES),
)
_STANDARD_HEADERS = ("stdbool.h", "stddef.h", "stdint.h")


class Toolchain(NamedTuple):
    """An emulated port, and the Debian packages that bring its tools."""

    port: str
    packages: str

    def tool(self, program: str) -> str:
        path = shutil.which(program)
        if path is None:
            raise self.lacking(f"the program `{program}` on PATH")
        return path

    def lacking(self, what: str) -> LinkError:
        cure = f"install Debian's {self.packages} (`make tools` in a checkout), or use sim://python"
        return LinkError(f"{self.port} needs {what}; {cure}")


MSP430 = Toolchain("sim://msp430", "clang, lld, msp430mcu and mspdebug")
CORTEX_M = Toolchain("sim://cortex-m", "gcc-arm-none-eabi and qemu-system-arm")


def host_library(source_dir: Path | None = None) -> Path:
    """Return the folder that holds LIBRARY for this computer, and its header's DECLARATIONS."""
    sources, compiler = (source_dir or SOURCE_DIR).absolute(), _host_compiler()
    flags = [f"-I{sources / 'core'}", *_ALL_FEATURES]

    def build(folder: Path) -> None:
        files = [*sorted(sources.glob("core/*.c")), sources / "sim/sim_board.c"]
        run([*compiler, "-std=c99", "-shared", "-fPIC", *flags, *files, "-o", LIBRARY], folder)
        for name in _STANDARD_HEADERS:  # cffi knows their types, and could not parse the real ones
            (folder / name).touch()
        header = sources / "sim/sim_board.h"
        run([*compiler, "-E", "-P", "-nostdinc", "-I.", *flags, header, "-o", DECLARATIONS], folder)

    return cached("c", (LIBRARY, DECLARATIONS), _contents(sources), compiler, build)


def msp430_image(source_dir: Path | None = None) -> Path:
    """Return the folder that holds IMAGE, for mspdebug's simulator."""
    sources = (source_dir or SOURCE_DIR).absolute()
    clang, linker = MSP430.tool("clang"), MSP430.tool("ld.lld")
    scripts = Path(os.environ.get("MSP430MCU") or "/usr/msp430").absolute() / "lib/ldscripts/cc430f5137"
    if not scripts.is_dir():
        raise MSP430.lacking(f"{scripts} (or MSP430MCU set to where msp430mcu is)")

    def build(folder: Path) -> None:
        files = sorted(path for name in _MSP430_FOLDERS for path in sources.glob(f"{name}/*.[cS]"))
        includes = [f"-I{sources / name}" for name in _MSP430_FOLDERS]
        run([clang, f"@{sources / 'msp430/clang.flags'}", *_ALL_FEATURES, *includes, "-c", *files], folder)
        layout = ["--gc-sections", "--nmagic", f"-L{scripts}", f"-T{sources / 'msp430/image.ld'}"]
        run([linker, *layout, *(f"{path.stem}.o" for path in files), "-o", IMAGE], folder)

    return cached("msp430", (IMAGE,), _contents(sources), [clang, linker], build)


def microbit_image(source_dir: Path | None = None) -> Path:
    """Return the folder that holds IMAGE, for QEMU's micro:bit."""
    sources, compiler = (source_dir or SOURCE_DIR).absolute(), CORTEX_M.tool("arm-none-eabi-gcc")

    def build(folder: Path) -> None:
        files = [*sorted(sources.glob("core/*.c")), *sorted(sources.glob("microbit/*.c"))]
        flags = [*CORTEX_M_FLAGS, f"-I{sources / 'core'}", f"-I{sources / 'sim'}"]
        layout = ["-nostdlib", "-Wl,--gc-sections", f"-T{sources / 'microbit/image.ld'}"]
        run([compiler, *flags, *layout, *files, sources / "sim/sim_board.c", "-lgcc", "-o", IMAGE], folder)

    return cached("cortex-m", (IMAGE,), _contents(sources), [compiler], build)


def _host_compiler() -> list[str]:
    try:
        chosen = shlex.split(os.environ.get("CC", "").replace(os.sep, "/"))  # shlex would eat a backslash
    except ValueError as error:
        raise InputError(f"the variable CC is not a command ({error}); correct or unset it") from None
    for name in chosen[:1] or ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return [str(Path(path).absolute()), *chosen[1:]]
    looked_for = f"CC names `{chosen[0]}`, which is" if chosen else "cc, gcc and clang are"
    raise LinkError(
        f"sim://c needs a C compiler, and {looked_for} not on PATH; install gcc or clang, or use sim://python"
    )


def run(command: Sequence[str | Path], folder: Path) -> None:
    """Run a build tool in `folder`, and raise LinkError with its first error if it fails."""
    succeeded, lines = Program(command, folder).finish()
    if not succeeded:
        name, reason = Path(command[0]).name, next((line for line in lines if "error" in line), lines[0])
        raise LinkError(f"{name} cannot build the C firmware ({reason}); correct that, or use sim://python")


def cached(
    target: str,
    products: Sequence[str],
    contents: Sequence[bytes],
    tools: Sequence[str],
    build: Callable[[Path], None],
) -> Path:
    """Return the folder with the `products` of `build`, which runs anew when `contents` or a tool change."""
    versions = [Path(tool).stat().st_mtime_ns for tool in tools if Path(tool).is_file()]
    inputs = repr((platform.system(), platform.machine(), tools, versions, contents))
    name = f"{target}-{hashlib.sha256(inputs.encode()).hexdigest()[:16]}"
    # There may be no home, or none that can be written. In a full one it is the compiler that fails.
    with contextlib.suppress(OSError, RuntimeError, LinkError):
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
        return _built(home / "ehpolicy" / name, products, build)
    try:
        return _built(_private_cache() / name, products, build)
    except OSError as error:
        raise LinkError(
            f"sim://{target} has nowhere to build ({error.strerror}); set XDG_CACHE_HOME to a free folder"
        ) from None


def _built(folder: Path, products: Sequence[str], build: Callable[[Path], None]) -> Path:
    """Build if a product is missing or empty. They are renamed into place, so no process sees half of one."""
    if not all((folder / product).is_file() and (folder / product).stat().st_size for product in products):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".part-", dir=folder.parent) as draft:
            build(Path(draft))
            folder.mkdir(exist_ok=True)
            for product in products:
                Path(draft, product).replace(folder / product)
    return folder


@functools.cache
def _private_cache() -> Path:
    folder = tempfile.mkdtemp(prefix="ehpolicy-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _contents(sources: Path) -> list[bytes]:
    folders = (*_MSP430_FOLDERS, "microbit")
    files = sorted(path for name in folders for path in sources.glob(f"{name}/*") if path.is_file())
    return [path.name.encode() + path.read_bytes() for path in [Path(__file__), *files]]
