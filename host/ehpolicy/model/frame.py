"""One frame of a physical node, at the harvest's own resolution.

Energy is continuous, packets are spaced over the frame, and the node dies below cut-off. With intervals, a
frame here is one wake and the sleep after it. Time counts in ticks: frames, or what divides all intervals.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.model.compiled import inlined
from ehpolicy.model.grid import SLACK
from ehpolicy.model.model import Model
from ehpolicy.model.restart import level_after_boot_j
from ehpolicy.model.spec import Floats
from ehpolicy.model.store import StoreConstants, charge, full_efficiency, level_with, settled_when_flat, volts
from ehpolicy.table.pace import PaceState

# Packets up to this share of the store act as a steady load, which errs by the square of that share.
_SMALL_PACKET = 0.02

# A node's state. Levels are joules above cut-off, and times are seconds into the trace.
_STATE: dict[str, Any] = {
    "level": "f8",
    "alive": "i8",
    "zone": "i8",
    "action": "i8",
    "surplus": "f8",  # what came in between `v_on` and the boot, until the first wake is paid
    "last_packet": "f8",  # infinite before the first
    "has_begun": "i8",  # 0 from a boot until the controller has set up what follows
    **dict.fromkeys(PaceState._fields, "i8"),
    "memory": ("f8", (7,)),  # a rival's
    "tick": "i8",
    "step": "i8",  # of the harvest
    "stopped": "i8",
    "light": "f8",  # a factor on the harvest, with which a search tries dimmer weather
    "ticks": "i8",  # of the last frame, as is the rest
    "trough": "f8",  # the level just after its last packet
    "lowest": "f8",
    "highest": "f8",
    "arrived": "f8",
}
# What it adds up over one pass of the trace. Waking includes booting. `deepest` is how far the level fell
# below full while that counts for `limits.min_voltage`, and `deepest_ever` at any time.
SINKS = ("radio", "waking", "failed", "drained", "spilled")
COUNTS = ("packets", "failures", "wakes", "boots", "dead_ticks")
_SILENCES, _DEPTHS = ("longest_silence", "longest_silence_end", "excess_silence"), ("deepest", "deepest_ever")
TOTALS = ("reward", *_SILENCES, *_DEPTHS, *(f"{name}_time" for name in _DEPTHS), *SINKS)
RUN = np.dtype([*_STATE.items(), *((name, "i8") for name in COUNTS), *((name, "f8") for name in TOTALS)])
# The reward and the cost are those of one wake, and `spending_j` is the cost of a frame of the scenario.
_ACTION_NUMBERS = ("cost_j", "packet_j", "spending_j", "gap_s", "reserve_j", "brownout_j", "reward")
_ACTION = np.dtype([("packets", "i8"), ("ticks", "i8"), *((name, "f8") for name in _ACTION_NUMBERS)])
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
    ticks: int
    """In one pass over the trace."""
    end_tick: int
    """A sleep goes on into the trace's repeat, but not beyond the end of a mission."""
    least_ticks: int
    """The shortest interval. A dead node is looked at this often."""
    tick_s: float
    frame_s: float
    wake_j: float
    boot_j: float
    restart_j: float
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
    has_intervals: bool

    @classmethod
    def of(cls, model: Model, steps_to_fill: float) -> "Hardware":
        spec, recording = model.spec, model.harvest.recording
        assert recording
        store, actions = StoreConstants.of(spec, spec.store.capacity_j, steps_to_fill), _action_rows(model)
        frames, frame_ticks = recording.frames(spec.frame_s), model.ticks[0]
        if model.has_intervals:
            recording = recording.joined(np.zeros(2), np.array([frames, 1]) * spec.frame_s)
        harvest = np.append(recording.edges_s[:-1], math.inf), model.harvest.delivered_w(recording.power_w)
        ticks = frames * frame_ticks, (frames + model.harvest.repeats) * frame_ticks, actions["ticks"].min()
        numbers = (
            *(
                model.tick_s,
                spec.frame_s,
                model.wake_j,
                model.restart_j - level_after_boot_j(model),
                model.restart_j,
            ),
            *(model.drain_w(store.capacity_j), model.grid.quantum_j),
            *(spec.sensor.noise.joules, spec.sensor.noise.volts or 0, *spec.reading),
            *(spec.limits.max_silence_s or math.inf, model.min_charge_j),
        )
        starts_within = bool(-math.inf < model.min_charge_j <= model.initial_j)
        return cls._make(
            (
                store,
                *harvest,
                actions,
                *map(int, ticks),
                *map(float, numbers),
                starts_within,
                model.has_intervals,
            )
        )


