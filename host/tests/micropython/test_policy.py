"""ehnode.policy in the manual's main.py, under MicroPython, against ehpolicy.Controller."""

import contextlib
import itertools
import json
import re
import subprocess
from dataclasses import replace

import pytest

from device.bench import FOUR_ZONES, INTERVALS, PACED, TWO_ZONES, need_micropython, staircase, with_loads
from ehpolicy.device.bytecode import SOURCE_DIR, precompile
from ehpolicy.table import Controller, write_table
from micropython.harness import on_chip, run_script
from support import ROOT

EXAMPLE = (SOURCE_DIR / "examples" / "main.py").read_text()
MANUAL = (ROOT / "docs/guide/boards.md").read_text()
PLAIN = replace(FOUR_ZONES, frame_ms=600_001)
TABLES = {
    "plain": PLAIN,
    "intervals": replace(
        INTERVALS, zones=(INTERVALS.zones[0].with_interval(9_000_000), *INTERVALS.zones[1:])
    ),
    "paced": replace(
        PACED,
        frame_ms=3_600_000,
        zones=tuple(replace(zone, packets=min(number, 4)) for number, zone in enumerate(PACED.zones)),
    ),
    "loads": with_loads(PLAIN, 0b00, 0b10, 0b01, 0b11),
}
CHIPS = [("ESP32", 29), ("ESP32-C6", 26), ("ESP32-C2", 29), ("RP2040", 26), ("RP2350", 29), ("bare", 29)]


def changed(text, old, new):
    assert old in text
    return text.replace(old, new)


def before(line, code, text=EXAMPLE):
    """Return the program with `code` put before the line that starts so."""
    return changed(text, f"\n{line}", f"\n{code}\n{line}")


DEEP = changed(EXAMPLE, "machine.lightsleep if is_pico else ", "")
LIGHT = changed(EXAMPLE, " if is_pico else machine.deepsleep", "")
USUAL = {
    "text": DEEP,
    "chip": "ESP32",
    "release": 29,
    "table": PLAIN,
    "wakes": 40,
    "readings": [2000, 2560, 2700, 2950, 2950, 3100, 3360, 3500, 3900],  # some between a fall and a rise
    "start_ms": 7 * 86_400_000 - 1_000_000,  # so that the week ends in a sleep
    "send_ms": 1500,
    "woken_after_ms": 2**29,
    "events": {},
}


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """The package as bytecode, which each wake loads far sooner than source."""
    folder = tmp_path_factory.mktemp("bytecode")
    for source in (SOURCE_DIR / "ehnode").glob("*.py"):
        precompile(source, folder / "ehnode" / f"{source.stem}.mpy", source.name)
    return folder


@pytest.fixture
def lives(tmp_path, firmware):
    def run_all(*changes):
        runs = [USUAL | change for change in changes]
        for run in runs:
            run["bootloader_ms"] = 300 if run["chip"].startswith("ESP32") else 0  # before the ticks start
            run["boot_ms"] = 0 if run["chip"] == "bare" else 400  # unix has no ticks from a boot
        (tmp_path / "runs.json").write_text(json.dumps(runs, default=lambda table: table.to_bytes().hex()))
        return run_script("own_main.py", cwd=tmp_path, firmware=firmware)

    return run_all


