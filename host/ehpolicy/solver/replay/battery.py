"""The replay's physical node, a frame at a time, for a node under test that makes the decisions."""

import numpy as np

from ehpolicy.model.frame import boot_if_able, fresh_runs, reading
from ehpolicy.solver.replay.coasting import deviate_of
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.table.format import MAX_READING


class TraceBattery:
    """The trace starts again at its end. A dead node reports nothing, so its frames may be skipped."""

    def __init__(self, replayer: Replayer, skip_dead_frames: bool) -> None:
        self._replayer, self._skips = replayer, replayer.most_wakes if skip_dead_frames else 0
        self.runs, self.reward, self._ticks = fresh_runs(1, replayer.model.initial_j), 0.0, 0
        self._one_zone = Controllers.fixed(np.zeros(1, np.int64))
        self.charge()

    @property
    def frames(self) -> float:
        """The time so far."""
        return self._ticks / self._replayer.frame_ticks

    @property
    def awake(self) -> bool:
        return bool(self.runs["alive"][0])

    def read(self) -> int:
        run, node = self.runs[0], self._replayer.node
        deviate = deviate_of(node, self._replayer.deviates, run, self._paid)
        return min(reading(node, run["trough" if self._paid else "level"], deviate), MAX_READING)

    def spend(self, action: int) -> None:
        replayer, run = self._replayer, self.runs[0]
        action = self._one_zone.actions[0, 0] = action if action < len(replayer.node.actions) else 0
        packets, failures = run["packets"], run["failures"]
        replayer.follow(self._one_zone, self.runs, wakes=1)
        self._paid, self._ticks = 1, self._ticks + int(run["ticks"])
        if run["packets"] > packets and run["failures"] == failures:
            self.reward += float(replayer.model.rewards[action] * run["ticks"] / replayer.frame_ticks)

    def charge(self) -> None:
        for skipped in range(self._skips + 1):
            if self.runs["tick"][0] >= self._replayer.node.ticks:
                self.runs = self._replayer.restarted(self.runs)
            was_awake, self._paid = self.awake, 0
            boot_if_able(self._replayer.node, self.runs[0])
            self.just_booted = self.awake and not was_awake
            if self.awake or skipped == self._skips:
                return
            self.spend(0)
