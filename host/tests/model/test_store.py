"""Charging, rounding and the sensor's edges, against answers worked out by other means."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import ehpolicy
from ehpolicy.model import Policy
from ehpolicy.model.curves import TabulatedCurve
from ehpolicy.scenario.curves import read_curve as read_capacitor
from scenario.writing import charged, example, model_of, scenario_of
from support import SAMPLES, warnings_of

BEACON = {
    "frame": "1 s",
    "storage": {"capacitance": "1 mF", "v_min": "2 V", "v_max": "3.6 V"},
    "harvest": {"distribution": "uniform", "max": "400 uJ"},
    "radio": {"actions": [{"draw": "5 mA", "reward": 1}, {"draw": "33 mA", "reward": 9}], "airtime": "5 ms"},
}


@pytest.mark.parametrize("leakage", [0, 1.5])
@pytest.mark.parametrize(
    ("given", "efficiency"),
    [
        ({"model": "quadratic", "beta": 1.05}, lambda x: 1 - (2 * x - 1) ** 2 / 1.05),
        ({"model": "constant", "value": "70%"}, lambda x: 0.7),
        (
            {"model": "curve", "charge": [0.1, 0.5, 0.8], "value": [0.3, 0.9, 0.6]},
            lambda x: np.interp(x, [0.1, 0.5, 0.8], [0.3, 0.9, 0.6]),
        ),
        (lambda x: 0.5 + 0.4 * math.sin(3 * x), lambda x: 0.5 + 0.4 * math.sin(3 * x)),
    ],
    ids=["quadratic", "constant", "curve", "callable"],
)
def test_charging_follows_its_differential_equation(given, efficiency, leakage):
    model = model_of(example("paper", {"storage.efficiency": given, "storage.leakage": leakage, "grid": {}}))
    for level in (0.0, 3.0, 48.0, 97.0):
        for arrival in (0.0, 0.01, 7.0, 50.0, 400.0):

            def slope(_, y, arrival=arrival):
                return efficiency(min(max(y[0] / 100, 0), 1)) * arrival - leakage

            exact = solve_ivp(slope, (0, 1), [level], rtol=1e-10, atol=1e-10).y[0, -1]
            assert charged(model, level, arrival) == approx(min(max(exact, 0), 100), abs=1e-3)


@pytest.mark.parametrize(
    ("leakage", "current_a"),
    [("300 uA", lambda v: 3e-4), ("10 kohm", lambda v: v / 1e4), ("20 ohm", lambda v: v / 20)],
)
def test_a_leaky_capacitor_follows_its_equation_however_large_the_flows(leakage, current_a):
    model = model_of(scenario_of(BEACON, {"storage.leakage": leakage}))
    grid = model.grid
    for level in (0.0, 0.4 * grid.capacity, 1.0 * grid.capacity):
        for power_w in (0.0, 1e-4, 3e-3, 0.4):

            def volts_a_second(_, volts, power_w=power_w):
                return (power_w / max(volts[0], 0.1) - current_a(volts[0])) / 1e-3

            end = solve_ivp(volts_a_second, (0, 1), [grid.volts(level)], "LSODA", rtol=1e-10, atol=1e-10)
            exact = grid.level_at(np.clip(end.y[0, -1], 2, 3.6))
            assert charged(model, level, power_w / grid.quantum_j) == approx(exact, abs=1e-4)


def test_a_cost_rounds_to_the_nearest_quantum_with_halves_up():
    assert model_of(example("cc430", {"radio.preset": "cc430-315"})).costs.tolist() == [0, 22, 22, 38, 40]
    assert model_of(example("cc430", {"radio.preset": "cc430-868"})).costs[3] == 50  # 49.5


def test_a_flow_that_rounding_always_loses_is_refused_and_split_rounding_keeps_it():
    trickle = {"harvest": {"pmf": [0, 1]}, "storage.efficiency": {"model": "constant", "value": 0.25}}
    with pytest.raises(ehpolicy.InputError, match=r'rounding always loses; set grid.rounding = "split"'):
        ehpolicy.solve(example("paper", trickle))
    kept = ehpolicy.evaluate(example("paper", trickle | {"grid.rounding": "split"}), [0, 1])
    assert kept.packets_per_frame == approx(0.25)


def test_an_action_whose_sag_reaches_cut_off_is_not_offered():
    """From goodwatch's bug 76: 33 mA through 30 ohm drops 1 V, and the store is 0.3 V above cut-off."""
    overrides = {"sensor.thresholds": ["2.3 V", "3.4 V"], "limits.failure_rate": 0}
    sagging = scenario_of(BEACON, overrides | {"storage.esr": "30 ohm"})
    dear = Policy(model_of(sagging).sensor.thresholds, (0, 2, 2))
    assert model_of(scenario_of(BEACON, overrides)).permits(dear) and not model_of(sagging).permits(dear)
    assert ehpolicy.solve(sagging).actions in ([0, 0, 2], [0, 1, 2])
    assert ehpolicy.evaluate(sagging, [0, 2, 2]).reward < 1e-6


