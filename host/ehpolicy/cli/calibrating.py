"""The command that learns from a running node."""

from pathlib import Path
from typing import Annotated

import typer

import ehpolicy
from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, load_scenario, progress_line, require_a_pass

_Text = str | None


@app.command()
def calibrate(
    path: options.Scenario,
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="Its uplinks: a CSV, or a network server's JSON.")
    ],
    table: Annotated[Path, typer.Option(help="The table that the node runs.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="The fitted scenario. [default: NAME-fitted.toml]"
        ),
    ] = None,
    weather: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|KEY=VALUE",
            help="The trace of the log's days, if the scenario's lacks them, or a harvest key for it.",
        ),
    ] = None,
    measured: Annotated[
        _Text, typer.Option(help="What is known to be right: capacitance, harvest or packet.")
    ] = None,
    entity: Annotated[
        _Text, typer.Option("--entity", "--node", help="The node, where the log has several.")
    ] = None,
    column: Annotated[_Text, typer.Option(help="The voltage's column or JSON field.")] = None,
    unit: Annotated[_Text, typer.Option(help="The voltage's unit: V or mV.")] = None,
    counter_column: Annotated[_Text, typer.Option(help="The packet counter's column.")] = None,
    time_column: Annotated[_Text, typer.Option(help="The times' column, or several, as 1,2,3.")] = None,
    time_format: Annotated[_Text, typer.Option(help="How they are written, in strptime codes.")] = None,
    time_unit: Annotated[_Text, typer.Option(help="For plain numbers: ns, us, ms, s, min, h, d.")] = None,
    timezone: Annotated[_Text, typer.Option(help="The log's zone: Europe/Berlin, UTC, +01:00.")] = None,
    date_order: Annotated[_Text, typer.Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[_Text, typer.Option(help="The decimal mark: '.' or ','.")] = None,
    sheet: Annotated[_Text, typer.Option(help="A workbook's sheet: a name or a number.")] = None,
    check: options.Check = False,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Fit a scenario to a running node's uplinks, and sign its table off anew."""
    from ehpolicy.field.text import summary
    from ehpolicy.scenario import parse_overrides

    layout = ehpolicy.UplinkOptions(
        entity=entity,
        column=column,
        unit=unit,
        counter_column=counter_column,
        time_column=time_column,
        time_unit=time_unit,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        time_format=time_format,
    )
    # An item of --weather is a file, unless it has the form KEY=VALUE and no file has that name.
    files = [item for item in weather or () if "=" not in item or Path(item).exists()]
    given = parse_overrides(item for item in weather or () if item not in files)
    keys = {key: None if value == "" else value for key, value in given.items()}
    keys |= {"trace": files} if files else {}
    scenario, output = load_scenario(path, overrides), output or Path(f"{path.stem}-fitted.toml")
    with progress_line() as show:
        result = ehpolicy.calibrate(
            scenario,
            log,
            table,
            output,
            weather=keys or None,
            measured=measured,
            options=layout,
            progress=show,
        )
    emit(result.as_dict(), summary(result), as_json)
    if check:
        require_a_pass(log, result.unmet_limits)
