"""Runs one table in every case, and keeps what the sign-off needs of each."""

import math
from itertools import chain
from typing import NamedTuple

from ehpolicy.model import Model, Policy
from ehpolicy.model.outcome import Outcome, RecoveryOutcome
from ehpolicy.notices import Notice
from ehpolicy.signoff.cautions import case_warnings
from ehpolicy.signoff.evidence import doubts_about_a_case
from ehpolicy.signoff.loads import served_in
from ehpolicy.signoff.requirements import requirements_of
from ehpolicy.signoff.results import CaseOnChain, CaseRun, ReplayedCase, Requirement, Service
from ehpolicy.signoff.runs import run_of, run_with_a_spell, service_of
from ehpolicy.signoff.spells import spell_in_words
from ehpolicy.solver import Evaluator
from ehpolicy.units import DAY_S


class CaseSummary(NamedTuple):
    figures: CaseRun | CaseOnChain
    requirements: list[Requirement]
    service: Service | None
    age_s: float

    @property
    def reserve(self) -> float:
        """The lowest charge, which ranks cases that are otherwise equal. Without a trace it is the reward."""
        return self.service.least_usable if self.service else self.figures.reward

    @property
    def rank(self) -> tuple[float, float]:
        """A key that is lowest for the case that misses a limit by most, or else has the least reserve."""
        missed = [one.margin / (one.limit or 1) for one in self.requirements if one.miss]
        return min(missed, default=math.inf), self.reserve


class Cases:
    """One table's results in all cases. There may be hundreds, so only two keep their whole outcomes."""

    def __init__(self, evaluator: Evaluator, policy: Policy) -> None:
        outcomes = evaluator.outcomes(policy)
        self.nominal = self.worst = next(outcomes)
        self._worst_rank = math.inf, math.inf
        # A further case counts towards the worst figures, but it is listed only if it fails.
        self.summaries: list[CaseSummary] = []
        self.listed: list[CaseRun | CaseOnChain] = []
        self.replayed: list[ReplayedCase] = []
        self.comebacks: dict[str, RecoveryOutcome] = {}
        # For each case, the share of the time for which each load is on.
        self.served: dict[str, dict[str, float]] = {}
        # For each spell: the rank of its worst case, and its time there in words.
        self._spells: dict[str, tuple[tuple[float, float], str]] = {}
        # The first notice of each code.
        self.doubts: dict[str, Notice] = {}
        self.warnings: dict[str, Notice] = {}
        for outcome in chain([self.nominal], outcomes):
            self._add(outcome)
        all_pass = all(case.passed for case in self.listed)
        self.further_count = self._try_further_cases(evaluator, policy) if all_pass else 0

    @property
    def spells(self) -> list[str]:
        """Each spell in words, as it is placed in its worst case."""
        return [words for _, words in self._spells.values()]

    def _try_further_cases(self, evaluator: Evaluator, policy: Policy) -> int:
        """Try cases between the corners up to the first miss, and return how many were tried.

        Only their totals are computed. For each limit, the case that comes nearest is then run in full.
        """
        margins, nearest, count = dict[str, float](), dict[str, Model](), 0
        for row in (one for summary in self.summaries for one in summary.requirements):
            margins[row.key] = min(row.margin, margins.get(row.key, math.inf))
        for outcome in evaluator.outcomes_between_corners(policy):
            count += 1
            for row in (rows := requirements_of(outcome)):
                if row.miss or row.margin < margins.get(row.key, math.inf):
                    margins[row.key], nearest[row.key] = row.margin, outcome.model
            if any(row.miss for row in rows):
                break
        for model in dict.fromkeys(nearest.values()):
            self._add(evaluator.outcome_in(model, policy), is_further=True)
        return count

    def _add(self, outcome: Outcome, *, is_further: bool = False) -> None:
        summary, name = _summary_of(outcome), outcome.model.case.name
        self.summaries.append(summary)
        if outcome.replayed:
            self.replayed.append(_replayed_case(outcome, summary))
        self.served[name] = served_in(outcome)
        if placed := outcome.model.harvest.spell:
            own = summary.rank, spell_in_words(outcome.model)
            self._spells[placed.spell.name] = min(own, self._spells.get(placed.spell.name, own))
        if is_further and summary.figures.passed:
            return
        self.listed.append(summary.figures)
        if summary.rank < self._worst_rank:
            self.worst, self._worst_rank = outcome, summary.rank
        if outcome.comeback:
            self.comebacks[name] = outcome.comeback
        where = "" if outcome is self.nominal else f" ({name})"
        for doubt in doubts_about_a_case(outcome):
            self.doubts.setdefault(doubt.code, doubt.reworded(doubt + where))
        for warning in case_warnings(outcome):
            self.warnings.setdefault(warning.code, warning.reworded(warning + where))


def _replayed_case(outcome: Outcome, summary: CaseSummary) -> ReplayedCase:
    model, replayed = outcome.model, outcome.replayed
    assert replayed and summary.service
    worst = replayed.worst_pass
    return ReplayedCase(
        model=model,
        service=summary.service,
        passed=summary.figures.passed,
        rank=summary.rank,
        mean_packets_per_day=outcome.packets_per_frame * DAY_S / model.spec.frame_s,
        longest_silence_s=float(replayed.running_passes["longest_silence"].max()),
        before_the_worst_pass=replayed.passes[worst - 1 : worst].copy() if worst else None,
    )


def _summary_of(outcome: Outcome) -> CaseSummary:
    model, replayed, requirements = outcome.model, outcome.replayed, requirements_of(outcome)
    name, misses = model.case.name, [row.miss for row in requirements if row.miss]
    if replayed:
        totals = (run_with_a_spell if model.harvest.spell else run_of)(model, replayed)
        run = CaseRun(**vars(totals), name=name, passed=not misses, unmet_limits=misses)
        return CaseSummary(run, requirements, service_of(model, replayed), model.case.age_s)
    figures = CaseOnChain(
        name=name,
        passed=not misses,
        unmet_limits=misses,
        reward=outcome.reward * model.actions.has_radio,
        failure_rate=outcome.failure_rate,
        packets_per_frame=outcome.packets_per_frame * model.actions.has_radio,
    )
    return CaseSummary(figures, requirements, None, model.case.age_s)
