"""Takes the combinations in order of price: all of them up to the first that passes, and some beyond."""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.jobs.parts.catalogue import Combination, price_of
from ehpolicy.jobs.parts.judging import Candidate, Screening, Wishes, candidate_of, refused
from ehpolicy.jobs.parts.nodes import Nodes
from ehpolicy.jobs.parts.results import Choice
from ehpolicy.jobs.parts.ruling_out import why_it_runs_too_low
from ehpolicy.model import Model
from ehpolicy.scenario import Scenario
from ehpolicy.signoff.results import Evaluation
from ehpolicy.solver.budget import parallel_map
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin
from ehpolicy.units import YEAR_S

_MOST_CHEAPER = 3
# Above the best price: the combinations that are screened, and those that are signed off. Each is a pair of
# the most, for up to one year of traces, and the fewest, however many years there are.
_DEARER_SCREENED, _DEARER_SIGNED_OFF = (150, 20), (3, 1)
# A dearer combination is worth showing if it has this much more harvest margin than the one before.
_FIRST_STEP, _LATER_STEP = 0.03, 0.1


class Walk:
    """The verdicts so far. None is taken from another combination's. Close it after use."""

    def __init__(self, nodes: Nodes, wishes: Wishes, *, years: float, progress: Progress | None) -> None:
        self._nodes, self._wishes, self._progress = nodes, wishes, progress
        self._most_screened, self._most_signed_off = (
            max(round(most / max(years, 1)), fewest)
            for most, fewest in (_DEARER_SCREENED, _DEARER_SIGNED_OFF)
        )
        self.combinations = nodes.catalogue.combinations()
        self._screenings: dict[Combination, Screening] = {}
        # A search keeps one core busy, so another screens the combinations that will be wanted next.
        self._spare_thread, self._ahead = ThreadPoolExecutor(1), dict[Combination, Future[Screening]]()

    def close(self) -> None:
        self._spare_thread.shutdown(cancel_futures=True)

    @property
    def choices(self) -> list[Choice]:
        """Every combination whose verdict is settled, the cheapest first."""
        screenings = (self._screenings.get(one) for one in self.combinations)
        return [one.choice for one in screenings if one and not one.is_open]

    @property
    def unsettled(self) -> list[Choice]:
        return [one.choice for one in self._screenings.values() if one.is_open]

    def cheapest(self) -> tuple[Choice, Evaluation] | None:
        """Return the first combination that passes its sign-off. Of those at one price, the safest leads."""
        for _, tied in itertools.groupby(self.combinations, key=price_of):
            screenings = [self._screened(combination) for combination in tied]
            hopes = [one.choice for one in screenings if one.is_open or one.choice.verdict == "pass"]
            for hope in sorted(hopes, key=_margin_of, reverse=True):
                for later in self._dearer_than(hope)[: self._most_screened]:
                    if later not in self._ahead:
                        self._ahead[later] = self._spare_thread.submit(self._screening_of, later)
                choice, result = self.signed_off(hope, may_end_early=True)
                if result and choice.verdict == "pass":
                    return choice, result
        return None

    def nearest_cheaper(self, best: Choice) -> list[Choice]:
        return [one for one in self.choices if one.price < best.price][-_MOST_CHEAPER:]

    def nearest_dearer(self, best: Choice, solution: Evaluation) -> tuple[list[Choice], Choice | None]:
        """Return a few that buy more margin, each signed off, and the cheapest with the weather margin."""
        dearer, count = self._dearer_than(best), self._most_screened
        screened = [self._screened(combination).choice for combination in dearer[:count]]
        hopes = [choice for choice in screened if choice.verdict == "pass"]
        hopes.sort(key=lambda choice: (choice.price, -_margin_of(choice)))
        safe = self._first_with_weather_margin([best, *hopes], dearer[count:], model=solution.outcome.model)
        steps = list(_steps_in_margin(best, hopes, safe=safe))
        if safe and safe is not best:
            steps.insert(0, safe)  # it leads, since only the first few are signed off
        signed = parallel_map(lambda one: self.signed_off(one)[0], (steps or hopes)[: self._most_signed_off])
        return sorted(signed, key=lambda one: one.price), self._if_it_still_passes(safe)

    def nearest_miss(self) -> Choice:
        """Return the combination that misses by least, or of those that lack only evidence, the cheapest."""
        screenings = [self._screenings[one] for one in self.combinations]
        if doubted := next((one for one in screenings if one.choice.verdict == "inconclusive"), None):
            return doubted.choice
        if (nearest := max(screenings, key=lambda one: one.share_of_the_target)).share_of_the_target:
            return nearest.choice
        return min((one.choice for one in screenings), key=self._breach_of)

    def signed_off(self, choice: Choice, *, may_end_early: bool = False) -> tuple[Choice, Evaluation | None]:
        """Return the choice as its sign-off leaves it. One that ends early has no evaluation."""
        self._report("signing off", choice.combination)
        if isinstance(candidate := self._candidate_of(choice.combination), Choice):
            return candidate, None
        try:
            early = may_end_early and candidate.early_fail(is_likely=choice.verdict == "fail")
            screening, result = (early, None) if early else candidate.signed_off()
        except InputError as error:
            screening, result = Screening(refused(self._nodes, choice.combination, error)), None
        if (margin := screening.choice.most_margin) is not None:
            most = max(margin, _margin_of(choice))
            screening = screening._replace(choice=replace(screening.choice, most_margin=most))
        self._screenings[choice.combination] = screening
        return screening.choice, result

    def _first_with_weather_margin(
        self, passing: list[Choice], untried: list[Combination], *, model: Model
    ) -> Choice | None:
        """Look among those that are known to pass, and only then screen the others, one at a time."""
        if not (model.harvest.in_time_order and has_weather_margin(model.spec)):
            return None
        further = (self._screened(one).choice for one in untried if self._may_have_margin(one))
        return next(filter(_has_the_weather_margin, itertools.chain(passing, further)), None)

    def _if_it_still_passes(self, choice: Choice | None) -> Choice | None:
        """Return the choice as any sign-off since has left it, unless that overturned its pass."""
        latest = choice and self._screenings[choice.combination].choice
        return latest if latest and latest.verdict == "pass" else None

    def _dearer_than(self, choice: Choice) -> list[Combination]:
        price = price_of(choice.combination)
        return list(itertools.dropwhile(lambda one: price_of(one) <= price, self.combinations))

    def _screened(self, combination: Combination) -> Screening:
        self._report("trying", combination)
        ahead = self._ahead.get(combination)
        screening = ahead.result() if ahead and not ahead.cancel() else self._screening_of(combination)
        self._screenings[combination] = screening
        return screening

    def _screening_of(self, combination: Combination) -> Screening:
        candidate = self._candidate_of(combination)
        try:
            return candidate.screened() if isinstance(candidate, Candidate) else Screening(candidate)
        except InputError as error:  # some refusals come only once the node is run, as of a grid too coarse
            return Screening(refused(self._nodes, combination, error))

    def _may_have_margin(self, combination: Combination) -> bool:
        self._report("trying", combination)
        if isinstance(candidate := self._candidate_of(combination), Choice):
            return False
        return not why_it_runs_too_low(candidate.evaluator, light=1 - WEATHER_MARGIN)

    def _breach_of(self, choice: Choice) -> float:
        self._report("ranking", choice.combination)
        candidate = None if choice.basis == "cannot work" else self._candidate_of(choice.combination)
        return candidate.breach() if isinstance(candidate, Candidate) else math.inf

    def _candidate_of(self, combination: Combination) -> Candidate | Choice:
        """Build the node anew, since thousands of them would not fit in memory."""
        return candidate_of(self._nodes, self._wishes, combination)

    def _report(self, doing: str, combination: Combination) -> None:
        if self._progress:
            price = self._nodes.catalogue.currency.show(price_of(combination))
            self._progress(f"{doing} {price}: {', '.join(part.name for part in combination)}")


def years_replayed(scenario: Scenario) -> float:
    """Return the length of all of a scenario's traces in time order, on which the work depends."""
    recordings = (case.harvest.recording for case in scenario.cases if case.harvest.in_time_order)
    return sum(float(one.edges_s[-1]) for one in recordings if one) / YEAR_S


def _margin_of(choice: Choice) -> float:
    return choice.most_margin or 0.0


def _has_the_weather_margin(choice: Choice) -> bool:
    return choice.verdict == "pass" and _margin_of(choice) >= WEATHER_MARGIN


def _steps_in_margin(best: Choice, hopes: list[Choice], *, safe: Choice | None) -> Iterator[Choice]:
    """Yield each in turn that has clearly more margin than the last. `safe` is shown anyway."""
    needed = _margin_of(best) + _FIRST_STEP
    for hope in hopes:
        if hope is safe or _margin_of(hope) >= needed - 1e-9:
            needed = _margin_of(hope) + _LATER_STEP
            if hope is not safe:
                yield hope
