"""What the keys of a scenario turn into."""

import math

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.scenario import parse_overrides
from scenario.writing import example, model_of
from support import EXAMPLES, SAMPLES, warnings_of


@pytest.mark.parametrize("distribution", ["geometric", "poisson"])
@pytest.mark.parametrize(("least", "mean"), [(0, 20), (10, 10.01), (3, 49.9), (0, 0), (0, 50)])
def test_a_distribution_has_its_mean_after_truncation(distribution, least, mean):
    harvest = {"distribution": distribution, "min": least, "mean": mean, "max": 50}
    (arrivals,) = model_of(example("paper", {"harvest": harvest})).arrivals
    assert arrivals.probabilities.sum() == approx(1)
    assert arrivals.quanta @ arrivals.probabilities == approx(mean, abs=1e-9)
    assert least <= arrivals.quanta.min() <= arrivals.quanta.max() <= 50


def test_a_mean_that_rounding_moves_is_warned_of():
    scenario = example("cc430", {"harvest": {"distribution": "uniform", "max": "24 uJ"}})
    assert "12 µJ to 10 µJ" in warnings_of(scenario, "coarse-grid")[0]


def test_the_distributions_have_their_shapes():
    geometric = model_of(example("paper")).arrivals[0].probabilities
    assert geometric[1:] / geometric[:-1] == approx(0.976647, abs=1e-6)
    poisson = model_of(example("paper", {"harvest.distribution": "poisson"})).arrivals[0].probabilities
    assert poisson[1:] / poisson[:-1] * np.arange(1, 51) == approx(20, abs=1e-3)


@pytest.mark.parametrize("zones", [1, 2, 3, 7, 101])
def test_equal_zones_are_those_of_array_split(zones):
    expected = tuple(part[0] for part in np.array_split(np.arange(101), zones)[1:])
    assert model_of(example("paper", {"sensor.zones": zones})).sensor.thresholds == expected


def test_listed_thresholds_set_the_count_and_say_so():
    scenario = example("paper", {"sensor.thresholds": [30, 60]})
    assert model_of(scenario).sensor.zones == 3
    assert scenario.warnings == ("sensor.zones is not used: sensor.thresholds makes 3 zones",)


@pytest.mark.parametrize(
    ("name", "overrides", "rounding"),
    [
        ("paper", {}, "nearest"),
        ("cc430", {}, "nearest"),
        ("cc430", {"grid": {}}, "split"),
        ("cc430", {"grid": {"levels": 100}}, "split"),
    ],
)
def test_the_default_rounding(name, overrides, rounding):
    assert model_of(example(name, overrides)).spec.grid.rounding == rounding


def test_actions_are_numbered_by_setting_and_then_by_packets():
    radio = {
        "actions": [{"cost": 5, "reward": 2}, {"cost": 3, "reward": 1}],
        "packets": [1, 4],
        "overhead": 1,
    }
    model = model_of(example("paper", {"radio": radio, "reward": None, "node.regulator": 0.5}))
    assert model.costs_j.tolist() == [0, 12, 48, 8, 32]
    assert model.rewards.tolist() == [0, 2, 8, 1, 4]


def test_the_duty_cycle_keeps_the_search_from_long_actions():
    overrides = {"radio.packets": [1, 2], "radio.airtime": "1 ms"}
    for duty_cycle, packets in ((0.002, 2), (0.0015, 1)):
        scenario = example("cc430", overrides | {"radio.duty_cycle": duty_cycle})
        assert model_of(scenario).actions.packets[ehpolicy.solve(scenario).actions].max() == packets


def test_the_shannon_reward_is_in_bits_a_second():
    noise_w = 2e6 * 10**-17.4 / 1000
    assert model_of(example("cc430")).actions.rewards[4] == approx(
        0.005 * 2e6 * math.log2(1 + 3e-13 * 0.014 / noise_w)
    )


def test_a_converter_acts_on_the_scaled_power():
    converter = {"power": ["100 uW", "300 uW"], "value": [0.5, 0.9]}
    harvest = {"pmf": [0] * 10 + [1], "scale": 2, "converter": converter}
    assert model_of(example("cc430", {"harvest": harvest})).arrivals[0].quanta == approx([20 * 0.7])


def test_the_python_example():
    overrides = {"sensor.zones": 3, "storage.efficiency": lambda x: 0.5 + 0.4 * x}
    scenario = ehpolicy.load(EXAMPLES / "paper.toml", overrides)
    line = {"model": "curve", "charge": [0, 1], "value": [0.5, 0.9]}
    same = ehpolicy.solve(example("paper", overrides | {"storage.efficiency": line}))
    best = ehpolicy.solve(scenario)
    assert (best.reward, best.thresholds, best.actions) == (approx(same.reward), [34, 68], same.actions)
    assert best.proven
    assert 0 < ehpolicy.evaluate(scenario, actions=[0, 10, 30]).reward < best.reward


def test_a_callable_efficiency_gives_the_closed_forms_optimum():
    overrides = {"storage.efficiency": lambda x: 1 - (2 * x - 1) ** 2 / 1.05, "grid": {}}
    assert round(ehpolicy.solve(example("paper", overrides)).reward, 6) == 0.165523


def test_a_callable_reward_takes_the_radiated_power():
    in_quanta = example("paper", {"reward": lambda power: np.log1p(0.01 * power)})
    assert ehpolicy.solve(in_quanta).reward == approx(0.165499317)
    in_watts = example("cc430", {"reward": lambda power: 1000 * power})
    assert model_of(in_watts).actions.rewards == approx([0, 0.25, 1, 10, 14])


def test_set_takes_a_toml_value_or_else_a_string():
    assignments = ["a=3", "b = perfect", 'c="3"', "d=10 uJ", "e=[1, 2]", "f={g=true}", "a=4"]
    expected = {"b": "perfect", "c": "3", "d": "10 uJ", "e": [1, 2], "f": {"g": True}, "a": 4}
    assert list(parse_overrides(assignments).items()) == list(expected.items())
    lists = parse_overrides(["a=[1 h]", "b=[-40%, +20%]", "c=[mW]", "d=[]"])
    assert lists == {"a": ["1 h"], "b": ["-40%", "+20%"], "c": "[mW]", "d": []}


def test_a_path_is_relative_to_the_file_or_with_set_to_the_working_directory(tmp_path, monkeypatch):
    sample = SAMPLES / "scenarios" / "v1-light-log.toml"
    (tmp_path / "desk.csv").write_bytes(sample.with_name("desk.csv").read_bytes())
    monkeypatch.chdir(tmp_path)
    assert ehpolicy.load(sample).files[1] == sample.with_name("desk.csv")
    assert ehpolicy.load(sample, {"harvest.trace": "desk.csv"}).files[1] == tmp_path / "desk.csv"
