"""The choice among parts, held to `solve` on every combination."""

import itertools
import random

import pytest

import ehpolicy
from ehpolicy.jobs.parts import judging, walk
from ehpolicy.jobs.parts.ruling_out import (
    why_it_runs_too_low,
    why_it_sends_too_few,
    why_no_table_reaches,
    why_too_many_years_are_bad,
)
from ehpolicy.jobs.targets import Target
from ehpolicy.scenario import recordings
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.fit import tables
from parts.lists import LIST, list_in, node_in
from support import EXAMPLES, warnings_of

HEADER = LIST.partition("\n")[0]


@pytest.fixture(autouse=True)
def _without_advice(monkeypatch):
    monkeypatch.setattr("ehpolicy.jobs.solving.with_advice", lambda _, __, solution, ___: solution)


@pytest.fixture
def choose(tmp_path):
    def run(text=LIST, overrides=None, **targets):
        return ehpolicy.choose_parts(
            node_in(tmp_path), list_in(tmp_path, text), overrides=overrides, **targets
        )

    return run


def names(choice):
    return tuple(choice.parts.values())


def by_names(result):
    return {names(choice): choice for choice in result.choices}


def drawn_parts(seed):
    """Prices have nothing to do with sizes, and a larger store may leak more."""
    draw = random.Random(seed)
    panels = [{"harvest.panel.power": f"{draw.uniform(0.6, 2.5):.2f} mW"} for _ in range(3)]
    stores = [
        {"storage.capacitance": f"{farads:.2f} F", "storage.leakage": f"{farads * draw.uniform(0, 4):.1f} uA"}
        for farads in (0.5 * 16 ** draw.random() for _ in range(3))
    ]
    return {
        group: [(draw.randint(1, 40), keys) for keys in parts]
        for group, parts in zip("ps", (panels, stores), strict=True)
    }


@pytest.mark.parametrize(
    ("seed", "overrides"),
    [
        (0, {}),
        (1, {"tolerance.capacitance": "20%", "policy.pace": True}),
        (2, {"limits.packet_rate": "60/day", "limits.max_silence": None}),
        (3, {"limits.recovery": "2 day", "limits.min_voltage": "2.3 V"}),
        (4, {"limits.may_die": True, "limits.max_silence": "12 h"}),
    ],
)
def test_every_verdict_and_the_cheapest_are_those_of_solving_each_combination(
    tmp_path, choose, seed, overrides
):
    groups, keys = drawn_parts(seed), HEADER.split(",")[3:]
    rows = [
        ",".join([group, f"{group}{number}", str(price), *(own.get(key, "") for key in keys)])
        for group, parts in groups.items()
        for number, (price, own) in enumerate(parts)
    ]
    result, solved = choose("\n".join([HEADER, *rows]), overrides), {}
    for (p, panel), (s, store) in itertools.product(*map(enumerate, groups.values())):
        node = ehpolicy.load(tmp_path / "node.toml", overrides | panel[1] | store[1])
        solved[f"p{p}", f"s{s}"] = panel[0] + store[0], ehpolicy.solve(node).verdict

    assert {verdict for _, verdict in solved.values()} == {"pass", "fail"}
    assert result.best.price == min(price for price, verdict in solved.values() if verdict == "pass")
    assert all((choice.price, choice.verdict) == solved[own] for own, choice in by_names(result).items())
    assert {own for own, (price, _) in solved.items() if price <= result.best.price} <= set(by_names(result))


def test_the_best_has_the_very_table_that_solve_finds(tmp_path, choose):
    result = choose()
    solution = ehpolicy.solve(ehpolicy.load(tmp_path / "node.toml", result.overrides))
    assert names(result.best) == ("medium", "middle")
    assert (result.solution.actions, result.solution.thresholds) == (solution.actions, solution.thresholds)
    assert (result.best.harvest_margin, result.best.bad_year) == (
        solution.margins.harvest,
        solution.risk.bad_year,
    )


