"""Checksummed lines, read and written in fixed buffers. See docs/reference/protocol.md."""

from micropython import const

_MAX_BYTES = const(37)  # after the letter: sequence number, 34 of payload, check
_MAX_LINE = const(77)
_OUTSIDE = const(-2)
_BEFORE_LETTER = const(-1)
_DIGITS = b"0123456789ABCDEF"


def _crc16(crc: int, byte: int) -> int:
    mixed = crc >> 8 ^ byte
    mixed ^= mixed >> 4
    return (crc << 8 ^ mixed << 12 ^ mixed << 5 ^ mixed) & 0xFFFF


def _crc16_of_hex(crc: int, byte: int) -> int:
    return _crc16(_crc16(crc, _DIGITS[byte >> 4]), _DIGITS[byte & 15])


class Request:
    """The request being received. Its fields hold once `feed` has returned True."""

    def __init__(self) -> None:
        self._bytes = bytearray(_MAX_BYTES)
        self._digits = _OUTSIDE
        self.letter = 0
        self.sequence = 0
        self.length = 0  # of the payload, in bytes
        self.check = 0

    def feed(self, byte: int) -> bool:
        """Take one byte from the port. Return True when it ends a well-formed request."""
        digits, self._digits = self._digits, _OUTSIDE
        if byte == 0x3E:  # >
            self._digits = _BEFORE_LETTER
        elif digits == _BEFORE_LETTER and 0x41 <= byte <= 0x5A:  # A-Z
            self.letter = byte
            self._digits = 0
        elif digits >= 6 and (byte == 0x0A or byte == 0x0D):
            return not digits & 1 and self._finish(digits >> 1)
        elif 0 <= digits < 2 * _MAX_BYTES and (0x30 <= byte <= 0x39 or 0x41 <= byte <= 0x46):  # 0-9, A-F
            value = byte - (0x30 if byte <= 0x39 else 0x37)
            self._bytes[digits >> 1] = self._bytes[digits >> 1] << 4 & 0xF0 | value
            self._digits = digits + 1
        return False

    def word(self, offset: int) -> int:
        """Return the word at `offset` bytes into the payload."""
        return self._bytes[offset + 1] << 8 | self._bytes[offset + 2]

    def data(self, offset: int) -> bytearray:
        return self._bytes[offset + 1 : self.length + 1]

    def _finish(self, count: int) -> bool:
        self.sequence = self._bytes[0]
        self.length = count - 3
        self.check = self.word(self.length)
        crc = _crc16(_crc16(0xFFFF, 0x3E), self.letter)
        for index in range(count - 2):
            crc = _crc16_of_hex(crc, self._bytes[index])
        return crc == self.check


class Line:
    """A reply or an event being composed: `begin`, its payload, `end`. It is then `text[:length]`."""

    def __init__(self, start: int) -> None:
        self.text = bytearray(_MAX_LINE)
        self.text[0] = start
        self.length = 0

    def begin(self, letter: int, sequence: int) -> None:
        self.text[1] = letter
        self.length = 2
        self.byte(sequence)

    def byte(self, value: int) -> None:
        self.text[self.length] = _DIGITS[value >> 4]
        self.text[self.length + 1] = _DIGITS[value & 15]
        self.length += 2

    def word(self, value: int) -> None:
        self.byte(value >> 8)
        self.byte(value & 0xFF)

    def end(self) -> None:
        crc = 0xFFFF
        for index in range(self.length):
            crc = _crc16(crc, self.text[index])
        self.word(crc)
        self.text[self.length] = 0x0A
        self.length += 1
