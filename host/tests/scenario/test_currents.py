"""Currents, charges and peaks, with and without a regulator, and the limits with a clock that is off."""

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.errors import InputError
from ehpolicy.model.loads import Load
from scenario.writing import model_of, scenario_of
from support import SAMPLES, warnings_of

NODE = {
    "frame": "100 s",
    "storage": {"capacitance": "1 F", "v_min": "2 V", "v_max": "5 V", "esr": "2 ohm"},
    "harvest": {"distribution": "uniform", "max": "1 J"},
    "radio": {"actions": [{"draw": "100 mA"}], "airtime": "0.5 s"},
    "reward": {"model": "packets"},
}
REGULATOR, AT_3_V, NO_AIRTIME = {"node.regulator": 0.8}, {"radio.supply": "3 V"}, {"radio.airtime": None}
NO_VOLTAGE = {"storage": {"capacity": "10 J"}}
PRESET = {"radio.actions": None, "radio.preset": "cc430-868", "radio.power": "10 mW"}  # 99 mW at 3 V
LORAWAN = NO_AIRTIME | {"radio.lorawan": {"region": "EU868", "data_rate": 3, "payload": 12}}
UPLINK_S, WINDOWS_S, JOIN_ACCEPT_S = 0.205824, 0.786976, 0.113424 + 1.810432
ON_A_TRACE = {"frame": None, "harvest": {"trace": str(SAMPLES / "hard-cases" / "sun-hourly.csv")}}
ON_A_TRACE |= {"harvest.panel": {"power": "1 W"}}


def action(**keys):
    return {"radio.actions": [keys]}


def spec_of(overrides):
    return scenario_of(NODE, overrides).nominal.spec


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({}, Load(charge_c=0.05, peak_a=0.1)),
        (AT_3_V, Load(charge_c=0.05, peak_a=0.1)),
        (action(cost="50 mC"), Load(charge_c=0.05, peak_a=0.1)),
        (action(draw="300 mW") | AT_3_V, Load(charge_c=0.05, peak_a=0.1)),
        (action(cost="150 mJ") | AT_3_V, Load(charge_c=0.05, peak_a=0.1)),
        (PRESET, Load(charge_c=0.0165, peak_a=0.033)),
        (action(draw="300 mW"), Load(draw_w=0.3, draw_s=0.5, peak_a=0.15)),
        (action(cost="150 mJ"), Load(draw_w=0.3, draw_s=0.5, peak_a=0.15)),
        (action(cost="150 mJ", peak="250 mA"), Load(draw_w=0.3, draw_s=0.5, peak_a=0.25)),
        (action(cost="150 mJ", peak="250 mA") | NO_AIRTIME, Load(draw_w=0.5, draw_s=0.3, peak_a=0.25)),
        (action(cost="50 mC", peak="250 mA") | NO_AIRTIME, Load(charge_c=0.05, peak_a=0.25)),
        (action(cost="150 mJ") | NO_AIRTIME | {"storage.esr": None}, Load(energy_j=0.15)),
        ({"radio.overhead": "1 uAh"}, Load(charge_c=0.0536, peak_a=0.1)),
        ({"radio.overhead": "2 mJ"} | AT_3_V, Load(energy_j=0.002, charge_c=0.05, peak_a=0.1)),
        ({"radio.overhead": "2 mJ", "radio.scale": 2}, Load(energy_j=0.004, charge_c=0.1, peak_a=0.1)),
        (action(draw="300 mW") | {"radio.scale": 2}, Load(draw_w=0.3, draw_s=1.0, peak_a=0.15)),
        (REGULATOR, Load(draw_w=0.625, draw_s=0.5, peak_a=0.3125)),
        (REGULATOR | AT_3_V, Load(draw_w=0.375, draw_s=0.5, peak_a=0.1875)),
        (
            REGULATOR | AT_3_V | action(cost="50 mC", peak="0.2 A"),
            Load(draw_w=0.375, draw_s=0.5, peak_a=0.375),
        ),
        (REGULATOR | PRESET | {"radio.overhead": "4 mC"}, Load(0.015, 0, 0.12375, 0.5, peak_a=0.061875)),
        (NO_VOLTAGE | AT_3_V, Load(energy_j=0.15)),
        (NO_VOLTAGE | PRESET, Load(energy_j=0.0495)),
        (LORAWAN, Load(charge_c=0.1 * UPLINK_S + 0.0115 * WINDOWS_S, peak_a=0.1)),
        (LORAWAN | action(cost="30 mC", peak="0.1 A"), Load(charge_c=0.03, peak_a=0.1)),
    ],
)
def test_the_load_of_a_packet(overrides, expected):
    assert spec_of(overrides).radio.packet.of_action(1) == approx(expected)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"node.boot": "20 mC", "node.boot_peak": "0.2 A"}, Load(charge_c=0.02, peak_a=0.2)),
        ({"node.boot": "60 mJ"} | AT_3_V, Load(energy_j=0.06)),
        ({"node.boot": "60 mJ", "node.boot_peak": "0.2 A"}, Load(draw_w=0.4, draw_s=0.15, peak_a=0.2)),
        ({"node.boot": "20 mC"} | REGULATOR | AT_3_V, Load(energy_j=0.075)),
        ({"node.boot": "20 mC"} | REGULATOR, Load(energy_j=0.125)),
        ({"node.boot_peak": "0.2 A"} | REGULATOR | AT_3_V, Load(peak_a=0.375)),
    ],
)
def test_the_load_of_a_boot(overrides, expected):
    assert spec_of(overrides).boot == approx(expected)


