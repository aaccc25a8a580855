"""An rp2 or esp32 board, as the core sees it. See docs/guide/boards.md."""

import select
import sys
import time

import machine
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Protocol

    from ehnode.deep_sleep import DeepSleep
    from ehnode.requests import Session

    class Charge(Protocol):
        def read_mv(self) -> int: ...

    class Radio(Protocol):
        def can_send(self, setting: int, power_cdbm: "int | None") -> bool: ...

        def send(self, setting: int, power_cdbm: "int | None", payload: bytes) -> None: ...


_IS_ESP32 = sys.platform == "esp32"
_MILLIVOLTS = const(0b10)
_LONGEST_WAIT_MS = const(3_600_000)  # rp2 raises from 71.6 minutes on; the core asks again for the rest
_SHORTEST_LIGHT_SLEEP_MS = const(20)  # a shorter one is not worth stopping the clocks for
_SHORTEST_WINDOW_MS = const(1000)  # the host repeats a request every 500 ms
_BYTES_A_MS = const(11)  # at 115200 baud
_LONGEST_DRAIN_MS = const(13)  # of a UART's 128 bytes


def _default_payload() -> bytes:
    return b"ehpolicy"


class Board:
    """The hardware that a board file describes. Without `charge` the node stays idle in the field.

    A function for `loads` is called at each change, before the frame's first packet, and once at each start:
    with 0, or after a deep sleep with the loads that were on. All are off while the node listens. For a load
    that runs `every` so often, its bit says whether your code may run it.
    """

    def __init__(
        self,
        *,
        radio: "Radio",
        charge: "Charge | None" = None,
        payload: "Callable[[], bytes]" = _default_payload,
        loads: "Sequence[int] | Callable[[int], None]" = (),
        light_sleep: bool = False,
        deep_sleep: "bool | DeepSleep" = False,
        listen_ms: int = 3000,
        max_zones: int = 1024,
        fallback_table: bytes = b"",
        directory: str = ".",
    ) -> None:
        if not _SHORTEST_WINDOW_MS <= listen_ms <= _LONGEST_WAIT_MS:
            raise ValueError("listen_ms must be from 1000 to 3600000")
        if not 166 <= max_zones <= 5460:
            raise ValueError("max_zones must be from 166 to 5460")
        if not (callable(loads) or (isinstance(loads, (tuple, list)) and len(loads) <= 8)):
            raise ValueError("loads must be a list of up to 8 pins, or a function")
        self.table_buffer = bytearray(14 + 12 * max_zones)
        self.units = _MILLIVOLTS if charge else 0
        self.listen_ms = listen_ms
        self.fallback_table = fallback_table
        self.directory = directory
        self.session: Session | None = None  # until the node starts
        self._radio = radio
        self._charge = charge
        self._payload = payload
        self._loads = loads
        self._load_pins = [] if callable(loads) else [machine.Pin(pin) for pin in loads]  # left as they are
        if deep_sleep is True:
            from ehnode.deep_sleep import DeepSleep  # late, so that other boards spend no heap on it

            deep_sleep = DeepSleep()
        self.state_keeper = deep_sleep
        self._light_sleep = light_sleep or bool(deep_sleep)
        self._byte = bytearray(1)
        self._written_ms = self._drain_ms = 0  # when output last went to the UART, and how long it takes
        self._port = select.poll()
        self._port.register(sys.stdin, select.POLLIN)

    def run(self) -> None:
        """Run the node for ever. Ctrl-C stops it, so that mpremote can get in."""
        from ehnode.firmware import Firmware  # late, so that the table's buffer had an unbroken heap

        firmware = Firmware(self)
        try:
            while True:
                firmware.turn()
        except Exception as error:  # nobody is there to restart a node in the field
            sys.print_exception(error)
            machine.reset()

    def now_ms(self) -> int:
        return time.ticks_ms() & 0x3FFFFFFF  # type: ignore[operator]

    def read_charge(self) -> int:
        return self._charge.read_mv() if self._charge else 0

    def can_send(self, setting: int, power_cdbm: "int | None") -> bool:
        return self._radio.can_send(setting, power_cdbm)

    def send(self, setting: int, power_cdbm: "int | None") -> None:
        try:
            self._radio.send(setting, power_cdbm, self._payload())
        except Exception as error:  # lose one packet: a reset would start the next frame early
            sys.print_exception(error)
            self._note_output(_LONGEST_DRAIN_MS)

    def switch_loads(self, loads: int) -> None:
        """Set a pin for each optional load, or leave that to the board file's function."""
        if callable(self._loads):
            self._loads(loads)
            return
        for bit in range(len(self._loads)):  # unlike enumerate, it allocates nothing
            if self.state_keeper:
                self.state_keeper.drive(self._loads[bit], loads >> bit & 1)
            else:
                self._load_pins[bit].init(machine.Pin.OUT, value=loads >> bit & 1)
        self._hold_loads(False)  # a hold outlasts a reset in light sleep

    def listen(self, duration_ms: int) -> None:
        """Wait until a byte arrives, at most for `duration_ms`."""
        self._has_byte(min(duration_ms, _LONGEST_WAIT_MS))

    def sleep(self, duration_ms: int) -> None:
        """Wait for up to `duration_ms`. In light sleep the board does not hear the host."""
        if self._light_sleep and duration_ms >= _SHORTEST_LIGHT_SLEEP_MS:
            # An esp32's UART stops in light sleep, and would send the rest of a line after it.
            left_ms, self._drain_ms = self._left_to_drain_ms(), 0
            if left_ms:
                time.sleep_ms(left_ms)
            self._hold_loads(True)
            machine.lightsleep(min(duration_ms - left_ms, _LONGEST_WAIT_MS))
            self._hold_loads(False)
        else:
            self.listen(duration_ms)

    def read_byte(self) -> int:
        """Return the next byte from the host, or -1 if there is none yet."""
        if self._has_byte(0) and sys.stdin.buffer.readinto(self._byte):
            return self._byte[0]
        return -1

    def write(self, text: bytearray, length: int) -> None:
        sys.stdout.buffer.write(text, length)  # MicroPython's streams take a length; a slice would allocate
        self._note_output(length // _BYTES_A_MS + 2)  # rounded up, and the clock may be about to tick

    def _hold_loads(self, hold: bool) -> None:
        """Latch the loads' pins, or let them go. Every esp32 but the first and the S2 floats them asleep."""
        if _IS_ESP32:
            for pin in self.state_keeper.driven if self.state_keeper else self._load_pins:
                pin.init(hold=hold)  # type: ignore[call-arg]

    def _note_output(self, drain_ms: int) -> None:
        self._drain_ms = min(self._left_to_drain_ms() + drain_ms, _LONGEST_DRAIN_MS)
        self._written_ms = self.now_ms()

    def _left_to_drain_ms(self) -> int:
        return max(0, self._drain_ms - ((self.now_ms() - self._written_ms) & 0x3FFFFFFF))

    def _has_byte(self, timeout_ms: int) -> bool:
        for _ in self._port.ipoll(timeout_ms):  # unlike poll, it builds no list
            return True
        return False
