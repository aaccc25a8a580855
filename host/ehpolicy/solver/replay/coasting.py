"""The replay's inner loop: decisions, and for a search a shortcut through frames in which nothing happens.

In most frames the node is alive, pays with room to spare, and cannot spill before a dark part of the frame.
Then neither the times of its packets nor the order of the light matter, and it can coast: one store step,
with no count of where the energy goes. That is five times as fast as `live_frame`.
"""

import math

import numpy as np

from ehpolicy.model.compiled import inlined, step
from ehpolicy.model.frame import Hardware, Run, Runs, boot_if_able, note_silence, reading
from ehpolicy.model.spec import Floats
from ehpolicy.model.store import charge_roughly
from ehpolicy.solver.replay.controllers import Controllers, decide, observe

NO_ACTION = -1
# Where the efficiency varies, spaced packets coast only while they take up to this share of the store.
_SMALL_ACTION = 0.1


@step
def next_decisions(
    node: Hardware,
    controllers: Controllers,
    deviates: Floats,
    runs: Runs,
    place: tuple[int, int, int],
    coasting: bool,
    above_j: float,
) -> tuple[int, int]:
    """Go on until a run has a frame to live, and leave it its `action`. Runs that coast began at frame 0.

    `place` is (turns taken, turns in all, the harvest's step), and the first and last come back.
    The runs advance side by side, so that the processor can overlap their steps.
    """
    (turn, turns, first_step), power_w, headroom_j, all_coast = place, 0.0, -math.inf, True
    while all_coast and turn < turns:
        if coasting:
            first_step, power_w, headroom_j = _frame_harvest(node, turn, first_step)
        turn, going = turn + 1, False
        for index in range(len(runs)):
            run = runs[index]
            run["action"] = NO_ACTION
            if run["stopped"] or run["frame"] == node.frames:
                continue
            boot_if_able(node, run)
            seen = reading(node, run["level"], deviates[run["frame"], 0] if len(deviates) else 0.0)
            action, going = (
                decide(node, controllers, min(index, len(controllers.actions) - 1), run, seen),
                True,
            )
            if not (
                run["level"] <= headroom_j and _coast(node, run, action, power_w, controllers.has_hysteresis)
            ):
                run["action"], run["step"], all_coast = action, max(run["step"], first_step), False
                continue
            if controllers.has_hysteresis:
                after_sending(node, controllers, deviates, index, run)
            if run["level"] > above_j:
                run["stopped"] = 1
        all_coast &= going
    return turn, first_step


@inlined
def after_sending(node: Hardware, controllers: Controllers, deviates: Floats, index: int, run: Run) -> None:
    seen = reading(node, run["trough"], deviates[run["frame"] - 1, 1] if len(deviates) else 0.0)
    observe(controllers, min(index, len(controllers.actions) - 1), run, seen)


@inlined
def _frame_harvest(node: Hardware, frame: int, first_step: int) -> tuple[int, float, float]:
    """The step in which the frame begins, its mean power, and the level above which its order matters."""
    start, end = frame * node.frame_s, (frame + 1) * node.frame_s
    while node.edges_s[first_step + 1] <= start:
        first_step += 1
    if node.edges_s[first_step + 1] >= end:
        return first_step, node.power_w[first_step], math.inf
    energy_j, at = 0.0, first_step
    while node.edges_s[at] < end:
        energy_j += node.power_w[at] * (min(node.edges_s[at + 1], end) - max(node.edges_s[at], start))
        at += 1
    return first_step, energy_j / node.frame_s, node.store.capacity_j - energy_j


@inlined
def _coast(node: Hardware, run: Run, number: int, power_w: float, with_trough: bool) -> bool:
    store, action, start = node.store, node.actions[np.uint64(number)], run["frame"] * node.frame_s
    left, later_j = run["level"] - node.wake_j - action["cost_j"], action["cost_j"] - action["packet_j"]
    if not run["alive"] or left < action["reserve_j"] + node.most_drain_w * node.frame_s:
        return False
    usual = left + later_j / 2  # the level that the payments leave, on average over the frame
    if store.steady < 0 and later_j > _SMALL_ACTION * store.capacity_j:
        return False
    gain = charge_roughly(store, usual, power_w, node.frame_s)
    run["level"], run["arrived"] = min(left + gain, store.capacity_j), power_w * node.frame_s
    run["frame"] += 1
    if with_trough:
        run["trough"] = min(
            left + gain * (1 - action["gap_s"] / node.frame_s), store.capacity_j - action["packet_j"]
        )
    if number:
        note_silence(node, run, start)
        run["last_packet"] = start + node.frame_s - action["gap_s"]
        run["reward"], run["packets"] = run["reward"] + action["reward"], run["packets"] + action["packets"]
    return True
