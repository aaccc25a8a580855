"""Asking for pace: what comes of it, and when the plain table stands."""

import re
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.jobs.reviewing import likely_pace_gain
from ehpolicy.model import build_model
from ehpolicy.model.tables import policy_of, table_of
from ehpolicy.signoff.text import terminal
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.fit.evolution import Evolution, Parameter
from ehpolicy.solver.fit.paced_space import PARAMETERS, PacedSpace, paced_actions
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import SearchCase, first_pass
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.study.replaying import own_pass
from ehpolicy.table.pace import PaceState
from support import EXAMPLES
from weather import CELL_NODE, outdoors, sunlight_uw, sunny

pytestmark = pytest.mark.usefixtures("without_advice")

PACE = {"policy.pace": True}
SMALL = {"storage.capacitance": "0.4 F", "limits.max_silence": "1 h", "tolerance.reading": "2%"}
SEASONS_UW = sunlight_uw(60) * np.repeat(np.geomspace(3, 0.5, 60), 24)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pace")


@pytest.fixture(scope="module")
def scenario(folder):
    return sunny(folder, SMALL | PACE, SEASONS_UW)


@pytest.fixture(scope="module")
def design(scenario, folder):
    return ehpolicy.design(scenario, folder / "design")


def test_a_paced_design_earns_more_as_safely_and_its_report_shows_that(design, scenario, tmp_path):
    """One test, since a design takes seconds and each worker would make its own."""
    solution, table = design.solution, ehpolicy.read_table(design.table)
    plain_scenario = sunny(tmp_path, SMALL, SEASONS_UW)
    plain = ehpolicy.solve(plain_scenario)
    assert solution.paced and table.pace and solution.pace_gain > 0.02 and design.hil.passed
    assert solution.unmet_limits == [] and solution.replay.reward > 1.02 * plain.replay.reward
    assert solution.margins.harvest >= min(plain.margins.harvest, 0.35) > 0.1
    assert ehpolicy.evaluate(scenario, table=table).replay == solution.replay
    assert len(table.to_bytes()) <= 51
    assert "allowed from" in terminal.evaluation(solution)

    page = design.report.read_text("utf-8")
    assert "Allowed from" in page and "the time of day pick the zone" in page
    assert design.likely_pace_gain is None

    unseen = sunny(tmp_path, SMALL, sunlight_uw(60, seed=7) * np.repeat(np.geomspace(0.7, 3, 60), 24))
    rewards = [ehpolicy.evaluate(unseen, table=one).reward for one in (table, ehpolicy.export(plain))]
    assert rewards[0] > 1.02 * rewards[1]

    assert not {"paced", "pace_gain"} & set(plain.as_dict())
    hinted = likely_pace_gain(evaluator_for(plain_scenario.cases), plain)
    assert 0.03 <= hinted <= solution.replay.reward / plain.replay.reward - 1


def test_a_cell_with_intervals_is_paced(tmp_path):
    intervals = ["5 min", "10 min", "20 min", "40 min", "90 min", "6 h"]
    changes = {"storage.capacity": "8 mAh", "radio.intervals": intervals, "tolerance.capacity": "-20%"}
    scenario = outdoors(tmp_path, CELL_NODE, changes | PACE, sun=2 * SEASONS_UW[: 30 * 24])
    solution = ehpolicy.solve(scenario)
    table = ehpolicy.export(solution)
    assert solution.paced and table.has_intervals and solution.outcome.model.permits(solution.outcome.policy)
    assert ehpolicy.check_node(scenario, table=table, frames=1500).passed


@pytest.mark.parametrize(
    ("power_uw", "changes", "reason"),
    [
        (sunlight_uw(7), {}, "7 days has too few held-out days"),
        (np.full(24 * 20, 800.0), {}, "on the held-out days .* (less|no more), and pace must add"),
        (sunlight_uw(20), {"radio.packets": [4]}, "needs two actions"),
        (sunlight_uw(20), {"harvest.holdout": 0.01}, "raise harvest.holdout"),
        (np.zeros(24 * 14), {"storage.leakage": None, "limits.recovery": False}, "no paced table"),
        (sunlight_uw(20, range(5, 15)), {"limits.max_silence": "1 h", "node.sleep": "20 uW"}, "builds on"),
        (sunlight_uw(20), {"sensor": {"thresholds": ["2.5 V", "3.3 V"]}}, "does not apply.*status pins"),
        (sunlight_uw(20), {"sensor.range": ["2.5 V", "3.3 V"]}, "does not apply.*status pins"),
        (sunlight_uw(20), {"harvest.order": "iid", "grid.levels": 30}, "does not apply.*random harvest"),
    ],
)
def test_the_plain_table_stands_and_says_why(tmp_path, power_uw, changes, reason):
    changes = {"sensor.zones": 2} | changes
    asked, plain = (ehpolicy.solve(sunny(tmp_path, changes | pace, power_uw)) for pace in (PACE, {}))
    assert asked.paced is False
    assert ehpolicy.export(asked, force=True) == ehpolicy.export(plain, force=True)
    (warning,) = set(asked.warnings) - set(plain.warnings)
    assert warning.code == "pace-not-used" and re.search(reason, warning)


