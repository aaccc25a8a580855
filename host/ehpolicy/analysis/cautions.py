"""What a user should know before trusting a policy's figures."""

import math
from collections.abc import Iterator

import numpy as np

from ehpolicy import units
from ehpolicy.analysis.balance import cannot_live
from ehpolicy.analysis.runs import first_sending_frame
from ehpolicy.errors import InputError
from ehpolicy.model import Model
from ehpolicy.model.outcome import Outcome, Replayed, Starts
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.evaluator import Found
from ehpolicy.solver.on_chain import reward_on_a_finer_grid

_GRID_TOLERANCE = 0.01
_MOST_LEVELS_TO_HALVE = 20_000
_SLOW_START_FRAMES, _SLOW_START_S = 100_000, 7 * units.DAY_S
_SHARE_FROM_THE_INITIAL_CHARGE = 0.1
_SHARE_BELOW_THE_TRIAL = 0.05
_SHARE_DEAD = 0.01
_CHARGED = 0.2  # of the store
_TRUSTED_DAYS = 28
_TRUSTED_FRAMES = 1000


def about(outcome: Outcome, starts: Starts) -> Iterator[str]:
    model, actions = outcome.model, list(outcome.policy.actions)
    yield from cannot_live(model)
    yield from _reasons_for_earning_nothing(outcome)
    if not model.actions.allowed[actions].all():
        yield "an action of this policy sends for longer than the frame or a limit on airtime allows"
    if model.actions.driver_range_dbm:
        lowest, highest = model.actions.driver_range_dbm
        for dbm in sorted({round(units.dbm(model.actions.powers_w[number])) for number in actions if number}):
            if not lowest <= dbm <= highest:
                yield (
                    f"a MicroPython board will refuse this table: its driver sets {lowest} to {highest} dBm, "
                    f"not {dbm}; set radio.power, or use your own firmware"
                )
    replayed = outcome.replayed
    yield from _about_the_replay(outcome, replayed) if replayed else _about_the_chain(outcome, starts)


def troubles(outcome: Outcome) -> dict[str, str]:
    """By kind: what may be wrong in any one case, and no limit catches."""
    if not outcome.reward:
        return {"nothing": "the node earns nothing"}
    found = {"trap": "the node can be caught in a trap"} if outcome.traps else {}
    thresholds, actions = outcome.policy.thresholds, outcome.policy.actions
    for zone, level in enumerate(thresholds, 1):
        if level > outcome.model.capacity and actions[zone] != actions[zone - 1]:
            found.setdefault("zone", f"the node never reaches zone {zone}: even a full store reads lower")
    return found | (_troubles_in_a_replay(outcome.model, outcome.replayed) if outcome.replayed else {})


def about_a_costly_limit(key: str, kept: Outcome, left_out: Outcome) -> str:
    rate, free_rate = kept.packets_per_frame, left_out.packets_per_frame
    sends = f"sends {kept.model.grid.show_rate(free_rate)}"
    if kept.reward:
        gain = left_out.reward / kept.reward
        sends += f", {units.times(free_rate / rate)} as many, and earns {units.times(gain)} as much"
    failing = "wakes" if kept.model.has_intervals else "frames"
    prices = [f"{left_out.failure_rate:.2%} of its {failing} fail"] if left_out.failure_rate >= 5e-5 else []
    if left_out.replayed and key == "limits.max_silence":
        prices.append(
            f"it is silent for {units.show(left_out.replayed.passes['longest_silence'].max(), 's')}"
        )
    but = f"; but {' and '.join(prices)}" if prices else ""
    return f"{key} costs much: without that limit the node {sends}{but}"


def about_what_was_left_out(budget: SearchBudget) -> Iterator[str]:
    if budget.left_out:
        yield f"{_stopper(budget)} left out all or part of: {'; '.join(sorted(budget.left_out))}"


def _stopper(budget: SearchBudget) -> str:
    return "Ctrl-C" if budget.interrupted else "--time-limit"


