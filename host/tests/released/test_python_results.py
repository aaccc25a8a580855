"""What the functions of docs/python.md return, used as that page says."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import pytest

import ehpolicy
from released.release import TABLE, recorded

# The command line whose JSON the result mirrors, its class, and the call.
CALLS = {
    "solve capacitor.toml": ("Solution", ehpolicy.solve),
    "solve trace.toml": ("Solution", ehpolicy.solve),
    "evaluate chain.toml --actions 6,14": ("Evaluation", lambda node: ehpolicy.evaluate(node, [6, 14])),
    "compare chain.toml": ("Comparison", ehpolicy.compare),
    "replay trace.toml": ("Replay", ehpolicy.replay),
    "size chain.toml --for reward=0.05": ("Sizing", lambda node: ehpolicy.size(node, reward=0.05)),
    "hil chain.toml --frames 200": ("NodeCheck", lambda node: ehpolicy.check_node(node, frames=200)),
    "sweep chain.toml --over storage.capacity=[30,40]": (
        "Sweep",
        lambda node: ehpolicy.sweep(node, "storage.capacity", [30, 40]),
    ),
}
# The files that only the command writes, and a key that has a dot of its own.
NOT_FOLLOWED = {"csv", "plot", "overrides.storage.capacity"}


def reaches(value, path, step):
    """Whether `path` leads anywhere from `value`. Lists of sentences may be empty."""
    found = [value]
    for part in path.split("."):
        found = [step(each, part.removesuffix("[]")) for each in found]
        found = [each for each in found if each is not None]
        if part.endswith("[]") and not path.endswith(part):
            found = [item for each in found for item in each]
    return bool(found)


def attribute(value, name):
    return value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)


@pytest.mark.parametrize("line", CALLS)
def test_a_result_has_the_json_keys_as_attributes_and_in_as_dict(folder, line):
    command, path, *_ = line.split()
    kind, call = CALLS[line]
    result = call(ehpolicy.load(path))
    assert isinstance(result, getattr(ehpolicy, kind))
    keys = recorded(f"json/{command}.json")[line]["keys"].keys() - NOT_FOLLOWED
    assert [key for key in keys if not reaches(result, key, attribute)] == []
    assert [key for key in keys if not reaches(result.as_dict(), key, dict.get)] == []


def test_a_design_has_its_parts_and_its_default_files(folder):
    design = ehpolicy.design(ehpolicy.load("chain.toml"))
    files = {path.name for path in Path("chain-design").iterdir()}
    assert files >= {"table.ehp", "table.h", "table.py", "table.json", "report.html"}
    assert isinstance(design, ehpolicy.Design) and isinstance(design.solution, ehpolicy.Solution)
    assert isinstance(design.hil, ehpolicy.NodeCheck)
    assert design.table.is_file() and design.report.is_file()
    assert design.as_dict().keys() >= {"reward", "table", "report", "hil"}


def test_examples_are_named_and_copied(folder):
    examples = ehpolicy.examples()
    assert all(isinstance(examples[name], str) for name in ("cc430", "indoor-beacon", "paper", "solar-lora"))
    [file] = ehpolicy.init("paper")
    assert isinstance(file, os.PathLike) and Path(file).samefile("paper.toml")


def test_an_override_may_be_a_function_or_remove_a_key(folder):
    scenario = ehpolicy.load("chain.toml", {"sensor.zones": 3, "storage.efficiency": lambda x: 0.5 + 0.4 * x})
    assert isinstance(scenario, ehpolicy.Scenario) and len(ehpolicy.solve(scenario).actions) == 3
    plain_pin = ehpolicy.load("capacitor.toml", {"sensor.hysteresis": None})
    assert ehpolicy.solve(plain_pin).falling_thresholds is None


def test_a_trace_has_the_json_keys_as_attributes(folder):
    trace = ehpolicy.read_trace("sun.csv", ehpolicy.TraceOptions(column=2))
    keys = recorded("json/trace.json")["trace sun.csv"]["keys"]
    assert [key for key in keys if not hasattr(trace, key.removesuffix("[]"))] == []


def test_a_table_tracks_and_has_its_fields(folder):
    ehpolicy.write_table(TABLE, "table.json")
    table = ehpolicy.read_table("table.json")
    assert isinstance(table, ehpolicy.Table) and table == TABLE
    zone, written = table.zones[table.track(0, 2800)], json.loads(Path("table.json").read_text())["zones"][1]
    fields = {"rise": 2600, "fall": 2550, "action": 1, "setting": 1, "power_cdbm": -600, "packets": 1}
    assert {name: getattr(zone, name) for name in fields} == fields and written.items() >= fields.items()


def test_a_node_on_a_battery_is_logged_and_compared(folder):
    scenario, table = ehpolicy.load("chain.toml"), ehpolicy.read_table("chain.ehp")
    with ehpolicy.emulate("python", battery=ehpolicy.scenario_battery(scenario, 1)) as node:
        with ehpolicy.connect(node.port) as link:
            link.load(table)
            assert link.read_table() == table
        log = ehpolicy.monitor(node.port, frames=300, table="chain.ehp", csv="log.csv")
    assert len(log.rows) == 300 and list(log.zones) == [row.zone for row in log.rows]
    columns = "time_s,frame,reading,zone,action,packets,resets"
    assert Path("log.csv").read_text().startswith(columns)
    assert [name for name in columns.split(",") if not hasattr(log.rows[0], name)] == []
    verdict = ehpolicy.compare_log(scenario, table, log.zones)
    assert verdict.passed and verdict.figures


def test_the_ports_are_a_list():
    assert isinstance(ehpolicy.list_ports(), list)


def test_progress_is_called_with_text(folder):
    lines = []
    ehpolicy.sweep(ehpolicy.load("chain.toml"), "sensor.zones", [2], progress=lines.append)
    assert lines and all(isinstance(line, str) for line in lines)


def test_faults_raise_their_errors(folder):
    with pytest.raises(ehpolicy.InputError):
        ehpolicy.load("absent.toml")
    with pytest.raises(ehpolicy.CheckError):
        ehpolicy.export(ehpolicy.evaluate(ehpolicy.load("chain.toml"), [6, 14]), "dead.ehp")
    with pytest.raises(ehpolicy.LinkError), ehpolicy.connect("./unplugged"):
        pass
