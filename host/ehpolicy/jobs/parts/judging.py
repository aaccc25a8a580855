"""Reaches the verdict on one combination of parts, with the least work that settles it.

A *screening* takes these steps, up to the first that gives an answer:

1. A node that cannot be built fails, such as one whose store is too small for a packet.
2. So does one for which `ruling_out` proves that no table can pass.
3. The tables that send least are replayed in every case. If one keeps the limits, the parts can.
4. Otherwise a quick search looks for another table that does. Its failure proves nothing, so it is *close* if
   slightly larger parts would pass, and then calls for the full search.

A *sign-off* judges the table of that full search, and has the verdict that `solve` and `design` give. Where
it can, it stops at their plain table: pace, and the estimate of the reward, take most of their time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ehpolicy.errors import CheckError, InputError, UnworkableError
from ehpolicy.jobs.parts.catalogue import Combination, price_of
from ehpolicy.jobs.parts.nodes import Nodes
from ehpolicy.jobs.parts.results import Basis, Choice
from ehpolicy.jobs.parts.ruling_out import why_no_table_passes, why_no_table_reaches
from ehpolicy.jobs.solving import solution_of
from ehpolicy.jobs.targets import Target, target_for
from ehpolicy.model import Policy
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

# A miss is close if the parts would pass with this factor on both the harvest and the store.
_SLIGHTLY_LARGER = 1.1
_NEVER_SENDS = 1e9  # above any breach


class Wishes(NamedTuple):
    """The targets as the user spelt them. What they come to in a frame may depend on the parts."""

    reward: float | None
    packet_rate: float | str | None
    max_silence: float | str | None


class Screening(NamedTuple):
    choice: Choice
    """The verdict on the limits. It is final unless the combination `is_open`."""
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
        if proof := why_no_table_passes(evaluator):
            return Screening(choice_of(self.combination, "fail", "bound", [proof]))
        if not spec.has_table and (policy := only_policy(spec)):
            if any(self.target) or not evaluator.keeps_limits(policy):
                return self.signed_off()[0]
            return self._with_a_table_that_passes(policy, "cautious table")
        if policy := evaluator.cheapest_passing_table():
            return self._with_a_table_that_passes(policy, "cautious table")
        policy = evaluator.search(SearchBudget(quick=True))
        if not (miss := next(self._misses_of(policy), None)):
            return self._with_a_table_that_passes(policy, "quick search")
        return Screening(
            choice_of(self.combination, "fail", "quick search", [miss]), is_open=self._is_close()
        )

    def ruled_out_by_the_target(self) -> Screening | None:
        if not (proof := why_no_table_reaches(self.target, self.evaluator)):
            return None
        # A table stays well below a bound, so any that was signed off counts as nearer.
        reason, share = proof
        return Screening(
            choice_of(self.combination, "fail", "bound", [reason]), share_of_the_target=share / 10
        )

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

    def _best_table(self) -> Evaluation:
        scenario, evaluator, model = self.scenario, self.evaluator, self.evaluator.model
        if not model.spec.has_table:
            return evaluate(scenario)
        if model.harvest.in_time_order and not any(self.target):
            plain = evaluator.search(SearchBudget())
            result = evaluation_of(scenario, evaluator, plain)
            # A paced table replaces a plain one only if it passes, and is sought only if the worst cases do.
            worst = (
                evaluator.keeps_limits_in(case, plain, light=1.0) for case in worst_cases(evaluator.models)
            )
            if not result.misses or not (model.spec.wants_pace and all(worst)):
                return result
        return solution_of(scenario, evaluator, SearchBudget())

    def _with_a_table_that_passes(self, policy: Policy, basis: Basis) -> Screening:
        """Add the table's harvest margin, and any doubts that would keep the verdict from a pass."""
        evaluator, models = self.evaluator, self.evaluator.models
        if evaluator.model.harvest.in_time_order:
            worst = evaluator.outcome_in(worst_corners(models)[0], policy)
            margin: float | None = evaluator.harvest_margin(policy, worst).share
            doubts = [*doubts_about_the_traces(models), *doubts_about_bad_years(models)]
            doubts += doubts_among(self.scenario.warnings, worst)
            verdict: Verdict = "inconclusive" if doubts else "pass"
            is_open = any(self.target) and not doubts
        else:  # on the chain a whole sign-off is as quick, and a doubt may be one table's own
            result = evaluation_of(self.scenario, evaluator, policy)
            margin, verdict, doubts = (
                result.margins.harvest if result.margins else None,
                result.verdict,
                result.unmet_limits,
            )
            is_open = any(self.target) or any(one.code != "unchecked-limit" for one in doubts)
        choice = choice_of(self.combination, verdict, basis, doubts)
        choice = replace(choice, most_margin=margin)
        return Screening(choice, is_open)

    def _misses_of(self, policy: Policy) -> Iterator[Notice]:
        """Yield the table's misses. The likeliest come first, and need no whole sign-off."""
        for corner in worst_corners(self.evaluator.models):
            for row in requirements_of(self.evaluator.outcome_in(corner, policy)):
                if row.miss:
                    yield (
                        row.miss.reworded(f"{row.miss} ({row.case})")
                        if corner.case.is_off_nominal
                        else row.miss
                    )
        yield from evaluation_of(self.scenario, self.evaluator, policy).unmet_limits

    def _is_close(self) -> bool:
        store = self.evaluator.model.spec.store
        larger = store.resized(store.size * _SLIGHTLY_LARGER)
        cases = [
            one.with_spec(store=larger).with_harvest_times(_SLIGHTLY_LARGER) for one in self.scenario.cases
        ]
        try:
            return bool(evaluator_for(cases).cheapest_passing_table())
        except InputError:  # the grid of a random harvest takes only whole quanta
            return True


def _with_figures(choice: Choice, result: Evaluation) -> Choice:
    margin, service = result.margins.harvest if result.margins else None, result.service
    sent = service if result.outcome.model.actions.has_radio else None
    return replace(
        choice,
        most_margin=margin,
        harvest_margin=margin,
        bad_year=result.risk.bad_year if result.risk else None,
        packets_per_day=sent.packets_per_day if sent else None,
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
        cause = str(error).removeprefix(f"{nodes.path}: ")
        return choice_of(combination, "fail", "cannot work", [Notice("cannot-work", cause)])
    return Candidate(combination, scenario, evaluator, target)


def choice_of(combination: Combination, verdict: Verdict, basis: Basis, unmet: list[Notice]) -> Choice:
    return Choice(
        parts={part.group: part.name for part in combination},
        price=float(price_of(combination)),
        verdict=verdict,
        basis=basis,
        unmet_limits=unmet,
        combination=combination,
    )
