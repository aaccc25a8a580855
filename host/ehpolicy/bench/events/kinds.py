"""Which events are alike, and which of them are boots, wakes and packets.

A current shows how much an event takes, and not what it is for. So a kind gets a name only on evidence.
"""

from dataclasses import dataclass
from statistics import fmean

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.events import Event, alike
from ehpolicy.bench.events.windows import JOIN_DELAY_S
from ehpolicy.bench.findings import BOOT, JOIN, PACKET, UNKNOWN, WAKE

_CHARGE_JUMP, _LEVEL_JUMP = 2.0, 1.5
_WIDEST = 4.0  # from the cheapest to the dearest event of one kind
_RADIO_A = 6e-3  # below this, a lone kind may as well be a processor at work
_PROCESSOR_A = 15e-3
_STRONGER = 1.3
_EARLY_S, _EARLY_SHARE = 3.0, 0.1


@dataclass(eq=False)
class Group:
    events: list[Event]
    name: str = UNKNOWN
    caution: str = ""
    """What the name rests on, where that is not certain."""

    @property
    def charge_c(self) -> float:
        return fmean(event.charge_c for event in self.events)

    @property
    def level_a(self) -> float:
        return fmean(event.level_a for event in self.events)

    @property
    def has_windows(self) -> bool:
        return 2 * sum(bool(event.windows) for event in self.events) >= len(self.events)

    @property
    def is_one_kind(self) -> bool:
        charges_c = [event.charge_c for event in self.events]
        return max(charges_c) <= _WIDEST * min(charges_c)


def find_kinds(events: list[Event], capture: Capture, was_off: bool) -> list[Group]:
    """The whole events in groups: any boot and join, and then the others from the cheapest."""
    if not events:
        return []
    first, later = events[0], [event for event in events[1:] if not event.is_cut]
    start = []
    if boot := _boot(first, later, capture, was_off):
        start.append(boot)
    elif not first.is_cut:
        later.insert(0, first)
    if joins := _joins(later):
        start.append(Group(joins, JOIN))
        later = [event for event in later if event not in joins]
    groups = _named(later)
    for group in groups:
        if len(group.events) == 1 and len(groups) > 1 and not group.has_windows:
            group.caution = "it is seen only once"
            if group.events == [first] and (group.name == WAKE or _is_early(first, capture)):
                group.name = UNKNOWN  # it may as well be a boot
    return start + groups


def _boot(first: Event, later: list[Event], capture: Capture, was_off: bool) -> Group | None:
    """The first event, if the power comes on with it, or if it comes early and nothing later is like it."""
    if was_off:
        return None if first.is_cut else Group([first], BOOT, _may_hold_packet(first, later, capture))
    if not _is_early(first, capture) or [first] not in alike([first, *later], 1.5, _LEVEL_JUMP):
        return None
    kinds = _named(later)
    packets = [group for group in kinds if group.name == PACKET]
    if not packets or first.windows:
        return None
    # Beside weaker events, the first may be the only packet, and they the wakes.
    if not packets[0].has_windows and len(kinds) == 1 and _is_wake(packets[0], Group([first])):
        return None
    # A wake that is seen once must not pass for a boot, nor the rest of an event for a whole one.
    if first.first == 0:
        if first.active_bins <= 1.2 * max(event.active_bins for event in later):
            return None
        return Group([first], BOOT, "the capture starts within it, so it may take more")
    if first.is_cut or (first.charge_c < packets[0].charge_c / 4 and len(kinds) == len(packets)):
        return None
    return Group([first], BOOT, "it comes first and never again, but the power is not seen to come on")


def _may_hold_packet(boot: Event, later: list[Event], capture: Capture) -> str:
    if not later:
        return "nothing follows it, so it may hold a first packet"
    current_a = capture.mean_a[boot.first : boot.stop]
    for packet in (group for group in _named(later) if group.name == PACKET and not boot.windows):
        if current_a[_STRONGER * current_a > packet.level_a].sum() * capture.bin_s > packet.charge_c / 2:
            return "it draws as much as a packet, so it may hold a first one"
    return ""


def _is_early(event: Event, capture: Capture) -> bool:
    return event.first * capture.bin_s <= max(_EARLY_S, _EARLY_SHARE * capture.duration_s)


def _joins(events: list[Event]) -> list[Event]:
    """The first uplinks, if only they wait as long for their windows as a join does."""
    uplinks = [event for event in events if event.windows]
    count = next((place for place, event in enumerate(uplinks) if event.delay_s != JOIN_DELAY_S), 0)
    return uplinks[:count]


def _named(events: list[Event]) -> list[Group]:
    groups = [Group(each) for each in alike(events, _CHARGE_JUMP, _LEVEL_JUMP)]
    groups.sort(key=lambda group: group.charge_c)
    packets = [group for group in groups if group.has_windows] or _likely_packet(groups)
    for group in packets:
        group.name = PACKET
    wakes = [group for group in groups if packets and group not in packets and _is_wake(group, packets[0])]
    if len(wakes) == 1:  # of several, no current says which is paid in every frame
        wakes[0].name = WAKE
    for group in groups:
        if not group.is_one_kind:
            group.name = UNKNOWN
    return groups


def _likely_packet(groups: list[Group]) -> list[Group]:
    """Without receive windows: the dearest kind, if it is the only one or draws clearly the most."""
    if not groups:
        return []
    *others, dearest = groups
    if not others:
        dearest.caution = "it draws as much as a radio, though no receive windows show"
        return [dearest] if dearest.level_a >= _RADIO_A else []
    if len(dearest.events) == 1 and any(
        len(group.events) > 1 and not _is_wake(group, dearest) for group in others
    ):
        return _likely_packet(others)  # a stray, beside a kind that repeats
    is_strongest = all(dearest.level_a >= _STRONGER * group.level_a for group in others)
    return [dearest] if is_strongest and dearest.level_a >= _RADIO_A / 2 else []


def _is_wake(group: Group, packet: Group) -> bool:
    """A weaker packet could look like the wake of a hungry processor, but would cost more."""
    share = 1 / 3 if group.level_a < _PROCESSOR_A else 1 / 10
    return group.charge_c < share * packet.charge_c and _STRONGER * group.level_a <= packet.level_a