def about_the_search(model: Model, found: Found, budget: SearchBudget) -> Iterator[str]:
    stopper = _stopper(budget) if budget.interrupted or budget.timed_out else None
    if found.trial is None:
        if not found.proven:
            why = f"{stopper} stopped the search" if stopper else "the search ended"
            shortfall = 1 - found.reward / found.upper_bound
            doubt = f"the table is at most {units.percent(shortfall, 3)} below the optimum"
            cure = "; give a long --time-limit to search further" if budget.ran_out_of_work else ""
            yield f"not proven: {why}; {doubt}{cure}"
        return
    if found.pace and found.pace.refusal:
        yield f"policy.pace is not used, so the table is plain: {found.pace.refusal}"
    recording, frame_s = model.harvest.recording, model.spec.frame_s
    assert recording
    frames = int(recording.by_frame(recording.known, frame_s).sum() / frame_s + 0.5)
    days = frames * frame_s / units.DAY_S
    if model.has_intervals and days < _TRUSTED_DAYS:
        cure = f"log at least {_TRUSTED_DAYS} days, and a year outdoors"
        length = model.grid.show_time(frames)
        yield f"the trace is too short to trust: its {length} may miss the worst spells; {cure}"
    elif not model.has_intervals and (days < _TRUSTED_DAYS or (frames < _TRUSTED_FRAMES and days < 360)):
        yield (
            f"the trace is too short to trust: its {frames:,} known frames, {model.grid.show_time(frames)}, "
            f"may miss the worst spells; log at least {_TRUSTED_DAYS} days and {_TRUSTED_FRAMES:,} frames, "
            "and a year outdoors"
        )
    # The held-out days may hold the worst spell, for which the final table has to save.
    if found.trial.final_reward < (1 - _SHARE_BELOW_THE_TRIAL) * found.reward:
        yield (
            f"the final table earns {units.figure(found.trial.final_reward, 4)} on the held-out frames, "
            f"and the trial table that never saw them {units.figure(found.reward, 4)}; "
            "expect the lower figure"
        )
    if not found.trial.held_out_frames:
        yield "no frames were held out, so the reward is that of the frames the table was fitted to"
    if stopper:
        yield f"{stopper} stopped the search, so another run may find another table"


def why_nothing_is_earned(outcome: Outcome) -> str:
    """The likely cause, in brackets, or else nothing."""
    model = outcome.model
    cheapest = 1 + int(np.where(model.actions.allowed, model.needs, np.inf)[1:].argmin())
    if cannot_live(model):
        return " (the harvest does not cover sleep, leakage and waking)"
    if outcome.traps and any(outcome.policy.actions):
        return " (it is caught in a trap)"
    if model.min_level:
        return " (limits.min_voltage lets a zone send only what leaves the store above it)"
    if model.reserves_j[cheapest] > model.costs_j[cheapest]:
        needed = model.grid.show_level(model.needs[cheapest])
        cause = "radio.v_min" if model.actions.v_min else "the sag in storage.esr"
        return f" (with {cause}, a packet needs {needed})"
    if model.spec.limits.failure_rate == 0:
        return " (limits.failure_rate = 0 lets a zone send only what its lowest charge can pay for)"
    return ""


def _reasons_for_earning_nothing(outcome: Outcome) -> Iterator[str]:
    if not any(outcome.policy.actions):
        yield f"this policy is idle in every zone{why_nothing_is_earned(outcome)}"
        return
    for trap in outcome.traps:
        low, high = map(outcome.model.grid.show_level, (trap.lowest_level, trap.highest_level))
        where = f"at {low}" if low == high else f"between {low} and {high}"
        caught = f"{units.percent(trap.chance, 3)} of starts end there"
        if trap.chance > 1 - 1e-9:
            caught = "it ends there once it runs empty" if outcome.reward else "it always ends there"
        yield f"trap: {where} the node earns nothing and never gets out; {caught}"
    if not (outcome.traps or outcome.reward):
        yield f"this policy earns nothing{why_nothing_is_earned(outcome)}"


