"""Reaches the verdict on one combination of parts, with the least work that settles it.

A *screening* takes these steps, up to the first that gives an answer:

1. A node that cannot be built fails, such as one whose store is too small for a packet.
2. So does one for which `ruling_out` proves that no table can pass.
3. The tables that send least are replayed in every case. If one keeps the limits, the parts can.
4. Otherwise the combination stays *open*, since the full search may still find a table. With
   `limits.packet_rate`, it has done so on a quarter less light than those tables or a quick search needed.

A *sign-off* judges the table of that full search, and has the verdict that `solve` and `design` give. Where
it can, it stops at their plain table: pace, and the estimate of the reward, take most of their time.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ehpolicy.errors import CheckError, Error, UnworkableError
from ehpolicy.jobs.parts.catalogue import Combination, price_of
from ehpolicy.jobs.parts.nodes import Nodes
from ehpolicy.jobs.parts.results import Basis, Choice
from ehpolicy.jobs.parts.ruling_out import (
    why_it_runs_too_low,
    why_it_sends_too_few,
    why_no_table_reaches,
    why_too_many_years_are_bad,
)
from ehpolicy.jobs.solving import solution_of
from ehpolicy.jobs.targets import Target, target_for
from ehpolicy.model import Policy
from ehpolicy.model.caching import cached_property
from ehpolicy.model.model import worst_cases, worst_corners
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario
from ehpolicy.signoff.evaluating import evaluate, evaluation_of
from ehpolicy.signoff.evidence import doubts_about_the_traces, doubts_among
from ehpolicy.signoff.no_table import only_policy
from ehpolicy.signoff.requirements import requirements_of
from ehpolicy.signoff.results import Evaluation, Verdict
from ehpolicy.signoff.risk import doubts_about_bad_years
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.space import cheapest_tables
from ehpolicy.units import DAY_S

_NEVER_SENDS = 1e9  # above any breach


class Wishes(NamedTuple):
    """The targets as the user spelt them. What they come to in a frame may depend on the parts."""

    reward: float | None
    packet_rate: float | str | None
    max_silence: float | str | None


class Screening(NamedTuple):
    choice: Choice
    """Its verdict is final unless the combination `is_open`, and then that of the tables that send least."""
    is_open: bool = False
    """Whether only a sign-off can tell if it passes, such as for a target."""
    share_of_the_target: float = 0.0
    """How near it comes to the target, if it keeps the limits."""


@dataclass(frozen=True)
class Candidate:
    """The node with one combination of parts."""

    combination: Combination
    scenario: Scenario
    evaluator: Evaluator
    target: Target

    def screened(self) -> Screening:
        evaluator, spec = self.evaluator, self.evaluator.model.spec
        if proof := why_it_runs_too_low(evaluator):
            return Screening(choice_of(self.combination, "fail", "bound", [proof]))
        if not spec.has_table and (policy := only_policy(spec)):
            if any(self.target) or not evaluator.keeps_limits(policy):
                return self.signed_off()[0]
            return self._with_a_table_that_passes(policy)
        proof = why_too_many_years_are_bad(evaluator)
        if not proof and (policy := evaluator.cheapest_passing_table()):
            return self._with_a_table_that_passes(policy)
        if proof := proof or why_it_sends_too_few(evaluator):
            return Screening(choice_of(self.combination, "fail", "bound", [proof]))
        return Screening(choice_of(self.combination, "fail", "cautious table", []), is_open=True)

    def early_fail(self, *, is_likely: bool) -> Screening | None:
        """Return a fail that needs no whole sign-off: by a bound on the target, or by the search's table.

        That table is first tried on the worst corners alone only if a fail `is_likely`, as when the tables
        that send least have missed. For parts that go on to pass, that would be work done twice.
        """
        evaluator = self.evaluator
        if proof := why_no_table_reaches(self.target, evaluator):
            # A table stays well below a bound, so any that was signed off counts as nearer.
            choice = choice_of(self.combination, "fail", "bound", [proof[0]])
            return Screening(choice, share_of_the_target=proof[1] / 10)
        if not (is_likely and self._is_fitted):
            return None
        for corner in worst_corners(evaluator.models):
            for row in requirements_of(evaluator.outcome_in(corner, self._plain_table)):
                if row.miss:
                    miss = row.miss.reworded(row.miss + f" ({row.case})" * corner.case.is_off_nominal)
                    return Screening(choice_of(self.combination, "fail", "sign-off", [miss]))
        return None

    def signed_off(self) -> tuple[Screening, Evaluation]:
        result = self._best_table()
        verdict, unmet = result.verdict, result.unmet_limits
        if any(self.target) and not result.misses and (shortfall := self.target.shortfall(result)):
            verdict, unmet = "fail", [Notice("target", f"the target is missed: {shortfall}")]
        choice = choice_of(self.combination, verdict, "sign-off", unmet)
        choice = choice if result.misses else _with_figures(choice, result)
        reached = (result.reward, result.packets_per_frame)
        shares = [own / wanted for own, wanted in zip(reached, self.target, strict=True) if wanted]
        share = 0.0 if result.misses else min(shares, default=0.0)
        return Screening(choice, share_of_the_target=share), result

    def breach(self) -> float:
        """Return by how far the table that sends least misses the limits, as a figure to rank fails by."""
        corner = worst_corners(self.evaluator.models)[0]
        policy = only_policy(corner.spec) or next(
            one for one in cheapest_tables(self.evaluator.model) if any(one.actions)
        )
        outcome = self.evaluator.outcome_in(corner, policy)
        if outcome.never_sends:
            return _NEVER_SENDS
        if outcome.replayed:
            return float(Replayer(corner).breach(outcome.replayed.passes).max())
        return float(outcome.failure_rate + outcome.time_too_low)

    @property
    def _is_fitted(self) -> bool:
        return self.evaluator.model.harvest.in_time_order and self.evaluator.model.spec.has_table

    @cached_property
    def _plain_table(self) -> Policy:
        return self.evaluator.search(SearchBudget())

    def _best_table(self) -> Evaluation:
        scenario, evaluator, model = self.scenario, self.evaluator, self.evaluator.model
        if not model.spec.has_table:
            return evaluate(scenario)
        if self._is_fitted and not any(self.target):
            result = evaluation_of(scenario, evaluator, plain := self._plain_table)
            # A paced table replaces a plain one only if it passes, and is sought only if the worst cases do.
            worst = (
                evaluator.keeps_limits_in(case, plain, light=1.0) for case in worst_cases(evaluator.models)
            )
            if not result.misses or not (model.spec.wants_pace and all(worst)):
                return result
        return solution_of(scenario, evaluator, SearchBudget())

    def _with_a_table_that_passes(self, policy: Policy) -> Screening:
        """Add the table's harvest margin, and any doubts that would keep the verdict from a pass."""
        evaluator, models = self.evaluator, self.evaluator.models
        if evaluator.model.harvest.in_time_order:
            worst = evaluator.outcome_in(worst_corners(models)[0], policy)
            margin: float | None = evaluator.harvest_margin(policy, worst).share
            doubts = [*doubts_about_the_traces(models), *doubts_about_bad_years(models)]
            doubts += doubts_among(self.scenario.warnings, worst)
            is_open = any(self.target) and not doubts
        else:  # on the chain a whole sign-off is as quick, and a doubt may be one table's own
            result = evaluation_of(self.scenario, evaluator, policy)
            margin, doubts = result.margins.harvest if result.margins else None, result.unmet_limits
            is_open = any(self.target) or any(one.code != "unchecked-limit" for one in doubts)
        choice = choice_of(self.combination, "inconclusive" if doubts else "pass", "cautious table", doubts)
        return Screening(replace(choice, most_margin=margin), is_open=is_open)


