"""The node's end of an emulated serial port: a pty, or a loopback socket where there is none."""

import contextlib
import os
import select
import socket
import sys

_READ_BYTES = 4096


class PtyWire:
    """A pseudo-terminal, whose other end the host opens as a serial port."""

    def __init__(self) -> None:
        import tty

        # We hold the host's end open too, so that hosts can come and go.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)

    def receive(self, timeout_s: float, sending: bool) -> bytes:
        """Return what the host has sent. Wait for some, or with `sending` until there is room to send."""
        if select.select([self._master], [self._master] if sending else [], [], timeout_s)[0]:
            with contextlib.suppress(BlockingIOError):
                return os.read(self._master, _READ_BYTES)
        return b""

    def send(self, data: bytes) -> int:
        """Send what fits without waiting, and return how many bytes that was."""
        try:
            return os.write(self._master, data)
        except BlockingIOError:
            return 0

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)


class SocketWire:
    """A loopback socket with the methods of PtyWire, for one host at a time."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def receive(self, timeout_s: float, sending: bool) -> bytes:
        if self._host is None:
            if select.select([self._server], [], [], timeout_s)[0]:
                self._host = self._server.accept()[0]
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif select.select([self._host], [self._host] if sending else [], [], timeout_s)[0]:
            with contextlib.suppress(OSError):
                if data := self._host.recv(_READ_BYTES):
                    return data
            self._hang_up()
        return b""

    def send(self, data: bytes) -> int:
        try:
            return self._host.send(data) if self._host else 0
        except OSError:
            return 0  # full, or gone, which `receive` will notice

    def close(self) -> None:
        self._hang_up()
        self._server.close()

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


Wire = PtyWire | SocketWire


def open_wire() -> Wire:
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            return PtyWire()
    return SocketWire()
