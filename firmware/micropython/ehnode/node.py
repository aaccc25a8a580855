"""The frame: read the charge, look up, switch loads, send, read again, sleep. A frame allocates nothing."""

from micropython import const

from ehnode.lines import Line
from ehnode.pace import choose
from ehnode.table import ACTION, PACKETS, POWER, SETTING, Table

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from ehnode.board import Board

TICKS_MASK = const(0x3FFFFFFF)  # the millisecond clock wraps at 2^30; only ever subtract its values


class Node:
    """Runs the frames. Its public fields are all that it must keep through a deep sleep."""

    def __init__(self, board: "Board", table: Table) -> None:
        self._board = board
        self._table = table
        self._event = Line(0x21)  # !
        self.pace_state = [0, 0, 0]
        self.reset(0)
        self.count = 0
        self.running = False  # a frame has begun since the last pause
        self.start_ms = 0
        self.frame_zone = 0  # as decided: the trough may move the zone, but not the frame's end
        self.sent = -1  # this frame's packets so far; -1 once it has taken the reading after the last
        self.loads = -1  # the optional loads that are on; -1 until the board has been told

    def reset(self, zone: int) -> None:
        """Start afresh in `zone`, with the pace as after a boot."""
        self.zone = zone
        self.pace_state[0] = -1  # the next decision fills it in, from the table then in use

    def announce(self, protocol: int) -> None:
        self._event.begin(0x42, 0)  # B
        self._event.word(protocol)
        self._emit()

    def can_run(self) -> bool:
        """Return whether there is a table, in a unit that the board measures."""
        return bool(self._table.size and self._board.units >> (self._table.data[3] & 1) & 1)

    def switch_loads(self, loads: int) -> None:
        """Tell the board of a change in the optional loads. A user's own board class need not have any."""
        if loads != self.loads:
            self.loads = loads
            if hasattr(self._board, "switch_loads"):
                self._board.switch_loads(loads)

    def track(self, reading: int) -> None:
        self.zone = self._table.track(self.zone, reading)

    def decide(self, reading: int, report: Line) -> None:
        """Start a frame on `reading`, in the field or in a test, and add the decision to `report`."""
        self.track(reading)
        if self._table.pace_offset:
            self.zone = choose(self._table, self.zone, reading, self.pace_state)
        report.word(self.count)
        report.word(reading)
        report.word(self.zone)
        report.word(self._table.field(self.zone, ACTION))
        report.word(self._table.field(self.zone, SETTING))
        report.word(self._table.field(self.zone, POWER))
        report.word(self.packets())
        if self._table.version >= 2:
            interval_ms = self._table.interval_ms(self.zone)
            report.word(interval_ms >> 16)
            report.word(interval_ms & 0xFFFF)
        if self._table.version == 3:
            report.word(self._table.loads(self.zone))
        if self._table.pace_offset:
            for word in self.pace_state:
                report.word(word)
        self.count = self.count + 1 if self.count < 0xFFFF else 0x8000

    def packets(self) -> int:
        return self._table.field(self.zone, PACKETS)

    def send(self) -> None:
        self._board.send(self._table.field(self.zone, SETTING), self._table.power_cdbm(self.zone))

    def step(self) -> int:
        """Do what is due in the field, and return the milliseconds until more is."""
        if not self.running or (self.sent < 0 and self.elapsed_ms() >= self._frame_ms()):
            self._begin_frame()
        if 0 <= self.sent < self.packets() and (late_ms := self.elapsed_ms() - self.due_ms()) >= 0:
            # After a stall the rest of the frame waits as long, or its packets would leave in a burst.
            if late_ms > self._frame_ms() // self.packets() // 2:  # half their spacing
                self.start_ms = (self.start_ms + late_ms) & TICKS_MASK
            self.sent += 1
            self.send()  # last, because a downlink may end the frame from within it
        if self.sent == self.packets():
            self._read_trough()
        return max(0, self.due_ms() - self.elapsed_ms())

    def pause(self) -> None:
        """End the frame early, and switch the loads off. The next `step` begins a new frame."""
        if self.sent >= 0:
            self._read_trough()
        self.running = False
        self.switch_loads(0)

    def _begin_frame(self) -> None:
        now_ms = self._board.now_ms()  # once: a tick between two readings would be lost
        late_ms = ((now_ms - self.start_ms) & TICKS_MASK) - self._frame_ms() if self.running else 0
        self.running = True
        self._event.begin(0x46, 0)  # F
        self.decide(self._board.read_charge(), self._event)
        self._emit()
        self.switch_loads(self._table.loads(self.zone))
        self.frame_zone = self.zone
        self.sent = 0
        # Make up for a late wake so that frames do not drift, but never rush after a long stall.
        self.start_ms = (now_ms - (late_ms if late_ms <= self._frame_ms() >> 4 else 0)) & TICKS_MASK

    def _read_trough(self) -> None:
        self.sent = -1
        self.track(self._board.read_charge())

    def due_ms(self) -> int:
        """Return when in the frame the next packet is due, or else the next frame."""
        frame_ms = self._frame_ms()
        return frame_ms if self.sent < 0 else frame_ms // self.packets() * self.sent

    def _frame_ms(self) -> int:
        return self._table.interval_ms(self.frame_zone)

    def elapsed_ms(self) -> int:
        return (self._board.now_ms() - self.start_ms) & TICKS_MASK

    def _emit(self) -> None:
        self._event.end()
        self._board.write(self._event.text, self._event.length)
