"""Install what is missing and a fresh wheel, then run the checks."""

import signal
import sys
from pathlib import Path

import pytest

from install_tools import install_micropython
from windows import installing, wine


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that Wine's server is stopped then too
    install_micropython()  # it plays a board on a COM port
    installing.install_wine()
    installing.install_python()
    with wine.server():
        installing.install_ehpolicy()
        return pytest.main([str(Path(__file__).with_name("checks.py")), "-v", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
