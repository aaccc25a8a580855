"""Commands that show what a file holds: a measured trace, a table, or a current capture."""

from pathlib import Path
from typing import Annotated

import typer

import ehpolicy
from ehpolicy import units
from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, progress_line

_JSON_KEYS = (
    *("samples", "missing", "missing_s", "dark_s", "step_s", "duration_s", "mean"),
    *("column", "unit", "notes", "warnings"),
)


@app.command()
def trace(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A log, an export, a weather file or pvlib:NAME.")
    ],
    column: Annotated[
        str | None, typer.Option(help="The values' column: a name, or a number from 1.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="The values' unit, such as mW, W/m^2, lx, uA or V.")
    ] = None,
    step: Annotated[str | None, typer.Option(help="The time between rows, such as 20ms or 15min.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The log's zone: Europe/Berlin, UTC, +01:00.")] = None,
    tilt: Annotated[float | None, typer.Option(help="A panel's degrees from level.")] = None,
    azimuth: Annotated[float | None, typer.Option(help="Where the panel faces; 180 is south.")] = None,
    latitude: Annotated[float | None, typer.Option(help="Degrees north, if the file has no site.")] = None,
    longitude: Annotated[float | None, typer.Option(help="Degrees east, likewise, for a tilt.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: '.' or ','.")] = None,
    time_column: Annotated[
        str | None, typer.Option(help="The times' column: a name or a number; or several, as 1,2,3.")
    ] = None,
    time_format: Annotated[
        str | None, typer.Option(help='How they are written, in strptime codes: "%Y %m %d %H".')
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(help="For plain numbers: ns, us, ms, s, min, h, d.")
    ] = None,
    on_change: Annotated[
        bool | None, typer.Option("--on-change/--no-on-change", help="Rows are written only on change.")
    ] = None,
    entity: Annotated[str | None, typer.Option(help="The sensor to read: NAME, COLUMN=NAME or all.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet: a name or a number.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show what is read from a measured file, and what is repaired."""
    given = ehpolicy.TraceOptions(
        column=column,
        unit=unit,
        step_s=None if step is None else _seconds(step),
        timezone=timezone,
        tilt_deg=tilt,
        azimuth_deg=azimuth,
        date_order=date_order,
        decimal=decimal,
        time_column=time_column,
        time_unit=time_unit,
        on_change=on_change,
        entity=entity,
        sheet=sheet,
        time_format=time_format,
        latitude_deg=latitude,
        longitude_deg=longitude,
    )
    with progress_line() as progress:
        read = ehpolicy.read_trace(file, given, progress)
    result = {key: getattr(read, key) for key in _JSON_KEYS}
    facts = {
        "column": read.column,
        "samples": f"{read.samples:,}, of which {read.missing:,} missing",
        "step": units.show(read.step_s, "s"),
        "duration": units.show(read.duration_s, "s") + (f" from {read.start}" if read.start else ""),
        "mean": f"{units.figure(read.mean, 6)} {read.unit or '(the file names no unit)'}",
    }
    lines = [f"{name:<9} {text}" for name, text in facts.items()] + [f"- {note}" for note in read.notes]
    emit(result | {"start": read.start and read.start.isoformat()}, "\n".join(lines), as_json)


@app.command()
def inspect(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A .ehp, .h, .py, .hex, .json or .zip.")],
    as_json: options.Json = False,
) -> None:
    """Decode and check a table. Its bytes are shown, to paste into a network server."""
    from ehpolicy.table.downlink import describe_downlink, encodings
    from ehpolicy.table.text import describe

    decoded = ehpolicy.read_table(table)
    lines = [*describe(decoded), "", *describe_downlink(decoded)]
    emit(decoded.as_dict() | encodings(decoded), "\n".join(lines), as_json)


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
            "boot, join, wake, packet, with-packet, load or background."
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


def _seconds(step: str) -> float:
    try:
        return float(step)
    except ValueError:
        return units.si(step, "--step", "duration")
