"""C that was written from the released guide, built with today's core and run on today's exports."""

import os
import shutil
import subprocess
import tty

import pytest

import ehpolicy
from c.rig import STRICT, output, run
from ehpolicy.resources import FIRMWARE_DIR
from ehpolicy.table import Table, Zone, write_table
from released.release import RELEASE, TABLE
from support import need_tool

CORE = FIRMWARE_DIR / "c" / "core"


def build(folder, *sources, table=TABLE):
    """As the guide says: with two files of the core, and no others."""
    for name in ("eh_table.c", "eh_table.h"):
        shutil.copy(CORE / name, folder)
    write_table(table, folder / "policy.h")
    files = [RELEASE / "c" / name for name in sources]
    output(need_tool("cc"), *STRICT, "-I.", *files, "eh_table.c", "-o", "program", cwd=folder)
    return folder / "program"


def vectors(table, folder):
    write_table(table, folder / "policy.csv")
    return (folder / "policy.csv").read_bytes()


@pytest.mark.parametrize("name", ["chain", "capacitor", "trace"])
def test_check_c_passes_the_vectors_of_its_table_and_no_others(inputs, tmp_path, name):
    table = ehpolicy.read_table(inputs / f"{name}.ehp")
    check, own = build(tmp_path, "check.c", table=table), vectors(table, tmp_path)
    assert output(check, stdin=own) == f"{len(own.splitlines()) - 1} rows, 0 wrong\n"
    assert run(check, stdin=vectors(TABLE, tmp_path)).returncode == 1


def test_node_c_runs_frames(tmp_path):
    node = build(tmp_path, "node.c", "node_board.c")
    assert output(node, stdin=b"2000 2000  3000 2900  2950 2899  2950 2950").splitlines() == [
        "until 100;",
        "until 0;send 1000;until 50;send 1000;until 100;",
        "until 0;send 1000;until 50;send 1000;until 100;",  # held by hysteresis
        "until 0;send -600;until 100;",  # the trough has left the zone
    ]


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    program = tmp_path_factory.mktemp("port") / "port"
    output(need_tool("cc"), *STRICT, f"-I{CORE}", RELEASE / "c/port.c", *CORE.glob("*.c"), "-o", program)
    return program


def test_a_port_builds_from_just_the_files_that_the_release_had(tmp_path):
    shutil.copy(CORE / "eh_board.h", tmp_path)
    for name in ("firmware", "frames", "lines", "requests", "slots", "table"):
        for suffix in "ch":
            shutil.copy(CORE / f"eh_{name}.{suffix}", tmp_path)
    output(need_tool("cc"), *STRICT, "-I.", RELEASE / "c/port.c", *tmp_path.glob("*.c"), cwd=tmp_path)


@pytest.fixture
def port(firmware, tmp_path):
    """The serial port of a running port.c, whose packets go to the file `radio`."""
    nodes_end, hosts_end = os.openpty()
    tty.setraw(hosts_end)
    with (
        (tmp_path / "radio").open("wb") as radio,
        subprocess.Popen([firmware], stdin=nodes_end, stdout=nodes_end, stderr=radio) as process,
    ):
        yield os.ttyname(hosts_end)
        process.kill()
    os.close(nodes_end)
    os.close(hosts_end)


def test_a_port_is_flashed_and_runs_in_the_field(port, tmp_path):
    with ehpolicy.connect(port) as link:
        link.load(TABLE)
        assert link.read_table() == TABLE
    rows = ehpolicy.monitor(port, frames=2, seconds=20, table=TABLE).rows
    assert [(row.reading, row.zone, row.packets) for row in rows] == [(3100, 2, 2)] * 2
    assert (tmp_path / "radio").read_text().splitlines()[:2] == ["send 2 1000"] * 2


def test_a_port_refuses_a_power_that_its_radio_lacks(port):
    with ehpolicy.connect(port) as link:
        link.load(TABLE)
        with pytest.raises(ehpolicy.InputError):
            link.load(Table(100, "mV", (Zone(0, 0, 1, 1, 2000, 1),)))
        assert link.read_table() == TABLE


def test_a_port_passes_the_check(port, inputs):
    check = ehpolicy.check_node(ehpolicy.load(inputs / "capacitor.toml"), port, frames=500, flash=True)
    assert (check.passed, check.frames, check.mismatches) == (True, 500, 0)
