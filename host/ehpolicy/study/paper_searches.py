"""The searches behind the study's figures. Each does a fixed amount of work, so a study can be repeated."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.model import Case, Model, build_model
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.solver.evaluator import SearchResult
from ehpolicy.solver.on_chain import ChainEvaluator
from ehpolicy.study.comparing import comparison_of
from ehpolicy.study.results import Compared, Comparison

BANDS_MHZ = (315, 433, 868, 915)
_STORE_FACTORS = (0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 2.5, 3)
# These lie closer together on small stores, where the reward rises steeply.
_BAND_STORE_FACTORS = (0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3)

Key = TypeVar("Key", bound=Hashable)
Outcome = TypeVar("Outcome", SearchResult, Comparison)


class BandCase(NamedTuple):
    size: float
    band_mhz: int
    has_optimal_thresholds: bool


class PaperSearches:
    """Runs variants of a scenario in parallel, and notes those that it cannot run or prove."""

    def __init__(self, scenario: Scenario, progress: Progress | None) -> None:
        self._scenario, self._show = scenario, progress or (lambda _: None)
        self._budget = SearchBudget(quick=True)
        self.warnings: list[Notice] = []

    def comparison(self, model: Model) -> Comparison:
        self._show("comparing the policies")
        comparison = self._compared(model)
        self._note_unproven("policies", [comparison])
        return comparison

    def by_zones(self, case: Case) -> dict[int, SearchResult]:
        cases = {count: case.with_spec(sensor=case.spec.sensor.with_zones(count)) for count in (1, 2, 3)}
        return self._each("zones", cases, self._solved)

    def by_capacity(self, store: Dimension) -> dict[float, Comparison]:
        cases = {size: store.resized(size)[0] for size in _sizes(store, _STORE_FACTORS)}
        return self._each("capacity", cases, self._compared)

    def by_band(self, store: Dimension) -> dict[BandCase, SearchResult]:
        sensor, cases = store.scenario.nominal.spec.sensor, {}
        for band in BANDS_MHZ:
            with_the_radio = changed(store.scenario, {"radio.preset": f"cc430-{band}"}).cases
            for size in _sizes(store, _BAND_STORE_FACTORS):
                case = cases[BandCase(size, band, False)] = store.resized(size, with_the_radio)[0]
                if sensor.thresholds != "optimal" and sensor.zones not in (1, "perfect"):
                    placed = replace(sensor, thresholds="optimal")
                    cases[BandCase(size, band, True)] = case.with_spec(sensor=placed)
        return self._each("bands", cases, self._solved)

    def _compared(self, model: Model) -> Comparison:
        return comparison_of(self._scenario, model, self._budget)

    def _solved(self, model: Model) -> SearchResult:
        return ChainEvaluator([model]).solve(self._budget.for_another_search())

    def _each(
        self, figure: str, cases: Mapping[Key, Case], search: Callable[[Model], Outcome]
    ) -> dict[Key, Outcome]:
        """Search each case of a figure. A case that cannot work is left out, with a warning."""
        outcomes, refusals = {}, []
        with threads_for(self._budget) as threads:
            jobs = {
                key: threads.submit(lambda one: search(build_model(one)), case) for key, case in cases.items()
            }
            for done, (key, job) in enumerate(jobs.items()):
                self._show(f"{figure}: {done} of {len(jobs)} cases")
                try:
                    outcomes[key] = job.result()
                except InputError as error:
                    refusals.append(error)
        if refusals:
            left_out = f"{len(refusals)} of {len(cases)} cases are left out"
            self.warnings.append(Notice("cases-left-out", f"{figure}: {left_out}: {refusals[0]}"))
        self._note_unproven(figure, outcomes.values())
        return outcomes

    def _note_unproven(self, figure: str, outcomes: Iterable[SearchResult | Comparison]) -> None:
        searches: list[SearchResult | Compared] = []
        for outcome in outcomes:
            searches += outcome.policies.values() if isinstance(outcome, Comparison) else [outcome]
        gaps = [1 - one.reward / one.upper_bound for one in searches if not one.proven and one.upper_bound]
        if gaps:
            worst = f"each is at most {units.percent(max(gaps), 2)} below its optimum"
            self.warnings.append(Notice("not-proven", f"{figure}: not every table is proven; {worst}"))


def _sizes(store: Dimension, factors: Iterable[float]) -> list[float]:
    return sorted({store.size if factor == 1 else store.rounded(store.size * factor) for factor in factors})
