"""One frame of a physical node, at the harvest's own resolution.

Energy is continuous, packets are spaced over the frame, and the node dies below cut-off.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.model.compiled import inlined
from ehpolicy.model.grid import SLACK
from ehpolicy.model.model import Model
from ehpolicy.model.spec import Floats
from ehpolicy.model.store import StoreConstants, charge, full_efficiency, volts

# Packets up to this share of the store act as a steady load, which errs by the square of that share.
_SMALL_PACKET = 0.02

# A node's state. Levels are joules above cut-off, and times are seconds into the trace.
_STATE = {
    "level": "f8",
    "alive": "i8",
    "zone": "i8",
    "action": "i8",
    "last_packet": "f8",  # infinite before the first
    "memory": "f8",  # this and the next are a controller's own
    "last_level": "f8",
    "frame": "i8",
    "step": "i8",  # of the harvest
    "stopped": "i8",
    "light": "f8",  # a factor on the harvest, with which a search tries dimmer weather
    "trough": "f8",  # of the last frame, as are the next three: the level just after its last packet
    "lowest": "f8",
    "highest": "f8",
    "arrived": "f8",
}
# What it adds up over one pass of the trace. Waking includes booting. `deepest` is how far the level fell
# below full while that counts for `limits.min_voltage`, and `deepest_ever` at any time.
SINKS = ("radio", "waking", "failed", "drained", "spilled")
COUNTS = ("packets", "failures", "dead_frames")
_SILENCES, _DEPTHS = ("longest_silence", "longest_silence_end", "excess_silence"), ("deepest", "deepest_ever")
TOTALS = ("reward", *_SILENCES, *_DEPTHS, *(f"{name}_time" for name in _DEPTHS), *SINKS)
RUN = np.dtype([*_STATE.items(), *((name, "i8") for name in COUNTS), *((name, "f8") for name in TOTALS)])
_ACTION_NUMBERS = ("cost_j", "packet_j", "gap_s", "reserve_j", "reward")
_ACTION = np.dtype([("packets", "i8"), *((name, "f8") for name in _ACTION_NUMBERS)])
Runs = NDArray[np.void]
Run = Any


class Hardware(NamedTuple):
    """A case as compiled code takes it."""

    store: StoreConstants
    edges_s: Floats
    """Of the harvest's steps. The last is infinite."""
    power_w: Floats
    actions: Runs
    """As `_ACTION`."""
    frames: int
    frame_s: float
    wake_j: float
    boot_j: float
    restart_j: float
    floor_j: float
    """The level at 0 V."""
    most_drain_w: float
    quantum_j: float
    noise_j: float
    noise_v: float
    reading_gain: float
    reading_offset_v: float
    silence_limit_s: float
    min_charge_j: float
    """At `limits.min_voltage`, or minus infinity."""
    starts_within_limit: bool
    """Otherwise the lowest charge counts from the first packet, as silence does."""

    @classmethod
    def of(cls, model: Model, steps_to_fill: float) -> "Hardware":
        spec, actions, recording = model.spec, model.actions, model.harvest.recording
        assert recording
        store = StoreConstants.of(spec, spec.store.capacity_j, steps_to_fill)
        rows, packets = np.zeros(len(actions.rewards), _ACTION), actions.packets.clip(1)
        rows["packets"], rows["cost_j"], rows["reward"] = actions.packets, actions.costs_j, actions.rewards
        rows["packet_j"], rows["gap_s"] = actions.costs_j / packets, spec.frame_s / packets
        rows["reserve_j"] = model.reserves_j
        harvest = np.append(recording.edges_s[:-1], math.inf), model.harvest.delivered_w(recording.power_w)
        numbers = (
            *(spec.frame_s, spec.wake_j, spec.boot_j, model.restart_j),
            spec.store.curve.energy_j(0) if spec.store.curve else 0,
            *(model.drain_w(store.capacity_j), model.grid.quantum_j),
            *(spec.sensor.noise.joules, spec.sensor.noise.volts or 0, *spec.reading),
            *(spec.limits.max_silence_s or math.inf, model.min_charge_j),
        )
        frames, starts_within = (
            recording.frames(spec.frame_s),
            -math.inf < model.min_charge_j <= model.initial_j,
        )
        return cls._make((store, *harvest, rows, frames, *map(float, numbers), bool(starts_within)))


def fresh_runs(count: int, level: float) -> Runs:
    """A node that starts with any charge above cut-off is running. An empty one must boot first."""
    runs = np.zeros(count, RUN)
    runs["level"], runs["alive"], runs["last_packet"], runs["light"] = level, level > 0, math.inf, 1
    return runs


@inlined
def boot_if_able(node: Hardware, run: Run) -> None:
    if not run["alive"] and run["level"] >= node.restart_j - SLACK * node.quantum_j:
        run["alive"], run["zone"] = 1, 0
        run["level"] = max(run["level"] - node.boot_j, 0.0)
        run["waking"] += node.boot_j


@inlined
def reading(node: Hardware, level: float, deviate: float) -> int:
    """Whole millivolts, or else whole quanta. `deviate` is the noise in standard deviations."""
    level = max(level + deviate * node.noise_j, 0.0)
    if node.store.square_volts_a_joule:
        seen_v = (
            volts(node.store, level) + deviate * node.noise_v
        ) * node.reading_gain + node.reading_offset_v
        return int(max(seen_v, 0.0) * 1000 + 1e-6)
    return int(level * node.reading_gain / node.quantum_j + SLACK)


