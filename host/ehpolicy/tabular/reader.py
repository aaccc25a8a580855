"""Reads the chosen columns of a table as numbers, labels and times, and accounts for unreadable cells."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Cells, Floats, Mask
from ehpolicy.tabular.blocks import Block, Request, read_blocks
from ehpolicy.tabular.entities import Certainty, Labels, distinct
from ehpolicy.tabular.formats.header import check_commas
from ehpolicy.tabular.numbers import find_decimal, instruments_decimal, is_marker, read_number
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.table import Kind, Table
from ehpolicy.tabular.time.columns import TimeColumns
from ehpolicy.tabular.time.stamps import Stamps
from ehpolicy.tabular.unit_names import read_unit

Lines = NDArray[np.int32]
_EXAMPLES_KEPT = 1000
# A cell further down may be longer than those of the sample, above all the name of a node that joins late.
_SPARE_BYTES, _SPARE_LABEL_BYTES = 16, 48


@dataclass(frozen=True)
class Selection:
    """The columns and the rows to read from a table."""

    numbers: Sequence[int] = ()
    times: TimeColumns = field(default_factory=TimeColumns)
    labels: Mapping[int, Certainty] = field(default_factory=dict)
    """The columns that may name a node or a sensor, as `entity_columns` returns them."""
    unit_column: int | None = None
    """The column that gives each row's unit for the first of the `numbers`."""
    lines: Lines | None = None
    """The only lines to read, by their numbers in an earlier read."""
    decimal: str | None = None
    from_instrument: bool = False
    """Whether numbers never group thousands, and rows may have more cells than the table has columns."""
    from_radio: bool = False
    """Whether any byte may be noise, so that a quotation mark never joins two lines."""


@dataclass(frozen=True)
class Rows:
    """The chosen columns of some rows, in the file's order. No row is left out for an empty cell."""

    lines: Lines
    """Each row's line in the file, from 1."""
    overlong: Mask
    """The rows with more cells than the table has columns."""
    numbers: dict[int, Floats]
    """The numbers by column, with NaN where a cell holds none."""
    times: Stamps | Floats | None


@dataclass
class NumberColumn:
    """Turns one column's cells into floats, and keeps what it met in them."""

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


class Reader:
    """Reads a selection from a table. Afterwards its attributes hold what it met."""

    def __init__(self, table: Table, selection: Selection, remarks: Remarks) -> None:
        check_commas(table)
        self._table, self._selection, self._remarks = table, selection, remarks
        times = selection.times
        self._stamp_columns = [*times.stamp, *times.clock_stamp]
        numeric = [*selection.numbers, *(one for one in times.columns if one not in self._stamp_columns)]
        self._start(dict.fromkeys(numeric, ()))

    def _start(self, further_cells: Mapping[int, Sequence[str]]) -> None:
        """Prepare a pass over the file. `further_cells` help to show each column's decimal mark."""
        self.columns = {one: NumberColumn(self._decimal(one, cells)) for one, cells in further_cells.items()}
        certainties = self._selection.labels
        self.labels = [Labels(self._table, column, certainties[column]) for column in certainties]
        self.quoted_line_breaks = 0

    def _decimal(self, column: int, further_cells: Sequence[str]) -> str | None:
        table = self._table
        cells = [*table.cells(column), *further_cells]
        others = (cell for one in table.columns_of(Kind.NUMBER)[:100] for cell in table.cells(one)[:100])
        if self._selection.from_instrument:
            return instruments_decimal(cells) or instruments_decimal(others) or "."
        return self._selection.decimal or find_decimal(cells, others, table.separator, self._remarks)

    def read_all(self) -> Rows:
        """Return all the rows at once."""
        blocks = list(self.blocks())
        if any(column.with_comma for column in self.columns.values()):  # the sample showed no decimal mark
            self._start({one: column.with_comma for one, column in self.columns.items()})
            blocks = list(self.blocks())
        lines = np.concatenate([block.lines for block in blocks])
        overlong = np.concatenate([block.overlong for block in blocks])
        stamps = [block.times for block in blocks if isinstance(block.times, Stamps)]
        pieces = [block.numbers for block in blocks]
        del blocks  # so that each piece is freed once it is joined
        numbers = {one: np.concatenate([piece.pop(one) for piece in pieces]) for one in self.columns}
        number = self._selection.times.number
        times: Stamps | Floats | None = None if number is None else numbers[number]
        if stamps:
            times = Stamps(
                dates=np.concatenate([piece.dates for piece in stamps]),
                clock_s=np.concatenate([piece.clock_s for piece in stamps]),
                zone_s=np.concatenate([piece.zone_s for piece in stamps]),
            )
        return Rows(lines=lines, overlong=overlong, numbers=numbers, times=times)

    def blocks(self) -> Iterator[Rows]:
        """Yield the rows a block at a time, so that a file of any length takes little memory."""
        return map(self._rows, read_blocks(self._request(), self._remarks.progress))

    def _request(self) -> Request:
        """Ask pandas for numbers where they have its one decimal mark, and for text otherwise."""
        table, selection = self._table, self._selection
        decimal = next((column.decimal for column in self.columns.values() if column.decimal), ".")
        if decimal == table.separator:  # the numbers are in quotes, and pandas would refuse the pair
            decimal = "."
        texts = [*self._stamp_columns, *selection.labels]
        texts += [one for one, column in self.columns.items() if column.decimal not in (None, decimal)]
        texts += [] if selection.unit_column is None else [selection.unit_column]
        longest = {one: max((len(cell.encode()) for cell in table.cells(one)), default=0) for one in texts}
        spare = dict.fromkeys(texts, _SPARE_BYTES) | dict.fromkeys(selection.labels, _SPARE_LABEL_BYTES)
        return Request(
            table=table,
            numbers=[one for one in self.columns if one not in texts],
            text_bytes={one: min(size, 200) + spare[one] for one, size in longest.items()},
            decimal=decimal,
            finds_overlong=not selection.from_instrument,
            finds_empty=not selection.times.columns,
            row_a_line=selection.from_radio,
        )

    def _rows(self, block: Block) -> Rows:
        """Turn the selected lines of a block into numbers, labels and times."""
        selection = self._selection
        lines = np.arange(block.first_line, block.first_line + len(block.overlong), dtype=np.int32)
        kept = slice(None) if block.empty is None else ~block.empty
        if selection.lines is not None:
            kept = np.isin(lines, selection.lines, kind="table")
        lines, texts = lines[kept], {one: cells[kept] for one, cells in block.texts.items()}
        numbers = {
            one: column.read(texts[one] if one in texts else block.numbers[one][kept], lines)
            for one, column in self.columns.items()
        }
        if selection.unit_column is not None:
            first = selection.numbers[0]
            numbers[first] = self.columns[first].in_one_unit(numbers[first], texts[selection.unit_column])
        for labels in self.labels:
            labels.add(texts[labels.column])
        self.quoted_line_breaks += block.quoted_line_breaks
        times: Stamps | Floats | None = None
        if selection.times.number is not None:
            times = numbers[selection.times.number]
        elif selection.times.columns:
            times = selection.times.stamps(texts, numbers)
        return Rows(lines=lines, overlong=block.overlong[kept], numbers=numbers, times=times)
