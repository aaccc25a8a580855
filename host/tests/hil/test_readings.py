"""A running node's voltages beside the prediction, where its zones and packets show nothing wrong."""

from dataclasses import replace
from random import Random

import pytest

import ehpolicy
from ehpolicy.device import LogRow
from ehpolicy.field.comparing import steepest_fall
from field import simulated
from replay.plain_conditions import greensboro_w_m2
from support import EXAMPLES, run_cli
from weather import sunny, sunny_file

FALL = "steepest fall of the voltage, beside the dark's"


def rows_of(design, change, random, days=3):
    """Simulate a log, with 5 mV of noise, a wild reading and a tenth of the reports lost."""
    node, rows = simulated.Reporter(simulated.as_built(design.setup, change), 3.9), []
    node.run_pass()
    wakes = [one for one in node.uplinks if design.table.has_intervals or one.time % design.setup.frame == 0]
    first_s = random.uniform(5, 25) * simulated.DAY
    for count, one in enumerate(wakes):
        if 0 <= one.time - first_s < days * simulated.DAY and random.random() > 0.1:
            zone = ehpolicy.Controller(design.table).wake(int(1000 * one.volts)).zone
            frame = count if design.table.has_intervals else round(one.time / design.setup.frame)
            wild = 100 * (len(rows) == 20)
            rows.append(
                LogRow(one.time, frame, round(random.gauss(1000 * one.volts + wild, 5)), zone, 0, 0, 0)
            )
    return rows


def failed(scenario, table, rows):
    check = ehpolicy.compare_log(scenario, table, [row.zone for row in rows], rows)
    return [figure.name for figure in check.figures if not figure.passed]


@pytest.mark.parametrize("seed", range(2))
def test_parts_within_their_tolerances_pass_and_a_worn_store_does_not(tmp_path, seed):
    random, design = Random(seed), simulated.random_design(seed, light=greensboro_w_m2()[24 * 70 : 24 * 100])
    scenario, sound = design.scenario(tmp_path), rows_of(design, simulated.healthy(random), random)
    assert [name for name in failed(scenario, design.table, sound) if "voltage" in name] == []
    coarse = [replace(row, reading=round(row.reading / 12) * 12) for row in sound]
    assert FALL not in failed(scenario, design.table, coarse)
    assert FALL in failed(scenario, design.table, rows_of(design, simulated.Change(size=0.35), random))
    stuck = [replace(row, reading=3950) for row in sound]
    assert "standard deviation of the voltage" in failed(scenario, design.table, stuck)


def test_the_fall_in_the_dark_prices_a_charge_at_the_voltage_that_was_read(tmp_path):
    design = simulated.with_charges(simulated.random_design(4, light=greensboro_w_m2()[:48]))
    in_the_dark = simulated.as_built(design.setup, simulated.Change(light=0))
    scenario, controller = design.scenario(tmp_path), ehpolicy.Controller(design.table)
    readings = [int(1000 * wake.volts) for wake in simulated.Reporter(in_the_dark, 3.2).run_pass().wakes[:12]]
    rows = [
        LogRow(n * design.setup.frame, n, mv, controller.wake(mv).zone, 0, 0, 0)
        for n, mv in enumerate(readings)
    ]
    outcome = ehpolicy.evaluate(scenario, table=design.table).outcome
    fall = steepest_fall(outcome.model, outcome.policy, rows)
    assert fall.measured == pytest.approx(fall.predicted, rel=0.02)


def test_the_command_fails_a_leaky_node_whose_zones_are_as_designed(tmp_path):
    table = ehpolicy.export(ehpolicy.evaluate(sunny(tmp_path), [1, 1], thresholds=[50]), tmp_path / "t.ehp")
    leaky = ehpolicy.scenario_battery(sunny(tmp_path, {"storage.leakage": "6 uA"}), 0)
    with ehpolicy.emulate("python", battery=leaky) as node:
        with ehpolicy.connect(node.port) as link:
            link.load(table)
        arguments = "--port", node.port, "--scenario", sunny_file(tmp_path), "--table", tmp_path / "t.ehp"
        done = run_cli("monitor", *arguments, "--frames", 100)
    differing = [line.partition(":")[0] for line in done.stdout.splitlines() if "<- differs" in line]
    assert done.returncode == 1 and FALL in differing and all("voltage" in name for name in differing)


@pytest.mark.parametrize(("scale", "names"), [(1, []), (2, ["mean level"])])
def test_on_a_random_harvest_the_mean_is_compared(scale, names):
    steady = {"sensor.zones": 1, "storage.efficiency": 1}
    scenario, actual = (
        ehpolicy.load(EXAMPLES / "paper.toml", steady | {"harvest.scale": one}) for one in (1, scale)
    )
    table = ehpolicy.export(ehpolicy.evaluate(scenario, [22]))
    log = ehpolicy.monitor(
        "sim://python", frames=1000, table=table, battery=ehpolicy.scenario_battery(actual, 1)
    )
    assert failed(scenario, table, log.rows) == names


def test_status_pins_report_no_voltage_to_compare(tmp_path):
    scenario = sunny(tmp_path)
    table = ehpolicy.export(ehpolicy.evaluate(scenario, [1, 2], thresholds=[50]))
    rows = [LogRow(3600.0 * n, n, table.zones[1].rise, 1, 2, 2, 0) for n in range(100)]
    assert failed(scenario, table, rows) == []
