"""Whether the stated chance of a bad year is the share of a station's other years that break a limit.

Each cell is the stated chance and the real share in percent, pooled over stations and years. "Days" is how
long the full store lasts in the dark, at the lowest rate and with the worst parts. There are three tables:

- fixed: the node always sends at its lowest rate, and its panel is sized for each margin in one year. At a
  margin of -25% it needs a quarter more light.
- years: the same, on several years that are drawn at random. The margin is that of the worst of them.
- fitted: a table is fitted to every other year in turn, and `tolerance.harvest` asks for its margin.

The stations are no independent test: they also chose how the reserve is read, and how years are combined.

The stations' files may not be shipped. docs/reference/traces.md says where they come from.
"""

import argparse
import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

import ehpolicy
from benchmarks.markdown_tables import header, row
from benchmarks.promise import PANELS_CM2, TOLERANCE, solar_node, write_trace, years_w_m2
from ehpolicy.model import Case, Policy, build_model
from ehpolicy.model.model import with_corners
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.risk import assess

MARGINS = (-0.25, 0.05, 0.15, 0.25, 0.35, 0.5)
# The target: the stated chance is off by no more than these points, or this share of the real one.
POINTS, SHARE = 0.05, 0.4
# A fit gets the panel with which the lowest fixed rate would have this harvest margin.
ROOM_FOR_A_FIT = 0.45

Overrides = dict[str, object]


class Station(NamedTuple):
    name: str
    traces: list[Path]

    def years(self, overrides: Overrides) -> tuple[Case, ...]:
        """Return the solar example with these changes, on each of the station's years."""
        traces = {"harvest.trace": list(map(str, self.traces))}
        return solar_node(self.traces[0], self.name, overrides | traces).cases


class Trial(NamedTuple):
    stated: float
    broken: list[bool]
    """For each of the years that were left out."""
    margin: float


def capacitor(days: float) -> Overrides:
    """Return a store that lasts so long in the dark, at the lowest rate and with the worst parts."""
    store = {"storage.capacitance": f"{5.65 * days} F", "storage.initial": "4.2 V"}
    return store | {"tolerance": TOLERANCE, "policy.pace": False}


def hourly_capacitor(days: float) -> Overrides:
    """Return the same with long frames and one corner, which is all that a fixed rate needs."""
    parts = {"storage.leakage": "80 uA", "tolerance": {"capacitance": "-20%"}}
    return capacitor(days) | parts | {"frame": "1 h", "radio.packets": [4]}


def cell(days: float) -> Overrides:
    """Return the same for a lithium cell, whose node sleeps longer as it empties."""
    storage = {"chemistry": "li-ion", "capacity": f"{1.33 * days} mAh", "v_min": "3.3 V", "initial": "4.1 V"}
    return {
        "storage": storage | {"efficiency": "85%"},
        "frame": None,
        "radio": {"actions": [{"cost": "0.3 J"}], "intervals": ["10 min", "20 min", "30 min", "1 h"]},
        "tolerance": {"capacity": "-30%", "reading": "+30 mV"},
        "limits": {"max_silence": "2 h", "min_voltage": "3.45 V"},
        "policy.pace": False,
    }


FIXED_RATES = [*(("capacitor", hourly_capacitor, days) for days in (2, 4, 8, 15)), ("cell", cell, 6)]
# The store, its days, the margin that `tolerance.harvest` asks for, and whether the table has pace.
FITS = [
    *((capacitor, days, asked, False) for days in (2, 15) for asked in ("10%", None)),
    (cell, 5, "10%", False),
    (capacitor, 4, None, True),
    (capacitor, 5, "10%", False),
    (capacitor, 10, "20%", False),
]


def trial(years: Sequence[Case], seen: Sequence[int], policy: Policy, light: float = 1.0) -> Trial:
    """Assess the table on the years that are `seen`, and replay it in every corner of each other one."""
    years = [year.with_harvest_times(light) for year in years]
    evaluator = evaluator_for([years[index] for index in seen])
    found = assess(evaluator, policy)
    parts = years[0].spec.tolerance._replace(harvest=(1.0,))
    others = [
        build_model(year.with_spec(tolerance=parts)) for index, year in enumerate(years) if index not in seen
    ]
    broken = [
        not all(evaluator.keeps_limits_in(case, policy, light=1.0) for case in with_corners([other]))
        for other in others
    ]
    return Trial(stated=found.chance, broken=broken, margin=found.least_margin)


