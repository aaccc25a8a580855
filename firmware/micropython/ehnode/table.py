"""The table in RAM, in any format: its check and its lookup. See docs/reference/table-format.md.

No value here reaches 2^30, so a 32-bit board never allocates an integer.
"""

from micropython import const

_CRC_SIZE = const(4)
_POWER_NOT_STATED = const(0x8000)
_PACE_SIZE = const(10)
_MOST_PACED_ZONES = const(16)
_LONGEST_MEMORY = const(11)
_LOAD_COUNT = const(5)  # its offset in format 3
_MOST_LOADS = const(8)

# The columns, in format 2's order.
_TIME = const(0)
_RISE = const(1)
_FALL = const(2)
POWER = const(3)
ACTION = const(4)
SETTING = const(5)
PACKETS = const(6)
COST = const(7)  # of a packet, in a paced table
_MASKS = const(7)  # in format 3, which is never paced

# The bits of format 2's layout.
_INTERVALS = const(0x02)
_ONE_GAP = const(0x04)
_FALL_BY_ZONE = const(0x08)
_RADIO_BY_ZONE = const(0x10)
_WIDE_NUMBERS = const(0x20)
_WIDE_PACKETS = const(0x40)
_PACE = const(0x80)


class Table:
    """One buffer, allocated at boot, that holds the table in use. `size` is 0 without one.

    `pace_offset` is where its bytes for pace lie, or 0. `empty_reading` is then the reading at no charge.
    """

    def __init__(self, buffer: bytearray) -> None:
        self.data = buffer
        # For each column: where zone 0's value lies, the bytes to the next zone's, and the bytes of one.
        self._starts = [0] * 8
        self._strides = bytearray(8)
        self._widths = bytearray(8)
        self.close()

    def open(self, available: int) -> bool:
        """Use the table in the first `available` bytes of `data`, if it is valid."""
        self.version, self.zones, self.pace_offset = self.data[2], self.word(4), 0
        if self.version == 3:
            self.zones &= 0xFF
        end = self._find_columns() if self.data[:2] == b"EH" and self.zones else 0
        self.size = end + _CRC_SIZE
        is_valid = end and self.size <= available and self._zones_are_valid()
        if is_valid and self.checksum() == crc32(self.data, end):
            return True
        self.close()
        return False

    def checksum(self) -> bytes:
        return bytes(self.data[self.size - _CRC_SIZE : self.size])

    def close(self) -> None:
        self.size = self.zones = self.version = self.pace_offset = self.empty_reading = 0

    def track(self, zone: int, reading: int) -> int:
        """Return the zone that a node in `zone` is in after `reading`."""
        while zone and reading < self.field(zone, _FALL):
            zone -= 1
        while zone + 1 < self.zones and reading >= self.field(zone + 1, _RISE):
            zone += 1
        return zone

    def field(self, zone: int, column: int) -> int:
        """Return a zone's value in a column, stored or implied. Without a table it is an idle zone's."""
        if self.version == 1:
            return self._stored(zone, column)
        if column <= _FALL:
            if not zone:
                return 0
            if column == _FALL and not self.data[3] & _FALL_BY_ZONE:
                gap = self._stored(0, _FALL) if self.data[3] & _ONE_GAP else 0
                return max(self._stored(zone, _RISE) - gap, 0)
        elif not (self.size and self._stored(zone, ACTION)):
            return _POWER_NOT_STATED if column == POWER else 0
        elif column == PACKETS and self.data[3] & _INTERVALS:
            return 1
        return self._stored(zone, column)

    def interval_ms(self, zone: int) -> int:
        """Return the length of a frame that is decided in `zone`, or 0 if the stored time is too long."""
        offset = self._starts[_TIME] + self._strides[_TIME] * zone
        return self.word(offset + 2) << 16 | self.word(offset) if self.data[offset + 3] < 0x20 else 0

    def loads(self, zone: int) -> int:
        """Return the optional loads that are on in `zone`: all if the table has no masks, none without it."""
        if self.version != 3:
            return 0xFF if self.size else 0
        count = self.data[_LOAD_COUNT]
        return self.word(self._starts[_MASKS] + (zone * count >> 3)) >> (zone * count & 7) & (1 << count) - 1

    def power_cdbm(self, zone: int) -> "int | None":
        power = self.field(zone, POWER)
        return None if power == _POWER_NOT_STATED else (power ^ 0x8000) - 0x8000

    def word(self, offset: int) -> int:
        return self.data[offset] | self.data[offset + 1] << 8

    def _stored(self, zone: int, column: int) -> int:
        offset = self._starts[column] + self._strides[column] * zone
        return self.word(offset) if self._widths[column] == 2 else self.data[offset]

    def _find_columns(self) -> int:
        """Locate the columns. Return where the checksum lies, or 0 for an invalid format, layout or pace."""
        layout = self.data[3]
        if self.version == 1 and layout <= 1:
            for column, start in enumerate((6, 10, 12, 18, 14, 16, 20)):
                self._starts[column], self._widths[column] = start, 2
                self._strides[column] = 0 if column == _TIME else 12
            return 10 + 12 * self.zones
        is_too_wide = layout & _WIDE_PACKETS and layout & (_INTERVALS | _PACE)
        if not 2 <= self.version <= 3 or is_too_wide or (layout & _ONE_GAP and layout & _FALL_BY_ZONE):
            return 0
        number_width = 2 if layout & _WIDE_NUMBERS else 1
        # Zone 0 has no rise or fall, so those columns start two bytes before their first value.
        end = self._place(_TIME, 6, 4, layout & _INTERVALS)
        end = self._place(_RISE, end - 2, 2, 1)
        if layout & _FALL_BY_ZONE:
            end = self._place(_FALL, end - 2, 2, 1)
        elif layout & _ONE_GAP:
            end = self._place(_FALL, end, 2, 0)
        end = self._place(POWER, end, 2, layout & _RADIO_BY_ZONE)
        end = self._place(ACTION, end, number_width, 1)
        end = self._place(SETTING, end, number_width, layout & _RADIO_BY_ZONE)
        if not layout & _INTERVALS:
            end = self._place(PACKETS, end, 2 if layout & _WIDE_PACKETS else 1, 1)
        if self.version == 3:
            self._starts[_MASKS], count = end, self.data[_LOAD_COUNT]
            return (
                end + (self.zones * count + 7 >> 3) if 0 < count <= _MOST_LOADS and not layout & _PACE else 0
            )
        return self._find_pace(end) if layout & _PACE else end

    def _find_pace(self, start: int) -> int:
        """Locate the pace and its costs. Return where they end, or 0 if the pace is not valid."""
        if not 2 <= self.zones <= _MOST_PACED_ZONES:  # first, so that the bytes below lie in any buffer
            return 0
        if self.data[start] & 15 >= self.zones or self.data[start + 1] > _LONGEST_MEMORY:
            return 0
        self.pace_offset, self.empty_reading = start, self._stored(1, _RISE)
        return self._place(COST, start + _PACE_SIZE, 2, self.data[3] & _RADIO_BY_ZONE)

    def _place(self, column: int, start: int, width: int, by_zone: int) -> int:
        """Note where a column lies, and return where it ends."""
        self._starts[column], self._widths[column] = start, width
        self._strides[column] = width if by_zone else 0
        return start + width * (self.zones if by_zone else 1)

    def _zones_are_valid(self) -> bool:
        if self.field(0, _RISE):
            return False
        rise_below, fall_below = -1, 0
        for zone in range(self.zones):
            rise, fall = self.field(zone, _RISE), self.field(zone, _FALL)
            if rise <= rise_below or not fall_below <= fall <= rise or not self.interval_ms(zone):
                return False
            idle = not self._stored(zone, PACKETS if self.version == 1 else ACTION)
            if (not self._stored(zone, SETTING)) != (idle and self._strides[SETTING] > 0):
                return False
            if not self.data[3] & _INTERVALS and (not self._stored(zone, PACKETS)) != idle:
                return False
            rise_below, fall_below = rise, fall
        return True


def crc32(data: "bytes | bytearray", end: int) -> bytes:
    """Return the checksum of `data[:end]`, as it is stored."""
    try:
        import binascii

        return int(binascii.crc32(memoryview(data)[:end])).to_bytes(4, "little")
    except (ImportError, AttributeError, OverflowError):  # some builds lack it, and others long integers
        pass
    high = low = 0xFFFF  # in two halves, and far more slowly
    for index in range(end):
        low ^= data[index]
        for _ in range(8):
            carry = low & 1
            low = low >> 1 | (high & 1) << 15
            high >>= 1
            if carry:
                high ^= 0xEDB8
                low ^= 0x8320
    return bytes((~low & 0xFF, ~low >> 8 & 0xFF, ~high & 0xFF, ~high >> 8 & 0xFF))
