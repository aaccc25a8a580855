"""What `inspect` gives to paste into a network server."""

import base64
import json
from dataclasses import replace

import pytest

import ehpolicy
from device.bench import FORMAT_1, FOUR_ZONES, PACED, in_format_1, staircase
from ehpolicy.table import render_table, write_table
from ehpolicy.table.downlink import describe_downlink, encodings
from support import EXAMPLES, ROOT, cli_json, run_cli

FITS = "fit the slowest data rate in EU868 (51) and US915 (53)."
ONLY_US915 = "fit the slowest data rate in US915 (53), but not in EU868 (51)."
TOO_SLOW = "need a faster data rate than the slowest in EU868 (51) and US915 (53)."
EXPORT_AGAIN = "It is stored in format 1. A new export has format 2, which is smaller."
PAPER = EXAMPLES / "paper.toml"


def test_inspect_gives_the_files_bytes_as_the_manual_shows(tmp_path):
    write_table(PACED, tmp_path / "t.ehp")
    data, result = (tmp_path / "t.ehp").read_bytes(), cli_json("inspect", tmp_path / "t.ehp")
    assert bytes.fromhex(result["hex"]) == base64.b64decode(result["base64"], validate=True) == data
    downlink = run_cli("inspect", tmp_path / "t.ehp").stdout.rpartition("\n\n")[2]
    assert [line.split()[1] for line in downlink.splitlines()[1:3]] == [result["hex"], result["base64"]]
    assert "no signature: the link must authenticate" in downlink
    assert f"```text\n{downlink}```" in (ROOT / "docs/guide/updates.md").read_text()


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
        (FOUR_ZONES, [f"As a downlink: 46 bytes, which {FITS}"]),
        (in_format_1(staircase(3)), [f"As a downlink: 50 bytes, which {FITS}"]),
        (FORMAT_1, [f"As a downlink: 62 bytes, which {TOO_SLOW}", EXPORT_AGAIN]),
        (in_format_1(staircase(19)), [f"As a downlink: 242 bytes, which {TOO_SLOW}", EXPORT_AGAIN]),
        (staircase(10), [f"As a downlink: 55 bytes, which {TOO_SLOW}"]),
    ],
    ids=["fits", "only US915", "four zones", "format 1 fits", "format 1 does not", "largest", "ten zones"],
)
def test_it_says_where_the_table_fits(table, verdicts):
    assert describe_downlink(table)[:-3] == verdicts


def test_a_table_that_no_downlink_carries_is_not_spelled_out():
    first, pointer, _ = describe_downlink(staircase(57))
    assert first == "As a downlink: 243 bytes, which no LoRaWAN downlink carries (242 at most)."
    assert "--json" in pointer


@pytest.mark.parametrize(("command", "output"), [("export", "t.ehp"), ("design", "out")])
@pytest.mark.parametrize(
    ("keys", "size"), [(["sensor.zones=10"], 55), (["sensor.zones=9", "sensor.hysteresis=3"], 53)]
)
def test_compact_refuses_too_many_zones_before_the_search(tmp_path, command, output, keys, size):
    sets = [word for key in keys for word in ("--set", key)]
    done = run_cli(command, PAPER, "-o", tmp_path / output, "--compact", "--force", *sets)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert f"any table has at least {size} bytes" in done.stderr and "fewer zones" in done.stderr


def test_compact_takes_a_table_of_51_bytes_and_changes_none_of_them(tmp_path):
    arguments = ["--set", "sensor.zones=9", "--actions", "0,4,4,4,4,4,4,4,4", "--compact"]
    cli_json("export", PAPER, "-o", tmp_path / "t.ehp", *arguments)
    plain = ehpolicy.export(ehpolicy.evaluate(ehpolicy.load(PAPER, {"sensor.zones": 9}), [0, *[4] * 8]))
    assert (tmp_path / "t.ehp").read_bytes() == plain.to_bytes() and len(plain.to_bytes()) == 51


def test_compact_refuses_a_table_whose_actions_make_it_too_large(tmp_path):
    result = ehpolicy.evaluate(ehpolicy.load(PAPER, {"sensor.zones": 6}), [0, 2, 4, 8, 16, 32])
    with pytest.raises(ehpolicy.InputError, match=r"6 zones the table has 54 bytes.* only one setting"):
        ehpolicy.export(result, tmp_path / "t.ehp", compact=True)
    assert not list(tmp_path.iterdir())
