"""What differs between the chips of MicroPython's esp32 and rp2 ports."""

import sys

import machine
from micropython import const

_IS_ESP32 = sys.platform == "esp32"
# The address of RTC_CNTL_DIG_ISO_REG, from ESP-IDF's rtc_cntl_reg.h, on the chips that hold their digital
# pins in deep sleep only if it says so. The C5, C6, H2 and P4 have no such switch.
_ISOLATION_REGISTERS = {
    "ESP32": 0x3FF48088,
    "ESP32-S2": 0x3F408090,
    "ESP32-S3": 0x60008094,
    "ESP32-C2": 0x60008080,
    "ESP32-C3": 0x6000808C,
}
_FORCE_UNHOLD = const(1 << 14)
_AUTOHOLD = const(1 << 11)


def name() -> str:
    """Return the chip's name without its package, such as "ESP32", "ESP32-C6" or "RP2040"."""
    full_name = getattr(sys.implementation, "_machine", "").split(" with ")[-1].upper()
    if not full_name.startswith("ESP32"):
        return full_name.split("-")[0]
    variant = full_name[5:].lstrip("-")
    if variant[:2] in ("", "PI", "D0", "U4", "WR"):  # the first ESP32, as a PICO, D0WD, U4WDH or WROOM
        return "ESP32"
    return "ESP32-" + variant[: 3 if variant[2:3].isdigit() else 2]


def keeps_rtc_memory() -> bool:
    """Return whether `RTC.memory` outlasts a deep sleep. The ESP32-C2 has the call, but on ordinary RAM."""
    return hasattr(machine, "RTC") and hasattr(machine.RTC(), "memory") and name() != "ESP32-C2"


def week_ms() -> int:
    """Return the time of the week. On an esp32 it runs on through deep sleep and the restart."""
    _, _, _, weekday, hour, minute, second, microsecond = machine.RTC().datetime()
    return int((((weekday * 24 + hour) * 60 + minute) * 60 + second) * 1000 + microsecond // 1000)


def hold(pin: int, level: int) -> None:
    """Set an output that keeps its level through any sleep, but for the restart after an rp2's deep sleep."""
    if _IS_ESP32:
        machine.Pin(pin, machine.Pin.OUT, value=level, hold=True)  # type: ignore[call-arg]
        extend_holds_to_deep_sleep()
    else:
        machine.Pin(pin, machine.Pin.OUT, value=level)


def extend_holds_to_deep_sleep() -> None:
    """Let an esp32 hold its digital pins in deep sleep. Without this, the older chips hold only the RTC's."""
    import esp32

    if hasattr(esp32, "gpio_deep_sleep_hold"):
        esp32.gpio_deep_sleep_hold(True)
    elif name() in _ISOLATION_REGISTERS:
        # From MicroPython 1.27, a build on ESP-IDF 5.5.2 lacks that call on every chip. This is what it does.
        address = _ISOLATION_REGISTERS[name()]
        machine.mem32[address] = machine.mem32[address] & ~_FORCE_UNHOLD | _AUTOHOLD
