"""`limits.packet_rate`: the fewest packets in any week, against the plain simulator and by hand."""

from bisect import bisect_left
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.model import build_model
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import SearchCase, worst_breaches
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.space import Space
from replay import plain_simulator as plain
from replay.plain_haste import evaluate
from replay.plain_nodes import random_node
from scenario.writing import example
from solver.random_nodes import seeds
from support import cli_json, miss_of, requirement, run_cli, unmet_codes
from weather import sunlight_uw, sunny, sunny_file

KEY, DAY, WEEK = "limits.packet_rate", 86400, 7 * 86400
BRIGHT = np.full(30 * 24, 500.0)


def simulated_worst_week(setup):
    """The fewest packets a day in any week that begins just after a packet, from the time of each packet."""
    times, runs = [], list(plain.passes(setup))
    for number, run in enumerate(runs):
        for wake in (wake for wake in run.wakes if wake.packets):
            zone = setup.zones[wake.zone]
            gap = (zone.interval or setup.frame) / zone.packets
            times += [number * setup.duration + wake.time + gap * one for one in range(wake.packets)]
    starts = [time + 1 for time in times] + ([0] if setup.v_initial > setup.v_min else [])
    whole = [start for start in starts if start + WEEK <= len(runs) * setup.duration]
    return (
        min((bisect_left(times, start + WEEK) - bisect_left(times, start) for start in whole), default=0) / 7
    )


@pytest.mark.parametrize("seed", seeds(12))
def test_the_worst_week_is_the_simulators(seed, tmp_path):
    node = random_node(seed, days=16)
    expected = simulated_worst_week(node.setup)
    found = evaluate(node.scenario(tmp_path), table=node.table).service.worst_week_packets_per_day
    assert found == approx(expected, rel=0.02, abs=0.3)
    if expected > 3:
        for factor in (0.9, 1.02 + 0.3 / expected):
            try:
                scenario = node.scenario(tmp_path, {KEY: f"{factor * expected}/day"})
            except ehpolicy.InputError as error:
                assert factor > 1 and "can never be met" in str(error)
            else:
                assert requirement(evaluate(scenario, table=node.table), KEY).passed == (factor < 1)


@pytest.mark.parametrize(("keys", "sent"), [({}, 24), ({"tolerance.clock": "2%"}, 164 / 7)])
def test_an_hourly_node_meets_24_a_day_unless_its_clock_is_slow(tmp_path, keys, sent):
    result = ehpolicy.evaluate(sunny(tmp_path, keys | {KEY: "24/day"}, BRIGHT), [0, 1], thresholds=[100])
    row = requirement(result, KEY)
    assert (row.limit * DAY, row.worst * DAY, row.unit) == (approx(24), approx(sent), "Hz")
    assert result.verdict == ("pass" if sent == 24 else "fail")
    assert result.service.worst_week_packets_per_day == approx(sent)


@pytest.mark.parametrize("tolerance", [{}, {"leakage": "10%"}])
def test_the_week_across_the_traces_end_counts_unless_it_is_a_mission(tmp_path, tolerance):
    power_uw = BRIGHT.copy()
    power_uw[: 3 * 24] = power_uw[-3 * 24 :] = 8  # enough to sleep on
    keys = {KEY: "100/day", "tolerance": tolerance, "storage.initial": "4 V"}
    again, once = (
        ehpolicy.evaluate(sunny(tmp_path, keys | more, power_uw), [0, 4], thresholds=[900])
        for more in ({}, {"harvest.repeat": False})
    )
    # It sends 192 a day in the light, which leaves it four days of a week, or one across the end.
    assert once.verdict == "pass" and once.service.worst_week_packets_per_day == approx(120, rel=0.1)
    assert "from 2024-03-2" in miss_of(again, KEY) and requirement(again, KEY).worst * DAY < 45
    unlimited = ehpolicy.evaluate(sunny(tmp_path, keys | {KEY: None}, power_uw), [0, 4], thresholds=[900])
    assert unlimited.service.worst_week_packets_per_day == again.service.worst_week_packets_per_day


def test_a_short_mission_that_starts_empty_counts_from_its_first_packet(tmp_path):
    keys = {KEY: "24/day", "storage.initial": None, "harvest.repeat": False}
    power_uw = np.r_[np.zeros(20), BRIGHT[: 5 * 24]]
    assert ehpolicy.evaluate(sunny(tmp_path, keys, power_uw), [0, 1], thresholds=[100]).verdict == "pass"
    power_uw[40:] = 0
    late = ehpolicy.evaluate(sunny(tmp_path, keys, power_uw), [0, 1], thresholds=[900])
    assert requirement(late, KEY).worst * DAY < 10


def test_a_spell_counts_until_it_has_left_the_week(tmp_path):
    keys = {KEY: "120/day", "spells.snow": {"length": "4 day", "light": "2%"}}
    result = ehpolicy.evaluate(sunny(tmp_path, keys, BRIGHT), [0, 4], thresholds=[900])
    assert "snow" in miss_of(result, KEY) and result.cases[0].passed
    # It is worst at the start, when the node also needs two hours of light to reach its threshold.
    assert requirement(result, KEY).worst * DAY == approx((3 * 24 - 2) * 8 / 7, rel=0.02)


