"""Measure the built images, print the figures, and fail if one is over its budget. The Makefile runs this."""

import argparse
import re
import struct
import subprocess
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

_RETURN_ADDRESS_BYTES = 2
_INTERRUPT_ENTRY_BYTES = 4  # the program counter and the status register
_ZONES = 4
_RISES = range(0, 1000 * _ZONES, 1000)
_INTERVALS, _ONE_GAP, _FALLS_BY_ZONE, _RADIO_BY_ZONE, _WIDE_NUMBERS, _WIDE_PACKETS = 2, 4, 8, 16, 32, 64
_PACE = 128
_TIMEOUT_S = 120
_RUN_TO_NEXT = ("reset", "run")
_TIME_ONE_DECISION = ("run", "simio config clock clear", "run", "simio info clock", "run", "md action 1")


@dataclass
class _Function:
    name: str
    frame_bytes: int = 0
    callees: set[int] = field(default_factory=set)
    is_handler: bool = False


class _Figure(NamedTuple):
    name: str
    value: int
    budget: int
    unit: str


class _Wake(NamedTuple):
    """One call of `eh_pace_wake` to time, and the zone in which it must end."""

    table: bytes
    zone_before: int
    reading: int
    state: tuple[int, int, int]
    zone_after: int


def _run(*command: object, folder: Path | None = None) -> str:
    words = list(map(str, command))
    try:
        return subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=True,
            timeout=_TIMEOUT_S,
            cwd=folder,
        ).stdout
    except FileNotFoundError:
        sys.exit(f"{words[0]} is not installed; docs/guide/c-firmware.md lists the tools")
    except subprocess.SubprocessError as error:
        sys.exit(f"{words[0]} failed ({getattr(error, 'stderr', '') or 'no answer'}); reinstall it")


def flash_and_ram_bytes(image: Path) -> tuple[int, int]:
    text, data, bss = map(int, _run("llvm-size", image).splitlines()[1].split()[:3])
    return text + data, data + bss


def _functions(image: Path) -> dict[int, _Function]:
    """Return the image's functions by address. A stack frame counts every push, whichever path runs."""
    listing = _run("llvm-objdump", "--disassemble", "--no-show-raw-insn", "--no-print-imm-hex", image)
    functions = {}
    for address, name, body in re.findall(r"^([0-9a-f]+) <(.+)>:\n((?:.+\n)*)", listing, re.MULTILINE):
        function = functions[int(address, 16)] = _Function(name)
        for operation, operands in re.findall(r"^ *[0-9a-f]+:\s+([\w.]+)[ \t]*(.*)", body, re.MULTILINE):
            _account_for(function, operation, operands.strip())
    return functions


def _account_for(function: _Function, operation: str, operands: str) -> None:
    """Add one instruction to what is known of `function`, or exit if it leaves the stack unbounded."""
    constant = re.fullmatch(r"#(-?\d+)(, r1)?", operands)
    if operation.startswith("push") or (operation, operands) == ("decd", "r1"):
        function.frame_bytes += 2
    elif operation == "reti":
        function.is_handler = True
    elif constant and operation in ("call", "br"):
        function.callees.add(int(constant[1]) & 0xFFFF)
    elif constant and constant[2] and operation == "sub":
        function.frame_bytes += int(constant[1])
    elif constant and constant[2] and (operation == "add" or function.name == "reset"):
        pass
    elif operation in ("call", "br") or operands.endswith(", r1"):
        sys.exit(
            f"cannot bound the stack: {function.name} has `{operation} {operands}`; avoid pointers to "
            "functions and arrays of variable length"
        )


