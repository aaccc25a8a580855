"""Names the part of the pace's law that a node most likely gets wrong."""

from collections import Counter

from ehpolicy.table import Controller, Decision, Table
from ehpolicy.table.pace import LIGHT, PaceState
from ehpolicy.table.probes import Probe

_LOOKUP = "lookup"  # no fault of the pace
_CAUSES = {
    "boot": "wrong state after a boot: {state}; set all its words at a boot, a new table and a short T",
    "given": "state not taken: {state}; the node must start a test from the three words of a long T",
    "ignored": "pace ignored: {zone}, and it always took the highest zone allowed; run the law after `track`",
    "choice": "wrong paced zone: {zone}; check the choice's target, gain, rounding and limits",
    "light": "wrong dawn or dusk: {state}; check the swing, full, and the 3 h that each lasts at least",
    "expected": "wrong expected charge: {state}; note it as an hour begins, less each wake's spending",
    "clock": "wrong clock: {state}; check how the node counts time, ends an hour, and stops at hour 12",
    "mean": "wrong mean zone: {state}; check the mean's shifts, which round down, once for each hour",
}
_NO_STATE = (
    "no state: the node's decisions lack the three words of the pace, so it may ignore the pace; "
    "update the firmware, or add words 9 to 11 of docs/protocol.md"
)


class PaceFaults:
    """A tally of wrong wakes. Each starts from the node's own state, so its first wrong part is the fault."""

    def __init__(self, table: Table) -> None:
        self._table, self._node = table, Controller(table)
        self._at_boot = self._node.state
        self._counts = Counter[str]()
        self._examples: dict[str, dict[str, str]] = {}
        self._lacks_state = self._has_held_back = False

    def note(self, probe: Probe, expected: Decision, found: Decision, origin: str | None) -> None:
        """Record a wake, right or wrong. The first of a test has the `origin` "boot" or "given"."""
        assert probe.state and expected.state
        allowed = self._table.track(probe.zone, probe.reading)
        self._has_held_back |= found.zone < allowed
        if found.state is None:
            self._lacks_state = True
        elif (found, found.state) != (expected, expected.state):
            kind = self._wrong_part(allowed, expected, found)
            if origin == "boot" or (origin == "given" and self._started_afresh(probe, found)):
                kind = origin
            self._counts[kind] += 1
            start = f"at reading {probe.reading}, from state {_hex(probe.state)}, the node"
            example = {
                "state": f"{start} reports {_hex(found.state)}, not {_hex(expected.state)}",
                "zone": f"{start} chose zone {found.zone}, not {expected.zone}",
            }
            self._examples.setdefault(kind, example)

    def cause(self) -> str | None:
        """Describe the likely fault. Return None if the pace is right, or the zone's lookup is to blame."""
        if self._lacks_state:
            return _NO_STATE
        if not self._counts:
            return None
        # Any fault may show in the first wake after a boot, so the boot is blamed only for its own.
        kind = max(self._counts, key=lambda kind: (kind != "boot", self._counts[kind]))
        if "choice" in self._counts and not self._has_held_back:
            return _CAUSES["ignored"].format(**self._examples["choice"])
        return None if kind == _LOOKUP else _CAUSES[kind].format(**self._examples[kind])

    def _started_afresh(self, probe: Probe, found: Decision) -> bool:
        return probe.state != self._at_boot and (
            probe._replace(state=self._at_boot).decision(self._node).state == found.state
        )

    def _wrong_part(self, allowed: int, expected: Decision, found: Decision) -> str:
        """Return the first part of the law that is wrong, since each part feeds those after it."""
        assert expected.state and found.state
        is_at_the_rise = found.reading == self._table.zones[expected.zone].rise
        misses_a_rise = is_at_the_rise and found.zone + 1 == expected.zone
        misreads_its_zone = found.zone == expected.zone and found != expected
        parts = {
            "light": found.state.pace & LIGHT != expected.state.pace & LIGHT,
            _LOOKUP: found.zone > allowed or misses_a_rise or misreads_its_zone,
            "choice": found.zone != expected.zone,
            "expected": found.state.expected != expected.state.expected,
            "clock": found.state.clock != expected.state.clock,
        }
        return next((part for part, is_wrong in parts.items() if is_wrong), "mean")


def _hex(state: PaceState) -> str:
    return " ".join(f"{word:04X}" for word in state)
