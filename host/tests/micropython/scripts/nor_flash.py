"""Under MicroPython: a block device for littlefs."""

BLOCK_BYTES, BLOCKS = 4096, 8
ERASED = b"\xff" * BLOCK_BYTES


class Flash:
    """NOR flash that notes each change as (address, new bytes), and refuses to write over data."""

    def __init__(self, cells):
        self.cells, self.changes = memoryview(cells), []

    def readblocks(self, block, buffer, offset):
        start = block * BLOCK_BYTES + offset
        buffer[:] = self.cells[start : start + len(buffer)]

    def writeblocks(self, block, data, offset):
        start = block * BLOCK_BYTES + offset
        assert bytes(self.cells[start : start + len(data)]) == ERASED[: len(data)], (
            "a write to unerased cells"
        )
        self._change(start, bytes(data))

    def ioctl(self, operation, block):
        if operation == 6:
            self._change(block * BLOCK_BYTES, ERASED)
        return {4: BLOCKS, 5: BLOCK_BYTES}.get(operation, 0)

    def _change(self, start, data):
        self.changes.append((start, data))
        self.cells[start : start + len(data)] = data