def stack_bytes(image: Path) -> int:
    """Return the stack of the deepest chain of calls plus the deepest interrupt. Handlers do not nest."""
    functions = _functions(image)

    def depth(address: int, callers: tuple[int, ...] = ()) -> int:
        function = functions[address]
        if address in callers:
            sys.exit(f"cannot bound the stack: {function.name} calls itself; use a loop")
        callees = function.callees & functions.keys()  # any other is a long branch inside the function
        below = (_RETURN_ADDRESS_BYTES + depth(callee, (*callers, address)) for callee in callees)
        return function.frame_bytes + max(below, default=0)

    main = next(depth(address) for address, function in functions.items() if function.name == "reset")
    handlers = [depth(address) for address, function in functions.items() if function.is_handler]
    return main + _INTERRUPT_ENTRY_BYTES + max(handlers, default=0)


def _with_checksum(body: bytes) -> bytes:
    return body + struct.pack("<I", zlib.crc32(body))


def _version_1_table() -> bytes:
    body = struct.pack("<2sBBHI", b"EH", 1, 1, _ZONES, 1000)
    for zone, rise in enumerate(_RISES):
        body += struct.pack("<6H", rise, rise, zone + 1, 1, 0, 1)
    return _with_checksum(body)


def _version_2_table(
    layout: int, rises: Sequence[int] = _RISES, time_ms: int = 1000, packets: int = 1, pace: bytes = b""
) -> bytes:
    def column(form: str, values: Sequence[int]) -> bytes:
        return struct.pack(f"<{len(values)}{form}", *values)

    number = "H" if layout & _WIDE_NUMBERS else "B"
    zones = len(rises)
    radios = zones if layout & _RADIO_BY_ZONE else 1
    body = struct.pack("<2sBBH", b"EH", 2, layout, zones)
    body += column("I", [time_ms] * (zones if layout & _INTERVALS else 1)) + column("H", rises[1:])
    body += column("H", rises[1:] if layout & _FALLS_BY_ZONE else [1] if layout & _ONE_GAP else [])
    body += column("h", [0] * radios) + column(number, range(1, zones + 1)) + column(number, [1] * radios)
    if not layout & _INTERVALS:
        body += column("H" if layout & _WIDE_PACKETS else "B", [packets] * zones)
    return _with_checksum(body + pace)


@cache
def _symbols(image: Path) -> dict[str, str]:
    return {name: address for address, _, name in map(str.split, _run("llvm-nm", image).splitlines())}


def _simulated_cycles(image: Path, commands: Sequence[str], zones: Sequence[int]) -> list[int]:
    """Return the cycles of each decision that `commands` time, or exit unless they end in `zones`."""
    output = _run("mspdebug", "-n", "-q", "sim", f"prog {image.name}", *commands, folder=image.parent)
    actions = [int(digits, 16) for digits in re.findall(r"^ +\w+: (\w\w) +\|", output, re.MULTILINE)]
    if actions != [zone + 1 for zone in zones]:
        sys.exit("the lookup chose a wrong zone in the simulator; check core/eh_table.c and core/eh_pace.c")
    return list(map(int, re.findall(r"^MCLK: +(\d+)", output, re.MULTILINE)))


def _set_breaks(image: Path, last_label: str) -> list[str]:
    breaks = [f"setbreak 0x{_symbols(image)[label]}" for label in ("next", "before", last_label)]
    return ["simio add tracer clock", *breaks]


def decision_cycles(image: Path, tables: Sequence[bytes], last_label: str) -> int:
    """Return the most cycles that a move from one zone to another takes in mspdebug's simulator."""
    moves, commands = list(product(range(_ZONES), repeat=2)), _set_breaks(image, last_label)
    for table in tables:
        commands += [f"mw stored {table.hex(' ')}", *_RUN_TO_NEXT]
        for start, end in moves:
            reading = struct.pack("<H", _RISES[end]).hex(" ")
            commands += [f"mw start_zone {start:02x} 00", f"mw reading {reading}", *_TIME_ONE_DECISION]
    return max(_simulated_cycles(image, commands, [end for _, end in moves] * len(tables)))


