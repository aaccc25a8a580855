"""A flat node's way back: how long it takes, and whether it only boots to die again."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ehpolicy import units
from ehpolicy.analysis.runs import moment
from ehpolicy.model import Model, Policy
from ehpolicy.model.feasibility import default_v_on, least_charge_for, sag_of
from ehpolicy.model.grid import SLACK
from ehpolicy.model.model import NOMINAL, harshest
from ehpolicy.model.outcome import Comeback, Outcome, Starts
from ehpolicy.model.restart import kills_after_boot, level_after_boot_j, level_to_boot_j
from ehpolicy.results import Recovery

# One or two false starts at dusk are no loop. Nor are boots that each bring so many packets.
_BOOTS_OF_A_LOOP, _PACKETS_A_BOOT = 4, 2


def recovery_of(comebacks: Sequence[Comeback]) -> Recovery:
    nominal, worst = comebacks[0], max(comebacks, key=lambda one: one.wait_s)
    start, case = moment(nominal.model, nominal.start_s), worst.model.case.name
    return Recovery(start, round(nominal.wait_s, 6), nominal.first_boots, round(worst.wait_s, 6), case)


def cautions(outcome: Outcome, starts: Starts) -> Iterator[str]:
    model, policy, sends = outcome.model, outcome.policy, any(outcome.policy.actions)
    if sends and not outcome.traps:
        cases = dict.fromkeys([model, *harshest([model])])
        yield from _needs_a_v_on(model, policy)
        loops = [_dies_at_its_first_wake(one, one.carried(model, policy)) for one in cases]
        yield from [*filter(None, [*loops, *map(_boots_in_vain, starts.comebacks)])][:1]
    # That a table which only idles never sends is no news, but that its node never boots is.
    stuck = [one for one in starts.comebacks if math.isinf(one.wait_s) and (sends or not one.first_boots)]
    if stuck and model.harvest.repeats:
        yield _never_recovers(stuck[0].model, has_booted=stuck[0].first_boots > 0)
    elif stuck:
        yield f"a flat node{_case(stuck[0].model)} does not recover before the trace ends"
    elif math.isinf(starts.from_flat_s) and not starts.comebacks and starts.first_packet_frames < math.inf:
        yield _never_recovers(model, has_booted=False)


def _needs_a_v_on(model: Model, policy: Policy) -> Iterator[str]:
    """Where the boot costs something, the scenario has said so already."""
    is_unsaid = model.spec.store.restart is None and not model.boot_need_j
    if model.has_intervals and is_unsaid and _first_action(model, policy):
        v_on = default_v_on(model)
        yield (
            f"storage.v_on is taken as {v_on.taken}, which pays for a packet. This table sends as soon as "
            f"it has booted, so a node that switches on below {v_on.least} boots only to die again, for good"
        )


def _first_action(model: Model, policy: Policy) -> int:
    """After a boot."""
    level = level_after_boot_j(model) / model.grid.quantum_j
    return policy.actions[int(np.searchsorted(policy.thresholds, level + SLACK, "right"))]


def _dies_at_its_first_wake(model: Model, policy: Policy) -> str | None:
    """What a boot leaves cannot pay for what the table asks for at that charge."""
    action = _first_action(model, policy)
    if not kills_after_boot(model)[action]:
        return None
    left_j, need_j = level_after_boot_j(model), model.first_packet_needs_j[action]
    enough_j, show = level_to_boot_j(model, left_j=need_j), model.grid.show
    cure = f"set storage.v_on to {least_charge_for(model, enough_j)} or more"
    sag = (
        f", since {sag_of(model, model.actions.packet.peak_a[action])}"
        if model.brownouts_j[action] > 0
        else ""
    )
    return (
        f"the node boots only to die again{_case(model)}: a boot at storage.v_on leaves "
        f"{show(max(left_j, 0.0))}, and its first wake needs {show(need_j)}{sag}; "
        + (cure if enough_j < model.spec.store.capacity_j else "enlarge the store")
    )


def _boots_in_vain(comeback: Comeback) -> str | None:
    model, boots = comeback.model, comeback.boots
    is_loop = boots >= _BOOTS_OF_A_LOOP and comeback.packets < _PACKETS_A_BOOT * boots
    # A boot that costs nothing and ends in no failure does no harm.
    is_harmless = model.boot_is_free and not comeback.failures
    if is_harmless or not (is_loop or comeback.first_boots >= _BOOTS_OF_A_LOOP):
        return None
    boots_how = f"{comeback.first_boots:,} times before its first packet"
    if is_loop or math.isinf(comeback.wait_s):
        boots_how = f"{boots:,} times for {comeback.packets:,} packets"
    return (
        f"the node boots only to die again{_case(model)}: flat at {moment(model, comeback.start_s)}, "
        f"it boots {boots_how}; raise storage.v_on, so that a boot leaves enough for the dark"
    )


def _never_recovers(model: Model, has_booted: bool) -> str:
    spec, start = model.spec, f"a flat node never recovers{_case(model)}"
    if has_booted:
        return f"{start}: it boots, but never gets a packet out; harvest more, or raise storage.v_on"
    restart_v = model.grid.volts(model.restart_j / model.grid.quantum_j)
    causes = {"storage.leakage": any(spec.store.leakage), "node.dead": any(spec.dead)}
    drains = " and ".join(key for key, is_given in causes.items() if is_given)
    cold = " at the efficiency of storage.cold_start" if spec.store.cold_start else ""
    drain_w = spec.store.leakage.plus(spec.dead).at(restart_v)
    against = f", against {units.show(drain_w, 'W')} of {drains}" if drains and model.grid.has_joules else ""
    level = model.grid.show_level(model.restart_j / model.grid.quantum_j)
    cure = "it must never run flat, or else needs more harvest"
    return f"{start}: the harvest{cold} does not lift it to {level}{against}; {cure}"


def _case(model: Model) -> str:
    return "" if model.case.name == NOMINAL else f" ({model.case.name})"
