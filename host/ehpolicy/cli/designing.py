"""Commands that lead from a scenario to a checked table."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import ehpolicy
from ehpolicy.cli import options
from ehpolicy.cli.common import CommandClock, app, emit, load_scenario, progress_line, require_a_pass
from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_PORT
from ehpolicy.errors import CheckError, InputError
from ehpolicy.notices import without

ActionsOption = Annotated[str | None, typer.Option(metavar="A,B,...", help="One action number a zone.")]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Write a table that earns nothing or misses a limit.")
]
CompactOption = Annotated[
    bool,
    typer.Option(
        "--compact", help="Refuse a table that does not fit 51 bytes, the smallest LoRaWAN downlink."
    ),
]
FlashOption = Annotated[bool, typer.Option("--flash", help="Load the table into a real node first.")]


@app.command()
def design(
    path: options.Scenario,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="[default: NAME-design]")
    ] = None,
    port: Annotated[str, typer.Option(help="The node to check the table on.")] = DEFAULT_PORT,
    flash: FlashOption = False,
    force: ForceOption = False,
    compact: CompactOption = False,
    check: options.Check = False,
    gap: options.Gap = DEFAULT_GAP,
    time_limit_s: options.TimeLimit = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """The main job: solve, export, check on a node, and report."""
    clock = CommandClock(time_limit_s)
    from ehpolicy.jobs import text

    scenario = _load_for_solving(path, overrides)
    result = clock.run(
        partial(
            ehpolicy.design, scenario, output, port=port, flash=flash, force=force, compact=compact, gap=gap
        )
    )
    emit(result.as_dict(), text.design(result), as_json)
    _require_passed(result.hil)
    if check:
        require_a_pass(path, result.solution.unmet_limits)


@app.command()
def init(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Without one, list them.")
    ] = None,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="[default: EXAMPLE.toml]")] = None,
    as_json: options.Json = False,
) -> None:
    """Write a commented scenario to start from."""
    if example is None:
        examples = ehpolicy.examples()
        lines = [f"{name:{max(map(len, examples))}}  {about}" for name, about in examples.items()]
        emit({"examples": examples}, "\n".join([*lines, "", "Copy one with: ehpolicy init EXAMPLE"]), as_json)
        return
    files = ehpolicy.init(example, file)
    wrote = f"Wrote {' and '.join(map(str, files))}. Next: ehpolicy design {files[0]}"
    emit({"file": files[0], "files": files}, wrote, as_json)


@app.command()
def solve(
    path: options.Scenario,
    check: options.Check = False,
    gap: options.Gap = DEFAULT_GAP,
    time_limit_s: options.TimeLimit = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Find the best table, and write no files. Ctrl-C keeps the best so far."""
    clock = CommandClock(time_limit_s)
    from ehpolicy.jobs.exporting import check_limits
    from ehpolicy.signoff.results import NO_PACKETS
    from ehpolicy.signoff.text import terminal

    scenario = _load_for_solving(path, overrides)
    result = clock.run(partial(ehpolicy.solve, scenario, gap=gap))
    emit(result.as_dict(), terminal.evaluation(result), as_json)
    if without(result.misses, NO_PACKETS):  # that nothing can be earned is an answer, and misses no limit
        check_limits(result)
    if check:
        require_a_pass(path, result.unmet_limits)


