"""Nodes whose truth is known, on the plain simulator. tools/benchmarks/calibration.py runs many more."""

import re
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.field.fit.sampling import sampled_rows
from ehpolicy.field.text import headline
from ehpolicy.model import build_model
from field import simulated
from replay.plain_conditions import greensboro_w_m2
from support import warnings_of

AILING = {"light": 0.7, "leakage": 2.0, "packet": 1.3}


def holds(estimate, truth):
    return abs(estimate.value - truth) <= estimate.uncertainty < 0.1 * truth


@pytest.mark.parametrize(
    ("seed", "kind", "counter", "days", "verdict"),
    [
        (4, simulated.healthy, True, 365, "pass"),
        (3, simulated.ailing, True, 130, "fail"),
        (2, simulated.ailing, False, 90, "pass"),
    ],
)
def test_october_predicts_the_winter(tmp_path, seed, kind, counter, days, verdict):
    """Each trace begins with October. One under a year long is a mission that ends with it."""
    random, design = Random(seed), simulated.random_design(seed)
    hours = slice(24 * 273, 24 * (273 + days))
    setup = replace(design.setup, powers=(2 * design.setup.powers)[hours])
    design = replace(design, setup=setup, light=(2 * design.light)[hours])
    life = simulated.life_of(simulated.as_built(design.setup, kind(random)), design.silence_s)
    uplinks = simulated.received(life.uplinks, random, 0, days=12)
    log = simulated.write_log(tmp_path / "log.csv", uplinks, counter=counter)
    found = ehpolicy.calibrate(design.scenario(tmp_path, {"harvest.repeat": days == 365}), log, design.table)
    assert found.agrees == (kind is simulated.healthy) == ("agrees" in headline(found))
    assert found.sign_off.replay.packets == approx(life.packets, rel=0.02)
    assert found.verdict == verdict == ("pass" if life.keeps_limits else "fail")
    assert (found.log.loss, found.log.noise_v) == approx((0.1, 0.003), rel=0.3)


def test_a_charge_is_priced_at_the_voltage_that_was_read(tmp_path):
    design = simulated.with_charges(simulated.random_design(4, light=greensboro_w_m2()[: 24 * 15]))
    life = simulated.life_of(simulated.as_built(design.setup, simulated.Change(packet=1.3)), design.silence_s)
    log = simulated.write_log(tmp_path / "log.csv", simulated.received(life.uplinks, Random(1), 5, days=10))
    found = ehpolicy.calibrate(design.scenario(tmp_path), log, design.table)
    assert found.fitted["radio.scale"].value == approx(1.3, rel=0.02)
    assert found.fitted["harvest.scale"].value == approx(1, rel=0.02)


def test_each_figure_lies_within_its_uncertainty(roof):
    found = roof.calibrate(roof.uplinks(**AILING))
    fitted, leakage = found.fitted, found.fitted["storage.leakage"]
    assert holds(fitted["harvest.scale"], 0.7) and holds(fitted["radio.scale"], 1.3)
    assert abs(leakage.value - 2 * leakage.design) <= leakage.uncertainty
    assert fitted["storage.capacitance"].uncertainty is None and set(found.inseparable[0]) == set(fitted)
    assert ["storage.leakage", "node.sleep"] in found.inseparable
    assert found.packets["fitted"] == approx(found.packets["log"], rel=0.02)
    assert found.packets["design"] > 1.3 * found.packets["log"]


def test_a_store_that_has_aged_is_named(roof):
    found = roof.calibrate(roof.uplinks(size=0.6))
    size = found.fitted["storage.capacitance"]
    assert not found.agrees and size.value / size.design == approx(0.6, rel=0.05)


def test_a_measured_figure_sets_the_scale_of_the_rest(roof):
    fitted = roof.calibrate(roof.uplinks(light=0.7, size=0.6), measured="packet").fitted
    size = fitted["storage.capacitance"]
    assert fitted["radio.scale"].uncertainty is None
    assert holds(size, 0.6 * size.design) and holds(fitted["harvest.scale"], 0.7)


def test_a_reading_that_is_high_is_named(roof):
    found = roof.calibrate(roof.uplinks(reading=1.03))
    assert not found.agrees and found.fitted["sensor.error"].value == approx(0.03, abs=0.002)
    assert found.sign_off.replay.packets == approx(roof.life(reading=1.03).packets, rel=0.01)


def test_a_charger_that_stops_early_is_named(roof):
    life = simulated.life_of(replace(roof.design.setup, v_max=4.0), roof.design.silence_s)
    found = roof.calibrate(simulated.received(life.uplinks, Random(1), 5, 10))
    assert not found.agrees and found.fitted["storage.v_max"].value == approx(4.0, abs=0.005)
    assert found.sign_off.replay.packets == approx(life.packets, rel=0.01)


def test_restarts_an_outage_and_outliers_change_nothing(roof):
    uplinks = [one for one in roof.uplinks() if not 10 < one.time / simulated.DAY < 12]
    uplinks = [one._replace(counter=one.counter % 700) for one in uplinks]
    uplinks = [one._replace(volts=2.5) if n % 97 == 50 else one for n, one in enumerate(uplinks)]
    found = roof.calibrate(uplinks)
    assert found.agrees and found.sign_off.replay.packets == approx(roof.life().packets, rel=0.01)


