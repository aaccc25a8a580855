"""Under MicroPython: a paced table in the field, on a virtual clock, with the heap locked throughout.

The arguments are the table in hex and the number of days. Each day the readings climb and fall again.
"""

import gc
import json
import sys

from ehnode.firmware import Firmware

import micropython

DAY_MS = 86_400_000


class Board:
    units, listen_ms, directory = 0b10, 0, "."
    table_buffer, fallback_table = bytearray(2000), bytes.fromhex(sys.argv[1])

    def __init__(self):
        self.clock_ms = self.packets = 0

    def now_ms(self):
        return self.clock_ms & 0x3FFFFFFF

    def sleep(self, duration_ms):
        self.clock_ms += duration_ms

    def read_charge(self):
        return 3900 - abs(self.clock_ms % DAY_MS - DAY_MS // 2) // 40_000

    def can_send(self, setting, power_cdbm):
        return True

    def send(self, setting, power_cdbm):
        self.packets += 1

    def read_byte(self):
        return -1

    def write(self, text, length):
        pass


def main():
    board, end_ms = Board(), int(sys.argv[2]) * DAY_MS
    firmware = Firmware(board)
    state, was_light, dawns = firmware._node.pace_state, False, 0
    gc.collect()
    before = gc.mem_alloc()
    micropython.heap_lock()
    try:
        while board.clock_ms < end_ms:
            firmware.turn()
            dawns += state[0] >= 0x8000 and not was_light
            was_light = state[0] >= 0x8000
    finally:
        micropython.heap_unlock()
    allocated = gc.mem_alloc() - before
    print(json.dumps({"frames": firmware._node.count, "dawns": dawns, "bytes_allocated": allocated}))


main()
