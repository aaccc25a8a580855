"""Downlinks to the examples of docs/guide/updates.md: C under the sanitizers, and MicroPython on littlefs.

Both nodes take the same steps, and must do the same.
"""

import json
import re
import struct
from dataclasses import replace

import pytest

from c.rig import (
    CORE_FOLDER,
    MSP430MCU,
    PROGRAMS,
    SANITIZED,
    TESTED_PAGE,
    UPDATES_PAGE,
    WITH_LOADS,
    WITH_PACE,
    build_program,
    lines,
    output,
    records,
    update_requests,
    write_guides_examples,
)
from device.bench import (
    BAD_TABLES,
    FORMAT_1,
    FOUR_ZONES,
    INTERVALS,
    PACED,
    SWITCHING,
    TWO_ZONES,
    in_format_1,
    sealed,
    staircase,
    with_loads,
)
from ehpolicy.device.protocol import Reader, words
from ehpolicy.device.sim.c_build import SOURCE_DIR
from ehpolicy.table import Controller, Table, Zone
from micropython.harness import run_script

BOOT, SLEEP_DEEPLY, WEAR_OUT_OR_MEND = ("B", b""), ("D", b""), ("W", b"")
FIRST_FRAME_MS = 1000  # its reading is 3700, the highest
DONE = "update done worn"
# No reading enters zone 1 or leaves it, so a zone left over from another table would show.
STICKY = Table(700, "mV", (Zone(0, 0, 1, 1, 0, 1), Zone(3701, 100, 2, 2, 1000, 2)))
SILENT = Table(5000, "mV", (Zone(0, 0, 0, 0, None, 0),))
POLLING = replace(INTERVALS, zones=(INTERVALS.zones[0].with_interval(30_000), *INTERVALS.zones[1:]))


def data_of(table):
    return table if isinstance(table, bytes) else table.to_bytes()


def from_the_loop(table):
    return "U", data_of(table)


def with_the_next_packet(table):
    return "Q", data_of(table)


def run_until(time_ms):
    return "R", b"%d\0" % time_ms


def talk(*requests):
    return "T", b"".join(lines([("H", b""), *requests]))


def c_node(folder, *flags):
    write_guides_examples(folder, UPDATES_PAGE)
    program = build_program("downlinks", folder, [*SANITIZED, *flags])
    return lambda *steps: output(
        program, stdin=records(letter.encode() + data for letter, data in steps)
    ).splitlines()


@pytest.fixture(scope="module", params=["C", "MicroPython"])
def node(request, tmp_path_factory):
    """Return a function that takes a blank node through some steps, and returns what it prints."""
    folder = tmp_path_factory.mktemp("downlinks")
    if request.param == "C":
        return c_node(folder, WITH_PACE, WITH_LOADS)
    (folder / "ehboard.py").write_text(re.search(r"```python\n(.*?)```", UPDATES_PAGE, re.DOTALL)[1])

    def micropython_node(*steps):
        (folder / "steps.json").write_text(json.dumps([(letter, data.hex()) for letter, data in steps]))
        return run_script("downlinks.py", cwd=folder)

    return micropython_node


def results(printed):
    return [line.removeprefix("update ") for line in printed if line.startswith("update")]


def deeds(printed):
    return [line for line in printed if not line.startswith("update")]


def reading_at(time_ms):
    return 3700 - (time_ms - FIRST_FRAME_MS) * 713 % 1201


