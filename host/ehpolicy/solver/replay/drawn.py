"""Replays a node on frames drawn from a random harvest, for the deaths and boots that the chain omits."""

from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.harvest import Harvest, Recording
from ehpolicy.model.node import Runs
from ehpolicy.model.outcome import RecoveryOutcome
from ehpolicy.model.restart import describes_restart
from ehpolicy.model.spec import Ints
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.replay.starts import recoveries, wait_frames

_DRAWN_FRAMES = (2**15, 2**21)
# Enough frames are drawn for this many stays in the longest-lasting mode.
_STAYS_FOR_A_WAIT, _STAYS_FOR_A_MEAN = 200, 2000
_MOST_RUNS, _FRAMES_OF_WORK = 4096, 5e5


def drawn_wait_frames(model: Model, policy: Policy, as_in_the_chain: bool = False) -> float:
    """Estimate the mean frames from 0 V to the first packet on a random harvest, from seeded draws.

    With `as_in_the_chain`, the node starts at cut-off, never dies, and pays for a frame's packets at once.
    """
    modes, replayer = _on_drawn_frames(model, stays=_STAYS_FOR_A_WAIT)
    table = Controllers.of(model, [policy])
    if as_in_the_chain:
        replayer.node = _as_in_the_chain(replayer.node)
    wait = wait_frames(replayer, table, replayer.node.circuit.store.floor_j)
    if (count := int(min(_FRAMES_OF_WORK / (wait + 1), _MOST_RUNS))) < 2:
        return wait
    in_first_mode = np.flatnonzero(modes == 0)
    at = in_first_mode[np.arange(count) * len(in_first_mode) // count]
    return wait_frames(replayer, table, replayer.node.circuit.store.floor_j, at=at)


def drawn_recovery(model: Model, policy: Policy) -> RecoveryOutcome | None:
    """Return a flat node's way back to its first packet, in the slowest cases of a node with a restart."""
    is_slowest = model.case.is_slowest_to_fill or model.case.has_least_energy or model.case.name == NOMINAL
    if not (is_slowest and model.grid.has_seconds and describes_restart(model)):
        return None
    replayer = _on_drawn_frames(model, stays=_STAYS_FOR_A_WAIT)[1]
    replayer.node = replace(replayer.node, limits=replace(replayer.node.limits, steady_s=0.0))
    return recoveries(replayer, Controllers.of(model, [policy]))[0]


def drawn_runs(model: Model, policy: Policy) -> tuple[Runs, Runs]:
    """Return the totals of a physical node, and of one that never dies, on the same draws."""
    replayer, table = _on_drawn_frames(model, stays=_STAYS_FOR_A_MEAN)[1], Controllers.of(model, [policy])
    physical = replayer.first_pass(table)
    replayer.node = _without_deaths(replayer.node)
    return physical[0], replayer.first_pass(table)[0]


def _without_deaths(node: core.Node) -> core.Node:
    """Return a node that lives on with an empty store after any failure, as the chain's does."""
    circuit, actions = node.circuit, node.actions.copy()
    circuit = replace(circuit, dead_drain=circuit.awake_drain, store=replace(circuit.store, floor_j=0.0))
    actions["packet"]["brownout_j"] = actions["packet"]["reserve_j"]
    return replace(node, circuit=circuit, actions=actions, boot=node.boot[:0], restart_j=0.0)


def _as_in_the_chain(node: core.Node) -> core.Node:
    """Return a node without deaths that pays for all of a frame's packets at once."""
    actions = (node := _without_deaths(node)).actions
    actions["dearest_packet_j"] *= actions["packets"]
    actions["packets"], at_once = actions["packets"].clip(max=1), actions["packet"]
    at_once["energy_j"], at_once["charge_c"], at_once["draw_w"] = actions["dearest_packet_j"], 0.0, 0.0
    return node


def _on_drawn_frames(model: Model, *, stays: int) -> tuple[Ints, Replayer]:
    """Return each frame's mode, and a replayer that has the frames as its trace."""
    random, transitions = np.random.default_rng(0), np.array(model.harvest.transitions)
    leaving = 1 - transitions.diagonal()
    frames = int(np.clip(stays / leaving[leaving > 0].min(initial=1), *_DRAWN_FRAMES))
    cumulative, modes = transitions.cumsum(axis=1)[:, :-1].tolist(), np.zeros(frames, np.int64)
    if model.modes > 1:
        draws = random.random(frames - 1).tolist()
        modes[:] = list(accumulate(draws, lambda mode, draw: bisect_right(cumulative[mode], draw), initial=0))
    quanta = np.zeros(frames)
    for mode, arrivals in enumerate(model.arrivals):
        count = int((modes == mode).sum())
        quantiles = (random.permutation(count) + 0.5) / max(count, 1)  # to keep the mode's mean
        picks = np.searchsorted(arrivals.probabilities.cumsum()[:-1], quantiles)
        quanta[modes == mode] = arrivals.quanta[picks]
    power_w = quanta * model.grid.quantum_j / model.spec.frame_s
    recording = Recording(np.arange(frames + 1, dtype=float) * model.spec.frame_s, power_w, power_w >= 0)
    return modes, Replayer(build_model(replace(model.case, harvest=Harvest(recording=recording))))
