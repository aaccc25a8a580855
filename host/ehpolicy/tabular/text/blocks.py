"""The body of a delimited file, read through pandas a block at a time."""

import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.tabular.text.layout import SPACES, Layout
from ehpolicy.tabular.text.numbers import MARKERS
from ehpolicy.tabular.text.plan import Plan
from ehpolicy.tabular.text.quotes import ends_in_quotes
from ehpolicy.tabular.text.source import MAX_LINE_CHARS, Text, without_padding

_BLOCK_CHARS = 1 << 22
_THREADS = 2
_MARKER_SPELLINGS = sorted({"NaN", *MARKERS, *map(str.upper, MARKERS), *map(str.title, MARKERS)})


@dataclass(frozen=True)
class Block:
    first_line: int
    """The number in the file, from 1, of the block's first line."""
    columns: dict[int, NDArray[Any]]
    filled: NDArray[np.bool_] | None
    """In a file without times, which lines are rows, not empty or comments."""
    overlong: NDArray[np.bool_]
    """The rows with more cells than the file has columns."""
    joined_lines: int
    """Line breaks inside quotes."""


@dataclass(frozen=True)
class Request:
    """What to read. A column of numbers comes as floats, or as text if some cell is not plainly a number."""

    layout: Layout
    width: int
    numbers: list[int]
    text_types: dict[int, str]
    decimal: str = "."
    timed: bool = True
    row_a_line: bool = False
    """Whether a quotation mark that its line leaves open is noise."""
    is_bare: bool = False
    """For an instrument's export: twice as quick, but long rows and markers of missing values go unseen."""


def planned_request(plan: Plan, values_mark: str | None, times_mark: str | None) -> Request:
    numbers, texts = [plan.values], [part.column for part in plan.times.parts]
    texts += [column for column in (plan.entity, plan.units, *plan.watched) if column is not None]
    decimal = values_mark or times_mark or "."
    if plan.times.numbers is not None:
        (numbers if times_mark in (None, decimal) else texts).append(plan.times.numbers)
    if decimal == plan.layout.separator:  # the numbers are in quotes, and pandas would refuse the pair
        numbers, texts, decimal = [], texts + numbers, "."
    text_types = {column: f"S{_room(plan.layout, column)}" for column in texts}
    return Request(plan.layout, len(plan.names), numbers, text_types, decimal, bool(plan.times.columns))


