"""The figures for each month, site and year, held to sums that the test makes from the trace itself."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.signoff.loads import mean_power_w, split_drain
from ehpolicy.signoff.periods.months import balances_of
from ehpolicy.signoff.periods.years import has_several_years, whole_trace_of, years_of
from ehpolicy.solver import evaluator_for
from weather import sunlight_uw, sunny

# It sends one packet of 10 mJ an hour at any charge, and its drains are powers.
STEADY = {"sensor": {"zones": 1}, "radio.packets": [1], "limits": {"max_silence": "1 h"}}
STEADY |= {"storage.leakage": "4 uW", "node.sleep": "3 uW", "storage.initial": "4 V"}
USE_W = 10e-3 / 3600 + 7e-6


def evaluated(folder, power_uw, keys=None):
    scenario = sunny(folder, STEADY | (keys or {}), power_uw)
    return ehpolicy.evaluate(scenario, [1]), evaluator_for(scenario.cases).models


def test_each_month_is_the_mean_of_its_years_and_its_parts_are_the_nodes(tmp_path):
    power_uw = sunlight_uw(365 + 92)
    hours = [datetime(2024, 3, 1) + timedelta(hours=hour) for hour in range(len(power_uw))]
    months, years = np.array([f"{hour:%b}" for hour in hours]), np.array([hour.year for hour in hours])
    balances = balances_of(evaluated(tmp_path, power_uw)[0].outcome)
    assert [row.name for row in balances.rows] == list(dict.fromkeys(months))
    for row in balances.rows:
        own = months == row.name
        assert (row.harvest_w, row.duration_s) == approx((power_uw[own].mean() * 1e-6, own.sum() * 3600))
        assert (row.used_w, row.packets_per_day) == approx((USE_W, 24))
        assert row.lost_w == approx(0.1 * (row.harvest_w - row.spilled_w), rel=1e-3)  # of what is let in
        means_w = [power_uw[own & (years == year)].mean() * 1e-6 for year in set(years[own])]
        assert row.darkest_w == (approx(min(means_w)) if len(means_w) > 1 else None)
    assert balances.whole.harvest_w == approx(power_uw.mean() * 1e-6)


@pytest.mark.parametrize(
    ("hours", "period", "count", "first"),
    [(10, "hour", 10, "01 Mar 00:00"), (5 * 24, "day", 5, "01 Mar"), (92 * 24 + 5, "month", 3, "Mar")],
)
def test_a_short_trace_has_shorter_periods_and_no_sliver(tmp_path, hours, period, count, first):
    power_uw = sunlight_uw(93)[:hours]
    balances = balances_of(evaluated(tmp_path, power_uw, {"harvest.repeat": False})[0].outcome)
    assert (balances.period, len(balances.rows), balances.rows[0].name) == (period, count, first)
    assert sum(row.harvest_w * row.duration_s for row in balances.rows) == approx(power_uw.sum() * 3600e-6)


def test_a_trace_without_dates_counts_its_months(tmp_path):
    (tmp_path / "plain.csv").write_text("\n".join(["power (uW)", *map(str, sunlight_uw(120))]))
    keys = {"harvest": {"trace": str(tmp_path / "plain.csv"), "step": "1 h"}}
    balances = balances_of(evaluated(tmp_path, None, keys)[0].outcome)
    assert [row.name for row in balances.rows] == ["Month 1", "Month 2", "Month 3", "Month 4"]


def test_the_budget_tells_sleep_from_leakage(tmp_path):
    outcome = evaluated(tmp_path, sunlight_uw(20))[0].outcome
    powers_w = {name: mean_power_w(outcome, flow) for name, flow in split_drain(outcome).items()}
    assert powers_w == approx({"sleep": 3e-6, "leakage": 4e-6})


def test_only_the_year_of_a_dark_spell_misses_and_only_with_the_worst_parts(tmp_path):
    # The 6 J of the store last for 7 days, or for 3.9 with three times the leakage.
    power_uw = sunlight_uw(3 * 365 + 60, dark_days=range(500, 505))
    result, [trace] = evaluated(tmp_path, power_uw, {"tolerance.leakage": "+200%"})
    years, whole = years_of(result, trace), whole_trace_of(result, trace, "sun.csv")
    assert result.cases[0].passed and not whole.passed and has_several_years(trace)
    assert [year.name for year in years] == [
        *(f"From Mar {n}" for n in (2024, 2025, 2026)),
        "From Mar 2027 (59 days)",
    ]
    assert [year.passed for year in years] == [True, False, True, True]
    assert years[0].harvest_w == approx(power_uw[: 365 * 24].mean() * 1e-6)
    assert (years[2].packets_per_day, years[2].worst_week_packets_per_day) == approx((24, 24))
    assert years[2].longest_silence_s == approx(3600) and years[2].lowest_voltage_v > 2
    assert years[1].longest_silence_s == approx(result.cases[1].longest_silence_s) != approx(3600)
    assert years[1][3:] == approx(whole[3:]) and whole.lowest_voltage_v == result.service.lowest_voltage_v


def test_a_year_in_which_the_node_stays_dead_misses(tmp_path):
    result, [trace] = evaluated(tmp_path, sunlight_uw(3 * 365, dark_days=range(350, 740)))
    dead = years_of(result, trace)[1]
    assert (dead.passed, dead.packets_per_day) == (False, 0) and dead.longest_silence_s > 365 * 86_400


def test_a_miss_as_the_trace_starts_again_counts_in_its_first_year(tmp_path):
    result, [trace] = evaluated(tmp_path, sunlight_uw(730, dark_days=[0, 1, 2, 3, 726, 727, 728, 729]))
    assert result.verdict == "fail" and [year.passed for year in years_of(result, trace)] == [False, True]


def test_each_listed_trace_has_its_own_row(tmp_path):
    files = []
    for name, dark_days in {"bright": (), "dark": range(10, 20)}.items():
        files.append(tmp_path / f"{name}.csv")
        files[-1].write_text("\n".join(["power (uW)", *map(str, sunlight_uw(40, dark_days))]))
    keys = {"harvest": {"trace": list(map(str, files)), "step": "1 h"}, "tolerance.leakage": "10%"}
    result, traces = evaluated(tmp_path, None, keys)
    bright, dark = (whole_trace_of(result, trace, "") for trace in traces)
    assert (bright.passed, dark.passed) == (True, False) and not has_several_years(traces[0])
    assert bright.longest_silence_s == approx(3600) and dark.longest_silence_s > 2 * 86_400
    assert dark.harvest_w == approx(sunlight_uw(40, range(10, 20)).mean() * 1e-6)
