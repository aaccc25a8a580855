"""Events: bursts that belong together, as an uplink does with its receive windows."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ehpolicy.analysis.captures.bursts import Burst, runs
from ehpolicy.traces.captures.capture import Capture

JOIN_DELAY_S = 5
_DELAYS_S = (1, JOIN_DELAY_S)  # to LoRaWAN's first window; the second opens a second later
_SLACK_S = 0.15
_UPLINK_A, _UPLINK_S = 10e-3, 5e-3  # the least that a LoRa transmitter takes
_RECEIVER_A = 3.5e-3  # the thriftiest LoRa receivers take 4.2 mA
_DOWNLINK_S = 0.03  # the shortest downlink, after which no second window opens
_NEAR_S = 3.0
_DOUBT = 0.05


@dataclass(eq=False)
class Event:
    main: Burst
    windows: list[Burst] = field(default_factory=list)
    others: list[Burst] = field(default_factory=list)
    delay_s: int = 0
    """From the uplink to its first window."""
    is_cut: bool = False
    """An end of the capture, or a gap in it, hides some of it."""

    @property
    def bursts(self) -> list[Burst]:
        return [self.main, *self.windows, *self.others]

    @property
    def first(self) -> int:
        return min(burst.first for burst in self.bursts)

    @property
    def stop(self) -> int:
        return max(burst.stop for burst in self.bursts)

    @property
    def charge_c(self) -> float:
        return sum(burst.charge_c for burst in self.bursts)

    @property
    def level_a(self) -> float:
        return self.main.level_a

    @property
    def active_bins(self) -> int:
        return sum(burst.stop - burst.first for burst in self.bursts)


def alike(events: Sequence[Event], charge_ratio: float, level_ratio: float) -> list[list[Event]]:
    """Groups, cheapest first, between which the charge or the level jumps by more than its ratio."""

    def parted(group: Sequence[Event], key: Callable[[Event], float], ratio: float) -> list[list[Event]]:
        ordered = sorted(group, key=key)
        jumps = [
            place for place, (low, high) in enumerate(pairwise(map(key, ordered)), 1) if high > ratio * low
        ]
        return [ordered[first:stop] for first, stop in pairwise([0, *jumps, len(ordered)]) if ordered]

    by_charge = parted(events, lambda event: event.charge_c, charge_ratio)
    return [each for group in by_charge for each in parted(group, lambda event: event.level_a, level_ratio)]


def group_bursts(bursts: list[Burst], capture: Capture, part: slice) -> list[Event]:
    events = _with_companions(_with_windows([Event(burst) for burst in bursts], capture), capture)
    _mark_cut(events, capture, part)
    return sorted(events, key=lambda event: event.first)


def _with_windows(events: list[Event], capture: Capture) -> list[Event]:
    """A weaker burst at a window's time is that window, unless its like also comes at other times."""
    firsts = [event.main.first for event in events]
    uplinks = [
        event
        for event in events
        if event.level_a >= _UPLINK_A and event.charge_c >= _UPLINK_S * event.level_a
    ]

    def due(uplink: Event, delay_s: int) -> list[Event]:
        # The delay counts from the end of the transmission, which lies somewhere in the burst.
        earliest = max(uplink.main.first + capture.bins(delay_s - _SLACK_S), uplink.main.stop)
        latest = uplink.main.stop + capture.bins(delay_s + _SLACK_S)
        found = events[bisect_left(firsts, earliest) : bisect_left(firsts, latest + 1)]
        return [each for each in found if _RECEIVER_A <= each.level_a < 0.75 * uplink.level_a]

    timed = {each for uplink in uplinks for delay_s in (1, 2, 5, 6) for each in due(uplink, delay_s)}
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
    for uplink in (each for each in uplinks if each not in taken):
        for delay_s in _DELAYS_S:
            slots = [[each for each in due(uplink, delay_s + late) if each in free] for late in (0, 1)]
            windows = list(dict.fromkeys(each for slot in slots for each in slot))
            # So long after the uplink, one short burst alone is more likely a wake.
            is_lone = len(windows) == 1 and windows[0].charge_c < _DOWNLINK_S * windows[0].level_a
            if slots[0] and len(windows) <= 2 and not (is_lone and delay_s == JOIN_DELAY_S):
                uplink.windows, uplink.delay_s = [each.main for each in windows], delay_s
                free.difference_update(windows)
                taken.update(windows)
                break
    for group in looks:
        if taken.intersection(group):
            for orphan in free.intersection(group):
                orphan.is_cut = True
    return [event for event in events if event not in taken]


