"""The manual's commands and code run, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import typer

import ehpolicy
import walkthrough
from ehpolicy.cli.common import app
from ehpolicy.scenario.chemistries import CHEMISTRIES
from ehpolicy.signoff.text.terminal import evaluation, sign_off
from ehpolicy.solver.budget import FIT_EFFORT
from pvgis_stand_in import serving
from support import EXAMPLES, ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)
    assert found
    return found


def shorten_the_commands_fits(folder):
    """Put an `ehpolicy` into the folder whose searches work as hard as this process's do."""
    (folder / "ehpolicy").write_text(
        f"#!/usr/bin/env python\nfrom ehpolicy.solver.budget import FIT_EFFORT\n"
        f"vars(FIT_EFFORT).update({vars(FIT_EFFORT)})\nfrom ehpolicy.cli import main\nmain()\n"
    )
    (folder / "ehpolicy").chmod(0o755)


def run(*command, folder, pvgis_url=os.environ["EHPOLICY_PVGIS_URL"]):
    path = os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTEST", "EHPOLICY"))
    }
    environment["PYTEST_ADDOPTS"] = "-k test_decisions"  # the suite itself runs all of hil_tests
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment | {"PATH": path, "EHPOLICY_PVGIS_URL": pvgis_url},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def test_the_walkthrough_runs_without_a_shell(tmp_path, good_fits):
    folder = walkthrough.set_up(tmp_path)
    shorten_the_commands_fits(folder)
    output = walkthrough.follow(folder, lambda line: run(*line.split(), folder=folder))
    walkthrough.check_what_the_page_says(folder, output)
    assert "with 13% less harvest" in output.partition("DIFFERS from its design")[2]  # by the shortened fits


def test_the_readme_leads_from_a_place_to_a_priced_node_and_the_recipes_go_on(tmp_path):
    (tmp_path / "node.toml").write_text(blocks("../README.md", "toml")[0])
    (tmp_path / "parts.csv").write_text(blocks("../README.md", "csv")[0])
    shorten_the_commands_fits(tmp_path)
    _, to_a_panel, to_the_parts = blocks("../README.md", "sh")
    with serving(years=1) as pvgis:
        said = run("bash", "-ec", to_a_panel + to_the_parts, folder=tmp_path, pvgis_url=pvgis.url)
    assert "Smallest found: harvest.panel.power" in said and "Cheapest that passes: " in said
    assert re.findall(r"Sign-off: (\w+)", said) == ["PASS"] * 4
    lines = "".join(blocks("guide/recipes.md", "sh")).splitlines()
    further = [line for line in lines if line not in (to_a_panel + to_the_parts).splitlines()]
    assert "FAIL" not in run("bash", "-ec", "\n".join(further), folder=tmp_path)
    assert (tmp_path / "review" / "report.html").is_file() and (tmp_path / "node.zip").is_file()


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= 38_000


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\((docs/[^)#]*\.md)", PAGES[0].read_text()))
    assert listed == {page.relative_to(ROOT).as_posix() for page in PAGES[1:]}


def test_the_walkthroughs_commands_are_the_same_in_every_shell():
    scripts = [text for language, text in walkthrough.BLOCKS if language not in ("toml", "diff")]
    commands = "".join(scripts).splitlines() + re.findall(r"`(ehpolicy [^`]*)`", walkthrough.PAGE)
    assert len(commands) > 20
    assert [line for line in commands if not walkthrough.is_portable(line)] == []
    assert [line for line in walkthrough.PAGE.splitlines() if "/dev/" in line and "COM" not in line] == []


@pytest.mark.parametrize(
    "line",
    [
        "python - <<END",
        "ehpolicy solve 'node.toml'",
        "ehpolicy flash table.ehp --port $PORT",
        "ehpolicy flash table.ehp --port /dev/ttyACM0",
        "ehpolicy evaluate node.toml --actions 4,26",
        "ehpolicy design node.toml \\",
        "ehpolicy emulate > port.txt",
        "ehpolicy emulate &",
        "ehpolicy ports  # a remark",
        "ehpolicy export node.toml -onode.zip",
        "cp a.toml b.toml",
        "mkdir -p a/b",
    ],
)
def test_what_needs_a_posix_shell_is_noticed(line):
    assert not walkthrough.is_portable(line)


def test_the_examples_of_commands_run(tmp_path):
    assert "proven optimal" in run(
        "bash", "-ec", "\n".join(blocks("reference/commands.md", "sh")), folder=tmp_path
    )


def test_the_sign_off_and_the_paced_zones_in_the_manual_are_the_examples():
    scenario = ehpolicy.load(EXAMPLES / "solar-lora.toml")
    result = ehpolicy.evaluate(scenario, table=EXAMPLES / "solar-lora.ehp")
    assert blocks("../README.md", "text")[0] == sign_off(result) + "\n"
    assert blocks("guide/pace.md", "text")[0] in evaluation(result)


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("reference/python.md", "python")), {})
    assert capsys.readouterr().out.endswith("True\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_exist_with_their_flags_and_links_lead_somewhere(page):
    text = page.read_text()
    for name, rest in re.findall(r"(?:^|`)ehpolicy ([a-z]+)((?: [^`\n]*)?)(?:`|$)", text, re.MULTILINE):
        if name in COMMANDS or "`ehpolicy " + name in text:
            known = {flag for option in COMMANDS[name].params for flag in option.opts} | {"--help"}
            assert {word for word in shlex.split(rest, comments=True) if word.startswith("--")} <= known
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]


def test_every_command_json_key_and_public_name_is_documented():
    commands, api = (DOCS / "reference/commands.md").read_text(), (DOCS / "reference/python.md").read_text()
    keys = [field.name for field in fields(ehpolicy.Solution) if field.repr]
    assert [name for name in [*COMMANDS, *keys] if f"`{name}" not in commands] == []
    assert [name for name in ehpolicy.__all__ if not re.search(rf"\b{name}\b", api)] == []


def test_the_manuals_curves_and_intervals_are_the_products():
    for name, chemistry in CHEMISTRIES.items():
        tenths_v = chemistry.ocv_v[:: (len(chemistry.ocv_v) - 1) // 10]
        points = " ".join(f"{1000 * volts:.0f}" for volts in tenths_v)
        assert f'| `"{name}"` | {points} |' in (DOCS / "reference/cells.md").read_text()
    table = ehpolicy.read_table(EXAMPLES / "mesh-18650.ehp")
    shown = re.findall(r"([\d.]+) V .*\[action (\d)\]", blocks("guide/intervals.md", "text")[0])
    assert shown == [(f"{zone.rise / 1000:.3f}", str(zone.action)) for zone in table.zones[1:]]


def test_each_file_that_the_architecture_names_exists():
    paths = re.findall(r"`([\w/]+/\w+\.(?:py|c|h))`", (DOCS / "reference/architecture.md").read_text())
    places = (ROOT, ROOT / "host" / "ehpolicy")
    assert len(paths) > 30
    assert [path for path in paths if not any((place / path).is_file() for place in places)] == []
