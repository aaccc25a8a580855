"""The Python names of the released docs. A result has its JSON's keys, as attributes and in `as_dict`."""

import dataclasses
import inspect
import itertools
from pathlib import Path

import pytest

import ehpolicy
import ehpolicy.resources
import ehpolicy.table
from released import keys

TIME_OPTIONS = "time_column time_format time_unit date_order timezone decimal sheet"
# The parameters that may be given by position, in order, and then those that are given by name.
PARAMETERS = {
    "load": ("path overrides", ""),
    "examples": ("", ""),
    "init": ("example path", ""),
    "solve": ("scenario", "gap time_limit_s progress"),
    "evaluate": ("scenario actions", "thresholds table"),
    "export": ("result path", "force compact"),
    "Controller": ("table", ""),
    "read_table": ("path", ""),
    "write_table": ("table path", ""),
    "design": ("scenario folder", "port flash force compact gap time_limit_s progress"),
    "compare": ("scenario", "gap time_limit_s"),
    "sweep": ("scenario key values", "gap time_limit_s progress"),
    "replay": ("scenario table", "csv policies"),
    "size": ("scenario", "reward packet_rate max_silence vary"),
    "reproduce": ("scenario folder", ""),
    "read_trace": ("source", ""),
    "TraceOptions": ("", ""),
    "profile": ("path supply shunt", "column unit step kinds plot"),
    "calibrate": ("scenario log table output", "weather measured options"),
    "UplinkOptions": ("", f"entity column unit counter_column {TIME_OPTIONS}"),
    "check_node": ("scenario port", "table frames seed flash radio battery baud"),
    "list_ports": ("", ""),
    "connect": ("port baud", ""),
    "install_firmware": ("port board_file", ""),
    "emulate": ("target", "battery"),
    "monitor": ("port baud", "frames seconds csv table battery"),
    "scenario_battery": ("scenario seed", ""),
    "compare_log": ("scenario table zones rows", ""),
}
RESULTS = {
    "Solution": ("trace", ehpolicy.solve, f"{keys.ON_A_TRACE} {keys.SEARCH}"),
    "Evaluation": ("chain", lambda node: ehpolicy.evaluate(node, [6, 14]), f"{keys.POLICY} {keys.TRAPS}"),
    "Comparison": ("chain", ehpolicy.compare, keys.COMPARISON),
    "Sweep": ("chain", lambda node: ehpolicy.sweep(node, "sensor.zones", [2]), keys.SWEEP),
    "Replay": ("trace", lambda node: ehpolicy.replay(node, "trace.ehp", csv="series.csv"), keys.REPLAY),
    "Sizing": ("chain", lambda node: ehpolicy.size(node, reward=0.05), keys.SIZING),
    "NodeCheck": ("chain", lambda node: ehpolicy.check_node(node, frames=100), keys.NODE_CHECK),
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_call_still_binds(name):
    in_order, by_name = (names.split() for names in PARAMETERS[name])
    signature = inspect.signature(getattr(ehpolicy, name))
    bound = signature.bind(*in_order, **{keyword: keyword for keyword in by_name})
    assert all(parameter == value for parameter, value in bound.arguments.items())


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_keeps_its_fields(kind):
    name, call, promised = RESULTS[kind]
    result = call(ehpolicy.load(f"{name}.toml"))
    assert isinstance(result, getattr(ehpolicy, kind)) and result.__dataclass_params__.frozen
    assert keys.absent(promised, result) == keys.absent(promised, result.as_dict()) == []
    if kind == "Comparison":
        assert keys.absent(keys.COMPARED_POLICY, list(result.as_dict()["policies"].values())) == []


def test_a_replays_series_keeps_its_columns_and_calibrates():
    scenario = ehpolicy.load("trace.toml")
    ehpolicy.replay(scenario, "trace.ehp", csv="series.csv")
    header, *rows = (line.split(",") for line in Path("series.csv").read_text().splitlines())
    assert header == ["time_s", "harvest_w", "voltage_v", "zone", "packets"]
    rows = [row for row in rows if row[4] != "0"]
    counts = itertools.accumulate(int(row[4]) for row in rows)
    uplinks = (f"{row[0]},roof,{count},{row[2]}\n" for row, count in zip(rows, counts, strict=True))
    Path("uplinks.csv").write_text("time_s,device_id,f_cnt,battery_v\n" + "".join(uplinks))
    result = ehpolicy.calibrate(scenario, "uplinks.csv", "trace.ehp", "fitted.toml")
    assert isinstance(result, ehpolicy.Calibration) and isinstance(result.sign_off, ehpolicy.Evaluation)
    assert keys.absent(f"{keys.CALIBRATION} {keys.POLICY} file plot", result.as_dict()) == []


@pytest.mark.parametrize(
    ("kind", "fields"), [("Design", "solution table report hil"), ("Study", "numbers figures")]
)
def test_a_slow_result_keeps_its_fields(kind, fields):
    assert set(fields.split()) <= {field.name for field in dataclasses.fields(getattr(ehpolicy, kind))}


def test_a_trace_and_a_profile_have_their_keys_as_attributes():
    assert keys.absent(keys.TRACE, ehpolicy.read_trace("sun.csv", ehpolicy.TraceOptions())) == []
    assert keys.absent(keys.PROFILE, ehpolicy.profile("capture.csv", 3.3)) == []


def test_a_table_a_controller_and_a_log_keep_their_attributes():
    scenario, table = ehpolicy.load("chain.toml"), ehpolicy.table.read_table("chain.ehp")
    assert isinstance(scenario, ehpolicy.Scenario) and isinstance(table, ehpolicy.Table)
    assert keys.absent("version interval_ms track pace zones.packets", table) == []
    node = ehpolicy.Controller(table)
    assert keys.absent("observe state", node) == []
    assert keys.absent("reading zone action setting power_cdbm packets interval_s state", node.wake(7)) == []
    with ehpolicy.emulate("python", battery=ehpolicy.scenario_battery(scenario, 1)) as emulated:
        with ehpolicy.connect(emulated.port) as link:
            link.load(table)
            assert link.read_table() == table
        log = ehpolicy.monitor(emulated.port, frames=50, table="chain.ehp", csv="log.csv")
    assert Path("log.csv").read_text().startswith("time_s,frame,reading,zone,action,packets,resets\n")
    assert keys.absent("passed figures", ehpolicy.compare_log(scenario, table, log.zones, log.rows)) == []


def test_the_errors_and_the_submodules_keep_their_names():
    errors = ehpolicy.CheckError, ehpolicy.InputError, ehpolicy.LinkError
    assert all(issubclass(error, ehpolicy.Error) for error in errors)
    assert ehpolicy.table.write_table is ehpolicy.write_table
    exec("from ehpolicy.resources import *", names := {})
    assert (names["FIRMWARE_DIR"] / "c").is_dir()
