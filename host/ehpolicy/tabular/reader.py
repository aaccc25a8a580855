"""Reads the chosen columns of a table as numbers, labels and times, and accounts for unreadable cells."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Cells, Floats, Lines, Mask
from ehpolicy.tabular.blocks import Block, Splitter
from ehpolicy.tabular.entities import Certainty, Labels, distinct
from ehpolicy.tabular.formats.header import check_commas
from ehpolicy.tabular.names import read_unit
from ehpolicy.tabular.numbers import find_decimal, instruments_decimal, is_marker, read_number
from ehpolicy.tabular.options import TableOptions
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import Kind, Sheet
from ehpolicy.tabular.time.columns import TimeColumns
from ehpolicy.tabular.time.stamps import Stamps
from ehpolicy.tabular.time.timeline import Timeline, from_numbers, from_stamps

_EXAMPLES_KEPT = 1000
# A cell further down may be longer than those of the sample, above all the name of a node that joins late.
_SPARE_BYTES, _SPARE_LABEL_BYTES = 16, 48


class Rows(NamedTuple):
    """The chosen columns of some rows, in the file's order. No row is left out for an empty cell."""

    lines: Lines
    overlong: Mask
    """The rows with more cells than the table has columns."""
    numbers: dict[int, Floats]
    """The numbers by column, with NaN where a cell holds none."""
    stamps: Stamps | None


@dataclass
class NumberColumn:
    """Turns one column's cells into floats, and records their unit and those that it cannot read."""

    decimal: str | None
    """The decimal mark, or None if no cell of the sample shows it."""
    unit: str | None = None
    """The unit of the first cell that has one. The other cells are converted to it."""
    with_comma: list[str] = field(default_factory=list)
    """The first cells with a comma, if `decimal` is None."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """The first cells that are neither numbers nor markers, by their lines."""
    unreadable_count: int = 0

    def read(self, cells: NDArray[np.generic], lines: Lines) -> Floats:
        """Return the cells' numbers. pandas reads the plain ones, and each other spelling is read once."""
        import pandas as pd

        if cells.dtype.kind in "fiu":
            return cells.astype(np.float64, copy=False)
        values = np.full(len(cells), np.nan)
        if self.decimal != "," and cells.dtype.kind != "b":
            with contextlib.suppress(OverflowError):  # an integer of hundreds of digits
                values = np.array(pd.to_numeric(cells, errors="coerce"), np.float64)
        rest = np.flatnonzero(np.isnan(values) & ~pd.isna(cells))
        codes, others = pd.factorize(cells[rest])
        texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in others]
        values[rest] = np.array([self._number(text) for text in texts], np.float64)[codes]
        unreadable = np.isnan(values[rest]) & ~np.array([is_marker(text) for text in texts], bool)[codes]
        self.unreadable_count += int(unreadable.sum())
        for index in np.flatnonzero(unreadable)[: _EXAMPLES_KEPT - len(self.unreadable)]:
            self.unreadable[int(lines[rest[index]])] = texts[codes[index]].strip()[:300]
        return values

    def _number(self, cell: str) -> float:
        if self.decimal is None and "," in cell and len(self.with_comma) < _EXAMPLES_KEPT:
            self.with_comma.append(cell.strip())
        number = read_number(cell, self.decimal or ".")
        return np.nan if number is None else number.value * self._factor(number.unit)

    def in_one_unit(self, values: Floats, unit_cells: Cells) -> Floats:
        """Convert values that each have their unit in another column."""
        names, codes = distinct(unit_cells)
        factors = np.ones(len(names))
        used, first_rows = np.unique(codes[~np.isnan(values)], return_index=True)
        for code in used[np.argsort(first_rows)]:
            if not is_marker(names[code]):  # an unknown unit must not be mixed with others either
                factors[code] = self._factor(read_unit(names[code]) or names[code])
        return values * factors[codes]

    def _factor(self, unit: str | None) -> float:
        self.unit = self.unit or unit
        factor = 1.0 if unit in (None, self.unit) else units.factor(unit or "", self.unit or "")
        if factor is None:
            cure = "keep the rows of one quantity, or choose its sensor with --entity"
            raise InputError(f"the values mix {self.unit} and {unit}; {cure}")
        return factor


