"""The command that chooses a node's store, panel or parts."""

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
    vary: Annotated[str, typer.Option(metavar="store|panel", help="What to size.")] = "store",
    check: options.Check = False,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Find the smallest store, or panel, that reaches every target."""
    from ehpolicy.jobs import size_text

    arguments = _parse_targets(targets or []) | {"vary": vary.lower()}
    scenario = load_scenario(path, overrides)
    with progress_line() as show:
        result = ehpolicy.size(scenario, **arguments, progress=show)  # type: ignore[arg-type]
    emit(result.as_dict(), size_text.sizing(result), as_json)
    if check:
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