@inlined
def level_at(node: Hardware, reading: int) -> float:
    """The lowest level that gives this reading."""
    if node.store.square_volts_a_joule:
        true_v = max(reading * 1e-3 - node.reading_offset_v, 0.0) / node.reading_gain
        return (true_v**2 - node.store.cutoff_square_volts) / node.store.square_volts_a_joule
    return reading * node.quantum_j / node.reading_gain


@inlined
def live_frame(node: Hardware, run: Run) -> None:
    """With the run's action. If a packet fails the frame earns nothing, but those before it count as sent."""
    store, start, slack = node.store, run["frame"] * node.frame_s, SLACK * node.quantum_j
    level, alive, step = run["level"], run["alive"] != 0, np.uint64(run["step"])
    action = node.actions[np.uint64(run["action"])]
    packets, cost, gap = action["packets"] if alive else 0, action["packet_j"], action["gap_s"]
    if not alive:
        run["dead_frames"] += 1
    elif node.wake_j:
        run["waking"] += min(node.wake_j, level)
        alive, level = level >= node.wake_j - slack, max(level - node.wake_j, 0.0)
    time, sent, arrived, trough, lowest, highest = 0.0, 0, 0.0, level, level, level
    while time < node.frame_s:
        while node.edges_s[step + np.uint64(1)] - start <= time:
            step += np.uint64(1)
        until, group = min(node.edges_s[step + np.uint64(1)] - start, node.frame_s), 0
        if alive and sent < packets and time >= sent * gap:
            group = _steady_packets(node, action, level, packets - sent, until - time)
            if not group:
                alive = level >= cost + action["reserve_j"] - slack
                if alive:
                    level, sent = max(level - cost, 0.0), sent + 1
                else:
                    run["failed"] += level
                    level = 0.0
                trough, lowest = level, min(lowest, level)
        if alive and sent + group < packets:
            until = (sent + group) * gap if group else min(until, sent * gap)
        seconds, power_w = until - time, node.power_w[step] * run["light"]
        # Between a group's packets the store is, on average, half a packet below where the next finds it.
        load_w, sag = (cost / gap, cost / 2) if group else (0.0, 0.0)
        terms = store.awake_drain if alive else store.dead_drain
        end, drained = charge(store, (terms[0] + load_w, terms[1], terms[2]), level - sag, power_w, seconds)
        end, drained = end + sag, drained - load_w * seconds
        if group:
            trough = min(end - (end - level) / group, store.capacity_j) - cost
            end, lowest, sent = max(end, 0.0), min(lowest, trough, level - cost), sent + group
        elif alive and end < 0:  # it dies on the way, and from then on only leaks
            share = level / (level - end)
            alive, end, drained, until = False, 0.0, drained * share, time + seconds * share
        if end > store.capacity_j:
            run["spilled"] += (end - store.capacity_j) / full_efficiency(store)
            end = store.capacity_j
        elif end < node.floor_j:
            end, drained = node.floor_j, drained - (node.floor_j - end)
        run["drained"] += drained
        level, time, arrived = end, until, arrived + power_w * (until - time)
        lowest, highest = min(lowest, level), max(highest, level)
    run["level"], run["alive"], run["step"], run["frame"] = level, alive, step, run["frame"] + 1
    run["trough"], run["lowest"], run["highest"], run["arrived"] = trough, lowest, highest, arrived
    if sent < packets:
        run["failures"] += 1
    elif packets:
        run["reward"] += action["reward"]
    if sent:
        note_silence(node, run, start)
        run["packets"] += sent
        run["radio"] += sent * cost
        run["last_packet"] = start + (sent - 1) * gap
    note_depth(node, run, lowest, start)


@inlined
def _steady_packets(node: Hardware, action: Any, level: float, unsent: int, seconds: float) -> int:
    """How many of the next packets can go as one steady load: all fit in `seconds`, and none can fail."""
    cost, gap = action["packet_j"], action["gap_s"]
    if unsent < 2 or cost > _SMALL_PACKET * node.store.capacity_j:
        return 0
    count = min(unsent, int(seconds / gap + SLACK))
    spare, each = level - action["reserve_j"], cost + node.most_drain_w * gap
    if count * each > spare:
        count = int(spare / each)
    return count if count > 1 else 0


@inlined
def note_silence(node: Hardware, run: Run, now: float) -> None:
    """Silence counts from the first packet on."""
    silence = now - run["last_packet"]
    if silence > run["longest_silence"] + SLACK * node.frame_s:
        run["longest_silence"], run["longest_silence_end"] = silence, now
    if silence > node.silence_limit_s + SLACK * node.frame_s:
        run["excess_silence"] += silence - node.silence_limit_s


@inlined
def note_depth(node: Hardware, run: Run, level: float, now: float) -> None:
    depth = node.store.capacity_j - level
    if depth > run["deepest"]:
        if depth > run["deepest_ever"]:
            run["deepest_ever"], run["deepest_ever_time"] = depth, now
        if node.starts_within_limit or run["last_packet"] < math.inf:
            run["deepest"], run["deepest_time"] = depth, now


@inlined
def close_silence(node: Hardware, run: Run) -> None:
    """Count the time since the last packet, which for a node that never sent one is all of it."""
    last_packet = run["last_packet"]
    if last_packet == math.inf:  # and then its lowest charge counts too
        run["deepest"], run["deepest_time"] = run["deepest_ever"], run["deepest_ever_time"]
    run["last_packet"] = last_packet if last_packet < math.inf else 0.0
    note_silence(node, run, run["frame"] * node.frame_s)
    run["last_packet"] = last_packet
