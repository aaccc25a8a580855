"""Splits the body of a table into cells, through pandas and a block of lines at a time."""

import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Cells, Lines, Mask
from ehpolicy.tabular.formats.delimited import QUOTED_CELL
from ehpolicy.tabular.numbers import MARKERS
from ehpolicy.tabular.sheet import SPACES, Sheet
from ehpolicy.tabular.source import MAX_LINE_CHARS, without_padding

_BLOCK_CHARS = 1 << 22
_THREADS = 2
_MARKER_SPELLINGS = sorted({"NaN", *MARKERS, *map(str.upper, MARKERS), *map(str.title, MARKERS)})


class Block(NamedTuple):
    """The cells of some consecutive lines."""

    lines: Lines
    cells: dict[int, Cells]
    """A column of numbers comes as numbers, or as objects if some cell is not plainly one."""
    overlong: Mask
    is_empty: Mask
    """The lines that are empty or comments, if those were asked for."""
    quoted_line_breaks: int


@dataclass(frozen=True)
class Splitter:
    """Takes some columns from a table. A short row gets empty cells."""

    sheet: Sheet
    numbers: list[int]
    text_bytes: dict[int, int]
    """The room for a cell in each column of text."""
    decimal: str
    finds_overlong: bool
    finds_empty: bool
    drop_unclosed_quotes: bool

    def blocks(self, progress: Callable[[str], None]) -> Iterator[Block]:
        """Yield the blocks in order. pandas releases the interpreter's lock, so two are parsed at once."""
        pending: deque[Future[Block]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for data, first_line, lines in _cut(self.sheet, progress):
                pending.append(pool.submit(self._parse, data, first_line, lines))
                if len(pending) > _THREADS:
                    yield pending.popleft().result()
            yield from map(Future.result, pending)

    def _parse(self, data: bytes, first_line: int, lines: int) -> Block:
        import pandas as pd

        if self.drop_unclosed_quotes and b'"' in data:
            rows = data.split(b"\n")
            data = b"\n".join(row.replace(b'"', b"") if row.count(b'"') % 2 else row for row in rows)
        separator, width = self.sheet.separator, len(self.sheet.kinds)
        # A header of our own lets pandas take short rows. One column more shows the long ones.
        extra = {width: 1} if self.finds_overlong and _may_be_overlong(data, separator, width) else {}
        header = separator.join(map(str, range(width + len(extra)))).encode() + b"\n"
        types = {str(column): f"S{size}" for column, size in (self.text_bytes | extra).items()}
        try:
            frame = pd.read_csv(
                io.BytesIO(header + data),
                sep=r"\s+" if separator == SPACES else separator,
                decimal=self.decimal,
                usecols=[*self.numbers, *map(int, types)],
                dtype=types,
                na_values={str(column): _MARKER_SPELLINGS for column in self.numbers},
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
        cells = {int(name): np.asarray(frame[name], types.get(name)) for name in frame}
        none = np.zeros(len(frame), bool)
        return Block(
            lines=np.arange(first_line, first_line + len(frame), dtype=np.int32),
            cells=cells,
            overlong=cells.pop(width).view(np.uint8) != 0 if extra else none,
            is_empty=_empty_lines(data) if self.finds_empty and len(frame) == lines else none,
            quoted_line_breaks=lines - len(frame),
        )


def _cut(sheet: Sheet, progress: Callable[[str], None]) -> Iterator[tuple[bytes, int, int]]:
    """Yield whole rows in UTF-8, with the number of their first line and their count of lines."""
    line = len(sheet.preamble) + 1
    # Short rows are padded to the table's width, so a wide table takes smaller blocks.
    block_chars = max(_BLOCK_CHARS // (1 + len(sheet.kinds) // 32), 1)
    with sheet.text.open() as stream:
        for _ in sheet.preamble:
            stream.readline()
        while content := stream.read(block_chars):
            content += _rest_of_row(stream, content, line)
            data = without_padding(content).encode()
            data += b"" if data.endswith(b"\n") else b"\n"
            lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            yield data, line, lines
            line += lines
            progress(f"{cast(BinaryIO, stream.buffer).tell() / sheet.text.size:.0%}, {line - 1:,} rows")


def _rest_of_row(stream: io.TextIOWrapper, content: str, line: int) -> str:
    """Read what completes the block's last line, and a quoted cell that runs over several lines."""
    rest = stream.readline(MAX_LINE_CHARS)
    if len(without_padding(rest)) == MAX_LINE_CHARS:
        row = line + content.count("\n")
        raise InputError(f"row {row} has more than {MAX_LINE_CHARS:,} characters; write one reading a line")
    # No cell is longer than a line, so the last lines tell whether one is open.
    tail, more = content[content.rfind("\n", 0, max(0, len(content) - MAX_LINE_CHARS)) + 1 :], '"'
    while more and len(rest) < MAX_LINE_CHARS and '"' in tail + rest:
        if '"' in more and all(cell["open"] is None for cell in QUOTED_CELL.finditer(tail + rest)):
            break
        rest += (more := stream.readline(MAX_LINE_CHARS))
    return rest


def _may_be_overlong(data: bytes, separator: str, width: int) -> bool:
    """Return False if every line plainly has its count of separators. Such a block is parsed far sooner."""
    marks = data.translate(None, bytes(set(range(256)) - {ord(separator), ord("\n")}))
    return separator == SPACES or b'"' in data or separator.encode() * width in marks


def _empty_lines(data: bytes) -> Mask:
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    empty: Mask = ends == starts
    for line in np.flatnonzero(np.isin(characters[starts], list(b" \t,;|#/%"))):
        empty[line] = bool(re.fullmatch(rb"[\s,;|]*|\s*(# |//|%).*", data[starts[line] : ends[line]]))
    return empty
