"""`evaluate` and `replay` as a user's CI runs them."""

import csv

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.study.text import SERIES
from support import unmet_codes
from weather import sunlight_uw, sunny_file

HOURLY, LEAKY = ("--set", "limits.max_silence=1h"), ("--set", "tolerance.leakage=400%")
POWER_UW = sunlight_uw(30, dark_days=range(12, 16))


@pytest.fixture
def node(tmp_path):
    """A scenario and a table, as arguments."""
    scenario = sunny_file(tmp_path, POWER_UW)
    policy = ehpolicy.evaluate(ehpolicy.load(scenario), [0, 1, 3], thresholds=[50, 900])
    ehpolicy.export(policy, tmp_path / "table.ehp")
    return scenario, "--table", "table.ehp"


@pytest.mark.parametrize("command", ["evaluate", "replay"])
def test_check_fails_where_a_limit_is_missed_in_any_case(run, node, command):
    code, output, _ = run(command, *node, *HOURLY, "--check")
    assert code == 0 and output.startswith("Sign-off: PASS")
    code, result, errors = run(command, *node, *HOURLY, *LEAKY, "--json")
    assert code == 0 and "warning: limits.max_silence" in errors and result["margins"]["harvest"] == 0
    verdicts = {case["name"]: case["passed"] for case in result["cases"]}
    assert verdicts == {"nominal": True, "leakage +400%": False, "leakage -100%": True}
    assert result["cases"][1].keys() >= {"packets", "failures", "longest_silence_s", "min_voltage_v"}
    code, output, errors = run(command, *node, *HOURLY, *LEAKY, "--check")
    assert (
        code == 1 and output.startswith("Sign-off: FAIL in 1 of 3") and "the worst is leakage +400%" in errors
    )


def test_without_check_only_the_nominal_nodes_silence_fails_a_replay(run, node):
    assert run("replay", *node, "--set", "limits.min_voltage=2.99V")[0] == 0
    assert run("replay", *node, *HOURLY, "--set", "harvest.scale=0.1")[0] == 1


def test_replay_writes_the_series(run, node, tmp_path):
    code, result, _ = run("replay", *node, "-o", "out/series.csv", "--json")
    with (tmp_path / result["csv"]).open() as file:
        rows = list(csv.DictReader(file))
    assert code == 0 and list(rows[0]) == ["time_s", "harvest_w", "voltage_v", "zone", "packets"]
    assert SERIES.recognises((tmp_path / result["csv"]).read_bytes())
    series = {name: [float(row[name]) for row in rows] for name in rows[0]}
    assert series["time_s"] == list(range(0, 30 * 86_400, 3600))
    assert series["harvest_w"] == approx(POWER_UW * 1e-6, abs=1e-10)
    assert series["packets"] == [(0, 1, 4)[int(zone)] for zone in series["zone"]]
    assert sum(series["packets"]) == result["policies"]["table"]["packets"] and series["voltage_v"][0] == 3
    assert min(series["voltage_v"]) == approx(result["policies"]["table"]["min_voltage_v"], abs=0.02)


def test_the_series_of_a_store_without_a_voltage_has_its_energy(run, tmp_path):
    store = "storage={capacity='6 J',initial='2 J'}"
    assert run("replay", sunny_file(tmp_path, sunlight_uw(3)), "--set", store, "-o", "s.csv")[0] == 0
    first = next(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert (first["voltage_v"], first["energy_j"]) == ("", "2")


@pytest.mark.parametrize("name", ["sun.csv", "table.ehp", "node.toml"])
def test_the_series_never_overwrites_an_input(run, node, tmp_path, name):
    before = (tmp_path / name).read_bytes()
    code, _, errors = run("replay", *node, "-o", name)
    assert code == 2 and "would overwrite" in errors and (tmp_path / name).read_bytes() == before


def test_a_limit_that_is_not_checked_is_no_silent_pass(run, node):
    histogram = (*node, *HOURLY, "--set", "harvest.order=iid", "--set", "grid.levels=50")
    assert "INCONCLUSIVE" in run("evaluate", *histogram)[1].splitlines()[0]
    assert unmet_codes(run("replay", *histogram, "--json")[1]) != ["unchecked-limit"]
