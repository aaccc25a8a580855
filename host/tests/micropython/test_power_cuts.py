"""With EHPOLICY_EVERY_CUT=1 every first cut is followed by every second one, which takes minutes."""

import dataclasses
import os

import pytest

from device.bench import FORMAT_1, INTERVALS, TWO_ZONES, changed_firmware, in_format_1, staircase
from micropython.harness import run_script

STRIDE = 1 if os.environ.get("EHPOLICY_EVERY_CUT") else 199
# Into an empty slot, into the other, over an old table with one too long to live in the directory; forget.
# The versions go from 1 to 2 and back, and a second cut falls in an update to version 2.
UPDATES = [FORMAT_1.to_bytes(), INTERVALS.to_bytes(), in_format_1(staircase(45)).to_bytes(), b""]
FOLLOWING = dataclasses.replace(TWO_ZONES, frame_ms=5).to_bytes()


def write_tables(folder, updates):
    (folder / "tables.txt").write_text("".join(f"{table.hex()}\n" for table in [*updates, FOLLOWING]))


@pytest.fixture(autouse=True)
def tables(tmp_path):
    write_tables(tmp_path, UPDATES)


@pytest.mark.parametrize("program_bytes", [32, 256], ids=["esp32", "rp2"])
def test_the_node_boots_the_old_table_or_the_new_one(tmp_path, program_bytes):
    counts = run_script("power_cuts.py", program_bytes, STRIDE, cwd=tmp_path)
    print(counts)
    assert counts["first_cuts"] > sum(map(len, UPDATES))
    assert min(counts.values()) > 0


def test_a_downlink_leaves_the_old_table_or_the_new_one(tmp_path):
    updates = [*UPDATES[:2], in_format_1(staircase(19)).to_bytes()]  # the last fills the largest downlink
    write_tables(tmp_path, updates)
    counts = run_script("power_cuts.py", 32, STRIDE, "downlink", cwd=tmp_path)
    print(counts)
    assert counts["first_cuts"] > sum(map(len, updates))
    assert min(counts.values()) > 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("self._spare = 1 - slot", "self._spare = slot"),
        ("_remove(self._paths[self._spare])  #", "_remove(self._paths[1 - self._spare])  #"),
    ],
    ids=["one slot", "forgets the newer first"],
)
def test_the_cuts_expose_an_unsafe_update(tmp_path, old, new):
    unsafe = changed_firmware(tmp_path, "ehnode/slots.py", old, new)
    with pytest.raises(AssertionError, match="booted neither"):
        run_script("power_cuts.py", 32, 10**6, cwd=tmp_path, firmware=unsafe)
