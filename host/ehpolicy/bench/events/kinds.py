"""Sort events into kinds, and name the boot, the join, the wakes and the packets.

A current shows how much an event takes, and not what it is for. So a kind gets such a name only on evidence,
and any other is a load. The evidence is:

- boot: the power comes on with it. Less surely, it comes early, before packets, and nothing later is like it.
- join: the first uplinks wait 5 s for their windows, and later ones do not.
- packet: it has receive windows, or else clearly the highest current. Less surely, it is the only kind, and
  draws as much as a radio.
- wake: it is the only kind that is far cheaper than a packet and at a lower current. Wakes and packets
  together come on one timer, or after equal sleeps.
"""

from dataclasses import dataclass
from statistics import fmean, median_low

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.bursts import Event, cluster
from ehpolicy.bench.events.joining import JOIN_DELAY_S, join_to_packets, mark_missing_companions
from ehpolicy.bench.events.timers import are_frames
from ehpolicy.bench.findings import BOOT, JOIN, LOAD, PACKET, UNKNOWN, WAKE

_WIDEST = 4.0  # the ratio of the costliest event of a named kind to its cheapest
_RADIO_A = 6e-3  # below this, a lone kind may as well be a processor at work
_PROCESSOR_A = 15e-3
_STRONGER = 1.3  # the ratio by which one current is clearly above another
_EARLY_S, _EARLY_SHARE = 3.0, 0.1


@dataclass(eq=False)
class Group:
    """The events of one kind, before they are measured."""

    events: list[Event]
    name: str = LOAD
    caution: str = ""
    """The evidence for the name, where that is not certain."""

    @property
    def charge_c(self) -> float:
        return fmean(event.charge_c for event in self.events)

    @property
    def level_a(self) -> float:
        return fmean(event.level_a for event in self.events)

    @property
    def windows(self) -> int:
        return median_low(len(event.windows) for event in self.events)

    @property
    def has_windows(self) -> bool:
        return 2 * sum(bool(event.windows) for event in self.events) >= len(self.events)

    @property
    def is_one_kind(self) -> bool:
        charges_c = [event.charge_c for event in self.events]
        return max(charges_c) <= _WIDEST * min(charges_c)


def find_kinds(events: list[Event], capture: Capture, powered: slice) -> list[Group]:
    """Return the whole events in named groups: any boot and join, and then the others from the cheapest.

    Work that goes with each packet is moved into the packets.
    """
    early = capture.bins(max(_EARLY_S, _EARLY_SHARE * capture.duration_s))
    boot = _boot(events, capture, powered, early) if events else None
    others = events[1:] if boot else events
    uplinks = [event for event in others if event.windows and not event.is_partial]
    # The first uplinks are a join if they alone wait for their windows as long as a join does.
    joins = uplinks[: next((n for n, event in enumerate(uplinks) if event.delay_s != JOIN_DELAY_S), 0)]
    groups = _grouped([event for event in others if event not in joins])
    groups = _without_companions(groups, partial=[event for event in others if event.is_partial])
    for group in (group for group in groups if group.name == PACKET):
        mark_missing_companions(group.events, powered)
        group.events = [event for event in group.events if not event.is_partial]
    groups.sort(key=lambda group: group.charge_c)
    packet = next((group for group in groups if group.name == PACKET), None)
    wakes = [group for group in groups if packet and group.name != PACKET and _could_be_wake(group, packet)]
    if len(wakes) == 1 and wakes[0].is_one_kind:  # of several, nothing says which is paid in every frame
        sent = [event for group in groups if group.name == PACKET for event in group.events]
        wakes[0].name = WAKE if are_frames(sent + wakes[0].events, events, powered) else LOAD
    for group in groups:
        if len(group.events) == 1 and len(groups) > 1 and not group.has_windows:
            group.caution = "it is seen only once"
            if group.events == events[:1] and (group.name == WAKE or events[0].first <= early):
                group.name = UNKNOWN  # it may as well be a boot
    startup = [group for group in (boot, Group(joins, JOIN)) if group and group.events]
    return startup + groups


def _boot(events: list[Event], capture: Capture, powered: slice, early: int) -> Group | None:
    """Return the first event as a boot, if the power comes on with it, or it is unique and by bin `early`."""
    first, later = events[0], [event for event in events[1:] if not event.is_partial]
    groups = _grouped(later)
    packets = [group for group in groups if group.name == PACKET]
    if powered.start > 0 and (first.first - powered.start) * capture.bin_s < 1:
        return None if first.is_partial else Group([first], BOOT, _packet_in_boot(first, groups, capture))
    is_unique = [first] in cluster([first, *later], charge_ratio=1.5)
    if not (packets and is_unique and first.first <= early) or first.windows:
        return None
    # Beside weaker events, the first may be the only packet, and they the wakes.
    if len(groups) == 1 and not packets[0].has_windows and _could_be_wake(packets[0], Group([first])):
        return None
    if first.first == 0:  # it must outlast every later event, or it may be the rest of one like them
        is_longest = first.active_bins > 1.2 * max(event.active_bins for event in later)
        caution = "the capture starts within it, so it may take more"
        return Group([first], BOOT, caution) if is_longest else None
    if first.is_partial or (first.charge_c < packets[0].charge_c / 4 and groups == packets):
        return None  # it may be a wake that is seen once
    return Group([first], BOOT, "it comes first and never again, but the power is not seen to come on")


