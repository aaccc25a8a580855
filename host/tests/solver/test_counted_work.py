"""A proof that cannot close ends on its work, whatever the clock says and however its threads take turns."""

import itertools
import json
import time

import numpy as np
import pytest

import ehpolicy
from ehpolicy import core
from ehpolicy.cli import main
from ehpolicy.model import Policy, build_model
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.banded import Factored
from ehpolicy.solver.chain.policy_chain import PolicyChain
from ehpolicy.solver.proof.tree import Tree, Workers, proof_model_of
from ehpolicy.solver.space import Space
from support import EXAMPLES, warnings_of

PAPER = EXAMPLES / "paper.toml"
HARD = {"sensor.zones": 8, "sensor.thresholds": "optimal"}


@pytest.fixture(autouse=True)
def _little_work(monkeypatch):
    monkeypatch.setattr("ehpolicy.solver.budget.PROOF_WORK", 1.5e9)


def test_neither_a_jumping_clock_nor_a_slow_worker_changes_the_result(monkeypatch):
    scenario, explore, trees = ehpolicy.load(PAPER, HARD), Tree.explore, {}
    calm = ehpolicy.solve(scenario)

    def delayed(tree, **arguments):
        trees.setdefault(tree, len(trees))
        if trees[tree] % 2:
            time.sleep(0.002)
        return explore(tree, **arguments)

    monkeypatch.setattr(Tree, "explore", delayed)
    monkeypatch.setattr("ehpolicy.solver.budget.now_s", itertools.count(step=3600).__next__)
    busy = ehpolicy.solve(scenario)
    assert len(trees) > 2 and busy.solve_s > 3600 and not calm.proven
    assert (busy.outcome.policy, busy.upper_bound) == (calm.outcome.policy, calm.upper_bound)


def test_a_search_that_runs_out_of_work_says_how_to_get_more_and_that_helps(monkeypatch, capsys):
    def solved(*flags):
        with pytest.raises(SystemExit):
            main(["solve", str(PAPER), "--set", "sensor.zones=12", "--json", *flags])
        return json.loads(capsys.readouterr().out)

    monkeypatch.setattr("ehpolicy.solver.budget.PROOF_WORK", 1)
    short, long = solved(), solved("--time-limit", "1e6")
    assert not short["proven"] and "--time-limit" in warnings_of(short, "not-proven")[0]
    assert long["proven"] and short["reward"] <= long["reward"] <= short["upper_bound"]


def test_ctrl_c_reaches_into_a_call_of_the_core_and_leaves_a_valid_bound():
    model, budget = (
        build_model(ehpolicy.load(PAPER, {"sensor.zones": 24, "sensor.thresholds": "optimal"}).nominal),
        SearchBudget(),
    )
    space = Space(model)
    proof_model = proof_model_of(model, space.actions, initial_level=model.initial_level)
    workers = Workers(proof_model, np.array([space.lowest, space.highest]), budget)

    def explore_until_stopped(tree):
        while not tree.stop[0]:
            time.sleep(0.01)
        return tree, tree.explore(cutoff=0.0, patience=core.QUICK_PATIENCE, sweeps=10**9)

    budget.interrupt()
    [(tree, explored)] = workers.run_a_round(explore_until_stopped)
    assert explored.sweeps == 1 and tree.depth == 2
    assert tree.bound >= ehpolicy.solve(ehpolicy.load(PAPER, {"sensor.zones": "perfect"})).reward


def test_a_large_chain_is_eliminated_in_several_calls(monkeypatch):
    large = {"storage.capacity": 3000, "harvest.mean": 400, "harvest.max": 1500, "grid.euler_steps": None}
    model, eliminate, rows = build_model(ehpolicy.load(PAPER, large).nominal), core.banded_eliminate, []

    def noted(**arguments):
        rows.append(arguments["rows_done"])
        return eliminate(**arguments)

    monkeypatch.setattr(core, "banded_eliminate", noted)
    chain = PolicyChain(model, Policy((1500,), (100, 1200)))
    [(_, states, stationary)] = Factored(chain.matrix()).closed_classes(0)
    matrix, shares, after = chain.matrix(), np.zeros(3001), np.zeros(3001)
    shares[states] = stationary
    for state, first, last, base in zip(range(3001), matrix.first, matrix.last, matrix.base, strict=True):
        after[first : last + 1] += shares[state] * matrix.cells[base + first : base + last + 1]
    assert len(rows) > 1 and after == pytest.approx(shares, rel=1e-9, abs=1e-18)
