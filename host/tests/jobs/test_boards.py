"""Sizing and the studies, on a board with loads, a charger, age and spells."""

import re

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.scenario import changed
from ehpolicy.study import text
from ehpolicy.study.charts import sweep_chart
from jobs.small_nodes import BEACON, LISTENING
from support import warnings_of

pytestmark = pytest.mark.usefixtures("without_advice")

RATES = BEACON | {"radio.packets": [1, 2]}
LINEAR = {"charger.kind": "linear", "harvest.panel.voltage": "6 V"}


def test_a_store_is_sized_for_its_age(node):
    sized = ehpolicy.size(node({"storage.ageing.capacity": "-10%", "limits.life": "5 year"}))
    assert sized.size == approx(12 * 0.36 / 2 / 0.9**5, rel=0.06)


def test_a_panel_behind_a_linear_charger_is_sized_by_its_current(node):
    # Half of the rated current for half of the day must bring 100 µA.
    assert ehpolicy.size(node(LINEAR), vary="panel").size == approx(4 * 100e-6 * 6, rel=0.06)


@pytest.mark.parametrize(
    ("changes", "vary", "advice"),
    [
        (
            {"spells.snow": {"length": "2 day", "light": 0}},
            "panel",
            "no panel helps, but storage.capacitance",
        ),
        ({"harvest.panel.power": "0.3 mW"}, "store", "no store helps, but harvest.panel.power"),
        (
            {"harvest.panel.power": "0.3 mW", "storage.capacitance": "1 F"},
            "store",
            "neither part helps alone",
        ),
        ({"charger.max_current": "120 uA"}, "panel", "charger.max_current lets only 120"),
    ],
)
def test_where_no_size_helps_the_error_says_what_does(node, changes, vary, advice):
    scenario = node(changes)
    with pytest.raises(ehpolicy.CheckError, match=advice) as failure:
        ehpolicy.size(scenario, vary=vary)
    if cure := dict(re.findall(r'([a-z.]+) = "([^"]+)"', str(failure.value).rpartition(";")[2])):
        assert not ehpolicy.evaluate(changed(scenario, cure)).misses


def test_a_rival_that_dies_only_in_a_spell_is_outside_the_limits(node):
    """Two packets an hour take 9.4 C a night, and the store holds 12 C. The spell takes 4.3 C more."""
    calm = node(RATES, {"storage.capacitance": "6 F", "storage.v_on": "2.3 V"})
    table = ehpolicy.export(ehpolicy.evaluate(calm, [1]))
    outage = changed(calm, {"spells.outage": {"length": "1 day", "draw": "100 uA"}})
    assert "greedy" not in ehpolicy.replay(calm, table).outside_limits
    in_a_spell = ehpolicy.replay(outage, table).outside_limits
    assert "greedy" in in_a_spell and "table" not in in_a_spell


def test_no_rival_is_set_beside_a_table_that_switches_loads(node):
    scenario = node(RATES, LISTENING)
    result = ehpolicy.replay(scenario, ehpolicy.export(ehpolicy.evaluate(scenario, [1]), force=True))
    assert list(result.policies) == ["table"] and warnings_of(result, "no-rivals")


@pytest.mark.parametrize(
    "keys", [LISTENING, LINEAR, {"charger.restart": "3.8 V"}, {"sensor.charging": "+100 mV"}]
)
def test_compare_refuses_what_a_histogram_cannot_follow(node, keys):
    with pytest.raises(ehpolicy.InputError, match=rf"{next(iter(keys))}.*ehpolicy replay"):
        ehpolicy.compare(node(RATES, keys))


def test_a_sweep_without_a_radio_shows_how_long_each_load_is_on(node):
    result = ehpolicy.sweep(node(LISTENING), "storage.capacitance", ["4 F", "30 F"])
    served = [row.solution.loads["listen"].served for row in result.rows]
    assert 0 < served[0] < served[1] == approx(1)
    assert sweep_chart(result).series[0].values == approx([100 * share for share in served])
    header = text.sweep_csv(result).splitlines()[0]
    assert header.startswith("storage.capacitance,design_passed,design_harvest_margin,")
    assert header.endswith(",design_served_listen") and "packets" not in header + text.sweep(result)
