"""Every public function explains its arguments, and names one that has the wrong type."""

import inspect
import re

import numpy as np
import pytest

import ehpolicy
from support import EXAMPLES

CLASSES = (ehpolicy.Controller, ehpolicy.TraceOptions, ehpolicy.UplinkOptions)
FUNCTIONS = [one for name in ehpolicy.__all__ if inspect.isfunction(one := getattr(ehpolicy, name))]
METHODS = (ehpolicy.Controller.wake, ehpolicy.Controller.observe, ehpolicy.device.Link.load)


def parameters(function):
    return {name: one for name, one in inspect.signature(function).parameters.items() if name != "self"}


def named(function):
    return function.__qualname__


@pytest.fixture(scope="module")
def sound():
    """A value for each argument that has no default."""
    scenario = ehpolicy.load(EXAMPLES / "paper.toml")
    result = ehpolicy.evaluate(scenario, [4, 26])
    words = dict.fromkeys(("path", "log", "source", "key", "example", "output", "parts"), "absent")
    table = ehpolicy.export(result)
    lists = {"values": [1], "zones": [0], "seed": 0, "latitude": 0, "longitude": 0, "port": "sim://python"}
    return {"scenario": scenario, "result": result, "table": table, **words, **lists}


@pytest.mark.parametrize("function", [*FUNCTIONS, *CLASSES, *METHODS, ehpolicy.Table], ids=named)
def test_help_explains_each_argument(function):
    summary, _, arguments = inspect.getdoc(function).partition("Args:\n")
    assert summary and re.findall(r"^    (\w+): \S", arguments.partition("\n\n")[0], re.MULTILINE) == [
        *parameters(function)
    ]


@pytest.mark.parametrize("function", [*FUNCTIONS, *CLASSES], ids=named)
def test_any_argument_of_the_wrong_type_is_named(function, sound, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    required = {name: sound[name] for name, one in parameters(function).items() if one.default is one.empty}
    for name in parameters(function):
        for wrong in (object(), 1j, {1: 2}):
            with pytest.raises(ehpolicy.InputError, match=f"^{name}: .* cannot be used; give "):
                function(**required | {name: wrong})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda s: ehpolicy.solve("node.toml"), "what ehpolicy.load returns"),
        (lambda s: ehpolicy.export(s), "what ehpolicy.solve or evaluate returns"),
        (lambda s: ehpolicy.check_node(s, frames="many"), "frames: .* integer"),
        (lambda s: ehpolicy.check_node(s, frames=2.5), "frames: .* integer"),
        (lambda s: ehpolicy.replay(s, policies={"mine": False}), "policies: .* callable"),
        (lambda s: ehpolicy.design(s, force="perhaps"), "force: .* boolean"),
        (lambda s: ehpolicy.sweep(s, "sensor.zones", "123"), "values: .* list"),
        (lambda s: ehpolicy.evaluate(s, [4, "high"]), "actions: .* integer"),
        (lambda s: ehpolicy.load(3), "a path"),
        (lambda s: ehpolicy.load(s.path, {"storage.efficiency": lambda: 1}), "one that takes one number"),
        (lambda s: ehpolicy.load(s.path, {"reward": lambda a, b: 1}), "one that takes one number"),
        (lambda s: ehpolicy.compare_log(s, EXAMPLES / "paper.ehp", [99]), "the table that the node ran"),
        (lambda s: ehpolicy.Table(1000, "mV", "zones"), "zone"),
        (lambda s: ehpolicy.Table(1000, "mV", 3), "zone"),
    ],
)
def test_the_cure_says_what_to_give(call, cure, sound):
    with pytest.raises(ehpolicy.InputError, match=cure):
        call(sound["scenario"])


def test_what_stands_in_for_a_type_in_python_is_taken(sound):
    scenario, expected = sound["scenario"], sound["result"].reward
    for actions in (np.array([4, 26]), (4, 26), range(4, 27, 22), [4.0, np.int8(26)]):
        assert ehpolicy.evaluate(scenario, actions).reward == expected
    loosely = {"frames": 1e2, "radio": 0, "flash": np.True_, "baud": "115200"}
    assert ehpolicy.check_node(scenario, table=sound["table"], **loosely).frames == 100
    assert ehpolicy.compare_log(scenario, EXAMPLES / "paper.ehp", [0, 1], None).figures


def test_a_missing_argument_is_pythons_own_error():
    with pytest.raises(TypeError, match="scenario"):
        ehpolicy.solve()
