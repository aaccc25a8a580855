"""The report's table of inputs: what a scenario states, and what is a preset, a default or ideal."""

import pytest

import ehpolicy
from ehpolicy.jobs.inputs import _part_of, input_rows
from ehpolicy.model import build_model
from ehpolicy.scenario.schema import ScenarioFile
from support import EXAMPLES
from weather import CELL_NODE, LORAWAN, outdoors


def table(scenario):
    """By part, and then by kind: the entries."""
    parts = {}
    for row in input_rows(scenario, build_model(scenario.nominal)):
        parts[row.part] = {"stated": row.stated, "preset": [], "default": [], "ideal": []}
        for kind, text in row.assumed:
            parts[row.part][kind].append(text)
    return parts


def test_each_key_of_a_scenario_has_a_part():
    assert all(_part_of(key) for key in ScenarioFile.dotted_keys() if key != "version")


def test_a_preset_a_default_and_an_ideal_each_give_way_to_a_stated_value(tmp_path):
    node = CELL_NODE | {"charger": {"preset": "bq25570"}, "radio": LORAWAN}
    assumed = table(outdoors(tmp_path, node))
    assert "efficiency 88%" in assumed["Store"]["preset"] and "no ESR" in assumed["Store"]["default"]
    assert "no leakage" in assumed["Store"]["ideal"] and "transmissions 1" in assumed["Radio"]["default"]
    assert assumed["Site and weather"]["stated"][0].startswith("roof.csv: 14 days from 2024-01-01")

    keys = {"storage.efficiency": 0.7, "storage.esr": "1 ohm", "storage.leakage": "3 uA"}
    stated = table(outdoors(tmp_path, node, keys | {"radio.lorawan.transmissions": 2}))
    assert {"efficiency 70%", "ESR 1 ohm", "leakage 3 µA"} <= set(stated["Store"]["stated"])
    left = [
        text for part in stated.values() for kind in ("preset", "default", "ideal") for text in part[kind]
    ]
    assert not {"efficiency 88%", "no ESR", "no leakage", "transmissions 1"} & set(left)


@pytest.mark.parametrize(
    ("spread", "shown"),
    [("20%", "±20%"), (0.2, "±20%"), ("-30%", "-30%"), (["-40%", "+20%"], "-40% to +20%")],
)
def test_a_tolerance_shows_its_ends(spread, shown):
    scenario = ehpolicy.load(EXAMPLES / "paper.toml", {"tolerance.capacity": spread})
    assert table(scenario)["Tolerances"]["stated"] == [f"capacity {shown}"]
