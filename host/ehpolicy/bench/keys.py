"""Write a profile's figures as lines for a scenario."""

import math
from typing import NamedTuple

import numpy as np

from ehpolicy.bench.findings import BOOT, JOIN, PACKET, WAKE, WITH_PACKET, Kind, named, starts_s
from ehpolicy.units import figure, show


class Spread(NamedTuple):
    """A mean, with the least and the most that was seen."""

    mean: float
    least: float
    most: float

    def plus(self, amount: float) -> "Spread":
        return Spread(self.mean + amount, self.least + amount, self.most + amount)


def scenario_lines(sleep_a: Spread | None, supply_v: float, kinds: list[Kind]) -> str:
    """Return the TOML for a sleep current and these kinds of event. A peak of 0 is left out."""
    node, radio, tolerance = list[str](), list[str](), list[str]()
    wakes, packets = named(kinds, WAKE), named(kinds, PACKET)
    if sleep_a:
        power = _quoted(sleep_a.mean * supply_v, "W")
        node.append(f"sleep = {_quoted(sleep_a.mean, 'A')}  # behind a switching regulator, {power} is exact")
        tolerance += _tolerance("sleep", [sleep_a], "over the parts of the sleep")
    if wakes:
        gaps_s = np.diff(starts_s(wakes + packets))
        period = f"; here the node wakes every {_ascii(np.median(gaps_s), 's')}" if len(gaps_s) > 1 else ""
        node.append(f"wake = {_quoted(wakes[0].charge_c, 'C')}  # paid once a frame{period}")
    if startup := named(kinds, BOOT, JOIN):
        node += _boot_lines(startup)
    if packets:
        count = sum(kind.count for kind in packets)
        # How many events of each other kind to add to a packet. The model pays node.wake beside it.
        extras = named(kinds, WITH_PACKET)
        shares = [(kind, kind.count / count) for kind in extras] + [(kind, -1.0) for kind in wakes]
        added_c = sum(share * kind.charge_c for kind, share in shares)
        added_j = sum(share * kind.energy_j for kind, share in shares)
        actions = ", ".join(_action(kind, added_c, extras) for kind in packets)
        comment = "node.wake is paid besides" if wakes else "with the waking, so take any node.wake off it"
        radio.append("# in place of any preset, power and overhead")
        radio.append(f"actions = [{actions}]  # {comment}")
        radio.append(f'supply = "{figure(supply_v)} V"  # at which the charges flow behind a node.regulator')
        costs_j = [Spread(kind.energy_j, kind.least_j, kind.most_j).plus(added_j) for kind in packets]
        tolerance += _tolerance("radio", costs_j, f"over {count:,} packets")
    if tolerance:
        tolerance.insert(0, "# of one board at one temperature, so keep any wider ones")
    sections = {"node": node, "radio": radio, "tolerance": tolerance}
    return "\n".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items() if lines)


def _boot_lines(startup: list[Kind]) -> list[str]:
    """Return the lines for one boot and all the attempts to join that follow it."""
    boot_c = sum(kind.total_c if kind.name == JOIN else kind.charge_c for kind in startup)
    has_join = any(kind.name == JOIN or kind.windows for kind in startup)
    comment = "  # with its join, so give any radio.lorawan joins = 0" if has_join else ""
    lines = [f"boot = {_quoted(boot_c, 'C')}{comment}"]
    if peak_a := max(kind.peak_a for kind in startup):
        lines.append(f"boot_peak = {_quoted(peak_a, 'A')}")
    return lines


def _action(packet: Kind, added_c: float, extras: list[Kind]) -> str:
    peak_a = max(kind.peak_a for kind in [packet, *extras])
    peak = f", peak = {_quoted(peak_a, 'A')}" if peak_a else ""
    return f"{{ cost = {_quoted(packet.charge_c + added_c, 'C')}{peak} }}"


def _ascii(size: float, unit: str) -> str:
    return show(size, unit).replace("µ", "u")


def _quoted(size: float, unit: str) -> str:
    return f'"{_ascii(size, unit)}"'


def _tolerance(key: str, spreads: list[Spread], comment: str) -> list[str]:
    """Return a line with the widest ends, rounded outwards to whole percents, or none if nothing varies."""
    low = math.ceil(round(max(100 * (1 - each.least / each.mean) for each in spreads), 2))
    high = math.ceil(round(max(100 * (each.most / each.mean - 1) for each in spreads), 2))
    return [f'{key} = ["-{min(low, 99)}%", "+{high}%"]  # {comment}'] if low > 0 or high > 0 else []
