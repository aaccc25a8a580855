"""Seeded fuzzing under the sanitizers, with the host and the MicroPython firmware as references."""

import binascii
import contextlib
import random

import pytest

from c.rig import SANITIZED, build_program, lines, output, records, update_requests
from device.bench import BAD_TABLES, FOUR_ZONES, TWO_ZONES, need_target, sealed, staircase
from ehpolicy.device.protocol import Message, Reader, parse_hello, words
from ehpolicy.device.sim.emulated import start_device
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import InputError
from ehpolicy.table import Table
from ehpolicy.table.format import MAX_FRAME_MS

READINGS = (3000, 0xFFFF, 2560, 0)  # as in programs/parsers.c
EDGES = (0, 1, 2, 3, 0xFF, 0x100, 0x1FFF, 0x2000, 0x7FFF, 0x8000, 0xFFFF, 2549, 2550, 2600, 2900, 3000, 3400)


@pytest.fixture(scope="module")
def parsers(tmp_path_factory):
    return build_program("parsers", tmp_path_factory.mktemp("parsers"), SANITIZED)


def near_tables(count):
    """Mostly with a right checksum, so that the other rules decide."""
    rng = random.Random(5)
    yield from BAD_TABLES.values()
    for _ in range(count):
        body = bytearray(rng.choice([FOUR_ZONES, FOUR_ZONES, TWO_ZONES, staircase(1)]).to_bytes()[:-4])
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(0, len(body), 2)
            nudged = int.from_bytes(body[at : at + 2], "little") + rng.choice([-1, 1])
            body[at : at + 2] = (rng.choice([rng.choice(EDGES), nudged]) % 65536).to_bytes(2, "little")
        cut = rng.randrange(len(body))
        yield rng.choice(
            [sealed(body)] * 12 + [sealed(body[:cut]), bytes(body[:cut]), sealed(body + bytes(12))]
        )


def flipped(table):
    number, size = int.from_bytes(table.to_bytes()), len(table.to_bytes())
    return [(number ^ 1 << bit).to_bytes(size) for bit in range(8 * size)]


def host_table(data):
    with contextlib.suppress(InputError):
        return Table.from_bytes(data)
    return None


def host_verdict(data):
    table, zone = host_table(data), 0
    verdict = [int(table is not None)]
    for reading in READINGS:
        zone = table.track(zone, reading) if table else 0
        verdict += [zone, table.zones[zone].packets if table else 0]
    return " ".join(map(str, verdict))


def printed_by(target, chunks):
    with contextlib.closing(start_device(need_target(target), Setup(listen_ms=60_000))) as device:
        return Reader().feed(b"".join(device.step(chunk)[0] for chunk in chunks))


def test_c_and_the_host_judge_and_follow_tables_alike(parsers):
    tables = list(near_tables(20_000))
    expected = [host_verdict(data) for data in tables]
    assert output(parsers, stdin=records(tables)).splitlines() == expected
    assert 0.2 < sum(verdict[0] == "1" for verdict in expected) / len(tables) < 0.8


@pytest.mark.parametrize("table", [staircase(1), FOUR_ZONES, staircase(169)], ids=lambda t: len(t.zones))
def test_every_flipped_bit_is_rejected(parsers, table):
    verdicts = output(parsers, stdin=records([table.to_bytes(), *flipped(table)])).splitlines()
    assert [verdict[0] for verdict in verdicts] == ["1"] + ["0"] * 8 * len(table.to_bytes())


@pytest.mark.parametrize("target", ["sim://micropython", "sim://c", "sim://msp430"])
def test_every_node_accepts_just_the_tables_that_the_host_does(target):
    tables = [*near_tables(300), *flipped(staircase(1))]
    requests = [("H", b""), *(request for data in tables for request in update_requests(data))]
    verdicts = [reply for reply in printed_by(target, lines(requests)) if reply.letter in "CE"]
    assert [reply.payload for reply in verdicts] == [b"" if host_table(t) else words(7, 0) for t in tables]


def random_requests(rng):
    """A sound update, perhaps with a step lost, or one request with plausible words."""
    if rng.random() < 0.08:
        table = Table(MAX_FRAME_MS, "mV", rng.choice([FOUR_ZONES, TWO_ZONES]).zones)  # time plays no part
        data = rng.choice([table.to_bytes()] * 3 + [rng.choice(list(BAD_TABLES.values()))])
        return [request for request in update_requests(data) if rng.random() < 0.95]
    letter = rng.choice("HBWCRRTTFFFFFFQGEZ" + "X" * (rng.random() < 0.2))
    count = {"B": 1, "R": 1, "W": rng.randint(2, 17), "T": 2, "F": 2}.get(letter, 0)
    payload = words(*rng.choices(EDGES[:4] if letter == "T" else (*EDGES, 32, 37, 38, 61), k=count))
    return [(letter, payload if rng.random() < 0.95 else rng.randbytes(rng.randrange(37)))]


def damaged(rng, line):
    """Half of the time with a check that matches the damage."""
    text = bytearray(line[:-5])
    at = rng.randrange(len(text))
    text[at : at + rng.randrange(3)] = rng.choice(
        [b"", b"0" * 30, *(bytes([b]) for b in b"/:@G[`a>\r\n\0\xff")]
    )
    check = b"%04X" % binascii.crc_hqx(text, 0xFFFF) if rng.random() < 0.5 else line[-5:-1]
    return rng.randbytes(rng.randrange(3)) + text + check + rng.choice([b"\n", b"\r", b"\r\n", b""])


def random_talk(steps):
    rng = random.Random(5)
    requests = [("F", words(0, 0)), *(request for _ in range(steps) for request in random_requests(rng))]
    for line in lines(requests):
        if rng.random() < 0.3:
            yield damaged(rng, line)[:128] if rng.random() < 0.9 else rng.randbytes(rng.randint(1, 128))
        yield from [line] * rng.choice([1] * 9 + [2])


def anonymous(message):
    """Without the word of a greeting that names the firmware."""
    if message.letter != "H":
        return message
    return message._replace(payload=message.payload[:2] + message.payload[4:])


def test_c_and_micropython_say_the_same_to_any_talk(parsers):
    talk = list(random_talk(6000))
    expected = printed_by("sim://micropython", talk)
    largest_table = parse_hello(
        next(reply for reply in expected if reply.letter == "H").payload
    ).max_table_bytes
    said = Reader().feed(output(parsers, largest_table + 4, stdin=records(talk)).encode())
    assert list(map(anonymous, said)) == list(map(anonymous, expected))

    assert {reply.start + reply.letter for reply in said} == {"!B", "!F", *(f"<{x}" for x in "HBWCRXTFQGE")}
    assert {reply.payload[1] for reply in said if reply.letter == "E"} == set(range(1, 8))


def test_the_msp430_and_this_computer_say_the_same_to_any_talk(parsers):
    talk = list(random_talk(1000))
    expected = Reader().feed(output(parsers, 2048, stdin=records(talk)).encode())
    assert printed_by("sim://msp430", talk) == expected


def test_no_line_with_a_flipped_bit_is_answered(parsers):
    line = Message(">", "W", 7, bytes(range(34))).encode()
    flips = [(int.from_bytes(line[:-1]) ^ 1 << bit).to_bytes(76) + b"\n" for bit in range(8 * 76)]
    said = Reader().feed(output(parsers, 2048, stdin=records([*flips, line])).encode())
    assert [message.letter for message in said] == ["B", "E"]
