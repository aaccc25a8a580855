"""Evaluates a given policy: the nominal node's figures, the sign-off, and the warnings."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ehpolicy.arguments import checked
from ehpolicy.errors import InputError
from ehpolicy.model import Model, Policy
from ehpolicy.model.outcome import Outcome
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.scenario.dimensions import put_out_full
from ehpolicy.scenario.sensor import leaves_the_zones_open
from ehpolicy.signoff.cautions import nominal_warnings
from ehpolicy.signoff.evidence import doubts_among
from ehpolicy.signoff.given_tables import GivenTable, TableSource, load_given_table
from ehpolicy.signoff.loads import zone_loads
from ehpolicy.signoff.no_table import has_no_radio, only_policy, without_a_table
from ehpolicy.signoff.results import CaseOnChain, CaseRun, Energy, Evaluation
from ehpolicy.signoff.runs import run_of
from ehpolicy.signoff.verdict import sign_off
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.on_chain import corrected_for_brownouts


@checked
def evaluate(
    scenario: Scenario,
    actions: Sequence[int] | None = None,
    *,
    thresholds: Sequence[int] | None = None,
    table: TableSource | None = None,
) -> Evaluation:
    """Say what a given policy does, and sign it off in every case. Give either `actions` or `table`.

    A node with no radio or only one action needs neither: it then always takes that, with all its loads on.

    Args:
        scenario: the node and its harvest, from `load`.
        actions: one action's number for each zone, from the lowest charge up. 0 is idle.
        thresholds: with `actions`: the level at which each zone after the first begins, in place of the
            scenario's.
        table: a `Table`, or the path of an exported one. It brings its own thresholds and frame.
    """
    if actions is not None and table is not None:
        raise InputError("name the policy once: give either --actions or --table")
    if actions is None and thresholds is not None:
        raise InputError("a table has its own thresholds; give thresholds only with actions")
    if table is not None:
        return evaluation_of_given(load_given_table(scenario, table))
    if actions is not None and not has_no_radio(scenario.nominal.spec):
        return _evaluate_actions(scenario, actions, thresholds)
    if actions is not None and any(action != 1 for action in actions):
        raise InputError("--actions: the node has no radio, so it has no actions to choose; leave them out")
    if (policy := only_policy(scenario.nominal.spec)) is None:
        raise InputError("the node has several actions, so name the policy: give --actions or --table")
    return _evaluate_without_a_table(without_a_table(scenario), policy)


def evaluation_of_given(given: GivenTable) -> Evaluation:
    """Sign a user's table off, with what there is to say about how it fits the scenario."""
    with blaming(given.scenario.path):
        result = evaluation_of(given.scenario, given.evaluator, given.policy)
    result = replace(result, warnings=[*result.warnings, *given.warnings], given_table=given.table)
    return result.with_doubts(given.doubts)


def _evaluate_without_a_table(scenario: Scenario, policy: Policy) -> Evaluation:
    """Sign the node off. With no table to hold it back, it may fail only because it is put out empty."""
    with blaming(scenario.path):
        result = evaluation_of(scenario, evaluator_for(scenario.cases), policy)
    if result.misses and (full := put_out_full(scenario)) and evaluator_for(full[1]).keeps_limits(policy):
        cause = "the node fails only because its store starts empty"
        result.warnings.append(Notice("starts-empty", f"{cause}; if you put it out full, give {full[0]}"))
    return result


def _evaluate_actions(
    scenario: Scenario, actions: Sequence[int], thresholds: Sequence[int] | None
) -> Evaluation:
    if thresholds is None and leaves_the_zones_open(scenario.sections):
        scenario = _with_equal_zones(scenario, len(actions))
    with blaming(scenario.path):
        evaluator = evaluator_for(scenario.cases)
    policy = _checked_policy(evaluator.model, actions, thresholds)
    with blaming(scenario.path):
        return evaluation_of(scenario, evaluator, policy)


