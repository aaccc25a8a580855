"""What each of the host's requests does. See docs/reference/protocol.md."""

from micropython import const

from ehnode.lines import Line, Request
from ehnode.node import Node
from ehnode.slots import ACCEPTED, NOT_VALID, Slots
from ehnode.table import Table

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from typing import Any

PROTOCOL = const(1)
_MICROPYTHON = const(1)
_TABLE_FORMATS = const(0b1111)  # format 1, format 2, format 2 with pace, and format 3
_CHUNK = const(32)

_DONE = const(0)
_UNKNOWN = const(1)
_WRONG_LENGTH = const(2)
_NOT_GREETED = const(3)
_OUT_OF_ORDER = const(4)
_OUT_OF_RANGE = const(5)
_TOO_LARGE = const(6)
_NOT_VALID = const(7)
_RADIO_LACKS = const(8)
_STORAGE_FAILED = const(9)


class Session:
    """The node's side of a session with the host. A handler adds to `reply` and returns _DONE or an error."""

    def __init__(self, node: Node, table: Table, slots: Slots, units: int) -> None:
        self.node = node
        self._table = table
        self.slots = slots
        self._units = units
        self.request = Request()
        self.reply = Line(0x3C)  # <
        self.released = False  # the last request was an accepted G
        self._greeted = False
        self.testing = False
        self._radio_on = False
        self._detail = 0
        self._last_request = -1

    def answer(self) -> None:
        """Carry out `request` and leave the answer in `reply`. A repeat keeps the last answer."""
        request = self.request
        identity = request.sequence << 16 | request.check
        if identity == self._last_request and request.letter != 0x48:  # H
            return
        self._last_request = identity
        self.released = False
        self._detail = 0
        self.reply.begin(request.letter, request.sequence)
        error = self._dispatch()
        if error:
            self.reply.begin(0x45, request.sequence)  # E
            self.reply.word(error)
            self.reply.word(self._detail)
        self.reply.end()

    def release(self) -> None:
        """End any test and any update, so that the node can run in the field."""
        self.slots.abandon()
        self._quit()

    def _dispatch(self) -> int:
        for row in range(0, len(_REQUESTS), 4):
            if _REQUESTS[row] == self.request.letter:
                break
        else:
            return _UNKNOWN
        handler, length = _REQUESTS[row + 1], self.request.length
        shortest, longest = _REQUESTS[row + 2], _REQUESTS[row + 3]
        if not shortest <= length <= longest or (shortest < length < longest and handler is Session._test):
            return _WRONG_LENGTH
        if not self._greeted and handler is not Session._hello:
            return _NOT_GREETED
        try:
            return int(handler(self))
        except OSError:
            self.slots.abandon()
            self.node.zone = min(self.node.zone, max(self._table.zones - 1, 0))
            return _STORAGE_FAILED

    def _hello(self) -> int:
        self._greeted = True
        table = self._table
        for word in (PROTOCOL, _MICROPYTHON, len(table.data), self._units, table.size):
            self.reply.word(word)
        for back in (2, 4):
            self.reply.word(table.word(table.size - back) if table.size else 0)
        self.reply.word(_TABLE_FORMATS)
        return _DONE

    def _begin(self) -> int:
        if self.request.word(0) > len(self._table.data):
            return _TOO_LARGE
        self.slots.begin(self.request.word(0))
        return _DONE

    def _write(self) -> int:
        offset, data = self.request.word(0), self.request.data(2)
        if offset != self.slots.written or offset + len(data) > self.slots.size:
            return _OUT_OF_ORDER
        self.slots.write(data)
        return _DONE

    def _commit(self) -> int:
        if self.slots.written != self.slots.size:
            return _OUT_OF_ORDER
        verdict = self.slots.commit()
        if verdict == ACCEPTED:
            self.node.reset(0)
            return _DONE
        if verdict == NOT_VALID:
            return _NOT_VALID
        self._detail = verdict
        return _RADIO_LACKS

    def _read(self) -> int:
        offset = self.request.word(0)
        for index in range(offset, min(offset + _CHUNK, self._table.size)):
            self.reply.byte(self._table.data[index])
        return _DONE

    def _forget(self) -> int:
        self.node.reset(0)
        self.slots.forget()
        return _DONE

    def _test(self) -> int:
        radio, zone = self.request.word(0), self.request.word(2)
        if radio > 1 or zone >= max(self._table.zones, 1):
            return _OUT_OF_RANGE
        self.testing = True
        self._radio_on = bool(radio)
        self.node.reset(zone)
        for index in range((self.request.length - 4) >> 1):
            self.node.pace_state[index] = self.request.word(4 + 2 * index)
        return _DONE

    def _frame(self) -> int:
        if not self.testing:
            return _OUT_OF_ORDER
        self.node.track(self.request.word(0))
        self.node.decide(self.request.word(2), self.reply)
        if self._radio_on:
            for _ in range(self.node.packets()):
                self.node.send()
        return _DONE

    def _quit(self) -> int:
        if self.testing:
            self.testing = False
            self.node.reset(0)
        return _DONE

    def _go(self) -> int:
        self.release()
        self.released = True
        return _DONE


# Rows of a letter, its handler, and its shortest and longest payload in bytes. T takes none in between.
# They are flat, because a tuple for each row would take more than twice the heap.
_REQUESTS: "tuple[Any, ...]" = (
    ord("H"), Session._hello, 0, 0,
    ord("B"), Session._begin, 2, 2,
    ord("W"), Session._write, 3, 2 + _CHUNK,
    ord("C"), Session._commit, 0, 0,
    ord("R"), Session._read, 2, 2,
    ord("X"), Session._forget, 0, 0,
    ord("T"), Session._test, 4, 10,
    ord("F"), Session._frame, 4, 4,
    ord("Q"), Session._quit, 0, 0,
    ord("G"), Session._go, 0, 0,
)  # fmt: skip
