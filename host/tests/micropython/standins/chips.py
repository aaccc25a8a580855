"""Makes the stand-in `machine` behave as one chip under one release of MicroPython.

The facts are from MicroPython's esp32 and rp2 ports, ESP-IDF's soc_caps.h, gpio.h and sleep_gpio.c, and the
Pico SDK's address maps. "bare" is a port with no RTC and no cause of a reset, as unix is.
"""

import esp32
import machine

POWER_ON_RESET, WDT_RESET, DEEPSLEEP_RESET = 1, 3, 4
# The ADC's pins, the number of SPI buses, and the register that lets digital pins hold in deep sleep.
ESP32S = {
    "ESP32": ((0, 2, 4, 12, 13, 14, 15, 25, 26, 27, 32, 33, 34, 35, 36, 39), 2, 0x3FF48000 + 0x88),
    "ESP32-S2": (range(1, 21), 2, 0x3F408000 + 0x90),
    "ESP32-S3": (range(1, 21), 2, 0x60008000 + 0x94),
    "ESP32-C2": (range(5), 1, 0x60008000 + 0x80),
    "ESP32-C3": (range(6), 1, 0x60008000 + 0x8C),
    "ESP32-C5": (range(1, 7), 1, None),
    "ESP32-C6": (range(7), 1, None),
    "ESP32-H2": (range(1, 6), 1, None),
    "ESP32-P4": (range(16, 24), 2, None),
}
WATCHDOGS = {"RP2040": 0x40058000, "RP2350": 0x400D8000}
_FORCE_UNHOLD, _AUTOHOLD = 1 << 14, 1 << 11


class chip:
    """Its state, which `become` sets up and tests may change."""


class PoweredDown(BaseException):
    """Ends the program, as deep sleep does. Its argument is the time asked for."""


class _Registers:
    """Whole words, at the addresses that the chip has. They read as signed, as older releases give them."""

    def __getitem__(self, address):
        return (chip.registers[address] ^ 2**31) - 2**31

    def __setitem__(self, address, value):
        assert address in chip.registers, hex(address)
        chip.registers[address] = value & 0xFFFFFFFF


class _Scratch:
    itemsize = 4

    def __len__(self):
        return 4

    def __getitem__(self, index):
        return chip.registers[WATCHDOGS[chip.name] + 0x0C + 4 * index]

    def __setitem__(self, index, value):
        machine.mem32[WATCHDOGS[chip.name] + 0x0C + 4 * index] = value


class _Rp2RTC:
    def datetime(self):
        return 2021, 1, 1, 4, 0, 0, 0, 0  # each boot sets it so


class _Esp32RTC:
    def memory(self, data=None):
        if data is None:
            return bytes(chip.memory[: chip.memory_length])
        chip.memory[: len(data)], chip.memory_length = data, len(data)
        return None

    def datetime(self):
        seconds, milliseconds = divmod(chip.rtc_ms, 1000)
        weekday, hour, minute = seconds // 86_400 % 7, seconds // 3600 % 24, seconds // 60 % 60
        return 2024, 1, 1 + weekday, weekday, hour, minute, seconds % 60, 1000 * milliseconds


def become(name, sys, release=29):
    """Power the chip on under MicroPython 1.`release`. `sys` is the one that the firmware will see."""
    chip.name, chip.rtc_ms, chip.reset_cause = name, 0, POWER_ON_RESET  # rtc_ms counts from a Monday
    chip.memory, chip.memory_length, chip.registers = bytearray(b"\xa5" * 2048), 0, {}
    for extra in ("RTC", "DEEPSLEEP_RESET", "WDT_RESET", "reset_cause", "mem_backup", "gpio_deep_sleep_hold"):
        for module in (machine, esp32):
            if hasattr(module, extra):
                delattr(module, extra)
    machine.held.clear()
    machine.deepsleep, machine.mem32, machine.ADC = _deepsleep, _Registers(), machine.Rp2ADC
    machine.Pin.can_hold, machine.SPI.numbers = name in ESP32S, (0, 1)
    sys.platform = "esp32" if name in ESP32S else "rp2" if name in WATCHDOGS else "linux"
    sys.implementation = type("implementation", (), {"_machine": "Some board with " + name})
    if name != "bare":
        machine.WDT_RESET, machine.reset_cause = WDT_RESET, lambda: chip.reset_cause
        (_become_esp32 if name in ESP32S else _become_rp2)(release)


def _become_esp32(release):
    machine.Esp32ADC.pins, buses, register = ESP32S[chip.name]
    machine.ADC, machine.SPI.numbers = machine.Esp32ADC, range(1, 1 + buses)
    machine.DEEPSLEEP_RESET, machine.RTC = DEEPSLEEP_RESET, _Esp32RTC
    if release >= 29:
        machine.mem_backup = lambda: memoryview(chip.memory)
    if register:
        chip.registers[register] = 0xAAAA5000
        if release < 27:  # later ones test a macro that their ESP-IDF has dropped
            esp32.gpio_deep_sleep_hold = lambda enable: chip.registers.update({register: enable * _AUTOHOLD})


def _become_rp2(release):
    chip.registers = {WATCHDOGS[chip.name] + 0x0C + 4 * index: 0 for index in range(4)}
    machine.RTC = _Rp2RTC
    if release >= 29:
        machine.mem_backup = _Scratch


def _deepsleep(duration_ms):
    assert duration_ms > 0, "it would never wake"
    if chip.name in WATCHDOGS and duration_ms >= 2**32 // 1000:
        raise ValueError("sleep too long")
    chip.reset_cause = DEEPSLEEP_RESET if chip.name in ESP32S else WDT_RESET
    if chip.name == "ESP32-C2":  # its RTC.memory lies in ordinary RAM
        chip.memory[:], chip.memory_length = bytes(2048), 0
    raise PoweredDown(duration_ms)


def levels_in_light_sleep():
    """Return the outputs that are driven in light sleep, as {GPIO: level}."""
    floats = chip.name in ESP32S and chip.name not in ("ESP32", "ESP32-S2")
    driven = {pin: level for pin, level in machine.levels.items() if level is not None and not floats}
    driven.update(machine.held)
    return driven


def levels_in_deep_sleep():
    """Return the same for an esp32's deep sleep, taking no pin for one of the RTC's own."""
    register = ESP32S[chip.name][2]
    may_hold = not register or chip.registers[register] & (_FORCE_UNHOLD | _AUTOHOLD) == _AUTOHOLD
    return dict(machine.held) if may_hold else {}
