"""`export --table` signs off the very table that it is given, and passes it on unchanged."""

import subprocess
import sys
from dataclasses import replace

import pytest

import ehpolicy
from device.bench import in_format_1
from ehpolicy.model.tables import table_of
from support import EXAMPLES, ROOT, SAMPLES

NODE, PAPER = SAMPLES / "verdict/interior.toml", EXAMPLES / "paper.toml"


@pytest.fixture
def by_hand(tmp_path):
    """Return the path and the table of a policy whose thresholds and action numbers no search would give."""
    table = ehpolicy.read_table(EXAMPLES / "cc430.ehp")
    first, *others = table.zones
    others = [
        replace(zone, rise=zone.rise + 1, fall=zone.fall + 1, action=zone.action + 90) for zone in others
    ]
    table = replace(table, zones=(first, *others))
    ehpolicy.write_table(table, tmp_path / "given.ehp")
    return tmp_path / "given.ehp", table


@pytest.mark.parametrize("suffix", [".ehp", ".h", ".py", ".hex", ".json", ".zip"])
def test_every_form_has_the_given_bytes(run, by_hand, suffix, monkeypatch):
    path, table = by_hand
    monkeypatch.setattr(ehpolicy, "solve", None)
    code, result, _ = run("export", EXAMPLES / "cc430.toml", "--table", path, "-o", f"out{suffix}", "--json")
    assert (code, result["verdict"], result["checksum"]) == (0, "pass", f"{table.checksum:08X}")
    assert ehpolicy.read_table(f"out{suffix}").to_bytes() == table.to_bytes()


def test_python_exports_the_given_table_and_not_its_policy(by_hand):
    path, table = by_hand
    result = ehpolicy.evaluate(ehpolicy.load(EXAMPLES / "cc430.toml"), table=path)
    assert ehpolicy.export(result) == table != table_of(result.outcome.model, result.outcome.policy)


def test_a_table_of_format_1_stays_in_it_and_compact_judges_its_own_size(run):
    table = in_format_1(ehpolicy.read_table(EXAMPLES / "paper.ehp"))
    ehpolicy.write_table(table, "old.ehp")
    flags = ("--table", "old.ehp", "--set", "sensor.zones=40", "--compact")
    assert run("export", PAPER, *flags, "-o", "old.h")[0] == 0
    assert ehpolicy.read_table("old.h").to_bytes() == table.to_bytes()


def test_a_table_that_fails_is_neither_written_nor_loaded_unless_forced(run, tmp_path):
    table = NODE.with_suffix(".ehp")
    with ehpolicy.emulate("python") as node:
        code, _, errors = run("export", NODE, "--table", table, "-o", "t.h", "--port", node.port)
        with ehpolicy.connect(node.port) as link:
            assert (code, link.read_table(), list(tmp_path.iterdir())) == (1, None, [])
    assert "--force" in errors
    assert run("export", NODE, "--table", table, "-o", "t.h", "--force", "--check")[0] == 1
    assert ehpolicy.read_table("t.h") == ehpolicy.read_table(table)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "given.ehp"], "would overwrite an input"),
        (["-o", "t.h", "--actions", "0,1"], "either --actions or --table"),
        ([], "nowhere to go"),
        (["-o", "t.h"], "its readings are in level"),
    ],
)
def test_what_cannot_be_meant_is_refused(run, by_hand, flags, message, tmp_path):
    code, _, errors = run("export", NODE, "--table", "given.ehp", *flags)
    assert code == 2 and message in " ".join(errors.split())
    assert list(tmp_path.iterdir()) == [by_hand[0]]


def test_the_script_flashes_the_given_table(by_hand):
    path, table = by_hand
    script = [sys.executable, ROOT / "tools/export_policy.py", EXAMPLES / "cc430.toml", "--table", path]
    with ehpolicy.emulate("python") as node:
        subprocess.run([*script, "--port", node.port], check=True, capture_output=True)
        with ehpolicy.connect(node.port) as link:
            assert link.read_table() == table
