"""The nominal node's budget: the mean power of each of its parts, and when each load is on."""

from typing import NamedTuple

from ehpolicy import units
from ehpolicy.signoff.loads import first_zone_with, mean_power_w, share_of_the_use, split_drain
from ehpolicy.signoff.results import SignOff
from ehpolicy.signoff.text.policy import energy_names


class BudgetRow(NamedTuple):
    part: str
    mean: str
    share: str
    on: str


def budget_rows(result: SignOff) -> list[BudgetRow]:
    """Return a row for each load, and for each other part that takes anything. The largest comes first."""
    outcome = result.outcome
    model, names = outcome.model, energy_names(outcome.model)
    flows = {names[key]: outcome.flows[key] for key in ("radio", "failed", "waking")}
    flows |= split_drain(outcome) or {names["drained"]: outcome.flows["drained"]}
    parts = [(name, flow, "") for name, flow in flows.items() if flow > 0]
    parts += [(f"loads.{name}", outcome.loads[name].flow, _when_on(result, name)) for name in result.loads]
    return [
        BudgetRow(
            part=part,
            mean=model.grid.show_flow(mean_power_w(outcome, flow)),
            share=units.percent(share_of_the_use(outcome, flow)),
            on=on,
        )
        for part, flow, on in sorted(parts, key=lambda part: -part[1])
    ]


def facts(result: SignOff) -> dict[str, str]:
    """Return the budget as titled lines, unless the radio is the node's only load."""
    if result.outcome.model.actions.has_radio and not result.loads:
        return {}
    rows = budget_rows(result)
    lines = {"Budget": "; ".join(f"{row.part} {row.mean}" for row in rows)} if rows else {}
    switched = [f"{row.part} {row.on}" for row in rows if row.on not in ("", "always")]
    return lines | ({"Time on": ". ".join(switched)} if switched else {})


def _when_on(result: SignOff, name: str) -> str:
    use, model, policy = result.loads[name], result.outcome.model, result.outcome.policy
    nominal, worst = _time_share(use.served), _time_share(use.worst_served)
    text = nominal
    if zone := first_zone_with(model, policy, name):
        charge = (
            f"{use.on_from_v:.3f} V" if use.on_from_v else model.grid.show_level(policy.thresholds[zone - 1])
        )
        text = f"from {charge} up, which is {text}"
    return text if worst == nominal else f"{text}; at worst {worst.removesuffix(' of the time')}"


def _time_share(share: float) -> str:
    """Put a share of the time into words. A load that is ever off is not rounded up to 100%."""
    if share > 1 - 1e-9:
        return "always"
    return f"{units.percent(min(share, 0.999))} of the time" if share else "never"
