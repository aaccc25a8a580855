"""The node keeps to docs/reference/protocol.md, line by line."""

import time

import pytest

from ehpolicy.device import is_emulated
from ehpolicy.device.ports import open_port
from ehpolicy.device.protocol import Message, Reader, Refusal, parse_decision, words

PATIENCE_S = 5


class Wire:
    """The bare port, with none of the link's retries."""

    def __init__(self, serial):
        self.serial = serial

    def replies(self, data):
        """Return all replies to `data`. A greeting marks their end, so that silence needs no timeout."""
        self.serial.write(data)
        reader, replies, give_up = Reader(), [], time.monotonic() + PATIENCE_S
        self.serial.write(line("H", 0xFF))
        while time.monotonic() < give_up:
            for message in reader.feed(self.serial.read(self.serial.in_waiting or 1)):
                if (message.letter, message.sequence) == ("H", 0xFF):
                    return replies
                replies += [message] * (message.start == "<")
        raise TimeoutError("the node does not answer")


def line(letter, sequence, payload=b""):
    return Message(">", letter, sequence, payload).encode()


@pytest.fixture
def wire(port, baud, health_check):
    with open_port(port, baud) as serial:
        wire = Wire(serial)
        try:
            wire.replies(b"")
        except TimeoutError:  # opening the port has reset the board
            wire.replies(b"")
        yield wire


def test_the_greeting(link, target):
    assert link.hello.protocol == 1
    # A real board may be an AVR too. Any node takes LoRaWAN's longest downlink.
    has_little_ram = target.lower() == "sim://avr" or (link.hello.firmware == "C" and not is_emulated(target))
    assert link.hello.max_table_bytes >= (242 if has_little_ram else 2000)
    assert (link.hello.table_size, link.hello.table_checksum) == (0, None)


@pytest.mark.parametrize(
    ("requests", "code"),
    [
        ([("Z", b"")], Refusal.UNKNOWN_REQUEST),
        ([("H", b"\0")], Refusal.WRONG_LENGTH),
        ([("F", words(0))], Refusal.WRONG_LENGTH),
        ([("W", words(0))], Refusal.WRONG_LENGTH),
        ([("F", words(0, 0))], Refusal.OUT_OF_ORDER),
        ([("T", words(0, 0)), ("Q", b""), ("F", words(0, 0))], Refusal.OUT_OF_ORDER),
        ([("C", b"")], Refusal.OUT_OF_ORDER),
        ([("W", words(0, 0))], Refusal.OUT_OF_ORDER),
        ([("B", words(26)), ("W", words(2, 0))], Refusal.OUT_OF_ORDER),
        ([("B", words(2)), ("W", words(0, 0, 0))], Refusal.OUT_OF_ORDER),
        ([("B", words(26)), ("W", words(0, 0)), ("C", b"")], Refusal.OUT_OF_ORDER),
        ([("T", words(2, 0))], Refusal.OUT_OF_RANGE),
        ([("T", words(0, 1))], Refusal.OUT_OF_RANGE),
    ],
    ids=lambda value: "".join(letter for letter, _ in value) if isinstance(value, list) else value.name,
)
def test_a_wrong_request_gets_its_error(link, requests, code):
    *accepted, refused = [link.channel.exchange(*request) for request in requests]
    assert "E" not in [reply.letter for reply in accepted]
    assert (refused.letter, refused.payload) == ("E", words(code, 0))


def test_a_repeated_request_counts_once(wire):
    frame = line("F", 2, words(0, 7))
    _, first, again, following = wire.replies(
        line("T", 1, words(0, 0)) + frame * 2 + line("F", 3, words(0, 7))
    )
    assert again == first
    assert (parse_decision(following.payload)[0] - parse_decision(first.payload)[0]) % 0x8000 == 1


def test_a_broken_line_gets_no_reply(wire):
    good = line("R", 0x1A, words(0))
    broken = [
        good.lower(),
        good[:-2] + b"\n",
        good[:5] + good[4:],
        good[:5] + b"1" + good[6:],
        good[1:],
        good[:-1],  # the next line's start drops it
        line("W", 1, bytes(35)),
        b"\xff\x00\x80 boot: <!\r\n",
    ]
    for data in broken:
        assert wire.replies(data) == [], data
    for data in (good, b"noise" + good, good[:6] + good, good[:-1] + b"\r\n"):
        assert [reply.sequence for reply in wire.replies(data)] == [0x1A], data
