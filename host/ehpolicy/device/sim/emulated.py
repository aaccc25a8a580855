"""Emulated nodes: the sim:// targets, each served on a real serial port."""

import importlib
import threading
from pathlib import Path

from ehpolicy.arguments import checked
from ehpolicy.device.sim.target import Battery, Device, Setup
from ehpolicy.device.sim.wires import Wire, open_wire
from ehpolicy.errors import InputError, LinkError, nearest_spelling

_SCHEME = "sim://"
_STARTERS = {  # each target's module, imported only when used, and the name in it that makes the Device
    "python": ("interpreted", "start_python"),
    "micropython": ("interpreted", "start_micropython"),
    "c": ("c_host", "HostChip"),
    "msp430": ("msp430", "Simulator"),
    "avr": ("avr", "Uno"),
    "cortex-m": ("cortex_m", "Microbit"),
}
TARGETS = tuple(_SCHEME + name for name in _STARTERS)

_LONGEST_WAIT_S = 0.02  # how soon a stop or a reset is noticed
_MAX_UNSENT_BYTES = 1 << 16
_STOP_PATIENCE_S = 5.0


def is_emulated(port: str) -> bool:
    return port.lower().startswith(_SCHEME)


def start_device(target: str, setup: Setup) -> Device:
    """Boot `target` (with or without its sim://), not yet on a port."""
    name = target.lower().removeprefix(_SCHEME)
    if name not in _STARTERS:
        raise InputError(f"there is no emulated node '{name}'; {nearest_spelling(name, _STARTERS)}")
    module, starter = _STARTERS[name]
    device: Device = getattr(importlib.import_module(f"{__package__}.{module}"), starter)(setup)
    return device


@checked
def emulate(
    target: str = TARGETS[0], *, battery: Battery | None = None, firmware_dir: Path | None = None
) -> "EmulatedNode":
    """Start an emulated node without a table. Use it in a `with`, and `connect` to its `port`.

    Args:
        target: the firmware to run: "python", "micropython", "c", "msp430", "avr" or "cortex-m", with or
            without "sim://".
        battery: from `scenario_battery`. With one the node's sleeps take no time; without, it reads 0 and
            runs in real time.
        firmware_dir: a changed copy of the target's own folder under firmware/, to run in its place.
    """
    return EmulatedNode(start_device(target, Setup(battery, firmware_dir)))


class EmulatedNode:
    """A device that a thread serves on `port` until `close`."""

    def __init__(self, device: Device, wire: Wire | None = None) -> None:
        self._device = device
        self._wire = wire or open_wire()
        self.port = self._wire.port
        self._stopping = False
        self._using_device = threading.Lock()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._serve, name=f"node on {self.port}", daemon=True)
        self._thread.start()

    def reset(self) -> None:
        """Cut the node's power and restore it."""
        with self._using_device:
            self._device.restart()

    def wait(self) -> None:
        """Block for as long as the node runs."""
        while self._thread.is_alive():
            self._thread.join(1.0)  # in short spells, or Windows would not deliver Ctrl-C

    def close(self) -> None:
        """Stop the node. Its port goes away, as if unplugged."""
        if not self._stopping:
            self._stopping = True
            self._thread.join(_STOP_PATIENCE_S)
            self._device.close()

    def __enter__(self) -> "EmulatedNode":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close()
        if self._failure and (error is None or isinstance(error, LinkError)):
            raise self._failure from None  # the cause of the lost port

    def _serve(self) -> None:
        try:
            self._pump()
        except Exception as error:
            self._failure = None if self._stopping else error
        finally:
            self._wire.close()

    def _pump(self) -> None:
        """Pass bytes between the wire and the device until the node is stopped."""
        unsent, wait_s = b"", 0.0
        while not self._stopping:
            timeout_s = _LONGEST_WAIT_S if unsent else min(wait_s, _LONGEST_WAIT_S)
            received = self._wire.receive(timeout_s, sending=bool(unsent))
            if received or not unsent:  # a fast node waits for its reader, so that no report is lost
                with self._using_device:
                    printed, wait_s = self._device.step(received)
                unsent = (unsent + printed)[-_MAX_UNSENT_BYTES:]
            if unsent:
                unsent = unsent[self._wire.send(unsent) :]
