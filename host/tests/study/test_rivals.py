"""AsTAR++, ENO-MAX and a user's own policy."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.core.calling import _ffi, _library
from ehpolicy.model import Policy, build_model
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.study import rivals
from weather import CELL_NODE, outdoors, sunlight_uw, sunny

ASTAR = rivals.tunings_of(
    target=0.8,
    least_j=0.01,
    most_j=100,
    at_dawn=0.2,
    full=0.97,
    jump=5,
    step=1.1,
    at_dusk_j=1,
    at_night_j=50,
    dawn_rise=0.02,
    dusk_s=7000,
)
ENO_MAX = rivals.tunings_of(target=0.6, most_j=1, learning=0.05, smoothing=0.01, directness=1, period_s=1)


def law(name, tuning):
    """One of the core's laws, which only the replay calls there, and a fresh memory for it."""
    memory = _ffi.new("RivalMemory *")
    return partial(getattr(_library, name), _ffi.from_buffer("Tuning *", tuning), memory), memory


def test_astar_jumps_while_the_charge_moves_away_from_its_target_and_steps_back_otherwise():
    budget_j, _ = law("astar_budget_j", ASTAR)
    budgets = [
        budget_j(not hour, charge, 3600) for hour, charge in enumerate([0.8, 0.85, 0.84, 0.7, 0.72, 0.99])
    ]
    assert budgets == approx([1, 5, 5 / 1.1, 1 / 1.1, 1, 100])


def test_astar_ramps_its_target_down_at_night_and_learns_the_nights_length():
    (budget_j, memory), night = law("astar_budget_j", ASTAR), [0.8 - 0.01 * hour for hour in range(9)]
    budgets = [budget_j(not hour, charge, 3600) for hour, charge in enumerate([*night, 0.9])]
    # The second hour of falling is dusk. The target then falls by 0.05 an hour, staying under the charge.
    assert budgets[1:9] == approx([0.2, *(1.1**hour for hour in range(1, 8))])
    assert memory.night_s == approx(0.7 * 12 * 3600 + 0.3 * 8 * 3600)


def test_eno_max_learns_the_duty_that_holds_its_target():
    (budget_j, _), charge = law("eno_max_budget_j", ENO_MAX), 0.3
    for step in range(3000):
        duty = budget_j(not step, charge, 60)
        charge = min(max(charge + 0.1 * (0.35 - duty), 0), 1)
    assert (charge, duty) == approx((0.6, 0.35), abs=0.01)


def test_a_users_policy_runs_beside_rivals_that_are_tuned_for_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(rivals, "evaluations_for", lambda wakes: 240)  # as few as a long trace gets
    changes = {"storage.capacitance": "0.4 F", "limits.max_silence": "1 h", "tolerance.reading": "2%"}
    scenario = sunny(tmp_path, changes, sunlight_uw(8))
    table = ehpolicy.export(ehpolicy.solve(scenario))
    node, calls = ehpolicy.Controller(table), []

    def as_the_table(time_s, reading):
        calls.append((time_s, reading))
        return np.int64(node.wake(reading).action)

    own = {"mine": as_the_table, "wild": lambda time_s, reading: 6, "mute": lambda time_s, reading: 0}
    result = ehpolicy.replay(scenario, table, policies=own)
    runs = result.policies
    assert runs["mine"] == runs["table"] and calls[0] == (0, 3000)
    assert [time_s for time_s, _ in calls] == list(range(0, 8 * 86_400, 3600))
    assert runs["wild"].failures and runs["wild"].dead_frames and not runs["mute"].packets
    assert set(result.outside_limits) & {"mine", "wild", "mute", "astar", "eno_max"} == {"wild", "mute"}
    assert result.as_dict()["policies"]["mine"]["packets"] == runs["table"].packets
    for rival in ("astar", "eno_max"):
        assert (
            max(runs["fixed"].reward, 0.9 * runs["table"].reward)
            < runs[rival].reward
            < runs["clairvoyant"].reward
        )


@pytest.mark.parametrize(
    ("policies", "cause"),
    [
        ([len], "policies: .* cannot be used"),
        ({"mine": 3}, "'mine': 3} cannot be used"),
        ({"mine": lambda reading: 1}, "'mine' must take the time and the reading"),
        ({"astar": max}, "name of one of ehpolicy's own"),
        ({"mine": lambda time_s, reading: 5 if time_s else 1}, "returned 5 at 300 s.*0 .idle. to 4"),
        ({"mine": lambda time_s, reading: -1}, "returned -1"),
        ({"mine": lambda time_s, reading: 1.5}, "returned 1.5"),
        ({"mine": lambda time_s, reading: None}, "returned None"),
    ],
)
def test_a_bad_policy_is_named(tmp_path, policies, cause):
    scenario = outdoors(tmp_path, CELL_NODE, sun=sunlight_uw(2))
    table = ehpolicy.export(ehpolicy.evaluate(scenario, [0, 3], thresholds=[20]))
    with pytest.raises(ehpolicy.InputError, match=cause):
        ehpolicy.replay(scenario, table, policies=policies)


def test_a_tuning_that_falls_in_the_exact_replay_gives_way_to_the_next(tmp_path):
    case = sunny(tmp_path, {"limits": None}, sunlight_uw(4)).nominal
    model, flattering = build_model(case), build_model(case.with_harvest_times(1000))
    settings = Controllers.of(model, [Policy((), (action,)) for action in (0, len(model.costs) - 1)])
    scorer = Scorer([flattering], for_tables=False)
    assert [rivals._best_of(settings, scorer, one).actions[0, 0] > 0 for one in (flattering, model)] == [1, 0]
