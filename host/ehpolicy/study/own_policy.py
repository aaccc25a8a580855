"""A user's own function as a controller, a wake at a time."""

import numbers
from collections.abc import Callable

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.node import Runs
from ehpolicy.solver.replay.battery import TraceBattery
from ehpolicy.solver.replay.replayer import Replayer

OwnPolicy = Callable[[float, int], int]
"""From the seconds into the trace and the reading to an action's number."""


def own_pass(replayer: Replayer, name: str, policy: OwnPolicy) -> tuple[Runs, set[int]]:
    """The totals and the actions taken. The function may have a memory, so there is one pass only."""
    battery, highest, taken = TraceBattery(replayer, False), len(replayer.node.actions) - 1, set[int]()
    while True:
        time_s, action = float(battery.runs["tick"][0] * replayer.node.tick_s), 0
        if battery.awake:
            action = policy(time_s, battery.read())
            if not isinstance(action, numbers.Integral | np.bool_) or not 0 <= action <= highest:
                cure = f"return an action's number, from 0 (idle) to {highest}"
                raise InputError(
                    f"policies: {name!r} returned {action!r} at {units.figure(time_s, 10)} s; {cure}"
                )
        taken.add(int(action))
        battery.spend(int(action))
        if battery.is_at_the_end:
            return battery.runs, taken
        battery.charge()