def frames_of_the_host(table, start_ms, count):
    """Return what a node does that starts afresh at `start_ms`, and when it has finished."""
    host, done = Controller(table), []
    for _ in range(count):
        decision = host.wake(reading_at(start_ms))
        zone, interval_ms = table.zones[decision.zone], table.interval_ms(decision.zone)
        done += [f"read {start_ms}", (decision.zone, tuple(host.state) if table.pace else None)]
        times_ms = [start_ms + interval_ms // zone.packets * packet for packet in range(zone.packets)]
        done += [f"send {time_ms} {zone.setting} {zone.power_cdbm}" for time_ms in times_ms]
        trough_ms = max(times_ms, default=start_ms)
        done.append(f"read {trough_ms}")
        host.observe(reading_at(trough_ms))
        start_ms += interval_ms
    return done, start_ms


def with_decisions(printed):
    def decision(line):
        [report] = Reader().feed(line.encode() + b"\n")
        fields = struct.unpack(f">{len(report.payload) // 2}H", report.payload)
        return fields[2], fields[9:] or None

    return [decision(line) if line.startswith("!F") else line for line in printed]


@pytest.mark.parametrize("sleep", [[], [SLEEP_DEEPLY]], ids=["keeps RAM", "deep sleep"])
@pytest.mark.parametrize(
    ("old", "new", "wait_ms"),
    [
        (FOUR_ZONES, STICKY, 350),
        (INTERVALS, FORMAT_1, 333),
        (FORMAT_1, POLLING, 90_000),
        (PACED, replace(PACED, pace=replace(PACED.pace, start=50)), 15_000),
        (PACED, SILENT, 5000),
    ],
    ids=["fewer zones", "shorter frame", "idle zone is the shortest", "paced", "never sends"],
)
def test_a_new_table_starts_afresh_after_its_shortest_spacing(node, old, new, wait_ms, sleep):
    in_send, in_loop = [with_the_next_packet(new)], [run_until(FIRST_FRAME_MS + 100), from_the_loop(new)]
    for steps, update_ms in [(in_send, FIRST_FRAME_MS), (in_loop, FIRST_FRAME_MS + 100)]:
        wanted, end_ms = frames_of_the_host(new, update_ms + wait_ms, 8)
        printed = node(*sleep, BOOT, from_the_loop(old), *steps, run_until(end_ms))
        assert results(printed) == ["done worn"] * 2
        last_packet, _, *after = printed[printed.index(DONE, 2) - 1 :]
        assert with_decisions(after) == wanted
        assert last_packet.startswith("send") or steps is in_loop


@pytest.mark.parametrize("sleep", [[], [SLEEP_DEEPLY]], ids=["keeps RAM", "deep sleep"])
def test_a_new_table_has_the_loads_of_zone_0_until_its_first_frame(node, sleep):
    new = with_loads(POLLING, 4, 5, 6, 7, load_count=3)
    steps = [
        from_the_loop(SWITCHING),
        run_until(1100),
        from_the_loop(new),
        run_until(50_000),
        run_until(92_000),
    ]
    printed = node(*sleep, BOOT, *(one for step in steps for one in (step, ("L", b""))))
    last = Controller(new).wake(reading_at(1100 + 90_000)).loads
    assert [int(line[6:]) for line in printed if line.startswith("loads")] == [0, 3, 4, 4, last] and last != 4


def refusals():
    for table in (FORMAT_1, PACED):
        data = table.to_bytes()
        for bit in range(8 * len(data)):
            yield (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)), "damaged"
        yield from ((data[:size], "damaged") for size in range(len(data)))
        yield from ((data + tail, "damaged") for tail in (b"\0", b"\xff\xff", data))
    for name, data in BAD_TABLES.items():
        is_intact = len(data) > 4 and sealed(data[:-4]) == data
        yield data, "foreign" if is_intact or name in ("erased", "zeros") else "damaged"
    yield from ((data, "foreign") for data in (b"\x01", b"reboot now", bytes(range(255)) * 2))
    yield staircase(4), "foreign"  # in levels
    yield replace(TWO_ZONES, zones=(TWO_ZONES.zones[0], replace(TWO_ZONES.zones[1], setting=99))), "foreign"
    yield replace(staircase(60), unit="mV"), "too_large"  # 255 bytes, and so by one
    yield PACED, "repeated"


def test_a_refused_payload_wears_nothing_and_changes_nothing(node):
    payloads, wanted = zip(*refusals(), strict=True)
    start, end = [BOOT, from_the_loop(PACED), run_until(2_000_000)], run_until(6_000_000)
    printed = node(*start, *map(from_the_loop, payloads), with_the_next_packet(PACED), end)
    assert results(printed)[1:] == [f"{result} unworn" for result in (*wanted, "repeated")]
    assert deeds(printed) == deeds(node(*start, end))
    assert f"{len(payloads):,} " in TESTED_PAGE