@pytest.mark.parametrize("sent", [action(draw="0.1 A"), action(cost="30 mC", peak="0.1 A")])
def test_a_join_is_a_charge_too_and_never_draws_more_than_the_peak(sent):
    expected = Load(charge_c=0.1 * UPLINK_S + 0.0115 * JOIN_ACCEPT_S, peak_a=0.1)
    assert spec_of(LORAWAN | sent).radio.join == approx(expected)


@pytest.mark.parametrize(
    "typed",
    ["3.6 mC", "3,6mc", "3600 µC", "3600 UC", "1 uAh", "0.001 mAh", "3.6 mAs", "3.6 mA*s", "0.0036 coulomb"],
)
def test_a_charge_as_people_type_it(typed):
    assert spec_of({"node.wake": typed}).wake == approx(Load(charge_c=0.0036))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            action(draw="0.1 A", peak="90 mA"),
            r"actions\[1\].peak: 90 mA is below the mean over the airtime, 100 mA",
        ),
        (action(cost="50 mC", peak="90 mA"), "below the mean .* radio.overhead"),
        (action(draw="0.1 A", peak="300 mW"), "peak: the unit of '300 mW' .* give current"),
        (action(cost="50 mA"), "cost: the unit of '50 mA' .* give energy or charge"),
        (action(cost="50 mC") | NO_AIRTIME, "storage.esr: needs the radio's current; give each .* a peak"),
        (NO_VOLTAGE | action(cost="50 mC"), "cost without radio.supply: needs the store's voltage"),
        (
            action(draw="0.1 A", peak="1.5 A"),
            "radio: can never be paid for: .* by 3 V in storage.esr, .* lower the peak or storage.esr",
        ),
        (
            action(draw="0.1 A", peak="1.49 A"),
            "needs 10.7 J, since a peak of 1.49 A sags the voltage by 2.98 V",
        ),
        ({"node.boot_peak": "2 A"}, "node.boot: can never be paid for: .* boot loop below 6 V"),
        (
            LORAWAN | {"storage.v_on": "2.1 V"},
            r"booting needs 515 mJ \(515 mJ for the join, with any reserve",
        ),
        ({"tolerance.clock": "100%"}, "tolerance.clock: no clock is that far off"),
        ({"tolerance.clock": "5 s"}, "tolerance.clock: '5 s' cannot be used; give a share"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(InputError, match=message):
        scenario_of(NODE, overrides)


@pytest.mark.parametrize("esr", [None, "2 ohm"])
def test_a_peak_without_a_resistance_is_named(esr):
    peaks = {"radio.actions": [{"draw": "0.1 A", "peak": "0.2 A"}] * 2, "node.boot_peak": "0.1 A"}
    warnings = scenario_of(NODE, peaks | {"storage.esr": esr}).warnings
    named = [warning.split()[0] for warning in warnings_of(warnings, "unused-key")]
    assert named == ([] if esr else ["node.boot_peak", "radio.actions.peak"])


@pytest.mark.parametrize(
    ("clock", "ends"), [("5%", (0.95, 1.05)), ("50 ppm", (0.99995, 1.00005)), ("+8%", (1, 1.08))]
)
def test_a_clock_has_a_corner_at_each_end(clock, ends):
    corners = model_of(scenario_of(NODE, {"tolerance.clock": clock})).corners
    assert sorted(corner.spec.clock for corner in corners) == approx(
        [end for end in ends if end != 1], rel=1e-9
    )


@pytest.mark.parametrize("rule", [{"radio.duty_cycle": "1%"}, {"radio.airtime_per_day": "864 s"}])
@pytest.mark.parametrize(("clock", "is_allowed"), [(None, True), ("+1%", True), ("1%", False)])
def test_a_limit_on_airtime_holds_with_the_fastest_clock(rule, clock, is_allowed):
    scenario = scenario_of(
        NODE, rule | {"radio.packets": [1, 2], "tolerance": {"clock": clock} if clock else {}}
    )
    assert model_of(scenario).actions.allowed.tolist() == [True, True, is_allowed]
    assert any("tolerance.clock" in one for one in warnings_of(scenario, "actions-ruled-out")) != is_allowed


def test_a_table_that_a_fast_clock_takes_past_fair_use_fails():
    keys = {"radio.airtime_per_day": "864 s", "radio.packets": [1, 2], "tolerance.clock": "10%"}
    (unmet,) = ehpolicy.evaluate(scenario_of(NODE, keys), [0, 2]).unmet_limits
    assert "a packet every 50 s, and a zone sends one every 45 s" in unmet


def test_a_silence_that_a_slow_clock_always_breaks_is_refused():
    keys = ON_A_TRACE | {"radio.intervals": ["1 h", "2 h"], "limits.max_silence": "1 h"}
    scenario_of(NODE, keys | {"tolerance.clock": "-2%"})
    with pytest.raises(InputError, match=r"interval lasts 61.2 min with any tolerance.clock"):
        scenario_of(NODE, keys | {"tolerance.clock": "2%"})