@pytest.mark.parametrize("drift", [0, 1e-4])
def test_packets_may_repeat_the_reading_of_their_frame(roof, drift):
    frame_s, random, firsts = roof.design.setup.frame, Random(1), {}
    uplinks = [
        one._replace(
            time=one.time * (1 + drift),
            volts=firsts.setdefault(one.time // frame_s, one.volts + random.gauss(0, 0.003)),
        )
        for one in roof.life().uplinks
    ]
    found = roof.calibrate(simulated.received(uplinks, random, 5, 5, noise_v=0))
    assert found.agrees and found.sign_off.replay.packets == approx(roof.life().packets, rel=0.01)


@pytest.mark.parametrize("light", [0.5, 0])
def test_a_fault_in_the_last_days_is_found_and_signed_off(roof, light):
    powers = [one * (light if hour >= 12 * 24 else 1) for hour, one in enumerate(roof.design.setup.powers)]
    life = simulated.life_of(replace(roof.design.setup, powers=powers), roof.design.silence_s)
    found = roof.calibrate(simulated.received(life.uplinks, Random(1), 5, 10))
    assert not found.agrees and re.search("2025-01-(11|12|13)", warnings_of(found.differences, "changed")[0])
    assert found.fitted["harvest.scale"].value == approx(light, abs=0.02)
    assert (found.verdict == "fail") == (not roof.life(light=light).keeps_limits)


def test_a_small_store_that_fills_at_once_and_dies_each_night(roof):
    small = {
        "storage.capacitance": f"{roof.design.setup.capacitance / 15} F",
        "tolerance": None,
        "limits": None,
    }
    log = roof.log(roof.uplinks(size=1 / 15, light=0.5))
    found = ehpolicy.calibrate(roof.design.scenario(roof.folder, small), log, roof.table)
    assert found.fitted["harvest.scale"].value == approx(0.5, rel=0.05)


def test_dark_days_agree_but_say_nothing_of_the_harvest(tmp_path):
    design = simulated.random_design(2, light=[*[0] * 72, *[400] * 48])
    uplinks = simulated.received(
        simulated.life_of(design.setup, design.silence_s).uplinks, Random(1), 0, days=2.9
    )
    found = ehpolicy.calibrate(
        design.scenario(tmp_path), simulated.write_log(tmp_path / "log.csv", uplinks), design.table
    )
    assert found.agrees and warnings_of(found, "harvest-unseen") and warnings_of(found, "short-log")


def test_a_coarse_adc_is_not_taken_for_weather(tmp_path):
    design = simulated.random_design(2, light=greensboro_w_m2()[24 * 150 : 24 * 156])
    uplinks = simulated.received(
        simulated.life_of(design.setup, design.silence_s).uplinks, Random(1), 0, days=6
    )
    log = simulated.write_log(
        tmp_path / "log.csv", [one._replace(volts=round(one.volts / 0.04) * 0.04) for one in uplinks]
    )
    found = ehpolicy.calibrate(design.scenario(tmp_path), log, design.table)
    assert found.agrees and found.log.weather_scatter < 0.15


def test_readings_within_one_step_of_a_coarse_adc_count_once(roof):
    model, times_s = build_model(roof.scenario.nominal), np.arange(1400) * roof.design.setup.frame
    volts = 3.7 + 0.3 * np.sin(times_s / simulated.DAY)
    fine, coarse = (
        sampled_rows(model, times_s, np.round(volts / step_v) * step_v, np.ones(1399), radio_j=0.0)
        for step_v in (0.001, 0.04)
    )
    assert len(fine) == 1400 > 2.9 * len(coarse)


def test_a_log_in_another_zone_is_moved(roof):
    found = roof.calibrate([one._replace(time=one.time + 5 * simulated.HOUR) for one in roof.uplinks()])
    assert found.agrees and found.log.clock_shift_s == -5 * simulated.HOUR
    assert "5 h" in warnings_of(found, "clock-moved")[0]


def test_another_table_is_noticed(roof):
    zones = [replace(zone, packets=min(zone.packets, 1)) for zone in roof.table.zones]
    slow = replace(roof.table, zones=tuple(replace(one, action=min(one.action, 1)) for one in zones))
    found = ehpolicy.calibrate(roof.scenario, roof.log(roof.uplinks(3)), slow)
    assert not found.agrees and warnings_of(found.differences, "other-table")
    assert found.verdict == "fail" or warnings_of(found.unmet_limits, "other-table")


@pytest.mark.parametrize(
    "volts", [lambda random: random.uniform(3.3, 4.1), lambda random: 3.7], ids=["wild", "stuck"]
)
def test_a_log_that_nothing_explains_gets_no_sign_off(roof, volts):
    random = Random(1)
    found = roof.calibrate([one._replace(volts=round(volts(random), 3)) for one in roof.uplinks(2)])
    assert not found.agrees and not found.explained and found.sign_off is None
    assert "the fit means little" in found.scenario_toml
    assert found.verdict == "inconclusive" and warnings_of(found.unmet_limits, "unexplained")


@pytest.mark.parametrize("limits", [{}, {"limits.min_voltage": "3.54 V"}])
def test_the_weather_of_other_days_gets_neither_a_pass_nor_a_fail(roof, tmp_path, limits):
    log = roof.log([one._replace(time=one.time + 9 * simulated.DAY) for one in roof.uplinks(5)])
    scenario = roof.design.scenario(tmp_path, limits)
    found = ehpolicy.calibrate(scenario, log, roof.table)
    assert all(one.passed for one in found.sign_off.cases) == (not limits)
    assert ehpolicy.fleet(scenario, log, roof.table).nodes[0].verdict == ("at risk" if limits else "unknown")
    assert found.verdict == "inconclusive" and warnings_of(found.unmet_limits, "other-weather")
