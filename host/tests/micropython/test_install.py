"""`flash --firmware` and mip, through mpremote, against the real interpreter on a pty."""

import json
import re
import shutil
import subprocess
import sys
import time
import tomllib

import pytest

from device.bench import FORMAT_1, FOUR_ZONES, TWO_ZONES, Tapped, run_frames
from ehpolicy.device import EmulatedNode, connect, emulate, install_firmware, monitor
from ehpolicy.device.bytecode import SOURCE_DIR
from ehpolicy.device.channel import Channel
from ehpolicy.device.install import install_library
from ehpolicy.errors import InputError, LinkError
from ehpolicy.table import Table, Zone, write_table
from micropython.pty_board import PtyBoard
from support import ROOT, SAMPLES, cli_json, run_cli

TABLE = SAMPLES / "tables" / "version-1.ehp"
MODULES = sorted(path.stem for path in (SOURCE_DIR / "ehnode").glob("*.py"))
OWN_MAIN = """
from ehnode.policy import Policy
from table import TABLE
with open("decided", "w") as file:
    file.write(str(Policy(TABLE).wake(3100).zone))
"""


@pytest.fixture
def flash(tmp_path):
    (tmp_path / "flash").mkdir()
    return tmp_path / "flash"


def installed_modules(flash):
    return sorted(path.name for path in (flash / "lib" / "ehnode").iterdir())


def is_diagnosed_as(cause, port):
    """Return whether the host names this cause. Its two soft resets take longer on a busy computer."""
    for patience_s in (0.8, 6):
        with pytest.raises(LinkError) as error, connect(port, retry_s=0.1, patience_s=patience_s):
            pass
        if re.search(cause, str(error.value)):
            return True
    return False


def test_a_bare_board_gets_the_firmware_and_runs_its_table(flash):
    (flash / "main.py").write_text(
        "import time  # and later ehnode.policy\nwhile True:\n    time.sleep_ms(10)\n"
    )
    with EmulatedNode(PtyBoard(flash)) as board:
        result = cli_json("flash", TABLE, "--port", board.port, "--firmware")
        assert (result["firmware"]["precompiled"], result["firmware"]["backup"]) == (True, "main.py.1")
        assert installed_modules(flash) == [f"{name}.mpy" for name in MODULES]
        assert "while True" in (flash / "main.py.1").read_text()
        board.reset()
        with connect(board.port) as link:
            run_frames(link, FORMAT_1, 50)
        [row] = monitor(board.port, frames=1, seconds=30, table=FOUR_ZONES).rows
        assert (row.reading, row.zone, row.packets) == (3300, 2, 2)


def test_a_second_install_keeps_the_board_file_and_the_table(flash):
    board_file = SOURCE_DIR / "boards" / "pico_sx1262.py"
    with EmulatedNode(PtyBoard(flash, takes_bytecode=False)) as board:
        assert not install_firmware(board.port, board_file).precompiled
        assert installed_modules(flash) == [f"{name}.py" for name in MODULES]
        with connect(board.port) as link:
            link.load(TWO_ZONES)
    with EmulatedNode(PtyBoard(flash)) as board:
        again = install_firmware(board.port)
        assert (again.board_file, again.backup) == (None, None)
        assert installed_modules(flash) == [f"{name}.mpy" for name in MODULES]
        with connect(board.port) as link:
            assert link.read_table() == TWO_ZONES
            with pytest.raises(InputError, match="cannot send zone 0's setting 2 at 23 dBm"):
                link.load(Table(1000, "mV", (Zone(0, 0, 3, 2, 2300, 1),)))
    assert (flash / "ehboard.py").read_text() == board_file.read_text()


def test_a_board_that_is_deaf_at_first_is_called_again(flash):
    heard = []

    def deaf_at_first(data):
        heard.extend([data] * bool(data))
        return data if len(heard) > 2 else b""

    silent = Tapped(PtyBoard(flash, "esp32"), deaf_at_first, lambda data: data if len(heard) > 2 else b"")
    with EmulatedNode(silent) as board:
        assert install_firmware(board.port).board_file.name == "esp32_led.py"