def test_a_larger_store_that_leaks_fails_and_only_those_that_are_shown_are_searched(choose):
    result = choose()
    assert by_names(result)["large", "leaky"].verdict == "fail"
    assert {choice.basis for choice in result.choices if choice.verdict == "fail"} == {"bound"}
    (dearer,) = result.dearer
    assert dearer.harvest_margin > result.best.harvest_margin and dearer.bad_year < result.best.bad_year
    assert [choice.price for choice in result.cheaper] == [0.4, 0.5, 0.5]


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"limits.min_voltage": "2.8 V", "limits.may_die": True},
        {"charger": {"kind": "linear", "restart": "3.5 V"}, "harvest.panel.voltage": "5 V"},
        {"loads.lamp": {"draw": "200 uA", "optional": True}, "storage.initial": None},
        {"frame": None, "radio.packets": None, "radio.intervals": ["10 min", "3 h"]},
    ],
)
def test_the_proof_rules_out_no_panel_that_passes_and_nearly_all_that_fail(tmp_path, overrides):
    path, proven, passes = node_in(tmp_path), [], []
    for step in range(24):
        parts = {"harvest.panel.power": f"{0.5 * 1.08**step:.4f} mW", "storage.capacitance": "2 F"}
        evaluator = evaluator_for(ehpolicy.load(path, parts | overrides).cases)
        proven.append(bool(why_it_runs_too_low(evaluator)))
        passes.append(bool(evaluator.cheapest_passing_table()))
    assert any(proven) and any(passes)
    assert passes.index(True) - 5 <= proven.index(False) == sum(proven) <= passes.index(True)


@pytest.mark.parametrize(
    ("proof", "overrides"),
    [
        (why_it_sends_too_few, {"limits.packet_rate": "180/day", "tolerance.clock": "5%"}),
        (
            why_it_sends_too_few,
            {
                "limits.packet_rate": "180/day",
                "frame": None,
                "radio.packets": None,
                "radio.intervals": ["8 min", "3 h"],
            },
        ),
        (why_too_many_years_are_bad, {"limits.bad_years": "5%"}),
    ],
)
def test_the_proofs_on_packets_and_bad_years_end_before_the_panel_that_passes(tmp_path, proof, overrides):
    def with_panel(step):
        parts = {"harvest.panel.power": f"{0.5 * 1.1**step:.4f} mW", "storage.capacitance": "2 F"}
        return evaluator_for(ehpolicy.load(tmp_path / "node.toml", parts | overrides).cases)

    node_in(tmp_path)
    unproven = next(step for step in range(40) if not proof(with_panel(step)))
    assert unproven and not with_panel(unproven - 1).cheapest_passing_table()
    assert with_panel(unproven + 9).cheapest_passing_table()


@pytest.mark.parametrize("may_die", [False, True])
def test_no_bound_on_packets_is_used_for_a_node_that_may_send_by_rebooting(tmp_path, may_die):
    keys = {"harvest.panel.power": "0.5 mW", "storage.capacitance": "2 F", "limits.packet_rate": "180/day"}
    evaluator = evaluator_for(ehpolicy.load(node_in(tmp_path), keys | {"limits.may_die": may_die}).cases)
    target = Target(reward=None, packets_per_frame=7.9)
    assert (why_it_sends_too_few(evaluator) is None) == may_die
    assert (why_no_table_reaches(target, evaluator) is None) == may_die


def test_parts_pass_where_only_a_search_finds_the_table(choose, monkeypatch):
    monkeypatch.setattr("ehpolicy.solver.evaluator.cheapest_tables", lambda _: [])
    assert names(choose().best) == ("medium", "middle")


