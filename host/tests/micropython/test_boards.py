"""The rp2 and esp32 ports, on stand-ins for `machine` and the LoRa drivers."""

import re
import types

import pytest

from ehpolicy.device.bytecode import SOURCE_DIR
from micropython.harness import on_chip
from support import ROOT

BOARD_FILES = sorted(path.stem for path in (SOURCE_DIR / "boards").glob("*.py"))
ESP32S = list(on_chip("ESP32")["chips"].ESP32S)


@pytest.fixture
def modules():
    return on_chip("RP2040")


def for_board_file(name):
    return on_chip("ESP32" if name.startswith("esp32") else "RP2040")


def test_a_divider_on_rp2_is_right_to_a_millivolt_over_its_range(modules):
    divider = modules["ehnode.charge"].Divider(26, top_ohm=680e3, bottom_ohm=1e6)
    for raw in [*range(0, 65536, 97), 65535]:
        modules["machine"].inputs[26] = raw
        assert divider.read_mv() == pytest.approx(raw / 65536 * 3300 * 1.68, abs=1.2)


def test_a_divider_on_esp32_uses_the_widest_calibrated_range():
    modules = on_chip("ESP32")
    modules["machine"].inputs[4] = 2_400_000
    assert modules["ehnode.charge"].Divider(4, top_ohm=1e6, bottom_ohm=1e6).read_mv() == 4800


def test_calibration_maps_both_points_and_never_reads_below_zero(modules):
    divider = modules["ehnode.charge"].Divider(26, calibration=((825, 790), (2475, 2500)))
    for raw, true_mv in [(0x4000, 790), (0xC000, 2500), (0, 0)]:
        modules["machine"].inputs[26] = raw
        assert divider.read_mv() == true_mv


def test_the_largest_divider_stays_in_small_integers(modules):
    modules["machine"].inputs[26] = 65535
    assert modules["ehnode.charge"].Divider(26, top_ohm=15, reference_mv=4000).read_mv() == 63996


@pytest.mark.parametrize(
    "wrong", [{"top_ohm": 16}, {"bottom_ohm": 0}, {"reference_mv": 5000}, {"calibration": ((1, 2), (1, 3))}]
)
def test_an_impossible_divider_is_refused(modules, wrong):
    with pytest.raises(ValueError, match="Divider"):
        modules["ehnode.charge"].Divider(26, **wrong)


@pytest.mark.parametrize("active_low", [False, True])
def test_status_pins_read_as_the_highest_that_is_on(modules, active_low):
    pins = modules["ehnode.charge"].StatusPins({7: 3300, 6: 2800}, active_low=active_low)
    for low, high, reading in [(0, 0, 0), (1, 0, 2800), (1, 1, 3300)]:
        modules["machine"].inputs.update({6: low ^ active_low, 7: high ^ active_low})
        assert pins.read_mv() == reading


@pytest.mark.parametrize("name", BOARD_FILES)
def test_each_board_file_reads_and_sends(name):
    modules = for_board_file(name)
    board = modules[f"boards.{name}"].board
    modules["machine"].inputs.update({34: 1, 4: 1_650_000})
    assert board.read_charge() in (3300, 3600)
    assert board.can_send(1, 1000)
    board.send(1, 1000)
    assert modules["machine"].rising_edges[0] + len(modules["lora"].chip.sent) == 1


def manuals_board_file(modules, number):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/guide/boards.md").read_text(), re.DOTALL)
    sources = [block for block in blocks if "Board(" in block]
    names = {"__builtins__": {"__import__": modules.import_}}
    exec(sources[number], names)
    return names


@pytest.mark.parametrize(("number", "levels"), [(0, [0, 1]), (1, [1, None])], ids=["pins", "a function"])
def test_the_manuals_board_files_switch_their_loads(number, levels):
    modules = on_chip("ESP32")
    manuals_board_file(modules, number)["board"].switch_loads(0b10)
    assert [modules["machine"].levels[pin] for pin in (16, 17)] == levels


@pytest.mark.parametrize("loads", [16, {16: 1}, list(range(9))])
def test_loads_that_are_neither_pins_nor_a_function_are_refused(modules, loads):
    with pytest.raises(ValueError, match="loads must be"):
        modules["ehnode.board"].Board(radio=None, loads=loads)


