"""The capacitor's physics against a circuit simulator."""

import re
import subprocess

import pytest
from pytest import approx

import ehpolicy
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
HOT_CHARGER = ["R1 cap pin 2k", "B1 0 pin I = 400u / max(v(pin), 1)"]


def simulate(tmp_path, volts, parts, seconds, measure, steps=2000):
    """Run `parts` on the capacitor, whose node is `cap`, and return what is measured."""
    lines = ["store", f"C1 cap 0 10m IC={volts}", *parts, ".options reltol=1e-7"]
    lines += [f".tran {seconds / steps} {seconds * 1.001} uic", f".meas tran result {measure}", ".end"]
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
        ({"storage.esr": "2 kohm", "radio.actions": [{"draw": "0.1 mA", "reward": 1}]}, 400e-6, HOT_CHARGER),
    ],
    ids=[
        "leak current",
        "leak resistance",
        "sleep",
        "regulator",
        "constant",
        "quadratic",
        "all at once",
        "heat",
    ],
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
        (
            {"radio.actions": [{"cost": "49.5 uC", "peak": "45 mA", "reward": 1}]},
            "I1 pin 0 PWL(0 18m 1.499m 18m 1.501m 45m)",
        ),
    ],
    ids=["a current from the store", "a power through a regulator", "a peak"],
)
def test_an_action_is_payable_from_where_the_sag_stays_above_cut_off(tmp_path, overrides, load):
    model = model_of(scenario_of(CAPACITOR, {"storage.esr": "30 ohm"} | overrides))

    def lowest_volts(level):
        parts = ["R1 cap pin 30", load]
        return simulate(tmp_path, model.grid.volts(level), parts, 2e-3, "min v(pin) from=1u to=2m")

    # The chain prices a charge on a full store, which is a few levels more.
    assert lowest_volts(model.needs[1] - 6) < 2 <= lowest_volts(model.needs[1])


def replayed(tmp_path, overrides, *, seconds, harvest_w=0.0, actions=(1,)):
    """The capacitor in steady light, with one action at any voltage."""
    (tmp_path / "light.csv").write_text(f"time (s),power (W)\n0,{harvest_w}\n{seconds / 2},{harvest_w}\n")
    harvest = {"trace": str(tmp_path / "light.csv"), "repeat": False}
    keys = {"frame": "1 s", "harvest": harvest, "sensor.zones": 1, "storage.initial": "4 V"} | overrides
    return ehpolicy.evaluate(scenario_of(CAPACITOR, keys), list(actions))


def sending(**action):
    return {"storage.esr": "30 ohm", "radio.actions": [action | {"reward": 1}], "radio.airtime": "50 ms"}


def pulses(period_s=1.0, seconds=0.05):
    """The node `on` is at 1 V while the radio sends, and the node `pin` lies behind the resistance."""
    return ["R1 cap pin 30", f"V1 on 0 PULSE(0 1 0 1u 1u {seconds - 1e-6} {period_s})"]


REGULATED = {"node.regulator": 0.8, "radio.supply": "3 V"}
CURRENT, POWER = "B1 pin 0 I = v(on) * 20m", "B1 pin 0 I = v(on) * 45m / max(v(pin), 1.5)"
PACKETS = {
    "a current": (sending(draw="20 mA"), CURRENT),
    "a charge": (sending(cost="1 mC"), CURRENT),
    "a power at a supply": (sending(draw="60 mW") | {"radio.supply": "3 V"}, CURRENT),
    "a power": (sending(draw="45 mW"), POWER),
    "an energy": (sending(cost="2.25 mJ"), POWER),
    "a current through a regulator": (sending(draw="12 mA") | REGULATED, POWER),
    "a charge through a regulator": (sending(cost="0.6 mC") | REGULATED, POWER),
}


@pytest.mark.parametrize("name", ["a current", "a power"])
def test_small_packets_in_one_frame_take_as_much_as_in_the_circuit(tmp_path, name):
    """The replay takes such packets together, as a steady drain."""
    overrides, load = PACKETS[name]
    overrides = overrides | {"frame": "10 s", "radio.packets": [20], "radio.airtime": "10 ms"}
    found = replayed(tmp_path, overrides, seconds=10).replay
    simulated = simulate(tmp_path, 4, [*pulses(0.5, 0.01), load], 10, "find v(cap) at=9.9")
    assert found.packets == 20
    assert found.min_voltage_v == approx(simulated, abs=2e-4)


