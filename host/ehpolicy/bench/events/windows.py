"""Join LoRaWAN's receive windows to their uplinks.

A node opens two windows, a second apart. The first mostly follows the uplink after 1 s, or 5 s for a join.
A weaker burst at such a time is a window, unless similar bursts also come at other times.
"""

import math
from bisect import bisect_left
from itertools import takewhile

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.events import Event, cluster

JOIN_DELAY_S = 5
_USUAL_DELAYS_S = (1, JOIN_DELAY_S)
_LONGEST_DELAY_S = 15  # that a network may set
_SLACK_S = 0.15
_UPLINK_A, _UPLINK_S = 10e-3, 5e-3  # the least that a LoRa transmitter takes
_RECEIVER_A = 3.5e-3  # every LoRa receiver takes over 4 mA
_WINDOW_C = 30e-6  # such a receiver's charge for six symbols at SF7
_WEAKER = 0.75  # a window draws less than this share of its uplink's current
_MOST_MISMATCH = 0.3
_DOWNLINK_S = 0.03  # the shortest downlink, after which no second window opens
_BUSY_HZ = 2.0  # with more bursts than this, some fall at a window's time by chance

Candidates = tuple[list[Event], list[Event]]
"""The bursts that could be an uplink's first window, and those that could be its second."""


def join_windows(events: list[Event], capture: Capture, starts_off: bool) -> list[Event]:
    """Return the events, in order, with each receive window moved into its uplink."""
    if sum(map(_could_be_window, events)) > max(_BUSY_HZ * capture.duration_s, 6):
        return events
    firsts = [event.first for event in events]
    uplinks = {
        event: _candidates_by_delay(events, firsts, place, capture)
        for place, event in enumerate(events)
        if event.level_a >= _UPLINK_A and event.charge_c >= _UPLINK_S * event.level_a
    }
    on_time = {
        each for delays in uplinks.values() for early, late in delays.values() for each in early + late
    }
    clusters = _clusters_of_windows(events, on_time, capture)
    free, taken = {each for group in clusters for each in group}, set[Event]()
    for uplink, delays in uplinks.items():
        choices = [(_choose(each, free, delay_s, capture), delay_s) for delay_s, each in delays.items()]
        windows, delay_s = max(choices, key=lambda choice: len(choice[0]), default=([], 0))
        if windows and uplink not in taken:
            uplink.windows, uplink.delay_s = [each.main for each in windows], delay_s
            free.difference_update(windows)
            taken.update(windows)
    wait = capture.bins(max((uplink.delay_s for uplink in uplinks), default=0) + 1 + _SLACK_S)
    for orphan in (
        each for group in clusters if taken.intersection(group) for each in free.intersection(group)
    ):
        # Its uplink may lie before the capture, or in a gap.
        before = capture.counts[max(orphan.first - wait, 0) : orphan.first]
        orphan.is_partial = (orphan.first < wait and not starts_off) or not before.all()
    return [event for event in events if event not in taken]


def _clusters_of_windows(events: list[Event], on_time: set[Event], capture: Capture) -> list[list[Event]]:
    """Return the clusters of similar bursts of which over two in three come at the time of a window."""
    # An earlier burst is no evidence, since its uplink may lie before the capture.
    start = min([capture.bins(JOIN_DELAY_S + 1 + _SLACK_S), *(each.first for each in on_time)])
    return [
        group
        for group in cluster(events, charge_ratio=1.3, level_ratio=1.2)
        if len(on_time.intersection(group))
        > 2 * sum(each not in on_time and each.first > start for each in group)
    ]


def _candidates_by_delay(
    events: list[Event], firsts: list[int], place: int, capture: Capture
) -> dict[int, Candidates]:
    """Return the candidates for the windows of `events[place]`, for each delay that it may have."""
    uplink = events[place].main
    last = bisect_left(firsts, uplink.stop + capture.bins(_LONGEST_DELAY_S + 2))
    # A node does not send again while it waits for its windows.
    later = list(takewhile(lambda event: event.level_a < _WEAKER * uplink.level_a, events[place + 1 : last]))
    if not later:
        return {}

    def at(delay_s: int) -> list[Event]:
        # The delay counts from the end of the transmission, which lies somewhere in the burst.
        earliest = uplink.first + capture.bins(delay_s - _SLACK_S)
        latest = uplink.stop + capture.bins(delay_s + _SLACK_S)
        return [each for each in later if earliest <= each.main.first <= latest and _could_be_window(each)]

    every = {delay_s: (at(delay_s), at(delay_s + 1)) for delay_s in range(1, _LONGEST_DELAY_S + 1)}
    usual = {delay_s: every[delay_s] for delay_s in _USUAL_DELAYS_S}
    # Another delay needs more evidence: just one pair, which looks like one receiver.
    pairs = {
        (early, late): delay_s
        for delay_s, (earlies, lates) in every.items()
        for early in earlies
        for late in lates
        if _mismatch([early, late], capture) < _MOST_MISMATCH
    }
    if len(pairs) != 1 or any(all(candidates) for candidates in usual.values()):
        return usual
    return {delay_s: ([early], [late]) for (early, late), delay_s in pairs.items()}


def _mismatch(pair: list[Event], capture: Capture) -> float:
    """Return how far two bursts are from being a second apart and of the same current."""
    apart_s = (pair[1].first - pair[0].first) * capture.bin_s
    return abs(apart_s - 1) + abs(math.log(pair[1].level_a / pair[0].level_a))


def _could_be_window(event: Event) -> bool:
    # A large capacitor or slow sampling lowers a window's current, but keeps its charge.
    return event.level_a >= _RECEIVER_A or event.charge_c >= _WINDOW_C


def _choose(candidates: Candidates, free: set[Event], delay_s: int, capture: Capture) -> list[Event]:
    """Return the best pair of windows among the free candidates, or else a first window alone, or none."""
    earlies, lates = ([each for each in side if each in free] for side in candidates)
    if pairs := [[early, late] for early in earlies for late in lates if late.first > early.first]:
        return min(pairs, key=lambda pair: _mismatch(pair, capture))
    # Five seconds after the uplink, one short burst alone is more likely a wake.
    least_s = _DOWNLINK_S if delay_s == JOIN_DELAY_S else 0.0
    return [
        each for each in earlies if each.level_a >= _RECEIVER_A and each.charge_c >= least_s * each.level_a
    ][:1]
