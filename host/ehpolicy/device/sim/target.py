"""What an emulated target implements. `emulated` puts any such device on a serial port.

A target is a module with `start(setup: Setup) -> Device`, listed in `emulated.TARGETS`.
`start` raises LinkError, with a cure, when a tool is missing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ehpolicy.device.protocol import Reader, parse_decision


class Battery(Protocol):
    """A store and its harvester, for an emulated node that runs free."""

    def read(self) -> int:
        """The present reading, in the table's unit."""

    def spend(self, action: int) -> None:
        """Pay for the frame's action. `read` then gives the trough."""

    def charge(self) -> None:
        """Let the rest of the frame pass."""


@dataclass(frozen=True)
class Setup:
    """With a battery the node's sleeps take no time. Without one it reads 0 and runs in real time."""

    battery: Battery | None = None
    firmware_dir: Path | None = None  # a changed copy of the target's own folder under firmware/
    listen_ms: int = 2000  # the window after a boot; listening always takes real time
    on_packet: Callable[[int, int | None], None] | None = None  # called with setting and power_cdbm


class Device(Protocol):
    """A node without a port. Its methods are never called from two threads at once, but for `close`."""

    def step(self, received: bytes) -> tuple[bytes, float]:
        """Hand the node `received` (maybe nothing), and run it until it next waits.

        Returns what it printed, and the seconds after which it wants another step even without input.
        """

    def restart(self) -> None:
        """Cut the power and restore it. The slots survive, and a later `step` returns the boot event."""

    def close(self) -> None: ...


class Gauge:
    """Drives a Battery from what a firmware does in each frame: read, report, read again."""

    def __init__(self, battery: Battery | None) -> None:
        self._battery = battery
        self._reader = Reader()
        self._paid = False
        self._trough_read = False

    def printed(self, data: bytes) -> None:
        """Pass on all that the node prints, before its next reading: a frame's report names its action."""
        if self._battery is None:
            return
        for message in self._reader.feed(data):
            if (message.start, message.letter) == ("!", "F"):
                self._battery.spend(parse_decision(message.payload)[1].action)
                self._paid, self._trough_read = True, False

    def read(self) -> int:
        if self._battery is None:
            return 0
        if self._paid and self._trough_read:
            self._battery.charge()
            self._paid = False
        self._trough_read = True
        return self._battery.read()

    def restarted(self) -> None:
        """The node has lost power, so its next reading starts a frame."""
        self._trough_read = True
