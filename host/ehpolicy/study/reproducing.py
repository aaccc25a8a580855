"""Repeats the numbers and figures of Biason and Zorzi's paper, for their scenario or for another."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ehpolicy import units
from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.display.words import columns
from ehpolicy.files import write_together
from ehpolicy.model import build_model
from ehpolicy.notices import Notice, without
from ehpolicy.outputs import check_outputs, starting_with
from ehpolicy.resources import EXAMPLES_DIR
from ehpolicy.results import Result
from ehpolicy.scenario import Scenario, load
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.study import paper_figures as figures
from ehpolicy.study.charts import CHART
from ehpolicy.study.paper_numbers import (
    Number,
    as_printed,
    beside_the_papers,
    compute_numbers,
    labelled,
)
from ehpolicy.study.paper_searches import PaperSearches

STUDY_DATA = starting_with(
    "a figure's data from `ehpolicy reproduce`",
    r"(Charge|Capacity|Capacitance) \([^,\n]+\),(efficiency\n|optimal,|zones_1,|lossless,|cc430-)",
)
PAPER = EXAMPLES_DIR / "paper.toml"
_PAPERS_RADIO = EXAMPLES_DIR / "cc430.toml"


@dataclass(frozen=True)
class Study(Result):
    numbers: dict[str, Number]
    figures: list[Path]
    """The PNG files. Each has its data beside it, as CSV."""
    warnings: list[Notice]

    def summary(self) -> str:
        has_the_papers = any(number.paper is not None for number in self.numbers.values())
        rows = [["", "paper", "ours", "matches", "closed form"] if has_the_papers else ["", "ours"]]
        for name, number in self.numbers.items():
            cells = [units.figure(number.ours, 6)]
            if has_the_papers and number.closed_form is not None:
                verdict = "yes" if number.matches else "NO"
                cells = [as_printed(name), *cells, verdict, units.figure(number.closed_form, 6)]
            rows.append([number.label, *cells])
        note = "Ours charge by 20 Euler steps a frame; the closed form is exact.\n" if has_the_papers else ""
        names = ", ".join(figure.name for figure in self.figures)
        return f"{columns(rows)}\n\n{note}Wrote {names} and their CSV to {self.figures[0].parent}."


@checked
def reproduce(
    scenario: Scenario | None = None,
    folder: str | os.PathLike[str] = "study",
    *,
    progress: Progress | None = None,
) -> Study:
    """Repeat the paper's study, and write its figures: all of them, or none.

    Args:
        scenario: the node to study, from `load`. Without one, it is the paper's.
        folder: where the figures go.
        progress: a function that is given a line of text to show now and then.
    """
    scenario = scenario or load(PAPER)
    model, store = build_model(scenario.nominal), Dimension.store(scenario)
    is_the_papers = scenario.sections == load(PAPER).sections
    radio = scenario.sections.radio
    has_bands = is_the_papers or "cc430" in str(radio and radio.preset).lower()
    names = ["efficiency", "policies", "zones", "capacity", *(["bands"] if has_bands else [])]
    pictures = [Path(folder, f"{name}.png") for name in names]
    for picture in pictures:
        check_outputs({picture: CHART, picture.with_suffix(".csv"): STUDY_DATA}, scenario.files)
    searches = PaperSearches(scenario, progress)
    comparison, by_zones = searches.comparison(model), searches.by_zones(model.case)
    charts = [
        figures.storage_efficiency(model),
        figures.four_policies(model, comparison),
        figures.zones(model, by_zones),
        figures.capacity(store, searches.by_capacity(store)),
    ]
    if has_bands:
        store = Dimension.store(load(_PAPERS_RADIO)) if is_the_papers else store
        charts.append(figures.bands(store, searches.by_band(store)))
    ours = compute_numbers(model, comparison, by_zones)
    if is_the_papers:
        exact = build_model(model.case.with_spec(grid=replace(model.spec.grid, euler_steps=0)))
        closed_form = compute_numbers(exact, searches.comparison(exact), searches.by_zones(exact.case))
        numbers = beside_the_papers(ours, closed_form)
    else:
        numbers = labelled(ours, model.grid)
    if progress:
        progress("drawing the figures")
    files: dict[Path, str | bytes] = {}
    for picture, chart in zip(pictures, charts, strict=True):
        files |= {picture: chart.png(), picture.with_suffix(".csv"): chart.csv()}
    write_together(files)
    warnings = without(comparison.warnings, "not-proven", "unchecked-limit")
    if model.modes > 1:
        text = "policies.png shows the exact-level policies in the first harvest mode"
        warnings.append(Notice("first-mode-shown", text))
    return Study(numbers, pictures, warnings + searches.warnings)
