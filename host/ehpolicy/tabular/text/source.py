"""Finding a file, holding it to the limits, and opening it as text."""

import codecs
import importlib.util
import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ehpolicy.errors import InputError, nearest_spelling

MAX_ROWS = 50_000_000
MAX_FILE_BYTES = 4_000_000_000
MAX_WHOLE_BYTES = 250_000_000  # for formats that are parsed in one piece: JSON, workbooks, weather files
MAX_LINE_CHARS = 100_000
HEAD_BYTES = 1 << 18

_PVLIB = "pvlib:"
_SHORTEN = "use a part of it, or average its rows first"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark begins it
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_CONTROL_CHARACTERS = dict.fromkeys([*range(1, 9), *range(14, 26)])


@dataclass(frozen=True)
class Text:
    """Text that can be read more than once: a file, or what was made of a workbook or of JSON."""

    open_bytes: Callable[[], BinaryIO]
    size: int
    encoding: str = "utf-8"

    @classmethod
    def of(cls, content: str) -> "Text":
        data = content.encode(errors="replace")
        return cls(lambda: io.BytesIO(data), len(data))

    def open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.open_bytes(), self.encoding, errors="replace")

    def head(self) -> list[str]:
        """The whole lines at the start."""
        with self.open() as stream:
            lines = without_padding(stream.read(HEAD_BYTES)).split("\n")
            return lines[:-1] if stream.read(1) and len(lines) > 1 else lines

    def whole(self, kind: str) -> str:
        check_size(self.size, MAX_WHOLE_BYTES, kind)
        with self.open() as stream:
            return stream.read()


def without_padding(text: str) -> str:
    """Drop the NULs that a card keeps after a power cut, DOS's end mark, and the marks of joined files."""
    for character in "\0\x1a\ufeff":
        if character in text:  # far quicker than a replace that finds nothing
            text = text.replace(character, "")
    return text


def locate(source: str | Path) -> Path:
    """The path of a file that exists and is within the size limit."""
    name = str(source)
    path = _pvlib_sample(name.removeprefix(_PVLIB)) if name.startswith(_PVLIB) else Path(source).expanduser()
    if not path.exists():
        raise InputError("no such file; check the name and the folder")
    if not path.is_file():
        raise InputError("this is not a regular file; name the file that holds the trace")
    check_size(path.stat().st_size, MAX_FILE_BYTES, "a trace")
    return path


def _pvlib_sample(name: str) -> Path:
    package = importlib.util.find_spec("pvlib")
    if package is None or package.origin is None:
        raise InputError("pvlib is not installed; run `pip install pvlib`")
    samples = {path.name.lower(): path for path in sorted((Path(package.origin).parent / "data").iterdir())}
    if name.lower() not in samples:
        weather = [path.name for key, path in samples.items() if key[0].isdigit()]  # named after stations
        raise InputError(f"pvlib ships no such sample; {nearest_spelling(name, weather)}")
    return samples[name.lower()]


def check_size(size: int, limit: int, kind: str) -> None:
    if size > limit:
        raise InputError(
            f"it holds {size / 1e6:,.0f} MB, and the limit for {kind} is {limit / 1e6:,.0f} MB; {_SHORTEN}"
        )


def open_text(path: Path, *, as_stream: bool = False) -> Text:
    """A file as text, once it is known to be text and, unless no row is kept, to be within the row limit."""
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    if head.startswith(_PACKED):
        raise InputError("the file is compressed; unpack it first")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or an encrypted Excel file; save it as .xlsx or CSV")
    text = Text(lambda: path.open("rb"), path.stat().st_size, _encoding(head))
    start = head.decode(text.encoding, errors="replace")
    if len(start.translate(_CONTROL_CHARACTERS)) < 0.98 * len(start):
        raise InputError("this is not a text file; export it as CSV or .xlsx")
    if not without_padding(start).strip():
        raise InputError("the file is empty; a trace needs rows of numbers")
    if text.size > MAX_ROWS and not as_stream:
        _check_rows(path, ord("\n" if b"\n" in head else "\r"))
    return text


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = (part.count(0) / max(len(part), 1) for part in (head[:400:2], head[1:400:2]))
    if abs(even - odd) > 0.5:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Serial noise in a UTF-8 log must not spoil the µ in its header.
        return "utf-8" if "µ".encode() in head or "²".encode() in head else "cp1252"
    return "utf-8"


def _check_rows(path: Path, line_end: int) -> None:
    """Count lines in a small buffer, so that too long a file is refused before memory is taken for it."""
    rows = 0
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            rows += int(np.count_nonzero(np.frombuffer(block, np.uint8) == line_end))
            if rows > MAX_ROWS:
                raise InputError(f"it has more than {MAX_ROWS:,} rows, which is the limit; {_SHORTEN}")
