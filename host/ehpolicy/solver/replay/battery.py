"""The replay's store and harvester, advanced a wake at a time by a node under test."""

import numpy as np

from ehpolicy import core
from ehpolicy.model.node import fresh_runs
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.table.format import MAX_READING


class TraceBattery:
    """A store on a trace that repeats. A dead node reports nothing, so its frames may be skipped."""

    def __init__(self, replayer: Replayer, skip_dead_frames: bool) -> None:
        self._replayer, self._skips = replayer, replayer.most_wakes if skip_dead_frames else 0
        self.runs, self.frames = fresh_runs(1, replayer.model.initial_j), 0.0
        self._earlier_reward, self._reading = 0.0, np.zeros(1, np.int64)
        self.charge()

    @property
    def reward(self) -> float:
        return self._earlier_reward + float(self.runs["reward"][0])

    @property
    def awake(self) -> bool:
        return bool(self.runs["alive"][0])

    @property
    def is_at_the_end(self) -> bool:
        """Whether the last step finished a pass over the trace."""
        return bool(self.runs["tick"][0] >= self._replayer.node.pass_ticks)

    def read(self) -> int:
        """Return the reading at this wake, or the one after sending once `spend` has been called."""
        if self._has_sent:
            core.replay_read(node=self._replayer.node, runs=self.runs, has_sent=True, readings=self._reading)
        return min(int(self._reading[0]), MAX_READING)

    def spend(self, action: int) -> None:
        """Take an action, and advance the replay to the next wake."""
        self.runs["action"] = action if 0 <= action < len(self._replayer.node.actions) else 0
        self._replayer.step(self.runs)
        self._has_sent = True
        self.frames += float(self.runs["ticks"][0]) / self._replayer.frame_ticks

    def charge(self) -> None:
        """Begin the next wake and take its reading."""
        for skipped in range(self._skips + 1):
            if self.is_at_the_end:
                self._earlier_reward, self.runs = self.reward, self._replayer.restarted(self.runs)
            core.replay_read(node=self._replayer.node, runs=self.runs, has_sent=False, readings=self._reading)
            self.just_booted, self._has_sent = bool(self.runs["just_booted"][0]), False
            if self.awake or skipped == self._skips:
                return
            self.spend(0)
