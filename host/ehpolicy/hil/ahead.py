"""Runs the battery ahead of an emulated node, so that the host and the node work at the same time.

To wait for each reply takes three times as long. The node gets the same requests in the same order, and the
checker examines each reply. The battery pays for the table's action, which is the node's until one is wrong.
"""

from collections import deque

from ehpolicy.device import Link
from ehpolicy.device.channel import OutOfStep
from ehpolicy.hil.decisions import DecisionChecker
from ehpolicy.table import Controller, Table

_MOST_UNANSWERED = 64


class RunningAhead:
    """Stands in for the checker during a run, and raises OutOfStep once the node has made a mistake."""

    def __init__(self, checker: DecisionChecker, link: Link, table: Table) -> None:
        self._checker, self._link, self._table = checker, link, table
        self._controller = Controller(table)
        self._unanswered: deque[tuple[int, int]] = deque()

    @property
    def mismatches(self) -> int:
        return self._checker.mismatches

    def boot(self) -> None:
        self.catch_up()
        self._checker.boot()
        self._controller = Controller(self._table)

    def decide(self, reading: int, trough: int) -> int:
        """Return the table's action. The node's own is checked later."""
        self._controller.observe(trough)
        action = self._controller.wake(reading).action
        self._link.send_frame_ahead(reading, trough)
        self._unanswered.append((reading, trough))
        self.catch_up(leaving=_MOST_UNANSWERED)
        return action

    def catch_up(self, leaving: int = 0) -> None:
        """Check the node's replies until only so many requests are unanswered."""
        while len(self._unanswered) > leaving:
            reading, trough = self._unanswered.popleft()
            self._checker.judge(reading, trough, self._link.oldest_decision())
            if self.mismatches:
                raise OutOfStep
