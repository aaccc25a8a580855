"""Commands that talk to a node."""

import contextlib
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ehpolicy
from ehpolicy.cli import options
from ehpolicy.cli.common import app, emit, load_scenario, progress_line, require_a_pass
from ehpolicy.cli.signals import stopping_as_on_ctrl_c
from ehpolicy.errors import CheckError, InputError
from ehpolicy.notices import Notice
from ehpolicy.outputs import NODE_LOG, check_outputs
from ehpolicy.units import DAY_S, figure

if TYPE_CHECKING:
    from ehpolicy.device import Log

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
    baud: options.Baud = 115200,
    as_json: options.Json = False,
) -> None:
    """Load a table into a node and read it back."""
    from ehpolicy.device import is_emulated

    if table is None and not firmware:
        raise InputError("there is nothing to flash; name a TABLE, or give --firmware")
    if board and not firmware:
        raise InputError("--board is installed with the firmware; add --firmware")
    loaded = ehpolicy.read_table(table) if table else None
    installed = ehpolicy.install_firmware(port, board) if firmware else None
    lines, warnings = [], []
    if installed:
        form = "precompiled" if installed.precompiled else "as source"
        which = f"board file {installed.board_file}" if installed.board_file else "the board file that it had"
        lines.append(f"Installed the firmware {form}, with {which}.")
        if installed.backup:
            lines.append(f"The board's own main.py is now {installed.backup}.")
    with ehpolicy.connect(port, baud) as link:
        if loaded:
            link.load(loaded)
            lines.append(f"Loaded {table} into {port} and read it back: checksum {loaded.checksum:08X}.")
            warnings.append(link.hello.warning_for(loaded))
    if is_emulated(port):
        warnings.append(
            Notice(
                "emulated-node-ends",
                f"{port} ends with this command; use `ehpolicy emulate` for a node that stays",
            )
        )
    result = {
        "port": port,
        "table": loaded.as_dict() if loaded else None,
        "firmware": asdict(installed) if installed else None,
        "warnings": [warning for warning in warnings if warning],
    }
    emit(result, "\n".join(lines), as_json)


@app.command()
def emulate(
    table: TableArgument = None,
    target: Annotated[str, typer.Option(help="python, micropython, c, msp430 or avr.")] = "python",
    scenario: Annotated[Path | None, typer.Option(help="Give the node this scenario's battery.")] = None,
    overrides: options.Set = None,
    seed: SeedOption = 0,
    as_json: options.Json = False,
) -> None:
    """Run an emulated node until stopped. Its port is the first line printed."""
    loaded = ehpolicy.read_table(table) if table else None
    described = _load_scenario(scenario, overrides)
    battery = ehpolicy.scenario_battery(described, seed) if described else None
    with (
        stopping_as_on_ctrl_c(),
        contextlib.suppress(KeyboardInterrupt),
        ehpolicy.emulate(target, battery=battery) as emulated,
    ):
        if loaded:
            with ehpolicy.connect(emulated.port) as link:
                link.load(loaded)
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
    """Log a running node until Ctrl-C; hold it to a scenario's prediction and limits."""
    from ehpolicy.device import is_emulated

    if check and not scenario:
        raise InputError("--check needs a verdict, which comes from a scenario; add --scenario")
    loaded = ehpolicy.read_table(table) if table else None
    described = _load_scenario(scenario, overrides)
    check_outputs({output: NODE_LOG} if output else {}, [table, *(described.files if described else [])])
    battery = None
    if described is not None and is_emulated(port):
        from ehpolicy.signoff.given_tables import opened

        battery = ehpolicy.scenario_battery(opened(described, table).scenario if table else described, seed)
        frames = _EMULATED_FRAMES if frames is None and seconds is None else frames
    with progress_line() as show, stopping_as_on_ctrl_c():
        show(f"waiting for a frame on {port}")
        log = ehpolicy.monitor(
            port,
            baud,
            frames=frames,
            seconds=seconds,
            csv=output,
            table=loaded,
            fetch_table=described is not None,
            battery=battery,
            on_row=lambda row: show(f"frame {row.frame}: reading {row.reading}, zone {row.zone}"),
        )
    result = _report_log(log, described, output, as_json, is_emulated(port))
    if scenario and (check or result["verdict"] == "fail"):
        require_a_pass(scenario, result["unmet_limits"])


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


def _report_log(
    log: "Log",
    scenario: "ehpolicy.Scenario | None",
    output: Path | None,
    as_json: bool,
    is_emulated_node: bool,
) -> dict[str, Any]:
    if not log.rows:
        raise CheckError("no frame was reported; check that the node has a table, or wait a whole frame")
    count, table, frames_in = len(log.rows), log.table, Counter(log.zones)
    times_ms = {
        zone: frames_in[zone] * (table.interval_ms(zone) if table else 1) for zone in sorted(frames_in)
    }
    shares = {zone: time_ms / sum(times_ms.values()) for zone, time_ms in times_ms.items()}
    result: dict[str, Any] = {
        "frames": count,
        "resets": log.resets,
        "missed": log.missed,
        "zone_shares": shares,
        "packets_per_frame": sum(log.packets) / count,
        "csv": output,
    }
    reports, rate = "frames", f"{figure(result['packets_per_frame'], 4)} packets a frame"
    if table and table.has_intervals:
        result["packets_per_day"] = sum(log.packets) * 1000 * DAY_S / sum(times_ms.values())
        reports, rate = "wakes", f"{figure(result['packets_per_day'], 4)} packets a day"
        result["warnings"] = [] if is_emulated_node else log.warnings_about_sleeps()
    lines = [
        f"{count} {reports}, {log.resets} resets, {log.missed} reports missed, {rate}",
        "Time in zones: " + ", ".join(f"{zone}: {share:.1%}" for zone, share in shares.items()),
    ]
    if scenario is not None and log.table:
        check = ehpolicy.compare_log(scenario, log.table, log.zones, log.rows, duration_s=log.duration_s)
        result |= {"passed": check.passed, "verdict": check.verdict, "unmet_limits": check.unmet_limits}
        result |= {"comparison": check.as_dict(), "warnings": result.get("warnings", []) + check.warnings}
        lines = [check.summary(), "", *lines]
    emit(result, "\n".join(lines), as_json)
    return result
