"""Builds the compiled core. An install runs this file as its build hook, and `make` runs it as a script.

The compiler comes from the ziglang package, so a user needs none of their own.
"""

import platform
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parents[2]
SOURCES, FIRMWARE = ROOT / "host" / "core", ROOT / "firmware" / "c" / "core"
IN_PACKAGE = Path("ehpolicy", "core", "built")
# Without fused multiply-adds, every processor rounds alike and so finds the same table.
FLAGS = (
    *("-std=c11", "-ffp-contract=off", "-fno-math-errno", "-fPIC", "-shared", "-DEH_PACE=1"),
    *("-Wall", "-Wextra", "-Wshadow", "-Wno-psabi", f"-I{SOURCES}", f"-I{FIRMWARE}"),
)
ZIG = (sys.executable, "-m", "ziglang", "cc")
_PROCESSORS = {"amd64": "x86_64", "arm64": "aarch64"}


def native_target() -> tuple[str, str]:
    """Return zig's name for this kind of machine, and the platform tag of a wheel that runs on it.

    Python's own variable for cross builds, as in `_PYTHON_HOST_PLATFORM=win-amd64`, chooses Windows instead.
    """
    if sys.maxsize < 2**32:
        sys.exit("ehpolicy's core needs a 64-bit Python; install one")
    for_windows = sysconfig.get_platform().startswith("win-")
    # On Windows the machine's name is the processor's, even where Python is built for another.
    machine = sysconfig.get_platform().removeprefix("win-") if for_windows else platform.machine()
    processor = _PROCESSORS.get(machine, machine)
    if for_windows:
        return f"{processor}-windows-gnu", f"win_{machine}"
    if sys.platform == "darwin":
        return f"{processor}-macos.11.0", f"macosx_11_0_{machine}"
    own_tag = re.sub(r"[-.]", "_", sysconfig.get_platform())
    if processor not in ("x86_64", "aarch64"):
        return "native", own_tag
    if platform.libc_ver()[0] != "glibc":
        return f"{processor}-native", own_tag
    return f"{processor}-linux-gnu.2.17", f"manylinux_2_17_{machine}"


def compile_library(compiler: Sequence[str], library: Path) -> None:
    """Compile the core's sources as one, so that each part can be inlined, and link the firmware's."""
    sources, firmware = sorted(SOURCES.rglob("*.c")), [FIRMWARE / "eh_table.c", FIRMWARE / "eh_pace.c"]
    with tempfile.TemporaryDirectory() as scratch:
        whole, draft = Path(scratch, "core.c"), Path(scratch, library.name)
        whole.write_text("".join(f'#include "{path.as_posix()}"\n' for path in sources), encoding="utf-8")
        subprocess.run([*compiler, *FLAGS, whole, *firmware, "-o", draft, "-lm"], check=True)
        library.unlink(missing_ok=True)  # a running program keeps the file that it has loaded
        shutil.move(draft, library)


def build(folder: Path, target: str, more_flags: Sequence[str] = ()) -> None:
    """Write the libraries for zig's `target` into `folder`, and the binding beside them."""
    folder.mkdir(parents=True, exist_ok=True)
    compiler = [*ZIG, "-target", target, "-mcpu=baseline", "-O3", "-s", *more_flags]
    if "linux-gnu" in target:
        # zig would spend 6 s on its run-time library, which is unused here. The linker checks that.
        compiler += ["-rtlib=none", "-Wl,-z,defs"]
    suffix = ".dll" if "windows" in target else ".so"
    variants: dict[str, list[str]] = {"plain": []}
    if target.startswith("x86_64"):
        # Told only to clang, or zig would build its C library again: for Windows, a minute's work.
        variants["avx2"] = ["-Xclang", "-target-feature", "-Xclang", "+avx2"]
    with ThreadPoolExecutor() as threads:
        jobs = [
            threads.submit(compile_library, [*compiler, *flags], folder / f"{name}{suffix}")
            for name, flags in variants.items()
        ]
        for job in jobs:
            job.result()
    runpy.run_path(str(Path(__file__).with_name("binding.py")))["write_binding"](SOURCES, folder)
    (folder / "__init__.py").write_text('"""What the build makes from host/core."""\n', encoding="utf-8")


class CoreHook(BuildHookInterface[Any]):
    """An editable install builds the core in the checkout, and a wheel gets one of its own."""

    _scratch: tempfile.TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        target, platform_tag = native_target()
        folder = ROOT / "host" / IN_PACKAGE
        if version != "editable":
            self._scratch = tempfile.TemporaryDirectory()
            folder = Path(self._scratch.name)
            build_data["force_include"][str(folder)] = IN_PACKAGE.as_posix()
            build_data.update(pure_python=False, tag=f"py3-none-{platform_tag}")
        build(folder, target)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            self._scratch.cleanup()


if __name__ == "__main__":
    build(ROOT / "host" / IN_PACKAGE, native_target()[0], ["-Werror"])