def _action_rows(model: Model) -> Runs:
    actions, packets, wakes = model.actions, model.actions.packets.clip(1), model.wakes
    rows = np.zeros(len(wakes), _ACTION)
    rows["ticks"] = model.ticks
    rows["packets"], rows["cost_j"], rows["reward"] = (
        actions.packets,
        model.costs_j,
        actions.rewards / wakes,
    )
    rows["packet_j"], rows["gap_s"] = model.costs_j / packets, model.spec.frame_s / (packets * wakes)
    rows["spending_j"] = model.costs_j * wakes + model.wake_j * (wakes - 1)
    rows["reserve_j"], rows["brownout_j"] = model.reserves_j, model.brownouts_j
    return rows


def fresh_runs(count: int, level: float) -> Runs:
    """A node that starts with any charge above cut-off is running. An empty one must boot first."""
    runs = np.zeros(count, RUN)
    runs["level"], runs["alive"], runs["last_packet"], runs["light"] = level, level > 0, math.inf, 1
    return runs


@inlined
def boot_if_able(node: Hardware, run: Run) -> None:
    if not run["alive"] and run["level"] >= node.restart_j - SLACK * node.quantum_j:
        run["alive"], run["zone"], run["has_begun"] = 1, 0, 0
        # A real node has booted at `v_on` already. What it has gained since must not save it from a loop.
        run["surplus"] = max(run["level"] - node.restart_j, 0.0) if node.has_intervals else 0.0
        run["level"] = max(run["level"] - run["surplus"] - node.boot_j, 0.0)
        run["waking"] += node.boot_j
        run["boots"] += 1


@inlined
def reading(node: Hardware, level: float, deviate: float) -> int:
    """Whole millivolts, or else whole quanta. `deviate` is the noise in standard deviations."""
    level = max(level + deviate * node.noise_j, 0.0)
    if node.store.has_volts:
        seen_v = (
            volts(node.store, level) + deviate * node.noise_v
        ) * node.reading_gain + node.reading_offset_v
        return int(max(seen_v, 0.0) * 1000 + 1e-6)
    return int(level * node.reading_gain / node.quantum_j + SLACK)


@inlined
def level_at(node: Hardware, reading: int) -> float:
    """The lowest level that gives this reading."""
    if node.store.has_volts:
        return level_with(node.store, max(reading * 1e-3 - node.reading_offset_v, 0.0) / node.reading_gain)
    return reading * node.quantum_j / node.reading_gain


