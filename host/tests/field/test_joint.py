"""The sign-off covers what a log leaves open together, and each uplink is priced at its data rate."""

import math
import tomllib

import pytest
from pytest import approx

import ehpolicy
from field import simulated_fleets as fleets
from field.simulated import Change
from support import warnings_of

DESIGN = fleets.lorawan_design(1)
TO_FEBRUARY = 125


def calibrated(folder, member, *, shows_its_rate=True, keys=None):
    fate = fleets.fate_of(DESIGN, member, days=TO_FEBRUARY)
    rows = [row[: 4 + shows_its_rate] for row in fleets.rows_of(member, fate.uplinks, days=14)]
    log = fleets.write_export(folder / "log.csv", rows)
    return fate, ehpolicy.calibrate(DESIGN.scenario(folder, keys), log, DESIGN.table)


def test_a_node_at_one_rate_passes_though_packets_and_drains_are_each_in_doubt(tmp_path):
    fate, found = calibrated(tmp_path, fleets.Member("steady", Change(light=0.7), (9,)))
    assert (
        found.packets["log"] == approx(14 * 144, abs=3) and found.packet.uncertainty > found.packet.value / 2
    )
    assert found.verdict == "pass" and math.isinf(fate.first_miss)
    for case in tomllib.loads(found.scenario_toml)["tolerance"]["together"]:
        more = {name: float(case.get(name, "0%")[:-1]) / 100 for name in ("leakage", "sleep", "radio")}
        leakage_w, sleep_w = 3.7 * found.fitted["storage.leakage"].value, found.fitted["node.sleep"].value
        watts = {"leakage": leakage_w, "sleep": sleep_w, "radio": found.packet.value / 600}
        assert abs(sum(more[name] * watts[name] for name in more)) < 0.03 * sum(watts.values())


@pytest.mark.parametrize("sleep", [1.5, 2.0, 2.5])
def test_a_drain_that_hides_behind_the_packets_is_covered(tmp_path, sleep):
    member = fleets.Member("leaky", Change(sleep=sleep, light=1.3), (9,))
    fate, found = calibrated(tmp_path, member)
    assert found.sign_off.service.lowest_voltage_v < min(one.volts for one in fate.uplinks) + 0.005
    assert found.verdict != "pass" or math.isinf(fate.first_miss)


def test_a_miss_that_only_the_uncertainty_brings_is_no_fail(tmp_path):
    fate, found = calibrated(tmp_path, fleets.Member("far", Change(light=0.8), (12,)))
    assert math.isinf(fate.first_miss) and found.verdict == "inconclusive" and found.sign_off.cases[0].passed
    assert "the best fit keeps its limits" in warnings_of(found.unmet_limits, "uncertain-fit")[0]


def test_a_data_rate_that_changes_is_no_change_of_the_node(tmp_path):
    member = fleets.Member("adr", spreading_factors=(7, 12, 8, 8, 8))
    _, found = calibrated(tmp_path, member)
    assert [one.code for one in found.differences] == ["other-data-rate"] and found.rms_v < 0.005
    assert tomllib.loads(found.scenario_toml)["radio"]["lorawan"]["data_rate"] == [4, 0]
    assert calibrated(tmp_path, member, shows_its_rate=False)[1].rms_v > 0.01


def test_a_measured_cost_stays_that_of_the_scenarios_rate(tmp_path):
    cost = {"cost": f"{fleets.RADIO_W * fleets.airtime_s(9)} J"}
    member, keys = fleets.Member("far", spreading_factors=(11,)), {"radio.actions": [cost]}
    (_, measured), (_, drawn) = calibrated(tmp_path, member, keys=keys), calibrated(tmp_path, member)
    assert measured.sign_off.energy.radio == approx(drawn.sign_off.energy.radio, rel=0.01)
    assert measured.fitted["radio.scale"].value == approx(1, rel=0.05)


def test_a_rate_that_the_scenario_cannot_price_is_named(tmp_path):
    keys = {"radio.lorawan": None, "radio.airtime": f"{fleets.airtime_s(9)} s"}
    _, found = calibrated(tmp_path, fleets.Member("plain", spreading_factors=(9,)), keys=keys)
    assert found.agrees and "give radio.lorawan" in warnings_of(found, "unpriced-data-rate")[0]


def test_joint_tolerances_mean_what_the_plain_simulator_does(roof):
    together = [{"harvest": "-30%", "radio": "+30%", "leakage": "+100%"}, {"sleep": "+300%", "radio": "-20%"}]
    scenario = roof.design.scenario(roof.folder, {"tolerance": {"together": together}})
    cases = {case.name: case.packets for case in ehpolicy.evaluate(scenario, table=roof.table).cases}
    assert cases == {
        "nominal": approx(roof.life().packets, rel=0.003),
        "harvest -30% with leakage +100% with radio +30%": approx(
            roof.life(light=0.7, leakage=2.0, packet=1.3).packets, rel=0.003
        ),
        "sleep +300% with radio -20%": approx(roof.life(sleep=4.0, packet=0.8).packets, rel=0.003),
    }


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"loads": "+5%"}, "has no loads"),
        ({"radio": "-100%"}, "leaves nothing"),
        ({"esr": "+5%"}, "unknown key"),
    ],
)
def test_a_joint_tolerance_that_means_nothing_is_refused(roof, case, cause):
    with pytest.raises(ehpolicy.InputError, match=rf"tolerance.together\[1\].*{cause}"):
        roof.design.scenario(roof.folder, {"tolerance.together": [case]})
