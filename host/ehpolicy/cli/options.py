"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[Path, Argument(metavar="SCENARIO", help="The scenario's TOML file.")]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Replace a scenario key; repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object; all else goes to stderr.")]
Port = Annotated[
    str,
    Option(
        "--port",
        envvar="EHPOLICY_PORT",
        help="A device, a pyserial URL, sim://python, sim://micropython, sim://c, sim://msp430, sim://avr "
        "or sim://cortex-m.",
    ),
]
Gap = Annotated[float, Option(help="Call a table proven once the bound is within this share.")]
TimeLimit = Annotated[
    float | None,
    Option(
        "--time-limit",
        metavar="SECONDS",
        help="Finish the whole command in about this time, with the best table so far. "
        "Without it, each search does a fixed amount of work.",
    ),
]
Table = Annotated[Path | None, Option("--table", help="An exported table.")]
Check = Annotated[bool, Option("--check", help="Exit with 1 unless the verdict is a pass.")]
Baud = Annotated[int, Option("--baud", min=1, help="The serial port's speed.")]
