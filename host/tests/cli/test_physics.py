"""Nodes that look healthy unless currents, peaks, heat and the moment of a boot are modelled."""

import re

import pytest
from pytest import approx

import ehpolicy
from support import SAMPLES, cli_json, miss_of, run_cli

FOLDER = SAMPLES / "physics"
HOUR = 3600


def settings(keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


def evaluated(name, keys=None, table=None):
    table = table or FOLDER / f"{name}.ehp"
    return cli_json("evaluate", FOLDER / f"{name}.toml", "--table", table, *settings(keys or {}))


def silence_of(result):
    return next(one for one in result["requirements"] if one["key"] == "limits.max_silence")


def test_a_preset_on_a_store_above_its_supply_takes_a_charge():
    result = evaluated("supply")
    assert not silence_of(result)["passed"] and silence_of(result)["worst"] > 4 * HOUR
    # The output has no count of brown-outs.
    worst = ehpolicy.evaluate(ehpolicy.load(FOLDER / "supply.toml"), table=FOLDER / "supply.ehp").worst
    assert worst.replayed.passes["boots"][0] == approx(170, rel=0.15)


def test_the_same_board_passes_its_corners_behind_a_lossless_switching_regulator():
    corners = evaluated("supply", {"node.regulator": 1})["cases"][:5]
    assert max(case["longest_silence_s"] for case in corners) == 0.75 * HOUR


def test_a_capacitor_holds_as_many_packets_as_its_charge_allows():
    result = cli_json("evaluate", FOLDER / "packets-per-charge.toml", "--actions", "1,1")
    assert result["replay"]["packets"] == int(15 * (3.6 - 2.31) / 1.371e-3)


def test_the_heat_in_the_series_resistance_silences_a_node():
    result = evaluated("esr-heat")
    assert not silence_of(result)["passed"]
    assert result["replay"]["longest_silence_s"] == approx(4.4 * HOUR, rel=0.05)


@pytest.mark.parametrize("keys", [{}, {"storage.v_on": "2.2 V"}], ids=["2.05 V by default", "2.2 V"])
def test_a_node_that_boots_short_of_its_first_packet_loops_for_good(keys):
    result = evaluated("boot-loop", keys)
    assert result["replay"]["packets"] == 6 and not silence_of(result)["passed"]
    assert "2.237 V" in miss_of(result, "limits.recovery")


def test_a_higher_v_on_ends_the_loop():
    result = evaluated("boot-loop", {"storage.v_on": "2.3 V"})
    assert result["replay"]["packets"] > 2000 and silence_of(result)["passed"]


def test_a_table_for_that_node_does_not_loop(tmp_path):
    done = run_cli("export", FOLDER / "boot-loop.toml", "-o", tmp_path / "node.ehp")
    assert done.returncode == 0, done.stderr
    result = evaluated("boot-loop", table=tmp_path / "node.ehp")
    assert result["replay"]["packets"] > 1000 and silence_of(result)["passed"]
    assert result["verdict"] == "pass"


def test_a_peak_that_sags_through_the_whole_window_sends_no_packet():
    done = run_cli("solve", FOLDER / "peak.toml")
    assert done.returncode == 2
    assert re.search(
        "259 mA sags .* 1.55 V .* only 1.3 V above cut-off, so no packet can be sent", done.stderr
    )


def test_a_modem_loops_below_its_sag_and_the_v_on_that_is_named_cures_it():
    command = "evaluate", FOLDER / "modem-boot-loop.toml", "--actions", "0,1"
    done = run_cli(*command)
    assert done.returncode == 2 and "boot loop below 3.54 V" in done.stderr
    v_on = re.search(r"give at least ([\d.]+ V)", done.stderr)[1]
    assert float(v_on.split()[0]) == approx(3.54, abs=0.005)
    cured = cli_json(*command, *settings({"storage.v_on": v_on}))
    assert (
        cured["recovery"]["boots"] == 1
        and cured["replay"]["packets"] > 1000
        and not cured["replay"]["failures"]
    )
