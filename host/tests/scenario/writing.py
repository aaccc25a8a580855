"""Scenarios for tests, written as the files that a user would write."""

import json
import tempfile
from pathlib import Path

import ehpolicy
from ehpolicy.model import build_model
from ehpolicy.model.charging import charge_in_chain
from support import EXAMPLES, SAMPLES


def toml_of(document):
    return "".join(f"{key} = {_toml_value(value)}\n" for key, value in document.items())


def _toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value)


def scenario_of(document, overrides=None):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "node.toml"
        path.write_text(toml_of(document), "utf-8")
        return ehpolicy.load(path, overrides)


def example(name, overrides=None):
    return ehpolicy.load(EXAMPLES / f"{name}.toml", overrides)


def model_of(scenario):
    return build_model(scenario.nominal)


def charged(model, level, arrival):
    """The chain's charging step, in quanta."""
    quantum_j = model.grid.quantum_j
    return (
        charge_in_chain(model.circuit, level * quantum_j, arrival * quantum_j, model.spec.frame_s) / quantum_j
    )


def hard_case(name, overrides=None):
    """A scenario on which a simpler replay gives a wrong answer. Each file says why."""
    return ehpolicy.load(SAMPLES / "hard-cases" / f"{name}.toml", overrides)
