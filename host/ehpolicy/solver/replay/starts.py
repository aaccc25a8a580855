"""How long an empty node takes to start, and a flat one to come back to steady work."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ehpolicy.model.grid import SLACK
from ehpolicy.model.node import Runs, fresh_runs
from ehpolicy.model.outcome import LONGEST_WAIT_S, RecoveryOutcome
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.units import DAY_S, MONTH_S, YEAR_S

# A slow climb skips passes, but never more than this share of those so far. That bounds the error.
_SKIPPED_SHARE = 0.03
# A node is stuck after so many passes that leave it no fuller, besides those that steady work would take.
_STALLED_PASSES = 2


def wait_frames(
    replayer: Replayer, table: Controllers, level_j: float, above_j: float = math.inf, at: Ints | None = None
) -> float:
    """Return the frames until a dead node at `level_j` first sends, or has charged to any `above_j`.

    With `at`, the result is the mean over starts at those ticks.
    """
    at = np.zeros(1, np.int64) if at is None else at
    to_a_packet = math.isinf(above_j)
    follow = partial(replayer.follow, table, above_j=above_j, to_a_packet=to_a_packet)
    passes, runs = _follow_until_stopped(replayer, follow, level_j, at, most_stalled=_STALLED_PASSES)
    last_step = runs["ticks"] if to_a_packet else 0  # a packet counts from the wake that sends it
    ticks = passes * float(replayer.node.pass_ticks) + runs["tick"] - last_step - at
    return float(ticks.mean() / replayer.frame_ticks)


def recoveries(replayer: Replayer, tables: Controllers) -> list[RecoveryOutcome]:
    """Return each table's way back to steady work, from 0 V at the start of the darkest month."""
    node, first_tick = replayer.node, darkest_month(replayer)
    at, start_s = np.full(len(tables), first_tick), first_tick * node.tick_s
    most_stalled = _STALLED_PASSES + math.ceil(node.limits.steady_s / replayer.duration_s)
    follow = partial(replayer.follow, tables, to_steady_work=True)
    passes, runs = _follow_until_stopped(replayer, follow, node.circuit.store.floor_j, at, most_stalled)
    waits_s = passes * replayer.duration_s + runs["steady_since"] - start_s
    if not replayer.model.harvest.repeats:  # work that lasts to the end of a mission is steady too
        waits_s = np.minimum(runs["steady_since"], runs["working_since"]) - start_s
    return [
        RecoveryOutcome(
            start_s=start_s, wait_s=wait_s, boots=int(run["boots"]), has_sent=bool(run["has_sent"])
        )
        for wait_s, run in zip(waits_s.round(6).tolist(), runs, strict=True)
    ]


def recovery_breaches(replayer: Replayer, tables: Controllers) -> Floats:
    """Return by how far each table misses `limits.recovery`: in years, and at most 1."""
    limit_s = replayer.model.spec.limits.recovery_s
    if limit_s is None:
        return np.zeros(len(tables))
    waits_s = np.array([one.wait_s for one in recoveries(replayer, tables)])
    return np.asarray(np.clip((waits_s - min(limit_s, LONGEST_WAIT_S)) / YEAR_S, 0.0, 1.0))


def darkest_month(replayer: Replayer) -> int:
    """Return the first tick of the month with the least harvest, which may run into the trace's repeat."""
    node, duration_s = replayer.node, replayer.duration_s
    if duration_s < 2 * MONTH_S:
        return 0
    edges_s = np.minimum(node.environment.edges_s, duration_s)
    so_far_j = np.r_[0, (np.diff(edges_s) * node.environment.power_w).cumsum()]
    starts_s = np.arange(0, duration_s - (0 if replayer.model.harvest.repeats else MONTH_S - 1), DAY_S)
    passes, ends_s = np.divmod(starts_s + MONTH_S, duration_s)
    months_j = (
        passes * so_far_j[-1] + np.interp(ends_s, edges_s, so_far_j) - np.interp(starts_s, edges_s, so_far_j)
    )
    start_s = starts_s[(months_j <= months_j.min() + SLACK * so_far_j[-1]).argmax()]
    return min(int(start_s / node.tick_s + SLACK), int(node.pass_ticks) - 1)


def _follow_until_stopped(
    replayer: Replayer, follow: Callable[[Runs], Runs], level_j: float, at: Ints, most_stalled: int
) -> tuple[Floats, Runs]:
    """Repeat the trace until a run from each tick reaches its goal or is stuck.

    Return the whole passes that each took, which are infinite if it is stuck, and each run as it ended, with
    the boots of all its passes.
    """
    runs = fresh_runs(len(at), level_j)
    runs["tick"] = at
    taken, ended, stalled = np.full(len(runs), math.inf), runs.copy(), np.zeros(len(runs))
    passes, capacity_j = 0, replayer.node.circuit.store.capacity_j
    while True:
        is_open, before_j = ~runs["stopped"], runs["level"].copy()
        follow(runs)
        gain_j, runs["boots"] = runs["level"] - before_j, runs["boots"] + ended["boots"]
        ended[is_open], taken[is_open & runs["stopped"]] = runs[is_open], passes
        stalled += (gain_j <= 0) & (passes > 0)
        runs["stopped"] |= stalled >= most_stalled
        is_over = not replayer.model.harvest.repeats or passes * replayer.duration_s > LONGEST_WAIT_S
        if is_over or runs["stopped"].all():
            return taken, ended
        runs, skipped = replayer.restarted(runs), int(passes * _SKIPPED_SHARE)
        runs["level"] = np.minimum(runs["level"] + skipped * gain_j.clip(0), capacity_j)
        passes += 1 + skipped
