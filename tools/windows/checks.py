"""The installed program, as typed into cmd.exe. Its results are held to those of the checkout on Linux."""

import csv
import json
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from html import unescape
from pathlib import Path

import pytest

import ehpolicy
import walkthrough  # type: ignore[import-not-found]
from ehpolicy.device import EmulatedNode
from micropython.pty_board import PtyBoard  # type: ignore[import-not-found]
from support import EXAMPLES, SAMPLES, run_cli, undated  # type: ignore[import-not-found]
from windows import wine

TABLE = EXAMPLES / "solar-lora.ehp"
PORT = "COM12"  # pyserial names the ports above 8 in another way


@pytest.fixture
def folder() -> Iterator[Path]:
    """Yield a folder of the user's, with a table in it. Afterwards no temporary file may be left."""
    shutil.rmtree(wine.TEMP, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=wine.USER) as name:
        shutil.copy(TABLE, Path(name, "given.ehp"))
        yield Path(name)
    assert not list(wine.TEMP.glob("ehpolicy*"))


def on_windows(line: str, folder: Path, exit_code: int = 0) -> str:
    done = wine.type_in(line, folder)
    assert done.returncode == exit_code, f"{line}\n{done.stdout}"
    return done.stdout


def on_linux(line: str, folder: Path) -> str:
    done = run_cli(*shlex.split(line)[1:], cwd=folder, env={})
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return str(done.stdout)


@contextmanager
def plugged_in(device: str | Path) -> Iterator[None]:
    link = wine.PREFIX / "dosdevices" / PORT.lower()
    link.unlink(missing_ok=True)
    link.symlink_to(device)
    try:
        yield
    finally:
        link.unlink()


@pytest.mark.parametrize(
    "example", ["paper", "solar-lora", "soil-lorawan"]
)  # proven, paced, and by intervals
def test_design_hil_and_export_give_the_table_of_linux(example: str, folder: Path, tmp_path: Path) -> None:
    for line in (f"ehpolicy init {example} node.toml", "ehpolicy export node.toml -o node.zip"):
        on_windows(line, folder)
        on_linux(line, tmp_path)
    assert undated(folder / "node.zip") == undated(tmp_path / "node.zip")
    assert "passed on sim://python: 0 mismatches" in on_windows("ehpolicy design node.toml", folder)
    on_linux("ehpolicy export node.toml -o table.ehp", tmp_path)
    assert undated(folder / "node-design" / "table.ehp") == undated(tmp_path / "table.ehp")

    line = r"ehpolicy hil node.toml --table node-design\table.ehp --port sim://python --frames 3000"
    on_windows(f"{line} --json > hil.json 2> nul", folder)
    check = json.loads((folder / "hil.json").read_bytes())
    assert (check["passed"], check["frames"], check["mismatches"]) == (True, 3000, 0)


@pytest.mark.parametrize("form", ["ehp", "h", "py", "hex", "json", "csv", "zip"])
def test_a_given_table_takes_each_form_as_on_linux(form: str, folder: Path, tmp_path: Path) -> None:
    for place in (folder, tmp_path):
        shutil.copy(EXAMPLES / "cc430.toml", place / "node.toml")
        shutil.copy(EXAMPLES / "cc430.ehp", place / "given.ehp")
    line = f"ehpolicy export node.toml --table given.ehp -o node.{form}"
    on_windows(f"{line} && {line}", folder)  # the second replaces a file
    on_linux(line, tmp_path)
    assert undated(folder / f"node.{form}") == undated(tmp_path / f"node.{form}")


def test_the_walkthrough_runs_in_cmd(folder: Path) -> None:
    place = walkthrough.set_up(folder)
    output = walkthrough.follow(place, lambda line: on_windows(line, place))
    walkthrough.check_what_the_page_says(place, output)
    on_linux("ehpolicy export node.toml -o linux.ehp", place)
    assert undated(place / "node-design" / "table.ehp") == undated(place / "linux.ehp")


def test_the_reports_command_runs_in_cmd(folder: Path) -> None:
    shutil.copy(EXAMPLES / "paper.toml", folder / "my node.toml")
    on_windows('ehpolicy design "my node.toml" -o out', folder)
    commands = re.findall(
        r"<dd><code[^>]*>(ehpolicy .*)</code>", (folder / "out" / "report.html").read_text()
    )
    [command] = commands
    on_windows(unescape(command), folder)


