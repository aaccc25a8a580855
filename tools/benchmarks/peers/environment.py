"""The peers' own Python environment. They take about 1 GB, and PAYNT is under the GPL."""

import subprocess
import sys
from functools import cache
from pathlib import Path

_TOOLS = Path(__file__).resolve().parents[2]
_ENVIRONMENT = _TOOLS.parent / ".tools" / "peers"
# Pinned, because PAYNT's output is parsed and the manual's figures name these releases.
_VERSIONS = {"paynt": "0.5.0", "quantecon": "0.11.4", "mdpsolver": "0.10.2"}


class PeerError(Exception):
    """A peer could not be installed, or gave no answer."""


def peer_versions() -> dict[str, str]:
    return dict(_VERSIONS)


def run_module(module: str, *arguments: object, timeout_s: float) -> str:
    """What `python -m module` prints in the peers' environment, which is installed on first use."""
    return _run(module, [_python(), "-m", module, *arguments], timeout_s)


@cache
def _python() -> Path:
    python = _ENVIRONMENT / "bin" / "python"
    installed = _ENVIRONMENT / "installed.txt"
    requirements = [f"{name}=={version}" for name, version in _VERSIONS.items()]
    if not (python.exists() and installed.exists() and installed.read_text().split() == requirements):
        print(f"Installing {', '.join(_VERSIONS)} into {_ENVIRONMENT} (about 1 GB)", file=sys.stderr)
        _run("venv", [sys.executable, "-m", "venv", "--clear", _ENVIRONMENT])
        _run("pip", [python, "-m", "pip", "install", "--quiet", *requirements])
        installed.write_text("\n".join(requirements))
    return python


def _run(name: str, command: list[object], timeout_s: float | None = None) -> str:
    try:
        done = subprocess.run(
            list(map(str, command)), cwd=_TOOLS, capture_output=True, text=True, timeout=timeout_s
        )
    except subprocess.TimeoutExpired:
        raise PeerError(f"{name} gave no answer in {timeout_s:g} s") from None
    if done.returncode != 0:
        last_words = (done.stderr or done.stdout).strip().rpartition("\n")[2]
        raise PeerError(f"{name} ended with code {done.returncode}: {last_words}")
    return done.stdout
