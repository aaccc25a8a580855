"""A profile as lines for a scenario. A figure that is in doubt gets no line."""

import math
from itertools import pairwise
from statistics import median

from ehpolicy.bench.findings import BOOT, JOIN, PACKET, WAKE, Kind
from ehpolicy.units import figure, show


def scenario_lines(sleep_a: tuple[float, float, float] | None, supply_v: float, kinds: list[Kind]) -> str:
    """`sleep_a` is the mean, the least and the most. A kind's peak of 0 is left out."""
    node, radio, tolerance = list[str](), list[str](), list[str]()
    boots, joins, wakes, packets = (
        [kind for kind in kinds if kind.name == name] for name in (BOOT, JOIN, WAKE, PACKET)
    )
    if sleep_a:
        power = _quantity(sleep_a[0] * supply_v, "W")
        node.append(f"sleep = {_quantity(sleep_a[0], 'A')}  # behind a switching regulator, {power} is exact")
        tolerance += _tolerance("sleep", [sleep_a], "over the parts of the sleep")
    if wakes:
        pace = _pace(wakes + packets)
        node.append(f"wake = {_quantity(wakes[0].charge_c, 'C')}  # paid once a frame{pace}")
    if boots:
        boot_c = boots[0].charge_c + sum(join.charge_c * join.count for join in joins)
        has_join = joins or boots[0].windows
        comment = "  # with its join, so give any radio.lorawan joins = 0" if has_join else ""
        node.append(f"boot = {_quantity(boot_c, 'C')}{comment}")
        if peak_a := max(kind.peak_a for kind in boots + joins):
            node.append(f"boot_peak = {_quantity(peak_a, 'A')}")
    if packets:
        # The model pays node.wake beside each packet.
        wake_j, wake_c = (wakes[0].energy_j, wakes[0].charge_c) if wakes else (0.0, 0.0)
        costs_j = [(kind.energy_j - wake_j, kind.least_j - wake_j, kind.most_j - wake_j) for kind in packets]
        actions = ", ".join(_action(kind.charge_c - wake_c, kind.peak_a) for kind in packets)
        comment = "node.wake is paid besides" if wakes else "with the waking, so take any node.wake off it"
        radio.append("# in place of any preset, power and overhead")
        radio.append(f"actions = [{actions}]  # {comment}")
        radio.append(f'supply = "{figure(supply_v)} V"  # at which the charges flow behind a node.regulator')
        tolerance += _tolerance("radio", costs_j, f"over {sum(kind.count for kind in packets):,} packets")
    if tolerance:
        tolerance.insert(0, "# of one board at one temperature, so keep any wider ones")
    sections = {"node": node, "radio": radio, "tolerance": tolerance}
    return "\n".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items() if lines)


def _action(cost_c: float, peak_a: float) -> str:
    peak = f", peak = {_quantity(peak_a, 'A')}" if peak_a else ""
    return f"{{ cost = {_quantity(cost_c, 'C')}{peak} }}"


def _pace(kinds: list[Kind]) -> str:
    starts_s = sorted(start_s for kind in kinds for start_s, _ in kind.spans_s)
    gaps_s = [after - before for before, after in pairwise(starts_s)]
    return f"; here the node wakes every {_plain(median(gaps_s), 's')}" if len(gaps_s) > 1 else ""


def _plain(size: float, unit: str) -> str:
    return show(size, unit).replace("µ", "u")


def _quantity(size: float, unit: str) -> str:
    return f'"{_plain(size, unit)}"'


def _tolerance(key: str, spreads: list[tuple[float, float, float]], comment: str) -> list[str]:
    """The widest ends, rounded outwards to whole percents. No line where nothing is seen to vary."""
    low = math.ceil(round(max(100 * (1 - least / mean) for mean, least, _ in spreads), 2))
    high = math.ceil(round(max(100 * (most / mean - 1) for mean, _, most in spreads), 2))
    return [f'{key} = ["-{min(low, 99)}%", "+{high}%"]  # {comment}'] if low > 0 or high > 0 else []
