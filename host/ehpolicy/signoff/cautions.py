"""What a user should know before trusting a policy's figures."""

import math
from collections.abc import Iterator

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model import Model
from ehpolicy.model.outcome import Outcome, Replayed, Starts
from ehpolicy.notices import Notice
from ehpolicy.signoff.balance import cannot_live
from ehpolicy.signoff.recovery import why_it_never_recovers
from ehpolicy.signoff.runs import first_sending_frame
from ehpolicy.solver.on_chain import reward_on_a_finer_grid

_GRID_TOLERANCE = 0.01
_MOST_LEVELS_TO_HALVE = 20_000
_SLOW_START_FRAMES, _SLOW_START_S = 100_000, 7 * units.DAY_S
_SHARE_FROM_THE_INITIAL_CHARGE = 0.1
_SHARE_DEAD = 0.01


def about(outcome: Outcome, starts: Starts) -> Iterator[Notice]:
    model, actions = outcome.model, list(outcome.policy.actions)
    yield from cannot_live(model)
    yield from _reasons_for_earning_nothing(outcome)
    yield from troubles(outcome)
    if model.actions.driver_range_dbm:
        lowest, highest = model.actions.driver_range_dbm
        for dbm in sorted({round(units.dbm(model.actions.powers_w[number])) for number in actions if number}):
            if not lowest <= dbm <= highest:
                yield (
                    Notice(
                        "power-beyond-the-driver",
                        "a MicroPython board will refuse this table: "
                        f"its driver sets {lowest} to {highest} dBm, "
                        f"not {dbm}; set radio.power, or use your own firmware",
                    )
                )
    replayed = outcome.replayed
    yield from _about_the_replay(outcome, replayed) if replayed else _about_the_chain(outcome, starts)


def troubles(outcome: Outcome) -> Iterator[Notice]:
    """Return what may be wrong in any one case, and no limit catches."""
    model, (thresholds, actions) = outcome.model, outcome.policy[:2]
    if model.spec.limits.recovery_s is None and (cause := why_it_never_recovers(outcome)):
        yield Notice("never-recovers", cause)
    for zone, level in enumerate(thresholds, 1):
        if level > model.capacity and actions[zone] != actions[zone - 1]:
            yield Notice(
                "zone-out-of-reach", f"the node never reaches zone {zone}: even a full store reads lower"
            )
            break
    if outcome.replayed:
        yield from _troubles_in_a_replay(model, outcome.replayed)


def about_a_costly_limit(key: str, kept: Outcome, left_out: Outcome) -> Notice:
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
    return Notice("costly-limit", f"{key} costs much: without that limit the node {sends}{but}")


def why_nothing_is_earned(outcome: Outcome) -> str:
    """The likely cause, in brackets, or else nothing."""
    model = outcome.model
    cheapest = 1 + int(np.where(model.actions.allowed, model.needs, np.inf)[1:].argmin())
    if cannot_live(model):
        return " (the harvest does not cover sleep, leakage and waking)"
    if outcome.replayed and not model.initial_j and outcome.replayed.passes["packets"][1:].any():
        return " (it starts empty, and first sends after the trace has ended; give storage.initial)"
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


def _reasons_for_earning_nothing(outcome: Outcome) -> Iterator[Notice]:
    if not any(outcome.policy.actions):
        yield Notice("earns-nothing", f"this policy is idle in every zone{why_nothing_is_earned(outcome)}")
        return
    for trap in outcome.traps:
        low, high = map(outcome.model.grid.show_level, (trap.lowest_level, trap.highest_level))
        where = f"at {low}" if low == high else f"between {low} and {high}"
        caught = f"{units.percent(trap.chance, 3)} of starts end there"
        if trap.chance > 1 - 1e-9:
            caught = "it ends there once it runs empty" if outcome.reward else "it always ends there"
        yield Notice("trap", f"trap: {where} the node earns nothing and never gets out; {caught}")
    if not (outcome.traps or outcome.reward):
        yield Notice("earns-nothing", f"this policy earns nothing{why_nothing_is_earned(outcome)}")


def _troubles_in_a_replay(model: Model, replayed: Replayed) -> Iterator[Notice]:
    spec, wait = model.spec, first_sending_frame(replayed.history)
    is_long = wait * spec.frame_s > min(spec.limits.max_silence_s or math.inf, max(units.DAY_S, spec.frame_s))
    if is_long and not (model.initial_j > 0 and spec.limits.max_silence_s):
        cure = "to shorten that, put it out with more charge (storage.initial) or choose a smaller store"
        yield Notice(
            "slow-start", f"the node sends nothing for its first {model.grid.show_time(wait)}; {cure}"
        )
    dead = replayed.dead_share
    if dead > _SHARE_DEAD and spec.limits.max_silence_s is None and not spec.limits.must_live:
        cure = "if it must report throughout, set limits.max_silence"
        yield Notice("often-dead", f"the node is dead for {dead:.0%} of the trace; {cure}")


def _about_the_replay(outcome: Outcome, replayed: Replayed) -> Iterator[Notice]:
    if (gift := -outcome.flows["stored"]) > _SHARE_FROM_THE_INITIAL_CHARGE * replayed.harvest_j > 0:
        share = gift / replayed.harvest_j
        added = units.times(share) if share >= units.MANY_TIMES else f"{share:.0%} to"
        yield (
            Notice(
                "lives-on-initial-charge",
                f"the node lives partly on its initial charge, which adds {added} "
                "the harvest; use a longer trace, or lower storage.initial",
            )
        )


def _about_the_chain(outcome: Outcome, starts: Starts) -> Iterator[Notice]:
    model, grid, wait = outcome.model, outcome.model.grid, starts.first_packet_frames
    if min(_SLOW_START_FRAMES, _SLOW_START_S / grid.frame_s) < wait < math.inf:
        yield Notice(
            "slow-start",
            f"from empty, the first packet takes {grid.show_time(wait)} on average; the reward hides that",
        )
    if not grid.has_joules or grid.capacity > _MOST_LEVELS_TO_HALVE:  # without units the quantum is given
        return
    cure = "choose a smaller grid.quantum, or more grid.levels"
    try:
        finer = reward_on_a_finer_grid(model, outcome.policy)
    except InputError:
        yield Notice("grid-unchecked", "the grid is unchecked, because half the quantum cannot be evaluated")
        return
    if abs(finer - outcome.reward) > _GRID_TOLERANCE * max(finer, outcome.reward):
        moves = f"moves the reward from {units.figure(outcome.reward, 4)} to {units.figure(finer, 4)}"
        yield Notice("coarse-grid", f"the grid is coarse: halving the quantum {moves}; {cure}")
    elif model.is_coarse_for(outcome.policy) and outcome.failure_rate > _GRID_TOLERANCE:
        yield (
            Notice(
                "coarse-grid",
                f"the grid is coarse: a level is {grid.show(grid.quantum_j)}, too much to follow a node "
                f"that runs empty, so its reward and failures may be far off; "
                f"{cure}, or set limits.failure_rate = 0",
            )
        )