def test_a_board_file_that_fails_at_boot_is_quoted(flash):
    shutil.copy(SOURCE_DIR / "main.py", flash)
    (flash / "ehboard.py").write_text("import absent_driver\n")
    with EmulatedNode(PtyBoard(flash)) as board:
        assert is_diagnosed_as(r"ImportError.*absent_driver", board.port)


@pytest.mark.parametrize(
    ("board_file", "cause"), [("x = (", "cannot compile"), (None, "no board file ships for 'nrf'")]
)
def test_a_refused_install_leaves_the_board_untouched(flash, tmp_path, board_file, cause):
    (tmp_path / "mine.py").write_text(board_file or "")
    arguments = ["--board", tmp_path / "mine.py"] if board_file else []
    with EmulatedNode(PtyBoard(flash, "nrf")) as board:
        done = run_cli("flash", "--firmware", "--port", board.port, *arguments)
    assert (done.returncode, list(flash.iterdir())) == (2, [])
    assert cause in done.stderr


def test_a_board_without_the_firmware_is_told_to_get_it(flash):
    with EmulatedNode(PtyBoard(flash)) as board:
        assert is_diagnosed_as("flash --firmware", board.port)


def test_a_port_without_micropython_is_named():
    with emulate() as node, pytest.raises(LinkError, match="no MicroPython prompt"):
        Channel(node.port, 115200, retry_s=0.02, patience_s=0.1).stop_at_prompt()


def test_mip_installs_a_library_and_a_firmware_that_run(flash):
    (flash / "main.py").write_text(OWN_MAIN)
    write_table(FOUR_ZONES, flash / "table.py")
    package = json.loads((SOURCE_DIR / "package.json").read_text())
    assert package["version"] == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    with EmulatedNode(PtyBoard(flash)) as board:
        mip = ["mip", "--target", "lib", "install", str(SOURCE_DIR / "package.json")]
        subprocess.run(
            [sys.executable, "-m", "mpremote", "connect", board.port, "resume", *mip], check=True, timeout=60
        )
        assert installed_modules(flash) == [f"{name}.py" for name in MODULES]
        assert zone_after_a_reset(board, flash) == 2
        shutil.copy(SOURCE_DIR / "main.py", flash)
        shutil.copy(SOURCE_DIR / "boards" / "pico_led.py", flash / "ehboard.py")
        with connect(board.port) as link:
            link.load(FOUR_ZONES)


def zone_after_a_reset(board, flash):
    """Reset the board, and return what OWN_MAIN decides."""
    board.reset()
    decided, give_up = flash / "decided", time.monotonic() + 30
    while not (decided.exists() and decided.read_text()) and time.monotonic() < give_up:
        time.sleep(0.01)
    return int(decided.read_text())


def test_the_library_is_installed_beside_a_users_own_main(flash, tmp_path):
    (flash / "main.py").write_text(OWN_MAIN)
    write_table(FOUR_ZONES, tmp_path / "table.py")
    with EmulatedNode(PtyBoard(flash)) as board:
        result = cli_json("flash", tmp_path / "table.py", "--port", board.port, "--library")
        assert result["firmware"]["precompiled"]
        assert sorted(path.name for path in flash.iterdir()) == ["lib", "main.py", "table.py"]
        assert installed_modules(flash) == [f"{name}.mpy" for name in MODULES]
        assert zone_after_a_reset(board, flash) == 2


@pytest.mark.parametrize(
    ("name", "cure"), [("table.h", "as table.py"), ("main.py", "as table.py"), ("table.ehp", "table.ehp")]
)
def test_a_table_that_the_library_cannot_use_is_refused_before_the_port_is_opened(tmp_path, name, cure):
    (tmp_path / name).write_bytes(FOUR_ZONES.to_bytes()[:-1])
    with pytest.raises(InputError, match=cure):
        install_library(str(tmp_path / "no-port"), tmp_path / name)
