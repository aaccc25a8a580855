"""The exact replay of a spell from one start, through its aftermath."""

import math
from dataclasses import replace
from typing import NamedTuple

from ehpolicy.model import build_model
from ehpolicy.model.node import TOTALS, Runs
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.replay.spells.calm import ALIKE, FEWEST_STEPS, CalmNode, CalmPass, is_at_the_end

# A run is near a limit if that would be missed with its failures or its longest silence raised like this.
_FAILURES_FACTOR, _EXTRA_FAILURES, _SILENCE_FACTOR = 2, 3, 1.25


class Harm(NamedTuple):
    """What a spell does. The greater of two is the worse."""

    breach: float
    strain: float
    """The shares that it uses up of the store, and of the limits on service and failures, added together."""
    is_a_close_call: bool = False
    """Whether the node loses packets or browns out, and comes near its limit on failures or silence."""


class StruckNode:
    """Lets the spell of a calm node's case strike it. `steps` counts the work so far."""

    def __init__(self, calm: CalmNode) -> None:
        self._calm, self._replayer = calm, Replayer(build_model(calm.model.case.with_spell_at(0.0)))
        self.steps = 0

    def harm_from(self, start_s: float) -> Harm:
        """Replay the spell from this time in the trace, until the node has made up for it or a pass later."""
        calm, replayer, node = self._calm, self._replayer, self._replayer.node
        calm_pass, end_s = calm.pass_for(start_s), start_s + node.environment.spell.length_s
        run, harms, least_j = self._run_before(start_s, calm_pass), list[Harm](), math.inf
        from_s, count = run["tick"][0] * node.tick_s, FEWEST_STEPS + int((end_s - start_s) / node.frame_s)
        week_s = node.limits.week_s if node.limits.least_packets_a_week else 0.0  # until it leaves the count
        while True:
            steps = replayer.recorded(calm.table, run, count)[1]
            self.steps, count, now_s = self.steps + len(steps), count * 3 // 2, run["tick"][0] * node.tick_s
            times_s = now_s - steps["ticks"][::-1].cumsum()[::-1] * node.tick_s
            least_j = (steps["lowest"] - calm.floor_at(times_s)).min(initial=least_j)
            is_back = run["level"][0] >= calm_pass.level_at(now_s) - ALIKE * calm.capacity_j
            is_too_late = now_s > end_s + replayer.duration_s or run["tick"][0] >= node.end_tick
            is_over = is_too_late or (is_back and run["last_packet"][0] > end_s and now_s > end_s + week_s)
            if not (is_over or is_at_the_end(replayer, run)):
                continue
            is_hurt = bool(run["failures"][0] or run["brownouts"][0])  # before other days' failures are added
            calm_pass.add_the_rest_to(run, from_s=from_s)
            breach, strain = float(replayer.breach(run)[0]), self._strain(run, least_j)
            harms.append(Harm(breach, strain, is_a_close_call=is_hurt and self._is_near_a_limit(run)))
            if is_over:
                return Harm(*map(max, zip(*harms, strict=True)))
            run, calm_pass, from_s, end_s = (
                replayer.restarted(run),
                calm.settled,
                0.0,
                end_s - replayer.duration_s,
            )

    def _run_before(self, start_s: float, calm_pass: CalmPass) -> Runs:
        """Move the spell to this start, and return the node at a wake just before it, with fresh totals."""
        replayer, node = self._replayer, self._replayer.node
        spell = replace(node.environment.spell, start_s=calm_pass.offset_s + start_s)
        replayer.node = replace(node, environment=replace(node.environment, spell=spell))
        run, tick = calm_pass.state_before(start_s), start_s / node.tick_s - node.actions["ticks"].max()
        if tick > run["tick"][0]:
            replayer.follow(self._calm.table, run, until_tick=tick)
        for name in TOTALS:
            run[name] = 0
        return run

    def _is_near_a_limit(self, run: Runs) -> bool:
        limits = self._calm.model.spec.limits
        most_failures = (limits.failure_rate or math.inf) * max(run["wakes"][0], 1)
        return bool(
            _FAILURES_FACTOR * run["failures"][0] + _EXTRA_FAILURES > most_failures
            or _SILENCE_FACTOR * run["longest_silence"][0] > (limits.max_silence_s or math.inf)
        )

    def _strain(self, run: Runs, least_j: float) -> float:
        """`least_j` is the least charge that the run had above a brown-out."""
        model, capacity_j = self._calm.model, self._calm.capacity_j
        least_j, limits = min(least_j, capacity_j - run["deepest"][0] - model.min_charge_j), model.spec.limits
        silence = run["longest_silence"][0] / (limits.max_silence_s or math.inf)
        failures = run["failures"][0] / max(run["wakes"][0], 1) / (limits.failure_rate or 1.0)
        needed = self._replayer.node.limits.least_packets_a_week if run["weeks"][0] else 0.0
        packets = needed / max(run["worst_week_packets"][0], 1)
        return float(silence + failures + packets - least_j / capacity_j)
