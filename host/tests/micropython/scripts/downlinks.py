"""Under MicroPython, on littlefs: the board file of docs/guide/updates.md, taken through steps.json.

See c/test_updates.py. Its result is the lines that c/programs/downlinks.c prints.
"""

import json
import sys

import vfs
from ehnode.firmware import Firmware
from nor_flash import BLOCKS, ERASED, Flash

lines = []


class PoweredDown(BaseException):
    pass


class WearingFlash(Flash):
    worn_out = False

    def writeblocks(self, block, data, offset):
        return -5 if self.worn_out else super().writeblocks(block, data, offset)


class World:
    """The board's clock, sensor, serial port and keeper of state, and the example's `lorawan` module."""

    clock_ms = end_ms = 0
    shortest_ms, memory, queued, received = 1, b"", b"", bytearray(242)

    def __init__(self):
        self.input = []

    def now_ms(self):
        return self.clock_ms

    def wait(self, duration_ms):
        self.clock_ms += 0 if self.input else min(duration_ms, self.end_ms - self.clock_ms)

    def read_charge(self):
        lines.append(f"read {self.clock_ms}")
        return 3700 - (self.clock_ms - 1000) % 1201 * 713 % 1201

    def can_send(self, setting, power_cdbm):
        return setting != 99

    def send(self, setting, power_cdbm, payload):
        lines.append(f"send {self.clock_ms} {setting} {power_cdbm}")
        size, flash.changes = len(self.queued), []
        self.received[:], self.queued = self.queued + b"\xee" * (242 - size), b""
        return (42, memoryview(self.received)[:size]) if size else (0, b"")

    def take_state(self):
        return self.memory

    def week_ms(self):
        return self.clock_ms

    def sleep(self, state, duration_ms):
        self.memory = state
        self.wait(duration_ms)
        raise PoweredDown


def note_result(result):
    lines.append("update " + result.replace(" ", "_") + (" worn" if flash.changes else " unworn"))


flash = WearingFlash(bytearray(ERASED * BLOCKS))
vfs.VfsLfs2.mkfs(flash)
vfs.mount(vfs.VfsLfs2(flash, mtime=False), "/flash")
world = sys.modules["lorawan"] = World()
sys.path.append(".")
import ehboard  # noqa: E402

ehboard.print, board = note_result, ehboard.board
board.directory, board.table_buffer, board.listen_ms = "/flash", bytearray(254), 1000
board.now_ms, board.read_charge = world.now_ms, world.read_charge
board.switch_loads = lambda loads: setattr(world, "loads", loads)
board.listen = board.sleep = world.wait
board.read_byte = lambda: world.input.pop(0) if world.input else -1
board.write = lambda text, length: lines.append(bytes(text[: length - 1]).decode())

with open("steps.json") as file:  # noqa: PTH123
    steps = json.load(file)
for letter, digits in steps:
    data = bytes.fromhex(digits)
    if letter == "B":
        firmware = Firmware(board)
    elif letter == "U":
        flash.changes = []
        note_result(ehboard.update(board, data))
    elif letter == "Q":
        world.queued = data
    elif letter == "R":
        world.end_ms = int(data[:-1])
        while world.clock_ms < world.end_ms:
            try:
                firmware.turn()
            except PoweredDown:
                firmware = Firmware(board)
    elif letter == "T":
        world.input += list(data)
        while world.input:
            firmware.turn()
    elif letter == "L":
        lines.append(f"loads {world.loads}")
    elif letter == "D":
        board.state_keeper = world
    else:
        flash.worn_out = not flash.worn_out
json.dump(lines, sys.stdout)
