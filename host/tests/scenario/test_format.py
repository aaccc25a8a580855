"""Files of format 1 keep their meaning, and the reference and the editors' schema cover every key."""

import json
import re
import runpy
import tomllib

import jsonschema
import pytest
from pytest import approx

import ehpolicy
from ehpolicy import limits
from ehpolicy.scenario.schema import ScenarioFile
from scenario.writing import scenario_of
from support import EXAMPLES, ROOT, SAMPLES

FOLDER = SAMPLES / "scenarios"
STORED = json.loads((FOLDER / "results.json").read_text())
REFERENCE = (ROOT / "docs/reference/scenario.md").read_text("utf-8")
SCHEMA = json.loads((ROOT / "docs" / "scenario.schema.json").read_text("utf-8"))
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


def keys_in(value):
    if isinstance(value, list):
        return set().union(*map(keys_in, value))
    items = value.items() if isinstance(value, dict) else ()
    return {name for key, item in items for name in (key, *(f"{key}.{below}" for below in keys_in(item)))}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_a_sample_gives_its_stored_result(path):
    """The results are this package's own. They change only where the physics does."""
    stored = STORED[path.stem]
    result = ehpolicy.evaluate(ehpolicy.load(path), stored["actions"], thresholds=stored["thresholds"])
    figures = result.as_dict() | {"radio_share": result.energy.radio}
    for name, value in stored.items():
        assert figures[name] == approx(value, rel=1e-6), name


def test_the_samples_use_every_key():
    used = keys_in([tomllib.loads(path.read_text("utf-8")) for path in FOLDER.glob("*.toml")])
    used = {re.sub(r"^(loads|spells)\.\w+", r"\1.NAME", key) for key in used}
    assert used - {"loads.NAME", "spells.NAME"} == set(ScenarioFile.dotted_keys())


def test_the_reference_names_every_key_and_no_other():
    keys = set(ScenarioFile.dotted_keys())
    # A mode's keys are those of the harvest itself.
    leaves = {key.replace("modes.", "") for key in keys if not any(k.startswith(f"{key}.") for k in keys)}
    named = set(re.findall(r"`([a-z_]+(?:\.NAME)?[a-z\d_.]*)`", REFERENCE))
    assert leaves <= named
    assert {name for name in named if "." in name} <= keys


def test_the_reference_gives_every_size_limit():
    listed = re.findall(r"\| ([\d,]+) \|\n", REFERENCE.partition("## Size limits")[2])
    values = [value for name, value in vars(limits).items() if name.isupper() and not name.startswith("HIL")]
    assert sorted(int(number.replace(",", "")) for number in listed) == sorted(values)


def test_the_references_example_is_solved():
    best = ehpolicy.solve(
        scenario_of(tomllib.loads(re.search(r"```toml\n(.*?)```", REFERENCE, re.DOTALL)[1]))
    )
    assert best.proven
    assert best.reward > 0
    assert best.warnings == []


def test_the_editors_schema_is_current():
    written = runpy.run_path(str(ROOT / "tools" / "write_schema.py"))["schema_text"]()
    assert json.loads(written) == SCHEMA, "run python tools/write_schema.py"
    VALIDATOR.check_schema(SCHEMA)


@pytest.mark.parametrize(
    "path", sorted([*EXAMPLES.glob("*.toml"), *FOLDER.glob("*.toml")]), ids=lambda p: p.stem
)
def test_the_editors_schema_accepts(path):
    VALIDATOR.validate(tomllib.loads(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "section",
    [{"sensor": {"zone": 2}}, {"grid": {"rounding": "up"}}, {"limits": {"failure_rate": 2}}, {"frame": True}],
)
def test_the_editors_schema_marks(section):
    document = tomllib.loads((EXAMPLES / "paper.toml").read_text("utf-8")) | section
    with pytest.raises(jsonschema.ValidationError):
        VALIDATOR.validate(document)
