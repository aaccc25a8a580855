"""What the sign-off says of a board's loads, charger, cold, age and spells."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.model import Policy, build_model
from ehpolicy.model.board import PlacedSpell
from ehpolicy.signoff.balance import balance_line, cannot_live
from ehpolicy.signoff.evaluating import evaluation_of
from ehpolicy.signoff.requirements import requirements_of
from ehpolicy.signoff.spells import spell_frames
from ehpolicy.signoff.text import budget, terminal, verdict
from ehpolicy.solver import evaluator_for
from ehpolicy.units import DAY_S, YEAR_S
from scenario.writing import example, scenario_of
from support import miss_of, requirement, warnings_of
from weather import outdoors

# Ten days, each with 12 h of 10 mW. The store holds 6 J or 2 C, and a night at 10 uA takes 0.432 C.
SUN = np.tile(np.repeat([0.0, 1000, 1000, 0], 6), 10)
NO_RADIO = {
    "frame": "1 h",
    "storage": {"capacitance": "1 F", "v_min": "2 V", "v_max": "4 V", "initial": "4 V"},
    "harvest": {"panel": {"power": "10 mW"}, "repeat": False},
    "node": {"sleep": "10 uA"},
    "grid": {"levels": 200},
}
RADIO = {"radio": {"actions": [{"cost": "36 mJ"}]}}
LOADS = {"loads.co2": {"cost": "54 mJ", "every": "30 min"}, "loads.led": {"draw": "5 uW"}}
LISTEN = {"loads.listen": {"draw": "200 uW", "optional": True}, "sensor.thresholds": ["3 V"]}


def board(folder, overrides=None, *, sun=SUN, celsius=25):
    return outdoors(folder, NO_RADIO, overrides, sun=sun, celsius=celsius)


def with_masks(scenario, actions, masks):
    evaluator = evaluator_for(scenario.cases)
    policy = Policy(evaluator.model.sensor.thresholds, actions, loads=masks)
    return evaluation_of(scenario, evaluator, policy)


def test_each_load_has_its_power_and_its_share_of_the_use(tmp_path):
    result = ehpolicy.evaluate(board(tmp_path, RADIO | LOADS | {"node.sleep": "5 uW"}))
    loads = result.as_dict()["loads"]
    assert [one["mean_power_w"] for one in loads.values()] == approx([30e-6, 5e-6], rel=0.01)
    assert [one["energy_share"] for one in loads.values()] == approx([0.6, 0.1], rel=0.01)
    assert [one["served"] for one in loads.values()] == [1, 1]
    assert (result.energy.loads, result.energy.lost) == (approx(35e-6 / 5e-3, rel=0.01), approx(0, abs=1e-6))
    rows = budget.budget_rows(result)
    assert ("radio", "10 µW", "20.0%", "") in rows and ("loads.led", "5 µW", "10.0%", "always") in rows
    assert "radio 10 µW" in terminal.evaluation(result)


def test_the_chain_takes_the_loads_out_of_its_drain_and_its_wake():
    loads = {"loads.adc": {"cost": "3 uJ", "every": "0.5 s"}, "loads.led": {"draw": "4 uW"}}
    node = {"node": {"sleep": "2 uW", "wake": "1 uJ"}, "grid.rounding": "split"}
    result = ehpolicy.evaluate(example("cc430", node | loads), [0, 1])
    assert [one.mean_power_w for one in result.loads.values()] == approx([6e-6, 4e-6], rel=0.02)
    assert result.loads["adc"].served == approx(1, abs=1e-3)
    assert (result.energy.loads, result.energy.drained) == approx(
        np.array([10, 2]) * result.energy.waking, rel=0.02
    )


def test_an_optional_load_is_on_from_its_zone_up(tmp_path):
    scenario = board(tmp_path, RADIO | LISTEN | {"node.sleep": 0, "tolerance.capacitance": "-20%"})
    result = with_masks(scenario, (1, 1), (0, 1))
    listen = result.loads["listen"]
    # The 3.5 J above 3 V last for five wakes of each night. It is on again at the first wake after dawn.
    assert listen.served == approx(1 - 8 / 24, abs=0.03) and listen.on_from_v == 3
    assert listen.worst_served == approx(listen.served - 1 / 24, abs=0.01)
    assert (listen.worst_case, result.zone_loads) == ("capacitance -20%", [[], ["listen"]])
    text = terminal.evaluation(result)
    assert "from 3.000 V up, which is 6" in text and "; listen on" in text and "; optional loads off" in text
    assert not warnings_of(result, "load-never-on")
    assert "off in every zone" in warnings_of(with_masks(scenario, (1, 1), (0, 0)), "load-never-on")[0]


@pytest.mark.parametrize("changes", [{}, {"node.sleep": "60 uA", "limits.may_die": True}])
def test_a_node_without_a_radio_shows_no_packets(changes, tmp_path):
    result = ehpolicy.evaluate(board(tmp_path, changes | {"tolerance.sleep": "10%"}))
    text = " ".join([terminal.evaluation(result), *result.warnings]).lower()
    assert not [
        word for word in ("packet", "reward", "zone", "action", "table", "send", "fit") if word in text
    ]
    assert ("for all but" in text) == bool(changes) and "budget:  " in text and "sleep" in text
    shown = result.as_dict()
    assert (shown["reward"], shown["packets_per_frame"], shown["actions"]) == (0, 0, [])
    assert {one[key] for one in (shown["replay"], *shown["cases"]) for key in ("packets", "reward")} == {0}
    assert shown["service"]["packets_per_day"] == shown["service"]["worst_week_packets_per_day"] == 0


def test_the_life_ends_when_the_store_no_longer_holds_a_night(tmp_path):
    ageing, life_s = {"storage.ageing.capacity": "-20%"}, math.log(0.432 / 2) / math.log(0.8) * YEAR_S
    informed = ehpolicy.evaluate(board(tmp_path, ageing))
    assert informed.verdict == "pass" and life_s - YEAR_S / 12 < informed.life_s <= life_s
    assert "first browns out in year 7" in verdict.facts(informed)["Life"]

    enough, too_long = (
        ehpolicy.evaluate(board(tmp_path, ageing | {"limits.life": f"{n} year"})) for n in (6, 7)
    )
    assert enough.verdict == "pass" and enough.also_covers == ["parts up to 6 years old"]
    assert requirement(enough, "limits.life").margin == approx(informed.life_s - 6 * YEAR_S)
    assert "year 7" in miss_of(too_long, "limits.life") and too_long.life_s == informed.life_s


def test_a_life_of_nothing_and_one_beyond_the_horizon_are_numbers(tmp_path):
    ageing = {"storage.ageing.capacity": "-1%", "limits.life": "2 year"}
    long_lived = ehpolicy.evaluate(board(tmp_path, ageing))
    assert long_lived.as_dict()["life_s"] == approx(50 * YEAR_S) and "life_ends" not in long_lived.as_dict()
    assert "over 50 years" in terminal.sign_off(long_lived)
    stillborn = ehpolicy.evaluate(board(tmp_path, ageing | {"node.sleep": "60 uA"}))
    assert stillborn.as_dict()["life_s"] == 0 and "new parts" in miss_of(stillborn, "limits.life")


def test_a_spell_is_named_in_a_pass_and_in_a_miss(tmp_path):
    def result(length):
        return ehpolicy.evaluate(board(tmp_path, {"spells.snow": {"length": length, "light": 0}}))

    assert (short := result("12 h")).verdict == "pass"
    assert verdict.facts(short)["Also covers"].startswith("spell snow (12 h from 2024-01-")
    assert "with spell snow (4 days from 2024-01-" in miss_of(result("4 day"), "limits.may_die")


def test_a_spell_that_spans_later_passes_has_its_dates_and_its_whole_outage(tmp_path):
    scenario = board(tmp_path, {"spells.snow": {"length": "15 day", "light": 0}, "harvest.repeat": True})
    evaluator = evaluator_for(scenario.cases)
    # It starts at dusk on the ninth day of the second pass, and the store lasts for 200,000 s.
    placed = PlacedSpell(scenario.nominal.spec.spells[0], start_s=18.75 * DAY_S)
    model = build_model(scenario.nominal.with_harvest(spell=placed))
    outcome = evaluator.outcome_in(model, Policy((), (1,)))
    (miss,) = [row.miss for row in requirements_of(outcome) if row.miss]
    dies = datetime(2024, 1, 9, 18) + timedelta(seconds=200_000, days=-10)
    assert f"at {dies:%Y-%m-%d %H:%M}, and is dead for 13.2 days, first on pass 3" in miss
    assert "from 2024-01-09 18:00, on pass 2" in miss and "harvest.repeat" not in miss
    frames = [spell_frames(model, replace(outcome.replayed, worst_pass=number)) for number in range(5)]
    assert outcome.replayed.worst_pass == 2
    assert frames == [[], [range(210, 240)], [range(240)], [range(90)], []]


def test_a_pass_names_the_chargers_worst_phase(tmp_path):
    result = ehpolicy.evaluate(board(tmp_path, {"charger.restart": "3.5 V"}))
    assert "further case" in verdict.headline(result) and result.also_covers == ["the charger's worst phase"]
    assert "noise" not in terminal.sign_off(result)


def test_the_cold_takes_its_share_of_the_lowest_charge_and_of_the_blame(tmp_path):
    def result(capacity):
        celsius = np.where(np.arange(len(SUN)) // 12 == 8, -20, 25)
        cold = {"storage.cold": {"at": "-20 degC", "capacity": capacity}, "harvest.temperature": "air"}
        return ehpolicy.evaluate(board(tmp_path, cold, celsius=celsius))

    # Half of the charge lies below 3 V, and at dawn the store has 3.568 V.
    point = (passing := result("50%")).service.in_the_cold
    # Each further kelvin takes a ninetieth of the 2 V, so 25 K leave the dawn above the unavailable part.
    assert passing.margins.cold_k is None
    assert "hold with the store 9 K colder" in verdict.facts(result("35%"))["Cold margin"]
    assert (point.usable_charge, point.celsius) == (approx((3.568**2 - 3**2) / 12, abs=0.005), approx(-20))
    assert point.date.startswith("2024-01-05 0")
    assert f"at -20 °C the last {(3.8**2 - 4) / 12:.0%} of" in miss_of(result("10%"), "limits.may_die")


def test_a_brownout_names_the_load_whose_peak_was_due(tmp_path):
    loads = {
        "loads.fix": {"cost": "20 mJ", "every": "7 h", "peak": "170 mA"},
        "loads.rare": {"cost": "20 mJ", "every": "9 day", "peak": "180 mA"},
    }
    miss = miss_of(ehpolicy.evaluate(board(tmp_path, loads | {"storage.esr": "10 ohm"})), "limits.may_die")
    assert "a peak of 170 mA with loads.fix sags the store by 1.7 V" in miss
    assert "likely" not in miss_of(
        ehpolicy.evaluate(board(tmp_path, LOADS | {"node.sleep": "60 uA"})), "limits.may_die"
    )


def test_the_promise_states_its_burst_and_is_void_if_the_reading_follows_the_light(tmp_path):
    def text(changes):
        promised = RADIO | {"limits.failure_rate": 0, "sensor.thresholds": ["3 V"]}
        return terminal.sign_off(ehpolicy.evaluate(board(tmp_path, promised | changes), [0, 1]))

    assert "any weather" in text({})
    assert "any " not in text({"sensor.charging": "+100 mV"}).replace("at any time", "")
    # Poisson's law with a mean of 1 exceeds 11 with a chance of 8e-10.
    assert "up to 11 uses of loads.door in 60 min" in text({"loads.door": {"cost": "1 mJ", "rate": "1/h"}})


@pytest.mark.parametrize(
    ("changes", "lives"),
    [
        ({"loads.led.draw": "4.9 mW"}, True),
        ({"loads.led.draw": "5.1 mW"}, False),
        ({"loads.led": {"draw": "6 mW", "optional": True}}, True),
        ({"charger.quiescent": "5.1 mW"}, False),
        # Half the time, 1 mA flows into a store of up to 4 V.
        ({"charger.max_current": "1 mA", "loads.led.draw": "1.8 mW"}, True),
        ({"charger.max_current": "1 mA", "loads.led.draw": "2.1 mW"}, False),
        ({"charger.kind": "linear", "harvest.panel.voltage": "10 V", "loads.led.draw": "0.48 mA"}, True),
        ({"charger.kind": "linear", "harvest.panel.voltage": "10 V", "loads.led.draw": "0.5 mA"}, False),
    ],
)
def test_the_balance_counts_loads_and_the_charger(changes, lives, tmp_path):
    assert (cannot_live(build_model(board(tmp_path, changes).nominal)) is None) == lives


def test_the_balance_yields_what_the_replay_stores_through_a_diode(tmp_path):
    diode = {"charger.kind": "diode", "harvest.panel.voltage": "3.65 V", "node.sleep": 0}
    # So large a store stays at its voltage, which is near the panel's open circuit.
    store = {"capacitance": "1e6 F", "v_min": "3.999 V", "v_max": "4.01 V", "initial": "4 V"}
    result = ehpolicy.evaluate(board(tmp_path, diode | {"storage": store}))
    stored = result.energy.stored
    assert f"passes only {stored:.0%} of" in (warning := warnings_of(result, "panel-mismatch")[0])
    assert "too low" in warning and "the charger stores up to" in balance_line(result.outcome.model)


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"charger.kind": "linear", "harvest.panel.voltage": "12 V"}, "panel-mismatch", "only 33%"),
        ({"charger.max_current": "1 mA"}, "charger-ceiling", "turns away 60%"),
        ({"charger": {"kind": "linear", "max_current": "5 mA"}, "harvest.panel.voltage": "5 V"}, None, ""),
    ],
)
def test_a_panel_that_does_not_suit_its_charger_gets_one_warning(changes, code, words, tmp_path):
    result = ehpolicy.evaluate(board(tmp_path, changes))
    found = [one for one in result.warnings if one.code in ("panel-mismatch", "charger-ceiling")]
    assert [one.code for one in found] == [code] * bool(code) and words in "".join(found)


def test_a_node_without_a_radio_on_a_random_harvest():
    harvest = {"distribution": "uniform", "min": "0 J", "max": "100 mJ"}
    document = NO_RADIO | {"harvest": harvest, "node": {}, "loads": {"led": {"draw": "5 uW"}}}
    result = ehpolicy.evaluate(scenario_of(document))
    assert result.loads["led"].mean_power_w == approx(5e-6, rel=0.01) and result.cases[0].reward == 0
    assert "packet" not in terminal.evaluation(result)
