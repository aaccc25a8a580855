"""Every released key of `--json` is still there, with its type."""

import subprocess
import sys

import pytest

from released.release import RELEASE, recorded
from released.shapes import breaks

RELEASED = {path.stem: recorded(path) for path in sorted((RELEASE / "json").glob("*.json"))}
CASES = {
    line: paths
    for command, cases in RELEASED.items()
    if command not in ("emulate", "ports")
    for line, paths in cases.items()
}

# This computer may have no serial port, so pyserial is given one before ehpolicy imports it.
PORTS_WITH_A_BOARD = """
from serial.tools import list_ports, list_ports_common
board = list_ports_common.ListPortInfo("board")
board.vid, board.pid = 0x2E8A, 0x0005
list_ports.comports = lambda *arguments, **options: [board]
from ehpolicy.cli import main
main(["ports", "--json"])
"""


@pytest.mark.parametrize("line", CASES)
def test_a_command_keeps_its_keys(run, line):
    code, output, errors = run(f"{line} --json")
    assert code == CASES[line]["exit code"], errors
    assert breaks(CASES[line]["keys"], output) == []


def test_ports_keeps_its_keys():
    output = subprocess.check_output([sys.executable, "-c", PORTS_WITH_A_BOARD])
    assert breaks(RELEASED["ports"]["ports"]["keys"], output) == []


def test_emulate_keeps_its_keys_and_ends_with_0_when_stopped():
    command = [sys.executable, "-c", "from ehpolicy.cli import main; main(['emulate', '--json'])"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            output = process.stdout.readline()
        finally:
            process.terminate()
    assert breaks(RELEASED["emulate"]["emulate"]["keys"], output) == []
    assert process.returncode == 0
