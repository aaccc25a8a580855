"""The commands, flags, exit codes, files and JSON keys of the released docs."""

import json
import shlex

import pytest
import typer

import ehpolicy.cli
from released import keys
from support import EXAMPLES, run_cli

TIMES = "--time-column --time-format --time-unit --date-order --timezone --decimal --sheet"
FLAGS = {
    "init": "",
    "solve": "--set --gap --time-limit",
    "evaluate": "--set --actions --table --check",
    "export": "--set -o --actions --port --force --compact --gap --time-limit",
    "design": "--set -o --port --force --compact --gap --time-limit",
    "inspect": "",
    "compare": "--set --time-limit",
    "sweep": "--set --over -o --time-limit",
    "replay": "--set --table -o --check",
    "size": "--set --for --vary",
    "reproduce": "--set -o",
    "trace": f"{TIMES} --column --unit --step --on-change --no-on-change --entity --tilt --azimuth "
    "--latitude --longitude",
    "profile": "--supply --shunt --column --unit --step --kinds",
    "calibrate": f"{TIMES} --set --table -o --weather --measured --entity --column --unit --counter-column",
    "ports": "",
    "flash": "--port --firmware --board",
    "emulate": "--set --target --scenario",
    "hil": "--set --port --table --flash --frames --seed --radio --battery",
    "monitor": "--set --port --scenario --table --frames --seconds -o",
}
# Each line's keys, and the files that it writes.
SUCCESSES = {
    "solve chain.toml": (f"{keys.ON_A_CHAIN} {keys.SEARCH}", ""),
    "evaluate chain.toml --actions 6,14": (keys.TRAPS, ""),
    "export trace.toml -o table.h": (f"{keys.ON_A_TRACE} {keys.SEARCH} held_out_frames", "table.h"),
    "export chain.toml --actions 6,14 -o dead.ehp --force": ("reward", "dead.ehp"),
    "design chain.toml": (
        f"{keys.ON_A_CHAIN} table report {keys.under('hil', keys.NODE_CHECK)}",
        " ".join(f"chain-design/{name}" for name in ("table.ehp", "table.h", "table.py", "table.json"))
        + " chain-design/report.html",
    ),
    f"inspect {shlex.quote(str(EXAMPLES / 'solar-lora.ehp'))}": (f"{keys.TABLE} {keys.PACE} hex base64", ""),
    "sweep chain.toml --over sensor.zones=[2]": (keys.SWEEP, "chain-sweep/sweep.csv chain-sweep/sweep.png"),
    "trace sun.csv": (keys.TRACE, ""),
    "profile capture.csv --supply 3.3": (f"{keys.PROFILE} plot", ""),
}
FAILURES = {
    "hil chain.toml --table chain.ehp --frames 500 --battery harvest.mean=2": 1,
    "export chain.toml --actions 6,14 -o never.ehp": 1,
    "evaluate trace.toml --table trace.ehp --set harvest.scale=0.01 --check": 1,
    "solve chain.toml --no-such-flag": 2,
    "solve absent.toml": 2,
    "export chain.toml -o table.no-such-form": 2,
    "init paper chain.toml": 2,
    "flash chain.ehp --port ./unplugged": 3,
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags(name):
    options = typer.main.get_command(ehpolicy.cli.common.app).commands[name].params
    spellings = {spelling for option in options for spelling in option.opts + option.secondary_opts}
    assert {*FLAGS[name].split(), "--json"} - spellings == set()
    if name in ("flash", "hil", "monitor"):
        assert "EHPOLICY_PORT" in [option.envvar for option in options]


@pytest.mark.parametrize("line", SUCCESSES, ids=lambda line: line.split()[0])
def test_a_command_keeps_its_keys_and_files(inputs, line):
    done, (promised, files) = run_cli(*shlex.split(line), "--json"), SUCCESSES[line]
    assert done.returncode == 0, done.stderr
    assert keys.absent(promised, json.loads(done.stdout)) == []
    assert [name for name in files.split() if not (inputs / name).is_file()] == []


@pytest.mark.parametrize("line", FAILURES)
def test_a_failure_keeps_its_exit_code(line):
    done = run_cli(*shlex.split(line))
    assert done.returncode == FAILURES[line], done.stderr