def test_the_manuals_board_file_reads_and_sends(modules):
    names = manuals_board_file(modules, 0)
    modules["machine"].inputs[26] = round(4150 / 6600 * 65536)
    names["board"].send(1, None)
    assert (names["board"].read_charge(), modules["machine"].rising_edges) == (4200, [1])


@pytest.mark.parametrize(
    ("chip", "taken", "refused"),
    [
        ("SX1261", [-1700, 1400], [-1800, 1500]),
        ("SX1262", [-900, 1398, 2200], [-1000, 2300, 1146, None]),
        ("SX127x-PA_BOOST", [200, 1700], [100, 1800, 2000]),
        ("SX127x-RFO", [-400, 1500], [-500, 1600]),
    ],
)
def test_a_power_that_the_driver_would_change_is_refused(modules, chip, taken, refused):
    radio = modules["ehnode.radios"].LoRa(chip, lambda: modules["lora"].SX1276(None, None, lora_cfg={}))
    assert [power for power in taken + refused if radio.can_send(1, power)] == taken


def test_a_setting_brings_its_own_configuration(modules):
    settings = {1: {"sf": 7}, 2: {"sf": 12, "output_power": 17}}
    lora = modules["lora"]
    radio = modules["ehnode.radios"].LoRa("SX1262", lambda: lora.SX1262(0, 0, 0, lora_cfg={}), settings)
    assert [radio.can_send(setting, None) for setting in (1, 2, 3)] == [False, True, False]
    radio.send(2, None, b"a")
    radio.send(1, -900, b"b")
    assert lora.chip.sent == ((b"a", settings[2]), (b"b", {"sf": 7, "output_power": -9}))


def test_after_a_brown_out_the_radio_and_its_power_are_set_up_again():
    modules = on_chip("ESP32")
    board, chip = modules["boards.esp32_sx1276"].board, modules["lora"].chip
    assert chip.asleep
    board.send(1, 1700)
    chip.powered, chip.configuration = False, None
    board.send(1, 1700)
    chip.powered = True
    board.send(1, 1700)
    before, after = chip.sent
    assert after == before and chip.asleep
    assert {"freq_khz": 868_100, "output_power": 17, "tx_ant": "PA_BOOST"}.items() <= after[1].items()
    assert len(modules["sys"].errors) == 1


def test_a_radio_that_dies_in_mid_packet_costs_one_packet_and_no_hang(modules):
    board, chip = modules["boards.pico_sx1262"].board, modules["lora"].chip
    chip.dies_in_mid_packet = True
    board.send(1, 1400)
    assert "did not finish" in str(modules["sys"].errors[0])
    assert (sum(modules["time"].slept), chip.asleep) == (105, True)
    chip.dies_in_mid_packet = False
    board.send(1, 1400)
    assert [packet for packet, _ in chip.sent] == [b"hello"]


@pytest.mark.parametrize("name", ["esp32_sx1276", "pico_sx1262"])
def test_the_preamble_is_the_one_that_a_scenario_assumes(name):
    modules = for_board_file(name)
    modules[f"boards.{name}"].board.send(1, 1400)
    [(_, configuration)] = modules["lora"].chip.sent
    assert configuration["preamble_len"] == 8  # the driver's own is 12


@pytest.mark.parametrize("name", ["esp32_sx1276", "pico_sx1262"])
def test_a_packet_has_the_crc_that_a_scenario_assumes(name):
    modules = for_board_file(name)
    modules[f"boards.{name}"].board.send(1, 1400)
    assert modules["lora"].chip.crc_on


@pytest.mark.parametrize(
    ("lora_cfg", "setting", "crc"),
    [({}, {}, True), ({"crc_en": False}, {}, False), ({}, {"crc_en": False}, False)],
)
def test_an_sx127x_of_any_board_file_sends_a_crc_unless_told_not_to(modules, lora_cfg, setting, crc):
    lora = modules["lora"]
    radio = modules["ehnode.radios"].LoRa(
        "SX127x-RFO", lambda: lora.SX1276(0, 0, lora_cfg=lora_cfg), {1: setting}
    )
    radio.send(1, 1000, b"a")
    assert (len(lora.chip.sent), lora.chip.crc_on) == (1, crc)


