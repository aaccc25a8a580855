"""Tells the nodes of an export apart: by a column, or by the files of a folder."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.export import Export
from ehpolicy.notices import Notice
from ehpolicy.tabular import Ints, Remarks
from ehpolicy.tabular.entities import ALL_ROWS, Certainty, Labels
from ehpolicy.units import DAY_S

_FEWEST_ROWS, _LEAST_SHARE = 3, 0.05  # a name with fewer rows, and less of the busiest node's, is garbled
# The files of one node may share a few rows at their ends, and lie this far apart.
_TURNS_A_FILE, _BETWEEN_FILES_S = 3, DAY_S / 2
# One node's counter falls in under this share of its rows.
_RARE_FALLS = 0.05
# A node's stamps may be in another time zone, which is at most this far ahead.
_FURTHEST_ZONE_S = 15 * 3600


def of_one_node(export: Export) -> Export:
    """Return the rows that `--entity` has left, or else all but those whose node's name is garbled."""
    rows, wanted = np.ones(len(export.readable), bool), export.options.entity
    if wanted not in (None, ALL_ROWS):
        return export.take(_rows_by_name(export).get(wanted or "", np.flatnonzero(rows)))
    remarks = Remarks(notes=[*export.notes], warnings=[*export.warnings])
    for labels in _named(export):
        counts = labels.counts(rows)
        fewest = min(_FEWEST_ROWS, _LEAST_SHARE * max(counts.values(), default=0))
        if garbled := [name for name, count in counts.items() if count < fewest]:
            is_garbled = rows & np.isin(labels.codes, list(map(labels.code, garbled)))
            text = f"rows with a garbled node, such as {garbled[0][:20]!r}: {is_garbled.sum():,}, left out"
            remarks.tell("garbled-node", text, is_doubtful=is_garbled.sum() > _LEAST_SHARE * rows.sum())
            rows &= ~is_garbled
    return replace(export.take(np.flatnonzero(rows)), notes=remarks.notes, warnings=remarks.warnings)


def by_node(export: Export) -> dict[str, Export]:
    """Return each node's rows, by its name. A log that names none has one node."""
    count = len(export.readable)
    groups = _rows_by_name(export) or {export.options.entity or export.path.stem: np.arange(count)}
    if nameless := count - sum(map(len, groups.values())):
        export.warnings.append(Notice("nameless-rows", f"rows that name no node: {nameless:,}, left out"))
    times_s = np.nan_to_num(export.timeline.times_s, nan=-np.inf)
    *others_s, last_s = sorted(float(times_s[rows].max()) for rows in groups.values())
    # Elapsed times count from the trace's start, so the nodes share them too.
    end_s = export.end_s if export.timeline.first_day is not None else last_s
    if len(others_s) > 1 and end_s - others_s[-1] < _FURTHEST_ZONE_S:  # one clock may be ahead of all others
        end_s = min(end_s, others_s[-1])
    return {name: replace(export.take(groups[name]), end_s=end_s) for name in sorted(groups)}


def _named(export: Export) -> list[Labels]:
    return [labels for labels in export.nodes if labels.certainty == Certainty.NAMED]


def _rows_by_name(export: Export) -> dict[str, Ints]:
    columns, rows = _named(export), np.arange(len(export.readable))
    if not columns:
        return {}
    # Beside the nodes, a column may name their sites.
    labels = columns[0] if export.roles.is_from_server else max(columns, key=lambda one: len(one.counts()))
    groups: dict[str, Ints] = {}
    for name, own in _grouped(rows, labels.codes, labels.names):
        spellings = dict(_grouped(own, labels.spelling_codes, labels.spellings))
        groups |= spellings if len(spellings) > 1 and _are_several(export, own, labels) else {name: own}
    if export.roles.is_from_server and len(columns) > 1:
        return dict(_by_device(groups, export.labels[servers.EUI]))
    return {name: own for name, own in groups.items() if name}


def _grouped(rows: Ints, codes: NDArray[np.int16], names: list[str]) -> Iterator[tuple[str, Ints]]:
    """Yield each name that some of these rows have, and those rows."""
    rows = rows[np.argsort(codes[rows], kind="stable")]
    used, firsts = np.unique(codes[rows], return_index=True)
    yield from zip((names[code] for code in used), np.split(rows, firsts[1:]), strict=True)


def _by_device(groups: dict[str, Ints], euis: Labels) -> Iterator[tuple[str, Ints]]:
    """Name a server's device by its EUI too, if it has no name or shares one."""
    for name, rows in groups.items():
        devices = [(eui, own) for eui, own in _grouped(rows, euis.codes, euis.names) if eui]
        if name and len(devices) < 2:
            yield name, rows
        else:
            yield from ((f"{name} {eui}".strip(), own) for eui, own in devices)


def _are_several(export: Export, rows: Ints, labels: Labels) -> bool:
    """Return whether names such as 7 and 007, or ab and AB, are of different nodes."""
    rows = _in_order(export, rows)
    is_a_turn = np.diff(labels.spelling_codes[rows]) != 0
    if is_a_turn.sum() <= len(np.unique(labels.spelling_codes[rows])):
        return False
    if export.roles.counter is None:
        return True
    return bool(np.mean(np.diff(export.numbers[export.roles.counter][rows])[is_a_turn] <= 0) > _RARE_FALLS)


def _in_order(export: Export, rows: Ints) -> Ints:
    """Return those rows that have a time, by that."""
    rows = rows[export.readable[rows]]
    return np.asarray(rows[np.argsort(export.timeline.times_s[rows], kind="stable")])


def with_files_as_nodes(export: Export, column: int, remarks: Remarks) -> Export:
    """Name the nodes by the first part of their files' paths that puts only a node's own files together."""
    files, rows = export.labels[column], np.arange(len(export.readable))
    namings: list[Callable[[PurePosixPath], object]] = [
        lambda path: export.path.name or "node",
        lambda path: path.parent if path.parent.name else path,
        lambda path: path.name,
    ]
    for naming in namings:
        labels = files.renamed([str(naming(PurePosixPath(name))) for name in files.names[1:]])
        if all(_follow_on(export, own, files) for _, own in _grouped(rows, labels.codes, labels.names)):
            break
    else:
        labels = files.renamed(files.names[1:])
    remarks.notes.append(f"no column names the node, so the files are taken for {len(labels.counts()):,}")
    roles = replace(export.roles, nodes={column: Certainty.NAMED} | export.roles.nodes)
    return replace(export, labels=export.labels | {column: labels}, roles=roles)


def _follow_on(export: Export, rows: Ints, files: Labels) -> bool:
    """Return whether each of these rows' files goes on where another ends, as those of one node mostly do."""
    rows = _in_order(export, rows)
    # Downloads of one node may overlap, but then they repeat the same uplinks.
    cells = np.column_stack([one[rows] for one in (export.timeline.times_s, *export.numbers.values())])
    rows = rows[np.diff(np.nan_to_num(cells), axis=0, prepend=np.nan).any(axis=1)]
    turns = np.flatnonzero(np.diff(files.codes[rows]))
    is_apart = np.diff(export.timeline.times_s[rows])[turns] > _BETWEEN_FILES_S
    if export.roles.counter is not None:
        is_apart |= np.diff(export.numbers[export.roles.counter][rows])[turns] < 0
    is_mixed = len(turns) > _TURNS_A_FILE * len(np.unique(files.codes[rows]))
    return bool(not is_mixed and 2 * is_apart.sum() < max(len(turns), 1))
