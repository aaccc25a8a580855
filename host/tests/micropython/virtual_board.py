"""The core on a board whose clock the test owns."""

from ehpolicy.device.protocol import Message, Reader
from ehpolicy.table.slots import generation_mark
from micropython.harness import Modules

PERIOD_MS = 2**30


class Bench:
    """A board that notes what the node does, and when."""

    units = 0b10
    listen_ms = 3000

    def __init__(self, folder, *tables, clock_ms=0, fallback_table=b"", modules=None):
        for slot, table in enumerate(tables):
            stored = table if isinstance(table, bytes) else generation_mark(slot) + table.to_bytes()
            (folder / f"slot{slot}.bin").write_bytes(stored)
        self.directory, self.fallback_table = str(folder), fallback_table
        self.table_buffer = bytearray(2000)
        self.elapsed_ms, self.clock_ms = 0, clock_ms
        self.reading, self.send_ms = 3400, 0
        self.slept = lambda asked_ms: asked_ms
        self.log, self.input, self.messages = [], [], []
        self.modules = modules or Modules()
        self.firmware = self.modules["ehnode.firmware"].Firmware(self)

    def now_ms(self):
        return (self.clock_ms + self.elapsed_ms) % PERIOD_MS

    def read_charge(self):
        self.log.append((self.elapsed_ms, "read"))
        return self.reading

    def can_send(self, setting, power_cdbm):
        return setting != 99

    def send(self, setting, power_cdbm):
        self.log.append((self.elapsed_ms, "send"))
        self.elapsed_ms += self.send_ms

    def listen(self, duration_ms):
        self.elapsed_ms += 0 if self.input else duration_ms

    def sleep(self, duration_ms):
        self.elapsed_ms += 0 if self.input else self.slept(duration_ms)

    def read_byte(self):
        return self.input.pop(0) if self.input else -1

    def write(self, text, length):
        [message] = Reader().feed(bytes(text[:length]))
        self.messages.append((self.elapsed_ms, message))

    def run_until(self, elapsed_ms):
        while self.elapsed_ms < elapsed_ms:
            self.firmware.turn()
        return self

    def ask(self, letter, payload=b""):
        self.input += Message(">", letter, len(self.messages) % 256, payload).encode()
        self.firmware.turn()
        return self.messages[-1][1]

    def frame_starts(self):
        return [time for time, message in self.messages if (message.start, message.letter) == ("!", "F")]

    def checksum(self):
        return int.from_bytes(self.ask("H").payload[10:14])
