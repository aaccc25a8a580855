"""Reads an export once, and tells its nodes' rows apart."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ehpolicy import tabular
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.columns import Roles, find_roles, without_stray_columns
from ehpolicy.field.uplinks.log import UplinkOptions
from ehpolicy.field.uplinks.voltages import scale_v
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats, Ints, Mask, Reader, Remarks, Sheet, Timeline
from ehpolicy.tabular.entities import ALL_ROWS, Certainty, Labels, rows_of
from ehpolicy.tabular.folders import FILE_COLUMN, folder_text
from ehpolicy.tabular.formats.records import with_json_columns
from ehpolicy.tabular.source import Text
from ehpolicy.units import MONTH_S

_FEWEST_ROWS, _LEAST_SHARE = 3, 0.05  # a name with fewer rows, and less of the busiest node's, is garbled
_GARBLED_STAMPS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Export:
    """The rows of a log as its file has them: those of all nodes, or a part."""

    path: Path
    options: UplinkOptions
    sheet: Sheet
    roles: Roles
    timeline: Timeline
    numbers: dict[int, Floats]
    units: dict[int, str | None]
    labels: dict[int, Labels]
    readable: Mask
    """The rows that have a time, and no more cells than there are columns."""
    end_s: float
    """When the whole export ends. It is NaN where each node has its own elapsed time."""
    notes: list[str]
    warnings: list[Notice]

    @property
    def nodes(self) -> list[Labels]:
        """The columns that may name the node."""
        return [self.labels[column] for column in self.roles.nodes]

    def take(self, rows: Ints) -> "Export":
        """Return the export with only these rows."""
        return replace(
            self,
            timeline=replace(self.timeline, times_s=self.timeline.times_s[rows]),
            numbers={column: cells[rows] for column, cells in self.numbers.items()},
            labels={column: labels.take(rows) for column, labels in self.labels.items()},
            readable=self.readable[rows],
        )

    def of_one_node(self) -> "Export":
        """Return the rows that `--entity` has left, or else all but those whose node's name is garbled."""
        rows = np.ones(len(self.readable), bool)
        for labels in self._named() if self.options.entity in (None, ALL_ROWS) else ():
            counts = labels.counts(rows)
            fewest = min(_FEWEST_ROWS, _LEAST_SHARE * max(counts.values(), default=0))
            if garbled := [name for name, count in counts.items() if count < fewest]:
                is_garbled = rows & np.isin(labels.codes, list(map(labels.code, garbled)))
                text = (
                    f"rows with a garbled node, such as {garbled[0][:20]!r}: {is_garbled.sum():,}, left out"
                )
                is_doubtful = is_garbled.sum() > _LEAST_SHARE * rows.sum()
                (self.warnings if is_doubtful else self.notes).append(Notice("garbled-node", text))
                rows &= ~is_garbled
        return self.take(np.flatnonzero(rows))

    def by_node(self) -> dict[str, "Export"]:
        """Return each node's rows, by its name. A log that names none has one node."""
        columns, groups = self._named(), dict[str, Ints]()
        if not self.roles.is_from_server:  # beside the nodes, a column may name their sites
            columns = sorted(columns, key=lambda labels: -len(labels.counts()))[:1]
        left = np.arange(len(self.readable))
        for labels in columns:  # a server's device without a name goes by its EUI
            left = left[np.argsort(labels.codes[left], kind="stable")]
            ends = np.bincount(labels.codes[left], minlength=len(labels.names)).cumsum()
            left, *named = np.split(left, ends[:-1])
            groups |= {name: rows for name, rows in zip(labels.names[1:], named, strict=True) if len(rows)}
        if groups and len(left):
            self.warnings.append(Notice("nameless-rows", f"rows that name no node: {len(left):,}, left out"))
        groups = groups or {self.options.entity or self.path.stem: left}
        return {name: self.take(groups[name]) for name in sorted(groups)}

    def _named(self) -> list[Labels]:
        return [labels for labels in self.nodes if labels.certainty == Certainty.NAMED]


