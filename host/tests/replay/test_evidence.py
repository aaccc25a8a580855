"""Which traces can show a pass. The node here has light to spare on all of them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import ehpolicy
from ehpolicy.signoff.text import verdict as signoff
from scenario.writing import scenario_of
from support import unmet_codes

NODE = {
    "frame": "1 h",
    "storage": {"capacitance": "10 F", "v_min": "2 V", "v_max": "4 V", "initial": "4 V"},
    "radio": {"actions": [{"cost": "10 mJ"}]},
    "reward": {"model": "packets"},
    "limits": {"max_silence": "2 h"},
}
MISSION = {"harvest.repeat": False}
SOUTH, NORTH = {"harvest.latitude": -35}, {"harvest.latitude": 50}


def signed_off(folder, start, days, overrides=None, *, unit="W/m^2", daylight_h=10, blank_days=()):
    light = np.tile(100.0 * (np.abs(np.arange(24) - 11.5) < daylight_h / 2), days).astype(str)
    light.reshape(-1, 24)[list(blank_days)] = ""
    first = start and datetime.fromisoformat(start)
    times = [first + timedelta(hours=hour) if start else 3600 * hour for hour in range(len(light))]
    rows = (f"{time},{value}" for time, value in zip(times, light, strict=True))
    (folder / "log.csv").write_text("\n".join((f"{'time' if start else 'time (s)'},light ({unit})", *rows)))
    to_power = {"gain": "10 uW/lx"} if unit == "lx" else {"panel": {"power": "10 mW"}}
    scenario = scenario_of(NODE | {"harvest": {"trace": str(folder / "log.csv"), **to_power}}, overrides)
    return ehpolicy.evaluate(scenario, [0, 1], thresholds=[20])


@pytest.mark.parametrize(
    ("start", "days", "overrides", "is_enough"),
    [
        ("2025-11-21", 61, None, True),
        ("2025-12-01", 120, None, False),
        ("2025-09-01", 125, None, False),
        ("2025-02-01", 280, NORTH, False),
        ("2025-01-01", 365, None, True),
        ("2025-05-22", 61, None, False),
        ("2025-05-22", 61, SOUTH, True),
        ("2025-11-21", 61, SOUTH, False),
        ("2025-06-01", 2, MISSION, True),
        (None, 300, None, False),
        (None, 365, None, True),
    ],
)
def test_sunlight_needs_the_month_on_each_side_of_the_winter_solstice(
    tmp_path, start, days, overrides, is_enough
):
    result = signed_off(tmp_path, start, days, overrides)
    assert (result.verdict, unmet_codes(result)) == (
        ("pass", []) if is_enough else ("inconclusive", ["no-winter"])
    )


def test_long_days_in_december_are_no_winter(tmp_path):
    assert unmet_codes(signed_off(tmp_path, "2025-11-21", 61, daylight_h=16)) == ["no-winter"]


def test_a_winter_that_was_filled_in_was_not_measured(tmp_path):
    assert unmet_codes(signed_off(tmp_path, "2025-01-01", 365, blank_days=range(340, 346))) == ["no-winter"]


@pytest.mark.parametrize(
    ("days", "overrides", "codes"), [(6, None, ["short-trace"]), (7, None, []), (6, MISSION, [])]
)
def test_any_trace_needs_a_week(tmp_path, days, overrides, codes):
    assert unmet_codes(signed_off(tmp_path, "2025-06-01", days, overrides, unit="lx")) == codes


@pytest.mark.parametrize("overrides", [None, MISSION])
def test_a_trace_that_is_more_than_half_missing_shows_nothing(tmp_path, overrides):
    def codes(blank_days):
        return unmet_codes(
            signed_off(tmp_path, "2025-06-01", 21, overrides, unit="lx", blank_days=blank_days)
        )

    assert codes([day for day in range(20) if day % 3]) == ["mostly-missing"] and codes(range(1, 20, 3)) == []


def test_a_pass_on_less_than_a_year_says_which_days_it_covers(tmp_path):
    result = signed_off(tmp_path, "2025-06-01", 14, unit="lx")
    assert result.verdict == "pass" and "2025-06-01 to 2025-06-14" in signoff.headline(result)
    assert signed_off(tmp_path, "2025-01-01", 365).covers is None


def test_a_miss_on_too_little_evidence_is_still_a_fail(tmp_path):
    result = signed_off(tmp_path, "2025-06-01", 3, {"storage.capacitance": "10 mF"})
    assert result.verdict == "fail" and "no-winter" in [warning.code for warning in result.warnings]
