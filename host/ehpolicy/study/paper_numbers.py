"""The numbers in the text of Biason and Zorzi's paper, computed for any scenario."""

from collections.abc import Mapping
from dataclasses import dataclass

from ehpolicy.model import Model
from ehpolicy.model.charging import charge_in_chain
from ehpolicy.model.grid import Grid
from ehpolicy.results import Result
from ehpolicy.solver.evaluator import SearchResult
from ehpolicy.study.results import Comparison

# Each number's label, and the paper's value with the digits that it prints.
_NUMBERS = {
    "stored_from_empty": ("quanta that the largest arrival stores from empty", "6.3"),
    "zones_1": ("reward with 1 zone", "0.0488"),
    "zones_2": ("reward with 2 zones", "0.1655"),
    "zones_3": ("reward with 3 zones", "0.1670"),
    "perfect": ("reward with the level known exactly", "0.1714"),
    "ideal_lowest_cost": ("ideal store's table: quanta spent in the lowest zone", "11"),
    "ideal_on_real": ("ideal store's table: reward on the real store", "0"),
}
_ZERO = 1e-12


@dataclass(frozen=True)
class Number(Result):
    """One number of the study. For a scenario that is not the paper's, only `label` and `ours` are set."""

    label: str
    ours: float
    paper: float | None = None
    matches: bool | None = None
    """Whether `ours` rounds to the paper's digits."""
    closed_form: float | None = None
    """Our value with exact charging in place of the paper's Euler steps."""


def compute_numbers(
    model: Model, comparison: Comparison, by_zones: Mapping[int, SearchResult]
) -> dict[str, float]:
    grid = model.grid
    largest_j = max(float(mode.quanta.max()) for mode in model.arrivals) * grid.quantum_j
    ideal_table = comparison.policies["ideal_on_real"]
    return {
        "stored_from_empty": charge_in_chain(model.circuit, 0.0, largest_j, grid.frame_s) / grid.quantum_j,
        **{f"zones_{count}": found.reward for count, found in by_zones.items()},
        "perfect": comparison.policies["perfect"].reward,
        "ideal_lowest_cost": float(model.costs[ideal_table.actions[0]]),
        "ideal_on_real": ideal_table.reward,
    }


def labelled(ours: dict[str, float], grid: Grid) -> dict[str, Number]:
    """Label the numbers of a scenario that is not the paper's."""
    quanta = f"quanta of {grid.show(grid.quantum_j)}" if grid.has_joules else "quanta"
    return {name: Number(_NUMBERS[name][0].replace("quanta", quanta), value) for name, value in ours.items()}


def beside_the_papers(ours: dict[str, float], closed_form: dict[str, float]) -> dict[str, Number]:
    """Set our numbers beside the paper's, and check each to the digits that the paper prints."""
    numbers = {}
    for name, (label, printed) in _NUMBERS.items():
        paper, decimals = float(printed), len(printed.partition(".")[2])
        matches = abs(ours[name] - paper) <= (0.5 * 10**-decimals if paper else _ZERO)
        numbers[name] = Number(label, ours[name], paper=paper, matches=matches, closed_form=closed_form[name])
    return numbers


def as_printed(name: str) -> str:
    return _NUMBERS[name][1]
