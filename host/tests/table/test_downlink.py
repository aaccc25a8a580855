"""What `inspect` gives to paste into a network server."""

import base64
import json
from dataclasses import replace

import pytest

from device.bench import FOUR_ZONES, PACED, staircase
from ehpolicy.table import Table, Zone, render_table, write_table
from ehpolicy.table.downlink import describe_downlink, encodings
from support import ROOT, cli_json, run_cli

FITS = "fit the slowest data rate in EU868 (51) and US915 (53)."
ONLY_US915 = "fit the slowest data rate in US915 (53), but not in EU868 (51)."
TOO_SLOW = "need a faster data rate than the slowest in EU868 (51) and US915 (53)."


def test_inspect_gives_the_files_bytes_as_the_manual_shows(tmp_path):
    write_table(PACED, tmp_path / "t.ehp")
    data, result = (tmp_path / "t.ehp").read_bytes(), cli_json("inspect", tmp_path / "t.ehp")
    assert bytes.fromhex(result["hex"]) == base64.b64decode(result["base64"], validate=True) == data
    downlink = run_cli("inspect", tmp_path / "t.ehp").stdout.rpartition("\n\n")[2]
    assert [line.split()[1] for line in downlink.splitlines()[1:3]] == [result["hex"], result["base64"]]
    assert "no signature: the link must authenticate" in downlink
    assert f"```text\n{downlink}```" in (ROOT / "docs/updates.md").read_text()


def test_the_exported_json_has_neither():
    assert not encodings(PACED).keys() & json.loads(render_table(PACED, ".json")).keys()


def with_one_gap(table):
    zones = [replace(zone, fall=max(zone.rise - 10, 0)) for zone in table.zones]
    return replace(table, zones=tuple(zones))


@pytest.mark.parametrize(
    ("table", "verdicts"),
    [
        (PACED, [f"As a downlink: 51 bytes, which {FITS}"]),
        (
            with_one_gap(PACED),
            [f"As a downlink: 53 bytes, which {ONLY_US915}"],
        ),
        (staircase(3), [f"As a downlink: 50 bytes, which {FITS}"]),
        (
            FOUR_ZONES,
            [
                f"As a downlink: 62 bytes, which {TOO_SLOW}",
                f"Exported with --compact: 46 bytes, which {FITS}",
            ],
        ),
        (staircase(19), [f"As a downlink: 242 bytes, which {TOO_SLOW}"]),
        (
            Table(1000, "mV", tuple(Zone(n, n, 0, 1, 0, 1) for n in range(4))),
            [f"As a downlink: 62 bytes, which {TOO_SLOW}"],
        ),
    ],
    ids=["fits", "only US915", "format 1 fits", "format 2 would", "neither would", "not for format 2"],
)
def test_it_says_where_the_table_fits(table, verdicts):
    assert describe_downlink(table)[:-3] == verdicts


def test_a_table_that_no_downlink_carries_is_not_spelled_out():
    first, compact, pointer, _ = describe_downlink(staircase(20))
    assert first == "As a downlink: 254 bytes, which no LoRaWAN downlink carries (242 at most)."
    assert compact.endswith(TOO_SLOW) and "--json" in pointer
    assert len("".join(describe_downlink(staircase(5000)))) < 250
