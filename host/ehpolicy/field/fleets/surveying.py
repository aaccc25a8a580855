"""Judges every node of a log, and writes the ranked list."""

import os
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import starmap
from pathlib import Path

from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.display.words import counted
from ehpolicy.errors import InputError
from ehpolicy.field.fit.sampling import LEAST_READINGS
from ehpolicy.field.fleets.new_tables import file_names, new_table
from ehpolicy.field.fleets.page import FLEET_PAGE, fleet_page
from ehpolicy.field.fleets.results import WORST_FIRST, Fleet, FleetNode
from ehpolicy.field.fleets.text import NODES_CSV, nodes_csv, series_csv
from ehpolicy.field.fleets.verdicts import Judged
from ehpolicy.field.fleets.workers import Judge, workers
from ehpolicy.field.learning import Learner
from ehpolicy.field.series import SERIES
from ehpolicy.field.uplinks import Export, UplinkOptions, by_node
from ehpolicy.field.uplinks.reader import Until
from ehpolicy.field.weather import WeatherSource
from ehpolicy.files import write_together
from ehpolicy.notices import Notice
from ehpolicy.outputs import check_outputs
from ehpolicy.scenario import Scenario
from ehpolicy.signoff.given_tables import TableSource
from ehpolicy.table.recognising import kind_of_table

_Path = str | os.PathLike[str]


@checked
def fleet(
    scenario: Scenario,
    log: _Path,
    table: TableSource | None = None,
    output: _Path | None = None,
    *,
    new_tables: bool = False,
    weather: WeatherSource | None = None,
    measured: str | None = None,
    until: Until | None = None,
    series: _Path | None = None,
    options: UplinkOptions | None = None,
    progress: Progress | None = None,
) -> Fleet:
    """Fit each node in a log, run it on from its last reading, and rank the nodes, worst first.

    A node that cannot be judged is "unknown".

    Args:
        scenario: the design that the nodes share, from `load`.
        log: the uplinks of all the nodes: a CSV, a workbook, a server's JSON, or a folder of such files.
        table: what the nodes run. Without a table, each goes on at the rate that its log shows.
        output: a folder for nodes.csv, nodes.html and any new tables.
        new_tables: also design a table for each node that fails or is at risk.
        weather: the trace of the log's days, as for `calibrate`.
        measured: the scenario's one figure that is known to be right: "capacitance", "harvest" or "packet".
        until: each fit sees only the log before this date, or before this time into it, such as "30 day".
        series: where to write each row's measured and predicted voltage, and its node, as CSV.
        options: what the log's layout leaves open, such as the voltage's column.
        progress: a function that is given a line of text to show now and then.
    """
    show, folder = progress or (lambda text: None), None if output is None else Path(output)
    csv, page = (folder / "nodes.csv", folder / "nodes.html") if folder else (None, None)
    series_file = None if series is None else Path(series)
    if csv and series_file and csv.resolve() == series_file.resolve():
        raise InputError(f"--series {series_file}: the list of nodes goes there; choose another name")
    learner = Learner(
        scenario, Path(log), table, weather=weather, measured=measured, until=until, options=options
    )
    kinds = {csv: NODES_CSV, page: FLEET_PAGE, series_file: SERIES}
    check_outputs({path: kind for path, kind in kinds.items() if path}, learner.inputs)
    with workers(learner, with_series=bool(series_file)) as judge:
        export = learner.read(progress)
        rows = by_node(export)
        tables = (
            {name: folder / file for name, file in file_names(rows).items()} if folder and new_tables else {}
        )
        check_outputs({path: kind_of_table(path) for path in tables.values()}, learner.inputs)

        judged = _judge_all(judge, rows, show)
    nodes = [one.node for one in judged]
    nodes = _with_new_tables(learner, nodes, rows, tables, show) if new_tables else nodes
    counts, warnings = Counter(node.verdict for node in nodes), [*learner.warnings, *export.warnings]
    result = Fleet(
        nodes=[replace(one, warnings=[own for own in one.warnings if own not in warnings]) for one in nodes],
        counts={verdict: counts[verdict] for verdict in WORST_FIRST},
        csv=csv,
        page=page,
        series=series_file,
        notes=[*export.notes, *_shared_notes(judged, export)],
        warnings=list(dict.fromkeys([*scenario.warnings, *warnings, *_common_warnings(nodes, warnings)])),
    )
    contents: dict[Path, bytes | str] = {
        new.file: new.table.to_bytes() for one in nodes if (new := one.new_table) and new.file and new.table
    }
    if csv and page:
        contents[csv] = nodes_csv(result)
        contents[page] = fleet_page(result, log_name=Path(log).name, scenario_name=scenario.path.name)
    if series_file:
        contents[series_file] = series_csv((one.node.name, one.series) for one in judged if one.series)
    write_together(contents)
    return result


def _judge_all(judge: Judge, nodes: dict[str, Export], progress: Progress) -> list[Judged]:
    """Return the nodes, worst first. A fault that leaves no node to judge is the log's or an option's."""
    judged = list[Judged]()
    for one in judge(nodes):
        judged.append(one)
        progress(f"judged {len(judged):,} of {len(nodes):,} nodes")
    count, error = max((len(nodes[one.node.name].readable), one.error) for one in judged)
    if all(one.error for one in judged) and count >= LEAST_READINGS:
        raise InputError(error)
    return sorted(
        judged,
        key=lambda one: (WORST_FIRST.index(one.node.verdict), one.node.urgency, one.node.first_miss or ""),
    )


def _common_warnings(nodes: list[FleetNode], shared: list[Notice]) -> list[Notice]:
    """Return a warning of each kind that most nodes have, which is then about the log or the scenario."""
    by_code = defaultdict[str, dict[str, Notice]](dict)
    for node in nodes:
        for warning in (one for one in node.warnings if one not in shared):
            by_code[warning.code].setdefault(node.name, warning)
    common = (list(one.values()) for one in by_code.values() if 2 * len(one) > len(nodes))
    return [one[0].reworded(f"for {counted(len(one), 'node')}, as for the first: {one[0]}") for one in common]


def _shared_notes(judged: list[Judged], export: Export) -> list[str]:
    """Return the notes on the columns that were chosen. Each node's own repairs would be too many."""
    counts = Counter(note for one in judged for note in one.notes if note not in export.notes)
    return [note for note, count in counts.items() if 2 * count > len(judged)]


def _with_new_tables(
    learner: Learner,
    nodes: list[FleetNode],
    rows: dict[str, Export],
    files: dict[str, Path],
    progress: Progress,
) -> list[FleetNode]:
    troubled = [node for node in nodes if node.verdict in ("fails", "at risk")]

    def with_a_table(number: int, node: FleetNode) -> FleetNode:
        title = f"designing table {number} of {len(troubled)}"
        new = new_table(learner, node, rows[node.name], lambda text: progress(f"{title}, {text}"))
        return replace(node, new_table=replace(new, file=files.get(node.name) if new.table else None))

    return [*starmap(with_a_table, enumerate(troubled, 1)), *nodes[len(troubled) :]]