def test_an_unproven_miss_is_searched_below_the_best_price_and_gets_no_verdict_above_it(choose, monkeypatch):
    monkeypatch.setattr(judging, "why_it_runs_too_low", lambda _: None)
    result = choose("\n".join(row for row in LIST.split("\n") if "small" not in row and "tiny" not in row))
    assert [(choice.price, choice.basis) for choice in result.choices] == [
        (0.5, "sign-off"),
        (0.6, "sign-off"),
        (1.3, "sign-off"),
    ]
    assert [names(choice) for choice in result.unsettled] == [("large", "leaky")]


def test_prices_add_exactly_and_a_tie_goes_to_the_safer(choose):
    rows = [
        "panel,strong,0.3,1.3 mW,,",
        "panel,weak,0.1,0.95 mW,,",
        "store,free,0,,1.3 F,",
        "store,large,0.2,,20 F,",
    ]
    result = choose("\n".join([HEADER, *rows]))
    tied = [choice for choice in result.choices if choice.price == 0.3]
    assert [choice.verdict for choice in tied] == ["pass", "pass"] and names(result.best) == ("weak", "large")
    assert (
        result.best.most_margin
        == max(choice.most_margin for choice in tied)
        > min(choice.most_margin for choice in tied)
    )


def test_little_margin_names_the_cheapest_parts_with_enough_even_beyond_those_screened(choose, monkeypatch):
    monkeypatch.setattr(walk, "_DEARER_SCREENED", (1, 1))
    result = choose(LIST.replace("1.5 mW", "1 mW"))
    (warning,) = warnings_of(result, "little-margin")
    assert names(result.with_weather_margin) == ("large", "middle") and "1.30, with panel 'large'" in warning
    assert ("large", "leaky") not in by_names(result)

    demanding = choose(LIST.replace("1.5 mW", "1 mW"), {"limits.bad_years": "2%"})
    assert names(demanding.best) == ("large", "middle") and not warnings_of(demanding, "little-margin")


@pytest.mark.parametrize("target", [{"packet_rate": "7.9/h"}, {"reward": 2.19}])
def test_a_target_takes_dearer_parts(choose, target):
    result = choose(**target)
    assert names(result.best) == ("large", "middle")
    assert by_names(result)["medium", "middle"].unmet_limits[0].code == "target"


def test_a_bound_rules_out_a_target_without_a_search(choose):
    result = choose(overrides={"radio.packets": [1, 4, 16, 64]}, packet_rate="30/h")
    assert by_names(result)["medium", "middle"].basis == "bound"
    assert result.best is None or names(result.best) == ("large", "middle")


def test_inconclusive_is_no_pass(choose):
    result = choose(overrides={"harvest.latitude": -40})
    assert (result.best, result.verdict, result.unmet_limits[0].code) == (None, "inconclusive", "no-winter")
    assert names(result.cheaper[0]) == ("medium", "middle")
    assert {choice.verdict for choice in result.choices} == {"fail", "inconclusive"}


def test_when_nothing_passes_the_remedy_for_the_nearest_miss_does(tmp_path, choose):
    result = choose(overrides={"node.sleep": "80 uA"})
    assert result.best is None and names(result.cheaper[0]) == ("large", "middle")
    key, _, value = result.remedy.removeprefix("set at least ").partition(" or ")[0].partition(" = ")
    keys = {
        "node.sleep": "80 uA",
        "harvest.panel.power": "4 mW",
        "storage.capacitance": "4 F",
        "storage.leakage": "2 uA",
    }
    assert (
        ehpolicy.solve(ehpolicy.load(tmp_path / "node.toml", keys | {key: value.strip('"')})).verdict
        == "pass"
    )


def test_a_node_without_a_radio_has_the_verdicts_of_evaluate(tmp_path, choose):
    bare = {"radio": None, "sensor": None, "limits": None}
    result = choose(overrides=bare)
    for choice in result.choices:
        keys = {key: value for part in choice.combination for key, value in part.keys.items()}
        assert ehpolicy.evaluate(ehpolicy.load(tmp_path / "node.toml", bare | keys)).verdict == choice.verdict
    assert names(result.best) == ("medium", "middle") and result.best.packets_per_day is None


