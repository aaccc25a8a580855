"""Commands that set a table beside its alternatives."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import ehpolicy
from ehpolicy.cli import options
from ehpolicy.cli.common import CommandClock, app, emit, load_scenario, progress_line, require_a_pass
from ehpolicy.defaults import DEFAULT_GAP
from ehpolicy.errors import CheckError, InputError
from ehpolicy.files import write_together
from ehpolicy.outputs import check_outputs


@app.command()
def compare(
    path: options.Scenario,
    gap: options.Gap = DEFAULT_GAP,
    time_limit_s: options.TimeLimit = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Set the best table beside the paper's policies and bounds."""
    clock = CommandClock(time_limit_s)
    from ehpolicy.study import text

    scenario = load_scenario(path, overrides)
    result = clock.run(partial(ehpolicy.compare, scenario, gap=gap))
    emit(result.as_dict(), text.comparison(result), as_json)


@app.command()
def sweep(
    path: options.Scenario,
    over: Annotated[str, typer.Option(metavar="KEY=[A,B,C]", help="The key and its values.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="A folder, or a .csv file. [default: NAME-sweep]")
    ] = None,
    gap: options.Gap = DEFAULT_GAP,
    time_limit_s: options.TimeLimit = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Design a table at each value of one key, to CSV and a plot."""
    clock = CommandClock(time_limit_s)
    from ehpolicy.study import text
    from ehpolicy.study.charts import CHART, sweep_chart

    key, values = _parse_sweep(over)
    _refuse_setting(key, overrides)
    scenario, output = load_scenario(path, overrides), output or Path(f"{path.stem}-sweep")
    csv = output if output.suffix.lower() == ".csv" else output / "sweep.csv"
    plot = csv.with_suffix(".png")
    check_outputs({csv: text.SWEEP, plot: CHART}, scenario.files)
    result = clock.run(partial(ehpolicy.sweep, scenario, key, values, gap=gap))
    write_together({csv: text.sweep_csv(result), plot: sweep_chart(result).png()})
    summary = f"{text.sweep(result)}\n\nWrote {csv} and {plot}."
    emit(result.as_dict() | {"csv": csv, "plot": plot}, summary, as_json)


@app.command()
def replay(
    path: options.Scenario,
    table: options.Table = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.csv", help="Write the table's series.")
    ] = None,
    check: options.Check = False,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Sign a table off, and run its rivals on the trace."""
    from ehpolicy.signoff.text import verdict as signoff
    from ehpolicy.study import text

    scenario = load_scenario(path, overrides)
    with progress_line() as show:
        result = ehpolicy.replay(scenario, table, csv=output, progress=show)
    # Without --check only the nominal node's silence is an error, and any other miss a warning.
    is_silent = any(miss.code == "limits.max_silence" for miss in result.cases[0].unmet_limits)
    errors = [one for one in result.misses if check or (is_silent and one.code == "limits.max_silence")]
    own = {"warnings": [one for one in result.warnings if one not in errors[:1]]}
    wrote = f"\n\nWrote {output}." if output else ""
    emit(result.as_dict() | own | ({"csv": output} if output else {}), text.replay(result) + wrote, as_json)
    if errors:
        cure = signoff.remedies(result) or "see what would meet it with `ehpolicy size`"
        raise CheckError(f"{path}: {errors[0]}; {cure}")
    if check:
        require_a_pass(path, result.unmet_limits)


@app.command()
def reproduce(
    path: Annotated[Path | None, typer.Argument(metavar="[SCENARIO]", help="[default: the paper's]")] = None,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR")] = Path("study"),
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Repeat the paper's study, on its scenario or on yours."""
    from ehpolicy.study.reproducing import PAPER

    scenario = load_scenario(path or PAPER, overrides) if path or overrides else None
    with progress_line() as show:
        result = ehpolicy.reproduce(scenario, output, progress=show)
    emit(result.as_dict(), result.summary(), as_json)


def _parse_sweep(text: str) -> tuple[str, list[object]]:
    """Return the key and the values of --over. A list that is not TOML is split at its commas."""
    from ehpolicy.scenario import parse_value

    key, equals, listed = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--over {text}: write KEY=[A,B,C], such as storage.capacity=[20,50,100]")
    if isinstance(values := parse_value(listed), list):
        return key, values
    return key, [parse_value(item) for item in listed.strip("[]").split(",") if item.strip()]


def _refuse_setting(swept_key: str, overrides: list[str] | None) -> None:
    """Refuse a --set that the sweep would override: one of its key, or of a key inside that."""
    from ehpolicy.scenario import parse_overrides
    from ehpolicy.scenario.document import key_names

    swept = key_names(swept_key)
    for key in parse_overrides(overrides):
        if key_names(key)[: len(swept)] == swept:
            cure = "leave this --set out, or list its value in --over"
            raise InputError(f"--set {key}: --over varies {swept_key}; {cure}")
