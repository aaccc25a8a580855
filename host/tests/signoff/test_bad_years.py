"""The chance of a bad year, and `limits.bad_years`."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.special import stdtr

import ehpolicy
from ehpolicy.signoff.text import terminal
from ehpolicy.signoff.text.verdict import how_often
from ehpolicy.solver.replay.hard_years import hardest_years
from ehpolicy.solver.risk import chance_of_a_bad_year
from ehpolicy.units import DAY_S
from scenario.writing import scenario_of

STEP_S = 4 * 3600
# At its lowest rate the node takes 1.2 J a day, so its 6 J last five days. A day of 600 W/m² brings 4.32 J.
NODE = {
    "frame": "4 h",
    "storage": {"capacitance": "1 F", "v_min": "2 V", "v_max": "4 V", "initial": "4 V"},
    "harvest": {"panel": {"area": "0.05 cm^2", "efficiency": 0.05}, "daylight": "24 h"},
    "node": {"sleep": "12.5 uW"},
    "radio": {"actions": [{"cost": "20 mJ"}], "packets": [1, 4, 16]},
    "reward": {"model": "log-packets"},
    "sensor": {"zones": 2, "thresholds": "optimal"},
    "limits": {"max_silence": "8 h"},
    "grid": {"levels": 300},
}
ONE_ZONE = {"sensor": {"zones": 1}}


def year(spell=0.15, sun=600):
    """Return a year of even days. Twenty in November have only the share `spell` of the light."""
    days = np.full(365, float(sun))
    days[310:330] *= spell
    return np.outer(days, [0, 0, 1, 1, 0, 0]).ravel()


def document_on(folder, *traces):
    paths = [folder / f"{number}.csv" for number in range(len(traces))]
    for path, light in zip(paths, traces, strict=True):
        rows = (f"{row * STEP_S},{value:.6g}" for row, value in enumerate(light))
        path.write_text("\n".join(("time (s),irradiance (W/m^2)", *rows)))
    return NODE | {"harvest": NODE["harvest"] | {"trace": list(map(str, paths))}}


def node_on(folder, *traces, **overrides):
    return scenario_of(document_on(folder, *traces), overrides)


def fixed_rate(folder, *traces, **overrides):
    return ehpolicy.evaluate(node_on(folder, *traces, **ONE_ZONE, **overrides), [1])


def margin_of(spell):
    """The spell's light and the store must pay for 20 days, and for a night beside them."""
    return 1 - (20.67 * 1.2 - 6) / (20 * 4.32 * spell)


@pytest.mark.parametrize(
    ("days", "measured"),
    [
        (2, [0.45, 0.31, 0.16, 0.095, 0.032]),
        (4, [0.37, 0.17, 0.089, 0.046, 0.015]),
        (8, [0.31, 0.10, 0.024, 0.006, 0]),
        (15, [0.29, 0.096, 0.01, 0, 0]),
    ],
)
def test_the_law_gives_the_shares_of_seven_stations(days, measured):
    stated = [chance_of_a_bad_year([one], reserve_s=days * DAY_S) for one in (0.05, 0.15, 0.25, 0.35, 0.5)]
    assert stated == approx(measured, abs=0.05)


@pytest.mark.parametrize("spell", [0.3, 0.18])
def test_one_year_follows_the_law_whether_it_passes_or_fails(spell, tmp_path):
    result, margin = fixed_rate(tmp_path, year(spell)), margin_of(spell)
    assert result.verdict == ("pass" if margin > 0 else "fail")
    assert result.autonomy_s == approx(5 * DAY_S, rel=0.02)
    assert result.risk.bad_year == approx(stdtr(4, math.log(1 - margin) * math.sqrt(5) / 0.37), abs=0.02)


def test_a_table_that_no_light_saves_fails_every_year(tmp_path):
    assert fixed_rate(tmp_path, year(0)).risk.bad_year == 1
    assert fixed_rate(tmp_path, year(1), **{"limits.max_silence": "1 h"}).risk.bad_year == 1


