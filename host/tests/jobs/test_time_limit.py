"""A user's time limit, and Ctrl-C. The clock here counts replayed wakes, so nothing depends on speed."""

import json
import signal
import threading

import pytest

import ehpolicy
from ehpolicy import core
from ehpolicy.cli import main
from ehpolicy.model import Policy, build_model
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.replay import replayer
from report.reviews import logged_node
from support import EXAMPLES, warnings_of

WAKES_A_SECOND = 5000
LIMITS = {"limits.failure_rate": 0, "limits.max_silence": "8 d", "tolerance.capacitance": "20%"}
LIMITS |= {"storage.capacitance": "1.2 F"}


@pytest.fixture
def clock(monkeypatch):
    spent_s, follow, side_by_side = [0.0], core.replay_follow, core.replay_side_by_side

    def counted_exactly(*, runs, **more):
        before = runs["steps"].sum()
        follow(runs=runs, **more)
        spent_s[0] += (runs["steps"].sum() - before) / WAKES_A_SECOND

    def counted_side_by_side(*, lanes, **more):
        side_by_side(lanes=lanes, **more)
        spent_s[0] += lanes["wakes"].sum() / WAKES_A_SECOND

    monkeypatch.setattr(core, "replay_follow", counted_exactly)
    monkeypatch.setattr(core, "replay_side_by_side", counted_side_by_side)
    monkeypatch.setattr("ehpolicy.solver.budget.now_s", lambda: spent_s[0])
    return spent_s


@pytest.fixture
def node(tmp_path):
    return ehpolicy.scenario.changed(logged_node(tmp_path), LIMITS)


@pytest.mark.usefixtures("good_fits", "without_pictures")
def test_the_limit_bounds_a_whole_design_and_the_report_says_what_is_missing(node, clock, tmp_path):
    design = ehpolicy.design(node, tmp_path / "out", time_limit_s=150)
    assert clock[0] < 165
    page, solution = design.report.read_text("utf-8"), design.solution
    assert "--time-limit" in page and "--time-limit" in warnings_of(solution, "left-out")[0]
    assert design.hil.passed and len(solution.cases) == 3 and not solution.unmet_limits
    assert ehpolicy.evaluate(node, table=design.table).replay == solution.replay


@pytest.mark.parametrize("pace", [False, True])
def test_with_no_time_at_all_the_table_is_safe_and_the_bound_holds(node, clock, pace):
    node = ehpolicy.scenario.changed(node, {"policy.pace": pace})
    hurried = ehpolicy.solve(node, time_limit_s=0)
    hurried_s, full = (
        clock[0],
        ehpolicy.solve(ehpolicy.scenario.changed(node, {"policy.pace": False}), time_limit_s=1e9),
    )
    assert hurried.reward > 0 and not hurried.unmet_limits and hurried_s < clock[0] / 3
    assert warnings_of(hurried, "search-stopped")
    assert hurried.upper_bound >= full.upper_bound and not warnings_of(full, "search-stopped")


@pytest.mark.usefixtures("without_pictures")
@pytest.mark.parametrize(
    "stage",
    [
        "solver.on_trace.fit_table",
        "signoff.evaluating.sign_off",
        "hil.checking._drive",
        "jobs.designing.render_page",
    ],
)
def test_ctrl_c_at_any_stage_keeps_the_table(node, tmp_path, monkeypatch, stage):
    module, name = f"ehpolicy.{stage}".rsplit(".", 1)
    usual, pressed = getattr(__import__(module, fromlist=[name]), name), []

    def interrupted(*arguments, **named):
        if not pressed and threading.current_thread().name == "MainThread":
            pressed.append(signal.raise_signal(signal.SIGINT))
        return usual(*arguments, **named)

    monkeypatch.setattr(f"{module}.{name}", interrupted)
    monkeypatch.setattr("ehpolicy.jobs.designing._MOST_FRAMES_CHECKED", 300)
    # Without any time, the page comes soon.
    design = ehpolicy.design(node, tmp_path / "out", time_limit_s=0 if name == "render_page" else None)
    assert pressed and design.hil.passed and ehpolicy.evaluate(node, table=design.table).reward > 0
    if name != "render_page":
        assert "Ctrl-C" in warnings_of(design.solution, "left-out")[0] and design.hil.frames == 100


def test_a_node_check_that_ends_early_is_judged_on_the_frames_that_it_ran(tmp_path, without_pictures, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["design", str(EXAMPLES / "paper.toml"), "-o", str(tmp_path), "--time-limit", "0", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert stop.value.code == 0 and result["hil"]["passed"] and result["hil"]["frames"] == 100
    assert "100 of 10,000" in warnings_of(result, "left-out")[0]


def test_only_a_limit_of_the_users_brings_in_the_clock(clock):
    budget = SearchBudget(1e-9, None)
    clock[0] = 1e6
    assert not budget.exhausted() and not budget.is_half_spent and budget.optional(lambda: 1) == 1
    limited = SearchBudget(1e-9, 30)
    clock[0] += 31
    assert (
        limited.for_another_search().exhausted()
        and limited.optional(lambda: 1, "it") is None
        and limited.left_out == {"it"}
    )


@pytest.mark.parametrize(("flags", "is_a_deadline"), [([], False), (["--time-limit", "30"], True)])
def test_a_command_has_a_deadline_only_where_the_user_gives_one(monkeypatch, flags, is_a_deadline):
    def solution_of(scenario, evaluator, budget):
        raise SystemExit(budget.part(0).is_overdue())

    monkeypatch.setattr("ehpolicy.jobs.solving.solution_of", solution_of)
    with pytest.raises(SystemExit) as stop:
        main(["solve", str(EXAMPLES / "paper.toml"), *flags])
    assert stop.value.code is is_a_deadline


def test_replays_in_batches_equal_those_in_one(node, monkeypatch):
    one = replayer.Replayer(model := build_model(node.nominal))
    tables = replayer.Controllers.of(model, [Policy((), (action,)) for action in range(4)])
    whole = one.first_pass(tables)
    monkeypatch.setattr(replayer, "_STEPS_BETWEEN_CHECKPOINTS", 1)
    assert len(set(whole["packets"])) == 4 and (one.first_pass(tables) == whole).all()
