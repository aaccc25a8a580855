"""What a node does with its table: the independent check on every firmware, and so on the replay."""

from dataclasses import dataclass, field
from typing import Any

from ehpolicy.arguments import checked
from ehpolicy.errors import InputError
from ehpolicy.table.format import MAX_READING, Table, track
from ehpolicy.table.pace import PaceState, account, choose, state_at_boot


@dataclass(frozen=True)
class Decision:
    """What a node does on one reading."""

    reading: int
    zone: int
    action: int
    setting: int
    power_cdbm: int | None
    packets: int
    interval_s: float | None = field(default=None, compare=False)
    """Until the next reading. A real node states it only with a table of version 2; otherwise it is None."""
    state: PaceState | None = field(default=None, compare=False)
    """What a node with a paced table remembers after this decision."""


class Controller:
    """A node's decisions, bit for bit. It starts as a node does after a boot.

    Args:
        table: what `export` or `read_table` returned.
    """

    @checked
    def __init__(self, table: Table) -> None:
        self.table, self.zone = table, 0
        self.state = PaceState(*state_at_boot(table.law)) if table.pace else None
        self._edges = [zone.rise for zone in table.zones], [zone.fall for zone in table.zones]

    def wake(self, reading: int) -> Decision:
        """What the node does when it wakes.

        Args:
            reading: the charge, in the table's unit: millivolts or a level.
        """
        self.observe(reading)
        if self.state:
            self.zone, state = choose(self.table.law, self.zone, int(reading), self.state)
            self.state = PaceState(*account(self.table.law, self.zone, state))
        row, interval_s = self.table.zones[self.zone], self.table.interval_ms(self.zone) / 1000
        return Decision(
            int(reading),
            self.zone,
            row.action,
            row.setting,
            row.power_cdbm,
            row.packets,
            interval_s,
            self.state,
        )

    def observe(self, reading: Any) -> None:
        """Take the reading that follows a frame's last packet. It matters only with hysteresis.

        Args:
            reading: the charge, in the table's unit: millivolts or a level.
        """
        if not hasattr(reading, "__index__") or not 0 <= reading <= MAX_READING:
            expected = f"a whole number from 0 to {MAX_READING}, in the table's unit ({self.table.unit})"
            raise InputError(f"the reading {reading!r} cannot be used; give {expected}")
        self.zone = track(*self._edges, self.zone, reading)
