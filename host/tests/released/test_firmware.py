"""The C, Arduino and MicroPython names of the released docs."""

import inspect
import os
import subprocess
import tty
from pathlib import Path
from types import SimpleNamespace

import pytest

import ehpolicy
from arduino.rig import unpacked
from c.rig import STRICT, output
from device.bench import FOUR_ZONES, need_target
from ehpolicy.resources import FIRMWARE_DIR
from micropython.harness import Modules
from support import need_tool

PROGRAMS, CORE = Path(__file__).parent / "programs", FIRMWARE_DIR / "c/core"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
FILES = {
    "c/core": "eh_table.c eh_table.h eh_pace.c eh_pace.h eh_board.h eh_firmware.h eh_sleep.c eh_crc.h "
    "eh_slots.c eh_update.c eh_update.h eh_firmware_update.c",
    "micropython": "main.py package.json",
    "micropython/boards": "pico_led.py esp32_led.py pico_sx1262.py esp32_sx1276.py",
    "arduino/library/examples": "PlainNode/PlainNode.ino LoRaWANNode/LoRaWANNode.ino",
}
SETTINGS = {
    "c/Makefile": "CONFIG PAYLOAD FORMATS PACE BUILD FLASH_BUDGET RAM_BUDGET",
    "c/cc430/config.h": "RADIO_KHZ RADIO_POWERS PAYLOAD_BYTES ADC_CHANNEL ADC_DIVIDER_PER_MILLE "
    "ADC_REFERENCE_OUT STATUS_PINS_MV WATCH_CRYSTAL LISTEN_MS",
}
MICROPYTHON = {
    "board.Board": "radio charge payload light_sleep deep_sleep listen_ms max_zones fallback_table directory",
    "charge.Divider": "top_ohm bottom_ohm calibration reference_mv",
    "charge.StatusPins": "active_low pull_up",
    "radios.LoRa": "chip make_modem settings asleep",
    "radios.Led": "pin",
    "deep_sleep.DeepSleep": "hold restart_ms shortest_ms",
    "firmware.Firmware": "board",
    "update.update": "board payload",
}


def test_the_files_and_the_settings_of_a_build_keep_their_names():
    paths = [FIRMWARE_DIR / folder / name for folder, names in FILES.items() for name in names.split()]
    assert [path for path in paths if not path.is_file()] == []
    for file, names in SETTINGS.items():
        assert set(names.split()) - set((FIRMWARE_DIR / file).read_text().split()) == set()


def test_the_c_and_arduino_names_still_compile(tmp_path):
    need_target("sim://avr")
    folders = unpacked(FOUR_ZONES, tmp_path) / "src", ARDUINO / "cores/arduino", ARDUINO / "variants/standard"
    flags = ["-mmcu=atmega328p", "-std=gnu++11", "-DARDUINO=10800", "-DF_CPU=16000000L", "-fsyntax-only"]
    output("avr-g++", *flags, *(f"-I{folder}" for folder in folders), PROGRAMS / "names.cpp")


def test_a_port_of_the_c_core_still_builds_and_runs_a_table(tmp_path):
    sources = PROGRAMS / "port.c", *CORE.glob("*.c")
    output(need_tool("cc"), *STRICT, f"-I{CORE}", *sources, "-o", tmp_path / "port")
    nodes_end, hosts_end = os.openpty()
    tty.setraw(hosts_end)
    with subprocess.Popen([tmp_path / "port"], stdin=nodes_end, stdout=nodes_end) as node:
        try:
            with ehpolicy.connect(os.ttyname(hosts_end)) as link:
                link.load(FOUR_ZONES)
            [row] = ehpolicy.monitor(os.ttyname(hosts_end), frames=1, seconds=20, fetch_table=True).rows
        finally:
            node.kill()
            os.close(nodes_end)
            os.close(hosts_end)
    assert (row.reading, row.zone, row.packets) == (3100, 2, 2)


@pytest.mark.parametrize("name", MICROPYTHON)
def test_a_micropython_name_keeps_its_parameters(name):
    module, member = name.split(".")
    found = getattr(Modules(time=SimpleNamespace())[f"ehnode.{module}"], member)
    assert set(MICROPYTHON[name].split()) <= set(inspect.signature(found).parameters)
