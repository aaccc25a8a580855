"""Commands that talk to a node."""

import contextlib
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ehpolicy
from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, load_scenario, progress_line, require_a_pass
from ehpolicy.cli.signals import stopping_as_on_ctrl_c
from ehpolicy.errors import CheckError, InputError
from ehpolicy.notices import Notice
from ehpolicy.outputs import check_outputs
from ehpolicy.units import DAY_S, figure

if TYPE_CHECKING:
    from ehpolicy.device import Log
    from ehpolicy.device.install import Installed

TableArgument = Annotated[Path | None, typer.Argument(metavar="[TABLE]", help="An exported table.")]
SeedOption = Annotated[int, typer.Option(min=0, help="Seeds an emulated node's harvest.")]

_EMULATED_FRAMES = 20_000


@app.command()
def flash(
    port: options.Port,
    table: TableArgument = None,
    firmware: Annotated[
        bool, typer.Option("--firmware", help="Install the MicroPython firmware first.")
    ] = False,
    board: Annotated[Path | None, typer.Option(help="With --firmware: the board file to install.")] = None,
    library: Annotated[
        bool, typer.Option("--library", help="Install only MicroPython's library, for a main.py of your own.")
    ] = False,
    baud: options.Baud = 115200,
    as_json: options.Json = False,
) -> None:
    """Load a table into a node and read it back."""
    from ehpolicy.device import is_emulated

    if library and (firmware or board):
        raise InputError(
            "--library keeps your own main.py, and needs no board file; drop --firmware and --board"
        )
    if library:
        _flash_library(port, table, as_json)
        return
    if table is None and not firmware:
        raise InputError("there is nothing to flash; name a TABLE, or give --firmware")
    if board and not firmware:
        raise InputError("--board is installed with the firmware; add --firmware")
    stored = ehpolicy.read_table(table) if table else None
    installed = ehpolicy.install_firmware(port, board) if firmware else None
    lines, warnings = _describe_install(installed) if installed else [], []
    with ehpolicy.connect(port, baud) as link:
        if stored:
            link.load(stored)
            lines.append(f"Loaded {table} into {port} and read it back: checksum {stored.checksum:08X}.")
            if stored.load_count:
                lines.append(
                    "Its optional loads are switched only where the board's set-up names their pins."
                )
            warnings.append(link.hello.warning_for(stored))
    if is_emulated(port):
        text = f"{port} ends with this command; use `ehpolicy emulate` for a node that stays"
        warnings.append(Notice("emulated-node-ends", text))
    result = {
        "port": port,
        "table": stored.as_dict() if stored else None,
        "firmware": asdict(installed) if installed else None,
        "warnings": [warning for warning in warnings if warning],
    }
    emit(result, "\n".join(lines), as_json)


@app.command()
def emulate(
    table: TableArgument = None,
    target: Annotated[str, typer.Option(help="python, micropython, c, msp430, avr or cortex-m.")] = "python",
    scenario: Annotated[Path | None, typer.Option(help="Give the node this scenario's battery.")] = None,
    overrides: options.Set = None,
    seed: SeedOption = 0,
    as_json: options.Json = False,
) -> None:
    """Run an emulated node until stopped. Its port is the first line printed."""
    stored = ehpolicy.read_table(table) if table else None
    node = _load_scenario(scenario, overrides)
    battery = ehpolicy.scenario_battery(node, seed) if node else None
    with (
        stopping_as_on_ctrl_c(),
        contextlib.suppress(KeyboardInterrupt),
        ehpolicy.emulate(target, battery=battery) as emulated,
    ):
        if stored:
            with ehpolicy.connect(emulated.port) as link:
                link.load(stored)
        emit({"port": emulated.port}, emulated.port, as_json)
        emulated.wait()


