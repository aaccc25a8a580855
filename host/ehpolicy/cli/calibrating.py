"""The commands that learn from running nodes."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ehpolicy
from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, load_scenario, progress_line, require_a_pass

_Text = str | None
_Log = Annotated[
    Path, Argument(metavar="LOG", help="The uplinks: a CSV, a network server's JSON, or a folder of them.")
]
_Table = Annotated[
    Path | None, Option(help="The table that is run. Without one, a node goes on at the rate of its log.")
]
_Shared = dict[str, Any]
"""The keywords that `ehpolicy.calibrate` and `ehpolicy.fleet` have in common."""


def _shared_keywords(
    *,
    until: Annotated[
        _Text,
        Option(metavar="TIME", help="Fit only the log before this date, or this time into it: '30 day'."),
    ] = None,
    series: Annotated[
        Path | None, Option(metavar="FILE", help="Write each row's measured and predicted voltage as CSV.")
    ] = None,
    weather: Annotated[
        list[str] | None,
        Option(
            metavar="FILE|KEY=VALUE",
            help="The trace of the log's days, if the scenario's lacks them, or a harvest key for it.",
        ),
    ] = None,
    measured: Annotated[
        _Text, Option(help="What is known to be right: capacitance, harvest or packet.")
    ] = None,
    entity: Annotated[
        _Text, Option("--entity", "--node", help="The node, or COLUMN=NAME, where the log has several.")
    ] = None,
    column: Annotated[_Text, Option(help="The voltage's column or JSON field.")] = None,
    unit: Annotated[_Text, Option(help="The voltage's unit: V or mV.")] = None,
    scale: Annotated[_Text, Option(help="For counts or percents: the voltage of one, as '55 mV'.")] = None,
    counter_column: Annotated[_Text, Option(help="The packet counter's column, or none.")] = None,
    time_column: Annotated[_Text, Option(help="The times' column, or several, as 1,2,3.")] = None,
    time_format: Annotated[_Text, Option(help="How they are written, in strptime codes.")] = None,
    time_unit: Annotated[_Text, Option(help="For plain numbers: ns, us, ms, s, min, h, d.")] = None,
    timezone: Annotated[_Text, Option(help="The log's zone: Europe/Berlin, UTC, +01:00.")] = None,
    date_order: Annotated[_Text, Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[_Text, Option(help="The decimal mark: '.' or ','.")] = None,
    sheet: Annotated[_Text, Option(help="A workbook's sheet: a name or a number.")] = None,
) -> _Shared:
    from ehpolicy.scenario import parse_overrides

    layout = ehpolicy.UplinkOptions(
        entity=entity,
        column=column,
        unit=unit,
        scale=scale,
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
    return {
        "weather": keys or None,
        "measured": measured,
        "until": until,
        "series": series,
        "options": layout,
    }


def _with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `_shared_keywords`, whose result it then gets as `shared`."""
    flags, own = inspect.signature(_shared_keywords).parameters, inspect.signature(command).parameters

    @functools.wraps(command)
    def run(**given: Any) -> None:  # noqa: ANN401  typer has checked them
        shared = _shared_keywords(**{name: given.pop(name) for name in flags})
        command(**given, shared=shared)

    listed = [one for name in own for one in (flags.values() if name == "shared" else [own[name]])]
    run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in listed}
    return run


@app.command()
@_with_shared_flags
def calibrate(
    path: options.Scenario,
    log: _Log,
    *,
    table: _Table = None,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The fitted scenario; its plot goes beside it. [default: NAME-fitted.toml]",
        ),
    ] = None,
    shared: _Shared,
    check: options.Check = False,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Fit a scenario to a node's uplinks, and sign that node off."""
    from ehpolicy.field.text import summary

    scenario, output = load_scenario(path, overrides), output or Path(f"{path.stem}-fitted.toml")
    with progress_line() as show:
        result = ehpolicy.calibrate(scenario, log, table, output, **shared, progress=show)
    emit(result.as_dict(), summary(result), as_json)
    if check:
        require_a_pass(log, result.unmet_limits)


@app.command()
@_with_shared_flags
def fleet(
    path: options.Scenario,
    log: _Log,
    *,
    table: _Table = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="The folder for the results. [default: NAME-fleet]"),
    ] = None,
    new_tables: Annotated[
        bool,
        Option(
            "--new-tables",
            help="Design a table for each node in trouble, and give its downlink. This takes some seconds a "
            "node. The files of earlier runs stay in the folder.",
        ),
    ] = False,
    shared: _Shared,
    check: Annotated[bool, Option("--check", help="Exit with 1 unless every node is fine.")] = False,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Rank a log's nodes by which will miss a limit, and say why."""
    from ehpolicy.field.fleets.text import headline, summary

    scenario, output = load_scenario(path, overrides), output or Path(f"{path.stem}-fleet")
    with progress_line() as show:
        result = ehpolicy.fleet(scenario, log, table, output, new_tables=new_tables, **shared, progress=show)
    emit(result.as_dict(), summary(result), as_json)
    if check:
        require_a_pass(log, [headline(result)] if result.nodes[0].verdict != "fine" else [])
