"""The node's state as 16 checked bytes, for a sleep that loses the RAM. See docs/guide/boards.md.

They end in a CRC-32 that also covers the table's checksum. A paced table's zones and packets fit in fewer
bytes, and the pace's three words take those and half of the CRC.
"""

import struct

from micropython import const

from ehnode.node import TICKS_MASK, Node
from ehnode.table import PACKETS, Table, crc32

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from ehnode.board import Board
    from ehnode.deep_sleep import DeepSleep

# The frame's start on the keeper's clock, from 1 so that cleared memory is out of range. Then the frame
# count, the next packet from 1 (or 0), the zone, and the zone that decided the frame. In format 3 that
# takes one byte, and the optional loads take the other.
_FIELDS = "<I4H"
_PACED_FIELDS = "<IHBB3H"  # both zones in one byte, and then the pace's state
_STATE_SIZE = const(16)
_WEEK_MS = const(604_800_000)  # the period of the keeper's clock, which is longer than any frame
_OVERDUE_MS = const(60_000)  # far beyond any restart


class State:
    def __init__(self, board: "Board", node: Node, table: Table, keeper: "DeepSleep") -> None:
        self._board = board
        self._node = node
        self._table = table
        self._keeper = keeper

    def resume(self) -> bool:
        """Go on from before the deep sleep. If that fails, return False and leave the node as booted."""
        node, table, state = self._node, self._table, self._keeper.take_state()
        if len(state) != _STATE_SIZE or not node.can_run():
            return False
        if state != self._with_checksum(state[: -2 if table.pace_offset else -4]):
            return False
        if table.pace_offset:
            start_ms, count, packet, zones, *words = struct.unpack_from(_PACED_FIELDS, state)
            zone, frame_zone = zones & 15, zones >> 4
        else:
            start_ms, count, packet, zone, frame_zone = struct.unpack_from(_FIELDS, state)
            words = node.pace_state
        loads = table.loads(0)
        if table.version == 3:
            loads, frame_zone = frame_zone >> 8, frame_zone & 0xFF
        if not 0 < start_ms <= _WEEK_MS or max(zone, frame_zone) >= table.zones:
            return False
        if packet and (zone != frame_zone or packet > table.field(zone, PACKETS)):
            return False
        node.zone, node.frame_zone, node.sent = zone, frame_zone, packet - 1
        due_ms, elapsed_ms = node.due_ms(), (self._keeper.week_ms() + 1 - start_ms) % _WEEK_MS
        if elapsed_ms > due_ms + (due_ms >> 4) + _OVERDUE_MS:
            node.zone, node.sent = 0, -1
            return False
        node.count, node.pace_state, node.running = count, words, True
        node.start_ms = (self._board.now_ms() - elapsed_ms) & TICKS_MASK
        node.switch_loads(loads)
        return True

    def offer(self, wait_ms: int) -> None:
        """Hand the state over and sleep deeply. This returns only if the wait is too short for that."""
        if wait_ms >= self._keeper.shortest_ms:  # from here on it may allocate, since the RAM is about to go
            node = self._node
            start_ms, packet = (self._keeper.week_ms() - node.elapsed_ms()) % _WEEK_MS + 1, node.sent + 1
            if self._table.pace_offset:
                zones = node.frame_zone << 4 | node.zone
                fields = struct.pack(_PACED_FIELDS, start_ms, node.count, packet, zones, *node.pace_state)
            else:
                frame = node.frame_zone | (node.loads << 8 if self._table.version == 3 else 0)
                fields = struct.pack(_FIELDS, start_ms, node.count, packet, node.zone, frame)
            self._keeper.sleep(self._with_checksum(fields), wait_ms)

    def _with_checksum(self, fields: bytes) -> bytes:
        covered = self._table.checksum() + fields
        return fields + crc32(covered, len(covered))[: _STATE_SIZE - len(fields)]
