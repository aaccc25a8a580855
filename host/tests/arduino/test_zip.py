"""The exported library as a file, and as a CMake target."""

import io
import json
import re
import shutil
import time
import zipfile

import pytest

import ehpolicy
from arduino import rig
from device.bench import PACED, in_format_1, staircase
from ehpolicy.errors import InputError
from ehpolicy.table import read_table, render_table, write_table
from ehpolicy.table.library import SOURCE_DIR, library_files
from support import EXAMPLES, ROOT, cli_json, need_tool, warnings_of

C_PROGRAM = """
#include "eh_pace.h"
#include "eh_policy_table.h"
int main(void) { eh_table table; return !eh_pace_open(&table, eh_policy_table, EH_POLICY_TABLE_SIZE); }
"""


def test_it_has_one_folder_whose_manifests_agree(tmp_path):
    library = rig.unpacked(PACED, tmp_path)
    assert list(library.parent.iterdir()) == [library]
    properties = dict(
        line.split("=", 1) for line in (library / "library.properties").read_text().splitlines()
    )
    for manifest in (properties, json.loads((library / "library.json").read_text())):
        assert (manifest["name"], manifest["version"]) == (library.name, ehpolicy.__version__)
    assert (library / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


def test_only_its_dates_depend_on_the_time(monkeypatch):
    def opened():
        archive = zipfile.ZipFile(io.BytesIO(render_table(PACED, ".zip")))
        return archive, [(name, archive.read(name)) for name in archive.namelist()]

    _, files = opened()
    monkeypatch.setattr(time, "time", lambda: 1e9)
    archive, files_then = opened()
    assert files_then == files == sorted(files)
    assert archive.getinfo("EhPolicy/src/eh_policy_table.h").date_time == time.localtime(1e9)[:6]


def test_what_tools_leave_among_its_sources_stays_out(tmp_path):
    sources = shutil.copytree(SOURCE_DIR, tmp_path / "arduino")
    for name in ("esphome/.esphome/secrets.json", "esphome/ehpolicy/__pycache__/keys.pyc", ".DS_Store"):
        (sources / "library" / name).parent.mkdir(exist_ok=True)
        (sources / "library" / name).write_text("junk")
    assert b"junk" not in library_files(PACED, "", sources).values()


def test_it_reads_back_when_zipped_again_and_other_zips_are_named(tmp_path):
    library = rig.unpacked(PACED, tmp_path)
    assert read_table(shutil.make_archive(tmp_path / "again", "zip", library)) == PACED
    with pytest.raises(InputError, match=r"other\.zip: it holds no src/eh_policy_table\.h"):
        read_table(shutil.make_archive(tmp_path / "other", "zip", library / "examples"))
    (tmp_path / "cut.zip").write_bytes((tmp_path / "node.zip").read_bytes()[:-100])
    with pytest.raises(InputError, match=r"cut\.zip: it is not a valid zip"):
        read_table(tmp_path / "cut.zip")


def test_a_table_beyond_any_slot_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"node\.zip: the table has 32762 bytes"):
        write_table(in_format_1(staircase(2729)), tmp_path / "node.zip")


def test_export_warns_of_a_table_too_large_for_an_uno(tmp_path):
    actions = ",".join(["0", *map(str, range(1, 72))])
    arguments = ["--set", "sensor.zones=72", "--actions", actions, "--force", "-o", tmp_path / "node.zip"]
    result = cli_json("export", EXAMPLES / "paper.toml", *arguments)
    assert all(size in warnings_of(result, "too-large-for-uno")[0] for size in ("516", "506"))
    assert f"{read_table(tmp_path / 'node.zip').checksum:08X}" == result["checksum"]


@pytest.mark.parametrize(("language", "file"), [("C", "main.c"), ("CXX", "main.cpp")])
def test_cmake_builds_it_into_a_program(tmp_path, language, file):
    cmake, _ = need_tool("cmake"), need_tool("c++")
    rig.unpacked(PACED, tmp_path)
    manual = "".join(
        re.findall(r"^```cpp\n(.*?)^```", (ROOT / "docs/guide/arduino.md").read_text(), re.S | re.M)
    )
    (tmp_path / "main.c").write_text(C_PROGRAM)
    (tmp_path / "main.cpp").write_text(manual + (rig.PROGRAMS / "manual.cpp").read_text())
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.13)\nproject(node {language})\n"
        "add_compile_options(-Wall -Wextra -pedantic -Werror)\nadd_subdirectory(libraries/EhPolicy)\n"
        f"add_executable(node {file})\ntarget_link_libraries(node PRIVATE ehpolicy)\n"
    )
    rig.run(cmake, "-S", tmp_path, "-B", tmp_path / "build")
    rig.run(cmake, "--build", tmp_path / "build")
    rig.run(tmp_path / "build/node")
