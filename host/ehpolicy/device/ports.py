"""Serial ports: listing them, and opening one with an error that has a cure."""

import errno
import sys
from dataclasses import dataclass

import serial
from serial.tools.list_ports import comports

from ehpolicy.errors import InputError, LinkError

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial lets an unplugged port's termios.error through

_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 2.0
_CURES = {
    errno.ENOENT: "there is no such port; plug the board in, and see `ehpolicy ports` for its name",
    errno.EIO: "it went away or does not work; check the cable, and plug the board in again",
    errno.EACCES: "permission denied; join the group that owns it (often dialout) and log in again",
    errno.EBUSY: "another program has it open; close that program",
    errno.EAGAIN: "another program has it open; close that program",
}


@dataclass(frozen=True)
class PortInfo:
    port: str
    description: str
    usb_id: str | None  # vendor:product


def list_ports() -> list[PortInfo]:
    """List this computer's serial ports, USB ones first, without opening any."""
    try:
        infos = comports()
    except TypeError:  # on Linux, from a port that is unplugged while pyserial reads about it
        infos = comports()
    found = []
    for info in infos:
        usb_id = None if info.vid is None else f"{info.vid:04X}:{info.pid:04X}"
        found.append(PortInfo(info.device, info.description, usb_id))
    return sorted(found, key=lambda info: (info.usb_id is None, info.port))


def open_port(port: str, baud: int) -> serial.SerialBase:
    """Open a device or a pyserial URL. Reads and writes time out, which by default they never would."""
    write_timeout_s = None if port.lower().startswith("rfc2217://") else _WRITE_TIMEOUT_S  # it refuses one
    try:
        return serial.serial_for_url(
            port, baudrate=baud, timeout=_READ_TIMEOUT_S, write_timeout=write_timeout_s, exclusive=True
        )
    except PORT_ERRORS as error:
        cause = _CURES.get(
            error.args[0] if error.args else 0, f"{error}; check the name against `ehpolicy ports`"
        )
        raise LinkError(f"cannot open port '{port}': {cause}") from None
    except (ValueError, OverflowError, KeyError, TypeError) as error:  # pyserial's URL parsers raise them all
        raise InputError(
            f"cannot use port '{port}' at {baud} baud: {error}; check --port and --baud"
        ) from None
