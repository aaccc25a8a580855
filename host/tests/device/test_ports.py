"""What real ports and boards do, and a pty does not."""

import contextlib
import errno
import socket
import sys
import termios
import time
from types import SimpleNamespace

import pytest
import serial
from serial.urlhandler import protocol_loop

from device.bench import Tapped, in_format_1, staircase
from ehpolicy.device import EmulatedNode, connect, emulate, install, list_ports, monitor, ports
from ehpolicy.device.channel import Channel
from ehpolicy.device.protocol import Message, words
from ehpolicy.device.sim.emulated import start_device
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import LinkError

BOOT = Message("!", "B", 0, words(1)).encode()


def test_closing_on_windows_does_not_reset_an_esp_board(monkeypatch):
    states = []

    class WindowsPort(serial.Serial):
        def _update_rts_state(self):
            states.append((self.dtr, self.rts))

        _update_dtr_state = _update_rts_state

        def close(self):
            self.dtr = False
            self.rts = False
            super().close()

    monkeypatch.setattr(serial, "Serial", WindowsPort)
    with connect("sim://python"):
        assert states[-1] == (True, True)
    assert states[-1] == (False, False) and (False, True) not in states  # which pulls its EN low


@pytest.mark.parametrize(
    ("kind", "arguments", "cure"),
    [
        ("PermissionError", (13, "Access is denied.", None, 5), "another program has it open"),
        ("PermissionError", (13, "Acesso negado.", None, 5), "another program has it open"),
        ("FileNotFoundError", (2, "Le fichier spécifié est introuvable.", None, 2), "there is no such port"),
        ("PermissionError", (13, "L'appareil ne fonctionne pas.", None, 31), "check the cable"),
        ("OSError", (22, "The semaphore timeout period has expired.", None, 121), "check the cable"),
        ("OSError", (22, "The parameter is incorrect.", None, 87), "check --baud"),
        ("OSError", (22, "Something else.", None, 55), "Something else.*check the name"),
    ],
)
@pytest.mark.parametrize(
    "step", ["could not open port 'COM5'", "Cannot configure port, something went wrong. Original message"]
)
def test_a_windows_port_gets_its_cure_in_any_language(monkeypatch, step, kind, arguments, cure):
    class WindowsPort(serial.SerialBase):
        """It raises only text, with the repr of an error that has Windows's number for a fourth argument."""

        def open(self):
            raise serial.SerialException(f"{step}: {kind}{arguments!r}")

    monkeypatch.setattr(serial, "Serial", WindowsPort)
    with pytest.raises(LinkError, match=f"cannot open port 'COM5': .*{cure}"):
        ports.open_port("COM5", 115200)


def test_a_socket_is_not_read_byte_by_byte():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with ports.open_port(url, 115200) as port, server.accept()[0] as node:
            assert port.in_waiting == 0
            node.sendall(BOOT)
            port.timeout = 10
            assert port.read(1) + port.read(port.in_waiting) == BOOT


def unplugged(*_):
    raise termios.error(errno.EIO, "Input/output error")


@pytest.mark.parametrize("call", ["tcsetattr", "tcflush"])
def test_a_port_that_is_unplugged_while_it_opens_is_a_link_error(monkeypatch, call):
    with emulate() as node:
        monkeypatch.setattr(termios, call, unplugged)
        with pytest.raises(LinkError, match=r"cannot open port.*cable"), connect(node.port):
            pass


def test_a_lost_port_is_a_link_error_however_often_it_is_read():
    with emulate() as node, contextlib.closing(Channel(node.port, 115200, patience_s=0.1)) as channel:
        node.close()
        channel.drop_backlog()
        for _ in range(2):
            with pytest.raises(LinkError, match="lost port"):
                channel.receive()


def test_a_pseudo_terminal_that_went_away_is_not_opened_again_as_somebody_elses(monkeypatch):
    with emulate() as node, contextlib.closing(Channel(node.port, 115200)) as channel:
        node.close()
        monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: pytest.fail("it was opened"))
        with pytest.raises(LinkError, match="lost port"):
            channel.exchange("H")


def test_a_port_that_is_unplugged_while_they_are_listed_is_left_out(monkeypatch):
    vendors = iter([None, "2e8a"])  # what pyserial reads from /sys

    def comports():
        return [SimpleNamespace(device="/dev/ttyACM0", description="", vid=int(next(vendors), 16), pid=5)]

    monkeypatch.setattr(ports, "comports", comports)
    assert [info.usb_id for info in list_ports()] == ["2E8A:0005"]


def test_what_a_usb_board_kept_from_before_the_port_opened_is_not_logged(monkeypatch):
    def report(count):
        return Message("!", "F", 0, words(count, 0, 0, 0, 0, 0x8000, 0)).encode()

    class UsbPort(protocol_loop.Serial):
        """Its backlog comes 16 ms after it opens, and new frames follow."""

        def open(self):
            self.due_s, self.backlog = time.monotonic() + 0.016, BOOT + report(3) + report(4)
            super().open()

        def take(self):
            if time.monotonic() < self.due_s:
                return b""
            data, self.backlog = self.backlog or report(9), b""
            return data

        reset_input_buffer = take

        def read(self, size=1):
            return self.take()

    monkeypatch.setattr(serial, "serial_for_url", lambda _, **__: UsbPort("loop://", timeout=0))
    log = monitor("a pico", frames=1)
    assert ([row.frame for row in log.rows], log.resets) == ([9], 0)


def test_the_host_waits_for_a_slow_board_to_check_a_large_table():
    checks_s = [375 * 1.6e-3]  # as on an RP2040

    def check_slowly(data):
        if b">C" in data and checks_s:
            time.sleep(checks_s.pop())
        return data

    slow = Tapped(start_device("python", Setup()), check_slowly)
    with EmulatedNode(slow) as node, connect(node.port, retry_s=0.1) as link:
        exchange = link.channel.exchange

        def impatient_at_the_commit(letter, *more):
            link.channel.patience_s = 0.3 if letter == "C" else 10
            return exchange(letter, *more)

        link.channel.exchange = impatient_at_the_commit
        link.load(in_format_1(staircase(375)))
    assert not checks_s


@pytest.mark.parametrize(("platform", "stays"), [("win32", True), ("linux", False)])
def test_mpremote_gets_a_windows_port_by_its_name(monkeypatch, tmp_path, platform, stays):
    commands = []
    (tmp_path / "COM3").touch()  # as Windows has it in every folder
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(install, "sys", SimpleNamespace(platform=platform, executable=sys.executable))
    done = SimpleNamespace(finish=lambda timeout_s: (True, []))
    monkeypatch.setattr(install, "Program", lambda command, folder: commands.append(command) or done)
    install._mpremote("COM3", [], 1.0, tmp_path)
    assert f"port:{'COM3' if stays else tmp_path / 'COM3'}" in commands[0]