def frames_followed(table, wakes, late_ms=700):
    """Check that the wakes are those of a fresh Controller, on time. Return how many frames they began."""
    controller, frames, due_ms, next_frame_ms = Controller(table), 0, [], wakes[0]["time_ms"]
    for wake in wakes:
        begins = not due_ms and wake["time_ms"] >= next_frame_ms
        if begins:
            assert wake["time_ms"] <= next_frame_ms + late_ms
            frame, frames = controller.wake(wake["reading"]), frames + 1
            frame_ms = table.interval_ms(frame.zone)
            due_ms = [next_frame_ms + frame_ms // frame.packets * packet for packet in range(frame.packets)]
            next_frame_ms += frame_ms
        sends = bool(due_ms) and wake["time_ms"] >= due_ms[0]
        assert (wake["packets"], wake.get("sent")) == (sends, ["send", frame.power_cdbm] if sends else None)
        assert (wake["zone"], wake["action"], wake["setting"]) == (frame.zone, frame.action, frame.setting)
        assert wake["loads"] == (frame.loads if table.load_count else 0xFF)
        if sends:
            assert wake["time_ms"] <= due_ms.pop(0) + late_ms
        if (begins or sends) and not due_ms and wake["trough"] is not None:
            controller.observe(wake["trough"])
    return frames


def test_the_manual_shows_the_example_that_ships():
    code = EXAMPLE.partition('"""\n\n')[2]
    assert f"```python\n{code}```" in MANUAL


@pytest.mark.parametrize("name", TABLES)
def test_the_example_follows_the_controller_on_every_kind_of_chip(lives, name):
    runs = [{"text": EXAMPLE, "chip": chip, "release": release} for chip, release in CHIPS]
    runs += [{"chip": "RP2040", "release": 26}, {"chip": "RP2350", "release": 26}, {"chip": "RP2040"}]
    for life in lives(*(run | {"table": TABLES[name], "wakes": 60} for run in runs)):
        assert frames_followed(TABLES[name], life["wakes"]) >= 15
        assert len({wake["zone"] for wake in life["wakes"]}) >= 3


def test_a_wake_that_comes_early_sends_nothing_and_changes_nothing(lives):
    sooner = changed(DEEP, "sleep_ms()", "sleep_ms(at_most_ms=450_000)")
    early = {"table": TABLES["paced"], "woken_after_ms": 450_000, "wakes": 100}
    runs = [early, early | {"text": EXAMPLE, "chip": "RP2040"}, early | {"text": sooner, "chip": "RP2040"}]
    for life in lives(*runs):
        assert 10 <= frames_followed(TABLES["paced"], life["wakes"]) <= 13


def test_a_program_that_is_slow_to_ask_keeps_its_intervals(lives):
    text = before("    decision =", "    import time; time.sleep_ms(9000)", DEEP)
    slow = {"text": text, "table": TWO_ZONES}
    for life in lives(slow, slow | {"chip": "RP2040"}):
        assert frames_followed(TWO_ZONES, life["wakes"], late_ms=9700) == 40


def test_a_long_stall_is_not_made_up_by_a_rush(lives):
    [life] = lives({"table": TWO_ZONES, "wakes": 3, "events": {"1": "chip.rtc_ms += 50_000"}})
    times_ms = [wake["time_ms"] for wake in life["wakes"]]
    assert [after - before for before, after in itertools.pairwise(times_ms)] == [110_700, 60_700]


def test_a_stall_within_a_frame_brings_no_burst(lives):
    stall = "    if len(life.wakes) == 1: import time; time.sleep_ms(1_100_000)"
    [life] = lives({"text": before("    policy.observe", stall, LIGHT), "readings": [3500], "wakes": 5})
    times_ms = [wake["time_ms"] for wake in life["wakes"] if wake["packets"]]
    gaps_ms = [after - before for before, after in itertools.pairwise(times_ms)]
    assert gaps_ms == pytest.approx([1_100_000, 200_000, 200_000, 200_000], abs=2000)


def test_a_send_that_raises_does_not_leave_the_example_awake(lives):
    [life] = lives({"text": changed(DEEP, 'print("send"', 'open("no such radio"); print("send"'), "wakes": 5})
    assert len(life["wakes"]) == 5 and any(wake["packets"] for wake in life["wakes"])


def test_a_program_with_only_wake_and_its_interval_keeps_its_state(lives):
    text = changed(DEEP, "    policy.observe(store.read_mv())\n", "")
    text = changed(text, "policy.sleep_ms()", "decision.interval_ms")
    [life] = lives({"text": text, "table": TABLES["paced"]})
    assert frames_followed(TABLES["paced"], life["wakes"], late_ms=2200) >= 10


def test_the_manuals_line_holds_the_loads_through_sleep(lives):
    [line] = re.findall(r"`(chip\.hold\(16.*?)`", MANUAL)
    runs = [(DEEP, "ESP32"), (DEEP, "ESP32-C6"), (LIGHT, "ESP32-S3"), (LIGHT, "RP2040")]
    switch = f"    from ehnode import chip\n    {line}"
    changes = [{"text": before("    if decision", switch, text), "chip": chip} for text, chip in runs]
    for life in lives(*(change | {"table": TABLES["loads"], "wakes": 15} for change in changes)):
        assert {(wake["loads"] & 1, wake["pins"][0]) for wake in life["wakes"]} == {(0, 0), (1, 1)}


@pytest.mark.parametrize("release", [26, 29])
@pytest.mark.parametrize("line", ["policy =", "    if decision", "    sleep("], ids=["first", "mid", "last"])
def test_the_programs_own_rtc_memory_is_left_alone(lives, release, line):
    indent = "    " * line.startswith(" ")
    read = "rtc = machine.RTC(); count = int(rtc.memory() or b'0'); note(count)"
    text = before("policy =", read, DEEP)
    text = before(line, f"{indent}rtc.memory(str(count + 1).encode())", text)
    [life] = lives({"text": text, "release": release, "table": TABLES["paced"], "wakes": 20})
    assert life["printed"] == list(range(21)) and frames_followed(TABLES["paced"], life["wakes"]) >= 5
    assert bool(life["writes"]) == (release < 29)


def test_flash_is_written_only_where_there_is_no_memory_and_only_for_a_change(lives):
    steady = {"table": TWO_ZONES, "readings": [3000], "wakes": 10}
    writes = [life["writes"] for life in lives(*(steady | {"chip": c, "release": r} for c, r in CHIPS))]
    assert writes == [0, 0, 10, 0, 0, 1]


def test_only_sound_state_of_this_table_after_a_deep_sleep_is_resumed(lives):
    other = replace(PLAIN, frame_ms=600_002)
    power_cut, scratch = "chip.reset_cause = chips.POWER_ON_RESET", 0x4005800C
    faults = [
        *((chip, release, power_cut) for chip, release in CHIPS[:-1]),
        *((chip, release, f"life.table = {other.to_bytes()}") for chip, release in CHIPS),
        *(("ESP32", 29, f"chip.memory[{-1 - byte}] ^= 4") for byte in range(16)),
        *(("RP2040", 26, f"chip.registers[{scratch + 4 * word}] ^= 2**31") for word in range(4)),
        ("ESP32", 29, "chip.memory[:] = bytes(2048)"),
        ("ESP32", 26, "chip.memory_length -= 1"),
        ("ESP32", 29, "chip.rtc_ms += 3_600_000"),
        ("bare", 29, "open('ehstate.bin', 'wb').close()"),
    ]
    # 2950 mV holds zone 2 by hysteresis, but reaches only zone 1 from a fresh start.
    start = {"readings": [3100], "wakes": 2}
    runs = [
        start | {"chip": chip, "release": release, "events": {"1": f"life.run['readings'] = [2950]; {fault}"}}
        for chip, release, fault in [*faults, *((chip, release, "pass") for chip, release in CHIPS)]
    ]
    assert [life["wakes"][1]["zone"] for life in lives(*runs)] == [1] * len(faults) + [2] * len(CHIPS)


def test_state_from_before_a_power_cut_does_not_return_after_a_sleep_without_a_wake(lives):
    nap = "if machine.reset_cause() == 1 and life.wakes: life.run['events'].clear(); machine.deepsleep(5)"
    text = before("while True", nap, DEEP)
    cut = {"1": "life.run['readings'] = [2950]; chip.reset_cause = chips.POWER_ON_RESET"}
    [life] = lives({"text": text, "chip": "ESP32-C2", "readings": [3100], "wakes": 2, "events": cut})
    assert [wake["zone"] for wake in life["wakes"]] == [2, 1]


def with_downlinks(**payloads):
    """Return the program that takes these payloads, each at the wake that `at_N` names."""
    by_wake = {int(name[3:]) + 1: payload for name, payload in payloads.items()}
    code = f"    if len(life.wakes) in {by_wake}: note(policy.update({by_wake}[len(life.wakes)]))"
    return before("    policy.observe", code, DEEP)


@pytest.mark.parametrize("chip", ["ESP32", "RP2040"])
def test_a_downlink_ends_the_frame_and_its_table_starts_afresh_after_a_pause(lives, chip):
    paced = TABLES["paced"]
    text = with_downlinks(at_0=paced.to_bytes(), at_9=paced.to_bytes())
    [life] = lives({"text": text, "chip": chip})
    first, *later = life["wakes"]
    assert life["printed"] == ["done", "repeated"]
    start_ms = first["time_ms"] + 1500 * first["packets"] + 900_000
    assert 0 <= later[0]["time_ms"] - start_ms <= 700
    assert frames_followed(paced, [later[0] | {"time_ms": start_ms}, *later[1:]]) >= 10


def test_a_refused_downlink_writes_nothing_and_changes_nothing(lives, tmp_path):
    text = with_downlinks(at_1=TWO_ZONES.to_bytes()[:-1], at_2=staircase(3).to_bytes(), at_3=PLAIN.to_bytes())
    [life] = lives({"text": text, "wakes": 15})
    assert life["printed"] == ["damaged", "foreign", "repeated"] and frames_followed(PLAIN, life["wakes"]) > 4
    assert list((tmp_path / "0").iterdir()) == []


def test_a_downlink_outlasts_a_power_cut_but_not_a_new_table_in_the_program(lives):
    text = before("while True", "note(policy.checksum())", with_downlinks(at_0=TWO_ZONES.to_bytes()))
    events = {
        "2": "chip.reset_cause = chips.POWER_ON_RESET",
        "3": f"life.table = {INTERVALS.to_bytes()}",
        "4": f"life.table = {PLAIN.to_bytes()}",
    }
    [life] = lives({"text": text, "events": events, "wakes": 4})
    checksums = [table.checksum for table in (TWO_ZONES, TWO_ZONES, INTERVALS, PLAIN)]
    assert life["printed"] == [PLAIN.checksum, "done", *checksums]


@pytest.fixture
def policy_class(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return on_chip("ESP32")["ehnode.policy"].Policy


@pytest.mark.parametrize("writes", range(5))
def test_a_power_cut_in_a_first_downlink_does_not_revive_an_older_programs(policy_class, writes):
    for table in (TWO_ZONES, FOUR_ZONES):  # one for each slot
        assert policy_class(PLAIN.to_bytes()).update(table.to_bytes()) == "done"
    policy, counter = policy_class(INTERVALS.to_bytes()), itertools.count()
    slots = policy._board.slots

    def put_until_the_cut(file, data, put=slots._put):
        if next(counter) == writes:
            raise SystemExit
        put(file, data)

    slots._put = put_until_the_cut
    with contextlib.suppress(SystemExit):
        policy.update(PACED.to_bytes())
    slots.abandon()
    assert policy_class(INTERVALS.to_bytes()).checksum() == (PACED if writes == 4 else INTERVALS).checksum


def test_the_trough_of_the_old_tables_frame_does_not_move_the_new_table(policy_class):
    policy = policy_class(TWO_ZONES.to_bytes())
    assert (policy.wake(3000).packets, policy.update(FOUR_ZONES.to_bytes())) == (1, "done")
    policy.observe(3100)
    assert policy._node.zone == 0


def test_every_damaged_table_is_refused(policy_class):
    for data in (PACED.to_bytes(), TABLES["loads"].to_bytes()):
        flips = [data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :] for at in range(len(data))]
        for damaged in (*flips, *(data[:size] for size in range(len(data))), data + b"\n"):
            with pytest.raises(ValueError, match="export it again"):
                policy_class(damaged)


@pytest.mark.parametrize(
    ("table", "options", "cure"),
    [
        ("absent.ehp", {}, "absent.ehp is missing"),
        (json, {}, "needs TABLE"),
        (staircase(3).to_bytes(), {}, "unit='level'"),
        (PLAIN.to_bytes(), {"can_send": lambda setting, power_cdbm: power_cdbm < 1000}, "lacks zone 3"),
    ],
    ids=["no file", "the module", "levels", "radio"],
)
def test_a_table_that_this_node_cannot_run_is_refused_with_a_cure(policy_class, table, options, cure):
    with pytest.raises((ValueError, TypeError), match=cure):
        policy_class(table, **options)


@pytest.mark.parametrize("reading", [3.3, -1, 65536, None])
def test_a_reading_that_is_no_millivolts_is_refused(policy_class, reading):
    policy = policy_class(PLAIN.to_bytes())
    for call in (policy.wake, policy.observe):
        with pytest.raises(ValueError, match="whole number"):
            call(reading)


@pytest.mark.parametrize(
    ("file", "argument"), [("table.py", "__import__('table').TABLE"), ("table.ehp", "'table.ehp'")]
)
def test_on_plain_unix_each_run_of_the_program_is_the_next_wake(tmp_path, firmware, file, argument):
    table = TABLES["paced"]
    write_table(table, tmp_path / file)
    program = (
        f"import json, sys; from ehnode.policy import Policy; policy = Policy({argument});"
        "decision = policy.wake(int(sys.argv[1])); policy.observe(int(sys.argv[1]) - 60);"
        "print(json.dumps([decision.zone, decision.packets, policy.sleep_ms()]))"
    )
    controller = Controller(table)
    for reading in (3900, 3100, 2000, 3500, 3400, 2700, 3300):
        frame = controller.wake(reading)
        controller.observe(reading - 60)
        for _ in range(max(frame.packets, 1)):
            command = [need_micropython(), "-c", program, str(reading)]
            printed = subprocess.check_output(command, cwd=tmp_path, env={"MICROPYPATH": f":{firmware}"})
            zone, packets, sleep_ms = json.loads(printed)
            assert (zone, packets) == (frame.zone, min(frame.packets, 1))
            assert sleep_ms == pytest.approx(table.frame_ms / max(frame.packets, 1), rel=0.05)
