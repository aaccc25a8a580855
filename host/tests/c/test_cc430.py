"""The flashable image, on a model of the chip."""

import functools
import re
import shutil
from dataclasses import replace
from math import log10

import pytest

from c.cc430_model import HZ, RAM, Cc430
from c.cc430_parts import TYPICAL_MV, factory_record
from c.rig import lines, make, output, update_requests
from device.bench import FORMAT_1, FOUR_ZONES, INTERVALS, PACED, TWO_ZONES, stored_slot, with_loads
from ehpolicy.device.protocol import Reader, parse_decision, parse_hello, words
from ehpolicy.scenario.presets import PRESETS
from ehpolicy.table import Controller, Table, Zone, write_table
from support import SAMPLES

# Three tests share this build, and each tries one of its settings.
OTHER_BOARD = ("ADC_CHANNEL 5", "RADIO_KHZ 433920", "LOAD_PINS 2")


def rebuild(folder, setting):
    """Build the image without measuring its budgets, which takes far longer."""
    done = make(folder, setting, folder / "cc430.elf")
    assert done.returncode == 0, done.stderr
    output("llvm-objcopy", "-O", "ihex", folder / "cc430.elf", folder / "cc430.hex")


@pytest.fixture(scope="module")
def flashed(image, tmp_path_factory):
    """Return a function that flashes a chip with a table. It builds once for each board's settings."""

    @functools.cache
    def build(configuration):
        folder = shutil.copytree(image[0], tmp_path_factory.mktemp("board") / "build")
        if configuration:
            (folder / "board.h").write_text("".join(f"#define {line}\n" for line in configuration))
            rebuild(folder, f"CONFIG={folder / 'board.h'}")
        return folder

    def make_chip(table, *configuration):
        folder = build(configuration)
        write_table(table, folder / "policy.hex")
        return Cc430(folder / "cc430.hex", folder / "policy.hex")

    return make_chip


def ask(chip, *requests):
    """Return the reply to the last request. Like a host, try again after half a second."""
    for line in lines([("H", b""), *requests]):
        for _ in range(3):
            chip.printed = b""
            chip.send(line)
            chip.run(0.5, until=lambda: chip.printed.endswith(b"\n") and b"<" in chip.printed)
            if replies := [message for message in Reader().feed(chip.printed) if message.start == "<"]:
                break
    return replies[0]


def decisions(chip):
    return [parse_decision(line.payload)[1] for line in Reader().feed(chip.printed) if line[:2] == ("!", "F")]


def next_reading(chip):
    chip.printed = b""
    chip.run(5, until=lambda: b"!F" in chip.printed and chip.printed.endswith(b"\n"))
    return decisions(chip)[0].reading


def test_an_exported_table_runs_in_the_field(flashed):
    chip = flashed(FOUR_ZONES)
    chip.supply_mv = 3500
    chip.run(4)
    assert [decision.zone for decision in decisions(chip)] == [3, 3, 3]
    first = chip.packets[0].time_s
    due_s = [frame + packet / 3 for frame in range(3) for packet in range(3)]
    assert [packet.time_s - first for packet in chip.packets] == pytest.approx(due_s, abs=0.012)
    assert [packet.payload for packet in chip.packets] == [n.to_bytes(13, "little") for n in range(9)]
    assert chip.packets[0].carrier_hz == pytest.approx(868.3e6, abs=200)
    assert chip.packets[0].airtime_s == pytest.approx(5e-3, rel=0.001)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_slot_boots(image, version):
    chip = Cc430(image[0] / "cc430.hex", SAMPLES / "tables" / f"version-{version}.hex")
    chip.run(1.5)
    [found] = decisions(chip)
    assert found == Controller(stored_slot(version)[1]).wake(found.reading)


def test_long_frames_do_not_drift_and_are_spent_in_deep_sleep(flashed):
    chip = flashed(replace(TWO_ZONES, frame_ms=100_000))  # longer than the watchdog's and the timer's periods
    chip.run(710)
    times_s = [packet.time_s - chip.packets[1].time_s for packet in chip.packets[1:]]
    assert times_s == pytest.approx(range(0, 700, 100), abs=0.002)
    assert chip.deep_sleep_cycles > chip.cycles - 2 * HZ  # the listening window takes one of those seconds


