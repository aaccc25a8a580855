"""LoRaWAN's receive windows, a second apart. The first mostly follows its uplink after 1 s or 5 s."""

import math
from bisect import bisect_left
from itertools import takewhile

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.events import Event, alike

JOIN_DELAY_S = 5
_USUAL_DELAYS_S = (1, JOIN_DELAY_S)
_LONGEST_DELAY_S = 15  # that a network may set
_SLACK_S = 0.15
_UPLINK_A, _UPLINK_S = 10e-3, 5e-3  # the least that a LoRa transmitter takes
_RECEIVER_A = 3.5e-3  # the thriftiest LoRa receivers take over 4 mA
_WINDOW_C = 30e-6  # such a receiver, for six symbols at SF7
_WEAKER = 0.75
_MISFIT = 0.3
_DOWNLINK_S = 0.03  # the shortest downlink, after which no second window opens

Slots = tuple[list[Event], list[Event]]


def with_windows(events: list[Event], capture: Capture, starts_off: bool) -> list[Event]:
    """A weaker burst at a window's time is that window, unless its like also comes at other times."""
    firsts = [event.first for event in events]
    due = {
        event: _slots(events, firsts, place, capture)
        for place, event in enumerate(events)
        if event.level_a >= _UPLINK_A and event.charge_c >= _UPLINK_S * event.level_a
    }
    timed = {each for delays in due.values() for early, late in delays.values() for each in early + late}
    if not timed:
        return events
    # Before this, a window's uplink may lie before the capture.
    blind = min(capture.bins(JOIN_DELAY_S + 1 + _SLACK_S), *(each.first for each in timed))
    looks = [
        group
        for group in alike(events, 1.3, 1.2)
        if sum(each in timed for each in group)
        > 2 * sum(each not in timed and each.first > blind for each in group)
    ]
    free, taken = {each for group in looks for each in group}, set[Event]()
    for uplink, delays in due.items():
        choices = [(_choose(slots, free, delay_s, capture), delay_s) for delay_s, slots in delays.items()]
        windows, delay_s = max(choices, key=lambda choice: len(choice[0]), default=([], 0))
        if windows and uplink not in taken:
            uplink.windows, uplink.delay_s = [each.main for each in windows], delay_s
            free.difference_update(windows)
            taken.update(windows)
    for group in looks:
        if taken.intersection(group):
            for orphan in free.intersection(group):
                orphan.is_cut = not (starts_off and orphan is events[0])
    return [event for event in events if event not in taken]


def _slots(events: list[Event], firsts: list[int], place: int, capture: Capture) -> dict[int, Slots]:
    """For each delay, the bursts that could be the first window and the second."""
    uplink = events[place].main
    last = bisect_left(firsts, uplink.stop + capture.bins(_LONGEST_DELAY_S + 2))
    # A node does not send again while it waits for its windows.
    later = list(takewhile(lambda event: event.level_a < _WEAKER * uplink.level_a, events[place + 1 : last]))
    if not later:  # a beacon has thousands of these
        return {}

    def at(delay_s: int) -> list[Event]:
        # The delay counts from the end of the transmission, which lies somewhere in the burst.
        earliest = uplink.first + capture.bins(delay_s - _SLACK_S)
        latest = uplink.stop + capture.bins(delay_s + _SLACK_S)
        return [each for each in later if earliest <= each.main.first <= latest and _may_listen(each)]

    every = {delay_s: (at(delay_s), at(delay_s + 1)) for delay_s in range(1, _LONGEST_DELAY_S + 1)}
    usual = {delay_s: every[delay_s] for delay_s in _USUAL_DELAYS_S}
    # Another delay needs more evidence: just one pair, which looks like one receiver.
    pairs = {
        (early, late): delay_s
        for delay_s, (earlies, lates) in every.items()
        for early in earlies
        for late in lates
        if _misfit([early, late], capture) < _MISFIT
    }
    if len(pairs) != 1 or any(all(slots) for slots in usual.values()):
        return usual
    return {delay_s: ([early], [late]) for (early, late), delay_s in pairs.items()}


def _misfit(pair: list[Event], capture: Capture) -> float:
    """One receiver opens both windows, a second apart and at the same current."""
    apart_s = (pair[1].first - pair[0].first) * capture.bin_s
    return abs(apart_s - 1) + abs(math.log(pair[1].level_a / pair[0].level_a))


def _may_listen(event: Event) -> bool:
    """A large capacitor or slow sampling lowers a window's current, but keeps its charge."""
    return event.level_a >= _RECEIVER_A or event.charge_c >= _WINDOW_C


def _choose(slots: Slots, free: set[Event], delay_s: int, capture: Capture) -> list[Event]:
    earlies, lates = ([each for each in slot if each in free] for slot in slots)
    if pairs := [[early, late] for early in earlies for late in lates if late.first > early.first]:
        return min(pairs, key=lambda pair: _misfit(pair, capture))
    # Five seconds after the uplink, one short burst alone is more likely a wake.
    least_s = _DOWNLINK_S if delay_s == JOIN_DELAY_S else 0.0
    return [
        each for each in earlies if each.level_a >= _RECEIVER_A and each.charge_c >= least_s * each.level_a
    ][:1]
