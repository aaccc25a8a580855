"""The figures of Biason and Zorzi's paper, and those of an independent dense implementation."""

import json
from pathlib import Path

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.scenario import parse_overrides
from scenario.writing import charged, example, model_of

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
CLOSED_FORM = {"grid.euler_steps": None}


def rows(job):
    return pytest.mark.parametrize("row", REFERENCE[job], ids=lambda row: " ".join(row["set"])[:60])


def scenario_in(row):
    return example(row["scenario"], parse_overrides(row["set"]))


def stored_from_empty(scenario):
    return charged(model_of(scenario), 0.0, 50.0)


def test_what_fifty_quanta_put_into_an_empty_store():
    assert round(stored_from_empty(example("paper")), 1) == 6.3
    assert stored_from_empty(example("paper")) == approx(6.266, abs=5e-4)
    assert stored_from_empty(example("paper", CLOSED_FORM)) == approx(6.870, abs=5e-4)


@pytest.mark.parametrize(
    ("zones", "published", "closed_form"),
    [(1, 0.0488, 0.058269), (2, 0.1655, 0.165523), (3, 0.1670, 0.166802), ("perfect", 0.1714, 0.171336)],
)
def test_the_published_rewards_and_those_of_the_closed_form(zones, published, closed_form):
    assert round(ehpolicy.solve(example("paper", {"sensor.zones": zones})).reward, 4) == published
    exact = ehpolicy.solve(example("paper", {"sensor.zones": zones} | CLOSED_FORM))
    assert round(exact.reward, 6) == closed_form


@pytest.mark.parametrize("overrides", [{}, CLOSED_FORM])
def test_the_ideal_batterys_table_earns_nothing_on_the_real_one(overrides):
    table = ehpolicy.compare(example("paper", overrides)).policies["ideal_on_real"]
    assert (table.actions, table.reward) == ([11, 28], 0)


def test_the_best_single_action_starts_slowly():
    scenario = example("paper", {"sensor.zones": 1} | CLOSED_FORM)
    best = ehpolicy.solve(scenario)
    assert (best.actions, round(best.cold_start_frames)) == ([6], 823)
    assert round(ehpolicy.evaluate(scenario, [5]).cold_start_frames) == 114


@rows("solve")
def test_solve(row):
    scenario = scenario_in(row)
    best = ehpolicy.solve(scenario, time_limit_s=600)
    assert best.proven
    assert best.reward == approx(row["reward"], rel=1e-6)
    if "actions" in row and (best.thresholds, best.actions) != (row["thresholds"], row["actions"]):
        tied = ehpolicy.evaluate(scenario, row["actions"], thresholds=row["thresholds"])
        assert tied.reward == approx(best.reward, rel=1e-9)
        assert best.thresholds == row["thresholds"] or "sensor.thresholds=optimal" in row["set"]


@rows("evaluate")
def test_evaluate(row):
    assert ehpolicy.evaluate(scenario_in(row), row["actions"]).reward == approx(row["reward"], rel=1e-6)


@rows("compare")
def test_compare(row):
    compared = ehpolicy.compare(scenario_in(row))
    assert compared.bounds == approx(row["bounds"], rel=1e-6)
    for name, expected in row["policies"].items():
        policy = compared.policies[name]
        assert policy.reward == approx(expected["reward"], rel=1e-6), name
        assert policy.actions == expected.get("actions", policy.actions), name