@pytest.mark.parametrize("name", PACKETS)
def test_ten_packets_take_the_voltage_down_as_in_the_circuit(tmp_path, name):
    overrides, load = PACKETS[name]
    found = replayed(tmp_path, overrides, seconds=10).replay
    simulated = simulate(tmp_path, 4, [*pulses(), load], 10, "find v(cap) at=9.9")
    assert found.packets == 10
    assert found.min_voltage_v == approx(simulated, abs=2e-4)


@pytest.mark.parametrize(("clock", "period_s"), [("-20%", 0.8), ("+30%", 1.3)])
def test_a_clock_that_is_off_spaces_the_packets_as_in_the_circuit(tmp_path, clock, period_s):
    _, off = replayed(tmp_path, sending(draw="20 mA") | {"tolerance.clock": clock}, seconds=10).cases
    simulated = simulate(tmp_path, 4, [*pulses(period_s), CURRENT], 10, "find v(cap) at=9.9")
    assert off.min_voltage_v == approx(simulated, abs=2e-4)


def test_a_flat_node_boots_when_the_circuit_reaches_v_on(tmp_path):
    overrides = {
        "storage.esr": "2 kohm",
        "storage.v_on": "3 V",
        "radio.actions": [{"draw": "0.1 mA", "reward": 1}],
    }
    found = replayed(tmp_path, overrides | {"frame": "100 s"}, seconds=400, harvest_w=400e-6)
    from_cut_off_s = simulate(tmp_path, 2, HOT_CHARGER, 100, "when v(cap)=3")
    from_flat_s = simulate(
        tmp_path, 0, ["R1 cap pin 2k", "B1 0 pin I = 400u / max(v(pin), 0.5)"], 200, "when v(cap)=3"
    )
    assert found.first_packet_frames * 100 == approx(from_cut_off_s, rel=2e-3)
    # Near 0 V almost all of the harvest turns to heat, which the replay's steps follow less well.
    assert from_flat_s <= found.from_flat_s < 1.03 * from_flat_s


def test_a_boot_loop_has_the_period_of_the_circuit(tmp_path):
    """A supervisor switches the node on at 2.2 V and off at 2 V. Its packet needs more than that."""
    overrides = {
        "storage.v_on": "2.2 V",
        "storage.initial": "2 V",
        "radio.actions": [{"cost": "5 mC", "reward": 1}],
    }
    found = replayed(tmp_path, overrides | {"frame": "100 s"}, seconds=10_000, harvest_w=400e-6).replay
    supervisor = ["S1 cap pin cap 0 supervisor OFF", ".model supervisor SW(vt=2.1 vh=0.1 ron=1 roff=1e12)"]
    parts = ["B1 0 cap I = 400u / v(cap)", *supervisor, "R1 pin 0 50"]
    ten_loops_s = simulate(
        tmp_path, 2, parts, 120, "trig v(cap) val=2.1 rise=1 targ v(cap) val=2.1 rise=11", steps=100_000
    )
    assert found.packets == 0
    assert found.failures == approx(10_000 / (ten_loops_s / 10), rel=0.01)


def test_a_boot_is_refused_from_where_its_peak_sags_to_cut_off(tmp_path):
    boot = {"storage.esr": "30 ohm", "node.boot": "1 mC", "node.boot_peak": "20 mA"}
    with pytest.raises(ehpolicy.InputError, match="give at least") as refusal:
        scenario_of(CAPACITOR, boot | {"storage.v_on": "2.6 V"})
    least_v = float(re.search(r"at least ([\d.]+) V", str(refusal.value))[1])
    lowest_v = simulate(tmp_path, least_v, [*pulses(), CURRENT], 0.1, "min v(pin) from=1u to=0.1")
    assert lowest_v == approx(2, abs=1.1e-3)
