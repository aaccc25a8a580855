"""Says where a fitted node differs from its design, and what its log leaves open."""

import numpy as np

from ehpolicy import units
from ehpolicy.field.fit.balance import NodeLog
from ehpolicy.field.fit.counting import TIMING_SLACK, rate_bounds
from ehpolicy.field.fit.selection import MOST_SCATTER, Explanation, other_weather
from ehpolicy.notices import Notice
from ehpolicy.table import Table

_NOTABLE_SCATTER = 0.3
# The log is checked against the table in blocks of this many frames, of which this share may disagree.
_BLOCK_FRAMES, _MOST_AGAINST_THE_TABLE = 4, 0.1
# The harvest counts as unknown if its standard deviation exceeds this share.
_UNKNOWN_HARVEST = 0.25


def differences(explanation: Explanation, table: Table) -> list[Notice]:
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
    if (share := _share_against_the_table(table, balance.log)) > _MOST_AGAINST_THE_TABLE:
        cause = f"in {share:.0%} of the log the node sends more or less often than its readings call for"
        reasons.append(Notice("other-table", f"{cause}; check that it runs this table, and its clock"))
    return reasons + explanation.misfits


def cautions(explanation: Explanation) -> list[Notice]:
    """Return the warnings about what weakens the fit."""
    fit, log, shift_s = explanation.fit, explanation.fit.balance.log, explanation.fit.balance.shift_s
    warnings = []
    if _NOTABLE_SCATTER < fit.weather_scatter <= MOST_SCATTER:
        warnings.append(other_weather(fit))
    if shift_s:
        way = "behind" if shift_s > 0 else "ahead of"
        cause = f"the log's clock seems {units.figure(abs(shift_s) / 3600, 6)} h {way} the trace's"
        cure = "give --timezone for the log, or harvest.timezone for the trace"
        warnings.append(Notice("clock-moved", f"{cause}, and was moved; {cure}"))
    if (duration_s := float(np.ptp(log.times_s))) < units.WEEK_S:
        text = f"the log covers only {units.show(duration_s, 's')}; some weeks would tell more"
        warnings.append(Notice("short-log", text))
    if not explanation.harvest_deviation < _UNKNOWN_HARVEST * max(fit.factors.harvest / fit.factors.size, 1):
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
