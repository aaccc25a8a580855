"""Today's host, and a node that still runs the released MicroPython firmware."""

import shutil

import pytest

import ehpolicy
from ehpolicy.resources import FIRMWARE_DIR
from released.release import RELEASE, TABLE


@pytest.fixture
def port(tmp_path):
    # Today's emulator plays the board. Today's ehnode stays out, so that no new module can stand in.
    ignored = shutil.ignore_patterns("ehnode")
    firmware = shutil.copytree(FIRMWARE_DIR / "micropython", tmp_path / "firmware", ignore=ignored)
    shutil.unpack_archive(RELEASE / "ehnode.zip", firmware)
    with ehpolicy.emulate("python", firmware_dir=firmware) as node:
        yield node.port


def test_it_is_flashed_read_back_and_flashed_again(port, run):
    with ehpolicy.connect(port) as link:
        assert link.read_table() is None
        link.load(TABLE)
        assert link.read_table() == TABLE
    assert run(f"flash capacitor.ehp --port {port}")[0] == 0
    with ehpolicy.connect(port) as link:
        assert link.read_table() == ehpolicy.read_table("capacitor.ehp")


@pytest.mark.parametrize("name", ["chain", "capacitor", "trace"])
def test_it_passes_the_check(port, inputs, name):
    check = ehpolicy.check_node(ehpolicy.load(inputs / f"{name}.toml"), port, frames=500, flash=True)
    assert (check.passed, check.frames, check.mismatches) == (True, 500, 0)