def read_export(
    path: Path, options: UplinkOptions, progress: Progress | None = None, *, light_column: str | None = None
) -> Export:
    """Read a table, a network server's JSON, or a folder of either. Keep only the rows of any `--entity`."""
    with tabular.reading(path, progress) as remarks:
        options.check()
        scale_v(options)
        is_a_folder = path.is_dir()
        text = (
            folder_text(path, options.sheet, options.decimal, remarks)
            if is_a_folder
            else tabular.open_text(path, options.sheet, remarks)
        )
        if not (sheet := (of_server := servers.servers_sheet(text, remarks))):
            sheet = tabular.open_sheet(
                text, None, options.decimal, remarks, str(options.time_column).isdecimal()
            )
            sheet = with_json_columns(without_stray_columns(sheet), None, remarks)
        roles = find_roles(sheet, options, bool(of_server), light_column)
        file = sheet.names.index(FILE_COLUMN) if is_a_folder and FILE_COLUMN in sheet.names else None
        if file is not None:
            roles = _with_files_as_nodes(roles, file)
        export = _read(path, sheet, roles, options, remarks)
        if file in roles.nodes and not _files_overlap(export, file):
            nodes = {column: certainty for column, certainty in roles.nodes.items() if column != file}
            export = replace(export, roles=replace(roles, nodes=nodes))
        if options.entity not in (None, ALL_ROWS):
            export = export.take(
                np.flatnonzero(rows_of(sheet, options.entity or "", export.nodes, remarks)[0])
            )
    return replace(export, notes=remarks.notes, warnings=remarks.warnings)


def _read(path: Path, sheet: Sheet, roles: Roles, options: UplinkOptions, remarks: Remarks) -> Export:
    others = [roles.rate, servers.SESSION if roles.is_from_server else None]
    reader = Reader(
        sheet,
        remarks,
        numbers=roles.numbers,
        times=roles.times,
        entities={column: Certainty.UNNAMED for column in others if column is not None} | roles.nodes,
        decimal=options.decimal,
        drop_unclosed_quotes=True,
    )
    rows = reader.read_all()
    numbers = {one: np.where(np.isfinite(cells), cells, np.nan) for one, cells in rows.numbers.items()}
    remarks.notes.append(f"times from '{roles.times.heading.strip() or sheet.label(roles.times.columns[0])}'")
    timeline = reader.timeline(rows, options, may_be_unset=True)
    readable = ~np.isnan(timeline.times_s) & ~rows.overlong
    # Empty lines, footers and later headers have neither a time nor a number.
    is_row = readable | np.any([~np.isnan(numbers[one]) for one in roles.numbers], axis=0)
    if 2 * readable.sum() < is_row.sum() or not readable.any():
        raise InputError("most times cannot be read; write them as 2026-03-13 08:00, or give --time-column")
    return Export(
        path=path,
        options=options,
        sheet=replace(sheet, text=Text.of("")),  # it has been read, and may be large
        roles=roles,
        timeline=timeline,
        numbers={column: numbers[column] for column in roles.numbers},
        units={column: cells.unit for column, cells in reader.columns.items()},
        labels={labels.column: labels for labels in reader.labels},
        readable=readable,
        end_s=_end_s(timeline),
        notes=[],
        warnings=[],
    ).take(np.flatnonzero(is_row))


def _end_s(timeline: Timeline) -> float:
    """Return the last time, but for a few stamps that may be garbled and any that lie a month later."""
    times_s = np.sort(timeline.times_s[np.isfinite(timeline.times_s)])
    later_s = times_s[int((1 - _LEAST_SHARE) * len(times_s)) :]
    leaps = np.flatnonzero(np.diff(later_s) > MONTH_S)
    last = len(times_s) - len(later_s) + leaps[0] if len(leaps) else len(times_s) - 1 - _GARBLED_STAMPS
    return np.nan if timeline.first_day is None else float(times_s[max(last, 0)])


def _with_files_as_nodes(roles: Roles, file: int) -> Roles:
    """Let the files of a folder name the nodes, unless a column does."""
    nodes = {column: certainty for column, certainty in roles.nodes.items() if column != file}
    return replace(
        roles, nodes=nodes if Certainty.NAMED in nodes.values() else {file: Certainty.NAMED} | nodes
    )


def _files_overlap(export: Export, file: int) -> bool:
    """Return whether the files take turns in time, as those of several nodes do and those of one do not."""
    rows = np.flatnonzero(export.readable)
    rows = rows[np.argsort(export.timeline.times_s[rows], kind="stable")]
    files = export.labels[file].codes[rows]
    # Downloads of one node may overlap, but then they repeat the same uplinks.
    cells = np.column_stack([one[rows] for one in (export.timeline.times_s, *export.numbers.values())])
    is_new = np.r_[True, np.diff(np.nan_to_num(cells), axis=0).any(axis=1)]
    return bool(np.count_nonzero(np.diff(files[is_new])) > 3 * len(np.unique(files)))
