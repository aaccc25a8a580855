"""The searches behind the study's figures. Each does a fixed amount of work, so a study can be repeated."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from ehpolicy.errors import InputError
from ehpolicy.jobs.comparing import Comparison, comparison_of
from ehpolicy.jobs.dimensions import Dimension
from ehpolicy.jobs.solving import Progress, best_in_chain
from ehpolicy.jobs.what_if import overrides_for_zones
from ehpolicy.model import Model
from ehpolicy.scenario import Scenario, changed
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.proof.optimum import Found

BANDS_MHZ = (315, 433, 868, 915)
_STORE_FACTORS = (0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 2.5, 3)
# Closer on small stores, where the reward rises steeply.
_BAND_STORE_FACTORS = (0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3)

Key = TypeVar("Key", bound=Hashable)
Outcome = TypeVar("Outcome", Found, Comparison)


class BandCase(NamedTuple):
    size: float
    band_mhz: int
    placed: bool
    """Whether the search places the thresholds."""


class Runs:
    """Runs variants of a scenario in parallel, and notes those that it cannot run or prove."""

    def __init__(self, progress: Progress | None) -> None:
        self._show = progress or (lambda _: None)
        self._effort = SearchBudget(quick=True)
        self.warnings: list[str] = []

    def comparison(self, model: Model) -> Comparison:
        self._show("comparing the policies")
        comparison = comparison_of(model, self._effort)
        self._note_unproven("policies", [comparison])
        return comparison

    def by_zones(self, scenario: Scenario) -> dict[int, Found]:
        cases = {count: overrides_for_zones(scenario, count) for count in (1, 2, 3)}
        return self._each("zones", scenario, cases, best_in_chain)

    def by_capacity(self, store: Dimension) -> dict[float, Comparison]:
        cases = {size: store.overrides(size) for size in _sizes(store, _STORE_FACTORS)}
        return self._each("capacity", store.scenario, cases, comparison_of)

    def by_band(self, store: Dimension) -> dict[BandCase, Found]:
        sensing, cases = store.scenario.sensing, {}
        for size in _sizes(store, _BAND_STORE_FACTORS):
            for band in BANDS_MHZ:
                overrides = store.overrides(size) | {"radio.preset": f"cc430-{band}"}
                cases[BandCase(size, band, False)] = overrides
                if sensing.thresholds and not sensing.perfect:
                    placed = {"sensor.zones": sensing.zones, "sensor.thresholds": "optimal"}
                    cases[BandCase(size, band, True)] = overrides | placed
        return self._each("bands", store.scenario, cases, best_in_chain)

    def _each(
        self,
        figure: str,
        scenario: Scenario,
        cases: Mapping[Key, Mapping[str, Any]],
        search: Callable[[Model, SearchBudget], Outcome],
    ) -> dict[Key, Outcome]:
        def run(variant: Scenario) -> Outcome:
            return search(Model(variant), self._effort.anew())

        jobs, outcomes, refusals = {}, {}, []
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            try:
                for key, overrides in cases.items():
                    try:
                        jobs[key] = threads.submit(run, changed(scenario, overrides))
                    except InputError as error:
                        refusals.append(error)
                for done, (key, job) in enumerate(jobs.items()):
                    self._show(f"{figure}: {done} of {len(jobs)} cases")
                    try:
                        outcomes[key] = job.result()
                    except InputError as error:
                        refusals.append(error)
            except BaseException:  # Ctrl-C should not wait for the other searches
                self._effort.interrupt()
                threads.shutdown(cancel_futures=True)
                raise
        if refusals:
            self.warnings.append(
                f"{figure}: {len(refusals)} of {len(cases)} cases are left out: {refusals[0]}"
            )
        self._note_unproven(figure, outcomes.values())
        return outcomes

    def _note_unproven(self, figure: str, outcomes: Iterable[Found | Comparison]) -> None:
        searches = [s for o in outcomes for s in (o.policies.values() if isinstance(o, Comparison) else [o])]
        gaps = [1 - s.reward / s.upper_bound for s in searches if s.proven is False and s.upper_bound]
        if gaps:
            self.warnings.append(
                f"{figure}: not every table is proven; each is at most {max(gaps):.2%} below its optimum"
            )


def _sizes(store: Dimension, factors: Iterable[float]) -> list[float]:
    return sorted({store.size if factor == 1 else store.rounded(store.size * factor) for factor in factors})