def _packet_in_boot(boot: Event, later: list[Group], capture: Capture) -> str:
    """Return a caution if the boot may run on into a first packet."""
    if not later:
        return "nothing follows it, so it may hold a first packet"
    current_a = capture.mean_a[boot.first : boot.stop]
    for packet in (group for group in later if group.name == PACKET):
        strong_c = current_a[_STRONGER * current_a > packet.level_a].sum() * capture.bin_s
        if strong_c > packet.charge_c / 2 and not boot.windows:
            return "it draws as much as a packet, so it may hold a first one"
    return ""


def _grouped(events: list[Event]) -> list[Group]:
    """Return the whole events in groups, cheapest first, which are loads unless they are packets."""
    groups = []
    for similar in cluster([event for event in events if not event.is_partial]):
        uplinks = [event for event in similar if event.windows]
        others = [event for event in similar if not event.windows]
        # A sensor may look like an uplink but for the windows, which a stray uplink may also lack.
        is_mixed = uplinks and len(others) > len(similar) / 3
        groups += [Group(uplinks), Group(others)] if is_mixed else [Group(similar)]
    groups.sort(key=lambda group: group.charge_c)
    # One window alone may be chance, so it does not outweigh a clearly higher current elsewhere.
    highest_a = max((group.level_a for group in groups if not group.has_windows), default=0.0)
    with_windows = [group for group in groups if group.has_windows]
    if not any(group.windows == 2 or _STRONGER * group.level_a > highest_a for group in with_windows):
        with_windows = []
    for group in with_windows or _packet_by_current(groups):
        if group.is_one_kind:
            group.name = PACKET
    return groups


def _packet_by_current(groups: list[Group]) -> list[Group]:
    """Return the group that draws clearly the highest current, as a transmitter does, if there is one."""
    if not groups:
        return []
    *others, strongest = sorted(groups, key=lambda group: group.level_a)
    if not others:
        strongest.caution = "it draws as much as a radio, though no receive windows show"
        return [strongest] if strongest.level_a >= _RADIO_A else []
    if strongest.level_a < _STRONGER * others[-1].level_a:
        repeating = [group for group in groups if len(group.events) > 1]
        return _packet_by_current(repeating) if len(repeating) < len(groups) else []
    costliest_c = max(group.charge_c for group in others)
    if costliest_c > strongest.charge_c:
        strongest.caution = "it draws the highest current, though other events take more charge"
    elif others[-1].level_a >= _PROCESSOR_A:
        strongest.caution = "it draws the highest current, though other events draw as much as a radio"
    # At a current that a processor may draw, it must also stand for a fair part of the node's charge.
    is_dwarfed = strongest.level_a < _PROCESSOR_A and costliest_c > 10 * strongest.charge_c
    return [strongest] if strongest.level_a >= _RADIO_A / 2 and not is_dwarfed else []


def _without_companions(groups: list[Group], partial: list[Event]) -> list[Group]:
    """Return the groups that remain once those that go with each packet have been moved into the packets."""
    packets = [group for group in groups if group.name == PACKET]
    if not packets:
        return groups
    weakest_a = min(group.level_a for group in packets)
    hosts = [event for group in packets for event in group.events]
    hosts += [event for event in partial if _STRONGER * event.level_a > weakest_a]
    others = [group for group in groups if group not in packets]
    for group in others:
        gaps = np.diff(sorted(event.first for event in group.events + hosts))
        if not (_could_be_wake(group, packets[0]) and gaps.max() < 2 * gaps.min()):  # wakes are evenly spaced
            group.events = join_to_packets(group.events, hosts)
    # Work of varying length, such as a satellite fix, falls into several groups.
    costly = [group for group in others if group.events and not _could_be_wake(group, packets[0])]
    remaining = set(join_to_packets([event for group in costly for event in group.events], hosts))
    for group in costly:
        group.events = [event for event in group.events if event in remaining]
    return [group for group in groups if group.events]


def _could_be_wake(group: Group, packet: Group) -> bool:
    """Return whether the group takes far less charge than the packet, at a clearly lower current."""
    # Above a processor's current it could be a weaker packet, so it must be cheaper still.
    share = 1 / 3 if group.level_a < _PROCESSOR_A else 1 / 10
    return group.charge_c < share * packet.charge_c and _STRONGER * group.level_a <= packet.level_a