@app.command()
def monitor(
    port: options.Port,
    scenario: Annotated[Path | None, typer.Option(help="Compare the log with this scenario.")] = None,
    table: Annotated[Path | None, typer.Option(help="The node's table; a sim:// node is given it.")] = None,
    frames: Annotated[
        int | None, typer.Option(min=1, help="Stop after so many; sim:// does at 20,000.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after so long.")] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", help="The CSV file for the log.")] = None,
    check: options.Check = False,
    overrides: options.Set = None,
    seed: SeedOption = 0,
    baud: options.Baud = 115200,
    as_json: options.Json = False,
) -> None:
    """Log a running node until Ctrl-C. With a scenario, hold it to the prediction and limits."""
    from ehpolicy.device import is_emulated
    from ehpolicy.device.log_file import NODE_LOG

    if check and not scenario:
        raise InputError("--check needs a verdict, which comes from a scenario; add --scenario")
    stored = ehpolicy.read_table(table) if table else None
    node = _load_scenario(scenario, overrides)
    check_outputs({output: NODE_LOG} if output else {}, [table, *(node.files if node else [])])
    battery = None
    if node is not None and is_emulated(port):
        from ehpolicy.signoff.given_tables import load_given_table

        battery = ehpolicy.scenario_battery(load_given_table(node, table).scenario if table else node, seed)
        frames = _EMULATED_FRAMES if frames is None and seconds is None else frames
    with progress_line() as show, stopping_as_on_ctrl_c():
        show(f"waiting for a frame on {port}")
        log = ehpolicy.monitor(
            port,
            baud,
            frames=frames,
            seconds=seconds,
            csv=output,
            table=stored,
            fetch_table=node is not None,
            battery=battery,
            on_row=lambda row: show(f"frame {row.frame}: reading {row.reading}, zone {row.zone}"),
        )
    result, text = _summarise_log(log)
    result["csv"] = output
    warnings: list[Notice] = []
    if log.table and log.table.has_intervals:
        result["warnings"] = warnings = [] if is_emulated(port) else log.warnings_about_sleeps()
    if not (scenario and node and log.table):
        emit(result, text, as_json)
        return
    found = ehpolicy.compare_log(node, log.table, log.zones, log.rows, duration_s=log.duration_s)
    result |= {"passed": found.passed, "verdict": found.verdict, "unmet_limits": found.unmet_limits}
    result |= {"comparison": found.as_dict(), "warnings": warnings + found.warnings}
    emit(result, f"{found.summary()}\n\n{text}", as_json)
    if check or found.verdict == "fail":
        require_a_pass(scenario, found.unmet_limits)


@app.command()
def ports(as_json: options.Json = False) -> None:
    """List the serial ports, and the emulated nodes."""
    from ehpolicy.device import TARGETS

    found = ehpolicy.list_ports()
    lines = [f"{info.port:24}{info.usb_id or '':11}{info.description}" for info in found]
    lines = lines or ["No serial port was found."]
    lines.append(f"Emulated nodes: {', '.join(TARGETS)}")
    emit({"ports": [asdict(info) for info in found], "emulated": TARGETS}, "\n".join(lines), as_json)


def _load_scenario(path: Path | None, overrides: list[str] | None) -> "ehpolicy.Scenario | None":
    if overrides and not path:
        raise InputError("--set changes a scenario; add --scenario")
    return load_scenario(path, overrides) if path else None


def _flash_library(port: str, table: Path | None, as_json: bool) -> None:
    installed = ehpolicy.install_library(port, table)
    stored = ehpolicy.read_table(table) if table else None
    result = {"port": port, "table": stored.as_dict() if stored else None, "firmware": asdict(installed)}
    what = f"the library and {table.name}" if table else "the library"
    emit(
        result | {"warnings": []},
        f"Installed {what} on {port}. Reset the board to run your main.py.",
        as_json,
    )


def _describe_install(installed: "Installed") -> list[str]:
    form = "precompiled" if installed.precompiled else "as source"
    which = f"board file {installed.board_file}" if installed.board_file else "the board file that it had"
    backup = [f"The board's own main.py is now {installed.backup}."] if installed.backup else []
    return [f"Installed the firmware {form}, with {which}.", *backup]


def _summarise_log(log: "Log") -> tuple[dict[str, object], str]:
    """Return a log's counts, rates and shares of time, as JSON keys and as text."""
    if not log.rows:
        raise CheckError("no frame was reported; check that the node has a table, or wait a whole frame")
    count, packets, table = len(log.rows), sum(row.packets for row in log.rows), log.table
    frames_in = sorted(Counter(log.zones).items())
    times_ms = {zone: frames * (table.interval_ms(zone) if table else 1) for zone, frames in frames_in}
    total_ms = sum(times_ms.values())
    shares = {zone: time_ms / total_ms for zone, time_ms in times_ms.items()}
    result: dict[str, object] = {
        "frames": count,
        "resets": log.resets,
        "missed": log.missed,
        "zone_shares": shares,
        "packets_per_frame": packets / count,
    }
    reports, rate = "frames", f"{figure(packets / count, 4)} packets a frame"
    if table and table.has_intervals:
        result["packets_per_day"] = per_day = packets * 1000 * DAY_S / total_ms
        reports, rate = "wakes", f"{figure(per_day, 4)} packets a day"
    zones = ", ".join(f"{zone}: {share:.1%}" for zone, share in shares.items())
    counts = f"{count} {reports}, {log.resets} resets, {log.missed} reports missed"
    if not table or any(zone.packets for zone in table.zones):  # a node without a radio has no rate
        counts += f", {rate}"
    text = f"{counts}\nTime in zones: {zones}"
    if table and table.load_count:
        result["load_shares"] = on = [
            sum(share for zone, share in shares.items() if table.zones[zone].loads >> bit & 1)
            for bit in range(table.load_count)
        ]
        text += f"\nTime with loads on: {', '.join(f'#{bit}: {share:.1%}' for bit, share in enumerate(on))}"
    return result, text
