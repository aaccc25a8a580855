"""Refuses a node that could never pay for a packet or a boot, and says what would."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ehpolicy import limits, units
from ehpolicy.errors import InputError
from ehpolicy.model.grid import SLACK, nearest
from ehpolicy.model.restart import level_to_boot_j, level_to_start_j

if TYPE_CHECKING:
    from ehpolicy.model.model import Model


class DefaultRestart(NamedTuple):
    """Each is written as `storage.v_on` takes it, and holds for the node or corner that needs most."""

    taken: str
    least: str
    """The lowest that pays for the start. The default keeps a hysteresis too, so it may be higher."""


def check(model: "Model") -> None:
    _check_sags(model)
    _check_costs(model)
    _check_start(model)
    _check_overlap(model)


def least_charge_for(model: "Model", energy_j: float) -> str:
    """Rounded up, so that it can be copied into `storage.v_on`."""
    if curve := model.grid.curve:
        return f"{math.ceil(curve.volts(energy_j) * 1000 - 1e-6) / 1000:.3f} V"
    if energy_j <= 0:
        return model.grid.show(0.0)
    last_digit_j = 10.0 ** (math.floor(math.log10(energy_j)) - 2)
    return model.grid.show(math.ceil(energy_j / last_digit_j - 1e-6) * last_digit_j)


def default_v_on(model: "Model") -> DefaultRestart:
    dearest = max((model, *model.corners), key=lambda one: level_to_start_j(one) / one.spec.store.size)
    least_j = min(level_to_start_j(dearest), dearest.restart_j)
    return DefaultRestart(least_charge_for(dearest, dearest.restart_j), least_charge_for(dearest, least_j))


def sag_of(model: "Model", peak_a: float) -> str:
    """Describe the sag, for a message."""
    sag_v = peak_a * model.spec.store.esr_ohm
    return f"a peak of {units.show(peak_a, 'A')} sags the voltage by {units.show(sag_v, 'V')} in storage.esr"


def _check_sags(model: "Model") -> None:
    """No size of store helps where the sag is more than its whole range of voltages."""
    store, actions = model.spec.store, model.actions
    if not (store.curve and store.esr_ohm):
        return
    packet_peak_a = actions.packet.peak_a[1:][actions.allowed[1:]].min()
    for key, outcome, peak_a, lowest_v in (
        ("radio", "no packet can be sent", packet_peak_a, max(actions.v_min, store.curve.v_min)),
        ("node.boot_peak", "the node cannot boot", model.spec.boot.peak_a, store.curve.v_min),
    ):
        if peak_a * store.esr_ohm >= (window_v := store.curve.v_max - lowest_v):
            floor = "radio.v_min" if lowest_v > store.curve.v_min else "cut-off"
            window = f"a full store is only {units.show(window_v, 'V')} above {floor}"
            cure = f"lower the peak, or storage.esr to well under {units.show(window_v / peak_a, 'ohm')}"
            cause = f"{sag_of(model, peak_a)}, and {window}, so {outcome}"
            raise InputError(f"{key}: can never be paid for: {cause}; {cure}")


def _check_costs(model: "Model") -> None:
    actions, grid, rounds = model.actions, model.grid, model.spec.grid.rounding == "nearest"
    cheapest = 1 + int(np.where(actions.allowed, model.least_needs_j, np.inf)[1:].argmin())
    need_j = model.least_needs_j[cheapest]
    held = f"and the store holds {grid.show(model.capacity * grid.quantum_j)}"
    if (nearest(need_j / grid.quantum_j) if rounds else need_j / grid.quantum_j - SLACK) > model.capacity:
        causes = {"storage.esr": model.spec.store.esr_ohm, "radio.v_min": actions.v_min}
        cure = "".join(f", or lower {key}" for key, value in causes.items() if value)
        cause = f"the cheapest action needs {grid.show(need_j)}"
        if model.brownouts_j[cheapest] > 0:
            cause += f", since {sag_of(model, actions.packet.peak_a[cheapest])},"
        raise InputError(f"radio: can never be paid for: {cause} {held}; enlarge the store{cure}")
    if model.boot_need_j > model.spec.store.capacity_j:
        key = "node.boot" if any(model.spec.boot) else "radio.lorawan"
        raise InputError(f"{key}: can never be paid for: {_booting_needs(model)} {held}; enlarge the store")
    if rounds and nearest(model.costs_j[1:].min() / grid.quantum_j) == 0:
        cure = 'choose a smaller grid.quantum, or grid.rounding = "split"'
        free = model.costs_j[1:].argmin() + 1
        raise InputError(f"radio: action {free} rounds to no cost at all; {cure}")


def _check_start(model: "Model") -> None:
    grid, store = model.grid, model.spec.store
    for key, charge in (("v_on", store.restart), ("initial", store.initial)):
        if charge and (level := store.energy_j(charge) / grid.quantum_j) > model.capacity + 0.5:
            cause = f"{grid.show_level(level)} is more than the store holds"
            raise InputError(f"storage.{key}: {cause}; give at most {grid.show_level(model.capacity)}")
    if model.restart_j < model.boot_need_j - SLACK * grid.quantum_j:
        cause = f"the node has {grid.show(model.restart_j)} there, but {_booting_needs(model)}"
        raise InputError(f"storage.v_on: {cause}, so it dies at every start; {_cure_for_v_on(model)}")


def _cure_for_v_on(model: "Model") -> str:
    """A table need not send at its first wake, so the level that pays for that is only an advice."""
    least = least_charge_for(model, model.boot_need_j)
    first_wake_j = model.first_packet_needs_j[1:][model.actions.allowed[1:]].min()
    to_send_j = level_to_boot_j(model, left_j=first_wake_j)
    to_send = least_charge_for(model, to_send_j)
    has_more_to_say = to_send != least and to_send_j <= model.spec.store.capacity_j
    more = f" ({to_send} pays for a packet too)" if has_more_to_say else ""
    return f"give at least {least}{more}, or {'lower the sag' if _boot_sag(model) else 'enlarge the store'}"


def _booting_needs(model: "Model") -> str:
    store, join, show = model.spec.store, model.actions.join, model.grid.show
    details = []
    if not join.is_free:
        kept_j = model.reserves_j.max()
        join_j = join.needed_j(store.curve, store.esr_ohm, left_j=kept_j) - kept_j
        kept = f", and {show(kept_j)} to keep up the radio's voltage" if kept_j else ""
        details.append(f"{show(join_j)} for the join{kept}")
    details += filter(None, [_boot_sag(model)])
    return f"booting needs {show(model.boot_need_j)}" + (f" ({'; '.join(details)})" if details else "")


def _boot_sag(model: "Model") -> str | None:
    store, peak_a = model.spec.store, model.spec.boot.peak_a
    if not (store.curve and peak_a * store.esr_ohm):
        return None
    lowest_v = store.curve.v_min + peak_a * store.esr_ohm
    return f"{sag_of(model, peak_a)}, which makes a boot loop below {units.figure(lowest_v, 4)} V"


def _check_overlap(model: "Model") -> None:
    given, size = model.spec.sensor, (model.capacity + 1) * model.sensor.zones * model.modes
    if model.sensor.thresholds is None or any((*given.noise, *given.hysteresis)):
        what = "sensor.zones: levels times zones times modes is"
        limits.check(size, limits.OVERLAPPING_ZONES, what, "choose fewer zones or grid.levels")