def worst_cycles(image: Path, version: int) -> int:
    """Return the slowest decision in any layout. Every zone sends, which takes longer than idling."""
    if version == 1:
        return decision_cycles(image, [_version_1_table()], "after_setting")
    layouts = list(map(sum, product((0, _ONE_GAP, _FALLS_BY_ZONE), (0, _RADIO_BY_ZONE), (0, _WIDE_NUMBERS))))
    last_labels = {0: "after_setting", _WIDE_PACKETS: "after_setting", _INTERVALS: "after_interval"}
    return max(
        decision_cycles(image, [_version_2_table(kind | layout) for layout in layouts], last_label)
        for kind, last_label in last_labels.items()
    )


def paced_cycles(image: Path) -> dict[str, int]:
    """Time a solar node's wake at night, and the slowest known, which climbs 15 zones and ends 15 hours."""
    solar_law = struct.pack("<10BH", 5 << 4 | 1, 7, 32, 16, 160, 30, 80, 60, 205, 20, 10)
    solar = _version_2_table(_PACE, (0, 2461, 3000, 3200, 3400, 3700), 900_000, 10, solar_law)
    slow_law = struct.pack("<10B16H", 12 << 4, 11, 0, 1, 142, 115, 255, 255, 255, 0, *[0xFFFF] * 16)
    layout = _PACE | _FALLS_BY_ZONE | _RADIO_BY_ZONE | _WIDE_NUMBERS
    slow = _version_2_table(layout, range(16), 49_151 << 10, 255, slow_law)
    wakes = {
        "typical": _Wake(
            table=solar, zone_before=3, reading=3500, state=(3 << 11, 34_000, 5 << 12 | 879), zone_after=3
        ),
        "slowest": _Wake(table=slow, zone_before=0, reading=15, state=(2995, 30_000, 0xFFFF), zone_after=2),
    }
    commands = [*_set_breaks(image, "after"), *_RUN_TO_NEXT]
    for wake in wakes.values():
        start = struct.pack("<5H", wake.zone_before, wake.reading, *wake.state)
        commands += [f"mw stored {wake.table.hex(' ')}", f"mw start {start.hex(' ')}", *_TIME_ONE_DECISION]
    cycles = _simulated_cycles(image, commands, [wake.zone_after for wake in wakes.values()])
    return dict(zip(wakes, cycles, strict=True))


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder with the images")
    parser.add_argument("--table", type=Path, required=True, help="the object file of eh_table.c")
    parser.add_argument("--formats", type=int, required=True, help="EH_TABLE_FORMATS")
    parser.add_argument("--pace", action="store_true", help="also time paced decisions")
    for budget in ("--table-bytes", "--flash-bytes", "--ram-bytes", "--cycles"):
        parser.add_argument(budget, type=int, required=True, help="a budget")
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    table_flash, _ = flash_and_ram_bytes(arguments.table)
    flash, static_ram = flash_and_ram_bytes(arguments.build / "cc430.elf")
    stack = stack_bytes(arguments.build / "cc430.elf")
    ram_name = f"CC430 image, RAM ({static_ram} static, {stack} stack)"
    figures = [
        _Figure("table check and lookup", table_flash, budget=arguments.table_bytes, unit="bytes"),
        _Figure("CC430 image, flash", flash, budget=arguments.flash_bytes, unit="bytes"),
        _Figure(ram_name, static_ram + stack, budget=arguments.ram_bytes, unit="bytes"),
    ]
    for version in (1, 2):
        if arguments.formats & version:
            name = f"decision among {_ZONES} zones, version {version}"
            cycles = worst_cycles(arguments.build / "decide.elf", version)
            figures.append(_Figure(name, cycles, budget=arguments.cycles, unit="cycles"))
    for figure in figures:
        print(f"{figure.name:45} {figure.value:5} of {figure.budget:5} {figure.unit}")
    if arguments.pace:
        for name, cycles in paced_cycles(arguments.build / "wake.elf").items():
            print(f"{f'paced decision, {name}':45} {cycles:5} cycles")
    if broken := [figure.name for figure in figures if figure.value > figure.budget]:
        sys.exit(f"over budget: {'; '.join(broken)}. Shrink it, or raise the budget (see the Makefile)")


if __name__ == "__main__":
    main()
