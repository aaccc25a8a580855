"""The command that turns a current capture into scenario keys."""

from pathlib import Path
from typing import Annotated

import typer

from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, progress_line


@app.command()
def profile(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A .ppk2, or the CSV of a PPK2, Joulescope, Otii or oscilloscope."
        ),
    ],
    supply: Annotated[
        str | None,
        typer.Option(metavar="V", help="The node's voltage, such as 3.3, unless the file holds it."),
    ] = None,
    shunt: Annotated[
        str | None,
        typer.Option(metavar="R", help="For a file of volts: the resistor, such as 2.2 or 100mohm."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The plot, .png or .svg. Default: NAME-profile.png.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(help="The readings' column: a name, or a number from 1.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="The readings' unit, such as uA or mV.")] = None,
    step: Annotated[str | None, typer.Option(help="The time between samples, such as 10us.")] = None,
    kinds: Annotated[
        str | None,
        typer.Option(
            help="Name the kinds in the order listed, with commas between: "
            "boot, join, wake, packet, with-packet, background or unknown."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Turn a current capture into scenario keys."""
    from ehpolicy.bench import profiling
    from ehpolicy.bench.text import describe_profile

    with progress_line() as progress:
        found = profiling.profile(
            file,
            supply,
            shunt,
            column=column,
            unit=unit,
            step=step,
            kinds=kinds,
            plot=output or Path(f"{file.stem}-profile.png"),
            progress=progress,
        )
    emit(found.as_dict(), describe_profile(found), as_json)
