"""Refuses a node that could never pay for a packet or a boot, and says what would help."""

import math

import numpy as np

from ehpolicy import limits, units
from ehpolicy.errors import InputError
from ehpolicy.model.grid import SLACK, nearest
from ehpolicy.model.prices import PricedNode
from ehpolicy.model.restart import level_to_boot_j
from ehpolicy.model.spec import Floats


def check(node: PricedNode, *, least_needs_j: Floats, restart_j: float, modes: int) -> None:
    """Raise InputError if the node cannot work. Each action can succeed from its `least_needs_j` up."""
    _check_sags(node)
    _check_radio(node, least_needs_j)
    _check_boot(node, restart_j)
    given, size = node.spec.sensor, (node.capacity + 1) * node.sensor.zones * modes
    if node.sensor.thresholds is None or any((*given.noise, *given.hysteresis)):
        what = "sensor.zones: levels times zones times modes is"
        limits.check(size, limits.OVERLAPPING_ZONES, what, "choose fewer zones or grid.levels")


def least_charge_for(node: PricedNode, energy_j: float) -> str:
    """Format a level for a message, rounded up so that it can be copied into `storage.v_on`."""
    if curve := node.grid.curve:
        return f"{math.ceil(curve.volts(energy_j) * 1000 - 1e-6) / 1000:.3f} V"
    if energy_j <= 0:
        return node.grid.show(0.0)
    last_digit_j = 10.0 ** (math.floor(math.log10(energy_j)) - 2)
    return node.grid.show(math.ceil(energy_j / last_digit_j - 1e-6) * last_digit_j)


def sag_of(node: PricedNode, peak_a: float) -> str:
    """Describe the sag that a peak current causes, for a message."""
    sag_v = peak_a * node.spec.store.esr_ohm
    return f"a peak of {units.show(peak_a, 'A')} sags the voltage by {units.show(sag_v, 'V')} in storage.esr"


def _check_sags(node: PricedNode) -> None:
    """Refuse a sag that exceeds the store's whole range of voltages, since no larger store would help."""
    store, actions = node.spec.store, node.actions
    if not (store.curve and store.esr_ohm):
        return
    packet_peak_a = np.asarray(actions.packet.peak_a)[1:][actions.allowed[1:]].min()
    for key, outcome, peak_a, lowest_v in (
        ("radio", "no packet can be sent", packet_peak_a, max(actions.v_min, store.curve.v_min)),
        ("node.boot_peak", "the node cannot boot", float(node.spec.boot.peak_a), store.curve.v_min),
    ):
        if peak_a * store.esr_ohm >= (window_v := store.curve.v_max - lowest_v):
            floor = "radio.v_min" if lowest_v > store.curve.v_min else "cut-off"
            window = f"a full store is only {units.show(window_v, 'V')} above {floor}"
            cure = f"lower the peak, or storage.esr to well under {units.show(window_v / peak_a, 'ohm')}"
            cause = f"{sag_of(node, peak_a)}, and {window}, so {outcome}"
            raise InputError(f"{key}: can never be paid for: {cause}; {cure}")


def _check_radio(node: PricedNode, least_needs_j: Floats) -> None:
    actions, grid, rounds = node.actions, node.grid, node.spec.grid.rounding == "nearest"
    cheapest = 1 + int(np.where(actions.allowed, least_needs_j, np.inf)[1:].argmin())
    need = least_needs_j[cheapest] / grid.quantum_j
    if (nearest(need) if rounds else need - SLACK) > node.capacity:
        causes = {"storage.esr": node.spec.store.esr_ohm, "radio.v_min": actions.v_min}
        cure = "".join(f", or lower {key}" for key, value in causes.items() if value)
        cause = f"the cheapest action needs {grid.show(least_needs_j[cheapest])}"
        if node.brownouts_j[cheapest] > 0:
            cause += f", since {sag_of(node, float(actions.packet.of_action(cheapest).peak_a))},"
        raise InputError(f"radio: {_too_dear(node, cause)}{cure}")
    if rounds and nearest(node.costs_j[1:].min() / grid.quantum_j) == 0:
        cure = 'choose a smaller grid.quantum, or grid.rounding = "split"'
        raise InputError(f"radio: action {node.costs_j[1:].argmin() + 1} rounds to no cost at all; {cure}")


def _check_boot(node: PricedNode, restart_j: float) -> None:
    grid, store, need_j = node.grid, node.spec.store, level_to_boot_j(node)
    if need_j > store.capacity_j:
        key = "node.boot" if any(node.spec.boot) else "radio.lorawan"
        raise InputError(f"{key}: {_too_dear(node, _booting_needs(node))}")
    for key, charge in (("v_on", store.restart), ("initial", store.initial)):
        if charge and (level := store.energy_j(charge) / grid.quantum_j) > node.capacity + 0.5:
            cause = f"{grid.show_level(level)} is more than the store holds"
            raise InputError(f"storage.{key}: {cause}; give at most {grid.show_level(node.capacity)}")
    if restart_j < need_j - SLACK * grid.quantum_j:
        cause = f"the node has {grid.show(restart_j)} there, but {_booting_needs(node)}"
        raise InputError(f"storage.v_on: {cause}, so it dies at every start; {_cure_for_v_on(node)}")


def _too_dear(node: PricedNode, cause: str) -> str:
    held = node.grid.show(node.capacity * node.grid.quantum_j)
    return f"can never be paid for: {cause} and the store holds {held}; enlarge the store"


def _cure_for_v_on(node: PricedNode) -> str:
    cure = f"give at least {(least := least_charge_for(node, level_to_boot_j(node)))}"
    # A table need not send at its first wake, so the level that pays for that is only advice.
    to_send_j = level_to_boot_j(node, left_j=node.first_packet_needs_j[1:][node.actions.allowed[1:]].min())
    if (to_send := least_charge_for(node, to_send_j)) != least and to_send_j <= node.spec.store.capacity_j:
        cure += f" ({to_send} pays for a packet too)"
    return f"{cure}, or {'lower the sag' if _boot_sag(node) else 'enlarge the store'}"


def _booting_needs(node: PricedNode) -> str:
    store, join, show = node.spec.store, node.actions.join, node.grid.show
    details = []
    if not join.is_free:
        kept_j = node.reserves_j.max()
        join_j = join.needed_j(store.curve, store.esr_ohm, left_j=kept_j) - kept_j
        kept = f", and {show(kept_j)} to keep up the radio's voltage" if kept_j else ""
        details.append(f"{show(join_j)} for the join{kept}")
    if sag := _boot_sag(node):
        details.append(sag)
    return f"booting needs {show(level_to_boot_j(node))}" + (f" ({'; '.join(details)})" if details else "")


def _boot_sag(node: PricedNode) -> str | None:
    store, peak_a = node.spec.store, float(node.spec.boot.peak_a)
    if not (store.curve and peak_a * store.esr_ohm):
        return None
    lowest_v = store.curve.v_min + peak_a * store.esr_ohm
    return f"{sag_of(node, peak_a)}, which makes a boot loop below {units.figure(lowest_v, 4)} V"
