"""Nodes without a table, with counts for volts, with their own light, and that fit the model only roughly."""

import json
import tomllib
from dataclasses import replace
from datetime import timedelta
from operator import mul
from random import Random

import pytest
from pytest import approx

import ehpolicy
from field import simulated
from field.simulated import DAY, HOUR
from replay import plain_simulator as plain
from support import SAMPLES, cli_json, measured_file, run_cli, warnings_of

FIELD = SAMPLES / "field"


def at_one_rate(roof, interval=1800, **changes):
    """The roof's node without its table."""
    zone = plain.Zone(0, 0, 1, 0.0, interval)
    return replace(roof.design.setup, zones=[zone], frame=interval, has_table=False, **changes)


def log_of(roof, setup, *, counter=True):
    life = simulated.life_of(setup, roof.design.silence_s)
    uplinks = simulated.received(life.uplinks, Random(1), 5, days=12)
    return life, simulated.write_log(roof.folder / "log.csv", uplinks, counter=counter)


@pytest.mark.parametrize(("interval", "counter", "verdict"), [(1800, False, "pass"), (600, True, "fail")])
def test_without_a_table_the_node_goes_on_at_its_rate(roof, tmp_path, interval, counter, verdict):
    powers = [one * (0.35 if hour > 18 * 24 else 1) for hour, one in enumerate(roof.design.setup.powers)]
    light = [one * (0.35 if hour > 18 * 24 else 1) for hour, one in enumerate(roof.design.light)]
    life, log = log_of(roof, at_one_rate(roof, interval, powers=powers), counter=counter)
    scenario = replace(roof.design, light=light).scenario(tmp_path, {"harvest.repeat": False})
    found = ehpolicy.calibrate(scenario, log)
    assert found.interval_s == approx(interval, rel=0.01)
    assert found.verdict == verdict == ("pass" if life.keeps_limits else "fail") and not found.missed_in_log
    assert found.sign_off.replay.packets == approx(life.packets, rel=0.02)
    # The choice of rates stays, so that a table can be designed for this node.
    assert tomllib.loads(found.scenario_toml)["radio"]["packets"] == roof.design.document["radio"]["packets"]


def test_a_node_that_has_sped_up_goes_on_at_its_last_rate(roof):
    slow, fast = (simulated.life_of(at_one_rate(roof, one), 0).uplinks for one in (3600, 1800))
    uplinks = [one for one in slow if one.time < 14 * DAY] + [one for one in fast if one.time >= 14 * DAY]
    log = simulated.write_log(
        roof.folder / "log.csv", [one._replace(counter=n) for n, one in enumerate(uplinks)]
    )
    assert ehpolicy.calibrate(roof.scenario, log).interval_s == approx(1800, rel=0.01)


@pytest.mark.parametrize(
    ("slow", "later", "verdicts"), [(1, 0.35, ("inconclusive", "at risk")), (2, 0.0, ("fail", "fails"))]
)
def test_a_node_that_slows_down_is_failed_only_if_that_is_not_enough(roof, tmp_path, slow, later, verdicts):
    shares = [later if hour > 18 * 24 else 0.15 if 14 * 24 < hour < 17 * 24 else 1 for hour in range(24 * 24)]
    powers, light = ([*map(mul, shares, one)] for one in (roof.design.setup.powers, roof.design.light))
    zones = [plain.Zone(0, 0, slow, 0.0), plain.Zone(3800, 3800, 12, 0.0)]
    life, log = log_of(roof, replace(roof.design.setup, zones=zones, frame=HOUR, powers=powers))
    scenario = replace(roof.design, light=light).scenario(tmp_path, {"harvest.repeat": False})
    found, ranked = ehpolicy.calibrate(scenario, log), ehpolicy.fleet(scenario, log).nodes[0]
    assert (found.verdict, ranked.verdict) == verdicts and not found.missed_in_log
    assert life.keeps_limits == bool(warnings_of(found.unmet_limits, "slows-down")) == (slow == 1)