def test_an_interval_table_sleeps_for_its_zones_time_even_a_day_across_the_wrap(flashed, image):
    chip = flashed(INTERVALS)
    clock = int(
        re.search(r"(\w+) b eh_board_now_ms.now_ms", output("llvm-nm", image[0] / "cc430.elf"))[1], 16
    )

    def advance_clock(seconds):
        """Skip time, because the model would take a minute over a day's wakes for the watchdog."""
        now_ms = int.from_bytes(chip.memory[clock : clock + 4], "little") + 1000 * seconds
        chip.memory[clock : clock + 4] = (now_ms % 2**32).to_bytes(4, "little")

    chip.run(0.5)
    advance_clock(-1000)  # which also ends the listening window
    for chip.supply_mv, seconds in [(3500, 100), (3100, 100), (2300, 300)]:
        chip.run(seconds)
    advance_clock(86_300)
    chip.supply_mv = 3500
    chip.run(180)
    assert [decision.zone for decision in decisions(chip)] == [3, 3, 2, 0, 3, 3]
    times_s = [packet.time_s - chip.packets[1].time_s for packet in chip.packets[1:]]
    assert times_s == pytest.approx([0, 90, 490, 580], abs=0.003)
    assert chip.deep_sleep_cycles > 0.99 * chip.cycles


def test_wide_packets_and_a_checksum_may_lie_at_odd_addresses(flashed):
    """The chip reads a word only from an even one. This model knows that, and mspdebug's does not."""
    table = Table(60_000, "mV", (Zone(0, 0, 0, 0, None, 0), Zone(2800, 2750, 3, 2, 1000, 300)))
    assert len(table.to_bytes()) % 2 == 1
    chip = flashed(table)
    chip.run(1.5)
    assert [decision.packets for decision in decisions(chip)] == [300]


def test_an_image_for_one_version_says_so_and_refuses_the_other(image, tmp_path):
    folder = shutil.copytree(image[0], tmp_path / "build")
    rebuild(folder, "FORMATS=1")
    chip = Cc430(folder / "cc430.hex")
    assert parse_hello(ask(chip).payload).table_versions == (1,)
    assert ask(chip, *update_requests(INTERVALS.to_bytes())).payload == words(7, 0)
    assert ask(chip, *update_requests(FORMAT_1.to_bytes())).letter == "C"


def test_the_image_runs_a_paced_table(flashed):
    table = replace(PACED, zones=tuple(replace(zone, power_cdbm=0) for zone in PACED.zones))
    chip = flashed(table)
    chip.run(1.5)
    [found] = decisions(chip)
    expected = Controller(table).wake(found.reading)
    assert (found, found.state) == (expected, expected.state)


def test_the_reading_is_the_supply_whatever_the_chips_references(flashed):
    chip = flashed(replace(TWO_ZONES, frame_ms=200))
    next_reading(chip)
    for references_mv, record in [
        (TYPICAL_MV, None),
        ((1471, 1902, 2410), None),
        (TYPICAL_MV, b"\xff" * 8),
        (TYPICAL_MV, factory_record((700, 2900, 2410))),
        (TYPICAL_MV, b"\x05" + factory_record((1500, 2000, 2500))[1:]),  # another record's tag
    ]:
        chip.set_references(references_mv, record)
        for chip.supply_mv in (2200, 2820, 2840, 2950, 3600):  # the higher reference takes over near 2830
            assert next_reading(chip) == pytest.approx(chip.supply_mv, abs=1)


def test_the_reference_does_not_drive_the_pin_that_is_read(flashed):
    chip = flashed(TWO_ZONES, *OTHER_BOARD)
    chip.pin_mv[5] = 1100
    assert next_reading(chip) == pytest.approx(2200, abs=10)


@pytest.mark.parametrize("speed", [0.94, 1.025])
def test_a_clock_that_drifted_in_sleep_is_tuned_though_the_fll_throws_it_off(flashed, speed):
    chip = flashed(TWO_ZONES)
    chip.run(5)
    chip.dco.speed, chip.dco.leaps = speed, 3
    chip.run(60)
    assert len(decisions(chip)) == 2 and chip.dco.speed == pytest.approx(1, abs=0.015)
    chip.dco.speed = speed
    assert parse_hello(ask(chip).payload).table_checksum == TWO_ZONES.checksum


def test_a_node_that_listens_for_long_stays_in_tune_and_loses_no_request(image):
    chip = Cc430(image[0] / "cc430.hex")  # without a table it never stops listening
    for _ in range(8):
        chip.run(15)
        chip.dco.speed += 0.005
    for _ in range(8):
        chip.dco.speed += 0.005
        chip.run(2)
        asked_s = chip.time_s
        assert ask(chip).letter == "H" and chip.time_s - asked_s < 0.1


def test_a_host_rouses_a_sleeping_node_and_its_table_survives_the_power(flashed, image):
    chip = flashed(TWO_ZONES)
    chip.run(5)
    assert parse_hello(ask(chip).payload).table_checksum == TWO_ZONES.checksum
    assert 5.5 < chip.time_s < 5.6  # on the second try
    assert ask(chip, *update_requests(INTERVALS.to_bytes())).letter == "C"  # of an odd size
    chip.power_up()
    assert parse_hello(ask(chip).payload).table_checksum == INTERVALS.checksum

    ask(chip, ("T", words(1, 0)), ("F", words(0, 3500)), ("X", b""))
    bound = int(re.search(r"(\d+) stack", image[1])[1])
    assert 0.7 * bound < RAM.stop - chip.lowest_stack <= bound