def evaluation_of(scenario: Scenario, evaluator: Evaluator, policy: Policy) -> Evaluation:
    """Sign a policy off, and add the nominal node's figures and all warnings."""
    signed, starts = sign_off(evaluator, policy), evaluator.starts(policy)
    outcome, model, grid = signed.outcome, evaluator.model, evaluator.model.grid
    warnings = [*scenario.warnings, *nominal_warnings(outcome, starts), *signed.warnings]
    signed = replace(signed, warnings=warnings).with_doubts(doubts_among(warnings, outcome))
    physical = corrected_for_brownouts(outcome)
    if physical is not outcome:
        signed = replace(signed, cases=[_with_deaths(case, outcome, physical) for case in signed.cases])
    (rises, falls), (rises_mv, falls_mv) = model.sensor.levels_of(policy), model.sensor.readings_of(policy)
    has_hysteresis, intervals_ms = (falls_mv < rises_mv).any(), model.actions.intervals_ms
    has_radio = model.actions.has_radio  # without one, the packets only mark the wakes
    return Evaluation(
        **vars(signed),
        reward=physical.reward * has_radio,
        reward_unit=model.actions.reward_unit,
        failure_rate=outcome.failure_rate,
        packets_per_frame=physical.packets_per_frame * has_radio,
        actions=list(policy.actions) if has_radio or model.spec.has_table else [],
        thresholds=rises.tolist(),
        thresholds_j=(rises * grid.quantum_j).tolist() if grid.has_joules else None,
        thresholds_v=(rises_mv / 1000).tolist() if grid.curve else None,
        falling_thresholds=falls.tolist() if has_hysteresis else None,
        falling_thresholds_j=(falls * grid.quantum_j).tolist()
        if has_hysteresis and grid.has_joules
        else None,
        falling_thresholds_v=(falls_mv / 1000).tolist() if has_hysteresis and grid.curve else None,
        zone_shares=outcome.zone_shares.tolist(),
        zone_loads=zone_loads(model, policy),
        energy=_energy_shares(outcome.flows),
        cold_start_frames=float(starts.half_charge_frames),
        first_packet_frames=float(starts.first_packet_frames),
        from_flat_s=float(starts.from_flat_s) if grid.has_seconds else None,
        dead_share=physical.dead_share,
        intervals_s=None if intervals_ms is None else (intervals_ms[list(policy.actions)] / 1000).tolist(),
        paced=True if policy.pacing else None,
        traps=outcome.traps,
        replay=run_of(model, outcome.replayed) if outcome.replayed else None,
        levels=grid.capacity,
        quantum_j=grid.quantum_j if grid.has_joules else None,
        path=scenario.path,
    )


def _with_deaths(case: CaseRun | CaseOnChain, outcome: Outcome, physical: Outcome) -> CaseOnChain:
    """Take the same share off a case's figures as deaths take off the nominal node's."""
    assert isinstance(case, CaseOnChain)
    reward = case.reward * physical.reward / (outcome.reward or 1)
    packets = case.packets_per_frame * physical.packets_per_frame / (outcome.packets_per_frame or 1)
    return replace(case, reward=reward, packets_per_frame=packets)


def _energy_shares(flows: dict[str, float]) -> Energy:
    """Convert flows to shares of the harvest. What no flow accounts for was lost in charging."""
    harvest, parts = flows["harvest"], {name: flow for name, flow in flows.items() if name != "harvest"}
    parts["lost"] = harvest - sum(parts.values())
    shares = {name: float(part / harvest) if harvest else 0.0 for name, part in parts.items()}
    return Energy(**{name: round(share, 10) + 0.0 for name, share in shares.items()})


def _with_equal_zones(scenario: Scenario, count: int) -> Scenario:
    """Give a zone to each of `count` actions, where the thresholds would otherwise be left to a search."""
    sensor = scenario.nominal.spec.sensor
    if sensor.thresholds != "optimal":
        return scenario
    equal = replace(sensor, zones=max(count, 1), thresholds="equal")
    return replace(scenario, cases=tuple(case.with_spec(sensor=equal) for case in scenario.cases))


def _checked_policy(model: Model, actions: Sequence[int], given: Sequence[int] | None) -> Policy:
    thresholds = model.sensor.thresholds if given is None else tuple(map(int, given))
    if thresholds is None:
        raise InputError('--actions: needs thresholds, but sensor.thresholds is "optimal"; list them there')
    if any(low >= high for low, high in pairwise((0, *thresholds, model.capacity + 1))):
        raise InputError(f"thresholds: give rising levels from 1 to {model.capacity}")
    numbers, highest = tuple(map(int, actions)), len(model.costs) - 1
    if len(numbers) != len(thresholds) + 1:
        cause = f"{len(numbers)} given for {len(thresholds) + 1} zones"
        raise InputError(f"--actions: {cause}; give one for each zone, or change sensor.zones")
    for action in numbers:
        if not 0 <= action <= highest:
            cure = f"give numbers from 0 (idle) to {highest}"
            raise InputError(f"--actions: there is no action {action}; {cure}")
    return Policy(thresholds, numbers)
