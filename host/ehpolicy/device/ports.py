"""Serial ports: listing them, and opening one with an error that has a cure."""

import errno
import re
import socket
import sys
from dataclasses import dataclass

import serial
from serial.tools.list_ports import comports
from serial.urlhandler import protocol_socket

from ehpolicy.errors import InputError, LinkError

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial lets an unplugged port's termios.error through

_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 2.0
_READ_BYTES = 4096

_MISSING = "there is no such port; plug the board in, and see `ehpolicy ports` for its name"
_GONE = "it went away or does not work; check the cable, and plug the board in again"
_BUSY = "another program has it open; close that program"
_CURES_BY_ERRNO = {
    errno.ENOENT: _MISSING,
    errno.EIO: _GONE,
    errno.EACCES: "permission denied; join the group that owns it (often dialout) and log in again",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}
# Windows's own numbers, since Python gives a busy port and a dead one the same errno.
_CURES_BY_WINERROR = {
    2: _MISSING,  # FILE_NOT_FOUND
    3: _MISSING,  # PATH_NOT_FOUND, as for /dev/ttyACM0
    5: _BUSY,  # ACCESS_DENIED
    6: _GONE,  # INVALID_HANDLE
    22: _GONE,  # BAD_COMMAND
    31: _GONE,  # GEN_FAILURE
    32: _BUSY,  # SHARING_VIOLATION
    87: "its driver refuses these settings; check --baud",  # INVALID_PARAMETER
    121: _GONE,  # SEM_TIMEOUT
    433: _GONE,  # NO_SUCH_DEVICE
    1167: _GONE,  # DEVICE_NOT_CONNECTED
}
# On Windows pyserial raises only text. It ends as in `PermissionError(13, 'Acesso negado.', None, 5)`.
_WINERROR = re.compile(r", None, (\d+)\)$")


class _SocketPort(protocol_socket.Serial):  # type: ignore[misc]
    """A socket:// port, which is how an emulated node is reached on Windows."""

    @property
    def in_waiting(self) -> int:
        """Count the bytes that have come. pyserial says 1 for any number, so each would be read alone."""
        return len(self._socket.recv(_READ_BYTES, socket.MSG_PEEK)) if super().in_waiting else 0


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
    opener = _SocketPort if port.lower().startswith("socket://") else serial.serial_for_url
    try:
        return opener(
            port, baudrate=baud, timeout=_READ_TIMEOUT_S, write_timeout=write_timeout_s, exclusive=True
        )
    except PORT_ERRORS as error:
        cause = _cure(error) or f"{error}; check the name against `ehpolicy ports`"
        raise LinkError(f"cannot open port '{port}': {cause}") from None
    except (ValueError, OverflowError, KeyError, TypeError) as error:  # pyserial's URL parsers raise them all
        raise InputError(
            f"cannot use port '{port}' at {baud} baud: {error}; check --port and --baud"
        ) from None


def _cure(error: Exception) -> str | None:
    if winerror := _WINERROR.search(str(error)):
        return _CURES_BY_WINERROR.get(int(winerror[1]))
    return _CURES_BY_ERRNO.get(error.args[0]) if error.args else None
