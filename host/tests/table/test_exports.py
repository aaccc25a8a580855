import csv
import json
import random
import subprocess

import pytest
from intelhex import IntelHex

from device.bench import FORMAT_1, FOUR_ZONES, need_micropython, staircase
from ehpolicy.errors import InputError
from ehpolicy.table import read_table, render_table, write_table
from support import SAMPLES, cli_json, need_tool, run_cli

READABLE = [".ehp", ".h", ".py", ".hex", ".json"]
AWKWARD_TITLES = [
    "*/ #error x /*",
    "a\nraise SystemExit(1)\r#error",
    "ends in \\",
    "??/",
    "coding: x",
    "µ\0\udcff",
]


@pytest.mark.parametrize("suffix", [*READABLE, ".EHP", ".zip"])
@pytest.mark.parametrize("table", [staircase(1), FOUR_ZONES, staircase(400)], ids=["1", "4", "400"])
def test_an_export_reads_back(tmp_path, table, suffix):
    write_table(table, tmp_path / f"t{suffix}", "eh_policy_table[1] = {0x01}")
    assert read_table(tmp_path / f"t{suffix}") == table


@pytest.mark.parametrize("title", AWKWARD_TITLES, ids=range(len(AWKWARD_TITLES)))
def test_a_title_stays_text_in_c_and_python(tmp_path, title):
    write_table(FOUR_ZONES, tmp_path / "policy.h", title)
    (tmp_path / "dump.c").write_text(
        '#include <stdio.h>\n#include "policy.h"\n'
        "int main(void) { return !fwrite(eh_policy_table, EH_POLICY_TABLE_SIZE, 1, stdout); }\n"
    )
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run([need_tool("cc"), *strict, "dump.c", "-o", "dump"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "dump"], capture_output=True).stdout == FOUR_ZONES.to_bytes()
    names = {}
    exec(render_table(FOUR_ZONES, ".py", title), names)
    assert names["TABLE"] == FOUR_ZONES.to_bytes()


def test_micropython_imports_the_module(tmp_path):
    write_table(FOUR_ZONES, tmp_path / "policy.py", "10 µJ")
    command = [need_micropython(), "-c", "import policy; print(policy.TABLE.hex())"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == FOUR_ZONES.to_bytes().hex()


def test_hex_fills_slot_0_and_voids_slot_1(tmp_path):
    write_table(FOUR_ZONES, tmp_path / "t.hex")
    image = IntelHex(str(tmp_path / "t.hex"))
    assert image.segments() == [(0xE000, 0xE000 + 50), (0xE800, 0xE804)]
    assert image.gets(0xE000, 50) == b"\0\0\xff\xff" + FOUR_ZONES.to_bytes()
    assert image.gets(0xE800, 4) == bytes(4)


def test_vectors_cross_every_edge_from_both_sides():
    lines = render_table(FOUR_ZONES, ".csv").decode().splitlines()
    rows = [tuple(map(int, row)) for row in csv.reader(lines[1:])]
    assert [row[0] for row in rows] == [0] + [row[2] for row in rows[:-1]]
    assert (0, 2599, 0, 0, 0, -32768, 0, 1000) in rows
    assert (2, 2900, 2, 5, 2, 0, 2, 1000) in rows
    steps = {row[:3] for row in rows}
    for number, zone in list(enumerate(FOUR_ZONES.zones))[1:]:
        below = number - 1
        assert {(below, zone.rise - 1, below), (below, zone.rise, number)} <= steps
        assert {(number, zone.fall, number), (number, zone.fall - 1, below)} <= steps


@pytest.mark.parametrize(
    ("name", "zones", "cure"), [("t.hex", 406, "fewer zones"), ("t.c", 2, "from .ehp, .h")]
)
def test_a_refused_export_leaves_no_file(tmp_path, name, zones, cure):
    with pytest.raises(InputError, match=f"{name}.*{cure}"):
        write_table(staircase(zones), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_edited_json_needs_its_checksum_deleted(tmp_path):
    document = FOUR_ZONES.as_dict() | {"frame_ms": 5}
    (tmp_path / "t.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="delete the key"):
        read_table(tmp_path / "t.json")
    del document["checksum"]
    (tmp_path / "t.json").write_text(json.dumps(document))
    assert read_table(tmp_path / "t.json").frame_ms == 5


def test_a_python_file_is_not_run(tmp_path):
    (tmp_path / "t.py").write_text(f"TABLE = open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="no line"):
        read_table(tmp_path / "t.py")
    assert not (tmp_path / "ran").exists()


@pytest.mark.filterwarnings("ignore:invalid")
@pytest.mark.parametrize("suffix", [*READABLE, ".zip"])
def test_a_damaged_file_gives_the_same_table_or_an_input_error(tmp_path, suffix):
    rng = random.Random(0)
    path, refused, sound = tmp_path / f"t{suffix}", 0, render_table(FOUR_ZONES, suffix)
    for _ in range(120):
        content = bytearray(sound)
        place = rng.randrange(len(content))
        content[place : place + rng.choice([0, 1, 1, 9, 9999])] = rng.randbytes(rng.randrange(3))
        path.write_bytes(content)
        try:
            assert read_table(path) == FOUR_ZONES
        except InputError as error:
            refused += 1
            assert str(error).startswith(str(path))
    assert refused > 20


@pytest.mark.parametrize("line_end", [b" \n", b"\r"])
def test_hex_is_read_whatever_ends_its_lines(tmp_path, line_end):
    sample = SAMPLES / "tables" / "version-1.hex"
    (tmp_path / "t.hex").write_bytes(line_end.join(sample.read_bytes().splitlines()))
    assert read_table(tmp_path / "t.hex") == read_table(sample)


def test_inspect():
    sample = SAMPLES / "tables" / "version-1.ehp"
    assert cli_json("inspect", sample).items() > FORMAT_1.as_dict().items()
    assert run_cli("inspect", sample).stdout.splitlines()[3].split()[:3] == ["1", "2600", "2550"]


def test_inspect_names_what_is_wrong(tmp_path):
    (tmp_path / "cut.ehp").write_bytes(FOUR_ZONES.to_bytes()[:40])
    for name, cause in [("cut.ehp", "cut short"), ("absent.ehp", "No such file")]:
        done = run_cli("inspect", name, cwd=tmp_path)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
        assert name in done.stderr and cause in done.stderr
