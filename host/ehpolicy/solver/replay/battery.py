"""The replay's physical node, a frame at a time, for a node under test that makes the decisions."""

import numpy as np

from ehpolicy.model.frame import boot_if_able, fresh_runs, reading
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.table.format import MAX_READING


class TraceBattery:
    """The trace starts again at its end. A dead node reports nothing, so its frames may be skipped."""

    def __init__(self, replayer: Replayer, skip_dead_frames: bool) -> None:
        self._replayer, self._skips = replayer, replayer.frames if skip_dead_frames else 0
        self._runs, self._earlier_reward = fresh_runs(1, replayer.model.initial_j), 0.0
        self._one_zone = Controllers.fixed(np.zeros(1, np.int64))
        self.charge()

    @property
    def reward(self) -> float:
        return self._earlier_reward + float(self._runs["reward"][0])

    @property
    def awake(self) -> bool:
        return bool(self._runs["alive"][0])

    def read(self) -> int:
        run, deviates = self._runs[0], self._replayer.deviates
        deviate = deviates[run["frame"] - self._paid, self._paid] if len(deviates) else 0.0
        level = run["trough" if self._paid else "level"]
        return min(reading(self._replayer.node, level, deviate), MAX_READING)

    def spend(self, action: int) -> None:
        self._one_zone.actions[0, 0] = action if action < len(self._replayer.node.actions) else 0
        self._replayer.follow(self._one_zone, self._runs, frames=1)
        self._paid = 1

    def charge(self) -> None:
        for skipped in range(self._skips + 1):
            if self._runs["frame"][0] == self._replayer.frames:
                self._earlier_reward, self._runs = self.reward, self._replayer.restarted(self._runs)
            was_awake, self._paid = self.awake, 0
            boot_if_able(self._replayer.node, self._runs[0])
            self.just_booted = self.awake and not was_awake
            if self.awake or skipped == self._skips:
                return
            self.spend(0)