def test_a_hysteresis_in_volts_is_converted_at_each_threshold():
    scenario = scenario_of(BEACON, {"sensor": {"thresholds": ["2.4 V", "3.2 V"], "hysteresis": "200 mV"}})
    result = ehpolicy.evaluate(scenario, [0, 1, 2])
    assert (result.thresholds_v, result.falling_thresholds_v) == ([2.4, 3.2], [2.2, 3.0])
    for energies, volts in ((result.thresholds_j, (2.4, 3.2)), (result.falling_thresholds_j, (2.2, 3.0))):
        above = np.array(energies) - [1e-3 * (v * v - 4) / 2 for v in volts]
        assert ((above > -1e-12) & (above < result.quantum_j)).all()


def test_noise_in_volts_is_worth_more_energy_in_a_fuller_store():
    model = model_of(scenario_of(BEACON, {"sensor.noise": "10 mV"}))
    noise_j = model.sensor.noise[[0, -1]] * model.grid.quantum_j
    assert noise_j == approx([1e-3 * 2 * 0.01, 1e-3 * 3.6 * 0.01])  # dE = C V dV


def test_a_coarse_grid_is_warned_of():
    coarse, fine = (ehpolicy.solve(example("cc430", {"grid": {"levels": n}})) for n in (5, 800))
    assert warnings_of(coarse, "coarse-grid")
    assert fine.warnings == []


class TabulatedCapacitor(TabulatedCurve):
    """A kind of store that the package does not know, whose results a plain capacitor gives too."""

    size_name = "capacitance"

    @property
    def points(self):
        squares = np.array([0.0, 100.0]) ** 2
        return np.column_stack((self.size * (squares - self.v_min**2) / 2, squares))


@pytest.mark.parametrize("name", ["v1-capacitor", "v1-tolerances"], ids=["chain", "replay"])
def test_a_new_kind_of_store_needs_only_its_curve_and_its_reader(name, monkeypatch):
    def figures():
        scenario = ehpolicy.load(SAMPLES / "scenarios" / f"{name}.toml", {"grid": {"levels": 40}})
        result = ehpolicy.evaluate(scenario, [1, 2], thresholds=[24])
        return type(scenario.nominal.spec.store.curve), [case.reward for case in result.cases], result.reward

    def read_curve(storage):
        plain = read_capacitor(storage)
        return TabulatedCapacitor(size=plain.size, v_min=plain.v_min, v_max=plain.v_max)

    _, rewards, reward = figures()
    monkeypatch.setattr("ehpolicy.scenario.context.read_curve", read_curve)
    assert figures() == (TabulatedCapacitor, approx(rewards, rel=1e-6), approx(reward, rel=1e-6))
