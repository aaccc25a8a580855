"""Under MicroPython: cut the power at every byte that an update writes to real littlefs, and in every erase.

The arguments are the flash's program size, a stride, and `downlink` for updates that come over the air.
tables.txt has a table a line, in hex. They are stored in turn, but for the last: after every stride-th cut,
an update to that one is cut at every byte too.
"""

import json
import sys

import vfs
from ehnode.slots import ACCEPTED, Slots
from ehnode.table import Table
from ehnode.update import update
from nor_flash import BLOCKS, ERASED, Flash

ERASE_CUTS = (1, 16, 100, 1024, 4095, 4096)  # bytes already erased
PROGRAM_BYTES, STRIDE = int(sys.argv[1]), int(sys.argv[2])
BY_DOWNLINK = "downlink" in sys.argv
with open("tables.txt") as lines:  # noqa: PTH123
    *UPDATES, FOLLOWING = [bytes.fromhex(line.strip()) for line in lines]
counts = {"first_cuts": 0, "second_cuts": 0, "in_erases": 0, "booted_old": 0, "booted_new": 0}


class Board:
    directory, fallback_table = "/flash", b""
    table_buffer, units = bytearray(2000), 0b11

    def can_send(self, setting, power_cdbm):
        return True


def boot(flash, new=None):
    """Return the table that the node boots with. It then stores `new`, or with b"" forgets its table."""
    vfs.mount(vfs.VfsLfs2(flash, progsize=PROGRAM_BYTES, mtime=False), "/flash")
    table = Table(bytearray(2000))
    slots = Slots(Board(), table)
    booted = bytes(table.data[: table.size])
    if new and BY_DOWNLINK:
        assert update(Board(), new) == "done"
    elif new:
        slots.begin(len(new))
        for offset in range(0, len(new), 32):
            slots.write(new[offset : offset + 32])
        assert slots.commit() == ACCEPTED
    elif new is not None:
        slots.forget()
    vfs.umount("/flash")
    return booted


def cuts(cells, new):
    """Take `cells` through an update, yielding at each cut the old table and whether it is in an erase."""
    rehearsal = Flash(bytearray(cells))
    old = boot(rehearsal, new)
    for start, data in rehearsal.changes:
        for length in ERASE_CUTS if data is ERASED else range(1, len(data) + 1):
            cells[start : start + length] = data[:length]
            yield old, data is ERASED
    assert boot(Flash(cells)) == new, "a whole update did not take"


def cut_update(cells, new, following=None):
    for old, in_erase in cuts(cells, new):
        flash = Flash(cells)
        booted = boot(flash)
        assert booted in (old, new), "booted neither the old table nor the new one"
        assert not flash.changes, "a boot wrote to the flash"
        counts["booted_old" if booted == old else "booted_new"] += 1
        counts["in_erases"] += in_erase
        counts["first_cuts" if following else "second_cuts"] += 1
        if following and counts["first_cuts"] % STRIDE == 0:
            cut_update(bytearray(cells), following)


def main():
    cells = bytearray(ERASED * BLOCKS)
    vfs.VfsLfs2.mkfs(Flash(cells), progsize=PROGRAM_BYTES)
    for new in UPDATES:
        cut_update(cells, new, FOLLOWING)
    print(json.dumps(counts))


main()
