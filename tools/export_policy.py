#!/usr/bin/env python3
"""`ehpolicy export` as a script: export_policy.py SCENARIO [--table T] [-o FILE] [--port PORT]"""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path


def python_with_ehpolicy() -> str:
    """This Python, or else the one that `make` set up, so that the environment need not be activated."""
    if find_spec("ehpolicy"):
        return sys.executable
    root = Path(__file__).resolve().parents[1]
    if not (root / ".venv" / "bin" / "ehpolicy").exists():
        print(f"ehpolicy is not installed: run `make install` in {root}", file=sys.stderr)
        sys.exit(2)
    return str(root / ".venv" / "bin" / "python")


if __name__ == "__main__":
    command = [python_with_ehpolicy(), "-m", "ehpolicy", "export", *sys.argv[1:]]
    if sys.platform == "win32":  # where exec loses the exit code
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)
