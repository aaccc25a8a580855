"""The chosen columns of a delimited file as arrays, with an account of the cells that could not be read."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.blocks import Block, planned_request, read_blocks
from ehpolicy.tabular.text.numbers import is_marker, read_number
from ehpolicy.tabular.text.parts import stamp_cells
from ehpolicy.tabular.text.plan import Plan
from ehpolicy.tabular.text.sensors import Labels, distinct, spelling
from ehpolicy.tabular.text.source import Text
from ehpolicy.tabular.text.unit_names import read_unit
from ehpolicy.tabular.time.stamps import Stamps, read_stamps

_EXAMPLES_KEPT = 1000


@dataclass
class NumberColumn:
    """Turns one column's blocks into floats. `decimal` is None while no cell has shown its mark."""

    decimal: str | None
    unit: str | None = None
    """That of the first cell that has one; the others are converted to it."""
    marked: list[str] = field(default_factory=list)
    """Cells with a comma, met while `decimal` is None."""
    odd: dict[int, str] = field(default_factory=dict)
    """The first cells that are neither numbers nor markers, by line."""
    odd_count: int = 0

    def read(self, cells: NDArray[Any], lines: NDArray[np.int32]) -> Floats:
        import pandas as pd

        if cells.dtype.kind in "fiu":
            return cells.astype(np.float64, copy=False)
        values = np.full(len(cells), np.nan)
        if self.decimal != ",":
            values = pd.to_numeric(cells.astype(str) if cells.dtype.kind == "b" else cells, errors="coerce")
            values = np.array(values, np.float64)
        rest = np.flatnonzero(np.isnan(values) & ~pd.isna(cells))
        codes, distinct = pd.factorize(cells[rest])
        texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in distinct]
        values[rest] = np.array([self._number(text) for text in texts], np.float64)[codes]
        odd = np.isnan(values[rest]) & ~np.array([is_marker(text) for text in texts], bool)[codes]
        self.odd_count += int(odd.sum())
        for index in np.flatnonzero(odd)[: _EXAMPLES_KEPT - len(self.odd)]:
            self.odd[int(lines[rest[index]])] = texts[codes[index]].strip()
        return values

    def _number(self, cell: str) -> float:
        if self.decimal is None and "," in cell and len(self.marked) < _EXAMPLES_KEPT:
            self.marked.append(cell.strip())
        number = read_number(cell, self.decimal or ".")
        return np.nan if number is None else number.value * self.scale(number.unit)

    def scale(self, unit: str | None) -> float:
        if unit is None:
            return 1.0
        self.unit = self.unit or unit
        factor = units.factor(unit, self.unit)
        if factor is None:
            raise InputError(f"the values mix {self.unit} and {unit}; keep the rows of one quantity")
        return factor


class Body:
    """The rows of the wanted sensor. The two columns are left holding what they met."""

    def __init__(
        self, text: Text, plan: Plan, values: NumberColumn, times: NumberColumn, remarks: Remarks
    ) -> None:
        self.plan, self.value_column, self.time_column = plan, values, times
        self.entities: dict[str, None] = {}  # a set in the file's order
        self.labels = {column: Labels() for column in plan.watched}
        self.joined_lines = self.empty_lines = 0
        blocks = read_blocks(text, planned_request(plan, values.decimal, times.decimal), remarks.progress)
        pieces = zip(*map(self._read_block, blocks), strict=True)
        self.lines, self.values, self.overlong, *parts = map(np.concatenate, pieces)
        self.times = Stamps(*parts) if plan.times.parts else next(iter(parts), None)

    def _read_block(self, block: Block) -> tuple[NDArray[Any], ...]:
        """Each row's line in the file, its value, whether it has too many cells, and its time."""
        plan, rows = self.plan, self._wanted_rows(block)
        self.joined_lines += block.joined_lines
        if block.filled is not None:
            self.empty_lines += len(np.trim_zeros(block.filled, "b")) - int(block.filled.sum())
        lines = np.arange(block.first_line, block.first_line + len(block.overlong), dtype=np.int32)[rows]
        numbers = self.value_column.read(block.columns[plan.values][rows], lines)
        for column, labels in self.labels.items():
            labels.add(block.columns[column], rows)
        if plan.units is not None:
            names, codes = distinct(block.columns[plan.units][rows])
            factors = np.ones(len(names))
            used, first_rows = np.unique(codes[~np.isnan(numbers)], return_index=True)
            for code in used[np.argsort(first_rows)]:
                if not is_marker(names[code]):  # an unknown unit must not be mixed with others either
                    factors[code] = self.value_column.scale(read_unit(names[code]) or names[code])
            numbers = numbers * factors[codes]
        arrays = (lines, numbers, block.overlong[rows])
        if plan.times.parts:
            cells = stamp_cells(block.columns, plan.times)[rows]
            return *arrays, *read_stamps(cells, plan.minutes_first, plan.times.format)
        if plan.times.numbers is not None:
            return *arrays, self.time_column.read(block.columns[plan.times.numbers][rows], lines)
        return arrays

    def _wanted_rows(self, block: Block) -> slice | NDArray[np.bool_]:
        import pandas as pd

        plan = self.plan
        if plan.entity is not None:
            names, codes = distinct(block.columns[plan.entity])
            names = [name if name != plan.names[plan.entity] else "" for name in names]  # a repeated header
            cells = block.columns[plan.values]
            written = cells != b"" if cells.dtype.kind == "S" else pd.notna(cells)  # not a footer
            names = ["" if name.startswith(("# ", "//")) else name for name in names]
            in_use = np.flatnonzero(np.bincount(codes[written]))[:_EXAMPLES_KEPT]
            self.entities |= dict.fromkeys(names[code] for code in in_use if names[code])
            if (wanted := plan.wanted_entity) is not None:
                return np.array([spelling(name) == spelling(wanted) for name in names], bool)[codes]
        return slice(None) if block.filled is None else block.filled
