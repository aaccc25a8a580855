"""Compares each of a node's decisions with its table, and names the likely cause where they differ."""

from typing import NamedTuple

from ehpolicy.device import Link
from ehpolicy.device.protocol import wrong_interval
from ehpolicy.hil.pace_faults import PaceFaults
from ehpolicy.table import Controller, Decision, Table
from ehpolicy.table.probes import Probe, edge_readings, probes


class Mismatch(NamedTuple):
    expected: Decision
    found: Decision
    trough: int


class DecisionChecker:
    """Asks a node for decisions, and keeps what it needs to explain any that differ from the table's."""

    def __init__(self, link: Link, table: Table, radio: bool) -> None:
        self._link, self._table, self._radio = link, table, radio
        self._controller = Controller(table)
        self._readings_used: set[int] = set()
        self._zones_found: set[int] = set()
        self.mismatches = 0
        self._examples: dict[tuple[int, int], Mismatch] = {}
        self._interval_fault: str | None = None
        self._pace_faults = PaceFaults(table) if table.pace else None
        self._origin: str | None = None  # "boot" or "given": where the state of a test's first wake is from

    def probe_edges(self) -> int:
        """Cross every threshold from both sides, as a reading and as a trough. Return the count.

        With pace, also try every branch of its law, each from a state of its own.
        """
        self._begin(radio=False)
        readings = edge_readings(self._table)
        pairs = [(reading, reading) for reading in readings]
        pairs += [(z.fall, dip) for z in self._table.zones[1:] if z.fall for dip in (z.rise, z.fall - 1)]
        for reading, trough in pairs:
            self.decide(reading, trough)
        hello = self._link.hello
        takes_states = self._table.pace and hello.reads_pace and hello.table_checksum == self._table.checksum
        return len(pairs) + (self._probe_the_pace() if takes_states else 0)

    def boot(self) -> None:
        """Start the node's test afresh, as after a boot."""
        self._begin(self._radio)

    def decide(self, reading: int, trough: int) -> int:
        """Run one frame, and return the node's own action, right or wrong."""
        found = self._link.frame(reading, trough)
        self.judge(reading, trough, found)
        return found.action

    def judge(self, reading: int, trough: int, found: Decision) -> None:
        """Compare the node's next decision with the table's."""
        self._controller.observe(trough)
        probe = Probe(self._controller.zone, self._controller.state, reading)
        expected = self._controller.wake(reading)
        if found != expected:
            self.mismatches += 1
            self._examples.setdefault((reading, found.zone), Mismatch(expected, found, trough))
        elif fault := wrong_interval(self._table, found):  # decisions are equal whatever their intervals
            self.mismatches += 1
            self._interval_fault = self._interval_fault or f"{fault}; check how the firmware reads the times"
        elif expected.state and found.state != expected.state:
            self.mismatches += 1
        if self._pace_faults:
            self._pace_faults.note(probe, expected, found, self._origin)
            self._controller.state, self._origin = found.state or expected.state, None
        self._readings_used.add(found.reading)
        self._zones_found.add(found.zone)
        self._controller.zone = min(found.zone, len(self._table.zones) - 1)  # so that a mistake counts once

    def cause(self) -> str | None:
        """Return the likely cause and cure of the mismatches, or None if all is right."""
        table, examples = self._table, list(self._examples.values())
        checksum = self._link.hello.table_checksum
        if checksum != table.checksum:
            held = "no table" if checksum is None else f"table {checksum:08X}"
            return f"wrong table: the node holds {held}, not {table.checksum:08X}; load it with --flash"
        pace_fault = self._pace_faults.cause() if self._pace_faults else None
        if not examples:
            return self._interval_fault or pace_fault
        if len(self._readings_used) == 1:
            stuck = min(self._readings_used)
            return f"stuck reading: the node used {stuck} whatever it was sent; check how it reads its charge"
        for expected, found, _ in examples:
            if found.reading != expected.reading:
                cause = f"the node used {found.reading} when it was sent {expected.reading}"
                return f"wrong reading: {cause}; check how it reads its charge"
        return pace_fault or self._cause_in_the_lookup(examples)

    def _probe_the_pace(self) -> int:
        from_states = probes(self._table)
        for probe in from_states:
            self._begin(radio=False, probe=probe)
            self.decide(probe.reading, trough=self._table.zones[probe.zone].rise)  # which keeps the zone
        self._begin(radio=False)  # now that there is a state to clear
        self.decide(0, trough=0)
        return len(from_states) + 1

    def _begin(self, radio: bool, probe: Probe | None = None) -> None:
        self._controller, self._origin = Controller(self._table), "given" if probe else "boot"
        if probe:
            self._controller.zone, self._controller.state = probe.zone, probe.state
        self._link.begin_test(radio, zone=self._controller.zone, state=probe.state if probe else None)

    def _cause_in_the_lookup(self, examples: list[Mismatch]) -> str:
        expected, found, _ = examples[0]
        edges = {edge for zone in self._table.zones[1:] for edge in (zone.rise, zone.fall)}
        beside = edges | {edge - 1 for edge in edges}
        where = f"at reading {expected.reading} the node chose zone {found.zone}, not {expected.zone}"
        if len(self._zones_found) == 1 < len(self._table.zones):
            cause = f"the node never left zone {found.zone}"
            return f"stuck reading or zone: {cause}; check how it reads its charge"
        if all(
            one.found.zone != one.expected.zone and {one.expected.reading, one.trough} & beside
            for one in examples
        ):
            return f"off by one at a threshold: {where}; a zone starts at its threshold, so compare with >="
        if found.zone != expected.zone:
            return f"wrong zone: {where}; check the firmware's lookup against docs/table-format.md"
        sent = f"action {found.action} ({found.packets} packets at setting {found.setting})"
        return f"wrong action: in zone {found.zone} the node took {sent}; check how the firmware reads a zone"
