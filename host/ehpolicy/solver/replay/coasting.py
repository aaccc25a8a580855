"""The replay's decisions, and for a search a shortcut through the frames in which nothing happens.

In most frames the node is alive, pays with room to spare, and cannot spill before a dark part of the frame.
Then neither the times of its packets nor the order of the light matter, and it can coast: one store step,
with no count of where the energy goes. While light and zone stay the same, one step does for many frames.
So it does for a node that hovers at a threshold, rising in one zone and falling in the next.
"""

import numpy as np

from ehpolicy.model.compiled import inlined, step
from ehpolicy.model.frame import Hardware, Run, boot_if_able, note_depth, note_silence, reading
from ehpolicy.model.spec import Floats
from ehpolicy.model.store import charge_roughly
from ehpolicy.solver.replay.controllers import (
    Controllers,
    decide,
    has_memory,
    is_paced,
    observe,
    repeated,
    steady_range,
)

# Where the efficiency varies, spaced packets coast only while they take up to this share of the store.
_SMALL_ACTION = 0.1
# Frames share a step only until the level has moved by this share of the store.
_LONGEST_MOVE = 0.05
# A hover is taken in one step from so many of its longer frames on.
_FEWEST_HOVERED = 8


@step
def next_decision(
    node: Hardware, controllers: Controllers, row: int, deviates: Floats, run: Run, coast_below_j: float
) -> bool:
    """Set the run's `action` for the next frame that it cannot coast through. False at the trace's end."""
    store, at, last_at, last_action, last_move = node.store, np.uint64(run["step"]), np.uint64(0), 0, 0.0
    while run["tick"] < node.ticks:
        boot_if_able(node, run)
        level, start = run["level"], run["tick"] * node.tick_s
        seen = reading(node, level, deviate_of(node, deviates, run, 0))
        run["action"] = decide(node, controllers, row, run, seen)
        action = node.actions[np.uint64(run["action"])]
        cost, later_j = node.wake_j + action["cost_j"], action["cost_j"] - action["packet_j"]
        ticks, frame_s = action["ticks"], action["ticks"] * node.tick_s
        least = cost + max(action["reserve_j"], store.cold_below_j) + node.most_drain_w * frame_s
        is_large = store.steady < 0 and later_j > _SMALL_ACTION * store.capacity_j
        if (
            is_large
            or run["surplus"]
            or not (run["alive"] and least <= level < coast_below_j)
            or run["tick"] + ticks > node.ticks
        ):
            return True
        while node.edges_s[at + np.uint64(1)] <= start:
            at += np.uint64(1)
        run["step"], power_w, steady_s = at, node.power_w[at], node.edges_s[at + np.uint64(1)] - start
        if steady_s < frame_s:
            power_w = _mean_power_w(node, run["step"], start, frame_s)
        power_w *= run["light"]
        if steady_s < frame_s and level + power_w * frame_s > store.capacity_j:
            return True
        # On average over the frame, half of the later packets are still to pay.
        gain, frames = charge_roughly(store, level - cost + later_j / 2, power_w, frame_s), 1
        is_regular = action["gap_s"] <= node.silence_limit_s or not run["action"]
        if steady_s >= 2 * frame_s and is_regular:
            low, high = steady_range(node, controllers, row, run)
            low += cost if controllers.has_hysteresis else 0.0  # the reading after sending counts too
            room = high - level if gain > cost else level - max(low, least)
            room = min(room, _LONGEST_MOVE * store.capacity_j)
            stays_full = gain > cost and level + room > store.capacity_j
            moves = np.inf if stays_full else max(room, 0.0) / (abs(gain - cost) + 1e-300) + 1
            frames = int(min(moves, steady_s / frame_s, (node.ticks - run["tick"]) / ticks))
            if frames > 1 and is_paced(controllers):
                frames = 1 + repeated(node, controllers, row, run, frames - 1, gain - cost)
        level = min(level + (frames - 1) * (gain - cost), store.capacity_j)
        run["level"], run["arrived"] = min(level + gain - cost, store.capacity_j), power_w * frame_s
        run["tick"], run["ticks"], run["wakes"] = run["tick"] + frames * ticks, ticks, run["wakes"] + frames
        if run["action"]:
            note_silence(node, run, start)
            run["last_packet"] = start + frames * frame_s - action["gap_s"]
            run["reward"] += frames * action["reward"]
            run["packets"] += frames * action["packets"]
        note_depth(node, run, min(level - cost + later_j, run["level"]), start)
        if controllers.has_hysteresis:
            trough = level - cost + gain * (1 - action["gap_s"] / frame_s)
            run["trough"] = min(trough, store.capacity_j - action["packet_j"])
            after_sending(node, controllers, row, deviates, run)
        elif at == last_at and last_move * (gain - cost) < 0 and not has_memory(controllers):
            _hover(node, run, start + steady_s, gain - cost, last_action, last_move)
        last_at, last_action, last_move = at, run["action"], gain - cost
    return False


@inlined
def _hover(
    node: Hardware, run: Run, until_s: float, move_j: float, other_number: int, other_move_j: float
) -> None:
    """The run's action and another take turns, in the mix that keeps the level where it is."""
    action, other = node.actions[np.uint64(run["action"])], node.actions[np.uint64(other_number)]
    ticks = min(until_s / node.tick_s, float(node.ticks)) - run["tick"]
    is_regular = (
        run["action"] and other_number and max(action["gap_s"], other["gap_s"]) <= node.silence_limit_s
    )
    if not is_regular or ticks < _FEWEST_HOVERED * max(action["ticks"], other["ticks"]):
        return
    mixes = ticks / (abs(other_move_j) * action["ticks"] + abs(move_j) * other["ticks"])
    own, others = int(mixes * abs(other_move_j)), int(mixes * abs(move_j))
    passed = own * action["ticks"] + others * other["ticks"]
    run["level"] = min(run["level"] + own * move_j + others * other_move_j, node.store.capacity_j)
    run["tick"], run["wakes"] = run["tick"] + passed, run["wakes"] + own + others
    run["reward"] += own * action["reward"] + others * other["reward"]
    run["packets"] += own * action["packets"] + others * other["packets"]
    run["last_packet"] += passed * node.tick_s


@inlined
def after_sending(node: Hardware, controllers: Controllers, row: int, deviates: Floats, run: Run) -> None:
    observe(controllers, row, run, reading(node, run["trough"], deviate_of(node, deviates, run, 1)))


@inlined
def deviate_of(node: Hardware, deviates: Floats, run: Run, has_sent: int) -> float:
    """The noise of the reading that begins the next frame, or with `has_sent` of the last frame's trough."""
    return float(deviates[(run["tick"] - has_sent) // node.least_ticks, has_sent]) if len(deviates) else 0.0


@inlined
def _mean_power_w(node: Hardware, at: int, start: float, seconds: float) -> float:
    energy_j, end = 0.0, start + seconds
    while node.edges_s[at] < end:
        energy_j += node.power_w[at] * (min(node.edges_s[at + 1], end) - max(node.edges_s[at], start))
        at += 1
    return energy_j / seconds
