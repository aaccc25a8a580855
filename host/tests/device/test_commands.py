"""`flash`, `emulate`, `monitor` and `ports`, run as a user runs them."""

import contextlib
import json
import resource
import signal
import subprocess
import sys
import time

import pytest

from device.bench import FORMAT_1, FOUR_ZONES, SteadyBattery
from ehpolicy.device import TARGETS, connect, emulate
from support import SAMPLES, cli_json, run_cli

TABLE = SAMPLES / "tables" / "version-1.ehp"


@contextlib.contextmanager
def started(*arguments, **options):
    command = [sys.executable, "-m", "ehpolicy", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def running_node():
    with emulate(battery=SteadyBattery()) as node:
        with connect(node.port) as link:
            link.load(FOUR_ZONES)
        yield node


@pytest.mark.parametrize(
    "arguments", [["--help"], ["inspect", TABLE], ["flash", TABLE, "--port", "sim://python"]]
)
def test_the_light_commands_load_no_numerics(arguments):
    done = run_cli(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in loaded
    assert not loaded & {"numpy", "ehpolicy.core", "scipy", "pandas", "ehpolicy.scenario", "ehpolicy.solver"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_emulate_serves_its_table_until_it_is_stopped(stop):
    with started("emulate", TABLE) as process:
        with connect(process.stdout.readline().strip()) as link:
            assert link.read_table() == FOUR_ZONES
        process.send_signal(stop)
        assert (*process.communicate(), process.returncode) == ("", "", 0)


def test_flash_takes_its_port_from_the_environment_unless_the_flag_gives_one():
    with started("emulate", "--json") as process:
        port = json.loads(process.stdout.readline())["port"]
        done = run_cli("flash", TABLE, "--json", env={"EHPOLICY_PORT": port})
        assert json.loads(done.stdout)["table"] == FORMAT_1.as_dict()
        with connect(port) as link:
            assert link.read_table() == FOUR_ZONES
        assert run_cli("flash", TABLE, "--port", port, env={"EHPOLICY_PORT": "absent"}).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "code", "cure"),
    [
        (["flash", TABLE, "--port", "absent"], 3, "ehpolicy ports"),
        (["flash", "--firmware", "--port", "absent"], 3, "ehpolicy ports"),
        (["monitor", "--port", "absent", "-o", "log.csv"], 3, "ehpolicy ports"),
        (["flash", "absent.ehp", "--port", "absent"], 2, "absent.ehp"),
        (["flash", TABLE, "--port", "sim://pyhton"], 2, "did you mean 'python'"),
        (["flash", TABLE, "--port", "odd://x"], 2, "--port"),
        (["flash", TABLE, "--port", "sim://python", "--firmware"], 2, "drop --firmware"),
        (["flash", "--port", "sim://python"], 2, "name a TABLE"),
        (["emulate", "--target", "z80"], 2, "choose from python, micropython, c, msp430, avr"),
        (["monitor", "--port", "sim://python"], 2, "--scenario"),
        (["monitor", "--port", "absent", "--set", "frame=1"], 2, "--scenario"),
        (["monitor", "--port", "absent", "--table", TABLE, "-o", TABLE], 2, "overwrite"),
    ],
)
def test_a_refusal_is_one_line_with_its_exit_code_and_leaves_no_file(tmp_path, arguments, code, cure):
    done = run_cli(*arguments, "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (code, "", 1)
    assert cure in done.stderr and not list(tmp_path.iterdir())


def test_monitor_logs_until_ctrl_c(running_node, tmp_path):
    draft = tmp_path / "log.csv.part"
    with started("monitor", "--port", running_node.port, "-o", "log.csv", "--json", cwd=tmp_path) as process:
        while process.poll() is None and not (draft.exists() and draft.stat().st_size > 1000):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    header, *rows = (tmp_path / "log.csv").read_text().splitlines()
    assert header == "time_s,frame,reading,zone,action,packets,resets"
    assert (process.returncode, result["resets"], draft.exists()) == (0, 0, False)
    assert result["frames"] - len(rows) in (0, 1)  # Ctrl-C may fall between counting a row and writing it


def test_a_full_disk_leaves_the_old_log_and_only_whole_rows(running_node, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    old = "time_s,frame,reading,zone,action,packets,resets\n0,1,2,0,0,0,0\n"
    (tmp_path / "log.csv").write_text(old)
    arguments = ["monitor", "--port", running_node.port, "-o", tmp_path / "log.csv"]
    with started(*arguments, preexec_fn=small_disk) as process:
        assert "log.csv.part" in process.communicate()[1]
    kept = (tmp_path / "log.csv.part").read_text()
    assert (process.returncode, (tmp_path / "log.csv").read_text(), kept[-1]) == (2, old, "\n")
    assert {line.count(",") for line in kept.splitlines()} == {6}
    assert "move it" in run_cli(*arguments).stderr


def test_monitor_fails_on_a_silent_node():
    with emulate() as node:
        done = run_cli("monitor", "--port", node.port, "--seconds", 0.1)
    assert done.returncode == 1 and "has a table" in done.stderr


def test_ports():
    assert cli_json("ports")["emulated"] == list(TARGETS)
    assert "sim://python" in run_cli("ports").stdout
