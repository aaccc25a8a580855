"""A paced table's bytes and files."""

import json
import random
from dataclasses import replace

import pytest

from device.bench import PACED, staircase
from ehpolicy.errors import InputError
from ehpolicy.table import Pace, Table, read_table, render_table
from ehpolicy.table.text import describe
from support import ROOT, SAMPLES
from table.random_tables import host_table, near_tables, random_paced_table, valid_tables

READABLE = [".ehp", ".h", ".py", ".hex", ".json"]


def test_the_bytes_are_those_of_the_manual():
    page = (ROOT / "docs/reference/table-format.md").read_text()
    dump = next(block for block in page.split("```\n") if block.startswith("45 48 02 81"))
    assert bytes.fromhex("".join(line[:32] for line in dump.splitlines())) == PACED.to_bytes()
    assert PACED.pace == Pace(1, 5, 7, 32, 16, 160, 30, 80, 60, 205, 20, (0, 10, 10, 10, 10, 10))


@pytest.mark.parametrize("suffix", [".ehp", ".json"])
def test_stored_files_stay_readable(suffix):
    assert read_table(SAMPLES / "tables" / f"version-2-paced{suffix}") == PACED


def test_every_layout_is_read_and_keeps_its_bytes():
    for data, table in valid_tables(240, paced=True):
        read = Table.from_bytes(data)
        assert (read, read.to_bytes(), read.version) == (table, data, 2)
        assert Table.from_bytes(table.to_bytes()) == table


def test_damaged_bytes_give_an_input_error_or_a_table_that_keeps_them():
    read = [(data, host_table(data)) for data in near_tables(300, paced=True)]
    assert all(table.to_bytes() == data for data, table in read if table)
    assert 0.2 < sum(table is not None for _, table in read) / len(read) < 0.8


@pytest.mark.parametrize("suffix", READABLE)
def test_an_export_reads_back_with_its_checksum(tmp_path, suffix):
    rng = random.Random(0)
    for _ in range(20):
        table = random_paced_table(rng)
        (tmp_path / f"t{suffix}").write_bytes(render_table(table, suffix))
        assert read_table(tmp_path / f"t{suffix}").to_bytes() == table.to_bytes()


@pytest.mark.parametrize(("zones", "size"), [(2, 35), (4, 43), (6, 51), (16, 91)])
def test_the_sizes_in_the_manual(zones, size):
    pace = replace(PACED.pace, packet_costs=(10,) * zones)
    assert len(replace(staircase(zones), pace=pace).to_bytes()) == size


def read_json(folder, **changes):
    document = PACED.as_dict() | changes
    (folder / "t.json").write_text(json.dumps({k: v for k, v in document.items() if v is not None}))
    return read_table(folder / "t.json")


def pace_with(**changes):
    return {key: value for key, value in (vars(PACED.pace) | changes).items() if value is not None}


def test_the_pace_is_edited_or_taken_out_in_json(tmp_path):
    assert read_json(tmp_path, checksum=None, pace=pace_with(gain=3)).pace.gain == 3
    assert read_json(tmp_path, checksum=None, pace=None) == replace(PACED, pace=None)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pace": pace_with(gain=3)}, "does not match the zones and the pace.*delete the key"),
        ({"version": 1}, "version 1 has no pace; set version to 2"),
        ({"pace": True}, "any pace exactly"),
        ({"pace": pace_with(gain=None, gian=1)}, "any pace exactly .* gain,"),
        ({"pace": pace_with(gain=256)}, "pace: gain is 256.* 0 to 255"),
        ({"pace": pace_with(scale="5")}, "pace: scale is '5'"),
        ({"pace": pace_with(packet_costs=10)}, "a number for each zone"),
        ({"pace": pace_with(packet_costs=[0, 1, 1, 1, 1, 0.5])}, "cost is 0.5"),
    ],
)
def test_bad_json_is_named(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_json(tmp_path, **changes)


def test_the_pace_is_described_in_the_tables_unit():
    text = "\n".join(describe(PACED))
    facts = ["MAY be chosen", "5 days", "512 mV", "3741 mV", "3101 mV", "under 3000 mV", "from 4101 mV"]
    assert [fact for fact in facts if fact not in text] == []
    assert b"MAY be chosen" in render_table(PACED, ".h") and b"MAY be chosen" in render_table(PACED, ".py")