@pytest.mark.parametrize(
    ("lengths", "busy_ms"), [((37,), 0), ((57,), 2), ((9, 57), 0), ((77, 49), 0), ((57,), 60)]
)
def test_light_sleep_waits_for_the_uart_and_no_longer(modules, lengths, busy_ms):
    slept, stops = modules["time"].slept, []
    modules["sys"].stdout = types.SimpleNamespace(buffer=types.SimpleNamespace(write=lambda *_: None))
    modules["machine"].lightsleep = lambda duration_ms: stops.append((sum(slept), duration_ms))
    board = modules["ehnode.board"].Board(radio=None, light_sleep=True)
    for length in lengths:
        board.write(bytearray(length), length)
    slept.append(busy_ms)
    board.sleep(1000)
    [(stopped_ms, duration_ms)], drained_ms = stops, sum(lengths) * 10 / 115.2
    assert drained_ms <= stopped_ms <= max(drained_ms + 4, busy_ms)
    assert stopped_ms + duration_ms == busy_ms + 1000


def test_a_board_boots_while_its_radio_has_no_power(modules):
    modules["lora"].chip.powered = False
    assert modules["boards.pico_sx1262"].board.can_send(1, 1400)


def test_a_long_sleep_is_cut_to_what_an_rp2_takes(modules):
    modules["ehnode.board"].Board(radio=None, light_sleep=True).sleep(2**29 - 1)
    assert modules["time"].slept == [3_600_000]


@pytest.mark.parametrize("chip", ["RP2040", "RP2350", "ESP32-C2", "bare"])
def test_deep_sleep_on_a_chip_that_would_lose_the_state_is_refused_with_a_cure(chip):
    modules = on_chip(chip)
    assert not modules["ehnode.board"].Board(radio=None).state_keeper
    with pytest.raises(ValueError, match="use light_sleep"):
        modules["ehnode.board"].Board(radio=None, deep_sleep=True)


@pytest.mark.parametrize("wrong", [{"restart_ms": -1}, {"restart_ms": 30_000}, {"shortest_ms": 0}])
def test_a_deep_sleep_that_might_never_end_is_refused(wrong):
    with pytest.raises(ValueError, match="restart_ms"):
        on_chip("ESP32")["ehnode.deep_sleep"].DeepSleep(**wrong)


def test_deep_sleep_needs_no_options_and_sleeps_lightly_for_the_rest():
    modules = on_chip("ESP32")
    board, slept = modules["ehnode.board"].Board(radio=None, deep_sleep=True), []
    modules["machine"].lightsleep = slept.append
    board.sleep(1500)
    with pytest.raises(modules["chips"].PoweredDown, match="58000"):
        board.state_keeper.sleep(b"state", 60_000)
    assert (slept, modules["machine"].RTC().memory()) == ([1500], b"state")


@pytest.mark.parametrize("chip", ESP32S)
def test_the_default_board_file_reads_its_store_on_every_esp32(chip):
    modules = on_chip(chip)
    modules["machine"].inputs.update(dict.fromkeys(range(40), 1_650_000))
    assert modules["boards.esp32_led"].board.read_charge() == 3300


@pytest.mark.parametrize(
    ("chip", "options"),
    [*((chip, {"light_sleep": True}) for chip in ("RP2040", *ESP32S)), ("ESP32-C6", {"deep_sleep": True})],
)
def test_the_loads_keep_their_levels_in_light_sleep_and_can_change_after_it(chip, options):
    modules, seen = on_chip(chip), []
    modules["machine"].lightsleep = lambda _: seen.append(modules["chips"].levels_in_light_sleep())
    board = modules["ehnode.board"].Board(radio=None, loads=(6, 7), **options)
    for loads in (0b01, 0b10):
        board.switch_loads(loads)
        assert modules["machine"].held == {}
        board.sleep(1000)
    assert seen == [{6: 1, 7: 0}, {6: 0, 7: 1}]


@pytest.mark.parametrize(
    ("mcu", "name"),
    [
        ("ESP32-PICO-V3-02", "ESP32"),
        ("ESP32S3", "ESP32-S3"),
        ("ESP32-S3-PICO-1-N8R2", "ESP32-S3"),
        ("ESP32-S2FN4R2", "ESP32-S2"),
        ("ESP32-C3FH4", "ESP32-C3"),
        ("ESP32-S31", "ESP32-S31"),
        ("RP2350-RISCV", "RP2350"),
    ],
)
def test_a_chip_is_known_by_any_name_that_a_board_gives_it(modules, mcu, name):
    modules["sys"].implementation._machine = f"A board with a screen with {mcu}"
    assert modules["ehnode.chip"].name() == name