def _troubles_in_a_replay(model: Model, replayed: Replayed) -> dict[str, str]:
    spec, found, wait = model.spec, {}, first_sending_frame(replayed.history)
    if wait * spec.frame_s > min(spec.limits.max_silence_s or math.inf, max(units.DAY_S, spec.frame_s)):
        first = model.grid.show_time(wait)
        cure = "to shorten it, put the node out charged (storage.initial) or choose a smaller store"
        if spec.limits.max_silence_s and model.initial_level > _CHARGED * model.capacity:
            cure = (
                "its table holds back although the store is charged, so the same spell may break "
                "limits.max_silence once it has sent; to find out, start the trace earlier or the store full"
            )
        found["wait"] = (
            f"the node sends nothing for its first {first}, and that wait counts as no silence; {cure}"
        )
    dead = replayed.dead_share
    if dead > _SHARE_DEAD and spec.limits.max_silence_s is None:
        cure = "if it must report throughout, set limits.max_silence"
        found["dead"] = f"the node is dead for {dead:.0%} of the trace; {cure}"
    if replayed.still_falling:
        found["falling"] = (
            f"after {len(replayed.passes):,} passes over the trace the store is still running down, "
            "so the limits may not hold beyond them; lower storage.initial to find out"
        )
    return found


def _about_the_replay(outcome: Outcome, replayed: Replayed) -> Iterator[str]:
    yield from _troubles_in_a_replay(outcome.model, replayed).values()
    if (gift := -outcome.flows["stored"]) > _SHARE_FROM_THE_INITIAL_CHARGE * replayed.harvest_j > 0:
        share = gift / replayed.harvest_j
        added = units.times(share) if share >= units.MANY_TIMES else f"{share:.0%} to"
        yield (
            f"the node lives partly on its initial charge, which adds {added} "
            "the harvest; use a longer trace, or lower storage.initial"
        )


def _about_the_chain(outcome: Outcome, starts: Starts) -> Iterator[str]:
    model, grid, wait = outcome.model, outcome.model.grid, starts.first_packet_frames
    if min(_SLOW_START_FRAMES, _SLOW_START_S / grid.frame_s) < wait < math.inf:
        yield f"from empty, the first packet takes {grid.show_time(wait)} on average; the reward hides that"
    has_a_v_on = model.spec.store.restart is not None and model.restart_j > 0
    if (has_a_v_on or model.boot_need_j) and outcome.failure_rate > _SHARE_DEAD:
        yield (
            "on a random harvest these figures leave out that a failed node waits for storage.v_on and pays "
            "node.boot, so it will earn less; set limits.failure_rate = 0, or use a trace"
        )
    if model.actions.v_min and outcome.failure_rate > _SHARE_DEAD:
        yield (
            "on a random harvest a packet under radio.v_min counts as a brown-out that empties the store, "
            "so a real node differs; set limits.failure_rate = 0, or use a trace"
        )
    if not grid.has_joules or grid.capacity > _MOST_LEVELS_TO_HALVE:  # without units the quantum is given
        return
    cure = "choose a smaller grid.quantum, or more grid.levels"
    try:
        finer = reward_on_a_finer_grid(model, outcome.policy)
    except InputError:
        yield "the grid is unchecked, because half the quantum cannot be evaluated"
        return
    if abs(finer - outcome.reward) > _GRID_TOLERANCE * max(finer, outcome.reward):
        moves = f"moves the reward from {units.figure(outcome.reward, 4)} to {units.figure(finer, 4)}"
        yield f"the grid is coarse: halving the quantum {moves}; {cure}"
    elif model.is_coarse_for(outcome.policy) and outcome.failure_rate > _GRID_TOLERANCE:
        yield (
            f"the grid is coarse: a level is {grid.show(grid.quantum_j)}, too much to follow a node that "
            f"runs empty, so its reward and failures may be far off; {cure}, or set limits.failure_rate = 0"
        )
