"""The best policy: proven on the chain, or fitted to a trace and tested on frames that were held out."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S
from ehpolicy.jobs import cautions
from ehpolicy.jobs.evaluating import evaluation_of
from ehpolicy.jobs.results import Solution
from ehpolicy.model import Model, Policy
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.build import blaming
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.proof.exact_level import best_for_exact_level
from ehpolicy.solver.proof.optimum import Found, best_for_zones
from ehpolicy.solver.trace.clairvoyant import clairvoyant_reward
from ehpolicy.solver.trace.episodes import held_out
from ehpolicy.solver.trace.fitting import fit_table, for_each_level
from ehpolicy.solver.trace.replay import Replayed, Replayer

Progress = Callable[[str], None]


class _Fitted(NamedTuple):
    policy: Policy
    test: Replayed
    """Of a table fitted without these frames, if any were held out."""
    held_out_frames: int
    final_reward: float
    """Of `policy`, on the frames of the test."""


def solve(
    scenario: Scenario,
    *,
    gap: float = DEFAULT_GAP,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    progress: Progress | None = None,
) -> Solution:
    """The best policy. At the time limit, or on Ctrl-C, it is the best so far, with a bound."""
    budget = SearchBudget(gap, time_limit_s, progress)
    with budget.ending_on_ctrl_c():
        return solution_of(Model(scenario), budget)


def solution_of(model: Model, budget: SearchBudget) -> Solution:
    with blaming(model.scenario.path):
        if model.scenario.harvest.in_time_order:
            return _for_the_trace(model, budget)
        found = best_in_chain(model, budget)
        solve_s, result = budget.elapsed_s, evaluation_of(model, found.policy)
    if not found.proven:
        shortfall = 1 - found.reward / found.upper_bound
        result.warnings.append(
            f"not proven: {_why_stopped(budget)}; the table is at most {shortfall:.3%} below the optimum"
        )
    return Solution(
        **vars(result),
        upper_bound=found.upper_bound,
        proven=found.proven,
        held_out_frames=None,
        solve_s=solve_s,
    )


def best_in_chain(model: Model, budget: SearchBudget, start: Policy | None = None) -> Found:
    perfect = model.scenario.sensing.perfect
    return best_for_exact_level(model, budget) if perfect else best_for_zones(model, budget, start)


def _for_the_trace(model: Model, budget: SearchBudget) -> Solution:
    replayer = Replayer(model)
    policy, test, held_out_frames, final_reward = _fit_and_test(replayer, budget)
    bound = max(clairvoyant_reward(replayer, test.arrivals), test.reward)
    solve_s, result = budget.elapsed_s, evaluation_of(model, policy)
    warnings = result.warnings + cautions.short_trace(model.scenario)
    warnings += cautions.below_the_trial(final_reward, test.reward)
    if not held_out_frames:
        warnings.append(
            "no frames were held out, so the reward is that of the frames the table was fitted to"
        )
    if budget.interrupted or budget.timed_out:
        warnings.append(f"{_why_stopped(budget)}, so another run may find another table")
    result = replace(result, reward=test.reward, failure_rate=test.failure_rate, warnings=warnings)
    return Solution(
        **vars(result), upper_bound=bound, proven=False, held_out_frames=held_out_frames, solve_s=solve_s
    )


def _fit_and_test(replayer: Replayer, budget: SearchBudget) -> _Fitted:
    scenario = replayer.model.scenario
    recording = scenario.harvest.recording
    assert recording
    arrivals = recording.quanta
    kept_back = held_out(len(arrivals), scenario.grid.frame("frame"), recording.holdout)
    policy = fit_table(replayer, arrivals[~kept_back], budget)
    test = replayer.replay(policy, arrivals[kept_back] if kept_back.any() else arrivals)
    if kept_back.any():
        policy = fit_table(replayer, arrivals, budget, start=policy)
    final_reward = replayer.replay(policy, test.arrivals).reward
    policy = for_each_level(replayer.model, policy) if scenario.sensing.perfect else policy
    return _Fitted(policy, test, int(kept_back.sum()), final_reward)


def _why_stopped(budget: SearchBudget) -> str:
    if budget.interrupted:
        return "Ctrl-C stopped the search"
    return "--time-limit stopped the search" if budget.timed_out else "the search ended"
