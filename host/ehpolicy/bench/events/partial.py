"""Mark the events that a capture shows only in part."""

from statistics import median_high

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.bursts import runs
from ehpolicy.bench.events.events import Event

_MOST_HIDDEN = 0.05  # of an event's charge


def mark_partial(events: list[Event], capture: Capture, powered: slice) -> None:
    """Mark each event that reaches an end of the capture, or of which a gap may hide much."""
    uplinks = [event for event in events if event.windows]
    wait = median_high([event.windows[-1].stop - event.main.stop for event in uplinks] or [0])
    weakest_a = min((event.main.level_a for event in uplinks), default=np.inf)
    gap_firsts, gap_stops = runs(capture.counts == 0)
    lengths = gap_stops - gap_firsts
    # The jump across a gap tells how much charge it may hide.
    hidden_c = (
        np.abs(capture.mean_a[gap_stops] - capture.mean_a[gap_firsts - 1]) * lengths * capture.bin_s / 2
    )
    for event in events:
        stop = event.stop
        if event.main.level_a > 0.75 * weakest_a and len(event.windows) < 2:  # its windows are still due
            stop = max(stop, event.main.stop + wait)
        gaps = np.arange(np.searchsorted(gap_stops, event.first), np.searchsorted(gap_firsts, stop, "right"))
        gaps = gaps[lengths[gaps] > 2]  # the errors of shorter ones cancel
        is_hidden = hidden_c[gaps].sum() > _MOST_HIDDEN * event.charge_c
        is_hidden |= lengths[gaps].max(initial=0) > event.active_bins / 2
        event.is_partial |= bool(is_hidden or event.first == 0 or stop >= powered.stop)


def mark_missing_companions(events: list[Event], powered: slice) -> None:
    """Among events of one kind, mark those that lack a companion because it lies outside the capture."""
    fullest = max(events, key=lambda event: len(event.companions))
    before, after = fullest.main.first - fullest.first, fullest.stop - fullest.main.stop
    for event in events:
        is_outside = event.main.first - before <= powered.start or event.main.stop + after >= powered.stop
        event.is_partial |= is_outside and len(event.companions) < len(fullest.companions)
