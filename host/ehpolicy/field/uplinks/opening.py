"""Reads an export once: a table, a network server's JSON, or a folder of either."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy import tabular
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.columns import Roles, find_roles, without_stray_columns
from ehpolicy.field.uplinks.export import Export
from ehpolicy.field.uplinks.log import UplinkOptions
from ehpolicy.field.uplinks.nodes import with_files_as_nodes
from ehpolicy.field.uplinks.voltages import scale_v
from ehpolicy.tabular import Reader, Remarks, Sheet, Timeline
from ehpolicy.tabular.entities import ALL_ROWS, Certainty, rows_of
from ehpolicy.tabular.folders import FILE_COLUMN, folder_text
from ehpolicy.tabular.formats.records import with_json_columns
from ehpolicy.tabular.source import Text
from ehpolicy.units import MONTH_S

_GARBLED_STAMPS, _FEW_SHARE = 3, 0.05


def read_export(
    path: Path, options: UplinkOptions, progress: Progress | None = None, *, light_column: str | None = None
) -> Export:
    """Return the rows of all nodes, or those of any `--entity`."""
    with tabular.reading(path, progress) as remarks:
        options.check()
        scale_v(options)
        sheet, is_from_server = _open(path, options, remarks)
        roles = find_roles(sheet, options, is_from_server, light_column)
        file = sheet.names.index(FILE_COLUMN) if path.is_dir() and FILE_COLUMN in sheet.names else None
        nodes = {column: certainty for column, certainty in roles.nodes.items() if column != file}
        export = _read(path, sheet, replace(roles, nodes=nodes), options, remarks, file)
        if file is not None and Certainty.NAMED not in nodes.values():
            export = with_files_as_nodes(export, file, remarks)
        if options.entity not in (None, ALL_ROWS):
            rows, _ = rows_of(sheet, options.entity or "", export.nodes, remarks)
            export = export.take(np.flatnonzero(rows))
    return replace(export, notes=remarks.notes, warnings=remarks.warnings)


def _open(path: Path, options: UplinkOptions, remarks: Remarks) -> tuple[Sheet, bool]:
    """Return the log as a table, and whether it is from a network server."""
    if path.is_dir():
        text = folder_text(path, options.sheet, options.decimal, remarks)
    else:
        text = tabular.open_text(path, options.sheet, remarks)
    if sheet := servers.servers_sheet(text, remarks):
        return sheet, True
    sheet = tabular.open_sheet(text, None, options.decimal, remarks, str(options.time_column).isdecimal())
    return with_json_columns(without_stray_columns(sheet), None, remarks), False


def _read(
    path: Path, sheet: Sheet, roles: Roles, options: UplinkOptions, remarks: Remarks, file: int | None
) -> Export:
    others = [file, roles.rate, servers.SESSION if roles.is_from_server else None]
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
    later_s = times_s[int((1 - _FEW_SHARE) * len(times_s)) :]
    leaps = np.flatnonzero(np.diff(later_s) > MONTH_S)
    last = len(times_s) - len(later_s) + leaps[0] if len(leaps) else len(times_s) - 1 - _GARBLED_STAMPS
    return np.nan if timeline.first_day is None else float(times_s[max(last, 0)])