def _with_companions(events: list[Event], capture: Capture) -> list[Event]:
    """What only ever comes beside a dearer event is part of it: a sensor's reading, or an acknowledgement."""
    for group in alike([event for event in events if not event.is_cut and not event.windows], 2, 1.5):
        dearest_c = max(event.charge_c for event in group)
        hosts = [event for event in events if event.charge_c > 2 * dearest_c]
        if not hosts or len(group) > 2 * len(hosts):
            continue
        firsts = [host.main.first for host in hosts]
        pairs = [(each, host) for each in group if (host := _host(each, hosts, firsts, len(group), capture))]
        guests = Counter(host for _, host in pairs)
        # A few by chance, or all beside a single boot, show no habit.
        is_habit = 2 * len(guests) >= len(hosts) and (len(guests) > 1 or len(group) == 1)
        if len(pairs) >= 0.9 * len(group) and is_habit and max(guests.values()) <= 2:
            for each, host in pairs:
                host.others += each.bursts
            joined = {each for each, _ in pairs}
            events = [event for event in events if event not in joined]
    return events


def _host(event: Event, hosts: list[Event], firsts: list[int], count: int, capture: Capture) -> Event | None:
    """The dearer event that is near, and far nearer than the one on the other side."""
    place = bisect_left(firsts, event.first)
    gaps_s = {
        host: max(host.first - event.stop, event.first - host.stop, 0) * capture.bin_s
        for host in hosts[max(place - 1, 0) : place + 1]
    }
    host = min(gaps_s, key=gaps_s.__getitem__)
    if gaps_s[host] > _NEAR_S or (len(gaps_s) > 1 and 4 * gaps_s[host] > max(gaps_s.values())):
        return None
    # Seen once, it shows no habit. It must be very near, or too slight to matter.
    is_slight = event.charge_c < 0.01 * host.charge_c and event.first > host.first
    return host if count > 1 or gaps_s[host] < 2 * _SLACK_S or is_slight else None


def _mark_cut(events: list[Event], capture: Capture, part: slice) -> None:
    spans = [event.stop - event.main.stop for event in events if event.windows]
    usual_tail = int(np.median(spans)) if spans else 0
    weakest_a = min((event.level_a for event in events if event.windows), default=np.inf)
    firsts, stops = runs(capture.counts == 0)
    # What a gap may hide, by the jump across it.
    doubts_c = (
        np.abs(capture.mean_a[stops] - capture.mean_a[firsts - 1]) * (stops - firsts) * capture.bin_s / 2
    )
    for event in events:
        is_uplink = event.level_a > 0.75 * weakest_a
        stop = max(event.stop, event.main.stop + usual_tail * (is_uplink and len(event.windows) < 2))
        gaps = slice(np.searchsorted(stops, event.first), np.searchsorted(firsts, stop, "right"))
        lengths = stops[gaps] - firsts[gaps]
        is_long = lengths > 2  # single samples err both ways
        is_hidden = doubts_c[gaps][is_long].sum() > _DOUBT * event.charge_c
        is_hidden |= lengths[is_long].max(initial=0) > event.active_bins / 2
        event.is_cut |= bool(is_hidden or event.first == 0 or stop >= part.stop)
