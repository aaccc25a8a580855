"""Compares each of a node's decisions with its table, and describes the first that differs.

To wait for each reply of an emulated node takes most of a check's time, so the checker can run ahead of it.
It then sends the same requests in batches, and the battery pays for the table's decision. That is the node's
own until one is wrong, and then the checker raises OutOfStep.
"""

from copy import copy

from ehpolicy.device import Link
from ehpolicy.device.channel import OutOfStep
from ehpolicy.device.protocol import wrong_interval, wrong_loads
from ehpolicy.table import Controller, Decision, Table
from ehpolicy.table.pace import PaceState
from ehpolicy.table.probes import Probe, edge_readings, probes

_FRAMES_A_BATCH = 128


class DecisionChecker:
    """Asks a node for decisions, and counts those that differ from the table's."""

    def __init__(self, link: Link, table: Table, radio: bool, runs_ahead: bool = False) -> None:
        self._link, self._table, self._radio, self._runs_ahead = link, table, radio, runs_ahead
        self._controller, self._controller_ahead = Controller(table), Controller(table)
        self._batch: list[tuple[int, int]] = []  # readings and troughs that the node has yet to get
        self.mismatches = 0
        self._first_fault: str | None = None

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

    def decide(self, reading: int, trough: int) -> Decision:
        """Run one frame, and return the node's own decision, right or wrong."""
        if not self._runs_ahead:
            found = self._link.frame(reading, trough)
            self._judge(reading, trough, found)
            return found
        self._controller_ahead.observe(trough)
        decision = self._controller_ahead.wake(reading)
        self._batch.append((reading, trough))
        if len(self._batch) == _FRAMES_A_BATCH:
            self.catch_up()
        return decision

    def catch_up(self) -> None:
        """Have the node run the frames by which the checker is ahead."""
        batch, self._batch = self._batch, []
        for (reading, trough), found in zip(batch, self._link.frames_at_once(batch), strict=False):
            self._judge(reading, trough, found)
            if self.mismatches:
                raise OutOfStep

    def cause(self) -> str | None:
        """Describe what is wrong with the node, with a cure. Return None if all is right."""
        checksum = self._link.hello.table_checksum
        if checksum == self._table.checksum:
            return self._first_fault
        held = "no table" if checksum is None else f"table {checksum:08X}"
        return f"wrong table: the node holds {held}, not {self._table.checksum:08X}; load it with --flash"

    def _probe_the_pace(self) -> int:
        from_states = probes(self._table)
        for probe in from_states:
            self._begin(radio=False, probe=probe)
            self.decide(probe.reading, trough=self._table.zones[probe.zone].rise)  # which keeps the zone
        self._begin(radio=False)  # now that there is a state to clear
        self.decide(0, trough=0)
        return len(from_states) + 1

    def _begin(self, radio: bool, probe: Probe | None = None) -> None:
        self.catch_up()
        self._controller = Controller(self._table)
        if probe:
            self._controller.zone, self._controller.state = probe.zone, probe.state
        self._controller_ahead = copy(self._controller)
        self._link.begin_test(radio, zone=self._controller.zone, state=probe.state if probe else None)

    def _judge(self, reading: int, trough: int, found: Decision) -> None:
        """Compare the node's next decision with the table's."""
        self._controller.observe(trough)
        before = self._controller.state
        expected = self._controller.wake(reading)
        if fault := self._fault(expected, found, trough, before):
            self.mismatches += 1
            self._first_fault = self._first_fault or fault
        # Go on from the node's own zone and state, so that a mistake counts once.
        self._controller.zone = min(found.zone, len(self._table.zones) - 1)
        if expected.state and found.state:
            self._controller.state = found.state

    def _fault(
        self, expected: Decision, found: Decision, trough: int, before: PaceState | None
    ) -> str | None:
        """Describe the first part of a decision that is wrong, since each part feeds those after it."""
        if found.reading != expected.reading:
            cause = f"the node used {found.reading} when it was sent {expected.reading}"
            return f"wrong reading: {cause}; check how it reads its charge"
        if found.zone != expected.zone:
            start = f"a trough of {trough} and {_words(before)}" if before else f"a trough of {trough}"
            return (
                f"wrong zone: at reading {found.reading}, after {start}, "
                f"the node chose zone {found.zone}, not {expected.zone}; "
                "check it against docs/reference/table-format.md, also for an off-by-one at a threshold"
            )
        if fault := wrong_loads(self._table, found):
            return f"{fault}; check how the firmware reads the masks"
        if found != expected:  # which compares neither intervals nor states
            sent = f"action {found.action} ({found.packets} packets at setting {found.setting})"
            return f"wrong action: in zone {found.zone} the node took {sent}; check how it reads a zone"
        if fault := wrong_interval(self._table, found):
            return f"{fault}; check how the firmware reads the times"
        if expected.state and found.state != expected.state:
            return (
                f"wrong state: at reading {found.reading} the node went from {_words(before)} to "
                f"{_words(found.state)}, not {_words(expected.state)}; "
                "check its pace against docs/reference/table-format.md"
            )
        return None


def _words(state: PaceState | None) -> str:
    return f"state {state.pace:04X} {state.expected:04X} {state.clock:04X}" if state else "no state"
