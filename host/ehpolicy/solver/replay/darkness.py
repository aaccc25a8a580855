"""Finds how long a node lasts without any harvest."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ehpolicy.model import Case, Model, Policy, build_model
from ehpolicy.model.grid import SLACK
from ehpolicy.model.harvest import Harvest, Recording
from ehpolicy.model.node import Runs, fresh_runs
from ehpolicy.model.outcome import LONGEST_WAIT_S
from ehpolicy.model.spec import Floats
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.replay.starts import darkest_month
from ehpolicy.units import MONTH_S, WEEK_S

_WAKES_A_PASS = 4096
# Two passes take the same energy if they agree to within this share.
_SAME_DROP = 0.01
# The temperature is sampled so often, and the samples with this share of the least harvest count as night.
_TEMPERATURES, _DARKEST_SHARE = 2000, 0.25


class Darkness:
    """The exact replay of one table on one node, through a night that does not end.

    The night is as cold as those of the darkest month, and has no spell. Random loads come at their mean
    rate. A time is infinite where the node never runs down.
    """

    def __init__(self, model: Model, policy: Policy) -> None:
        self._replayer = Replayer(build_model(_in_the_dark(model, policy)))
        self._node, self._policy, self._table = self._replayer.node, policy, Controllers.of(model, [policy])

    def autonomy_s(self) -> float:
        """Return the time until a full node browns out."""
        before_s, start = self._last_pass(self._node.circuit.store.capacity_j, _has_browned_out)
        return before_s + float(self._followed(start)["first_brownout"][0]) * (before_s < math.inf)

    def reserve_s(self, level_j: float) -> float:
        """Return the time until a node with this charge misses a limit, to within one wake."""
        before_s, run = self._last_pass(level_j, self._misses_a_limit)
        end_tick = float(self._node.pass_ticks)
        while end_tick - run["tick"][0] > self._node.least_ticks:
            middle = (run["tick"][0] + end_tick) / 2
            later = self._followed(run, until_tick=middle)
            run, end_tick = (run, middle) if self._misses_a_limit(later) else (later, end_tick)
        return before_s + float(end_tick * self._node.tick_s)

    def _misses_a_limit(self, run: Runs) -> bool:
        """Return whether the run has missed a limit, or has browned out if its silence has no limit."""
        node, limit_s = self._node, self._node.limits.max_silence_s
        is_silent = run["tick"][0] * node.tick_s - run["last_packet"][0] > limit_s + SLACK * node.frame_s
        is_gone = math.isinf(limit_s) and _has_browned_out(run)
        return bool(is_silent or is_gone or self._replayer.breach(run, self._policy)[0])

    def _last_pass(self, level_j: float, has_ended: Callable[[Runs], bool]) -> tuple[float, Runs]:
        """Return the time before the pass in which the run ends, and the run at that pass's start."""
        start, elapsed_s, skipped = fresh_runs(1, level_j), 0.0, 0
        end, pass_s = self._followed(start), self._replayer.duration_s
        while not has_ended(end):
            drop_j = _drop_j(start, end)
            if drop_j <= 0 or elapsed_s > LONGEST_WAIT_S:
                return math.inf, start
            # Skip passes that would each take as much. The pass after them must bear that out.
            last, skipped = end, min(2 * skipped, max(int(end["level"][0] / drop_j) - 1, 0))
            while True:
                start = self._replayer.restarted(last)
                start["level"] -= skipped * drop_j
                start["last_packet"] -= 0.0 if last["packets"][0] else skipped * pass_s
                end = self._followed(start)
                is_alike = abs(_drop_j(start, end) - drop_j) < _SAME_DROP * drop_j
                if not skipped or (is_alike and not has_ended(end)):
                    break
                skipped //= 2
            elapsed_s += pass_s * (1 + skipped * drop_j / ((drop_j + _drop_j(start, end)) / 2))
            skipped = max(skipped, 1)
        return elapsed_s, start

    def _followed(self, run: Runs, until_tick: float = 0) -> Runs:
        return self._replayer.follow(self._table, run.copy(), until_tick=until_tick)


def _in_the_dark(model: Model, policy: Policy) -> Case:
    """Return the case on a dark trace. It lasts whole periods of the rarest load, so passes are alike."""
    spec = model.spec
    frames = math.ceil(_WAKES_A_PASS / model.wakes[list(policy.actions)].max())
    if spec.limits.packets_per_s:
        frames = max(frames, math.ceil(WEEK_S / spec.frame_s))
    if rarest_s := max((load.period_s * spec.clock for load in spec.loads if not load.is_steady), default=0):
        frames = math.ceil(math.ceil(frames * spec.frame_s / rarest_s) * rarest_s / spec.frame_s - SLACK)
    edges_s = np.array([0.0, frames * spec.frame_s])
    night = Recording(edges_s, np.zeros(1), np.ones(1, bool), celsius=_winter_night_c(model))
    regular = model.case.with_spec(loads=tuple(load._replace(is_random=False) for load in spec.loads))
    return replace(regular, harvest=Harvest(recording=night), spell=None)


def _winter_night_c(model: Model) -> Floats | None:
    """Return the store's mean temperature at the darkest times of the darkest month, if that matters."""
    recording = model.harvest.recording
    if not recording or recording.celsius is None:
        return None
    replayer = Replayer(model)
    first_s = darkest_month(replayer) * model.tick_s
    span_s = MONTH_S if replayer.duration_s >= 2 * MONTH_S else replayer.duration_s
    times_s = first_s + np.linspace(0, span_s, _TEMPERATURES, endpoint=False)
    steps = np.searchsorted(recording.edges_s, times_s % replayer.duration_s, "right") - 1
    is_dark = recording.power_w[steps] <= np.quantile(recording.power_w[steps], _DARKEST_SHARE)
    return np.array([recording.celsius[steps][is_dark].mean()])


def _has_browned_out(run: Runs) -> bool:
    return bool(run["brownouts"][0])


def _drop_j(start: Runs, end: Runs) -> float:
    return float(start["level"][0] - end["level"][0])
