"""Join to an event its companions: the work that always goes with it, such as the reading of a sensor."""

from bisect import bisect_left
from collections import Counter
from statistics import fmean

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.bursts import Event, cluster

_NEAR_S, _VERY_NEAR_S = 3.0, 0.3
# How much a companion's distance from its packet may vary, as a share of the time between packets.
_STEADY, _STEADY_IF_SEEN_TWICE = 0.25, 0.02


def join_neighbours(events: list[Event], capture: Capture) -> list[Event]:
    """Return the events, with each cheap one that only ever comes beside a costlier one moved into that."""
    for group in cluster([event for event in events if not event.is_partial and not event.windows]):
        costliest_c = max(event.charge_c for event in group)
        hosts = [event for event in events if event.charge_c > 2 * costliest_c]
        if not hosts or len(group) > 2 * len(hosts):
            continue
        host_of = {each: host for each in group if (host := _host(each, hosts, len(group), capture))}
        counts = Counter(host_of.values())
        # A few by chance, or all beside a single boot, establish no pattern.
        is_pattern = 2 * len(counts) >= len(hosts) and (len(counts) > 1 or len(group) == 1)
        if len(host_of) >= 0.9 * len(group) and is_pattern and max(counts.values()) <= 2:
            for each, host in host_of.items():
                host.companions += each.bursts
            events = [event for event in events if event not in host_of]
    return events


def _host(event: Event, hosts: list[Event], count: int, capture: Capture) -> Event | None:
    """Return the host that is near the event, and far nearer than the one on its other side."""
    place = bisect_left(hosts, event.first, key=lambda host: host.main.first)
    gaps_s = {
        host: max(host.main.first - event.stop, event.first - host.main.stop, 0) * capture.bin_s
        for host in hosts[max(place - 1, 0) : place + 1]
    }
    host = min(gaps_s, key=lambda each: gaps_s[each])
    if gaps_s[host] > _NEAR_S or (len(gaps_s) > 1 and 4 * gaps_s[host] > max(gaps_s.values())):
        return None
    # One occurrence cannot establish a pattern, so it must be very near, or too slight to matter.
    is_slight = event.charge_c < 0.01 * host.charge_c and event.first > host.first
    return host if count > 1 or gaps_s[host] < _VERY_NEAR_S or is_slight else None


def join_to_packets(events: list[Event], packets: list[Event]) -> list[Event]:
    """Move the events into the packets if they go with them, however far apart, and return those that remain.

    They go with them if equally many come between every two packets, each at a steady distance from one of
    the two. An event whose packet lies outside the capture is marked as partial.
    """
    events, packets = (sorted(each, key=lambda event: event.main.first) for each in (events, packets))
    starts, packet_starts = ([event.main.first for event in each] for each in (events, packets))
    counts = np.bincount(np.searchsorted(packet_starts, starts), minlength=len(packets) + 1)
    leading, *between, trailing = counts.tolist()
    count = between[0] if len(set(between)) == 1 else 0
    if not count or leading > count + 1 or trailing > count:
        return events
    period = float(np.median(np.diff(packet_starts)))
    if count > 1 and count * np.quantile(np.diff(starts), 0.25, method="lower") > 0.45 * period:
        return events  # they spread over half of the period, so they run on a timer
    spare = max(leading - count, 0)  # a boot may look like them
    host_of: dict[Event, int] = {}
    for first in range(spare, spare + count):
        series = events[first::count]
        first_host = _steady_host(series, packets, previous=(first - leading) // count, period=period)
        if first_host is None:
            return events
        host_of |= {event: place for place, event in enumerate(series, first_host)}
    for event, place in host_of.items():
        if 0 <= place < len(packets):
            packets[place].companions += event.bursts
        else:
            event.is_partial = True
    return events[:spare]


def _steady_host(series: list[Event], packets: list[Event], previous: int, period: float) -> int | None:
    """Return the first event's packet: the nearer of `previous` and the next, if it is steady."""
    mean_gaps = {}
    for first_host in (previous, previous + 1):
        pairs = [
            (event.main, packets[place].main)
            for place, event in enumerate(series, first_host)
            if 0 <= place < len(packets)
        ]
        gaps = [max(packet.first - burst.stop, burst.first - packet.stop) for burst, packet in pairs]
        # Work of varying length may instead start at a steady time.
        offsets = [burst.first - packet.first for burst, packet in pairs]
        tolerance = period * (_STEADY if len(pairs) > 2 else _STEADY_IF_SEEN_TWICE)
        if len(pairs) > 1 and min(np.ptp(gaps), np.ptp(offsets)) <= tolerance:
            mean_gaps[first_host] = fmean(gaps)
    return min(mean_gaps, key=lambda each: mean_gaps[each], default=None)


def mark_missing_companions(events: list[Event], powered: slice) -> None:
    """Among events of one kind, mark those that lack a companion because it lies outside the capture."""
    fullest = max(events, key=lambda event: len(event.companions))
    before, after = fullest.main.first - fullest.first, fullest.stop - fullest.main.stop
    for event in events:
        is_outside = event.main.first - before <= powered.start or event.main.stop + after >= powered.stop
        event.is_partial |= is_outside and len(event.companions) < len(fullest.companions)
