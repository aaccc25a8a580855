"""What a user should know before trusting a policy's figures."""

import math

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.jobs.budget import Budget
from ehpolicy.jobs.results import Evaluation
from ehpolicy.model import Model, Policy
from ehpolicy.scenario import Scenario, refined
from ehpolicy.solver.chain.policy_chain import PolicyChain
from ehpolicy.solver.trace.episodes import DAY_S

_GRID_TOLERANCE = 0.01
_MOST_LEVELS_TO_HALVE = 20_000
_SLOW_START_FRAMES = 100_000
_SHARE_FROM_THE_INITIAL_CHARGE = 0.1
_SHARE_BELOW_THE_TRIAL = 0.05
_SHARE_DEAD = 0.01
_TRUSTED_DAYS = 28
_TRUSTED_FRAMES = 1000


def about(result: Evaluation) -> list[str]:
    scenario = result.internals.model.scenario
    grid, warnings = scenario.grid, _reasons_for_earning_nothing(result)
    if _SLOW_START_FRAMES < result.first_packet_frames < math.inf:
        start = grid.show_time(result.first_packet_frames)
        warnings.append(f"from empty, the first packet takes {start} on average; the reward hides that")
    run = result.replay
    if run and run.dead_frames > _SHARE_DEAD * run.frames and scenario.silence_limit_frames is None:
        warnings.append(
            f"the node is dead for {run.dead_frames / run.frames:.0%} of the trace; "
            "if it must report throughout, set limits.max_silence"
        )
    if not scenario.actions.allowed[result.actions].all():
        warnings.append("an action of this policy sends for longer than radio.duty_cycle or the frame allows")
    if result.energy.stored < -_SHARE_FROM_THE_INITIAL_CHARGE:
        warnings.append(
            f"the node lives partly on its initial charge, which adds {-result.energy.stored:.0%} "
            "to the harvest; use a longer trace, or lower storage.initial"
        )
    return warnings + _beyond_the_driver(result) + _coarse_grid(result)


def _beyond_the_driver(result: Evaluation) -> list[str]:
    actions = result.internals.model.scenario.actions
    if actions.driver_range_dbm is None:
        return []
    lowest, highest = actions.driver_range_dbm
    powers_dbm = {round(units.dbm(actions.powers_w[number])) for number in result.actions if number}
    return [
        f"a MicroPython board will refuse this table: its driver sets {lowest} to {highest} dBm, "
        f"not {dbm}; set radio.power, or use your own firmware"
        for dbm in sorted(powers_dbm)
        if not lowest <= dbm <= highest
    ]


def earns_nothing(result: Evaluation) -> bool:
    """On a trace, over all of it: a solution's own reward is that of the held-out frames."""
    return not (result.replay or result).reward


def why_nothing_is_earned(result: Evaluation) -> str:
    """The likely cause, in brackets, or else nothing."""
    model = result.internals.model
    scenario, actions = model.scenario, model.scenario.actions
    cheapest = 1 + int(np.where(actions.allowed, model.needs, np.inf)[1:].argmin())
    if Budget.of(model).warnings():
        return " (the harvest does not cover sleep, leakage and waking)"
    if result.traps and any(result.actions):
        return " (it is caught in a trap)"
    if actions.reserves[cheapest] > actions.costs[cheapest]:
        needed = scenario.grid.show_level(model.needs[cheapest])
        return f" (with the sag in storage.esr, a packet needs {needed})"
    if scenario.failure_limit == 0:
        return " (limits.failure_rate = 0 lets a zone send only what its lowest charge can pay for)"
    return ""


def _reasons_for_earning_nothing(result: Evaluation) -> list[str]:
    scenario = result.internals.model.scenario
    if not any(result.actions):
        return [f"this policy is idle in every zone{why_nothing_is_earned(result)}"]
    reasons = []
    for trap in result.traps:
        low, high = map(scenario.grid.show_level, (trap.lowest_level, trap.highest_level))
        where = f"at {low}" if low == high else f"between {low} and {high}"
        caught = (
            "it always ends there" if trap.chance > 1 - 1e-9 else f"{trap.chance:.3%} of starts end there"
        )
        if result.reward and trap.chance > 1 - 1e-9:
            caught = "it ends there once it runs empty"
        reasons.append(f"trap: {where} the node earns nothing and never gets out; {caught}")
    return reasons or [f"this policy earns nothing{why_nothing_is_earned(result)}"] * (not result.reward)


def unmet_failure_limit(result: Evaluation) -> list[str]:
    model, policy = result.internals.model, result.internals.policy
    limit = model.scenario.failure_limit
    # With noise, a limit of 0 is a margin of four standard deviations, and a small rate remains.
    if (
        limit is None
        or result.failure_rate <= limit
        or (not limit and model.scenario.sensing.noise and model.permits(policy))
    ):
        return []
    return [f"limits.failure_rate of {limit:g} is not met: {result.failure_rate:.3g} of the frames fail"]


def short_trace(scenario: Scenario) -> list[str]:
    recording = scenario.harvest.recording
    assert recording
    frames = int(recording.known.sum())
    if frames >= _TRUSTED_FRAMES and frames * scenario.grid.frame("frame") >= _TRUSTED_DAYS * DAY_S:
        return []
    return [
        f"the trace is too short to trust: its {frames:,} known frames, {scenario.grid.show_time(frames)}, "
        f"may miss the worst spells; log at least {_TRUSTED_DAYS} days and {_TRUSTED_FRAMES:,} frames, "
        "and a year outdoors"
    ]


def below_the_trial(final_reward: float, trial_reward: float) -> list[str]:
    """The held-out days may hold the worst spell, for which the final table has to save."""
    if final_reward >= (1 - _SHARE_BELOW_THE_TRIAL) * trial_reward:
        return []
    return [
        f"the final table earns {final_reward:.4g} on the held-out frames, and the trial table that never "
        f"saw them {trial_reward:.4g}; expect the lower figure"
    ]


def _coarse_grid(result: Evaluation) -> list[str]:
    """A replay runs in continuous energy, and without units the quantum is part of the question."""
    model, policy = result.internals.model, result.internals.policy
    if result.replay or not result.quantum_j or result.levels > _MOST_LEVELS_TO_HALVE:
        return []
    try:
        finer = Model(refined(model.scenario))
        reward = PolicyChain(finer, Policy(tuple(2 * t for t in policy.thresholds), policy.actions)).reward
    except InputError:
        return ["the grid is unchecked, because half the quantum cannot be evaluated"]
    if abs(reward - result.reward) <= _GRID_TOLERANCE * max(reward, result.reward):
        return []
    return [
        f"the grid is coarse: halving the quantum moves the reward from {result.reward:.4g} to {reward:.4g}; "
        "choose a smaller grid.quantum, or more grid.levels"
    ]
