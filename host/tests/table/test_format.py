import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from device.bench import BAD_TABLES, FORMAT_1, FOUR_ZONES, TWO_ZONES, staircase
from ehpolicy.errors import InputError
from ehpolicy.table import Table, Zone
from support import ROOT


def test_the_bytes_are_those_of_the_manual():
    page = (ROOT / "docs/reference/table-format.md").read_text()
    dump = next(block for block in page.split("```\n") if block.startswith("45 48 01"))
    data = bytes.fromhex("".join(line[:38] for line in dump.splitlines()))
    assert Table.from_bytes(data) == dataclasses.replace(TWO_ZONES, frame_ms=1000)
    assert f"{Table.from_bytes(data).checksum:08X}" in dump


def test_sizes():
    assert [len(table.to_bytes()) for table in (FOUR_ZONES, staircase(101), FORMAT_1)] == [46, 419, 62]


def test_extreme_values_survive():
    table = Table(
        2**29 - 1, "level", (Zone(0, 0, 65535, 65535, -32767, 65535), Zone(65535, 0, 0, 0, 32767, 0))
    )
    assert Table.from_bytes(table.to_bytes()) == table


@pytest.mark.parametrize("fault", BAD_TABLES)
def test_bad_bytes_are_refused_with_a_cure(fault):
    with pytest.raises(InputError, match=r"; |has 2 to 16 zones"):
        Table.from_bytes(BAD_TABLES[fault])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("rise", 65536),
        ("packets", 1.0),
        ("action", -1),
        ("setting", True),
        ("power_cdbm", -32768),
        ("fall", "1"),
    ],
)
def test_a_value_that_does_not_fit_is_named(field, value):
    zone = dataclasses.replace(TWO_ZONES.zones[1], **{field: value})
    with pytest.raises(InputError, match=f"zone 1: {field}"):
        Table(1000, "mV", (TWO_ZONES.zones[0], zone))


def test_numpy_integers_become_plain_ones():
    table = Table(np.int64(1000), "level", [Zone(*np.array([0, 0, 1, 1, 5, 1]))])
    assert {type(value) for value in (table.frame_ms, *dataclasses.astuple(table.zones[0])[:6])} == {int}


def test_tracking_counts_the_comparators_that_are_on():
    rng = np.random.default_rng(0)
    zone, comparators = 0, [False] * 3
    for reading in rng.integers(2500, 3450, 5000).tolist():
        comparators = [
            reading >= (edge.fall if on else edge.rise)
            for on, edge in zip(comparators, FOUR_ZONES.zones[1:], strict=True)
        ]
        zone = FOUR_ZONES.track(zone, reading)
        assert zone == sum(comparators)


def test_tables_and_nodes_load_no_numerics():
    code = "import sys, ehpolicy.device, ehpolicy.table; print({'numpy', 'ehpolicy.core'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
