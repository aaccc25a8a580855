"""From bursts to events, and which of those the capture shows only in part."""

from bisect import bisect_left
from collections import Counter

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.bursts import Burst, runs
from ehpolicy.bench.events.events import Event, alike
from ehpolicy.bench.events.windows import with_windows

_NEAR_S, _VERY_NEAR_S = 3.0, 0.3
_DOUBT = 0.05  # of an event's charge


def group_bursts(bursts: list[Burst], capture: Capture, part: slice) -> list[Event]:
    events = with_windows([Event(burst) for burst in bursts], capture, starts_off=part.start > 0)
    events = _with_companions(events, capture)
    _mark_cut(events, capture, part)
    return sorted(events, key=lambda event: event.first)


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
        host: max(host.main.first - event.stop, event.first - host.main.stop, 0) * capture.bin_s
        for host in hosts[max(place - 1, 0) : place + 1]
    }
    host = min(gaps_s, key=gaps_s.__getitem__)
    if gaps_s[host] > _NEAR_S or (len(gaps_s) > 1 and 4 * gaps_s[host] > max(gaps_s.values())):
        return None
    # Seen once, it shows no habit. It must be very near, or too slight to matter.
    is_slight = event.charge_c < 0.01 * host.charge_c and event.first > host.first
    return host if count > 1 or gaps_s[host] < _VERY_NEAR_S or is_slight else None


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