def test_the_worst_parts_count_but_a_tolerance_of_the_harvest_does_not(tmp_path):
    def chance(**overrides):
        return fixed_rate(tmp_path, year(0.35), **overrides).risk.bad_year

    nominal, worst = chance(), chance(**{"node.sleep": "15 uW"})
    assert worst > 2 * nominal
    assert chance(tolerance={"sleep": "+20%", "harvest": "-25%"}) == approx(worst)


def test_more_good_years_lower_the_chance_but_copies_and_brighter_sites_do_not(tmp_path):
    def found(*years):
        return fixed_rate(tmp_path, *years).risk

    alone, with_one, with_two = (found(*map(year, [0.25, 0.3, 0.9][:count])) for count in (1, 2, 3))
    assert alone.bad_year > with_one.bad_year > with_two.bad_year
    assert found(year(0.25), year(0.25)).bad_year == alone.bad_year
    two_sites = found(year(0.3, sun=1000), year(0.25))
    assert (two_sites.bad_year, two_sites.years) == (alone.bad_year, 1)


def test_one_bad_year_in_four_is_a_quarter_in_a_list_and_in_one_trace(tmp_path):
    years = [year(spell) for spell in (0.5, 0.1, 0.6, 0.7)]
    for traces in (years, [np.concatenate(years)]):
        result = fixed_rate(tmp_path, *traces)
        assert (result.verdict, result.risk.years) == ("fail", 4)
        assert result.risk.bad_year == approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    ("light", "overrides"),
    [(year(1)[:600], {}), (year(1), {"harvest.repeat": False}), (year(1), {"harvest.order": "iid"})],
)
def test_without_years_of_sunlight_the_limit_is_inconclusive(light, overrides, tmp_path):
    result = fixed_rate(tmp_path, light, limits={"bad_years": 0.1}, **overrides)
    assert (result.verdict, result.risk) == ("inconclusive", None)


def test_a_missed_limit_fails_and_leaves_the_harvest_margin(tmp_path):
    free = fixed_rate(tmp_path, year(0.27))
    for factor, verdict in ((1.01, "pass"), (0.99, "fail")):
        result = fixed_rate(tmp_path, year(0.27), **{"limits.bad_years": free.risk.bad_year * factor})
        row = next(one for one in result.requirements if one.key == "limits.bad_years")
        assert (result.verdict, row.passed, row.worst) == (verdict, verdict == "pass", free.risk.bad_year)
        assert [one.code for one in result.unmet_limits] == ["limits.bad_years"] * (verdict == "fail")
        assert result.margins.harvest == free.margins.harvest > 0
        assert terminal.sign_off(result).startswith(f"Sign-off: {verdict.upper()}")


@pytest.mark.parametrize("share", [0, "120%", "often"])
def test_a_share_that_cannot_be_met_is_refused(share, tmp_path):
    with pytest.raises(ehpolicy.InputError, match=r"limits\.bad_years"):
        node_on(tmp_path, year(), **{"limits.bad_years": share})


def test_a_fit_takes_the_margin_that_the_limit_needs(tmp_path):
    node = node_on(tmp_path, year(0.6), **{"limits.bad_years": "2%", "harvest.holdout": 0})
    found = ehpolicy.solve(node)
    assert found.verdict == "pass"
    assert found.risk.bad_year <= 0.02
    assert 0.4 < found.margins.harvest < margin_of(0.6)  # without the limit, a fit stops at 35%
    assert found.outcome.reward > 2 * fixed_rate(tmp_path, year(0.6)).outcome.reward


def test_size_and_the_remedies_meet_the_limit(tmp_path):
    document = document_on(tmp_path, year(0.25)) | ONE_ZONE | {"limits": {"bad_years": "5%"}}
    document |= {"harvest": document["harvest"] | {"holdout": 0}, "radio": {"actions": [{"cost": "20 mJ"}]}}
    remedies = ehpolicy.solve(scenario_of(document)).remedies
    assert len(remedies) == 2
    for key, value in remedies.items():
        assert 0.025 < ehpolicy.evaluate(scenario_of(document, {key: value}), [1]).risk.bad_year <= 0.05

    sized = ehpolicy.size(scenario_of(document), vary="panel")
    assert sized.verdict == "pass"
    assert 0.025 < sized.solution.risk.bad_year <= 0.05


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        (0.0004, "fewer than one year in 100"),
        (0.0137, "about one year in 70"),
        (0.083, "about one year in 12"),
        (0.48, "about one year in 2"),
        (0.72, "about 7 years in 10"),
        (0.99, "nearly every year"),
    ],
)
def test_the_words_have_no_more_digits_than_the_law(chance, words):
    assert how_often(chance) == words


