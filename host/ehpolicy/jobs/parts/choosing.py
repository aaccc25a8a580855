"""Chooses the cheapest parts with which the node passes, and writes the files."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.display.words import counted
from ehpolicy.files import write_together
from ehpolicy.jobs.advice import remedies_for
from ehpolicy.jobs.dead_ends import way_out
from ehpolicy.jobs.parts import text
from ehpolicy.jobs.parts.catalogue import read_catalogue
from ehpolicy.jobs.parts.judging import Wishes
from ehpolicy.jobs.parts.nodes import Nodes, refuse_overridden
from ehpolicy.jobs.parts.results import Choice, Selection
from ehpolicy.jobs.parts.walk import Walk, years_replayed
from ehpolicy.jobs.targets import keys_for
from ehpolicy.notices import Notice
from ehpolicy.outputs import check_outputs, picture_of, starting_with
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.scenario.document import read_document, with_overrides
from ehpolicy.scenario.writing import scenario_toml
from ehpolicy.signoff.results import Evaluation
from ehpolicy.signoff.text.verdict import remedies
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin

_FIRST_LINE = "# Written by `ehpolicy size --parts`, which replaces it. To change it, make a copy.\n"
_OUTPUTS = {
    "choices.csv": text.CHOICES,
    "choices.png": picture_of("a picture from `ehpolicy size --parts`", "parts"),
    "best.toml": starting_with(
        "a scenario from `ehpolicy size --parts`", "# Written by `ehpolicy size --parts`"
    ),
}


@checked
def choose_parts(
    scenario: Scenario | str | os.PathLike[str],
    parts: str | os.PathLike[str],
    folder: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    reward: float | None = None,
    packet_rate: float | str | None = None,
    max_silence: float | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
) -> Selection:
    """Find the cheapest parts, one of each group, with which the node passes, each with its own best table.

    If none do, the result has no `best`, and says what comes nearest.

    Args:
        scenario: the node and its harvest, from `load`; or its file, which may leave out what the parts give.
        parts: a CSV file or a workbook, with the columns group, name, price and any scenario keys.
        folder: where to write the choices as CSV and as a picture, and the scenario with the best parts.
        overrides: values that replace the scenario's, as for `load`.
        reward: the least reward a frame.
        packet_rate: the fewest packets on average: a number a frame, or a rate such as "4 /h".
        max_silence: the longest time between two packets, such as "1 h". It needs a trace in time order.
        sheet: the name or number of the workbook's sheet.
        decimal: the list's decimal mark, "." or ",", where its numbers leave that open.
        progress: a function that is given a line of text to show now and then.
    """
    path = scenario.path if isinstance(scenario, Scenario) else Path(scenario)
    keys = {**(overrides or {}), **keys_for(max_silence=max_silence)}
    with blaming(path):
        document = with_overrides(
            scenario.document if isinstance(scenario, Scenario) else read_document(path), keys
        )
    catalogue = read_catalogue(Path(parts), sheet=sheet, decimal=decimal)
    refuse_overridden((key for key, value in keys.items() if value is not None), catalogue)
    nodes = Nodes(path, document, catalogue, progress)
    samples = nodes.check()
    if folder is not None:
        inputs = [path, catalogue.path, *(file for one in samples for file in one.files)]
        check_outputs({Path(folder) / name: kind for name, kind in _OUTPUTS.items()}, inputs)
    wishes = Wishes(reward=reward, packet_rate=packet_rate, max_silence=max_silence)
    years = max(map(years_replayed, samples), default=0.0)
    with closing(Walk(nodes, wishes, years=years, progress=progress)) as walk:
        found = walk.cheapest()
        result = _with_the_best(nodes, walk, *found) if found else _with_the_nearest_miss(nodes, walk)
    warnings = [*catalogue.warnings, *nodes.warnings(), *_parts_that_never_work(result), *result.warnings]
    limits = result.solution and result.solution.outcome.model.spec.limits
    if limits and not (limits.depend_on_the_weather or limits.bad_years or any(wishes)):
        cause = "no limit depends on the harvest, so parts pass however little the node sends"
        warnings.append(Notice("nothing-asked", f"{cause}; give a target, such as --for packet_rate=4/h"))
    result = replace(result, warnings=warnings)
    return result if folder is None else _written(result, nodes, Path(folder))


def _with_the_best(nodes: Nodes, walk: Walk, best: Choice, solution: Evaluation) -> Selection:
    dearer, safe = walk.nearest_dearer(best, solution)
    result = replace(
        _without_a_best(nodes, walk),
        best=best,
        cheaper=walk.nearest_cheaper(best),
        dearer=dearer,
        with_weather_margin=safe,
        overrides=nodes.keys_of(best.combination),
        solution=solution,
        verdict="pass",
    )
    return replace(result, warnings=[*solution.warnings, *_little_margin(result, solution)])


def _with_the_nearest_miss(nodes: Nodes, walk: Walk) -> Selection:
    nearest, missed = walk.signed_off(walk.nearest_miss())
    cause, remedy = nearest.unmet_limits[0], None
    if missed and missed.misses:
        scenario = nodes.scenario_of(nearest.combination)
        sizes = replace(missed, remedies=dict(remedies_for(scenario, missed)))
        remedy = remedies(sizes) or way_out(Dimension.store(scenario))
    elif nearest.verdict == "fail":
        remedy = (
            "list larger parts, or lower the target" if missed else "change the parts or the scenario to suit"
        )
    none = f"no combination of the parts passes; with {text.names_of(nearest)}"
    return replace(
        _without_a_best(nodes, walk),
        cheaper=[nearest],
        verdict=nearest.verdict,
        unmet_limits=[cause.reworded(f"{none}, {cause}")],
        remedy=remedy,
        warnings=missed.warnings if missed else [],
    )


def _without_a_best(nodes: Nodes, walk: Walk) -> Selection:
    return Selection(
        best=None,
        choices=walk.choices,
        combinations=len(walk.combinations),
        currency=nodes.catalogue.currency.sign,
        cheaper=[],
        dearer=[],
        with_weather_margin=None,
        overrides=None,
        solution=None,
        verdict="fail",
        unmet_limits=[],
        remedy=None,
        warnings=[],
        ignored_columns=nodes.catalogue.ignored,
        sizes_of_the_scenario=nodes.sizes_of_the_scenario(),
        unsettled=walk.unsettled,
        catalogue=nodes.catalogue,
    )


def _little_margin(result: Selection, solution: Evaluation) -> Iterator[Notice]:
    """Yield a warning if the best parts lack the weather margin, and no limit says how much will do."""
    spec, margin = solution.outcome.model.spec, solution.margins.harvest if solution.margins else 1.0
    if (
        not solution.replay
        or not has_weather_margin(spec)
        or spec.limits.bad_years
        or margin >= WEATHER_MARGIN
    ):
        return
    cause = f"the cheapest parts have a harvest margin of {margin:.0%}, and a darker year may need"
    cause += f" {WEATHER_MARGIN:.0%}"
    safe, show = result.with_weather_margin, result.catalogue.currency.show
    if safe is None:
        cause += ", which no combination was found to have"
    elif safe.combination != (result.best and result.best.combination):
        cause += f", which is possible from {show(safe.price)}, with {text.names_of(safe)}"
    cure = f'to demand a margin, set tolerance.harvest = "-{WEATHER_MARGIN:.0%}"'
    yield Notice(
        "little-margin", f"{cause}; {cure}" + (', or limits.bad_years = "5%"' if solution.risk else "")
    )


def _parts_that_never_work(result: Selection) -> Iterator[Notice]:
    """Yield a warning for parts that cannot work with any others, since a cell of theirs may be wrong."""
    refused = [choice for choice in result.choices if choice.basis == "cannot work"]
    counts, groups = Counter(part for one in refused for part in one.combination), result.catalogue.groups
    never = [part for part, count in counts.items() if count * len(groups[part.group]) == result.combinations]
    if never and len(refused) < result.combinations:
        cause = next(one.unmet_limits[0] for one in refused if never[0] in one.combination)
        more = f", nor can {counted(len(never) - 1, 'other part')}" if len(never) > 1 else ""
        yield Notice(
            "part-never-works", f"{result.catalogue.path}: {never[0]} cannot work here{more}: {cause}"
        )


def _written(result: Selection, nodes: Nodes, folder: Path) -> Selection:
    from ehpolicy.jobs.parts.picture import picture  # it loads matplotlib, which is slow

    csv, plot, scenario = (folder / name for name in _OUTPUTS)
    files: dict[Path, bytes | str] = {csv: text.choices_csv(result), plot: picture(result)}
    if result.best:
        chosen = "".join(
            f"# {text.printable(f'{group}: {name}')}\n" for group, name in result.best.parts.items()
        )
        files[scenario] = (
            _FIRST_LINE + chosen + scenario_toml(nodes.scenario_of(result.best.combination), folder)
        )
    elif scenario.exists():
        result.warnings.append(
            Notice("earlier-best", f"{scenario} is from an earlier run, and is left as it was")
        )
    write_together(files)
    return replace(result, csv=csv, plot=plot, scenario=scenario if result.best else None)
