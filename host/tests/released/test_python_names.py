"""The names, parameters and fields that docs/python.md promises."""

import dataclasses
import inspect
import typing

import pytest

import ehpolicy
import ehpolicy.resources
import ehpolicy.table
from released.release import as_promised_today, recorded

RELEASED = recorded("python.json")


def parameters(function):
    described = {}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        facts = described[name] = {}
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts["position"] = position
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts["keyword"] = True
        if parameter.default is not parameter.empty:
            is_plain_options = parameter.default == ehpolicy.TraceOptions()
            facts["default"] = "TraceOptions()" if is_plain_options else parameter.default
    return described


def test_every_name_is_still_public():
    assert set(RELEASED["names"]) <= set(ehpolicy.__all__)
    assert [name for name in RELEASED["names"] if not hasattr(ehpolicy, name)] == []


@pytest.mark.parametrize("name", RELEASED["parameters"])
def test_every_released_call_still_binds(name):
    released, today = RELEASED["parameters"][name], parameters(getattr(ehpolicy, name))
    for parameter, facts in released.items():
        assert as_promised_today(parameter, facts).items() <= today.get(parameter, {}).items(), parameter
    assert [new for new in today if new not in released and "default" not in today[new]] == []


@pytest.mark.parametrize("name", RELEASED["fields"])
def test_a_result_is_a_frozen_dataclass_with_its_fields(name):
    result = getattr(ehpolicy, name)
    assert set(RELEASED["fields"][name]) <= {field.name for field in dataclasses.fields(result)}
    assert result.__dataclass_params__.frozen


def test_what_was_installed_keeps_its_fields():
    # They are the keys under `firmware` in the JSON of `flash --firmware`, which needs a board to run.
    installed = typing.get_type_hints(ehpolicy.install_firmware)["return"]
    fields = {field.name for field in dataclasses.fields(installed)}
    assert fields >= {"platform", "precompiled", "board_file", "backup"}


@pytest.mark.parametrize(("name", "code"), [("CheckError", 1), ("InputError", 2), ("LinkError", 3)])
def test_an_error_keeps_its_kind_and_exit_code(name, code):
    error = getattr(ehpolicy, name)
    assert issubclass(error, ehpolicy.Error) and error.exit_code == code
    others = {ehpolicy.CheckError, ehpolicy.InputError, ehpolicy.LinkError} - {error}
    assert len(others) == 2 and not issubclass(error, tuple(others))


def test_errors_are_still_caught_by_the_built_in_kinds():
    assert issubclass(ehpolicy.Error, Exception) and issubclass(ehpolicy.InputError, ValueError)


@pytest.mark.parametrize("name", ["Table", "read_table", "write_table"])
def test_the_table_module_keeps_its_names(name):
    assert getattr(ehpolicy.table, name) is getattr(ehpolicy, name)


def test_a_star_import_of_the_resources_finds_the_firmware():
    names = {}
    exec("from ehpolicy.resources import *", names)
    assert names["FIRMWARE_DIR"] == ehpolicy.resources.FIRMWARE_DIR
    boards = ("pico_led", "esp32_led", "pico_sx1262", "esp32_sx1276")
    files = ["c/core/eh_table.c", "c/core/eh_table.h", *(f"micropython/boards/{name}.py" for name in boards)]
    assert [name for name in files if not (names["FIRMWARE_DIR"] / name).is_file()] == []
