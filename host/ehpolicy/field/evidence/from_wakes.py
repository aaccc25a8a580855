"""Builds the record of a log with a row for each wake, idle or not, as `monitor` and `replay` write it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy.device.protocol import COUNT_AFTER_WRAP
from ehpolicy.field.evidence.record import SLOW_CLOCK, Record, Silences, keeps_sending, levels_j
from ehpolicy.field.uplinks.log import into_the_log
from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Bools, Floats
from ehpolicy.table import Table

# A boot, with its wait for the host, takes no longer than this.
_BOOT_S = 30.0
_MOST_MISSED = 3
# A first reading of up to this many times the level at `storage.v_on` is that of a node that started flat.
_NEAR_THE_RESTART_LEVEL = 1.1


@dataclass(frozen=True, kw_only=True)
class Wakes:
    """The columns of such a log. Each is NaN where the log does not say."""

    times_s: Floats
    readings: Floats
    zones: Floats
    packets: Floats
    frames: Floats
    """The node's own count since its boot."""
    resets: Floats
    end_s: float
    """The time until which a further row would have been logged."""


def record_of_wakes(
    wakes: Wakes, model: Model, table: Table, policy: Policy, moment: Callable[[float], str] = into_the_log
) -> Record:
    """Return the record from the first wake on, or from the first packet of a node that starts flat."""
    wakes = _once_it_runs(wakes, model)
    has_zone = np.isin(wakes.zones, np.arange(len(table.zones)))
    zones = np.where(has_zone, wakes.zones, 0).astype(int)
    sleeps_s = np.array([table.interval_ms(zone) / 1000 for zone in range(len(table.zones))])[zones]
    if table.has_intervals:
        by_the_clock_s = np.minimum(np.diff(wakes.times_s, append=np.inf), table.frame_ms / 1000)
        sleeps_s = np.where(has_zone, sleeps_s, by_the_clock_s.clip(1e-3))
    restarts, missed = _breaks(wakes, sleeps_s)
    times_s, is_timed = _times_s(wakes, sleeps_s, missed)
    gaps_s = np.diff(times_s, append=max(wakes.end_s, times_s[-1]) if is_timed else times_s[-1])
    is_counted = np.isfinite(wakes.frames) & np.isfinite(np.roll(wakes.frames, -1))
    is_counted[-1] = False
    is_overdue = gaps_s > _MOST_MISSED * sleeps_s + _BOOT_S
    # After a restart, the reports that are missed are those since the boot.
    missed_s = missed * np.where(restarts, np.roll(sleeps_s, -1), sleeps_s)
    pauses_s = np.where(gaps_s - missed_s > SLOW_CLOCK * sleeps_s + _BOOT_S, gaps_s - missed_s, 0.0)

    # A wake's packets cover the time from it to the last of them. Missed reports may have covered more.
    nexts_s = times_s + gaps_s
    nexts_s[-1] = max(nexts_s[-1], times_s[-1] + sleeps_s[-1])
    sends, spacings_s = wakes.packets > 0, sleeps_s / wakes.packets.clip(1)
    lasts_s = np.minimum(times_s + sleeps_s - spacings_s, nexts_s)
    unseen_s = np.where(restarts, nexts_s - missed_s, times_s + sleeps_s).clip(times_s, nexts_s)
    is_unseen = missed > 0
    is_unseen[-1] = gaps_s[-1] > sleeps_s[-1]
    # The node went on sending if its count of wakes fills the gap, and no idle zone was within reach.
    is_filled = is_counted & ~restarts & (gaps_s <= (missed + 1) * SLOW_CLOCK * table.frame_ms / 1000)
    went_on = is_unseen & is_filled & keeps_sending(model, table, wakes.readings, gaps_s)

    def gaps(covered: Bools) -> Silences:
        """Return the silences, if the node was sending while the reports after these rows were missed."""
        starts_s = np.r_[times_s[0], times_s[sends], unseen_s[covered], nexts_s[-1]]
        ends_s = np.r_[times_s[0], lasts_s[sends], nexts_s[covered], nexts_s[-1]]
        order = np.argsort(starts_s, kind="stable")  # a silence is a stretch that none of these spans covers
        from_s = np.maximum.accumulate(ends_s[order])[:-1]
        return Silences(from_s, (starts_s[order][1:] - from_s).clip(0))

    possible = gaps(went_on)
    if not is_timed:  # each restart then ends a silence of unknown length
        lengths_s = np.append(possible.lengths_s, np.full(restarts.sum(), np.inf))
        possible = Silences(np.append(possible.starts_s, times_s[restarts]), lengths_s)
    return Record(
        times_s=times_s,
        readings=wakes.readings,
        sent=wakes.packets.cumsum() - wakes.packets,
        restarts=restarts,
        pauses_s=pauses_s if is_timed else np.full(len(times_s), np.nan),
        unobserved_s=np.where(is_overdue & ~is_counted & ~restarts, gaps_s, 0.0),
        proven=gaps(is_unseen),
        possible=possible,
        actions=np.where(has_zone & sends, np.array(policy.actions)[zones], 0),
        moment=moment,
    )


def _once_it_runs(wakes: Wakes, model: Model) -> Wakes:
    """Drop the wakes before the first packet of a node that starts flat. That wait is no death or silence."""
    from_its_boot = wakes.frames[0] == 0 or (np.isnan(wakes.frames[0]) and wakes.times_s[0] == 0)
    first = int((wakes.packets > 0).argmax())
    if from_its_boot and levels_j(model, wakes.readings[:1])[0] <= _NEAR_THE_RESTART_LEVEL * model.restart_j:
        return replace(wakes, **{name: one[first:] for name, one in vars(wakes).items() if name != "end_s"})
    return wakes


def _breaks(wakes: Wakes, sleeps_s: Floats) -> tuple[Bools, Floats]:
    """Return whether the node restarts after each row, and how many reports are missed there."""
    frames, nexts = wakes.frames[:-1], wakes.frames[1:]
    restarts = (np.diff(wakes.resets) > 0) | ((nexts < frames) & (nexts < COUNT_AFTER_WRAP))
    by_count = np.where(restarts, nexts, (nexts - frames - 1) % COUNT_AFTER_WRAP * (nexts != frames))
    by_time = np.where(restarts, 0, np.round(np.diff(wakes.times_s) / sleeps_s[:-1]) - 1).clip(0)
    missed = np.where(np.isnan(by_count), np.nan_to_num(by_time), by_count)
    return np.append(restarts, False), np.append(missed, 0)


def _times_s(wakes: Wakes, sleeps_s: Floats, missed: Floats) -> tuple[Floats, bool]:
    """Return the times, and whether they are real. An emulated node never sleeps, so it gets the table's."""
    planned_s = (sleeps_s * (1 + missed))[:-1]
    ratios = np.diff(wakes.times_s) / planned_s
    if np.isnan(wakes.times_s).any() or (len(ratios) and np.quantile(ratios, 0.9) < 0.25):
        return np.r_[0.0, planned_s.cumsum()], False
    return np.maximum.accumulate(wakes.times_s), True
