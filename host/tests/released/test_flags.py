"""Every released command line still parses, and means the same."""

from pathlib import Path

import pytest
import typer

import ehpolicy.cli
from released.release import as_promised_today, recorded

COMMANDS = recorded("commands.json")


def describe(parameter):
    default = parameter.default
    facts = {"default": str(default) if isinstance(default, Path) else default}
    if parameter.param_type_name == "option":
        facts["takes"] = "nothing" if parameter.is_flag else "values" if parameter.multiple else "a value"
        facts |= {"variable": parameter.envvar} if parameter.envvar else {}
    return facts | ({"required": True} if parameter.required else {})


def parameters(name):
    """By spelling, and arguments by position: a script never sees their names."""
    program = typer.main.get_command(ehpolicy.cli.common.app)
    command = program if name == "ehpolicy" else program.commands[name]
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    found = {f"argument {number}": describe(each) for number, each in enumerate(arguments, 1)}
    for option in (each for each in command.params if each.param_type_name == "option"):
        found |= dict.fromkeys(option.opts, describe(option))
        found |= dict.fromkeys(option.secondary_opts, describe(option) | {"negates": True})
    return found


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_arguments_flags_and_defaults(name):
    today = parameters(name)
    for spelling, facts in COMMANDS[name].items():
        assert spelling in today
        released = as_promised_today(spelling, facts)
        # What had to be given may get a default.
        kept = released.keys() - ({"required", "default"} if released.get("required") else set())
        assert {fact: today[spelling].get(fact) for fact in kept} == {fact: released[fact] for fact in kept}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_requires_nothing_new(name):
    def required(described):
        return {spelling for spelling, facts in described.items() if facts.get("required")}

    assert required(parameters(name)) <= required(COMMANDS[name])


def test_a_sweep_keeps_its_default_files(run, folder):
    assert run("sweep chain.toml --over sensor.zones=[2]")[0] == 0
    assert {path.name for path in (folder / "chain-sweep").iterdir()} >= {"sweep.csv", "sweep.png"}
