"""The command that reads a measured file."""

from typing import TYPE_CHECKING, Annotated

import typer

from ehpolicy import units
from ehpolicy.cli.common import JsonOption, app, emit, progress_line

if TYPE_CHECKING:
    from ehpolicy.traces import Trace

_JSON_KEYS = (
    *("samples", "missing", "missing_s", "step_s", "duration_s", "mean"),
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
    tilt: Annotated[
        float | None, typer.Option(help="A panel's degrees from level; weather files only.")
    ] = None,
    azimuth: Annotated[float | None, typer.Option(help="Where the panel faces; 180 is south.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: '.' or ','.")] = None,
    time_column: Annotated[str | None, typer.Option(help="The times' column: a name or a number.")] = None,
    time_unit: Annotated[
        str | None, typer.Option(help="For plain numbers: ns, us, ms, s, min, h, d.")
    ] = None,
    on_change: Annotated[
        bool | None, typer.Option("--on-change/--no-on-change", help="Rows are written only on change.")
    ] = None,
    entity: Annotated[str | None, typer.Option(help="The sensor, where rows mix several; or 'all'.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet: a name or a number.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what is read from a measured file, and what is repaired."""
    from ehpolicy.traces import TraceOptions, read_trace

    options = TraceOptions(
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
    )
    with progress_line() as progress:
        read = read_trace(file, options, progress)
    result = {key: getattr(read, key) for key in _JSON_KEYS}
    emit(result | {"start": read.start and read.start.isoformat()}, _summary(read), as_json)


def _seconds(step: str) -> float:
    try:
        return float(step)
    except ValueError:
        return units.si(step, "--step", "duration")


def _summary(read: "Trace") -> str:
    lines = {
        "column": read.column,
        "samples": f"{read.samples:,}, of which {read.missing:,} missing",
        "step": units.show(read.step_s, "s"),
        "duration": units.show(read.duration_s, "s") + (f" from {read.start}" if read.start else ""),
        "mean": f"{read.mean:.6g} {read.unit or '(the file names no unit)'}",
    }
    return "\n".join(
        [*(f"{name:<9} {text}" for name, text in lines.items()), *(f"- {note}" for note in read.notes)]
    )
