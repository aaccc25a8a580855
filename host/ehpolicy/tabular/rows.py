"""The rows that a file holds, and what the reader says about them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.notices import Notice

Floats = NDArray[np.float64]
GAP_STEPS = 10  # an interval of more median steps than this is missing time


@dataclass
class Remarks:
    """What the reader tells its user: progress, notes on how it read, warnings on what deserves a look."""

    progress: Callable[[str], None]
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


@contextmanager
def reading(source: str | Path, progress: Callable[[str], None] | None) -> Iterator[Remarks]:
    """Name the file in each line of progress and in each error."""

    def show(line: str) -> None:
        if progress:
            progress(f"reading {Path(source).name}: {line}")

    try:
        yield Remarks(show)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}") from None


class Site(NamedTuple):
    """North and east."""

    latitude_deg: float
    longitude_deg: float

    def __str__(self) -> str:
        north, east = self
        return f"{abs(north):.2f}° {'S' if north < 0 else 'N'}, {abs(east):.2f}° {'W' if east < 0 else 'E'}"


@dataclass(frozen=True, eq=False)
class Rows:
    """A file's readings in rising order of time, with the first at 0 s."""

    times_s: Floats
    values: Floats
    start: datetime | None
    column: str = ""
    unit: str | None = None
    on_change: bool | None = None
    """Whether rows are written only on change; None if the file does not say."""
    site: Site | None = None
