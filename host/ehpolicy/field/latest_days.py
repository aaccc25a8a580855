"""Doubts whether a fitted node is still the real one, by the end of its log, which the fit hardly sees."""

import numpy as np
from scipy import ndimage

from ehpolicy import units
from ehpolicy.field.data_rates import Outlook
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.field.habits import AtItsRate, Habit
from ehpolicy.field.series import Series
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.units import DAY_S

# The held-out part contradicts the fit if this quantile of its errors exceeds so many times the fitted RMS.
_LOWEST_READINGS, _WORSE_LATER, _NOTABLE_V = 0.95, 4.0, 0.03
_DEARER_LATER, _A_FEW_PACKETS = 1.25, 10
# So do its last days, if their error is this many times the worst of some days before them.
_LAST_DAYS_S, _WORSE_LATELY, _EARLIER_DAYS_S = 2 * DAY_S, 1.5, 5 * DAY_S
_AGAINST_OUTLIERS = 5


def doubts_about_the_latest_days(
    series: Series, log: NodeLog, habit: Habit, outlook: Outlook
) -> list[Notice]:
    """Return each sign that the node may now do worse than its fitted scenario."""
    if series.is_held_out.any():
        return _unseen_end(series) + _worse_when_held_out(series, log, habit, outlook)
    return _unseen_end(series) + _worse_lately(series)


def _unseen_end(series: Series) -> list[Notice]:
    """Return a doubt if the log goes on without voltages, or without weather and at a new low."""
    times_s, read_v = series.uplinks.times_s, series.uplinks.voltages_v
    has_reading = np.isfinite(read_v)
    if (unread_s := times_s[-1] - times_s[has_reading][-1]) > DAY_S:
        text = (
            f"the last {units.show(unread_s, 's')} of the log have no voltage; check the payload's formatter"
        )
        return [Notice("no-recent-voltage", text)]
    times_s, read_v, is_seen = (
        times_s[has_reading],
        _smoothed(read_v[has_reading]),
        np.isfinite(series.errors_v[has_reading]),
    )
    is_unseen = times_s > times_s[is_seen][-1]
    if not is_unseen.any():
        return []
    # A store that is no longer charged falls, and stays below its daily highs.
    firsts = np.flatnonzero(np.diff((times_s[-1] - times_s[is_seen]) // DAY_S, prepend=-1))
    lowest_high_v = np.maximum.reduceat(read_v[is_seen], firsts)[1:-1].min(initial=np.inf)
    is_last_day = times_s > times_s[-1] - DAY_S
    falls_v = read_v[is_seen].min() - read_v[is_unseen].min()
    if is_unseen[is_last_day].all() and len(firsts) > 2:
        falls_v = max(falls_v, lowest_high_v - read_v[is_last_day].max())
    cause = "the node runs lower after the end of the weather than on any day before"
    cure = "give the weather up to the log's end"
    return [Notice("no-recent-weather", f"{cause}; {cure}")] if falls_v > _NOTABLE_V else []


def _worse_lately(series: Series) -> list[Notice]:
    """Return a doubt if the run has just lost the node. Under local clouds, a change point needs longer."""
    is_known = np.isfinite(series.errors_v)
    times_s, errors_v = series.uplinks.times_s[is_known], _smoothed(series.errors_v[is_known])
    is_earlier = times_s < times_s[-1] - _LAST_DAYS_S
    if np.ptp(times_s) < _LAST_DAYS_S + _EARLIER_DAYS_S:
        return []
    cause = f"at its end the log lies {units.show(abs(errors_v[-1]), 'V')} below the fit, as never before"
    is_worse = errors_v[-1] > max(_WORSE_LATELY * np.abs(errors_v[is_earlier]).max(), _NOTABLE_V)
    cure = "the node may just have changed, so log some more days"
    return [Notice("worse-lately", f"{cause}; {cure}")] if is_worse else []


def _smoothed(values: Floats) -> Floats:
    return np.asarray(ndimage.median_filter(values, _AGAINST_OUTLIERS, mode="mirror"))


def _worse_when_held_out(series: Series, log: NodeLog, habit: Habit, outlook: Outlook) -> list[Notice]:
    """Return a doubt if the node does worse after `--until` than its fitted scenario does."""
    errors_v, is_later = series.errors_v, series.is_held_out
    later_v, cure = errors_v[is_later & np.isfinite(errors_v)], "leave out --until to fit it as it is now"
    if not len(later_v):
        return []
    allowed_v = max(_WORSE_LATER * (series.rms_v(held_out=False) or 0.0), _NOTABLE_V)
    if (lower_v := float(np.quantile(later_v, _LOWEST_READINGS))) > allowed_v:
        cause = f"after --until the node runs up to {units.show(lower_v, 'V')} lower than predicted"
        return [Notice("worse-later", f"{cause}; {cure}")]
    gaps = is_later[1:] & np.isfinite(log.counts.packets)
    spent = float(log.counts.packets[gaps] @ log.prices[gaps]) / outlook.dearest_price
    allowed = log.counts.packets[gaps].sum()
    if isinstance(habit, AtItsRate):
        allowed = np.diff(log.times_s)[gaps].sum() / habit.interval_s
    if spent > _DEARER_LATER * allowed + _A_FEW_PACKETS:
        return [Notice("worse-later", f"after --until the node sends more often or at a dearer rate; {cure}")]
    return []
