"""Finds a file, holds it to the limits, and opens it as text."""

import importlib.util
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ehpolicy.decoding import find_encoding
from ehpolicy.errors import InputError, nearest_spelling

MAX_ROWS = 50_000_000
MAX_FILE_BYTES = 4_000_000_000
MAX_WHOLE_BYTES = 250_000_000  # for formats that are parsed in one piece: JSON, workbooks, weather files
MAX_LINE_CHARS = 100_000
NO_SUCH_FILE = "no such file; check the name and the folder"
_HEAD_BYTES = 1 << 18
_SHORTEN = "use a part of it, or average its rows first"
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


@dataclass(frozen=True)
class Text:
    """Text that can be read more than once: a file, or what was made of a workbook or of JSON."""

    open_bytes: Callable[[], BinaryIO]
    size: int
    encoding: str = "utf-8"

    @classmethod
    def of(cls, content: str) -> "Text":
        data = content.encode(errors="replace")
        return cls(partial(io.BytesIO, data), len(data))

    def open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.open_bytes(), self.encoding, errors="replace")

    def head(self) -> list[str]:
        """Return the whole lines at the start."""
        with self.open() as stream:
            lines = without_padding(stream.read(_HEAD_BYTES)).split("\n")
            return lines[:-1] if stream.read(1) and len(lines) > 1 else lines

    def whole(self, kind: str) -> str:
        """Return all of the text. `kind` names the format if it is too large for that."""
        check_size(self.size, MAX_WHOLE_BYTES, kind)
        with self.open() as stream:
            return without_padding(stream.read())

    def check_rows(self) -> None:
        """Refuse too many rows before any memory is taken for them."""
        with self.open_bytes() as stream:
            blocks = iter(lambda: stream.read(1 << 20), b"")
            rows = (block.count(b"\n") or block.count(b"\r") for block in blocks)
            if self.size > MAX_ROWS and sum(rows) > MAX_ROWS:
                raise InputError(f"it has more than {MAX_ROWS:,} rows, which is the limit; {_SHORTEN}")


def without_padding(text: str) -> str:
    """Drop the NULs that a card keeps after a power cut, DOS's end mark, and byte order marks."""
    return text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")


def locate(source: str | Path, most_bytes: float = MAX_FILE_BYTES) -> Path:
    """Return the path of a file that exists and is within the size limit. "pvlib:NAME" is one of pvlib's."""
    path, (scheme, _, name) = Path(source).expanduser(), str(source).partition(":")
    if scheme == "pvlib" and name and (pvlib := importlib.util.find_spec("pvlib")):
        samples = {one.name.lower(): one for one in sorted(Path(str(pvlib.origin)).parent.glob("data/*"))}
        if name.lower() not in samples:
            weather = [one.name for one in samples.values() if one.name[0].isdigit()]  # named after stations
            raise InputError(f"pvlib ships no such sample; {nearest_spelling(name, weather)}")
        path = samples[name.lower()]
    if not path.exists():
        raise InputError(NO_SUCH_FILE)
    if not path.is_file():
        raise InputError("this is not a regular file; name the file that holds the readings")
    check_size(path.stat().st_size, most_bytes, "a file")
    return path


def check_size(size: int, limit: float, kind: str) -> None:
    if size > limit:
        cause = f"it holds {size / 1e6:,.0f} MB, and the limit for {kind} is {limit / 1e6:,.0f} MB"
        raise InputError(f"{cause}; {_SHORTEN}")


def is_zip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PK\x03\x04"


def file_text(path: Path) -> Text:
    """Return a file as text, in the encoding that its start shows."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        # Stop between two characters of any UTF.
        while head[-1:] > b"\x7f" and len(head) < _HEAD_BYTES + 1000 and (more := stream.read(4)):
            head += more
    if head.startswith(_COMPRESSED):
        raise InputError("the file is compressed; unpack it first")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or an encrypted Excel file; save it as .xlsx or CSV")
    written = len(head.rstrip(b"\0"))  # padding is no text, but a character of UTF-32 may end in three NULs
    encoding = find_encoding(head[: written + -written % 4]).replace("_", "-")
    text = Text(lambda: path.open("rb"), path.stat().st_size, encoding)
    if not "".join(text.head()).strip():
        raise InputError("the file is empty; it needs rows of numbers")
    return text