def test_only_the_table_in_use_is_a_repeat_and_after_a_reboot_too(node):
    fills_a_slot = in_format_1(replace(staircase(20), unit="mV"))
    one, other = from_the_loop(FOUR_ZONES), from_the_loop(fills_a_slot)
    printed = node(BOOT, one, BOOT, one, other, BOOT, other, one)
    assert results(printed) == ["done worn", "repeated unworn"] * 2 + ["done worn"]


def test_a_node_without_a_table_starts_at_once(node):
    wanted, end_ms = frames_of_the_host(FOUR_ZONES, 5000, 2)
    assert (
        with_decisions(node(BOOT, run_until(5000), from_the_loop(FOUR_ZONES), run_until(end_ms))[2:])
        == wanted
    )


def test_an_update_over_the_serial_port_goes_on_undisturbed(node):
    begin, write, *rest = update_requests(FOUR_ZONES.to_bytes())
    downlink = from_the_loop(TWO_ZONES)
    printed = node(BOOT, talk(begin, write), downlink, talk(*rest), from_the_loop(FOUR_ZONES), downlink)
    assert results(printed) == ["busy unworn", "repeated unworn", "done worn"]


@pytest.mark.parametrize("requests", [[("B", words(62))], [("T", words(1, 0)), ("F", words(0, 3400))]])
def test_the_node_is_busy_until_a_host_that_has_left_is_given_up(node, requests):
    steps = [with_the_next_packet(TWO_ZONES), talk(*requests), from_the_loop(TWO_ZONES), run_until(30_001)]
    *busy, last = results(node(BOOT, from_the_loop(FOUR_ZONES), *steps, from_the_loop(FORMAT_1)))[1:]
    assert (busy[: len(requests)], last) == (["busy unworn"] * len(requests), "done worn")


def test_failed_storage_leaves_the_old_table_running(node):
    start, end = [BOOT, from_the_loop(FOUR_ZONES), run_until(1100)], [run_until(4000), BOOT, run_until(7000)]
    failure = [WEAR_OUT_OR_MEND, from_the_loop(TWO_ZONES), WEAR_OUT_OR_MEND]
    printed = node(*start, *failure, *end, from_the_loop(TWO_ZONES))
    assert [result.split()[0] for result in results(printed)] == ["done", "storage_failed", "done"]
    assert deeds(printed) == deeds(node(*start, *end))


def test_pace_and_loads_are_foreign_to_a_build_without_them(tmp_path):
    printed = c_node(tmp_path)(BOOT, *map(from_the_loop, (PACED, SWITCHING, FORMAT_1)))
    assert results(printed) == ["foreign unworn", "foreign unworn", "done worn"]


def test_an_msp430_with_only_table_and_slots_takes_a_payload_at_an_odd_address(image, tmp_path):
    flags = [f"@{SOURCE_DIR}/msp430/clang.flags", "-Werror", f"-I{SOURCE_DIR}/core"]
    output("clang", *flags, "-c", PROGRAMS / "msp430_downlinks.c", "-o", "port.o", cwd=tmp_path)
    core = [image[0] / CORE_FOLDER / f"eh_{name}.o" for name in ("table", "pace", "loads", "slots", "update")]
    scripts = ["-L", MSP430MCU / "lib/ldscripts/cc430f5137", "-T", SOURCE_DIR / "msp430/image.ld"]
    objects = [*image[0].glob("msp430/*.o"), *core, "port.o"]
    output("ld.lld", "--nmagic", *scripts, *objects, "-o", "port.elf", cwd=tmp_path)
    data = FORMAT_1.to_bytes()
    commands = ["prog port.elf", "setbreak main", "setbreak finished", "reset", "run"]
    commands += [f"mw received {len(data):02x} {data.hex(' ')}", "run", "md results 6"]
    printed = output("mspdebug", "-n", "-q", "sim", *commands, cwd=tmp_path)
    # Damaged twice, foreign, done and repeated, and then the packets of the top zone.
    assert ": 02 02 03 00 01 03 " in printed.splitlines()[-1]