def test_a_fleets_processes_judge_as_on_linux(folder: Path) -> None:
    for name in ("hourly_node.toml", "hourly_node.csv", "hourly.ehp"):
        shutil.copy(SAMPLES / "field" / name, folder)
    header, *rows = (SAMPLES / "field" / "hourly_node.csv").read_text().splitlines()
    log = [f"device,{header}", *(f"{node},{row}" for node in ("Küche", "Łąka", "shed") for row in rows)]
    (folder / "log.csv").write_text("\n".join(log))
    verdicts = []
    for run in (on_windows, on_linux):
        run(f"ehpolicy fleet hourly_node.toml log.csv --table hourly.ehp -o {run.__name__}", folder)
        nodes = csv.DictReader((folder / run.__name__ / "nodes.csv").read_text("utf-8-sig").splitlines())
        verdicts.append({node["name"]: node["verdict"] for node in nodes})
    assert verdicts[0] == verdicts[1] and len(verdicts[0]) == 3 and "unknown" not in verdicts[0].values()


def test_signs_outside_ascii_reach_a_file_and_a_console(folder: Path) -> None:
    rows = "".join(f"2025-03-03 {hour:02}:00,{hour}\n" for hour in range(24))
    (folder / "log.csv").write_text(f"time,Łąka (µW)\n{rows}")
    on_windows("ehpolicy trace log.csv > out.txt", folder)
    assert r"\u0141\u0105ka (µW)" in (folder / "out.txt").read_text("cp1252")
    exit_code, shown = wine.type_in_a_console("ehpolicy trace log.csv", folder)
    assert exit_code == 0 and "Łąka (µW)" in shown


def test_a_pipe_that_nobody_reads_ends_a_command_in_silence(folder: Path) -> None:
    (folder / "unread.py").write_text(
        "import os, subprocess, sys\nunread, pipe = os.pipe()\nos.close(unread)\n"
        "sys.exit(subprocess.call('ehpolicy inspect given.ehp', stdout=pipe))"
    )
    assert on_windows("python unread.py", folder, exit_code=141) == ""


def test_ctrl_c_ends_the_log_of_an_emulated_node(folder: Path) -> None:
    shutil.copy(EXAMPLES / "cc430.toml", folder)
    shutil.copy(EXAMPLES / "cc430.ehp", folder)
    shutil.copy(Path(__file__).with_name("press_ctrl_c.py"), folder)
    line = "ehpolicy monitor --port sim://python --scenario cc430.toml --table cc430.ehp --frames 50000"
    said = on_windows(f"python press_ctrl_c.py log.csv.part {line} -o log.csv", folder)
    rows = (folder / "log.csv").read_text().splitlines()[1:]
    assert f"{len(rows)} frames, 0 resets" in said and len(rows) < 50_000


def test_a_table_is_flashed_through_a_com_port(folder: Path) -> None:
    with ehpolicy.emulate() as node, plugged_in(node.port):
        on_windows(f"ehpolicy flash given.ehp --port {PORT}", folder)
        with ehpolicy.connect(node.port) as link:
            assert link.read_table() == ehpolicy.read_table(TABLE)


def test_micropython_gets_the_firmware_precompiled(folder: Path, tmp_path: Path) -> None:
    with EmulatedNode(PtyBoard(tmp_path)) as board, plugged_in(board.port):
        said = on_windows(f"ehpolicy flash given.ehp --port {PORT} --firmware", folder)
    assert "Installed the firmware precompiled" in said and "read it back" in said


def test_a_missing_port_a_busy_one_and_a_dead_one_each_get_their_cure(folder: Path) -> None:
    flash = f"ehpolicy flash given.ehp --port {PORT}"
    assert "no such port" in on_windows(flash, folder, exit_code=3)
    # Wine lets two programs share a terminal, but holds them to Windows's rules for a file.
    (folder / "hold.py").write_text(
        f"import subprocess, sys\nwith open('held', 'r+'):\n    sys.exit(subprocess.call('{flash}'))"
    )
    (folder / "held").touch()
    with plugged_in(folder / "held"):
        assert "another program has it open" in on_windows("python hold.py", folder, exit_code=3)
    with plugged_in("/dev/null"):  # it opens, and then refuses every setting
        assert "check the cable" in on_windows(flash, folder, exit_code=3)
