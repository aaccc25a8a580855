"""What all commands share: the application, the scenario, the time limit, and the two ways to print."""

import atexit
import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TypeVar

import typer

import ehpolicy
from ehpolicy import units
from ehpolicy.cli.help import CommandsUnderHeadings
from ehpolicy.errors import CheckError
from ehpolicy.notices import with_codes

# Even where loading took all of it, the work gets this share of --time-limit.
_LEAST_SHARE = 0.25
_CLEARLY_LATE_S = 1.0

_Result = TypeVar("_Result")

app = typer.Typer(
    cls=CommandsUnderHeadings,
    help="Design, export and check transmit tables for sensor nodes that run on harvested energy.",
    no_args_is_help=True,
    subcommand_metavar="COMMAND [ARGS]...",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback(invoke_without_command=True)
def _before_any_command(
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    if version:
        print(f"ehpolicy {ehpolicy.__version__}")
        raise typer.Exit


def load_scenario(path: Path, assignments: list[str] | None) -> "ehpolicy.Scenario":
    """Load a scenario with the `--set` assignments, and show progress while its traces are read."""
    from ehpolicy.scenario import load, parse_overrides

    with progress_line() as show:
        return load(path, parse_overrides(assignments), progress=show)


def emit(result: Mapping[str, object], text: str, as_json: bool) -> None:
    """Print a command's result as JSON or as text. Its `warnings` go to stderr either way."""
    warnings = result.get("warnings")
    for warning in warnings if isinstance(warnings, list | tuple) else ():
        print(f"warning: {warning}", file=sys.stderr)
    print(json.dumps(_plain(with_codes(result)), allow_nan=False) if as_json else text, flush=True)


def require_a_pass(path: Path, unmet_limits: Sequence[str]) -> None:
    """End a command that has `--check`. Every verdict but a pass has a sentence that says why."""
    if unmet_limits:
        raise CheckError(f"{path}: {unmet_limits[0]}")


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows one changing line of progress on stderr, where that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        atexit.register(status.stop)  # a signal may end the process with the cursor hidden
        yield lambda text: status.update(Text(text))


class CommandClock:
    """Counts `--time-limit` from a command's start, so that loading the solver and scenario is part of it."""

    def __init__(self, limit_s: float | None) -> None:
        self._limit_s, self._started_s = limit_s, time.perf_counter()

    def run(self, job: Callable[..., _Result]) -> _Result:
        """Call `job` with `progress` and the `time_limit_s` that is left, and say so if it ends late."""
        limit_s = left_s = self._limit_s
        if limit_s is not None and limit_s >= 0:  # the job names a bad limit
            left_s = max(limit_s - (time.perf_counter() - self._started_s), _LEAST_SHARE * limit_s)
        with progress_line() as show:
            result = job(time_limit_s=left_s, progress=show)
        took_s = round(time.perf_counter() - self._started_s, 1)
        if limit_s is not None and took_s > limit_s + _CLEARLY_LATE_S:
            cause = "reading the scenario, finding one table and signing it off are never cut short"
            print(f"This took {units.show(took_s, 's')}, over --time-limit: {cause}.", file=sys.stderr)
        return result


def _plain(value: object) -> object:
    """Return `value` in JSON's own types. JSON has no infinity, so "never" becomes null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
