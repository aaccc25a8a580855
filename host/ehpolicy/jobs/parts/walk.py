"""Takes the combinations in order of price: all of them up to the first that passes, and some beyond."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from ehpolicy.defaults import Progress
from ehpolicy.jobs.parts.catalogue import Combination, price_of
from ehpolicy.jobs.parts.judging import Candidate, Screening, Wishes, candidate_of
from ehpolicy.jobs.parts.nodes import Nodes
from ehpolicy.jobs.parts.results import Choice
from ehpolicy.jobs.parts.ruling_out import why_no_table_passes
from ehpolicy.signoff.results import Evaluation
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin
from ehpolicy.units import YEAR_S

_MOST_CHEAPER = 3
# Above the best price: the combinations that are screened, and those that are signed off. Each is a pair of
# the most, for up to one year of traces, and the fewest, however many years there are.
_DEARER_SCREENED, _DEARER_SIGNED_OFF = (150, 12), (3, 1)
# A dearer combination is worth showing if it has this much more harvest margin than the one before.
_FIRST_STEP, _LATER_STEP = 0.03, 0.1


class Walk:
    """The verdicts so far. None is taken from another combination's."""

    def __init__(self, nodes: Nodes, wishes: Wishes, progress: Progress | None) -> None:
        self._nodes, self._wishes, self._progress = nodes, wishes, progress
        self.combinations = nodes.catalogue.combinations()
        self._screenings: dict[Combination, Screening] = {}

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
            for hope in sorted(hopes, key=_safety, reverse=True):
                choice, result = self.signed_off(hope, tries_a_bound=True)
                if result and choice.verdict == "pass":
                    return choice, result
        return None

    def cheaper_than(self, best: Choice) -> list[Choice]:
        return [one for one in self.choices if one.price < best.price][-_MOST_CHEAPER:]

    def dearer_than(self, best: Choice, solution: Evaluation) -> tuple[list[Choice], Choice | None]:
        """Return a few that buy more margin, each signed off, and the cheapest with the weather margin."""
        model, years = solution.outcome.model, self._years_of_traces(best)
        screened, signed_off = (
            _affordable(*count, years) for count in (_DEARER_SCREENED, _DEARER_SIGNED_OFF)
        )
        dearer = [one for one in self.combinations if price_of(one) > price_of(best.combination)]
        hopes = list(filter(_keeps_the_limits, (self._screened(one).choice for one in dearer[:screened])))
        safe = None
        if model.harvest.in_time_order and has_weather_margin(model.spec):
            further = (self._screened(one).choice for one in dearer[screened:] if self._may_have_margin(one))
            safe = next(filter(_has_the_weather_margin, itertools.chain([best], hopes, further)), None)
        steps = [*([safe] if safe and safe is not best else []), *_steps_in_margin(best, hopes, safe=safe)]
        shown = [self.signed_off(one)[0] for one in (steps or hopes)[:signed_off]]
        safe = safe and self._screenings[safe.combination].choice
        return sorted(shown, key=lambda one: one.price), safe if safe and safe.verdict == "pass" else None

    def nearest_miss(self) -> Choice:
        """Return the combination that misses by least, or of those that lack only evidence, the cheapest."""
        screenings = [self._screenings[one] for one in self.combinations]
        if doubted := next((one for one in screenings if one.choice.verdict == "inconclusive"), None):
            return doubted.choice
        return min(screenings, key=lambda one: (-one.share_of_the_target, self._breach(one))).choice

    def signed_off(self, choice: Choice, *, tries_a_bound: bool = False) -> tuple[Choice, Evaluation | None]:
        """Return the choice as its sign-off leaves it. A bound may rule it out first, for a target."""
        candidate = self.candidate(choice.combination, doing="signing off")
        if isinstance(candidate, Choice):
            return candidate, None
        if tries_a_bound and (screening := candidate.ruled_out_by_the_target()):
            result = None
        else:
            screening, result = candidate.signed_off()
        if (margin := screening.choice.most_margin) is not None:
            most = max(margin, _safety(choice))
            screening = screening._replace(choice=replace(screening.choice, most_margin=most))
        self._screenings[choice.combination] = screening
        return screening.choice, result

    def candidate(self, combination: Combination, *, doing: str = "trying") -> Candidate | Choice:
        """Build the node anew, since thousands of them would not fit in memory."""
        if self._progress:
            price = self._nodes.catalogue.currency.show(price_of(combination))
            self._progress(f"{doing} {price}: {', '.join(part.name for part in combination)}")
        return candidate_of(self._nodes, self._wishes, combination)

    def _screened(self, combination: Combination) -> Screening:
        candidate = self.candidate(combination)
        screening = candidate.screened() if isinstance(candidate, Candidate) else Screening(candidate)
        self._screenings[combination] = screening
        return screening

    def _may_have_margin(self, combination: Combination) -> bool:
        candidate = self.candidate(combination)
        if isinstance(candidate, Choice):
            return False
        return not why_no_table_passes(candidate.evaluator, light=1 - WEATHER_MARGIN)

    def _breach(self, screening: Screening) -> float:
        candidate = self.candidate(screening.choice.combination)
        return candidate.breach() if isinstance(candidate, Candidate) else math.inf

    def _years_of_traces(self, choice: Choice) -> float:
        candidate = self.candidate(choice.combination)
        assert isinstance(candidate, Candidate)
        recordings = (
            case.harvest.recording for case in candidate.scenario.cases if case.harvest.in_time_order
        )
        return sum(float(one.edges_s[-1]) for one in recordings if one) / YEAR_S


def _affordable(most: int, fewest: int, years: float) -> int:
    return max(round(most / max(years, 1)), fewest)


def _safety(choice: Choice) -> float:
    return choice.most_margin or 0.0


def _keeps_the_limits(choice: Choice) -> bool:
    return choice.verdict == "pass"


def _has_the_weather_margin(choice: Choice) -> bool:
    return _keeps_the_limits(choice) and _safety(choice) >= WEATHER_MARGIN


def _steps_in_margin(best: Choice, hopes: list[Choice], *, safe: Choice | None) -> Iterator[Choice]:
    """Yield, in order of price, each that has clearly more margin than the last. `safe` is shown anyway."""
    needed = _safety(best) + _FIRST_STEP
    for hope in sorted(hopes, key=lambda one: (one.price, -_safety(one))):
        margin = _safety(hope)
        if hope is safe or margin >= needed - 1e-9:
            needed = margin + _LATER_STEP
            yield from [] if hope is safe else [hope]