@inlined
def live_frame(node: Hardware, run: Run) -> None:
    """With the run's action. If a packet fails the frame earns nothing, but the others count as sent."""
    store, start, slack = node.store, run["tick"] * node.tick_s, SLACK * node.quantum_j
    level, alive, step = run["level"], run["alive"] != 0, np.uint64(run["step"])
    action, was_alive = node.actions[np.uint64(run["action"])], alive
    packets, cost, gap = action["packets"] if alive else 0, action["packet_j"], action["gap_s"]
    ticks = min(action["ticks"] if alive else node.least_ticks, node.end_tick - run["tick"])
    if alive and node.wake_j:
        run["waking"] += min(node.wake_j, level)
        alive, level = level >= node.wake_j - slack, max(level - node.wake_j, 0.0)
    time, tried, sent, arrived, trough, lowest, highest = 0.0, 0, 0, 0.0, level, level, level
    while time < ticks * node.tick_s:
        while node.edges_s[step + np.uint64(1)] - start <= time:
            step += np.uint64(1)
        until, group = min(node.edges_s[step + np.uint64(1)] - start, ticks * node.tick_s), 0
        if alive and tried < packets and time >= tried * gap:
            going = group = _steady_packets(node, action, level, packets - tried, until - time)
            if not group:
                alive = level >= cost + action["brownout_j"] - slack
                going = 1 if level >= cost + action["reserve_j"] - slack else 0
                if not going:
                    run["failed"] += cost if alive else level
                level = max(level - cost, 0.0) if alive else 0.0
                trough, lowest = level, min(lowest, level)
            if going:
                if not sent or sent < tried:
                    note_silence(node, run, start + tried * gap)
                sent, run["last_packet"] = sent + going, start + (tried + going - 1) * gap
            tried += max(group, 1)
        if run["surplus"]:
            run["failed"] += 0.0 if alive else run["surplus"]
            level, run["surplus"] = level + run["surplus"] if alive else level, 0.0
        if alive and tried < packets:
            until = tried * gap if group else min(until, tried * gap)
        elif not alive and ticks > node.least_ticks:  # death ends the sleep
            ticks = min(ticks, (int(time / (node.least_ticks * node.tick_s) + SLACK) + 1) * node.least_ticks)
            until = min(until, ticks * node.tick_s)
        seconds, power_w = until - time, node.power_w[step] * run["light"]
        # Between a group's packets the store is, on average, half a packet below where the next finds it.
        load_w, sag = (cost / gap, cost / 2) if group else (0.0, 0.0)
        terms = store.awake_drain if alive else store.dead_drain
        begin = level if alive or level >= store.empty_j else settled_when_flat(store, level, power_w)
        end, drained = charge(store, (terms[0] + load_w, terms[1], terms[2]), begin - sag, power_w, seconds)
        end, drained = end + sag, drained - load_w * seconds
        if group:
            trough = min(end - (end - level) / group, store.capacity_j) - cost
            end, lowest = max(end, 0.0), min(lowest, trough, level - cost)
        elif alive and end < 0:  # it dies on the way, and from then on has a dead node's drain
            share = level / (level - end)
            alive, end, drained, until = False, 0.0, drained * share, time + seconds * share
        elif not alive and min(level, end) < store.empty_j:
            rest = end if min(begin, end) >= store.empty_j else settled_when_flat(store, begin, power_w)
            end, drained = rest, drained + (end - rest) + (level - begin)
        if end > store.capacity_j:
            run["spilled"] += (end - store.capacity_j) / full_efficiency(store)
            end = store.capacity_j
        elif end < store.floor_j:
            end, drained = store.floor_j, drained - (store.floor_j - end)
        run["drained"] += drained
        level, time, arrived = end, until, arrived + power_w * (until - time)
        lowest, highest = min(lowest, level), max(highest, level)
    if sent < packets:
        run["failures"] += 1
    elif packets:
        run["reward"] += action["reward"] * (min(ticks, node.ticks - run["tick"]) / action["ticks"])
    if was_alive:
        run["wakes"] += 1
    else:
        run["dead_ticks"] += ticks
    run["level"], run["alive"], run["step"], run["tick"] = level, alive, step, run["tick"] + ticks
    run["trough"], run["lowest"], run["highest"], run["arrived"] = trough, lowest, highest, arrived
    run["ticks"], run["packets"], run["radio"] = ticks, run["packets"] + sent, run["radio"] + sent * cost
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
    note_silence(node, run, run["tick"] * node.tick_s)
    run["last_packet"] = last_packet
