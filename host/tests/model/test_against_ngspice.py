"""The capacitor's physics against a circuit simulator."""

import re
import subprocess

import pytest
from pytest import approx

from scenario.writing import charged, model_of, scenario_of
from support import need_tool

CAPACITOR = {
    "frame": "60 s",
    "storage": {"capacitance": "10 mF", "v_min": "2 V", "v_max": "4 V"},
    "harvest": {"pmf": [0.5, 0.5]},
    "radio": {"actions": [{"draw": "33 mA", "reward": 1}], "airtime": "2 ms"},
    "grid": {"levels": 2000},
}
QUADRATIC = {"model": "quadratic", "beta": 1.05}
# The quadratic efficiency, at the charge (V^2 - 2^2) / (4^2 - 2^2).
CHARGER = "B1 0 cap I = 400u * (1 - ((v(cap) * v(cap) - 4) / 6 - 1) ** 2 / 1.05) / v(cap)"


def simulate(tmp_path, volts, parts, seconds, measure):
    """Run `parts` on the capacitor, whose node is `cap`, and return the measured voltage."""
    lines = ["store", f"C1 cap 0 10m IC={volts}", *parts, ".options reltol=1e-7"]
    lines += [f".tran {seconds / 2000} {seconds * 1.001} uic", f".meas tran result {measure}", ".end"]
    (tmp_path / "store.cir").write_text("\n".join(lines) + "\n")
    done = subprocess.run(
        [need_tool("ngspice"), "-b", "store.cir"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    return float(re.search(r"^result\s*=\s*(\S+)", done.stdout, re.MULTILINE)[1])


@pytest.mark.parametrize(
    ("overrides", "harvest_w", "parts"),
    [
        ({"storage.leakage": "60 uA"}, 0, ["I1 cap 0 60u"]),
        ({"storage.leakage": "40 kohm"}, 0, ["R1 cap 0 40k"]),
        ({"node.sleep": "150 uW"}, 0, ["B1 cap 0 I = 150u / v(cap)"]),
        ({"node.sleep": "150 uW", "node.regulator": 0.75}, 0, ["B1 cap 0 I = 200u / v(cap)"]),
        ({"storage.efficiency": {"model": "constant", "value": 0.8}}, 400e-6, ["B1 0 cap I = 320u / v(cap)"]),
        ({"storage.efficiency": QUADRATIC}, 400e-6, [CHARGER]),
        (
            {"storage.efficiency": QUADRATIC, "storage.leakage": "100 kohm", "node.sleep": "10 uA"},
            400e-6,
            [CHARGER, "R1 cap 0 100k", "I1 cap 0 10u"],
        ),
    ],
    ids=["leak current", "leak resistance", "sleep", "regulator", "constant", "quadratic", "all at once"],
)
@pytest.mark.parametrize("volts", [2.6, 3.2])
def test_a_frame_moves_the_voltage_as_in_the_circuit(tmp_path, overrides, harvest_w, parts, volts):
    model = model_of(scenario_of(CAPACITOR, overrides))
    grid = model.grid
    level = charged(model, grid.level_at(volts), harvest_w * 60 / grid.quantum_j)
    simulated = simulate(tmp_path, volts, parts, 60, "find v(cap) at=60")
    assert abs(simulated - volts) > 0.1
    assert grid.volts(level) == approx(simulated, abs=2e-5)


@pytest.mark.parametrize(
    ("overrides", "load"),
    [
        ({}, "I1 pin 0 33m"),
        (
            {"node.regulator": 0.9, "radio.actions": [{"draw": "45 mW", "reward": 1}]},
            "B1 pin 0 I = 50m / max(v(pin), 1.5)",
        ),
    ],
    ids=["a current from the store", "a power through a regulator"],
)
def test_an_action_is_payable_from_where_the_sag_stays_above_cut_off(tmp_path, overrides, load):
    model = model_of(scenario_of(CAPACITOR, {"storage.esr": "30 ohm"} | overrides))

    def lowest_volts(level):
        parts = ["R1 cap pin 30", load]
        return simulate(tmp_path, model.grid.volts(level), parts, 2e-3, "min v(pin) from=1u to=2m")

    # The model leaves out the heat in the resistance. Here that is worth less than a millivolt.
    assert lowest_volts(model.needs[1] - 5) < 2 - 1e-3 <= lowest_volts(model.needs[1])