@app.command()
def evaluate(
    path: options.Scenario,
    actions: ActionsOption = None,
    table: options.Table = None,
    check: options.Check = False,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Say what a given table does, and sign it off in every case.

    A node with no radio or only one action needs neither --actions nor --table.
    """
    from ehpolicy.signoff.text import terminal

    result = ehpolicy.evaluate(load_scenario(path, overrides), _parse_actions(actions), table=table)
    warnings = result.warnings + result.unmet_limits
    emit(result.as_dict() | {"warnings": warnings}, terminal.evaluation(result), as_json)
    if check:
        require_a_pass(path, result.unmet_limits)


@app.command()
def export(
    path: options.Scenario,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="Ends in .ehp, .h, .py, .hex, .json, .csv or .zip."
        ),
    ] = None,
    actions: ActionsOption = None,
    given: Annotated[
        Path | None, typer.Option("--table", help="An exported table, to sign off and write unchanged.")
    ] = None,
    port: Annotated[
        str | None, typer.Option(help="Load the table into this node. It then needs no -o.")
    ] = None,
    baud: options.Baud = 115200,
    force: ForceOption = False,
    compact: CompactOption = False,
    check: options.Check = False,
    gap: options.Gap = DEFAULT_GAP,
    time_limit_s: options.TimeLimit = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Write a table for your firmware. It is the best one, unless --actions or --table gives one."""
    clock = CommandClock(time_limit_s)
    from ehpolicy.jobs.exporting import check_compact_can_fit
    from ehpolicy.signoff.no_table import check_can_use_a_table
    from ehpolicy.signoff.text import terminal
    from ehpolicy.table.exports import check_table_output
    from ehpolicy.table.library import size_warning

    if not (output or port):
        raise InputError("the table has nowhere to go; give -o FILE, --port PORT or both")
    scenario = load_scenario(path, overrides)
    check_can_use_a_table(scenario)
    if output:
        check_table_output(output, [*scenario.files, given])
    if compact and not given:
        check_compact_can_fit(scenario)
    if given or actions is not None:
        result = ehpolicy.evaluate(scenario, _parse_actions(actions), table=given)
    else:
        result = clock.run(partial(ehpolicy.solve, scenario, gap=gap))
    table = ehpolicy.export(result, output, force=force, compact=compact)
    warnings = result.warnings + result.unmet_limits
    if output and output.suffix.lower() == ".zip":
        warnings += filter(None, [size_warning(table)])
    file = f"{output}, " if output else ""
    more = {"Table": f"{file}{len(table.to_bytes())} bytes, checksum {table.checksum:08X}"}
    if port:
        with ehpolicy.connect(port, baud) as link:
            link.load(table)
            warnings += filter(None, [link.hello.warning_for(table)])
        more["Loaded"] = f"into {port}, and read back"
    own = {"table": output, "checksum": f"{table.checksum:08X}", "port": port, "warnings": warnings}
    emit(result.as_dict() | own, terminal.evaluation(result, more), as_json)
    if check:
        require_a_pass(path, result.unmet_limits)


@app.command()
def hil(
    path: options.Scenario,
    port: options.Port = DEFAULT_PORT,
    table: options.Table = None,
    frames: Annotated[int | None, typer.Option(help="[default: 20,000, or a trace's first 50,000]")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds a random harvest.")] = 0,
    flash: FlashOption = False,
    radio: Annotated[bool, typer.Option("--radio", help="Let the node transmit during the run.")] = False,
    battery: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change only the battery that the host plays."),
    ] = None,
    baud: options.Baud = 115200,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Play battery to a node, and compare it with the prediction."""
    from ehpolicy.jobs import text
    from ehpolicy.scenario import changed, parse_overrides

    scenario = load_scenario(path, overrides)
    played = changed(scenario, parse_overrides(battery)) if battery else None
    with progress_line() as show:
        check = ehpolicy.check_node(
            scenario,
            port,
            table=table,
            frames=frames,
            seed=seed,
            flash=flash,
            radio=radio,
            battery=played,
            baud=baud,
            progress=show,
        )
    emit(check.as_dict(), f"Node check {text.node_check(check)}", as_json)
    _require_passed(check)


def _load_for_solving(path: Path, overrides: list[str] | None) -> "ehpolicy.Scenario":
    from ehpolicy.model import build_model
    from ehpolicy.signoff.balance import balance_line

    scenario = load_scenario(path, overrides)
    print(balance_line(build_model(scenario.nominal)), file=sys.stderr)
    return scenario


def _parse_actions(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--actions: {text!r} cannot be read; give action numbers, such as 4,26") from None


def _require_passed(check: "ehpolicy.NodeCheck") -> None:
    if check.cause:
        raise CheckError(f"{check.port}: {check.cause}")
