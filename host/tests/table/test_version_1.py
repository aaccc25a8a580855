"""No new table has format 1, but a stored one opens whole and keeps the checksum that its node knows."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

import ehpolicy
from device.bench import FORMAT_1, FOUR_ZONES, SteadyBattery, in_format_1
from ehpolicy.table import Zone, read_table, render_table, write_table
from support import EXAMPLES, SAMPLES, cli_json

STORED = [".ehp", ".h", ".py", ".hex", ".json"]
# Format 2 cannot hold an action 0 that sends, an idle zone with another action, or an idle zone's power.
ONLY_IN_FORMAT_1 = in_format_1(
    SimpleNamespace(frame_ms=1000, unit="mV", zones=[Zone(0, 0, 7, 0, 1400, 0), Zone(2600, 2500, 0, 1, 0, 2)])
)


@pytest.mark.parametrize("suffix", STORED)
def test_a_stored_file_opens_with_its_own_bytes(suffix):
    table = read_table(SAMPLES / "tables" / f"version-1{suffix}")
    assert (table, table.version) == (FOUR_ZONES, 1)
    assert table.to_bytes() == (SAMPLES / "tables" / "version-1.ehp").read_bytes()


@pytest.mark.parametrize("suffix", [*STORED, ".zip"])
@pytest.mark.parametrize("table", [FORMAT_1, ONLY_IN_FORMAT_1], ids=["usual", "only in format 1"])
def test_another_form_has_the_same_bytes(tmp_path, table, suffix):
    write_table(table, tmp_path / f"t{suffix}")
    assert read_table(tmp_path / f"t{suffix}").to_bytes() == table.to_bytes()


def test_its_vectors_have_no_interval():
    assert render_table(ONLY_IN_FORMAT_1, ".csv").decode().splitlines()[:2] == [
        "zone_before,reading,zone,action,setting,power_cdbm,packets",
        "0,0,0,7,0,1400,0",
    ]


def test_a_changed_table_is_new_and_so_has_format_2():
    assert replace(FORMAT_1).to_bytes() == FOUR_ZONES.to_bytes()
    with pytest.raises(ehpolicy.InputError, match="give action 0 to the idle zones"):
        replace(ONLY_IN_FORMAT_1, frame_ms=5)


@pytest.mark.parametrize(("version", "table"), [(1, FORMAT_1), (2, FOUR_ZONES)])
def test_json_without_a_checksum_has_the_format_that_it_states(tmp_path, version, table):
    document = json.loads((SAMPLES / "tables" / "version-1.json").read_text()) | {"version": version}
    del document["checksum"]
    (tmp_path / "t.json").write_text(json.dumps(document))
    assert read_table(tmp_path / "t.json").to_bytes() == table.to_bytes()


@pytest.mark.parametrize("change", [{"frame_ms": 2**32}, {"frame_ms": "1"}, {"unit": "V"}, {"zones": []}])
def test_bad_json_is_bad_input(tmp_path, change):
    (tmp_path / "t.json").write_text(json.dumps(FORMAT_1.as_dict() | change))
    with pytest.raises(ehpolicy.InputError, match=next(iter(change))):
        read_table(tmp_path / "t.json")


def test_a_node_runs_what_only_format_1_holds():
    log = ehpolicy.monitor("sim://python", frames=9, table=ONLY_IN_FORMAT_1, battery=SteadyBattery(price=0))
    assert {(row.action, row.packets) for row in log.rows} == {(7, 0), (0, 2)}


def test_a_node_that_holds_it_passes_the_check_against_its_file_and_against_a_new_export(tmp_path):
    path, file = EXAMPLES / "paper.toml", tmp_path / "stored.json"
    new = read_table(EXAMPLES / "paper.ehp")
    write_table(stored := in_format_1(new), file)
    assert new.version == 2 and new.checksum != stored.checksum
    scenario = ehpolicy.load(path)
    assert ehpolicy.evaluate(scenario, table=file).reward == ehpolicy.evaluate(scenario, table=new).reward
    with ehpolicy.emulate("python") as node:
        assert cli_json("flash", file, "--port", node.port)["table"] == stored.as_dict()
        for table in (file, None):
            check = ehpolicy.check_node(scenario, node.port, table=table, frames=100)
            assert (check.passed, check.checksum) == (True, f"{stored.checksum:08X}")