@dataclass
class Reader:
    """Reads some columns and rows of a table. Then `columns` has their units and bad cells."""

    sheet: Sheet
    remarks: Remarks
    numbers: Sequence[int] = ()
    times: TimeColumns = field(default_factory=TimeColumns)
    entities: Mapping[int, Certainty] = field(default_factory=dict)
    unit_column: int | None = None
    """The column that gives each row's unit for the first of the `numbers`."""
    lines: Lines | None = None
    """The only lines to read, as an earlier read numbered them."""
    decimal: str | None = None
    from_instrument: bool = False
    """Whether numbers never group thousands, and rows may have more cells than the table has columns."""
    drop_unclosed_quotes: bool = False
    columns: dict[int, NumberColumn] = field(default_factory=dict, init=False)

    def _decimal(self, column: int) -> str | None:
        sheet = self.sheet
        cells = sheet.cells(column) + (self.columns[column].with_comma if column in self.columns else [])
        others = (cell for one in sheet.columns_of(Kind.NUMBER)[:100] for cell in sheet.cells(one)[:100])
        if self.from_instrument:
            return instruments_decimal(cells) or instruments_decimal(others) or "."
        return self.decimal or find_decimal(cells, others, sheet.separator, self.remarks)

    def read_all(self) -> Rows:
        """Return all the rows at once."""
        blocks = list(self.blocks())
        if any(column.with_comma for column in self.columns.values()):
            blocks = list(self.blocks())  # the sample showed no decimal mark, but these cells do
        lines = np.concatenate([block.lines for block in blocks])
        overlong = np.concatenate([block.overlong for block in blocks])
        # Each piece is freed once it is joined.
        numbers = {one: np.concatenate([block.numbers.pop(one) for block in blocks]) for one in self.columns}
        stamps = None
        if pieces := [block.stamps for block in blocks if block.stamps]:
            dates, clock_s, zone_s = map(np.concatenate, zip(*pieces, strict=True))
            stamps = Stamps(dates, clock_s, zone_s)
        return Rows(lines=lines, overlong=overlong, numbers=numbers, stamps=stamps)

    def blocks(self) -> Iterator[Rows]:
        """Yield the rows a block at a time, so that a file of any length takes little memory."""
        check_commas(sheet := self.sheet)
        numeric = [*self.numbers, *(one for one in self.times.columns if one not in self.times.texts)]
        self.columns = {one: NumberColumn(self._decimal(one)) for one in numeric}
        self.labels = [Labels(sheet, column, certainty) for column, certainty in self.entities.items()]
        self.quoted_line_breaks = 0
        decimal = next((column.decimal for column in self.columns.values() if column.decimal), ".")
        if decimal == sheet.separator:  # the numbers are in quotes, and pandas would refuse the pair
            decimal = "."
        # pandas takes one decimal mark, so numbers with the other come as text.
        texts = [one for one, column in self.columns.items() if column.decimal not in (None, decimal)]
        texts += [one for one in (*self.times.texts, *self.entities, self.unit_column) if one is not None]
        longest = {one: max((len(cell.encode()) for cell in sheet.cells(one)), default=0) for one in texts}
        spare = dict.fromkeys(texts, _SPARE_BYTES) | dict.fromkeys(self.entities, _SPARE_LABEL_BYTES)
        splitter = Splitter(
            sheet=sheet,
            numbers=[one for one in self.columns if one not in texts],
            text_bytes={one: min(size, 200) + spare[one] for one, size in longest.items()},
            decimal=decimal,
            finds_overlong=not self.from_instrument,
            finds_empty=not self.times.columns,
            drop_unclosed_quotes=self.drop_unclosed_quotes,
        )
        return map(self._rows, splitter.blocks(self.remarks.progress))

    def _rows(self, block: Block) -> Rows:
        """Turn the selected lines of a block into numbers, labels and stamps."""
        kept = ~block.is_empty if self.lines is None else np.isin(block.lines, self.lines, kind="table")
        rows = slice(None) if kept.all() else kept
        lines, cells = block.lines[rows], {one: each[rows] for one, each in block.cells.items()}
        numbers = {one: column.read(cells[one], lines) for one, column in self.columns.items()}
        if self.unit_column is not None:
            first = self.numbers[0]
            numbers[first] = self.columns[first].in_one_unit(numbers[first], cells[self.unit_column])
        for labels in self.labels:
            labels.add(cells[labels.column])
        self.quoted_line_breaks += block.quoted_line_breaks
        stamps = self.times.stamps(cells, numbers) if self.times.stamp or self.times.clock else None
        return Rows(lines=lines, overlong=block.overlong[rows], numbers=numbers, stamps=stamps)

    def timeline(self, rows: Rows, options: TableOptions, may_be_unset: bool = False) -> Timeline:
        """Return the rows' times in seconds. A clock that `may_be_unset` counts from 0 in some rows."""
        heading, remarks = self.times.heading, self.remarks
        if rows.stamps:
            return from_stamps(rows.stamps, heading, options.date_order, remarks)
        numbers = rows.numbers[self.times.columns[0]]
        return from_numbers(numbers, heading, options.time_unit, remarks, may_be_unset)
