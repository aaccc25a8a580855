"""Strict mypy on the ESPHome component, and on the MicroPython firmware against the rp2 and esp32 stubs.

The stubs would shadow CPython's own library, so each set has a folder of its own under .tools/.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FIRMWARE = ROOT / "firmware" / "micropython"
ESPHOME_COMPONENTS = ROOT / "firmware" / "arduino" / "library" / "esphome"
PORTS = ("rp2", "esp32")
STUBS_VERSION = "1.29.*"


def stubs_for(port: str) -> Path | None:
    folder = ROOT / ".tools" / f"stubs-{port}"
    if not (folder / "machine.pyi").is_file():
        package = f"micropython-{port}-stubs=={STUBS_VERSION}"
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--target", str(folder)]
        if subprocess.run([*install, package]).returncode:
            return None
    return folder


def passes(port: str, stubs: Path) -> bool:
    print(f"{port}: ", end="", flush=True)
    command = [
        *(sys.executable, "-m", "mypy", "--config-file", "mypy.ini", "--custom-typeshed-dir", str(stubs)),
        *("--cache-dir", str(ROOT / ".mypy_cache" / port)),
    ]
    return subprocess.run(command, cwd=FIRMWARE, env=os.environ | {"MYPYPATH": str(stubs)}).returncode == 0


def esphome_component_passes() -> bool:
    """ESPHome declares no types, so its names count as Any, and it need not be installed."""
    print("esphome: ", end="", flush=True)
    command = [
        *(sys.executable, "-m", "mypy", "--config-file=", "--strict", "--no-site-packages", "ehpolicy"),
        *("--ignore-missing-imports", "--allow-untyped-decorators"),
        *("--cache-dir", str(ROOT / ".mypy_cache" / "esphome")),
    ]
    return subprocess.run(command, cwd=ESPHOME_COMPONENTS).returncode == 0


def main() -> int:
    failed = not esphome_component_passes()
    for port in PORTS:
        if stubs := stubs_for(port):
            failed |= not passes(port, stubs)
        else:
            print(f"{port}: not checked, because its stubs cannot be installed; run this again when online")
            failed |= os.environ.get("CI") == "true"
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
