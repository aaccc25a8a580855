"""The ESP32 board file under MicroPython, which loses its modules and its ticks in every deep sleep."""

import json
from dataclasses import replace

import pytest

from device.bench import INTERVALS, TWO_ZONES, in_format_1, with_loads
from ehpolicy.table import Pace, Table, Zone
from micropython.harness import run_script

DAY_MS = 86_400_000
POWER_ON, DEEP_SLEEP = 1, 4
PACKETS = Table(
    600_000,
    "mV",
    (Zone(0, 0, 0, 0, None, 0), Zone(2600, 2550, 1, 1, 200, 3), Zone(3000, 2900, 2, 1, 1400, 40)),
)
PACED = replace(
    PACKETS,
    frame_ms=7_200_000,
    zones=(*PACKETS.zones[:2], replace(PACKETS.zones[2], packets=4)),
    pace=Pace(0, 6, 2, 20, 8, 120, 20, 40, 40, 200, 30, (0, 9, 90)),
)
# At a wake, and then after sending. Some hold a zone by hysteresis, and some leave it in the trough.
READINGS = [3400, 3360, 3360, 2500, 2560, 2560, 2700, 2560, 2560, 2560, 3000, 2960, 2960, 2000]
USUAL = {
    "chip": "ESP32",
    "release": 29,
    "readings": READINGS,
    "deep": True,
    "start_ms": 7 * DAY_MS - 100_000,  # so that the week ends in a sleep
    "cause": POWER_ON,
    "memory": "",
    "most_sleeps": 1000,
    "woken_after_ms": 7 * DAY_MS,
    "restart_ms": 700,
    "load_pins": [],
}


def lives(folder, table, span_ms, *changes):
    runs = [USUAL | {"table": table.to_bytes().hex()} | change for change in changes]
    (folder / "runs.json").write_text(
        json.dumps([run | {"end_ms": run["start_ms"] + span_ms} for run in runs])
    )
    return run_script("deep_sleep.py", cwd=folder)


def events(life, letter):
    return [time_ms for time_ms, what, *_ in life["log"] if what.startswith("!" + letter)]


@pytest.mark.parametrize(
    ("table", "span_ms", "change", "sleeps"),
    [
        (INTERVALS, 2 * DAY_MS, {}, 10),
        (INTERVALS, 2 * DAY_MS, {"woken_after_ms": DAY_MS // 4}, 16),  # each of two days takes four
        (PACKETS, 4_200_000, {}, 7),  # none between packets that are 15 s apart
        (PACED, DAY_MS, {}, 36),
    ],
    ids=["intervals", "woken early", "between packets", "paced"],
)
def test_it_does_the_same_at_the_same_times_as_a_node_that_keeps_its_ram(
    tmp_path, table, span_ms, change, sleeps
):
    deep, light = lives(tmp_path, table, span_ms, change, {"deep": False})
    assert deep["log"] == light["log"] and len(events(deep, "F")) >= 7
    assert (len(deep["sleeps"]), light["sleeps"], len(events(deep, "B"))) == (sleeps, [], 1)


def test_a_restart_that_takes_too_long_delays_a_frame_but_not_the_later_ones(tmp_path):
    slow, light = lives(tmp_path, TWO_ZONES, 600_000, {"restart_ms": 2500}, {"deep": False})
    delays_ms = [late - due for late, due in zip(events(slow, "F"), events(light, "F"), strict=True)]
    assert delays_ms == [0] + [500] * 9


@pytest.mark.parametrize("release", [26, 29])
def test_on_every_esp32_the_radio_sleeps_with_its_pins_held_and_is_set_up_only_to_send(tmp_path, release):
    chips = ["ESP32", *(f"ESP32-{variant}" for variant in ("S2", "S3", "C3", "C5", "C6", "H2", "P4"))]
    runs = [{"readings": [0, 0, 3000, 3000], "chip": chip, "release": release} for chip in chips]
    for life in lives(tmp_path, TWO_ZONES, 600_000, *runs):
        assert life["sleeps"] == [[True, [[5, 1], [14, 1], [18, 0], [23, 0]]]] * 10
        assert life["radio"] == {"packets": 5, "set_ups": 1 + 5}


def test_the_loads_pins_are_held_and_change_only_at_a_frames_start(tmp_path):
    table, wired = (
        with_loads(replace(PACED, pace=None, frame_ms=600_000), 0b00, 0b10, 0b11),
        {"load_pins": [32, 33]},
    )
    deep, light = lives(tmp_path, table, 4_200_000, wired, wired | {"deep": False})
    changes = [(entry[0] - USUAL["start_ms"], entry[2]) for entry in deep["log"] if entry[1] == "loads"]
    # The second frame's trough leaves the top zone, and a deep sleep follows it.
    assert changes == [
        (0, [0, 0]),
        (3000, [1, 1]),
        (1_203_000, [0, 0]),
        (1_803_000, [0, 1]),
        (3_003_000, [1, 1]),
    ]
    assert deep["log"] == light["log"]
    assert {tuple(dict(held)[pin] for pin in (32, 33)) for *_, held in deep["sleeps"]} == {
        (0, 0),
        (0, 1),
        (1, 1),
    }


def test_only_sound_fresh_state_of_this_table_after_a_deep_sleep_is_resumed(tmp_path):
    [first] = lives(tmp_path, PACKETS, DAY_MS, {"readings": [2700], "most_sleeps": 1})
    state, woke_ms = first["memory"], first["end_ms"]
    assert len(state) == 2 * 16
    faults = [
        *({"memory": f"{int(state, 16) ^ 1 << bit:032x}"} for bit in range(128)),
        *({"memory": memory} for memory in ("", "00" * 16, "ff" * 16, state[:8], state[:-2], state + "00")),
        *({"cause": cause} for cause in (0, POWER_ON, 2, 3, 5)),
        {"start_ms": woke_ms + 3_600_000},
        {"start_ms": USUAL["start_ms"]},  # the clock was set back
        {"table": replace(PACKETS, frame_ms=600_001).to_bytes().hex()},
        {"table": in_format_1(PACKETS).to_bytes().hex()},
    ]
    wake = {"readings": [2560], "cause": DEEP_SLEEP, "memory": state, "start_ms": woke_ms}
    runs = [wake, wake | {"memory": "", "cause": POWER_ON}, wake | {"table": ""}]
    resumed, fresh, no_table, *others = lives(tmp_path, PACKETS, 4000, *runs, *(wake | f for f in faults))

    def deeds(life):
        return [(time_ms - life["log"][0][0], what[:16]) for time_ms, what, *_ in life["log"]]

    assert resumed["log"] == [[woke_ms + 1300, "send", 200]]
    assert deeds(fresh)[:3] == [(0, "!B0000015943\n"), (3000, "read"), (3000, "!F0000000A000000")]
    assert deeds(no_table) == deeds(fresh)[:1] and no_table["memory"] == ""
    assert [fault for fault, life in zip(faults, others, strict=True) if deeds(life) != deeds(fresh)] == []
