"""A flat node's way back: how long it takes, or why it never comes."""

import math
from collections.abc import Iterator

import numpy as np

from ehpolicy import units
from ehpolicy.model import Model, Policy
from ehpolicy.model.feasibility import default_v_on, least_charge_for, sag_of
from ehpolicy.model.grid import SLACK
from ehpolicy.model.outcome import Comeback, Outcome
from ehpolicy.model.restart import kills_after_boot, level_after_boot_j, level_to_boot_j, states_its_restart
from ehpolicy.notices import Notice
from ehpolicy.signoff.results import Recovery
from ehpolicy.signoff.runs import moment


def recovery_of(model: Model, comebacks: dict[str, Comeback]) -> Recovery:
    """`comebacks` are by the case's name, and the nominal one is the first."""
    nominal = next(iter(comebacks.values()))
    worst_case = max(comebacks, key=lambda name: comebacks[name].wait_s)
    return Recovery(
        start=moment(model, nominal.start_s),
        wait_s=nominal.wait_s,
        boots=nominal.boots,
        worst_wait_s=comebacks[worst_case].wait_s,
        worst_case=worst_case,
    )


def why_it_never_recovers(outcome: Outcome) -> str | None:
    """Return the cause and its cure, or None for a node that comes back."""
    model, policy, comeback = outcome.model, outcome.policy, outcome.comeback
    if comeback and not comeback.boots and math.isinf(comeback.wait_s):
        return _never_boots(model)
    if not any(policy.actions):
        return "the table is idle in every zone, so the node never sends"
    if outcome.traps:
        return "a flat node can be caught in a trap, where it earns nothing"
    loop = boot_loop(model, policy)
    if loop and not outcome.replayed and states_its_restart(model):
        return loop
    if comeback is None or comeback.wait_s < math.inf:
        return None
    if loop:
        return loop
    if not comeback.has_sent:
        return f"{_never(model)}: it boots, but never gets a packet out; harvest more, or raise storage.v_on"
    lasts = "a day" if model.spec.limits.must_live else "a day, or until dusk"
    cure = "harvest more, or raise storage.v_on, so that a boot leaves enough for the dark"
    return f"a flat node boots only to die again: after a packet it never lives for {lasts}; {cure}"


def cautions(outcome: Outcome) -> Iterator[Notice]:
    model = outcome.model
    # Where the boot costs something, the scenario has said so already.
    is_unsaid = model.spec.store.restart is None and not model.boot_need_j
    if model.has_intervals and is_unsaid and _first_action(model, outcome.policy):
        v_on = default_v_on(model)
        yield Notice(
            "default-v-on",
            f"storage.v_on is taken as {v_on.taken}, which pays for a packet. This table sends as soon as "
            f"it has booted, so a node that switches on below {v_on.least} boots only to die again, for good",
        )


def boot_loop(model: Model, policy: Policy) -> str | None:
    """Return a sentence if what a boot leaves cannot pay for what the table asks for at that charge."""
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
        "the node boots only to die again: a boot at storage.v_on leaves "
        f"{show(max(left_j, 0.0))}, and its first wake needs {show(need_j)}{sag}; "
        + (cure if enough_j < model.spec.store.capacity_j else "enlarge the store")
    )


def _first_action(model: Model, policy: Policy) -> int:
    """Return the action that follows a boot."""
    level = level_after_boot_j(model) / model.grid.quantum_j
    return policy.actions[int(np.searchsorted(policy.thresholds, level + SLACK, "right"))]


def _never(model: Model) -> str:
    return "a flat node " + (
        "never recovers" if model.harvest.repeats else "does not recover within the trace"
    )


def _never_boots(model: Model) -> str:
    spec = model.spec
    restart_v = model.grid.volts(model.restart_j / model.grid.quantum_j)
    causes = {"storage.leakage": any(spec.store.leakage), "node.dead": any(spec.dead)}
    drains = " and ".join(key for key, is_given in causes.items() if is_given)
    cold = " at the efficiency of storage.cold_start" if spec.store.cold_start else ""
    drain_w = spec.store.leakage.plus(spec.dead).at(restart_v)
    against = f", against {units.show(drain_w, 'W')} of {drains}" if drains and model.grid.has_joules else ""
    level = model.grid.show_level(model.restart_j / model.grid.quantum_j)
    return f"{_never(model)}: the harvest{cold} does not lift it to {level}{against}"
