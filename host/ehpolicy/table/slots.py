"""How a node stores a table: two slots, each a generation mark and then the table's bytes."""

import struct

SLOT_ADDRESSES = (0xE000, 0xE800)  # on the CC430F5137
SLOT_SIZE = 2048
MARK_SIZE = 4


def generation_mark(generation: int) -> bytes:
    """Pack a counter with its complement. A half-done write or erase cannot leave the two matching."""
    return struct.pack("<HH", generation, generation ^ 0xFFFF)
