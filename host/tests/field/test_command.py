"""The files that go in and come out."""

import json
import shutil
import tomllib
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.field.calibrating import CALIBRATION_PLOT, FITTED_SCENARIO
from ehpolicy.outputs import check_outputs
from field import simulated
from support import EXAMPLES, SAMPLES, cli_json, run_cli


def test_the_fitted_file_stands_alone_and_gives_the_same_sign_off(roof, tmp_path):
    log, table = roof.log(roof.uplinks(light=0.25, leakage=3.0)), roof.folder / "table.ehp"
    arguments = "node.toml", log, "--table", table, "--set", "limits.min_voltage=3.3V"
    found = cli_json("calibrate", *arguments, "-o", tmp_path / "fitted.toml", cwd=roof.folder)
    again = ehpolicy.evaluate(ehpolicy.load(tmp_path / "fitted.toml"), table=table).as_dict()
    assert found["agrees"] is False and found["verdict"] == again["verdict"] == "fail"
    assert found["unmet_limits"][len(found["missed_in_log"]) :] == again["unmet_limits"]
    assert found["replay"] == again["replay"]
    assert [one["limit"] for one in again["requirements"] if "voltage" in one["key"]] == [3.3]
    assert (tmp_path / "fitted.png").read_bytes().startswith(b"\x89PNG")
    check_outputs({tmp_path / "fitted.toml": FITTED_SCENARIO, tmp_path / "fitted.png": CALIBRATION_PLOT})


def test_the_words_end_with_the_sign_off_and_unfitted_tolerances_are_kept(roof, tmp_path):
    kept = {"clock": "3%", "harvest": ["-20%", "+10%"]}
    roof.design.scenario(tmp_path)
    keys = [f"--set=tolerance.{name}={json.dumps(value)}" for name, value in kept.items()]
    arguments = "node.toml", roof.log(roof.uplinks()), "--table", roof.folder / "table.ehp", *keys
    done = run_cli("calibrate", *arguments, "--check", cwd=tmp_path)
    assert done.returncode == 1 and done.stdout.startswith("INCONCLUSIVE")  # 24 days are no winter
    sign_off = done.stdout.partition("This table on the fitted node")[2]
    assert "Sign-off: INCONCLUSIVE" in sign_off and "clock" in sign_off
    tolerances = tomllib.loads((tmp_path / "node-fitted.toml").read_text("utf-8"))["tolerance"]
    assert kept.items() <= tolerances.items() and "capacitance" not in tolerances


def message_of(device, one):
    time, payload = f"{simulated.NEW_YEAR + timedelta(seconds=one.time):%FT%T.%f}Z", {"BatV": one.volts}
    uplink = {"f_cnt": one.counter, "decoded_payload": payload}
    return {
        "result": {"end_device_ids": {"device_id": device}, "received_at": time, "uplink_message": uplink}
    }


def test_a_servers_export_with_two_nodes(roof, tmp_path):
    nodes = {"roof": roof.uplinks(4, light=0.7), "shed": roof.uplinks(1)}
    rows = sorted((one.time, name, one) for name, uplinks in nodes.items() for one in uplinks)
    log = tmp_path / "export.json"
    log.write_text("\n".join(json.dumps(message_of(name, one)) for _, name, one in rows))
    with pytest.raises(ehpolicy.InputError, match="--entity"):
        ehpolicy.calibrate(roof.scenario, log, roof.table)
    found = ehpolicy.calibrate(roof.scenario, log, roof.table, options=ehpolicy.UplinkOptions(entity="roof"))
    assert found.log.node == "roof" and found.fitted["harvest.scale"].value == approx(0.7, rel=0.02)


def test_the_weathers_time_format_is_suggested_as_keys(roof, tmp_path):
    weather = tmp_path / "split.csv"
    weather.write_text("".join(f"2031,1,{13 + i // 24},{i % 24},{i * 7 % 50}.5\n" for i in range(72)))
    keys = '"%Y %m %d %H".*harvest.time_column, harvest.time_format.*--weather KEY=VALUE'
    with pytest.raises(ehpolicy.InputError, match=keys):
        ehpolicy.calibrate(roof.scenario, roof.log(roof.uplinks(1)), roof.table, weather=weather)


def test_a_log_of_other_days_needs_their_weather(roof, tmp_path):
    log = roof.log(roof.uplinks(4, light=0.7), start=datetime(2031, 1, 1))
    with pytest.raises(ehpolicy.InputError, match=r"does not overlap the trace.*2031-01-06.*2025.*--weather"):
        ehpolicy.calibrate(roof.scenario, log, roof.table, tmp_path / "fitted.toml")
    assert list(tmp_path.iterdir()) == []
    weather = tmp_path / "later.csv"
    weather.write_text((roof.folder / "sun.csv").read_text().replace("\n2025-", "\n2031-"))
    found = ehpolicy.calibrate(roof.scenario, log, roof.table, weather=weather)
    weather.write_text(weather.read_text().replace("\n", ",1\n").replace("),1", "),other (W/m^2)"))
    with pytest.raises(ehpolicy.InputError, match=r"harvest\.column.*--weather KEY=VALUE"):
        ehpolicy.calibrate(roof.scenario, log, roof.table, weather=weather)
    assert found.fitted["harvest.scale"].value == approx(0.7, rel=0.02)
    assert "sun.csv" in found.scenario_toml and "later.csv" not in found.scenario_toml


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda uplinks: uplinks[:10], "log for longer"),
        (lambda uplinks: [one._replace(volts=3 * one.volts) for one in uplinks], "but the store runs from"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused(roof, change, cause):
    with pytest.raises(ehpolicy.InputError, match=cause):
        roof.calibrate(change(roof.uplinks()))


def test_other_bad_input_is_refused_and_overwrites_nothing(roof, tmp_path):
    log, before = roof.log(roof.uplinks(1)), (roof.folder / "node.toml").read_text()
    idle = replace(roof.table, zones=roof.table.zones[:1])
    calls = {
        "has a voltage": (ehpolicy.load(EXAMPLES / "paper.toml"), log, roof.table),
        "give harvest.trace": (ehpolicy.load(SAMPLES / "scenarios" / "v1-capacitor.toml"), log, roof.table),
        "sends no packet": (roof.scenario, log, idle),
        "ends in .toml": (roof.scenario, log, roof.table, tmp_path / "fitted.csv"),
        "node.toml": (roof.scenario, log, roof.table, roof.folder / "node.toml"),
        "log.png": (roof.scenario, shutil.copy(log, tmp_path / "log.png"), roof.table, tmp_path / "log.toml"),
    }
    for cause, arguments in calls.items():
        with pytest.raises(ehpolicy.InputError, match=cause):
            ehpolicy.calibrate(*arguments)
    with pytest.raises(ehpolicy.InputError, match="capacitance"):
        ehpolicy.calibrate(roof.scenario, log, roof.table, measured="capacitence")
    assert (roof.folder / "node.toml").read_text() == before


def test_the_keys_that_it_writes_mean_what_the_plain_simulator_does(roof):
    scenario = roof.design.scenario(roof.folder, {"radio.scale": 1.5, "sensor.error": "+4%"})
    packets = ehpolicy.evaluate(scenario, table=roof.table).replay.packets
    assert packets == approx(roof.life(packet=1.5, reading=1.04).packets, rel=0.003)
    assert packets != approx(roof.life(packet=1.5).packets, rel=0.01)