def _with_figures(choice: Choice, result: Evaluation) -> Choice:
    margin, service = result.margins.harvest if result.margins else None, result.service
    model = result.outcome.model
    sent = service if model.actions.has_radio else None
    has_a_rate = model.actions.has_radio and model.grid.has_seconds
    mean_a_day = result.packets_per_frame * DAY_S / model.spec.frame_s if has_a_rate else None
    return replace(
        choice,
        most_margin=margin,
        harvest_margin=margin,
        bad_year=result.risk.bad_year if result.risk else None,
        packets_per_day=sent.packets_per_day if sent else mean_a_day,
        worst_week_packets_per_day=sent.worst_week_packets_per_day if sent else None,
        lowest_voltage_v=service.lowest_voltage_v if service else None,
        autonomy_s=result.autonomy_s,
    )


def candidate_of(nodes: Nodes, wishes: Wishes, combination: Combination) -> Candidate | Choice:
    """Return the node with these parts, or its fail if it cannot work or its radio falls short."""
    try:
        scenario = nodes.scenario_of(combination)
        evaluator = evaluator_for(scenario.cases)
        target = target_for(evaluator.model, **wishes._asdict())
    except (UnworkableError, CheckError) as error:
        return refused(nodes, combination, error)
    return Candidate(combination, scenario, evaluator, target)


def refused(nodes: Nodes, combination: Combination, error: Error) -> Choice:
    cause = str(error).removeprefix(f"{nodes.path}: ")
    return choice_of(combination, "fail", "cannot work", [Notice("cannot-work", cause)])


def choice_of(combination: Combination, verdict: Verdict, basis: Basis, unmet: list[Notice]) -> Choice:
    return Choice(
        parts={part.group: part.name for part in combination},
        price=float(price_of(combination)),
        verdict=verdict,
        basis=basis,
        unmet_limits=unmet,
        combination=combination,
    )
