"""Exchanges requests and replies over a port that may lose, garble or double bytes, or vanish for a while."""

import contextlib
import re
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ehpolicy.device.ports import PORT_ERRORS, open_port
from ehpolicy.device.protocol import Message, Reader
from ehpolicy.errors import LinkError

RETRY_S = 0.5
PATIENCE_S = 10.0

_TO_PROMPT = b"\r\x03\x02"  # stop the program, and leave any raw prompt for the plain one
_SOFT_RESET = b"\x03\x04"  # at MicroPython's prompt: drop the line, and run main.py again
_SOFT_RESETS_A_REQUEST = 2
_REOPEN_PAUSE_S = 0.1
_PSEUDO_TERMINALS = ("/dev/pts/", "/dev/ttys")  # on Linux and macOS
_BACKLOG_S = 0.2  # MicroPython sends its old output 16 ms after DTR rises
# The end of a MicroPython traceback, unless it is the prompt's complaint about one of our requests.
_FAULT = re.compile(rb'(?<!"<stdin>", line 1)\n(\w*Error: [ -~]*)\n')


class OutOfStep(Exception):
    """A request that was sent ahead has had no reply, or not the one that the host had counted on."""


@dataclass
class Channel:
    """A request is sent again every `retry_s`, for `patience_s` in all. Events go to `on_event`."""

    port: str
    baud: int
    retry_s: float = RETRY_S
    patience_s: float = PATIENCE_S
    on_event: Callable[[Message], None] = lambda event: None

    def __post_init__(self) -> None:
        self._serial = open_port(self.port, self.baud)
        self._reader = Reader()
        self._inbox: deque[Message] = deque()
        self._sequence = 0

    def close(self) -> None:
        """Close the port, lowering RTS first. Windows would lower DTR first, which resets an ESP board."""
        with contextlib.suppress(*PORT_ERRORS):  # not every port has these lines
            self._serial.rts = False
            self._serial.dtr = False
        with contextlib.suppress(*PORT_ERRORS):
            self._serial.close()

    def drop_backlog(self) -> None:
        """Discard the unread output that a USB board keeps, and sends just after its port opens."""
        time.sleep(_BACKLOG_S)
        with contextlib.suppress(*PORT_ERRORS):  # the next read finds the port gone
            self._serial.reset_input_buffer()

    def exchange(self, letter: str, payload: bytes = b"", extra_s: float = 0.0) -> Message:
        """Send a request and return the reply, which may be an error. `extra_s` allows for a slow one."""
        request = self._new_request(letter, payload)
        line = request.encode()
        self._reader.forget_noise()
        give_up = time.monotonic() + self.patience_s + extra_s
        soft_resets = 0
        faults: list[bytes] = []  # kept here, since later noise pushes them out
        while True:
            self._write(line)
            if reply := self._await_reply(request, self.retry_s):
                return reply
            faults = _FAULT.findall(b"\n" + self._reader.noise) or faults
            if time.monotonic() >= give_up:
                raise LinkError(f"the node on {self.port} does not answer: {self._diagnosis(line, faults)}")
            # An upload, or a byte garbled into Ctrl-C, leaves a MicroPython board at its prompt.
            if soft_resets < _SOFT_RESETS_A_REQUEST and self._at_prompt(line):
                soft_resets += 1
                self._reader.forget_noise()
                self._write(_SOFT_RESET)

    def exchange_at_once(self, letter: str, payloads: Sequence[bytes]) -> Iterator[Message]:
        """Send requests in one go, to a node that can take that. Yield the replies, or raise OutOfStep."""
        requests = [self._new_request(letter, payload) for payload in payloads]
        self._write(b"".join(request.encode() for request in requests))
        for request in requests:
            reply = self._await_reply(request, self.patience_s)
            if not reply or reply.letter != letter:
                raise OutOfStep
            yield reply

    def stop_at_prompt(self) -> None:
        """Interrupt whatever a MicroPython board runs."""
        give_up = time.monotonic() + self.patience_s
        while time.monotonic() < give_up:
            self._write(_TO_PROMPT)
            retry = time.monotonic() + self.retry_s
            while time.monotonic() < retry:
                self.receive()
                if b">>> " in self._reader.noise:
                    return
        raise LinkError(
            f"no MicroPython prompt appears on {self.port}; install MicroPython on the board, "
            "or if it is asleep, run this again and reset it"
        )

    def receive(self) -> Message | None:
        """Wait a moment for one message. An event is passed on, and a reply returned."""
        if not self._inbox:
            try:
                waiting = self._serial.is_open and self._serial.in_waiting  # a lost port stays closed
                data = self._serial.read(waiting or 1)
            except PORT_ERRORS:
                self._reopen()
                return None
            self._inbox.extend(self._reader.feed(data))
        message = self._inbox.popleft() if self._inbox else None
        if message and message.start == "!":
            self.on_event(message)
            return None
        return message

    def _new_request(self, letter: str, payload: bytes) -> Message:
        self._sequence = (self._sequence + 1) % 256
        return Message(">", letter, self._sequence, payload)

    def _await_reply(self, request: Message, wait_s: float) -> Message | None:
        give_up = time.monotonic() + wait_s
        while self._inbox or time.monotonic() < give_up:
            reply = self.receive()
            if reply and reply.sequence == request.sequence and reply.letter in (request.letter, "E"):
                return reply
        return None

    def _write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except PORT_ERRORS:
            self._reopen()  # the next retry sends it

    def _reopen(self) -> None:
        """Wait for the port to come back, as a USB board's does after a reset."""
        self.close()
        give_up = time.monotonic() + self.patience_s
        # A pseudo-terminal never does: its name goes to the next program that asks for one.
        while time.monotonic() < give_up and not self.port.startswith(_PSEUDO_TERMINALS):
            time.sleep(_REOPEN_PAUSE_S)
            with contextlib.suppress(LinkError):
                self._serial = open_port(self.port, self.baud)
                return
        raise LinkError(f"lost port {self.port}: it went away; check the cable and the board's supply")

    def _at_prompt(self, line: bytes) -> bool:
        return line.strip() in self._reader.noise or b">>> " in self._reader.noise

    def _diagnosis(self, line: bytes, faults: list[bytes]) -> str:
        """Return the likely cause and cure for a request that got no reply."""
        if faults:
            return f"its firmware stops with '{faults[-1].decode()}'; correct the board file and flash again"
        if self._at_prompt(line):
            return (
                "the port only echoes, as a board without the firmware does; run `ehpolicy flash --firmware`"
            )
        if self._reader.noise:
            return f"what it sends is not the protocol; check --baud (now {self.baud}) and its firmware"
        return (
            "it may be asleep or have no firmware; run this again and reset the board, "
            "which listens for a moment after it boots"
        )
