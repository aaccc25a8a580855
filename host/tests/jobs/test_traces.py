"""Solving for a trace in time order, and the replay of the rivals."""

import numpy as np
import pytest

import ehpolicy
from ehpolicy.solver.fit.weather import held_out
from scenario.writing import model_of
from support import unmet_codes, warnings_of
from weather import sunlight_uw, sunny

pytestmark = pytest.mark.usefixtures("without_advice")


def held_out_hours(hours):
    (starts_s, ends_s), times_s = held_out(hours, 3600, 0.3), np.arange(hours)[:, None] * 3600
    return ((starts_s <= times_s) & (times_s < ends_s)).any(axis=1)


def test_the_result_is_stated_on_frames_that_the_search_never_saw(tmp_path):
    power_uw = sunlight_uw(45)
    kept_back = held_out_hours(len(power_uw))
    usual = ehpolicy.solve(sunny(tmp_path, power_uw=power_uw))
    dimmed = ehpolicy.solve(sunny(tmp_path, power_uw=np.where(kept_back, power_uw / 4, power_uw)))
    assert usual.held_out_frames == kept_back.sum() == pytest.approx(0.3 * len(power_uw), rel=0.1)
    assert dimmed.reward < 0.8 * min(usual.reward, dimmed.replay.reward)
    assert not usual.proven and 0.85 * usual.upper_bound < usual.reward <= usual.upper_bound
    assert usual.replay.failures == 0 and usual.warnings == []


def test_held_out_blocks_are_whole_days_from_every_season():
    days = held_out_hours(365 * 24).reshape(365, 24)
    assert (days.all(axis=1) == days.any(axis=1)).all()
    assert all(0.15 < season.mean() < 0.45 for season in np.array_split(days, 4))


def test_the_same_input_gives_the_same_table(tmp_path):
    first, second = (ehpolicy.export(ehpolicy.solve(sunny(tmp_path))).to_bytes() for _ in range(2))
    assert first == second


def test_a_limit_on_silence_is_bought_with_reward(tmp_path):
    power_uw = sunlight_uw(45, dark_days=range(20, 25))
    free = ehpolicy.solve(sunny(tmp_path, {"harvest.holdout": 0}, power_uw))
    bound = ehpolicy.solve(sunny(tmp_path, {"harvest.holdout": 0, "limits.max_silence": "1 h"}, power_uw))
    assert bound.replay.longest_silence_s <= 3600 < free.replay.longest_silence_s
    assert bound.reward < free.reward and bound.unmet_limits == []


def test_a_limit_that_cannot_be_met_names_the_worst_date_and_stops_the_export(tmp_path):
    power_uw = sunlight_uw(45, dark_days=range(10, 35))
    result = ehpolicy.solve(sunny(tmp_path, {"limits.max_silence": "1 h"}, power_uw))
    with pytest.raises(ehpolicy.CheckError, match=r"max_silence.* from 2024-03-[12]"):
        ehpolicy.export(result, tmp_path / "table.ehp")
    assert not (tmp_path / "table.ehp").exists()


@pytest.mark.parametrize("hours", [1, 2, 100])
def test_a_short_trace_is_solved_but_shows_no_pass(tmp_path, hours):
    result = ehpolicy.solve(
        sunny(tmp_path, {"harvest.step": "1 h", "limits.may_die": hours < 3}, sunlight_uw(9)[8 : 8 + hours])
    )
    assert result.reward > 0
    assert result.verdict == "inconclusive" and "short-trace" in unmet_codes(result)


@pytest.mark.parametrize("sensor", [{"zones": 1}, {"zones": "perfect"}, {"thresholds": ["2.5 V", "3.3 V"]}])
def test_every_kind_of_sensor_is_fitted(tmp_path, sensor):
    scenario = sunny(tmp_path, {"sensor": sensor, "limits": None})
    result = ehpolicy.solve(scenario)
    assert result.reward > 0.6 * result.upper_bound
    assert result.thresholds == list(model_of(scenario).sensor.thresholds)
    assert ehpolicy.evaluate(scenario, table=ehpolicy.export(result)).reward == result.replay.reward


def test_the_table_beats_the_simple_rivals_and_nothing_beats_the_clairvoyant(tmp_path):
    result = ehpolicy.replay(sunny(tmp_path, power_uw=sunlight_uw(45, dark_days=range(20, 24))))
    rewards = {name: run.reward for name, run in result.policies.items()}
    assert list(rewards) == [
        "table",
        "iid",
        "fixed",
        "greedy",
        "energy_neutral",
        "astar",
        "eno_max",
        "clairvoyant",
    ]
    assert rewards["table"] > max(rewards["fixed"], rewards["greedy"])
    assert rewards.pop("clairvoyant") > max(rewards.values())
    assert result.policies["greedy"].failures == result.policies["energy_neutral"].failures == 0
    assert "2024-03-17" < result.worst_stretch.start < "2024-03-23"


def test_a_node_that_cannot_live_is_told_so(tmp_path):
    result = ehpolicy.solve(sunny(tmp_path, {"node.sleep": "100 uW"}))
    assert warnings_of(result, "cannot-live")


def test_an_alternating_voltage_heats_its_load_in_both_half_waves(tmp_path):
    overrides = {"harvest.unit": "V", "harvest.load": "10 kohm"}
    sunny(tmp_path)
    (tmp_path / "sun.csv").write_text(
        "time (s),probe\n" + "".join(f"{n * 1800},{(-1) ** n}\n" for n in range(8))
    )
    scenario = ehpolicy.load(tmp_path / "node.toml", overrides)
    recording = scenario.nominal.harvest.recording
    assert recording.by_frame(recording.power_w, 3600) == pytest.approx([0.36] * 4)


def test_the_energy_neutral_rival_can_save_up_for_the_action_that_pays_best(tmp_path):
    actions = [{"cost": "200 mJ", "reward": 1}, {"cost": "400 mJ", "reward": 10}]
    changes = {"radio": {"actions": actions}, "reward": None, "storage.capacitance": "0.2 F"}
    runs = ehpolicy.replay(sunny(tmp_path, changes, np.full(500, 70.0))).policies
    assert runs["energy_neutral"].reward > 0.95 * runs["clairvoyant"].reward


def test_a_final_table_that_must_save_for_a_held_out_spell_is_not_flattered(tmp_path):
    power_uw = sunlight_uw(160)
    spell = np.flatnonzero(held_out_hours(len(power_uw)))[:96]
    power_uw[spell[0] : spell[-1] + 1] = 0
    limits = {"limits.max_silence": "1 h", "storage.capacitance": "0.65 F"}
    result = ehpolicy.solve(sunny(tmp_path, limits, power_uw))
    assert result.unmet_limits == []
    held_out_only = sunny(tmp_path, limits, power_uw[held_out_hours(len(power_uw))])
    assert result.reward == pytest.approx(
        ehpolicy.evaluate(held_out_only, table=ehpolicy.export(result)).reward
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"node.sleep": "10 mW", "storage.initial": None}, "does not cover sleep"),
        (
            {"radio.airtime": "0.1 s", "storage.esr": "39 ohm", "storage.leakage": "150 kohm"},
            "storage.esr.* 3.9",
        ),
    ],
)
def test_a_table_that_earns_nothing_is_refused_with_the_cause(tmp_path, changes, cause):
    with pytest.raises(ehpolicy.CheckError, match=f"earns nothing .*{cause}"):
        ehpolicy.export(ehpolicy.solve(sunny(tmp_path, changes)))
