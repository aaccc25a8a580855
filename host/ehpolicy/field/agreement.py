"""Says where a fitted node differs from its design, and what its log leaves open."""

import numpy as np

from ehpolicy import units
from ehpolicy.field.data_rates import Outlook
from ehpolicy.field.fit.alignment import is_inside
from ehpolicy.field.fit.counting import TIMING_SLACK, rate_bounds
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.field.fit.roughness import NOTABLE_SCATTER, other_weather
from ehpolicy.field.fit.selection import Explanation
from ehpolicy.field.habits import AtItsRate, Habit
from ehpolicy.model import Model
from ehpolicy.notices import Notice
from ehpolicy.table import Table

_NOTABLE_SHADE, _NOTABLE_SHARE = 0.15, 0.02
# The log is checked against the table in blocks of this many frames, of which this share may disagree.
_BLOCK_FRAMES, _MOST_AGAINST_THE_TABLE = 4, 0.1
# The harvest counts as unknown if its standard deviation exceeds this share.
_UNKNOWN_HARVEST = 0.25


def differences(explanation: Explanation, habit: Habit, outlook: Outlook, shade: float) -> list[Notice]:
    """Return each reason why the design does not explain the log."""
    balance, reasons = explanation.fit.balance, []
    if change := explanation.change:
        factors = {"harvest": change.harvest, "load": change.load}
        hows = [f"its {name} by {units.change(one)}" for name, one in factors.items() if abs(one - 1) > 0.1]
        cause = f"the node changed at about {balance.recording.moment(change.time_s)}, {' and '.join(hows)}"
        reasons.append(Notice("changed", f"{cause}; only the log since then is fitted"))
    if not explanation.within_tolerances:
        text = "no node within the scenario's tolerances would have reported these voltages"
        reasons.append(Notice("outside-tolerances", text))
    if balance.drains.rises:
        text = (
            "its drain rises with the voltage more than the scenario's does, so the leakage is a resistance"
        )
        reasons.append(Notice("rising-drain", text))
    if outlook.other_rate:
        text = f"it sends at {outlook.other_rate}, where a packet's cost is {units.change(outlook.price)}"
        reasons.append(Notice("other-data-rate", text))
    if shade < 1 - _NOTABLE_SHADE:
        cause = f"it measured {1 - shade:.0%} less light than the scenario's trace has on such days"
        reasons.append(Notice("less-light", f"{cause}, so harvest.scale is that much lower than was fitted"))
    share = 0.0 if isinstance(habit, AtItsRate) else _share_against_the_table(habit.table, balance.log)
    if share > _MOST_AGAINST_THE_TABLE:
        cause = f"in {share:.0%} of the log the node sends more or less often than its readings call for"
        reasons.append(Notice("other-table", f"{cause}; check that it runs this table, and its clock"))
    return reasons + explanation.misfits


def left_out(log: NodeLog, model: Model) -> list[Notice]:
    """Return a warning if much of the log lies outside the trace."""
    assert model.harvest.recording
    count, outside = len(log.times_s), int(np.sum(~is_inside(log.times_s, model.harvest.recording)))
    text = f"{outside:,} of {count:,} uplinks lie outside the trace, and are left out of the fit"
    return [Notice("outside-the-trace", text)] if outside > _NOTABLE_SHARE * count else []


def cautions(explanation: Explanation) -> list[Notice]:
    """Return the warnings about what weakens the fit."""
    fit, log, shift_s = explanation.fit, explanation.fit.balance.log, explanation.fit.balance.shift_s
    warnings: list[Notice] = []
    if explanation.misfits:
        return warnings
    if explanation.further_load:
        cover = f"covers one that spends {explanation.further_load - 1:.0%} more, as on its worst days"
        warnings.append(
            Notice("rough-fit", f"the model explains this node only roughly, so the sign-off {cover}")
        )
    elif fit.weather_scatter > NOTABLE_SCATTER:
        warnings.append(other_weather(fit))
    if shift_s:
        way = "behind" if shift_s > 0 else "ahead of"
        cause = f"the log's clock seems {units.figure(abs(shift_s) / 3600, 6)} h {way} the trace's"
        cure = "give --timezone for the log, or harvest.timezone for the trace"
        warnings.append(Notice("clock-moved", f"{cause}, and was moved; {cure}"))
    if (duration_s := float(np.ptp(log.times_s))) < units.WEEK_S:
        text = f"the log covers only {units.show(duration_s, 's')}; some weeks would tell more"
        warnings.append(Notice("short-log", text))
    deviation = explanation.covariance_of_ratios(["harvest"]).item() ** 0.5
    if not deviation < _UNKNOWN_HARVEST * max(fit.factors.harvest, fit.factors.size):
        text = "the log tells little of the harvest, so that is about the design's; log on brighter days"
        warnings.append(Notice("harvest-unseen", text))
    if log.counts.source == "gaps" and log.counts.loss is None:
        text = "the log has no counter and no steady rate, so lost uplinks make packets seem dearer"
        warnings.append(Notice("uncounted-packets", text))
    return warnings


def _share_against_the_table(table: Table, log: NodeLog) -> float:
    """Return the share of the log's blocks in which the table cannot have sent so many packets, or so few."""
    times_s, gaps_s, frame_s = log.times_s, np.diff(log.times_s), table.frame_ms / 1000
    blocks = ((times_s[:-1] - times_s[0]) // (_BLOCK_FRAMES * frame_s)).astype(int)
    firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
    # The reading that decided a block's first packets came up to a frame earlier.
    starts = np.maximum(np.searchsorted(times_s, times_s[firsts] - frame_s) - 1, 0)
    ends = [*firsts[1:], len(gaps_s)]
    by_block = [log.readings_v[start : end + 1] * 1000 for start, end in zip(starts, ends, strict=True)]
    lowest_mv, highest_mv = np.array([(readings.min(), readings.max()) for readings in by_block]).T
    slowest, fastest = rate_bounds(table, lowest_mv, highest_mv)
    seconds, packets = np.add.reduceat(gaps_s, firsts), np.add.reduceat(log.counts.packets, firsts)
    slack = 0.5 + 3 * np.sqrt(np.add.reduceat(log.counts.variances, firsts))
    is_too_few = packets + slack < slowest * seconds * (1 - TIMING_SLACK)
    is_too_many = packets - slack > fastest * seconds * (1 + TIMING_SLACK)
    is_known = np.isfinite(packets) & (np.maximum.reduceat(gaps_s, firsts) < _BLOCK_FRAMES * frame_s)
    return float((is_too_few | is_too_many)[is_known].mean()) if is_known.any() else 0.0
