"""A clock and a `sys` for scripts that restart a chip many times in one MicroPython process."""

import sys

from chips import chip


class Clock:
    """Stands in for `time`, and for `select` on a silent port. The ticks start again at each boot."""

    POLLIN, booted_ms = 1, 0

    def ticks_ms(self):
        return (chip.rtc_ms - self.booted_ms) % 2**30

    def sleep_ms(self, duration_ms):
        chip.rtc_ms += duration_ms

    def poll(self):
        return self

    def register(self, stream, events):
        pass

    def ipoll(self, timeout_ms):
        self.sleep_ms(timeout_ms)
        return ()


class _Sys:
    def __getattr__(self, name):
        return getattr(sys, name)


clock = sys.modules["time"] = sys.modules["select"] = Clock()
board_sys = sys.modules["sys"] = _Sys()


def restart():
    """Forget the firmware's modules and the ticks, as a reset does."""
    for name in [name for name in sys.modules if name.startswith(("ehnode", "boards", "table"))]:
        del sys.modules[name]
    clock.booted_ms = chip.rtc_ms