def lowest_rate(case: Case) -> Policy:
    return Policy(thresholds=(), actions=(int(build_model(case).actions_by_cost()[1]),))


def least_light(years: Sequence[Case]) -> float:
    """Return the factor on the panel at which the lowest fixed rate just keeps the limits."""
    return 1 - assess(evaluator_for(years), lowest_rate(years[0])).least_margin


def with_each_margin(years: Sequence[Case], seen: Sequence[int], margins: Iterable[float]) -> list[Trial]:
    """Return a trial of the lowest fixed rate for each margin, with the panel sized on the years seen."""
    least = 1.0
    for _ in range(2):  # a wide margin in whole percent is too coarse
        least *= least_light([years[index].with_harvest_times(least) for index in seen])
    return [trial(years, seen, lowest_rate(years[0]), light=least / (1 - margin)) for margin in margins]


def pooled(trials: Sequence[Trial]) -> str:
    """Return the stated chance and the real share. A miss of the target is bold."""
    real = float(np.mean([broken for one in trials for broken in one.broken]))
    stated = float(np.average([one.stated for one in trials], weights=[len(one.broken) for one in trials]))
    figures = f"{100 * stated:.1f} / {100 * real:.1f}"
    return figures if abs(stated - real) <= max(POINTS, SHARE * real) else f"**{figures}**"


def fixed_rates(stations: list[Station]) -> None:
    header("fixed rate", "days", *(f"margin {margin:.0%}" for margin in MARGINS))
    for name, store, days in FIXED_RATES:
        by_year = [
            with_each_margin(years, [seen], MARGINS)
            for years in (station.years(store(days)) for station in stations)
            for seen in range(len(years))
        ]
        row(name, days, *map(pooled, zip(*by_year, strict=True)))


def several_years(stations: list[Station]) -> None:
    margins, random = MARGINS[:4], Random(0)
    header("years seen", "days", *(f"margin {margin:.0%}" for margin in margins))
    for count, days in itertools.product((3, 7), (2, 8)):
        by_draw = [
            with_each_margin(years, random.sample(range(len(years)), count), margins)
            for years in (station.years(hourly_capacitor(days)) for station in stations)
            for _ in range(2 * len(years) * (len(years) > count))
        ]
        row(count, days, *map(pooled, zip(*by_draw, strict=True)))


def fitted_tables(stations: list[Station]) -> None:
    header("fitted table", "days", "margin asked", "mean margin", "stated / real")
    for number, (store, days, asked, has_pace) in enumerate(FITS):
        overrides = store(days) | {"policy.pace": has_pace, "tolerance.harvest": asked and f"-{asked}"}
        trials = [one for station in stations for one in _fitted(station.years(overrides), number % 2)]
        margin = f"{np.mean([one.margin for one in trials]):.0%}"
        row(store.__name__ + ", with pace" * has_pace, days, asked or "default", margin, pooled(trials))


def _fitted(years: Sequence[Case], first: int) -> Iterator[Trial]:
    """Fits are slow, so only every other year gets one."""
    for seen, year in list(enumerate(years))[first::2]:
        light = least_light([year]) / (1 - ROOM_FOR_A_FIT)
        yield trial(years, [seen], fit(year.with_harvest_times(light)), light)


def fit(year: Case) -> Policy:
    evaluator = evaluator_for([year])
    return (
        evaluator.solve(SearchBudget()).policy if year.spec.wants_pace else evaluator.search(SearchBudget())
    )


TABLES: dict[str, Callable[[list[Station]], None]] = {
    "fixed": fixed_rates,
    "years": several_years,
    "fitted": fitted_tables,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the four stations' files")
    parser.add_argument("--only", choices=TABLES, help="print one of the tables")
    arguments, stations = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for name in PANELS_CM2:
            years = enumerate(years_w_m2(arguments.data, name))
            traces = [write_trace(light, Path(folder, f"{name}-{year}.csv")) for year, light in years]
            stations.append(Station(name, traces))
        for table in [arguments.only] if arguments.only else TABLES:
            TABLES[table](stations)


if __name__ == "__main__":
    try:
        main()
    except (ehpolicy.Error, OSError) as error:
        raise SystemExit(f"error: {error}") from None
