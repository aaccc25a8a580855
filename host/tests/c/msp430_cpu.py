"""An MSP430 CPU whose bus a subclass supplies, because mspdebug's simulator has no CC430 peripherals.

It has the base instruction set without DADD. `cycles` is close, not exact: one for each use of the bus.
"""

PC, SP, SR, CONSTANTS = range(4)
C, Z, N, GIE, CPUOFF, SCG0, SCG1, V = 1, 2, 4, 8, 0x10, 0x40, 0x80, 0x100
MOV, ADD, ADDC, SUBC, SUB, CMP, DADD, BIT, BIC, BIS, XOR, AND = range(4, 16)
RRC, SWPB, RRA, SXT, PUSH, CALL, RETI = range(7)


class Cpu:
    def __init__(self):
        self.cycles = 0
        self.registers = [0xA5A4] * 16

    def load(self, address, size):
        raise NotImplementedError

    def store(self, address, size, value):
        raise NotImplementedError

    def jump_through(self, vector):
        self.registers[SR] = 0
        self.registers[PC] = self._get(vector)

    def interrupt(self, vector):
        self.cycles += 3
        self._push(self.registers[PC])
        self._push(self.registers[SR])
        self.registers[SR] &= SCG0  # the one bit that an interrupt leaves
        self.registers[PC] = self._get(vector)

    def execute(self):
        word = self._fetch()
        size = 1 if word & 0x40 else 2
        if word >> 13 == 1:
            self._jump(word >> 10 & 7, (word & 0x3FF ^ 0x200) - 0x200)
        elif word >> 10 == 4:
            self._single(word >> 7 & 7, self._place(word & 15, word >> 4 & 3, size), size)
        else:
            assert word >> 12 >= MOV and word >> 12 != DADD, f"{word:04X} is not an instruction"
            value = self._get(self._place(word >> 8 & 15, word >> 4 & 3, size), size)
            target = self._place(word & 15, 1, size) if word & 0x80 else ("register", word & 15)
            self._double(word >> 12, value, target, size)

    def _fetch(self):
        self.registers[PC] += 2
        return self._get(self.registers[PC] - 2)

    def _push(self, value):
        self.registers[SP] -= 2
        self._set(self.registers[SP], 2, value)

    def _pop(self):
        self.registers[SP] += 2
        return self._get(self.registers[SP] - 2)

    def _place(self, register, mode, size):
        """Return where an operand is: an address, a register or a constant."""
        base = self.registers[register]
        if register == CONSTANTS or (register == SR and mode >= 2):
            return "constant", (0, 1, 2, -1)[mode] if register == CONSTANTS else 4 * (mode - 1)
        if mode == 0:
            return "register", register
        if mode == 1:
            return (self._fetch() + (0 if register == SR else base)) & 0xFFFF
        if mode == 3:
            self.registers[register] = (base + (2 if register in (PC, SP) else size)) & 0xFFFF
        return base

    def _get(self, place, size=2):
        if isinstance(place, tuple):
            return (self.registers[place[1]] if place[0] == "register" else place[1]) % (1 << 8 * size)
        assert place % size == 0, f"a word at the odd address {place:04X}"
        self.cycles += 1
        return self.load(place, size)

    def _set(self, place, size, value):
        value %= 1 << 8 * size
        if isinstance(place, tuple):
            self.registers[place[1]] = value
        else:
            assert place % size == 0, f"a word at the odd address {place:04X}"
            self.cycles += 1
            self.store(place, size, value)

    def _flag(self, result, size, carry, overflow=False):
        result %= 1 << 8 * size
        flags = C * bool(carry) | Z * (result == 0) | N * (result >> 8 * size - 1) | V * bool(overflow)
        self.registers[SR] = self.registers[SR] & ~(C | Z | N | V) | flags

    def _jump(self, condition, words):
        status = self.registers[SR]
        less = bool(status & N) != bool(status & V)
        self.cycles += 1
        if (not status & Z, status & Z, not status & C, status & C, status & N, not less, less, 1)[condition]:
            self.registers[PC] += 2 * words

    def _single(self, operation, place, size):
        if operation == RETI:
            self.registers[SR], self.registers[PC] = self._pop(), self._pop()
            return
        value, sign = self._get(place, size), 1 << 8 * size - 1
        if operation == PUSH:
            self._push(value)
        elif operation == CALL:
            self._push(self.registers[PC])
            self.registers[PC] = value
        elif operation == SWPB:
            self._set(place, 2, value << 8 | value >> 8)
        elif operation == SXT:
            self._set(place, 2, (value & 0xFF ^ 0x80) - 0x80)
            self._flag((value & 0xFF ^ 0x80) - 0x80, 2, value & 0xFF)
        else:
            result = value >> 1 | (value & sign if operation == RRA else sign * (self.registers[SR] & C))
            self._set(place, size, result)
            self._flag(result, size, value & 1)

    def _double(self, operation, value, place, size):
        if operation == MOV:
            self._set(place, size, value)
            return
        old, sign = self._get(place, size), 1 << 8 * size - 1
        if operation in (BIC, BIS):
            result = old & ~value if operation == BIC else old | value
        elif operation in (BIT, XOR, AND):
            result = old ^ value if operation == XOR else old & value
            self._flag(result, size, result, operation == XOR and old & value & sign)
        else:
            value = value if operation in (ADD, ADDC) else value ^ 2 * sign - 1
            result = old + value + (self.registers[SR] & C if operation in (ADDC, SUBC) else operation != ADD)
            self._flag(result, size, result >= 2 * sign, (old ^ result) & (value ^ result) & sign)
        if operation not in (CMP, BIT):
            self._set(place, size, result)