@pytest.mark.parametrize("in_one_file", [True, False])
def test_the_measured_years_that_miss_a_limit_are_counted_and_named(tmp_path, in_one_file):
    spells = [0.3, 0.1, 0.31, 0.32, 0.11, 0.33, 0.34, 0.35]
    assert [margin_of(spell) < 0 for spell in spells] == [False, True, False, False, True, *[False] * 3]
    years = [year(spell) for spell in spells]
    result = fixed_rate(tmp_path, *([np.concatenate(years)] if in_one_file else years))
    names = ["Year 2", "Year 5"] if in_one_file else ["1.csv", "4.csv"]
    assert [Path(name).name for name in result.risk.missed_years] == names
    assert (result.risk.measured_years, result.risk.bad_year) == (8, approx(2 / 8, abs=0.02))
    assert "2 of 8 miss a limit: " in terminal.evaluation(result)


def test_a_spell_or_a_slow_recovery_is_blamed_on_no_measured_year(tmp_path):
    trace = np.concatenate([year(0.3), year(0.31)])
    snowed = fixed_rate(tmp_path, trace, **{"spells.snow": {"length": "20 day", "light": 0}})
    assert (snowed.verdict, snowed.risk.missed_years) == ("fail", [])
    assert "none of 2 misses a limit, spells apart" in terminal.evaluation(snowed)
    slow = fixed_rate(tmp_path, trace, **{"limits.recovery": "1 h"})
    assert (slow.verdict, slow.risk.missed_years) == ("fail", None)


def test_years_that_all_pass_are_counted_too_but_a_single_one_is_not(tmp_path):
    several = fixed_rate(tmp_path, np.concatenate([year(0.3), year(0.31), year(0.32)]))
    assert (several.risk.measured_years, several.risk.missed_years) == (3, [])
    assert "none of 3 misses a limit" in terminal.evaluation(several)
    assert "missed_years" not in fixed_rate(tmp_path, year(0.3)).as_dict()["risk"]


@pytest.mark.parametrize("hardest", [0, 4, 9])
def test_a_search_on_many_years_sees_the_hardest_and_its_table_keeps_them_all(tmp_path, hardest):
    spells = [0.24 if number == hardest else 0.4 + number / 100 for number in range(10)]
    scenario = node_on(tmp_path, np.concatenate([year(spell) for spell in spells]))
    whole, kept = (case.harvest.recording for case in (scenario.nominal, hardest_years(scenario.nominal)))
    assert kept.edges_s[-1] == approx(4 * 365 * DAY_S, rel=0.01)
    assert kept.power_w[kept.power_w > 0].min() == whole.power_w[whole.power_w > 0].min()
    solution = ehpolicy.solve(scenario)
    assert solution.verdict == "pass" and solution.margins.harvest == approx(margin_of(0.24), abs=0.03)


@pytest.mark.parametrize("limits", [{}, {"limits.bad_years": "2%"}])
def test_a_size_for_many_years_passes_on_them_all_and_the_one_below_does_not(tmp_path, limits):
    trace = np.concatenate([year(0.24 if number == 5 else 0.4 + number / 100) for number in range(7)])
    sizing = ehpolicy.size(node_on(tmp_path, trace, **ONE_ZONE, **limits), vary="panel")
    assert sizing.verdict == "pass" and sizing.too_small > 0.94 * sizing.size
    smaller = {"harvest.panel.area": f"{sizing.too_small} m^2"}
    assert fixed_rate(tmp_path, trace, **smaller, **limits).verdict == "fail"
    if not limits:
        assert sizing.size == approx(0.05e-4 * (1 - margin_of(0.24)), rel=0.06)
