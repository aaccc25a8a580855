"""The study of Biason and Zorzi: its numbers and figures, for their scenario or for another."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ehpolicy import units
from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.display.columns import columns
from ehpolicy.files import write_together
from ehpolicy.model import build_model
from ehpolicy.notices import Notice
from ehpolicy.outputs import CHART, STUDY_DATA, check_outputs
from ehpolicy.resources import EXAMPLES_DIR
from ehpolicy.results import Result
from ehpolicy.scenario import Scenario, load
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.study import paper_figures as study_charts
from ehpolicy.study import paper_numbers as paper
from ehpolicy.study.histogram import loses_time_order
from ehpolicy.study.paper_searches import StudyRuns

PAPER = EXAMPLES_DIR / "paper.toml"
_PAPERS_RADIO = EXAMPLES_DIR / "cc430.toml"


@dataclass(frozen=True)
class Study(Result):
    numbers: dict[str, paper.Number]
    figures: list[Path]
    """PNG files. Each has its data beside it, as CSV."""
    warnings: list[Notice]

    def summary(self) -> str:
        has_the_papers = any(number.paper is not None for number in self.numbers.values())
        rows = [["", "paper", "ours", "matches", "closed form"] if has_the_papers else ["", "ours"]]
        for name, number in self.numbers.items():
            cells = [units.figure(number.ours, 6)]
            if has_the_papers and number.closed_form is not None:
                verdict = "yes" if number.matches else "NO"
                cells = [paper.as_printed(name), *cells, verdict, units.figure(number.closed_form, 6)]
            rows.append([number.label, *cells])
        note = "Ours charge by 20 Euler steps a frame; the closed form is exact.\n" * has_the_papers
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
    is_the_papers, unit = paper.same_node(model, build_model(load(PAPER).nominal)), model.actions.reward_unit
    has_bands = is_the_papers or "cc430" in str(scenario.document.get("radio", {}).get("preset")).lower()
    for name in ["efficiency", "policies", "zones", "capacity"] + ["bands"] * has_bands:
        outputs = {Path(folder, f"{name}.png"): CHART, Path(folder, f"{name}.csv"): STUDY_DATA}
        check_outputs(outputs, scenario.files)
    runs = StudyRuns(scenario, progress)
    comparison, by_zones = runs.comparison(model), runs.by_zones(model.case)
    tables = {count: (found.policy, found.reward) for count, found in by_zones.items()}
    charts = {
        "efficiency": study_charts.storage_efficiency(model),
        "policies": study_charts.four_policies(model, comparison),
        "zones": study_charts.zones(model, tables),
        "capacity": study_charts.capacity(store.size, store.unit, unit, runs.by_capacity(store)),
    }
    if has_bands:
        store = Dimension.store(load(_PAPERS_RADIO)) if is_the_papers else store
        rewards = {case: found.reward for case, found in runs.by_band(store).items()}
        unit = store.scenario.nominal.spec.radio.reward_unit
        charts["bands"] = study_charts.bands(store.size, store.unit, unit, rewards)
    ours = paper.measured(model, comparison, by_zones)
    if is_the_papers:
        exact = build_model(model.case.with_spec(grid=replace(model.spec.grid, euler_steps=0)))
        closed_form = paper.measured(exact, runs.comparison(exact), runs.by_zones(exact.case))
        numbers = paper.beside_the_papers(ours, closed_form)
    else:
        numbers = paper.alone(ours, model.grid)
    if progress:
        progress("drawing the figures")
    pictures = {Path(folder, f"{name}.png"): chart.png() for name, chart in charts.items()}
    data = {Path(folder, f"{name}.csv"): chart.csv() for name, chart in charts.items()}
    write_together({**pictures, **data})
    warnings = list(scenario.warnings)
    if loses_time_order(model):
        warnings.append(
            Notice(
                "for-the-histogram",
                "the study is of the trace's histogram; `ehpolicy replay` keeps its time order",
            )
        )
    if model.modes > 1:
        warnings.append(
            Notice(
                "exact-level-sees-mode",
                "the exact-level policies see the harvest mode too, so their rewards are bounds",
            )
        )
        warnings.append(
            Notice(
                "first-mode-shown", "policies.png shows the exact-level policies in the first harvest mode"
            )
        )
    return Study(numbers, list(pictures), warnings + runs.warnings)
