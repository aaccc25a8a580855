"""What the terminal shows, and what it leaves to the report and the JSON."""

import csv
import re

import typer

from ehpolicy.cli.common import app
from ehpolicy.display.words import WIDTH, wrapped
from support import EXAMPLES
from weather import sunlight_uw, sunny_file

HOURLY = ("--set", "limits.max_silence=1h")


def evaluate(run, name, *flags):
    return run("evaluate", EXAMPLES / f"{name}.toml", "--table", EXAMPLES / f"{name}.ehp", *flags)[1]


def test_help_has_each_command_under_one_heading_with_a_whole_sentence(run):
    sections = [part.splitlines() for part in run("--help")[1].partition("exit.\n\n")[2].split("\n\n")]
    assert [lines[0] for lines in sections] == ["Design:", "Bench and field:", "Nodes:", "Research:"]
    entries = [entry for lines in sections for entry in re.split(r"\n(?=  \w)", "\n".join(lines[1:]))]
    assert sorted(entry.split()[0] for entry in entries) == sorted(typer.main.get_command(app).commands)
    assert [entry for entry in entries if not re.search(r"[^.]\.$", entry)] == []


def test_a_sign_off_fits_the_terminal_with_one_line_on_recovery_and_the_reward_last(run):
    lines = evaluate(run, "mesh-18650").splitlines()
    assert max(map(len, lines)) <= WIDTH
    assert len([line for line in lines if re.search("flat|0 V\\b.*after|cut-off", line)]) == 1
    assert [line for line in lines if "reward" in line.lower()] == lines[-1:]
    for title in ("Bad years", "Taken as ideal", "No failures", "Worst case"):
        assert any(line.startswith(title) for line in lines)


def test_a_miss_names_its_case_and_a_waived_recovery_keeps_its_line(run, tmp_path):
    node = sunny_file(tmp_path, sunlight_uw(30, dark_days=range(12, 16)))
    flags = (*HOURLY, "--set", "tolerance.leakage=400%", "--set", "limits.recovery=false")
    output = run("evaluate", node, "--actions", "1,1,1", "--set", "sensor.thresholds=equal", *flags)[1]
    assert re.search(r"silence at most .* FAIL  leakage \+400%; \d", output)
    assert len(re.findall("^(Recovery|From .*):", output, re.MULTILINE)) == 1


def test_a_line_never_breaks_between_a_number_and_its_unit():
    assert wrapped("it lives 33 days", 12) == ["it lives", "33 days"]


def test_a_sweep_on_a_trace_shows_the_designs_and_keeps_the_papers_policies_in_its_file(run, tmp_path):
    node = sunny_file(tmp_path, sunlight_uw(14))
    small = ("--set", "grid.levels=60", "--set", "sensor.zones=2")
    output = run("sweep", node, "--over", "harvest.scale=[0.1,1]", "-o", "s.csv", *HOURLY, *small)[1]
    header, *lines = (re.split(r"  +", line) for line in output.splitlines()[:3])
    assert header[:5] == ["harvest.scale", "verdict", "packets a day", "worst week", "lowest"]
    assert "optimal" not in output and [line[1] for line in lines] == ["FAIL", "pass"]
    shown = dict(zip(header, lines[1], strict=True))
    saved = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))[1]
    assert shown["lowest"] == f"{float(saved['design_lowest_voltage_v']):.3f} V"
    assert shown["margin"] == f"{float(saved['design_harvest_margin']):.0%}"
    assert float(saved["optimal"]) > 0 and float(saved["design_days_in_the_dark"]) > 0
