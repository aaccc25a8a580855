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


@contextmanager
def reading(source: str | Path, progress: Callable[[str], None] | None) -> Iterator[Remarks]:
    """Provide the remarks for one read, and name the file in each line of progress and in each error."""

    def show(line: str) -> None:
        if progress:
            progress(f"reading {Path(source).name}: {line}")

    try:
        yield Remarks(show)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}") from None
