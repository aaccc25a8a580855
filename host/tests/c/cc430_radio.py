"""A model of the CC430's radio core: its instructions, and what it forgets."""

from typing import NamedTuple

SRES, STX, SIDLE, SPWD, SFTX, SNOP = 0x30, 0x35, 0x36, 0x39, 0x3B, 0x3D
FREQ2, MDMCFG4, MDMCFG3, TEST2, TEST0, PATABLE, FIFO = 0x0D, 0x10, 0x11, 0x2C, 0x2E, 0x3E, 0x3F
CRYSTAL_HZ = 26e6
WAKING_S = 810e-6


class Packet(NamedTuple):
    time_s: float
    carrier_hz: float
    power_code: int
    payload: bytes
    airtime_s: float


class Radio:
    def __init__(self):
        self.awake_since_s = None
        self.registers, self.fifo = {}, b""

    def write(self, address, value):
        if address == FIFO:
            assert self.awake_since_s is not None, "a sleeping radio has no FIFO"
            self.fifo += bytes([value])
        else:
            self.registers[address] = value

    def strobe(self, command, time_s):
        """Carry out a command, and return the packet that it sends, if any."""
        if command == SRES:
            self.__init__()
        elif command == SPWD:  # stricter than the chip, which keeps PATABLE's first entry
            self.awake_since_s = None
            self.registers = {address: value for address, value in self.registers.items() if address < TEST2}
        elif command == SIDLE and self.awake_since_s is None:
            self.awake_since_s = time_s
        elif command == SFTX:
            self.fifo = b""
        elif command == STX:
            return self._send(time_s)
        assert command in (SRES, SIDLE, SPWD, SFTX, SNOP)
        return None

    def _send(self, time_s):
        registers, (length, *payload), self.fifo = self.registers, self.fifo, b""
        assert time_s - self.awake_since_s >= WAKING_S, "the radio is still waking"
        assert length == len(payload) and TEST0 in registers
        carrier_hz = CRYSTAL_HZ * int.from_bytes([registers[FREQ2 + n] for n in range(3)]) / 2**16
        baud = CRYSTAL_HZ * (256 + registers[MDMCFG3]) * 2 ** (registers[MDMCFG4] & 15) / 2**28
        return Packet(time_s, carrier_hz, registers[PATABLE], bytes(payload), 8 * (length + 11) / baud)