@pytest.mark.parametrize(("changed_bytes", "table"), [(64, TWO_ZONES), (70, TWO_ZONES), (80, FORMAT_1)])
def test_an_update_counts_once_its_first_unit_is_written(flashed, changed_bytes, table):
    chip = flashed(TWO_ZONES)
    order = [*range(0xE810, 0xE850), *range(0xE800, 0xE810)]
    chip.run(0.2)
    for line in lines([("H", b""), *update_requests(FORMAT_1.to_bytes())]):
        chip.send(line)
        chip.run(0.3, until=lambda: len(chip.flash_writes) == 4 + changed_bytes)
    assert chip.flash_writes == [*range(0xE800, 0xF000, 512), *order[:changed_bytes]]
    chip.power_up()
    assert parse_hello(ask(chip).payload).table_checksum == table.checksum


def test_the_radio_and_its_power_are_set_up_again_after_sleep_and_a_brown_out(flashed):
    chip = flashed(FOUR_ZONES)
    for chip.supply_mv, code in [(2700, 0x2D), (3100, 0x8D), (3500, 0xC3)]:
        chip.power_up()
        chip.packets.clear()
        chip.run(2.5)
        assert len(chip.packets) >= 2 and {packet.power_code for packet in chip.packets} == {code}


def test_a_supply_too_low_for_the_radio_sends_nothing_until_it_recovers(flashed):
    chip = flashed(Table(1000, "mV", (Zone(0, 0, 1, 1, None, 1),)))
    chip.supply_mv = 2100
    chip.run(3)
    assert (len(decisions(chip)), chip.packets) == (2, [])
    chip.supply_mv = 2300
    chip.run(1)
    assert len(chip.packets) == 1


def test_the_presets_powers_are_taken_and_others_refused(flashed):
    chip = flashed(TWO_ZONES)
    powers = [round(1000 * log10(1e3 * power_w)) for power_w in PRESETS["cc430-868"].draws_w]
    zones = tuple(Zone(n, n, n + 1, n + 1, power, 1) for n, power in enumerate(powers))
    assert ask(chip, *update_requests(Table(1000, "mV", zones).to_bytes())).letter == "C"
    for setting, power in [(1, 2000), (1, 51), (1, -32767), (5, None)]:
        table = Table(1000, "mV", (*zones, Zone(9, 9, 9, setting, power, 1)))
        assert ask(chip, *update_requests(table.to_bytes())).payload == words(8, 4)


def test_a_divider_another_band_and_a_crystal(flashed):
    board = ["ADC_CHANNEL 2", "ADC_DIVIDER_PER_MILLE 3000", "RADIO_KHZ 433920", "WATCH_CRYSTAL 1"]
    chip = flashed(TWO_ZONES, *board, "RADIO_POWERS {1000, 0x42}", "PAYLOAD_BYTES 4")
    chip.pin_mv[2] = 1700
    assert next_reading(chip) == pytest.approx(5100, abs=2)
    chip.run(1)
    assert chip.packets[0][1:4] == (pytest.approx(433.92e6, abs=200), 0x42, bytes(4))


def test_the_highest_power_at_433_mhz_is_taken_by_its_true_figure_and_by_the_presets(flashed):
    chip = flashed(TWO_ZONES, *OTHER_BOARD)
    for power_cdbm in (1260, round(1000 * log10(1e3 * max(PRESETS["cc430-433"].draws_w)))):
        table = Table(1000, "mV", (Zone(0, 0, 1, 4, power_cdbm, 1),))
        assert ask(chip, *update_requests(table.to_bytes())).letter == "C"
        ask(chip, ("T", words(1, 0)), ("F", words(0, 0)))
    assert [packet.power_code for packet in chip.packets] == [0xC0, 0xC0]


def test_the_loads_pins_are_switched_before_the_first_packet_and_kept_in_sleep(flashed):
    def pins():
        return chip["PBDIR"], chip["PBOUT"]  # P3 is the low byte

    chip = flashed(with_loads(FOUR_ZONES, 0b100, 0b110, 0b101, 0b111, load_count=3), *OTHER_BOARD)
    chip.run(0.5)
    assert pins() == (0b11, 0b00)
    for chip.pin_mv[5], levels in [(1750, 0b11), (1350, 0b10), (1550, 0b01)]:
        chip.packets.clear()
        chip.run(1, until=lambda wanted=(0b11, levels): pins() == wanted)
        assert (pins(), chip.packets) == ((0b11, levels), [])
        chip.run(0.9)
        assert pins() == (0b11, levels) and chip.packets


def test_status_pins(flashed):
    chip = flashed(FOUR_ZONES, "STATUS_PINS_MV 2600, 3000")
    for pins, reading in [(0b00, 0), (0b01, 2600), (0b11, 3000), (0b100, 0)]:
        chip["PAIN"] = pins << 8
        assert next_reading(chip) == reading
