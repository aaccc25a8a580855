"""The parts of MicroPython's `machine` that the firmware uses, as an rp2 has them.

Tests set `inputs`, and `chips.become` makes it another chip's.
"""

import sys
import time

inputs = {}  # by pin: a level, or an ADC's raw value
rising_edges = [0]
held = {}  # an esp32's outputs that keep their level, whatever is written
levels = dict.fromkeys(range(40))  # as each output was last set up; filled, so that this allocates nothing


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1
    can_hold = False

    def __init__(self, name, mode=None, pull=None, *, value=None, hold=None):
        self.name = name
        self.init(mode, pull, value=value, hold=hold)

    def __eq__(self, other):
        return self.name == other.name

    def init(self, mode=None, pull=None, *, value=None, hold=None):
        if hold is not None and not Pin.can_hold:
            raise TypeError("extra keyword arguments given")
        name = self.name
        if mode is not None:
            self.mode, self.pull = mode, pull
        if value is not None and name in levels:
            levels[name] = value
        if hold:
            held[name] = levels[name]
        elif hold is not None:
            held.pop(name, None)

    def value(self, level=None):
        if level is None:
            return inputs[self.name]
        assert self.mode == Pin.OUT
        rising_edges[0] += level
        return None


class Rp2ADC:
    def __init__(self, pin):
        self.pin = pin

    def read_u16(self):
        return inputs.get(self.pin.name, 0x8000)


ADC = Rp2ADC


class Esp32ADC(Rp2ADC):
    ATTN_11DB = 3
    pins = range(40)

    def __init__(self, pin, *, atten=0):
        if pin.name not in self.pins:
            raise ValueError("invalid pin")
        self.pin, self.highest_uv = pin, 2_450_000 if atten == self.ATTN_11DB else 950_000

    def read_uv(self):
        return min(inputs[self.pin.name], self.highest_uv)


class SPI:
    numbers = (0, 1)

    def __init__(self, number, *, baudrate, sck, mosi, miso):
        if number not in self.numbers:
            raise ValueError("SPI doesn't exist")


def lightsleep(duration_ms):
    if duration_ms >= 2**32 // 1000:
        raise ValueError("sleep too long")
    time.sleep_ms(duration_ms)


def reset():
    sys.exit("machine.reset")
