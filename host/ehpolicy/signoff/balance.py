"""Compares the mean harvest with the fixed drains, to tell whether the node can live at all."""

from ehpolicy.model import Model
from ehpolicy.notices import Notice
from ehpolicy.solver.bounds import mode_shares


def balance_line(model: Model) -> str:
    """Return a sentence that states the mean harvest and the fixed drains."""
    empty, full = (model.grid.show_flow(_fixed_w(model, share)) for share in (0, 1))
    drains = empty if empty == full else f"{empty} when empty to {full} when full"
    fixed = f"sleep, leakage and waking take {drains}" if _fixed_w(model, 1) else "no fixed drains"
    return f"Mean harvest {model.grid.show_flow(_harvest_w(model))}; {fixed}."


def cannot_live(model: Model) -> Notice | None:
    """Return a warning if the harvest, even at the best efficiency, cannot cover an empty store's drains."""
    show, harvest_w = model.grid.show_flow, _harvest_w(model)
    if not harvest_w:
        return Notice(
            "cannot-live", "the node cannot live: it harvests nothing; check the harvest and its unit"
        )
    if (storable_w := harvest_w * max(model.spec.store.efficiency.values)) > _fixed_w(model, 0):
        return None
    drains = f"sleep, leakage and waking take {show(_fixed_w(model, 0))}"
    cause = f"it can store {show(storable_w)} on average, but {drains}"
    return Notice("cannot-live", f"the node cannot live on this harvest: {cause}; harvest more")


def _harvest_w(model: Model) -> float:
    quanta = mode_shares(model) @ [mode.mean_quanta for mode in model.arrivals]
    return float(quanta * model.grid.quantum_j / model.spec.frame_s)


def _fixed_w(model: Model, share_full: float) -> float:
    """Return the power that sleep, leakage and waking take."""
    spec, level_j = model.spec, share_full * model.spec.store.capacity_j
    wake_j = spec.wake.cost_j(model.grid.volts(level_j / model.grid.quantum_j), spec.store.esr_ohm)
    return float(model.drain_w(level_j) + wake_j / spec.frame_s)
