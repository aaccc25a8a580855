"""How tolerances, lists of traces and the limit on voltage are spelt, and what is refused."""

import re
import tomllib

import pytest
from pytest import approx

import ehpolicy
from ehpolicy import InputError
from ehpolicy.scenario.writing import scenario_toml
from scenario.writing import example, model_of
from support import warnings_of
from weather import sunlight_uw, sunny, sunny_file


def corners(name, tolerance, **more):
    return model_of(example(name, {"tolerance": tolerance} | more)).corners


@pytest.mark.parametrize(
    ("spelling", "farads"),
    [
        *((both_ways, [0.176, 0.264]) for both_ways in ("20%", "20 %", "±20%", "+/- 20%", "20,0%", 0.2)),
        (["-40%", "+20%"], [0.132, 0.264]),
        (["−40 %", "20%"], [0.132, 0.264]),
        ([-0.4, 0], [0.132]),
        ("-40%", [0.132]),
        ("+80%", [0.396]),
        ("0%", []),
    ],
)
def test_a_share_is_both_ways_unless_it_has_a_sign(spelling, farads):
    assert [one.spec.store.size for one in corners("indoor-beacon", {"capacitance": spelling})] == approx(
        farads
    )


def test_nothing_falls_below_zero():
    amperes = [one.spec.store.leakage.current_a for one in corners("indoor-beacon", {"leakage": "400%"})]
    assert amperes == approx([5e-6, 0])


def test_every_combination_is_a_case_and_those_with_the_least_energy_come_first():
    tolerance = dict.fromkeys(("capacitance", "leakage", "sleep", "radio", "esr", "harvest"), "10%")
    names = [one.case.name for one in corners("indoor-beacon", tolerance | {"reading": "30 mV"})]
    worst = "capacitance -10%, leakage +10%, sleep +10%, radio +10%, esr +10%, harvest -10%"
    assert len(set(names)) == 2**7 and names[:2] == [f"{worst}, reading -30 mV", f"{worst}, reading +30 mV"]


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("indoor-beacon", {"tolerance.capacitance": "100%"}, "tolerance.capacitance: -100% leaves no store"),
        ("paper", {"tolerance.capacity": ["-120%", "0%"]}, "tolerance.capacity: -120% leaves no store"),
        ("indoor-beacon", {"tolerance.capacity": "9%"}, "use tolerance.capacitance"),
        ("paper", {"tolerance.capacitance": "9%"}, "use tolerance.capacity"),
        ("paper", {"tolerance.leakage": "9%"}, "tolerance.leakage: has no meaning without storage.leakage"),
        ("paper", {"tolerance.sleep": "9%"}, "tolerance.sleep: has no meaning without node.sleep"),
        ("solar-lora", {"tolerance.esr": "9%"}, "tolerance.esr: has no meaning without storage.esr"),
        ("paper", {"tolerance.reading": "30 mV"}, "tolerance.reading: needs the store's voltage"),
        ("indoor-beacon", {"tolerance.reading": "30 V"}, "(mV is not V)"),
        ("indoor-beacon", {"tolerance.reading": "100%"}, "the node reads nothing"),
        ("indoor-beacon", {"tolerance.reading": ["-2%", "30 mV"]}, "mixes a share and a voltage"),
        ("indoor-beacon", {"tolerance.leakage": "2 uA"}, "tolerance.leakage: '2 uA' cannot be used"),
        ("indoor-beacon", {"tolerance.leakage": 33}, 'write it like "33%"'),
        ("indoor-beacon", {"tolerance.leakage": ["40%", "20%"]}, "give the lower end first"),
        ("indoor-beacon", {"tolerance.leakage": ["1%", "2%", "3%"]}, "a list of 3"),
        ("indoor-beacon", {"tolerance.boot": "1%"}, "tolerance.boot: unknown key"),
        (
            "indoor-beacon",
            {"tolerance.capacitance": "99.9%"},
            "tolerance: with capacitance -99.9%, clock -0.05%: node.boot",
        ),
        ("indoor-beacon", {"limits.min_voltage": "3.6 V"}, "limits.min_voltage: not even a full store"),
        ("paper", {"limits.min_voltage": "3 V"}, "limits.min_voltage: needs the store's voltage"),
        ("solar-lora", {"harvest.trace": []}, "harvest.trace: [] cannot be used"),
        ("solar-lora", {"harvest.trace": ["pvlib:723170TYA.CSV", "absent.csv"]}, "absent.csv"),
    ],
)
def test_what_has_no_meaning_is_refused(name, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        example(name, overrides)


def test_a_pair_whose_minus_sign_may_be_missing_is_warned_of():
    scenario = example("indoor-beacon", {"tolerance.capacitance": ["10%", "30%"]})
    assert warnings_of(scenario, "tolerance-without-nominal")


def test_the_assumed_restart_voltage_pays_for_the_boot_of_the_smallest_store():
    scenario = example(
        "indoor-beacon", {"tolerance.capacitance": "50%", "storage.v_on": None, "node.boot": "0.1 J"}
    )
    assert f"{(4 + 2 * 0.1 / 0.11) ** 0.5 + 0.0005:.3f} V" in warnings_of(scenario, "default-v-on")[0]


def test_traces_of_one_name_go_by_their_folders(tmp_path):
    for year in ("2023", "2024"):
        (tmp_path / year).mkdir()
        sunny_file(tmp_path / year, sunlight_uw(3))
    scenario = sunny(tmp_path, {"harvest.trace": [tmp_path / "2023/sun.csv", tmp_path / "2024/sun.csv"]})
    names = [case.name for case in ehpolicy.evaluate(scenario, [0, 1], thresholds=[9]).cases]
    assert (
        names
        == tomllib.loads(scenario_toml(scenario))["harvest"]["trace"]
        == ["2023/sun.csv", "2024/sun.csv"]
    )
