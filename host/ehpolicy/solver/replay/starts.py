"""How long an empty node takes to start."""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.frame import fresh_runs
from ehpolicy.model.harvest import Harvest, Recording
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.units import YEAR_S

LONGEST_WAIT_S = 100 * YEAR_S
# A slow climb skips passes, but never more than this share of those so far. That bounds the error.
_SKIPPED_SHARE = 0.03
_DRAWN_FRAMES, _SPELLS_DRAWN = (2**15, 2**21), 200
_MOST_RUNS, _FRAMES_OF_WORK = 4096, 5e5


def wait_frames(
    replayer: Replayer, table: Controllers, level_j: float, above_j: float = math.inf, at: Ints | None = None
) -> float:
    """The frames before the one in which a dead node first sends, or passes `above_j` if that is given.

    With `at`, it is the mean over starts at those frames of a trace that has a step for each.
    """
    at = np.zeros(1, np.int64) if at is None else at
    runs, passes, total = fresh_runs(len(at), level_j), 0, -float(at.sum())
    runs["frame"] = runs["step"] = at
    while True:
        before_j = runs["level"].copy()
        replayer.follow(table, runs, above_j=above_j, to_a_packet=math.isinf(above_j))
        done, gain_j = runs["stopped"] > 0, runs["level"] - before_j
        total += float((passes * replayer.frames + runs["frame"][done] - 1).sum())
        if done.all():
            return total / len(at)
        is_stuck = (passes > 1 and gain_j[~done].min() <= 0) or passes * replayer.duration_s > LONGEST_WAIT_S
        if is_stuck or not replayer.model.harvest.repeats:
            return math.inf
        runs, skipped = replayer.restarted(runs[~done]), int(passes * _SKIPPED_SHARE)
        runs["level"] = np.minimum(runs["level"] + skipped * gain_j[~done], replayer.node.store.capacity_j)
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
        node, store = replayer.node, replayer.node.store._replace(dead_drain=replayer.node.store.awake_drain)
        node.actions["packets"] = node.actions["packets"].clip(max=1)
        node.actions["packet_j"] = node.actions["cost_j"]
        replayer.node = node._replace(store=store, floor_j=0.0, boot_j=0.0, restart_j=0.0)
    wait = wait_frames(replayer, table, replayer.node.floor_j)
    if (count := int(min(_FRAMES_OF_WORK / (wait + 1), _MOST_RUNS))) < 2:
        return wait
    in_first_mode = np.flatnonzero(modes == 0)
    at = in_first_mode[np.arange(count) * len(in_first_mode) // count]
    return wait_frames(replayer, table, replayer.node.floor_j, at=at)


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
