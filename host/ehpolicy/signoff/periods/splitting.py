"""Replays one pass over a trace, with separate totals for each of its periods."""

import numpy as np

from ehpolicy.model.node import TOTALS, Runs
from ehpolicy.model.spec import Floats
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer


def totals_by_period(replayer: Replayer, table: Controllers, start: Runs, *, ends_s: Floats) -> Runs:
    """Return the run at each of these times, with its totals since the one before.

    A wake and the sleep after it belong to the period in which they begin.
    """
    run, periods = start.copy(), []
    for end_tick in np.minimum(ends_s / replayer.node.tick_s, replayer.node.pass_ticks):
        periods.append(replayer.follow(table, run, until_tick=end_tick).copy())
        for name in TOTALS:
            run[name] = 0
    return np.concatenate(periods)