def test_a_paced_table_is_refused_on_a_random_harvest():
    scenario = ehpolicy.load(EXAMPLES / "solar-lora.toml", {"harvest.order": "iid"})
    with pytest.raises(ehpolicy.InputError, match=r"it is paced.*in time order"):
        ehpolicy.evaluate(scenario, table=EXAMPLES / "solar-lora.ehp")


INTERVALS = {"frame": None, "radio": {"actions": [{"cost": "20 mJ"}], "intervals": ["1 min", "4 min", "1 h"]}}
NO_VOLTS = {"storage": {"capacity": "3 J"}, "tolerance.capacity": "30%"}
NODES = {
    "packets": {"frame": "10 min", "radio.actions": [{"cost": "2 mJ"}], "tolerance.reading": "3%"},
    "intervals": INTERVALS,
    "hysteresis": INTERVALS | {"sensor.hysteresis": "60 mV"},
    "no voltage": NO_VOLTS,
    "few levels": NO_VOLTS | {"grid.levels": 12},
    "large packets": {"storage.capacitance": "0.1 F", "tolerance.capacitance": "30%"},
}


@pytest.mark.parametrize("name", NODES)
def test_any_settings_keep_the_promise_and_are_scored_as_the_node_will_run_them(tmp_path, name):
    model, random = (
        build_model(sunny(tmp_path, NODES[name], sunlight_uw(10, dark_days=(5, 6))).nominal),
        Random(0),
    )
    exact, quick = Replayer(model), SearchCase(model)
    mean_j = exact.harvest_j() / exact.frames
    space, errors = PacedSpace(model, paced_actions(model, mean_j), mean_j), []
    for _ in range(12):
        policy = space.policy(
            np.array([random.uniform(one.lowest, one.highest) for one in PARAMETERS.values()])
        )
        table, controller = table_of(model, policy), Controllers.of(model, [policy])
        assert model.permits(policy)
        assert policy_of(model, table).pacing == policy.pacing
        for corner in (model, *model.corners):
            assert not Replayer(corner).first_pass(controller.for_case(corner))["failures"].any()
        rewards = [
            runs["reward"][0] for runs in (exact.first_pass(controller), first_pass(controller, quick))
        ]
        errors.append(abs(rewards[1] - rewards[0]) / (rewards[0] or 1))
    # A wild table can turn a hair of charge into another hour's sleep, so not all agree.
    is_steady = name in ("packets", "no voltage", "few levels")  # its wakes keep to whole frames
    median, outliers = (0.003, 1) if is_steady else (0.01, 3)
    assert np.median(errors) < median and (np.array(errors) > 0.03).sum() <= outliers


def test_a_reset_each_day_is_a_new_controller_each_day():
    scenario = ehpolicy.load(EXAMPLES / "solar-lora.toml", {"harvest.repeat": False, "tolerance": None})
    table, model = ehpolicy.read_table(EXAMPLES / "solar-lora.ehp"), build_model(scenario.nominal)
    controller = replace(Controllers.of(model, [policy_of(model, table)]), daily_reset_s=4 * 3600.0)
    replayer, node = Replayer(model), ehpolicy.Controller(table)

    def resetting(time_s, reading):
        nonlocal node
        node = ehpolicy.Controller(table) if time_s % 86_400 == 4 * 3600 else node
        return node.wake(reading).action

    replayer.node = replace(replayer.node, pass_ticks=96 * 20)
    expected, found = own_pass(replayer, "mine", resetting)[0], replayer.first_pass(controller)
    assert found["packets"] == expected["packets"]
    assert PaceState(*found[list(PaceState._fields)][0].tolist()) == node.state


def test_the_evolution_finds_a_peak_within_its_bounds():
    parameters = [
        Parameter(0, 1, -5, 5),
        Parameter(1, 1, 1e-3, 1e3, logarithmic=True),
        Parameter(0, 1, -1, 1),
    ]
    evolution = Evolution(parameters, np.array([0.0, 1.0, 0.0]), 600, population=12)
    for generation in evolution:
        x, y, z = generation.T
        evolution.rank(10 - (x - 2) ** 2 - np.log(y / 50) ** 2 + z)
    assert np.median(generation, axis=0) == approx([2, 50, 1], rel=0.03)
