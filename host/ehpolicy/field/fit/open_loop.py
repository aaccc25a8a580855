"""Runs a node through a log, with its light and its packets but only its first voltage.

No reading corrects this run, so its error shows what the model is worth. What a packet costs and which loads
are on depend on the voltage, so the run is repeated on its own voltages until they have settled.
"""

import numpy as np

from ehpolicy.field.fit.alignment import is_inside
from ehpolicy.field.fit.balance import Balance
from ehpolicy.field.fit.board import reading_rises_v
from ehpolicy.field.fit.counting import rate_bounds
from ehpolicy.field.fit.factors import Drains, Factors
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Floats
from ehpolicy.table import Table

_MOST_ROUNDS, _SETTLED_V = 20, 5e-4


def predicted_v(
    model: Model, policy: Policy, table: Table, log: NodeLog, *, drains: Drains, factors: Factors
) -> Floats:
    """Return the reading at each row within the trace, from the first that has one, and else NaN.

    Where the packets are unknown, the node sends as `table` says.
    """
    assert model.harvest.recording
    inside, volts = is_inside(log.times_s, model.harvest.recording), np.full(len(log.times_s), np.nan)
    if len(rows := np.flatnonzero(inside & np.logical_or.accumulate(inside & np.isfinite(log.readings_v)))):
        volts[rows] = _settled_v(model, policy, table, log.take(rows), drains=drains, factors=factors)
    return volts


def _settled_v(
    model: Model, policy: Policy, table: Table, log: NodeLog, *, drains: Drains, factors: Factors
) -> Floats:
    times_s, is_unknown = log.times_s, np.isnan(log.counts.packets)
    is_new = np.diff(times_s, prepend=-np.inf) > 0
    readings_v = np.full(len(times_s), log.readings_v[0])
    for _ in range(_MOST_ROUNDS if is_new.sum() > 1 else 0):
        packets, at_gaps_mv = log.counts.packets.copy(), 1000 * readings_v[:-1][is_unknown]
        if is_unknown.any():
            packets[is_unknown] = np.diff(times_s)[is_unknown] * rate_bounds(table, at_gaps_mv, at_gaps_mv)[0]
        own = log._replace(readings_v=readings_v, counts=log.counts._replace(packets=packets))
        balance = Balance(model, policy, own, drains=drains, rows=np.flatnonzero(is_new))
        resting_v = balance.open_loop_v(factors)[is_new.cumsum() - 1]
        before_v, readings_v = readings_v, resting_v + reading_rises_v(model.case, times_s)
        readings_v[0] = log.readings_v[0]
        if np.abs(readings_v - before_v).max() < _SETTLED_V:
            break
    return readings_v