def test_a_random_harvest_and_one_group(tmp_path):
    scenario, sizes = ehpolicy.load(EXAMPLES / "paper.toml"), (20, 40, 70, 100)
    rewards = [
        ehpolicy.solve(ehpolicy.load(scenario.path, {"storage.capacity": size})).reward for size in sizes
    ]
    parts = list_in(
        tmp_path, "\n".join(["group,name,price,storage.capacity", *(f"store,{n},{n},{n}" for n in sizes)])
    )
    assert ehpolicy.choose_parts(scenario, parts, reward=(rewards[1] + rewards[2]) / 2).best.parts == {
        "store": "70"
    }


def test_a_refusal_that_comes_late_is_a_fail_and_a_pass_without_limits_is_flagged(tmp_path):
    parts = list_in(tmp_path, "group,name,price,harvest.scale\npanel,speck,1,0.01\npanel,usual,2,1")
    result = ehpolicy.choose_parts(EXAMPLES / "paper.toml", parts)
    assert [(choice.verdict, choice.basis) for choice in result.choices] == [
        ("fail", "cannot work"),
        ("pass", "sign-off"),
    ]
    assert warnings_of(result, "nothing-asked")


def test_parts_that_cannot_work_together_fail_with_the_reason(choose):
    result = choose(
        "group,name,price,harvest.panel.power,harvest.panel.voltage,storage.capacitance,charger.kind,charger.preset\n"
        "panel,one cell,1,4 mW,0.5 V\npanel,ten cells,2,4 mW,5 V\nstore,speck,1,,,1 mF\nstore,can,2,,,4 F\n"
        "charger,diode,0,,,,diode\ncharger,for li-ion,1,,,,,tp4056\ncharger,boost,5,,,,,bq25570"
    )
    reasons = {
        own: choice.unmet_limits[0]
        for own, choice in by_names(result).items()
        if choice.basis == "cannot work"
    }
    assert names(result.best) == ("ten cells", "can", "diode")
    assert reasons["one cell", "can", "diode"].startswith("harvest.panel.voltage: a panel of 0.5 V")
    assert reasons["ten cells", "speck", "diode"].startswith("radio: can never be paid for")
    assert reasons["ten cells", "can", "for li-ion"].startswith("charger.preset: the tp4056 charges")
    assert (
        "row 4 (speck) cannot work here, nor can 1 other part" in warnings_of(result, "part-never-works")[0]
    )


CAPACITOR = {"capacitance": "1 F", "v_min": "3.1 V", "v_max": "5 V", "leakage": "1 uA"}
CELL = {"capacity": "1 mAh", "chemistry": "lipo", "v_min": "3.1 V", "leakage": "1 uA"}


@pytest.mark.parametrize(
    ("store", "tolerance", "cells", "expected"),
    [
        (CAPACITOR, "capacitance", ",20 mAh,li-ion,", {"capacity": "20 mAh", "chemistry": "li-ion"}),
        (CELL, "capacity", "20 F,,,4 V", {"capacitance": "20 F", "v_max": "4 V"}),
    ],
)
def test_a_part_replaces_another_kind_in_the_scenario(tmp_path, choose, store, tolerance, cells, expected):
    own = {
        "storage": store | {"initial": "3.9 V"},
        "harvest.panel": {"area": "1 cm^2", "efficiency": 0.1},
        f"tolerance.{tolerance}": "20%",
    }
    keys = "storage.capacitance,storage.capacity,storage.chemistry,storage.v_max,harvest.panel.power"
    result = choose(f"group,name,price,{keys}\nkit,new,1,{cells},9 mW", own)
    file = ehpolicy.load(tmp_path / "node.toml", own | result.overrides).document
    assert file["storage"].pop("initial") != "3.9 V"
    assert file["storage"] == {"v_min": "3.1 V", "leakage": "1 uA"} | expected
    assert file["harvest"]["panel"] == {"power": "9 mW"}
    assert file["tolerance"] == {next(iter(expected)): "20%"}
    assert "keeps its storage.leakage" in warnings_of(result, "keys-of-another-store")[0]


