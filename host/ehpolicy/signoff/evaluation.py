"""One policy's outcomes as the result that a user gets."""

from dataclasses import replace
from typing import Any

from ehpolicy.model import Model, Policy
from ehpolicy.model.outcome import Outcome
from ehpolicy.scenario import Scenario
from ehpolicy.signoff import cautions, plateau, recovery
from ehpolicy.signoff.evidence import doubts_among
from ehpolicy.signoff.results import CaseOnChain, CaseRun, Energy, Evaluation
from ehpolicy.signoff.runs import run_of
from ehpolicy.signoff.verdict import sign_off
from ehpolicy.solver import Evaluator


def evaluation_of(scenario: Scenario, evaluator: Evaluator, policy: Policy) -> Evaluation:
    outcome, signed, about_other_cases = sign_off(evaluator, policy)
    starts, model, grid = evaluator.starts(policy), evaluator.model, evaluator.model.grid
    intervals_ms, physical = model.actions.intervals_ms, evaluator.with_its_deaths(outcome) or outcome
    own = (*cautions.about(outcome, starts), *recovery.cautions(outcome), *plateau.cautions(model, policy))
    warnings = [*scenario.warnings, *own, *about_other_cases]
    signed = signed.doubted(doubts_among(warnings, outcome))
    if physical is not outcome:
        signed = replace(signed, cases=[_with_deaths(case, outcome, physical) for case in signed.cases])
    return Evaluation(
        reward=physical.reward,
        reward_unit=model.actions.reward_unit,
        failure_rate=outcome.failure_rate,
        packets_per_frame=physical.packets_per_frame,
        actions=list(policy.actions),
        **_edges(model, policy),
        zone_shares=outcome.zone_shares.tolist(),
        energy=_energy(outcome.flows),
        cold_start_frames=float(starts.half_charge_frames),
        first_packet_frames=float(starts.first_packet_frames),
        from_flat_s=float(starts.from_flat_s) if grid.has_seconds else None,
        dead_share=physical.dead_share,
        intervals_s=None if intervals_ms is None else (intervals_ms[list(policy.actions)] / 1000).tolist(),
        paced=True if policy.pacing else None,
        traps=outcome.traps,
        replay=run_of(model, outcome.replayed) if outcome.replayed else None,
        **signed.sign_off_fields(),
        levels=grid.capacity,
        quantum_j=grid.quantum_j if grid.has_joules else None,
        warnings=warnings,
        path=scenario.path,
        outcome=outcome,
    )


def _with_deaths(case: CaseRun | CaseOnChain, outcome: Outcome, physical: Outcome) -> CaseOnChain:
    """Take the same share off a case's figures as deaths take off the nominal node's."""
    assert isinstance(case, CaseOnChain)
    return replace(
        case,
        reward=case.reward * physical.reward / (outcome.reward or 1),
        packets_per_frame=case.packets_per_frame
        * physical.packets_per_frame
        / (outcome.packets_per_frame or 1),
    )


def _energy(flows: dict[str, float]) -> Energy:
    """What no other flow accounts for was lost in charging."""
    harvest, parts = flows["harvest"], {name: flow for name, flow in flows.items() if name != "harvest"}
    parts["lost"] = harvest - sum(parts.values())
    shares = {name: float(part / harvest) if harvest else 0.0 for name, part in parts.items()}
    return Energy(**{name: round(share, 10) + 0.0 for name, share in shares.items()})


def _edges(model: Model, policy: Policy) -> dict[str, Any]:
    grid, figures = model.grid, dict[str, Any]()
    (rises, falls), (rises_mv, falls_mv) = model.sensor.levels_of(policy), model.sensor.readings_of(policy)
    for name, levels, millivolts, applies in (
        ("thresholds", rises, rises_mv, True),
        ("falling_thresholds", falls, falls_mv, bool((falls_mv < rises_mv).any())),
    ):
        figures[name] = levels.tolist() if applies else None
        figures[f"{name}_j"] = (levels * grid.quantum_j).tolist() if applies and grid.has_joules else None
        figures[f"{name}_v"] = (millivolts / 1000).tolist() if applies and grid.curve else None
    return figures
