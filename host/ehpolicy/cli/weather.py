"""The command that fetches a place's weather."""

from pathlib import Path
from typing import Annotated

import typer

from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, progress_line
from ehpolicy.defaults import WEATHER_TIME_LIMIT_S


@app.command()
def weather(
    latitude: Annotated[float, typer.Option(metavar="DEGREES", help="Degrees north; south is negative.")],
    longitude: Annotated[float, typer.Option(metavar="DEGREES", help="Degrees east; west is negative.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The CSV file to write.")],
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Give up after this time, or after a third of it in silence."),
    ] = WEATHER_TIME_LIMIT_S,
    as_json: options.Json = False,
) -> None:
    """Fetch a place's hourly years of sunlight and temperature.

    They come from the European Union's PVGIS service, and are saved as one trace for a scenario's
    harvest.trace. The environment variable EHPOLICY_PVGIS_URL replaces the service's address.
    """
    from ehpolicy.jobs import fetching

    with progress_line() as progress:
        saved = fetching.weather(latitude, longitude, output, time_limit_s=time_limit, progress=progress)
    emit(saved.as_dict(), fetching.describe_weather(saved), as_json)
