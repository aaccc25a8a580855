"""The slots of a Policy, whose stored tables count only beside the built-in table that they replaced."""

import os

from micropython import const

from ehnode.keeper import read_file
from ehnode.slots import Slots

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from ehnode.board import Board
    from ehnode.table import Table


class Downlinks(Slots):
    """A file beside the slots notes the built-in table's checksum, so that a new built-in table wins."""

    def __init__(self, board: "Board", table: "Table") -> None:
        self._note_path = board.directory + "/replaced.bin"
        self._checksum = board.fallback_table[-4:]
        noted = read_file(self._note_path)
        self._slots_are_current = noted == self._checksum
        if noted and not self._slots_are_current:
            os.remove(self._note_path)  # or a return to the earlier built-in table would revive its downlink
        super().__init__(board, table)

    def begin(self, size: int) -> None:
        if not self._slots_are_current:
            try:
                os.mkdir(self._board.directory)
            except OSError:
                pass  # it exists, or else the next steps fail
            self.forget()  # first, so that no power cut leaves the new note beside older tables
            with open(self._note_path, "wb") as file:
                self._put(file, self._checksum)
            self._slots_are_current = True
        super().begin(size)

    def _generation(self, slot: int) -> int:
        return super()._generation(slot) if self._slots_are_current else -1
