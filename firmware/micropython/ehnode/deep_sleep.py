"""An esp32's deep sleep, which keeps only the RTC's memory and clock. See docs/guide/boards.md."""

import machine
from machine import Pin

from ehnode import chip


class DeepSleep:
    """Powers the chip down during a long wait, and keeps the node's state meanwhile.

    `hold` is {GPIO: level} for outputs that must not float. Make this before anything that uses them.
    The board wakes `restart_ms` early, and sleeps lightly for what its restart leaves of that.
    A wait under `shortest_ms` is not worth a restart.
    """

    def __init__(
        self, *, hold: "dict[int, int] | None" = None, restart_ms: int = 2000, shortest_ms: int = 30_000
    ) -> None:
        has_deep_sleep = hasattr(machine, "deepsleep") and hasattr(machine, "DEEPSLEEP_RESET")
        if not (has_deep_sleep and chip.keeps_rtc_memory()):
            raise ValueError("deep_sleep needs RTC memory, which rp2 and the ESP32-C2 lack; use light_sleep")
        if not 0 <= restart_ms < shortest_ms:  # deepsleep(0) would never wake
            raise ValueError("DeepSleep needs restart_ms from 0, and shortest_ms above it")
        self.woke = machine.reset_cause() == machine.DEEPSLEEP_RESET
        self.shortest_ms = shortest_ms
        self._restart_ms = restart_ms
        self._levels = dict(hold or {})
        self.driven: list[Pin] = []  # the outputs that `drive` has set, which light sleep must hold too
        self._rtc = machine.RTC()
        self._set_pins(False)

    def drive(self, pin: int, level: int) -> None:
        """Set an output, which from now on keeps its level through light and deep sleep."""
        self._levels[pin] = level
        output = Pin(pin, Pin.OUT, value=level, hold=False)  # type: ignore[call-arg]
        if output not in self.driven:
            self.driven.append(output)

    def take_state(self) -> bytes:
        """Return the state that `sleep` was given, if this boot is the wake from it."""
        state = self._rtc.memory() if self.woke else b""
        self._rtc.memory(b"")  # it outlasts resets, and must serve one wake only
        return state

    def week_ms(self) -> int:
        """Return the time of the week. Unlike the ticks, it runs on through deep sleep and the restart."""
        return chip.week_ms()

    def sleep(self, state: bytes, duration_ms: int) -> None:
        """Store `state` and power down. The chip restarts afterwards, so this does not return."""
        self._rtc.memory(state)
        if self._levels:
            self._set_pins(True)
            chip.extend_holds_to_deep_sleep()
        machine.deepsleep(duration_ms - self._restart_ms)

    def _set_pins(self, hold: bool) -> None:
        for pin, level in self._levels.items():
            # The level is set before a hold ends, so the pin does not glitch.
            Pin(pin, Pin.OUT, value=level, hold=hold)  # type: ignore[call-arg]
