"""Checks, before a command starts its work, that each output can be written and destroys nothing.

A file is replaced only if it is empty, or an earlier output of the same kind. Its content tells which.
Each kind is defined beside the code that writes it.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.files import check_regular

_MOST_BYTES_READ = 32 << 20  # above the longest export of the largest table
_START_BYTES = 4096


class OutputKind(NamedTuple):
    name: str
    """What such a file is, to follow "is not" in an error."""
    recognises: Callable[[bytes], object]
    """Return something true for the content of such a file."""


def check_outputs(outputs: Mapping[Path, OutputKind], inputs: Iterable[Path | None] = ()) -> None:
    """Raise InputError unless each path may be written as its kind of output. Call this before long work."""
    taken = {path.resolve() for path in inputs if path}
    for path, kind in outputs.items():
        _check_folder(path.parent)
        if path.resolve() in taken:
            raise InputError(f"-o {path} would overwrite an input; choose another name")
        check_regular(path)
        content = _content(path)
        if content.strip() and not kind.recognises(content):
            raise InputError(
                f"{path} exists, and is not {kind.name}; choose another name, or delete it first"
            )


def as_text(content: bytes) -> str:
    """Decode a text file, undoing what an editor or a checkout on Windows may have done to it."""
    return content.decode("utf-8-sig", "replace").replace("\r\n", "\n")


def starting_with(name: str, pattern: str) -> OutputKind:
    """Return the kind of text file whose start matches a regular expression."""
    return OutputKind(name, lambda content: re.match(pattern, as_text(content[:_START_BYTES])))


def picture_of(name: str, subject: str) -> OutputKind:
    """Return the kind of picture that `render_figure` has marked with this subject."""
    return OutputKind(name, lambda content: f"ehpolicy {subject}".encode() in content[:_START_BYTES])


def _check_folder(folder: Path) -> None:
    """Raise InputError unless the folder is writable, or could be created."""
    existing = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"cannot write into {folder}: {existing} is no writable folder; choose another place"
        )


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES_READ)
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another name") from None
