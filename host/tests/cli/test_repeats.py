"""No value on a command line is dropped in silence."""

import pytest
import typer

from ehpolicy.cli.common import app
from support import EXAMPLES, SAMPLES, warnings_of

PAPER, TABLE = EXAMPLES / "paper.toml", SAMPLES / "tables" / "version-1.ehp"


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_option_of_one_value_refuses_two(run, tmp_path, name):
    parameters = typer.main.get_command(app).commands[name].params
    options = [one for one in parameters if one.param_type_name == "option"]
    arguments = ["absent" for one in parameters if one.param_type_name == "argument"]
    for option in (one for one in options if not one.is_flag and not one.multiple):
        needed = [word for one in options if one.required and one is not option for word in (one.opts[0], 1)]
        code, _, errors = run(name, *arguments, *needed, option.opts[0], 1, f"{option.opts[-1]}=2")
        assert code == 2 and option.opts[0] in errors and "'1' and '2'" in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["sweep", PAPER, "--over", "sensor.zones=[1,2]", "--over", "storage.capacity=[20]"], "--over"),
        (["sweep", PAPER, "--over", "sensor.zones=[1,2]", "--set", "Sensor.Zones=3"], "--set Sensor.Zones"),
        (["sweep", PAPER, "--over", "sensor=[{zones=1}]", "--set", "sensor.noise=1"], "--set sensor.noise"),
        (["size", PAPER, "--for", "rate=1/h", "--for", "packet-rate=2/h"], "--for packet_rate"),
        (["trace", "log.csv", "--on-change", "--no-on-change"], "'--on-change' and '--no-on-change'"),
    ],
)
def test_values_that_contradict_each_other_are_refused(run, tmp_path, arguments, named):
    code, _, errors = run(*arguments)
    assert code == 2 and named in errors and not list(tmp_path.iterdir())


def test_the_same_value_twice_and_repeatable_options_are_taken(run):
    sets = "--set", "sensor.zones=4", "--set", "sensor.zones=3"
    code, result, _ = run("evaluate", PAPER, *["--actions", "0,5,9", "--json"] * 2, *sets)
    assert (code, result["actions"]) == (0, [0, 5, 9])


def test_a_port_on_the_command_line_wins_over_the_environment(run, monkeypatch, tmp_path):
    monkeypatch.setenv("EHPOLICY_PORT", str(tmp_path / "absent"))
    code, result, _ = run("flash", TABLE, "--port", "sim://python", "--json")
    assert (code, result["port"]) == (0, "sim://python")
    assert warnings_of(result, "emulated-node-ends")
