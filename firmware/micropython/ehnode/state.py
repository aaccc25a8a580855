"""The node's state as 16 checked bytes, for a sleep that loses the RAM. See docs/boards.md.

Four words (the zone, the zone that decided the frame, the frame count, and the next packet from 1, or 0),
the frame's start on the keeper's clock, and a CRC-32 that also covers the table's checksum.
"""

import struct

from micropython import const

from ehnode.node import TICKS_MASK, Node
from ehnode.table import Table, crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ehnode.board import Board
    from ehnode.deep_sleep import DeepSleep

_FIELDS = "<4HI"
_FIELDS_SIZE = const(12)
_WEEK_MS = const(604_800_000)  # the period of the keeper's clock, which is longer than any frame
_OVERDUE_MS = const(60_000)  # far beyond any restart


class State:
    def __init__(self, board: "Board", node: Node, table: Table, keeper: "DeepSleep") -> None:
        self._board = board
        self._node = node
        self._table = table
        self._keeper = keeper

    def resume(self) -> bool:
        """Go on from before the deep sleep. False leaves the node as after any boot."""
        node, state = self._node, self._keeper.take_state()
        if len(state) < _FIELDS_SIZE or not node.can_run() or state != self._sealed(state[:_FIELDS_SIZE]):
            return False
        node.zone, node.frame_zone, count, packet, start_ms = struct.unpack_from(_FIELDS, state)
        node.sent = packet - 1
        due_ms, elapsed_ms = node.due_ms(), (self._keeper.week_ms() - start_ms) % _WEEK_MS
        if elapsed_ms > due_ms + (due_ms >> 4) + _OVERDUE_MS:
            node.reset(0)
            node.sent = -1
            return False
        node.count, node.running = count, True
        node.start_ms = (self._board.now_ms() - elapsed_ms) & TICKS_MASK
        return True

    def offer(self, wait_ms: int) -> None:
        """Hand the state over and sleep deeply. Returns only if the wait is too short for that."""
        if wait_ms >= self._keeper.shortest_ms:  # from here on it may allocate, since the RAM is about to go
            node = self._node
            start_ms = (self._keeper.week_ms() - node.elapsed_ms()) % _WEEK_MS
            fields = struct.pack(_FIELDS, node.zone, node.frame_zone, node.count, node.sent + 1, start_ms)
            self._keeper.sleep(self._sealed(fields), wait_ms)

    def _sealed(self, fields: bytes) -> bytes:
        covered = self._table.checksum() + fields
        return fields + crc32(covered, len(covered))
