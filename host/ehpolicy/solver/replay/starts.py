"""How long an empty node takes to start."""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, Policy
from ehpolicy.model.grid import SLACK
from ehpolicy.model.harvest import Harvest, Recording
from ehpolicy.model.node import Runs, fresh_runs
from ehpolicy.model.outcome import Comeback
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.units import DAY_S, MONTH_S, YEAR_S

LONGEST_WAIT_S = 100 * YEAR_S
# A slow climb skips passes, but never more than this share of those so far. That bounds the error.
_SKIPPED_SHARE = 0.03
_DRAWN_FRAMES, _SPELLS_DRAWN = (2**15, 2**21), 200
_MOST_RUNS, _FRAMES_OF_WORK = 4096, 5e5


def wait_frames(
    replayer: Replayer, table: Controllers, level_j: float, above_j: float = math.inf, at: Ints | None = None
) -> float:
    """The frames until a dead node first sends, or to the end of that in which it passes any `above_j`.

    With `at`, it is the mean over starts at those ticks.
    """
    return _wait(replayer, table, level_j, above_j, np.zeros(1, np.int64) if at is None else at)[0]


def comeback(replayer: Replayer, table: Controllers) -> Comeback:
    node = replayer.node
    first, month = _darkest_month(replayer)
    frames, first_boots = _wait(replayer, table, node.circuit.store.floor_j, math.inf, np.array([first]))
    runs = _flat_at(node.circuit.store.floor_j, np.array([first]))
    passes = [replayer.follow(table, runs, until_tick=min(first + month, node.pass_ticks))]
    if first + month > node.pass_ticks:
        passes.append(
            replayer.follow(table, replayer.restarted(runs), until_tick=first + month - node.pass_ticks)
        )
    boots, packets, failures = (
        int(np.concatenate(passes)[name].sum()) for name in ("boots", "packets", "failures")
    )
    return Comeback(
        replayer.model, first * node.tick_s, frames * node.frame_s, boots, packets, failures, first_boots
    )


def _darkest_month(replayer: Replayer) -> tuple[int, int]:
    """Its first tick and its length. It begins with one of the trace's days, and may run into its repeat."""
    node, duration_s = replayer.node, replayer.duration_s
    if duration_s < 2 * MONTH_S:
        return 0, int(node.pass_ticks)
    edges_s = np.minimum(node.environment.edges_s, duration_s)
    so_far_j = np.r_[0, (np.diff(edges_s) * node.environment.power_w).cumsum()]
    starts_s = np.arange(0, duration_s - (0 if replayer.model.harvest.repeats else MONTH_S - 1), DAY_S)
    passes, ends_s = np.divmod(starts_s + MONTH_S, duration_s)
    months_j = (
        passes * so_far_j[-1] + np.interp(ends_s, edges_s, so_far_j) - np.interp(starts_s, edges_s, so_far_j)
    )
    start_s = starts_s[(months_j <= months_j.min() + SLACK * so_far_j[-1]).argmax()]
    return min(int(start_s / node.tick_s + SLACK), int(node.pass_ticks) - 1), math.ceil(MONTH_S / node.tick_s)


def _flat_at(level_j: float, at: Ints) -> Runs:
    runs = fresh_runs(len(at), level_j)
    runs["tick"] = at
    return runs


def _wait(
    replayer: Replayer, table: Controllers, level_j: float, above_j: float, at: Ints
) -> tuple[float, int]:
    """Also the boots on the way."""
    runs, passes, total, boots = _flat_at(level_j, at), 0, -float(at.sum()), 0
    while True:
        before_j = runs["level"].copy()
        replayer.follow(table, runs, above_j=above_j, to_a_packet=math.isinf(above_j))
        done, gain_j, boots = (
            runs["stopped"].copy(),
            runs["level"] - before_j,
            boots + int(runs["boots"].sum()),
        )
        ticks = runs["tick"] - runs["ticks"] if math.isinf(above_j) else runs["tick"]
        total += float((passes * float(replayer.node.pass_ticks) + ticks[done]).sum())
        if done.all():
            return total / len(at) / replayer.frame_ticks, boots
        is_stuck = (passes > 1 and gain_j[~done].min() <= 0) or passes * replayer.duration_s > LONGEST_WAIT_S
        if is_stuck or not replayer.model.harvest.repeats:
            return math.inf, boots
        runs, skipped = replayer.restarted(runs[~done]), int(passes * _SKIPPED_SHARE)
        runs["level"] = np.minimum(
            runs["level"] + skipped * gain_j[~done], replayer.node.circuit.store.capacity_j
        )
        passes += 1 + skipped


def drawn_wait_frames(model: Model, policy: Policy, as_in_the_chain: bool = False) -> float:
    """The mean wait for the first packet on a random harvest, from 0 V, estimated on seeded draws.

    `as_in_the_chain`, the node starts at cut-off, never dies, and pays for a frame's packets at once.
    """
    modes, power_w = _drawn(model)
    recording = Recording(np.arange(len(power_w) + 1) * model.spec.frame_s, power_w, power_w >= 0)
    harvest = Harvest(recording=recording, in_time_order=True)
    replayer, table = Replayer(Model(replace(model.case, harvest=harvest))), Controllers.of(model, [policy])
    if as_in_the_chain:
        replayer.node = _as_in_the_chain(replayer.node)
    wait = wait_frames(replayer, table, replayer.node.circuit.store.floor_j)
    if (count := int(min(_FRAMES_OF_WORK / (wait + 1), _MOST_RUNS))) < 2:
        return wait
    in_first_mode = np.flatnonzero(modes == 0)
    at = in_first_mode[np.arange(count) * len(in_first_mode) // count]
    return wait_frames(replayer, table, replayer.node.circuit.store.floor_j, at=at)


def _as_in_the_chain(node: core.Node) -> core.Node:
    circuit, actions = node.circuit, node.actions.copy()
    circuit = replace(circuit, dead_drain=circuit.awake_drain, store=replace(circuit.store, floor_j=0.0))
    actions["dearest_packet_j"] *= actions["packets"]
    actions["packets"], at_once = actions["packets"].clip(max=1), actions["packet"]
    at_once["energy_j"], at_once["charge_c"], at_once["draw_w"] = actions["dearest_packet_j"], 0.0, 0.0
    return replace(node, circuit=circuit, actions=actions, boot=node.boot[:0], restart_j=0.0)


def _drawn(model: Model) -> tuple[Ints, Floats]:
    """Each frame's mode and power. Each mode's draws are its quantiles, shuffled, so their mean is right."""
    random, transitions = np.random.default_rng(0), np.array(model.harvest.transitions)
    leaving = 1 - transitions.diagonal()
    frames = int(np.clip(_SPELLS_DRAWN / leaving[leaving > 0].min(initial=1), *_DRAWN_FRAMES))
    cumulative, modes = transitions.cumsum(axis=1)[:, :-1].tolist(), np.zeros(frames, np.int64)
    if model.modes > 1:
        draws = random.random(frames - 1).tolist()
        modes[:] = list(accumulate(draws, lambda mode, draw: bisect_right(cumulative[mode], draw), initial=0))
    quanta = np.zeros(frames)
    for mode, arrivals in enumerate(model.arrivals):
        count = int((modes == mode).sum())
        quantiles = (random.permutation(count) + 0.5) / max(count, 1)
        picks = np.searchsorted(arrivals.probabilities.cumsum()[:-1], quantiles)
        quanta[modes == mode] = arrivals.quanta[picks]
    return modes, quanta * model.grid.quantum_j / model.spec.frame_s