def test_the_quick_replay_agrees_except_near_the_limit(tmp_path):
    model = build_model(sunny(tmp_path, {KEY: "100/day"}).nominal)
    space, random = Space(model, for_local_search=True), Random(0)
    policies = [space.policy(space.random_point(random, 0.05)) for _ in range(60)]
    tables = Controllers.of(model, policies)
    limits = replace(model.spec.limits, must_live=False, failure_rate=None)
    model = model.with_spec(limits=limits)
    quick = worst_breaches(tables, [SearchCase(model)], np.arange(60)) > 0
    passes = [Replayer(model).replay(tables.rows([row])).passes for row in range(60)]
    exact = np.array([one["worst_week_packets"][one["weeks"] > 0].min(initial=10**6) / 7 for one in passes])
    is_clear = np.abs(exact / 100 - 1) > 0.05
    assert (quick == (exact < 100))[is_clear].all()
    assert quick[is_clear].sum() > 5 and (~quick)[is_clear].sum() > 5


def test_a_fit_gives_up_reward_for_the_worst_week(tmp_path, good_fits):
    keys = {"storage.capacitance": "10 F", "tolerance.harvest": "0%", "reward.model": "packets"}
    power_uw = sunlight_uw(45, dark_days=range(20, 27))
    free = ehpolicy.solve(sunny(tmp_path, keys, power_uw))
    wanted = round(1.5 * free.service.worst_week_packets_per_day) + 30
    held = ehpolicy.solve(sunny(tmp_path, keys | {KEY: f"{wanted}/day"}, power_uw))
    assert held.verdict == "pass" and held.service.worst_week_packets_per_day >= wanted


def test_sizing_finds_a_store_with_which_only_bursts_in_the_light_meet_the_rate(tmp_path):
    """Four hours of light a day, and a store too small to spread its packets over the night."""
    power_uw = np.tile(np.r_[np.zeros(10), np.full(4, 2000.0), np.zeros(10)], 14)
    keys = {KEY: "120/day", "storage.leakage": "0.2 uA"}
    sizing = ehpolicy.size(sunny(tmp_path, keys, power_uw))
    assert sizing.verdict == "pass" and sizing.solution.service.worst_week_packets_per_day >= 120
    # Eight packets an hour through the night would take 1.6 J, which is 0.27 F.
    assert sizing.size < 0.1


def test_the_size_that_is_said_to_fall_short_does_so_in_a_full_search(tmp_path, full_fits):
    keys, power_uw = {KEY: "130/day", "tolerance.harvest": "0%"}, sunlight_uw(21, dark_days=(9, 10))
    sizing = ehpolicy.size(sunny(tmp_path, keys, power_uw))
    smaller = keys | {"storage.capacitance": f"{sizing.too_small} F"}
    assert (sizing.verdict, ehpolicy.solve(sunny(tmp_path, smaller, power_uw)).verdict) == ("pass", "fail")


def test_the_command_line_shows_the_limit_and_checks_it(tmp_path):
    command = "evaluate", sunny_file(tmp_path, BRIGHT), "--actions", "1", "--set", "sensor={zones=1}"
    command += "--set", "limits.failure_rate=0.01"
    assert cli_json(*command, "--set", f"{KEY}=1/h")["verdict"] == "pass"
    done = run_cli(*command, "--set", f"{KEY}=25 a day", "--check")
    assert done.returncode == 1 and "at least 25/day in any week" in done.stdout
    assert "limits.packet_rate of 25 a day is not met: the worst week has 24 a day" in done.stderr


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({KEY: "33/h"}, "can never be met: the node sends at most 768 packets a day"),
        ({KEY: "32/h", "tolerance.clock": "2%"}, "with its slowest tolerance.clock"),
        ({KEY: "32/h", "tolerance.clock": "50 ppm"}, "at most 767.9 packets a day in its worst week"),
        ({KEY: "4.8/day", "frame": "5 h", "radio.packets": [1]}, "at most 4.714 packets a day"),
        ({KEY: 24}, KEY),
        ({KEY: "0/day"}, KEY),
        ({KEY: "1 h"}, KEY),
        ({KEY: "1/h", "radio": None, "reward": None, "sensor": None}, "the node has no radio"),
    ],
)
def test_a_rate_that_cannot_be_used_is_refused(tmp_path, keys, words):
    with pytest.raises(ehpolicy.InputError, match=words):
        sunny(tmp_path, keys)


def test_a_random_harvest_cannot_show_the_worst_week():
    scenario = example("indoor-beacon", {KEY: "1/day"})
    result = ehpolicy.solve(scenario)
    assert result.verdict == "inconclusive" and "unchecked-limit" in unmet_codes(result)
