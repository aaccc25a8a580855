"""After a zip is unzipped over a built project, the firmware has that zip's table, whatever its date."""

import subprocess
import time

import pytest

from arduino import rig
from device.bench import FOUR_ZONES, PACED, TWO_ZONES, need_target
from ehpolicy.device.sim.avr import sketch_command
from ehpolicy.table import write_table
from support import need_tool

HOUR_S = 3600
PRINTS_TABLE = """
#include <stdio.h>
#include "eh_policy_table.h"
int main(void) { return !fwrite(eh_policy_table, EH_POLICY_TABLE_SIZE, 1, stdout); }
"""


@pytest.fixture
def unzip(tmp_path, monkeypatch):
    """Return a function that exports a table some time ago, and unzips it with its dates, as `unzip` does."""

    def export_and_unzip(table, age_s=0):
        exported_s = time.time() - age_s
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: exported_s)
            write_table(table, tmp_path / "node.zip")
        rig.run(need_tool("unzip"), "-qo", tmp_path / "node.zip", "-d", tmp_path / "libraries")

    return export_and_unzip


@pytest.mark.parametrize("generator", ["Unix Makefiles", "Ninja"])
def test_cmake_follows_an_older_zip_and_otherwise_builds_nothing(tmp_path, unzip, generator):
    cmake, _ = need_tool("cmake"), need_tool("ninja")
    (tmp_path / "main.c").write_text(PRINTS_TABLE)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(node C)\nadd_subdirectory(libraries/EhPolicy)\n"
        "add_executable(node main.c)\ntarget_link_libraries(node PRIVATE ehpolicy)\n"
    )
    unzip(FOUR_ZONES)
    rig.run(cmake, "-G", generator, "-S", tmp_path, "-B", tmp_path / "build")
    for table, age_s in [(FOUR_ZONES, HOUR_S), (PACED, 48 * HOUR_S)]:
        unzip(table, age_s)
        assert "Building" in rig.run(cmake, "--build", tmp_path / "build")
        assert subprocess.check_output(tmp_path / "build/node") == table.to_bytes()
    again = rig.run(cmake, "--build", tmp_path / "build")
    assert "Building" not in again and "arning" not in again


def test_arduinos_builder_follows_an_older_zip(tmp_path, unzip):
    need_target("sim://avr")
    libraries = tmp_path / "libraries"
    (tmp_path / "Node").mkdir()
    (tmp_path / "Node/Node.ino").write_text(
        "#include <EhPolicy.h>\nEhPolicy<> policy;\nvoid setup() { policy.begin(); }\nvoid loop() {}\n"
    )
    for table, age_s in [(TWO_ZONES, HOUR_S), (PACED, 48 * HOUR_S)]:
        unzip(table, age_s)
        rig.run(*sketch_command(tmp_path / "Node", libraries, tmp_path / "build"))
        assert table.to_bytes() in (tmp_path / "build/Node.ino.elf").read_bytes()


def test_a_makefile_follows_a_new_export_from_another_time_zone(tmp_path, unzip, monkeypatch):
    (tmp_path / "main.c").write_text(PRINTS_TABLE)
    (tmp_path / "Makefile").write_text(
        "node: main.c libraries/EhPolicy/src/eh_policy_table.h\n\tcc -Ilibraries/EhPolicy/src $< -o $@\n"
    )
    unzip(FOUR_ZONES, HOUR_S)
    rig.run(need_tool("make"), cwd=tmp_path)
    rig.run("touch", "-d", "1 minute ago", "main.c", "node", cwd=tmp_path)
    monkeypatch.setattr(time, "localtime", lambda seconds: time.gmtime(seconds - 10 * HOUR_S))
    unzip(PACED)
    assert "arning" not in rig.run("make", cwd=tmp_path)
    assert subprocess.check_output(tmp_path / "node") == PACED.to_bytes()