LI_ION = {"chemistry": "li-ion", "capacity": "5 mAh", "v_min": "3 V", "v_max": "4.1 V", "initial": "4.1 V"}
LIFEPO4 = LI_ION | {"chemistry": "lifepo4", "v_max": "3.6 V", "initial": "3.6 V"}
HALF_FULL = {"capacitance": "4 F", "v_min": "1 V", "v_max": "7 V", "initial": "5 V"}


@pytest.mark.parametrize(
    ("store", "cells", "full_v", "share"),
    [
        (LIFEPO4, "li-ion,9 mAh,,", 4.2, 1),
        (LI_ION, "Li Ion,9 mAh,,", 4.1, 1),
        (LI_ION, ",,9 F,3.8 V", 3.8, 1),
        (HALF_FULL, "li-ion,9 mAh,,", 4.2, 0.5),
    ],
)
def test_another_store_has_its_own_top_and_starts_as_full(choose, store, cells, full_v, share):
    keys = "storage.chemistry,storage.capacity,storage.capacitance,storage.v_max"
    own = {"storage": store, "harvest.panel.power": "9 mW"}
    result = choose(f"group,name,price,{keys}\nstore,new,1,{cells}", own)
    model = result.solution.outcome.model
    assert model.spec.store.curve.v_max == pytest.approx(full_v, abs=0.02)
    assert model.initial_j / model.spec.store.capacity_j == pytest.approx(share, abs=0.01)
    assert bool(warnings_of(result, "initial-of-another-store")) == (full_v != 4.1)


@pytest.mark.parametrize("store", [LI_ION, LI_ION | {"capacity": None}])
def test_a_capacitor_does_not_take_the_top_voltage_of_a_cell(choose, store):
    with pytest.raises(ehpolicy.InputError, match=r"row 5 \(tiny\).* give the capacitor's own"):
        choose(overrides={f"storage.{name}": value for name, value in store.items()})


def test_a_preset_replaces_only_what_cannot_stand_beside_it(choose):
    own = {
        "storage.capacitance": "4 F",
        "harvest.panel": {"power": "9 mW"},
        "charger": {"kind": "linear", "max_current": "3 mA"},
        "radio.airtime": "50 ms",
    }
    result = choose(
        "group,name,price,charger.preset,radio.preset,radio.power\nboard,b,1,bq25570,sx1262,14 dBm", own
    )
    charger = result.solution.outcome.model.spec.charger
    assert (charger.kind, charger.max_current_a) == ("mppt", pytest.approx(3e-3))
    assert charger.quiescent.current_a == pytest.approx(488e-9)
    assert result.overrides["radio.actions"] is None


def test_the_trace_is_read_once_for_each_way_to_read_it(choose, monkeypatch):
    reads, read = [], recordings.read_trace
    monkeypatch.setattr(
        recordings, "read_trace", lambda *given: reads.append(given[1].latitude_deg) or read(*given)
    )
    sites = "site,north,0,,,,50\nsite,further,0.01,,,,60"
    assert len(choose(LIST.replace(HEADER, f"{HEADER},harvest.latitude") + sites).choices) == 18
    assert sorted(reads) == [50, 60]


def test_a_fit_that_cannot_be_repaired_between_the_corners_ends_with_the_table_that_sends_least(
    tmp_path, monkeypatch
):
    """Otherwise parts that can pass would fail their sign-off."""
    monkeypatch.setattr(tables, "_MOST_REPAIRS", 0)
    monkeypatch.setattr(
        tables, "first_missed_case", lambda models, table: max(table.actions) > 1 and models[0]
    )
    node = ehpolicy.load(node_in(tmp_path), {"harvest.panel.power": "2 mW", "storage.capacitance": "4 F"})
    assert max(tables.fit_table(evaluator_for(node.cases).models, SearchBudget()).actions) == 1
