"""What a reader tells its user."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.notices import Notice


@dataclass
class Remarks:
    """Lines of progress, notes on how a file was read, and warnings on what deserves a look."""

    progress: Callable[[str], None] = lambda line: None
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Notice(code, text))

    def tell(self, code: str, text: str, is_doubtful: bool) -> None:
        """Give a warning if the matter is doubtful, and else a note."""
        (self.warnings if is_doubtful else self.notes).append(Notice(code, text))


@contextmanager
def reading(
    source: str | Path, progress: Callable[[str], None] | None, reword: Callable[[str], str] = str
) -> Iterator[Remarks]:
    """Provide the remarks for one read, and name the file in each line of progress and in each error.

    At the end, each error, note and warning passes through `reword`, and none is left twice.
    """
    remarks = Remarks(lambda line: progress(f"reading {Path(source).name}: {line}") if progress else None)
    try:
        yield remarks
    except InputError as error:
        raise InputError(f"{source}: {reword(str(error))}") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}") from None
    remarks.notes = [reword(note) for note in dict.fromkeys(remarks.notes)]
    remarks.warnings = [warning.reworded(reword(warning)) for warning in dict.fromkeys(remarks.warnings)]
