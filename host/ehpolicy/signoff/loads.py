"""The node's budget: what each part takes on average, and for how much of the time each load is on."""

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.climate import climates_of
from ehpolicy.model.outcome import Outcome
from ehpolicy.signoff.results import LoadUse
from ehpolicy.signoff.spells import passes_in_the_spell

# The flows that the node itself uses, as against what is lost, spilled or left in the store.
_USES = ("radio", "failed", "waking", "drained", "loads")


def mean_power_w(outcome: Outcome, flow: float) -> float:
    """Convert a flow to a power. A replay's flows are joules in a pass, and a chain's are quanta a frame."""
    model, replayed = outcome.model, outcome.replayed
    if replayed:
        return float(flow / (replayed.passes[0]["tick"] * model.tick_s))
    return float(flow * model.grid.quantum_j / model.spec.frame_s)


def share_of_the_use(outcome: Outcome, flow: float) -> float:
    """Return a flow as a share of all that the node uses."""
    used = sum(outcome.flows.get(name, 0.0) for name in _USES)
    return float(flow / used) if used else 0.0


def split_drain(outcome: Outcome) -> dict[str, float]:
    """Divide the flow `drained` among sleep, leakage and the charger, each at the node's own voltages.

    It is empty where that cannot be told: for a node that is dead at times, or on a random harvest.
    """
    model, spec, recording = outcome.model, outcome.model.spec, outcome.model.harvest.recording
    if not (recording and outcome.replayed) or outcome.replayed.dead_share:
        return {}
    volts = model.grid.volts(np.arange(len(outcome.level_shares), dtype=float))
    drains = {"sleep": spec.sleep, "leakage": spec.store.leakage, "charger": spec.charger.quiescent}
    powers_w = {name: float(np.sum(outcome.level_shares * drain.at(volts))) for name, drain in drains.items()}
    if (factors := climates_of(spec.store, recording).leakage).size:
        powers_w["leakage"] *= float(np.average(factors, weights=np.diff(recording.edges_s)))
    total_w = sum(powers_w.values())
    return {name: outcome.flows["drained"] * one / total_w for name, one in powers_w.items() if one}


def zone_loads(model: Model, policy: Policy) -> list[list[str]] | None:
    """Return the names of the optional loads that each zone has on, or None if the node has none."""
    names = [load.name for load in model.spec.optional_loads]
    if not names:
        return None
    masks = policy.loads or [(1 << len(names)) - 1] * len(policy.actions)
    return [[name for bit, name in enumerate(names) if mask >> bit & 1] for mask in masks]


def served_in(outcome: Outcome) -> dict[str, float]:
    """Return the share of the time for which each load is on. With a spell, that is of its worst pass."""
    model, replayed = outcome.model, outcome.replayed
    if not (replayed and model.harvest.spell):
        return {name: use.served for name, use in outcome.loads.items()}
    passes, pass_ticks = replayed.passes, replayed.frames * model.ticks[0]
    # A sleep that outlasts its pass belongs to that one, and the next starts so much later.
    lengths_s = (passes["tick"] - np.r_[0, (passes["tick"][:-1] - pass_ticks).clip(0)]) * model.tick_s
    held = passes_in_the_spell(model)
    shares = (passes["load_seconds"][held] / lengths_s[held, None]).min(axis=0, initial=1.0).round(9)
    return {load.name: float(share) for load, share in zip(model.spec.loads, shares, strict=False)}


def load_uses(nominal: Outcome, served: dict[str, dict[str, float]]) -> dict[str, LoadUse]:
    """Return each load's figures. `served` has each case by name, with each load's share of the time."""
    model, uses = nominal.model, {}
    for load in model.spec.loads:
        flow, share = nominal.loads[load.name]
        by_case = {case: shares[load.name] for case, shares in served.items()}
        worst_case = min(by_case, key=by_case.__getitem__)
        uses[load.name] = LoadUse(
            served=float(share),
            worst_served=float(by_case[worst_case]),
            worst_case=worst_case,
            energy_share=share_of_the_use(nominal, flow),
            mean_power_w=mean_power_w(nominal, flow) if model.grid.has_joules else None,
            optional=load.is_optional,
            on_from_v=_on_from_v(model, nominal.policy, load.name),
        )
    return uses


def first_zone_with(model: Model, policy: Policy, name: str) -> int | None:
    """Return the zone from which an optional load is on in all higher ones too, if there is such a zone."""
    is_on = [name in names for names in zone_loads(model, policy) or ()]
    return is_on.index(True) if any(is_on) and is_on == sorted(is_on) else None


def _on_from_v(model: Model, policy: Policy, name: str) -> float | None:
    zone = first_zone_with(model, policy, name)
    if zone is None or not model.grid.curve:
        return None
    return float(model.sensor.readings_of(policy)[0][zone - 1] / 1000) if zone else model.grid.curve.v_min
