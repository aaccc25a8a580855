"""Join LoRaWAN's receive windows to their uplinks.

A node opens two windows, a second apart. The first mostly follows the uplink after 1 s, or 5 s for a join.
A weaker burst at such a time is a window, unless similar bursts also come at other times.
"""

import math
from bisect import bisect_left
from itertools import takewhile

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.bursts import Event, cluster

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
_FREQUENT_HZ = 1.0  # bursts that come more often than this fall at a window's time by chance

Candidates = tuple[list[Event], list[Event]]
"""The bursts that could be an uplink's first window, and those that could be its second."""


def join_windows(events: list[Event], capture: Capture, starts_off: bool) -> list[Event]:
    """Return the events, in order, with each receive window moved into its uplink."""
    most = max(_FREQUENT_HZ * capture.duration_s, 6)
    rare = [event for group in cluster(events) if len(group) <= most for event in group]
    rare.sort(key=lambda event: event.first)
    uplinks = {
        event: delays
        for place, event in enumerate(rare)
        if (delays := _candidates_by_delay(rare, place, capture))
    }
    clusters = _clusters_of_windows(rare, uplinks, capture)
    free, taken = {each for group in clusters for each in group}, set[Event]()
    # An uplink with two matching windows goes first, so that a stronger sensor cannot take it for a window.
    for uplink in sorted(uplinks, key=lambda each: not _matching_pairs(uplinks[each], capture)):
        choices = [
            (_choose(each, free, delay_s, capture), delay_s) for delay_s, each in uplinks[uplink].items()
        ]
        windows, delay_s = max(choices, key=lambda choice: len(choice[0]), default=([], 0))
        if windows and uplink not in taken:
            uplink.windows, uplink.delay_s = [each.main for each in windows], delay_s
            free.difference_update([uplink, *windows])
            taken.update(windows)
    wait = capture.bins(max((uplink.delay_s for uplink in uplinks), default=0) + 1 + _SLACK_S)
    known = {each for group in clusters if taken.intersection(group) for each in group}
    for orphan in known & free:
        # Its uplink may lie before the capture, or in a gap.
        before = capture.counts[max(orphan.first - wait, 0) : orphan.first]
        orphan.is_partial = (orphan.first < wait and not starts_off) or not before.all()
    return [event for event in events if event not in taken]


def _clusters_of_windows(
    events: list[Event], uplinks: dict[Event, dict[int, Candidates]], capture: Capture
) -> list[list[Event]]:
    """Return the clusters of similar bursts of which over two in three come at the time of a window."""
    on_time = {
        each for delays in uplinks.values() for early, late in delays.values() for each in early + late
    }
    # An earlier burst is no evidence, since its uplink may lie before the capture.
    start = min([capture.bins(JOIN_DELAY_S + 1 + _SLACK_S), *(each.first for each in on_time)])
    found = []
    for group in cluster(events, charge_ratio=1.3, level_ratio=1.2):
        at_other_times = sum(each not in on_time and each.first > start for each in group)
        # Each uplink has two windows at most, and one uplink may lie before the capture.
        if len(on_time.intersection(group)) > 2 * at_other_times and len(group) <= 2 * (len(uplinks) + 1):
            found.append(group)
    return found


def _candidates_by_delay(events: list[Event], place: int, capture: Capture) -> dict[int, Candidates]:
    """Return the candidates for the windows of `events[place]`, for each delay that it may have."""
    uplink = events[place].main
    if uplink.level_a < _UPLINK_A or uplink.charge_c < _UPLINK_S * uplink.level_a:
        return {}
    too_late = uplink.stop + capture.bins(_LONGEST_DELAY_S + 2)
    last = bisect_left(events, too_late, key=lambda event: event.first)
    # A node does not send again while it waits for its windows.
    later = list(takewhile(lambda event: event.level_a < _WEAKER * uplink.level_a, events[place + 1 : last]))
    if not later:
        return {}
    # A large capacitor or slow sampling lowers a window's current, but keeps its charge.
    later = [event for event in later if event.level_a >= _RECEIVER_A or event.charge_c >= _WINDOW_C]

    def at(delay_s: int) -> list[Event]:
        # The delay counts from the end of the transmission, which lies somewhere in the burst.
        earliest = uplink.first + capture.bins(delay_s - _SLACK_S)
        latest = uplink.stop + capture.bins(delay_s + _SLACK_S)
        return [each for each in later if earliest <= each.main.first <= latest]

    every = {delay_s: (at(delay_s), at(delay_s + 1)) for delay_s in range(1, _LONGEST_DELAY_S + 1)}
    usual = {delay_s: every[delay_s] for delay_s in _USUAL_DELAYS_S}
    # Another delay needs more evidence: just one pair, which looks like one receiver.
    pairs = _matching_pairs(every, capture)
    if len(pairs) != 1 or any(all(candidates) for candidates in usual.values()):
        return usual
    return {delay_s: ([early], [late]) for (early, late), delay_s in pairs.items()}


def _matching_pairs(delays: dict[int, Candidates], capture: Capture) -> dict[tuple[Event, Event], int]:
    """Return the pairs of candidates that look like one receiver, each with its delay."""
    return {
        (early, late): delay_s
        for delay_s, (earlies, lates) in delays.items()
        for early in earlies
        for late in lates
        if _mismatch([early, late], capture) < _MOST_MISMATCH
    }


def _mismatch(pair: list[Event], capture: Capture) -> float:
    """Return how far two bursts are from being a second apart and of the same current."""
    apart_s = (pair[1].first - pair[0].first) * capture.bin_s
    return abs(apart_s - 1) + abs(math.log(pair[1].level_a / pair[0].level_a))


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
