"""A table's decisions for a main.py of your own, which keeps its loop and sleep. See docs/guide/boards.md."""

import time

from micropython import const

from ehnode.downlinks import Downlinks
from ehnode.keeper import Keeper, read_file
from ehnode.node import TICKS_MASK, Node
from ehnode.state import State
from ehnode.table import ACTION, PACKETS, SETTING, Table

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_UNITS = ("level", "mV")  # by a table's bit for them
_LARGEST_DOWNLINK = const(2044)
_LONGEST_START_MS = const(60_000)


class Decision:
    """What to do at one wake.

    `packets` is 1 if a packet is due now, and otherwise 0. It goes out at `power_cdbm`, in 0.01 dBm or None
    if the table states no power, with the radio's `setting`. `loads` has a bit for each optional load that is
    on. `interval_ms` is the time to the next wake. `zone` and `action` are for your logs.
    """

    def __init__(self, table: Table, zone: int, *, packets: int, loads: int, interval_ms: int) -> None:
        self.packets, self.loads, self.interval_ms = packets, loads, interval_ms
        self.power_cdbm, self.setting = table.power_cdbm(zone), table.field(zone, SETTING)
        self.zone, self.action = zone, table.field(zone, ACTION)


class Policy:
    """Runs a table, and goes on after a deep sleep where it left off.

    `table` is `TABLE` from an exported .py, or the path of a .ehp file. `unit` is that of your readings.
    `can_send(setting, power_cdbm)` says what your radio can do; a table that asks for more is refused.
    `directory` is for tables from downlinks, and for the state on a chip that has no memory for it.
    """

    def __init__(
        self,
        table: "bytes | str",
        *,
        unit: str = "mV",
        can_send: "Callable[[int, int | None], bool]" = lambda setting, power_cdbm: True,
        directory: str = ".",
    ) -> None:
        built_in = _checked(table, unit, can_send)
        board: Any = _Board(built_in, can_send, directory + "/ehtables")
        keeper: Any = Keeper(directory + "/ehstate.bin")
        self._board, self._keeper = board, keeper
        self._table = Table(bytearray(max(len(built_in), _LARGEST_DOWNLINK)))
        board.slots = Downlinks(board, self._table)
        board.node = self._node = _Node(board, self._table)
        self._state = State(board, self._node, self._table, keeper)
        board.read_clock()
        if not self._state.resume():
            keeper.forget()  # or a deep sleep before the first wake would bring it back

    def wake(self, reading: int) -> Decision:
        """Return what to do now. A wake that comes early gets no packet, and changes nothing."""
        board, node = self._board, self._node
        board.reading, board.packets, node.awaits_trough = _checked_reading(reading), 0, False
        board.read_clock()
        node.step()
        interval_ms = self.sleep_ms()
        return Decision(
            self._table, node.frame_zone, packets=board.packets, loads=self.loads(), interval_ms=interval_ms
        )

    def observe(self, reading: int) -> None:
        """Take a reading after the packet. The charge is lowest then, and hysteresis needs to see that."""
        _checked_reading(reading)
        if self._node.awaits_trough:
            self._node.track(reading)
        self.sleep_ms()

    def sleep_ms(self, at_most_ms: int = TICKS_MASK) -> int:
        """Save the state, and return how long to sleep from now. Call it just before you sleep."""
        node = self._node
        self._board.read_clock()
        wait_ms = node.due_ms() - node.elapsed_ms() if node.running else 0
        sleep_ms: int = self._keeper.plan_sleep(min(wait_ms, at_most_ms))
        if node.running:
            node.count = 0  # only a host needs it, and it would make each frame's state a new one
            self._state.offer(sleep_ms)
        return sleep_ms

    def update(self, payload: "bytes | bytearray | memoryview") -> str:
        """Take a table from a downlink, with a result of `ehnode.update`. The link must authenticate."""
        from ehnode.update import update  # late, so that other wakes do not load it

        self._board.read_clock()
        result = update(self._board, payload)
        if result == "done":
            self._node.awaits_trough = False
        self.sleep_ms()
        return result

    def loads(self) -> int:
        """Return the optional loads that are on, also before `wake` and after `update`."""
        return max(self._node.loads, 0)

    def checksum(self) -> int:
        """Return the checksum of the table in use, as `ehpolicy inspect` shows it."""
        return int.from_bytes(self._table.checksum(), "little")


class _Node(Node):
    """The firmware's frames, with no reports, and with the reading after the last packet left to the user."""

    awaits_trough = False

    def _emit(self) -> None:
        pass

    def _read_trough(self) -> None:
        self.sent, self.awaits_trough = -1, True

    def _begin_frame(self) -> None:
        """Make up for more lateness than the firmware: a program may be slow to reach `wake` each time."""
        was_running, late_ms = self.running, self.elapsed_ms() - self._frame_ms()
        super()._begin_frame()
        spacing_ms = self._frame_ms() // max(self._table.field(self.frame_zone, PACKETS), 1)
        if was_running and late_ms <= min(spacing_ms // 2, _LONGEST_START_MS):
            self.start_ms = (self._board.now_ms() - late_ms) & TICKS_MASK


class _Board:
    """The board and the session that the core expects. It notes a packet, and leaves it to the user."""

    testing = False

    def __init__(self, table: bytes, can_send: "Callable[[int, int | None], bool]", directory: str) -> None:
        self.fallback_table, self.can_send, self.directory = table, can_send, directory
        self.units = 1 << (table[3] & 1)
        self.session = self
        self.reading = self.packets = self._now_ms = 0

    def read_clock(self) -> None:
        """Read the clock once for a whole call, so that an unchanged state is saved as the same bytes."""
        self._now_ms = time.ticks_ms() & TICKS_MASK  # type: ignore[operator]

    def now_ms(self) -> int:
        return self._now_ms

    def read_charge(self) -> int:
        return self.reading

    def send(self, setting: int, power_cdbm: "int | None") -> None:
        self.packets = 1


def _checked(given: "bytes | str", unit: str, can_send: "Callable[[int, int | None], bool]") -> bytes:
    """Return the table's bytes, or raise if this node cannot run it."""
    if not isinstance(given, (bytes, bytearray, memoryview, str)):
        raise TypeError("Policy needs TABLE from an exported .py, or the path of a .ehp file")
    data = read_file(given) if isinstance(given, str) else bytes(given)
    if isinstance(given, str) and not data:
        raise ValueError(given + " is missing or empty; copy the exported .ehp file to the board")
    table = Table(data)  # type: ignore[arg-type]
    try:
        is_valid = table.open(len(data)) and table.size == len(data)
    except IndexError:  # it ends inside its header, or before its pace
        is_valid = False
    if not is_valid:
        raise ValueError("the table is damaged, or is none; export it again, as .py for TABLE or as .ehp")
    if unit != _UNITS[data[3] & 1]:
        raise ValueError(f"the table takes other readings; give it those, with unit={_UNITS[data[3] & 1]!r}")
    for zone in range(table.zones):
        if table.field(zone, SETTING) and not can_send(table.field(zone, SETTING), table.power_cdbm(zone)):
            raise ValueError(f"the radio lacks zone {zone}'s setting or power; change them in the scenario")
    return data


def _checked_reading(reading: int) -> int:
    if not (isinstance(reading, int) and 0 <= reading <= 0xFFFF):
        raise ValueError(f"the reading {reading} is not a whole number from 0 to 65535, such as millivolts")
    return reading