def read_blocks(text: Text, request: Request, progress: Callable[[str], None]) -> Iterator[Block]:
    """The blocks in order. pandas parses without the interpreter's lock, so a few are parsed at once."""
    pending: deque[Future[Block]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for data, first_line, lines in _cut(text, len(request.layout.preamble), progress):
            pending.append(
                pool.submit(_parse_bare if request.is_bare else _parse, data, lines, first_line, request)
            )
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _cut(text: Text, skipped: int, progress: Callable[[str], None]) -> Iterator[tuple[bytes, int, int]]:
    """Whole lines in UTF-8, with the number of the first and their count."""
    line = skipped + 1
    with text.open() as stream:
        for _ in range(skipped):
            stream.readline()
        while content := stream.read(_BLOCK_CHARS):
            content += _rest_of_row(stream, content, line)
            data = without_padding(content).encode()
            data += b"" if data.endswith(b"\n") else b"\n"
            lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            yield data, line, lines
            line += lines
            progress(f"{cast(BinaryIO, stream.buffer).tell() / text.size:.0%}, {line - 1:,} rows")


def _rest_of_row(stream: io.TextIOWrapper, content: str, line: int) -> str:
    """What completes the block's last line, and a quoted cell that runs over several."""
    rest = stream.readline(MAX_LINE_CHARS)
    if len(without_padding(rest)) == MAX_LINE_CHARS:
        row = line + content.count("\n")
        raise InputError(f"row {row} has more than {MAX_LINE_CHARS:,} characters; write one reading a line")
    tail = content[-2 * MAX_LINE_CHARS :]
    if '"' in tail + rest and ends_in_quotes(tail + rest):
        while len(rest) < MAX_LINE_CHARS and (more := stream.readline(MAX_LINE_CHARS)):
            rest += more
            if '"' in more and not ends_in_quotes(tail + rest):
                break
    return rest


class _Bytes:
    """A file for pandas to read. It would decode a BytesIO, only to encode it again."""

    def __init__(self, *parts: bytes) -> None:
        self._parts = iter(parts)

    def __iter__(self) -> Iterator[bytes]:
        return self._parts

    def read(self, size: int = -1) -> bytes:
        return next(self._parts, b"")


def _read_csv(data: bytes, request: Request, width: int, **options: Any) -> Any:
    """The rows under a header of our own, which lets pandas take short ones."""
    import pandas as pd

    separator = request.layout.separator
    return pd.read_csv(
        _Bytes(separator.join(map(str, range(width))).encode() + b"\n", data),
        sep=r"\s+" if separator == SPACES else separator,
        decimal=request.decimal,
        index_col=False,
        skip_blank_lines=False,
        low_memory=False,
        **options,
    )


def _parse_plain(data: bytes, lines: int, first_line: int, request: Request) -> Block | None:
    """A block of nothing but times and values in numbers, in half the time; None for any other."""
    if request.text_types or not len(request.numbers) == request.width == 2:
        return None
    if data[: data.index(b"\n")].count(request.layout.separator.encode()) != 1 or b" " in data:
        return None  # pandas refuses a long row, unless it is the first
    try:
        frame = _read_csv(data, request, request.width)
    except ValueError:
        return None
    if len(frame) != lines or any(dtype.kind not in "fi" for dtype in frame.dtypes):
        return None
    columns = {column: frame[str(column)].to_numpy() for column in request.numbers}
    return Block(first_line, columns, None, np.zeros(lines, bool), 0)


def _parse_bare(data: bytes, lines: int, first_line: int, request: Request) -> Block:
    import pandas as pd

    try:
        frame = _read_csv(data, request, request.width, usecols=request.numbers, skipinitialspace=True)
    except pd.errors.ParserError as error:
        raise InputError(f"the rows from {first_line} on are damaged ({error}); export them again") from None
    columns = {column: frame[str(column)].to_numpy() for column in request.numbers}
    return Block(first_line, columns, None, np.zeros(len(frame), bool), lines - len(frame))


def _parse(data: bytes, lines: int, first_line: int, request: Request) -> Block:
    import pandas as pd

    if block := _parse_plain(data, lines, first_line, request):
        return block
    if request.row_a_line and b'"' in data:
        data = b"\n".join(row.replace(b'"', b"") if row.count(b'"') % 2 else row for row in data.split(b"\n"))
    extra = request.width  # one cell more than the rows have shows up the long ones
    types = request.text_types | {extra: "S1"}
    try:
        frame = _read_csv(
            data,
            request,
            extra + 1,
            usecols=sorted({*request.numbers, *types}),
            dtype={str(column): dtype for column, dtype in types.items()},
            na_values={str(column): _MARKER_SPELLINGS for column in request.numbers},
            keep_default_na=False,
            skipinitialspace=b" " in data,
        )
    except pd.errors.ParserError:
        unpaired = (index for index, line in enumerate(data.split(b"\n")) if line.count(b'"') % 2)
        row = first_line + next(unpaired, 0)
        raise InputError(f"row {row}: a quotation mark is never closed; remove it") from None
    columns = {column: frame[str(column)].to_numpy() for column in request.numbers}
    columns |= {column: np.asarray(frame[str(column)], dtype) for column, dtype in types.items()}
    filled = None if request.timed or len(frame) != lines else _filled_lines(data)
    return Block(first_line, columns, filled, columns.pop(extra).view(np.uint8) != 0, lines - len(frame))


def _room(layout: Layout, column: int) -> int:
    """Bytes for a column's cells, with some to spare for those further down."""
    return min(max((len(cell.encode()) for cell in layout.cells(column)), default=0), 200) + 16


def _filled_lines(data: bytes) -> NDArray[np.bool_]:
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    filled: NDArray[np.bool_] = ends > starts
    for line in np.flatnonzero(np.isin(characters[starts], list(b" \t,;|#/%"))):
        filled[line] = not re.fullmatch(rb"[\s,;|]*|\s*(# |//|%).*", data[starts[line] : ends[line]])
    return filled
