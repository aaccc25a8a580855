"""Splits the body of a table into cells, through pandas and a block of lines at a time."""

import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Cells, Mask
from ehpolicy.tabular.formats.delimited import QUOTED_CELL
from ehpolicy.tabular.numbers import MARKERS
from ehpolicy.tabular.source import MAX_LINE_CHARS, without_padding
from ehpolicy.tabular.table import SPACES, Table

_BLOCK_CHARS = 1 << 22
_THREADS = 2
_MARKER_SPELLINGS = sorted({"NaN", *MARKERS, *map(str.upper, MARKERS), *map(str.title, MARKERS)})


@dataclass(frozen=True)
class Request:
    """The columns to take from a table, and how."""

    table: Table
    numbers: list[int]
    text_bytes: dict[int, int]
    """The room for a cell in each column of text."""
    decimal: str
    finds_overlong: bool
    finds_empty: bool
    row_a_line: bool
    """Whether a quotation mark that its line leaves open is noise."""


@dataclass(frozen=True)
class Block:
    """The cells of some consecutive lines."""

    first_line: int
    """The number of the block's first line in the file, from 1."""
    numbers: dict[int, NDArray[np.generic]]
    """Each column comes as floats or integers, or as objects if some cell is not plainly a number."""
    texts: dict[int, Cells]
    overlong: Mask
    """The rows with more cells than the table has columns."""
    empty: Mask | None
    """The lines that are empty or comments, if those were asked for."""
    quoted_line_breaks: int


def read_blocks(request: Request, progress: Callable[[str], None]) -> Iterator[Block]:
    """Yield the blocks in order. pandas parses without the interpreter's lock, so two are parsed at once."""
    pending: deque[Future[Block]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for data, first_line, lines in _cut(request.table, progress):
            pending.append(pool.submit(_parse, data, first_line, lines, request))
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _cut(table: Table, progress: Callable[[str], None]) -> Iterator[tuple[bytes, int, int]]:
    """Yield whole rows in UTF-8, with the number of their first line and their count of lines."""
    line = len(table.preamble) + 1
    # Short rows are padded to the table's width, so a wide table takes smaller blocks.
    block_chars = max(_BLOCK_CHARS // (1 + len(table.kinds) // 32), 1)
    with table.text.open() as stream:
        for _ in table.preamble:
            stream.readline()
        while content := stream.read(block_chars):
            content += _rest_of_row(stream, content, line)
            data = without_padding(content).encode()
            data += b"" if data.endswith(b"\n") else b"\n"
            lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            yield data, line, lines
            line += lines
            progress(f"{cast(BinaryIO, stream.buffer).tell() / table.text.size:.0%}, {line - 1:,} rows")


def _rest_of_row(stream: io.TextIOWrapper, content: str, line: int) -> str:
    """Read what completes the block's last line, and a quoted cell that runs over several lines."""
    rest = stream.readline(MAX_LINE_CHARS)
    if len(without_padding(rest)) == MAX_LINE_CHARS:
        row = line + content.count("\n")
        raise InputError(f"row {row} has more than {MAX_LINE_CHARS:,} characters; write one reading a line")
    tail = content[-2 * MAX_LINE_CHARS :]
    if '"' in tail + rest and _ends_in_quotes(tail + rest):
        while len(rest) < MAX_LINE_CHARS and (more := stream.readline(MAX_LINE_CHARS)):
            rest += more
            if '"' in more and not _ends_in_quotes(tail + rest):
                break
    return rest


def _ends_in_quotes(content: str) -> bool:
    """Return whether whole lines stop inside a cell. No cell is longer than a line, so their end tells."""
    start = content.rfind("\n", 0, max(0, len(content) - MAX_LINE_CHARS)) + 1
    return any(cell["open"] is not None for cell in QUOTED_CELL.finditer(content, start))


class _Bytes:
    """A file for pandas to read. It would decode a BytesIO, only to encode it again."""

    def __init__(self, *parts: bytes) -> None:
        self._parts = iter(parts)

    def __iter__(self) -> Iterator[bytes]:
        return self._parts

    def read(self, size: int = -1) -> bytes:
        return next(self._parts, b"")


def _parse(data: bytes, first_line: int, lines: int, request: Request) -> Block:
    """Split whole rows into the requested columns. A short row gets empty cells."""
    import pandas as pd

    if request.row_a_line and b'"' in data:
        data = b"\n".join(row.replace(b'"', b"") if row.count(b'"') % 2 else row for row in data.split(b"\n"))
    separator, width = request.table.separator, len(request.table.kinds)
    # A header of our own lets pandas take short rows. One column more than the table has shows the long ones.
    extra = {width: 1} if request.finds_overlong and _may_be_overlong(data, separator, width) else {}
    header = separator.join(map(str, range(width + len(extra)))).encode() + b"\n"
    types = {column: f"S{size}" for column, size in (request.text_bytes | extra).items()}
    try:
        frame = pd.read_csv(
            _Bytes(header, data),
            sep=r"\s+" if separator == SPACES else separator,
            decimal=request.decimal,
            usecols=sorted({*request.numbers, *types}),
            dtype={str(column): dtype for column, dtype in types.items()},
            na_values={str(column): _MARKER_SPELLINGS for column in request.numbers},
            keep_default_na=False,
            skipinitialspace=b" " in data,
            skip_blank_lines=False,
            index_col=False,
            low_memory=False,
        )
    except (pd.errors.ParserError, OverflowError):
        unpaired = [index for index, line in enumerate(data.split(b"\n")) if line.count(b'"') % 2]
        cause = "a quotation mark is never closed; remove it" if unpaired else "a row is damaged; mend it"
        raise InputError(f"row {first_line + min(unpaired, default=0)}: {cause}") from None
    texts = {column: np.asarray(frame[str(column)], dtype) for column, dtype in types.items()}
    return Block(
        first_line=first_line,
        numbers={column: frame[str(column)].to_numpy() for column in request.numbers},
        texts=texts,
        overlong=texts.pop(width).view(np.uint8) != 0 if extra else np.zeros(len(frame), bool),
        empty=_empty_lines(data) if request.finds_empty and len(frame) == lines else None,
        quoted_line_breaks=lines - len(frame),
    )


def _may_be_overlong(data: bytes, separator: str, width: int) -> bool:
    """Return False if every line plainly has its count of separators. Such a block is parsed far sooner."""
    if separator == SPACES or b'"' in data:
        return True
    marks = data.translate(None, bytes(set(range(256)) - {ord(separator), ord("\n")}))
    return separator.encode() * width in marks


def _empty_lines(data: bytes) -> Mask:
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    empty: Mask = ends == starts
    for line in np.flatnonzero(np.isin(characters[starts], list(b" \t,;|#/%"))):
        empty[line] = bool(re.fullmatch(rb"[\s,;|]*|\s*(# |//|%).*", data[starts[line] : ends[line]]))
    return empty
