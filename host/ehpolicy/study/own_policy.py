"""Runs a user's own function as a controller, one wake at a time."""

import contextlib
import inspect
import numbers
from collections.abc import Callable

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.node import Runs
from ehpolicy.solver.batteries import TraceBattery
from ehpolicy.solver.replay.replayer import Replayer

OwnPolicy = Callable[[float, int], int]
"""A function that takes the seconds into the trace and the reading, and returns an action's number."""


def check_signature(name: str, policy: OwnPolicy) -> None:
    """Refuse a function that cannot be called with the time and the reading."""
    try:
        with contextlib.suppress(ValueError):  # a built-in function may have no signature
            inspect.signature(policy).bind(0.0, 0)
    except TypeError:
        example = 'give names and functions, such as {"mine": lambda time_s, reading: 1}'
        raise InputError(f"policies: {name!r} must take the time and the reading; {example}") from None


def own_pass(replayer: Replayer, name: str, policy: OwnPolicy) -> tuple[Runs, set[int]]:
    """Return the totals and the actions taken. The function may keep state, so it runs one pass only."""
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