def test_a_node_whose_scenario_has_only_loads(roof):
    _, log = log_of(roof, at_one_rate(roof))
    sending = {"cost": f"{roof.design.setup.overhead / 2} J", "every": "30 min"}
    keys = {"radio": None, "reward": None, "sensor": None, "limits": None, "loads.uplink": sending}
    found = ehpolicy.calibrate(roof.design.scenario(roof.folder, keys), log)
    setup, size = roof.design.setup, found.fitted["storage.capacitance"]
    true_w = setup.overhead / 1800 + setup.sleep(4.1) + setup.leakage(4.1)
    assert found.drain.value / size.value == approx(true_w / size.design, rel=0.03)
    assert found.sign_off and "radio.scale" not in found.fitted


@pytest.mark.parametrize("table", [["--table", FIELD / "event.ehp"], []])
def test_each_uplink_of_a_node_with_events_is_one_packet(tmp_path, table):
    found = cli_json("calibrate", FIELD / "event_node.toml", FIELD / "event_node.csv", *table, cwd=tmp_path)
    assert found["packets"]["log"] == found["log"]["uplinks"] == 1656 and found["rms_v"] < 0.002
    if not table:  # the file then has the rate of the log, and gives the same sign-off
        again = cli_json("evaluate", "event_node-fitted.toml", cwd=tmp_path)
        assert again["replay"] == found["replay"] and again["replay"]["packets"] == approx(1656, rel=0.005)


