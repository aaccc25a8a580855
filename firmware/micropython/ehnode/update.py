"""Take a table from a downlink's bytes into the spare slot. See docs/guide/updates.md.

The table's checksum is no signature, so the link must authenticate.
Nothing else imports this, so a node without downlinks spends no heap on it.
"""

from micropython import const

from ehnode.node import TICKS_MASK, Node
from ehnode.slots import ACCEPTED, NOT_VALID, Slots
from ehnode.table import PACKETS, Table, crc32

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from ehnode.board import Board

_START = const(2)  # its offset among a table's bytes for pace


def update(board: "Board", payload: "bytes | bytearray | memoryview") -> str:
    """Store the table in `payload` and switch to it.

    Return "done", "repeated", "damaged", "foreign", "too large", "busy" or "storage failed".
    Call it from the radio's `send`, between two turns, or before the node starts; never from an interrupt.
    A MemoryError while the payload is checked is raised, and changes nothing; a later one is failed storage.
    """
    session = getattr(board, "session", None)  # a user's own board class has none until the node starts
    slots = session.slots if session else Slots(board, Table(board.table_buffer))
    if slots.written >= 0 or (session and session.testing):
        return "busy"
    payload, table = bytes(payload), slots.table
    refusal = _refusal(slots, board.units, payload)
    if refusal:
        return refusal
    old_checksum = table.checksum()
    try:
        slots.begin(len(payload))
        slots.write(payload)
        slots.commit()
    except (OSError, MemoryError):
        slots.abandon()
        slots.load()  # the one buffer may hold a table that is not stored
    finally:  # whatever has failed, the old zone must not outlive its table
        is_new = _is_in_use(table, payload)
        if session and (is_new or table.checksum() != old_checksum):
            _cut_frame_short(session.node, table, board.now_ms())
    return "done" if is_new else "storage failed"


def _refusal(slots: Slots, units: int, payload: bytes) -> str:
    """Return why the payload must not be stored, or "". The node's own buffer is left alone."""
    try:
        verdict = slots.check(Table(payload), len(payload), len(payload))  # type: ignore[arg-type]
    except IndexError:  # it ends inside its header, or before its pace
        verdict = NOT_VALID
    if verdict == NOT_VALID and _is_damaged(payload):
        return "damaged"
    if verdict != ACCEPTED or not units >> (payload[3] & 1) & 1:
        return "foreign"
    if len(payload) > len(slots.table.data):
        return "too large"
    return "repeated" if _is_in_use(slots.table, payload) else ""


def _is_damaged(payload: bytes) -> bool:
    """Return whether the payload starts like a table, give or take one bit, and fails its checksum."""
    wrong_bits = 0
    for index, byte in enumerate(payload[:2]):
        wrong_bits = wrong_bits << 8 | byte ^ b"EH"[index]
    return not wrong_bits & wrong_bits - 1 and payload[-4:] != crc32(payload, len(payload) - 4)


def _is_in_use(table: Table, payload: bytes) -> bool:
    return memoryview(table.data)[: table.size] == payload


def _cut_frame_short(node: Node, table: Table, now_ms: int) -> None:
    """Replace the rest of the frame by the shortest wait that the table leaves between two packets.

    A downlink follows a packet, so a frame at once would be a burst, and the old frame may have days to go.
    """
    node.reset(0)
    if node.running:
        node.switch_loads(table.loads(0))
    node.sent, node.frame_zone, wait_ms = -1, 0, 0
    if table.pace_offset:  # a deep sleep may hand these over before a decision has filled them in
        node.pace_state = [table.data[table.pace_offset + _START] << 7, 0, 0]
    for zone in range(table.zones):  # the longest frame has room for any wait
        if table.interval_ms(zone) > wait_ms:
            node.frame_zone, wait_ms = zone, table.interval_ms(zone)
    for zone in range(table.zones):
        if table.field(zone, PACKETS):
            wait_ms = min(wait_ms, table.interval_ms(zone) // table.field(zone, PACKETS))
    node.start_ms = (now_ms - node.due_ms() + wait_ms) & TICKS_MASK
