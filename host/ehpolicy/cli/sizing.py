"""The command that chooses a node's store, panel or parts."""

from pathlib import Path
from typing import Annotated

import typer

import ehpolicy
from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, load_scenario, progress_line, require_a_pass
from ehpolicy.cli.repeats import refuse_different
from ehpolicy.errors import InputError, nearest_spelling

_TARGETS = ("reward", "packet_rate", "max_silence")
_TARGET_ALIASES = {"packets": "packet_rate", "rate": "packet_rate", "silence": "max_silence"}


@app.command()
def size(
    path: options.Scenario,
    targets: Annotated[
        list[str] | None,
        typer.Option(
            "--for",
            metavar="TARGET",
            help="reward=X, packet_rate=4/h or max_silence=1h. The scenario's limits always count.",
        ),
    ] = None,
    vary: Annotated[
        str | None, typer.Option(metavar="store|panel", help="What to size. [default: store]")
    ] = None,
    parts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Choose the cheapest that pass from a CSV or .xlsx list, with the columns group, name, "
            "price and any scenario keys.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="The folder for --parts. [default: NAME-parts]"),
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook of parts.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark of the parts.")] = None,
    check: options.Check = False,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Find the smallest store or panel, or the cheapest parts, that pass."""
    wanted = _parse_targets(targets or [])
    if parts is None:
        for flag in (
            flag for flag, value in {"-o": output, "--sheet": sheet, "--decimal": decimal}.items() if value
        ):
            raise InputError(f"{flag}: has no meaning without --parts; give a list of parts, or leave it out")
        _size_one_part(
            path, wanted | {"vary": (vary or "store").lower()}, overrides, check=check, as_json=as_json
        )
    elif vary is not None:
        raise InputError("--vary: with --parts, the list says what varies; leave one of them out")
    else:
        reading = {"folder": output or Path(f"{path.stem}-parts"), "sheet": sheet, "decimal": decimal}
        _choose_parts(path, wanted | reading | {"parts": parts}, overrides, as_json=as_json)


def _size_one_part(
    path: Path, arguments: dict[str, object], overrides: list[str] | None, *, check: bool, as_json: bool
) -> None:
    from ehpolicy.jobs import size_text

    scenario = load_scenario(path, overrides)
    with progress_line() as show:
        result = ehpolicy.size(scenario, **arguments, progress=show)  # type: ignore[arg-type]
    emit(result.as_dict(), size_text.sizing(result), as_json)
    if check:
        require_a_pass(path, result.unmet_limits)


def _choose_parts(
    path: Path, arguments: dict[str, object], overrides: list[str] | None, *, as_json: bool
) -> None:
    """Only parts that pass are an answer, so this ends as if with --check."""
    from ehpolicy.jobs.parts import text
    from ehpolicy.scenario import parse_overrides

    keys = parse_overrides(overrides)
    with progress_line() as show:
        result = ehpolicy.choose_parts(path, **arguments, overrides=keys, progress=show)  # type: ignore[arg-type]
    emit(result.as_dict(), text.selection(result), as_json)
    require_a_pass(path, result.unmet_limits)


def _parse_targets(texts: list[str]) -> dict[str, object]:
    from ehpolicy.scenario import parse_value

    targets: dict[str, object] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        name = name.strip().lower().replace("-", "_")
        name = _TARGET_ALIASES.get(name, name)
        if name not in _TARGETS or not equals:
            raise InputError(f"--for {text}: write TARGET=VALUE; {nearest_spelling(name, _TARGETS)}")
        target = parse_value(value)
        refuse_different(f"--for {name}", [targets.setdefault(name, target), target])
    return targets
