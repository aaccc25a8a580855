"""Paced tables in hard conditions, run by the plain simulator. The brittleness benchmark tries more."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import pytest
from pytest import approx

import ehpolicy
from replay import plain_conditions as conditions
from replay import plain_simulator as plain
from replay.plain_pace import after_boot
from support import EXAMPLES

HOUR = 3600


@cache
def late_november():
    """The solar example with its worst parts, in the days that take its store the lowest."""
    light = conditions.greensboro_w_m2()[326 * 24 : 336 * 24]
    table = ehpolicy.read_table(EXAMPLES / "solar-lora.ehp")
    assert table.pace
    return conditions.with_table(conditions.solar_node(light, worst=True), table)


@cache
def solar_outcome(**fields):
    return conditions.outcome(replace(late_november(), **fields), conditions.SOLAR_SILENCE_S)


@pytest.mark.parametrize("name", [name for name, fields in conditions.DISTURBANCES.items() if fields])
def test_the_solar_example_keeps_its_limits_and_its_reward(name):
    found, calm = solar_outcome(**conditions.DISTURBANCES[name]), solar_outcome()
    assert found != calm
    assert not found.missed
    # A reset at midnight costs the most in these days, 16%.
    assert found.reward > 0.75 * calm.reward


def test_those_days_silence_a_table_without_a_reserve():
    setup = late_november()
    idle, reserve, *rest = setup.zones
    without_reserve = replace(setup, zones=[idle, reserve._replace(packets=10), *rest])
    assert "max_silence" in conditions.outcome(without_reserve, conditions.SOLAR_SILENCE_S).missed


@pytest.mark.usefixtures("good_fits")
@pytest.mark.parametrize(("place", "days"), [("polar", 35), ("office", 84)])
def test_in_unseen_weather_pace_keeps_what_the_plain_table_keeps(place, days, tmp_path):
    weather, panel_m2 = conditions.PLACES[place]
    seen = weather(0, days)
    node = conditions.SmallNode(panel_m2, cell=False, intervals=False).sized(seen, spare=1.5)

    @cache
    def table(*, pace):
        return ehpolicy.export(ehpolicy.solve(node.scenario(tmp_path, seen, pace=pace)))

    def missed(seed, *, pace):
        return conditions.outcome(node.setup(table(pace=pace), weather(seed, days)), node.SILENCE_S).missed

    assert table(pace=True).pace
    # A fit is slow, so the plain one is made only if there is a miss to compare.
    misses = {seed: limits for seed in range(100, 104) if (limits := missed(seed, pace=True))}
    assert len(misses) <= 2
    for seed, limits in misses.items():
        assert limits <= missed(seed, pace=False), seed


def test_a_slow_clock_lengthens_each_sleep():
    wakes = next(plain.passes(replace(late_november(), stretch=1.05))).wakes
    assert [b.time - a.time for a, b in pairwise(wakes)] == approx([945] * (len(wakes) - 1))


def test_a_reset_comes_once_a_day_at_its_hour():
    node, resets_h = plain.Node(replace(late_november(), reset_hour=6), 3.6), []
    while node.now < 72 * HOUR:
        wakes, node.state = len(node.tally.wakes), node.state._replace(mean=0)
        node.step()
        if len(node.tally.wakes) > wakes and node.state.mean == after_boot(node.setup.pace).mean:
            resets_h.append(node.now / HOUR)
    assert resets_h == [6, 30, 54]