@pytest.mark.parametrize(
    ("log", "flags", "most_v"),
    [
        ("hourly_node.csv", ["--table", FIELD / "hourly.ehp"], 0.002),
        ("percent_of_full_scale.csv", ["--column", "cap", "--scale", "55 mV"], 0.02),
    ],
)
def test_the_nodes_own_light_is_on_its_own_clock(tmp_path, log, flags, most_v):
    found = cli_json("calibrate", FIELD / "hourly_node.toml", FIELD / log, *flags, cwd=tmp_path)
    assert found["log"]["clock_shift_s"] == 0 and found["agrees"] and found["rms_v"] < most_v
    assert found["warning_codes"] in ([], ["no-table"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "counts need --scale"),
        (["--column", "cap"], '--scale "55 mV"'),
        (["--column", "cap", "--scale", "55"], "has no unit"),
        (["--column", "cap", "--scale", "5 mV"], "but the store runs from"),
        (["--scale", "55 mV", "--unit", "V"], "leave out --unit"),
    ],
)
def test_percents_need_a_scale_that_fits(tmp_path, flags, cause):
    log = FIELD / "percent_of_full_scale.csv"
    done = run_cli("calibrate", FIELD / "hourly_node.toml", log, *flags, cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr and not list(tmp_path.iterdir())


def with_own_light(roof, path, lights):
    """An export in which each node reports the sunlight that it gets."""
    rows = ["time,device,count,battery (V),sun (W/m^2)"]
    for name, share in lights.items():
        for one in roof.uplinks(light=share):
            sun = share * roof.design.light[int(one.time // HOUR)]
            time = simulated.NEW_YEAR + timedelta(seconds=round(one.time))
            rows.append(f"{time},{name},{one.counter},{one.volts},{sun:.1f}")
    path.write_text("\n".join(rows))
    return path


def test_shade_that_the_node_measured_itself_reaches_its_sign_off(roof, tmp_path):
    log = with_own_light(roof, tmp_path / "log.csv", {"sunny": 1.0, "shaded": 0.5})
    options = ehpolicy.UplinkOptions(entity="shaded")
    found = ehpolicy.calibrate(
        roof.scenario, log, roof.table, weather={"trace": log, "column": "sun"}, options=options
    )
    assert found.fitted["harvest.scale"].value == approx(1, rel=0.1)
    assert warnings_of(found.differences, "less-light")
    assert found.sign_off.replay.packets == approx(roof.life(light=0.5).packets, rel=0.03)


def test_each_node_of_a_fleet_has_its_own_light(roof, tmp_path):
    log = with_own_light(roof, tmp_path / "log.csv", {"sunny": 1.0, "shaded": 0.5})
    keys = {"harvest.trace": str(log), "harvest.column": "sun", "harvest.entity": "sunny"}
    found = ehpolicy.fleet(roof.design.scenario(tmp_path, keys), log, roof.table)
    nodes = {one.name: one for one in found.nodes}
    assert nodes["shaded"].lowest_v < nodes["sunny"].lowest_v - 0.1
    assert max(one.rms_v for one in found.nodes) < 0.05


@pytest.mark.parametrize("stated", [None, "1 uA"])
def test_a_drain_that_rises_with_the_voltage_is_found(roof, tmp_path, stated):
    setup = roof.design.setup
    ohms = 3.7**2 / (4 * setup.leakage(3.7))
    life, log = log_of(roof, replace(setup, leakage=lambda volts: volts**2 / ohms))
    scenario = roof.design.scenario(tmp_path, {"storage.leakage": stated, "tolerance.leakage": None})
    found = ehpolicy.calibrate(scenario, log, roof.table, tmp_path / "fitted.toml")
    leakage = found.fitted["storage.leakage"]
    assert leakage.unit == "ohm" and leakage.value == approx(ohms, rel=0.1)
    assert found.fitted["storage.capacitance"].value == approx(setup.capacitance)
    assert warnings_of(found.differences, "rising-drain")
    again = ehpolicy.evaluate(ehpolicy.load(tmp_path / "fitted.toml"), table=roof.table)
    assert again.replay.packets == approx(life.packets, rel=0.01)
    json.dumps(cli_json("calibrate", tmp_path / "fitted.toml", log, cwd=tmp_path), allow_nan=False)


def test_a_node_with_a_load_that_comes_and_goes_gets_a_fit_that_covers_its_worst_days(roof):
    random, setup = Random(2), at_one_rate(roof)
    days = [random.choice([0, 0, 1, 3]) * 2 * setup.leakage(3.7) for _ in range(25)]
    node = simulated.Reporter(replace(setup, sleep=lambda _: days[int(node.now // DAY)]), 3.9)
    lowest_v = node.run_pass().lowest
    log = simulated.write_log(roof.folder / "log.csv", simulated.received(node.uplinks, random, 0, days=24))
    found = ehpolicy.calibrate(roof.scenario, log)
    assert found.explained and warnings_of(found, "rough-fit") and 0.03 < found.rms_v < found.design_rms_v
    assert found.sign_off.service.lowest_voltage_v < min(lowest_v, found.sign_off.replay.min_voltage_v - 0.03)


@pytest.mark.parametrize("volts", [lambda one, _: 3.6 + (one.counter % 7) / 20, lambda _, walk: walk])
def test_a_column_of_something_else_is_refused(roof, volts):
    random, walk, uplinks = Random(3), 3.6, []
    for one in roof.uplinks():
        walk += random.gauss(0, 0.03) - (walk - 3.6) / 100
        uplinks.append(one._replace(volts=round(volts(one, walk), 3)))
    found = ehpolicy.calibrate(roof.scenario, roof.log(uplinks))
    assert not found.explained and found.sign_off is None and found.verdict != "pass"


@pytest.mark.parametrize("noise_v", [0, 0.003])
def test_a_stuck_reading_is_not_taken_for_a_store_that_is_always_full(tmp_path, noise_v):
    random, (header, *lines) = Random(1), (FIELD / "hourly_node.csv").read_text().splitlines()
    cells = (line.split(",") for line in lines)
    rows = (f"{time},{float(lux) + 30},{4.5 + random.gauss(0, noise_v):.3f}" for time, lux, _ in cells)
    (log := tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    found = ehpolicy.calibrate(ehpolicy.load(FIELD / "hourly_node.toml", {"harvest.trace": str(log)}), log)
    assert not found.explained and warnings_of(found.differences, "not-a-store")


@pytest.mark.parametrize(
    ("name", "farads", "sleep", "days", "most_v"),
    [("node_pible_ff66.txt", 1.5, "4.2 uA", 30, 0.055), ("indoor_pible_lux.txt", 1, "3.2 uA", 45, 0.24)],
)
def test_measured_nodes_are_predicted_on_days_that_the_fit_never_saw(name, farads, sleep, days, most_v):
    keys = {"storage.capacitance": f"{farads} F", "node.sleep": sleep, "radio.actions": [{"cost": "1.7 mC"}]}
    keys |= {"harvest.trace": str(log := measured_file(name)), "harvest.column": 9}
    scenario = ehpolicy.load(FIELD / "event_node.toml", keys | {"harvest.gain": "46.5 uW at 200 lx"})
    options = ehpolicy.UplinkOptions(column=6, scale="55 mV")
    found = ehpolicy.calibrate(scenario, log, until=f"{days} day", options=options)
    assert found.explained and found.held_out_rms_v < most_v < found.design_held_out_rms_v
