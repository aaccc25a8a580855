"""How a node decides when to send: by its table, or else at the rate that its log shows."""

from dataclasses import dataclass

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.fit.counting import Counts
from ehpolicy.model import Policy
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, blaming, with_node_keys
from ehpolicy.signoff.given_tables import GivenTable, load_given_table
from ehpolicy.signoff.no_table import without_a_table
from ehpolicy.solver import evaluator_for
from ehpolicy.table import Table, Zone
from ehpolicy.table.zones import MAX_FRAME_MS

# Two rates differ notably if one is this much faster.
_NOTABLY_FASTER = 1.25
# A rate this near to the scenario's is the scenario's.
_SAME_RATE = 0.005
_MOST_PACKETS_A_FRAME, _MOST_PACKETS_A_TRACE = 100, 20_000_000


@dataclass(frozen=True)
class WithATable:
    table: Table

    def on(self, scenario: Scenario) -> GivenTable:
        return load_given_table(scenario, self.table)

    def relative_rates(self, packets_per_s: float) -> list[float]:
        """Return the log's own, the slowest and the fastest rate, as multiples of the log's."""
        zones = enumerate(self.table.zones)
        rates = [one.packets * 1000 / self.table.interval_ms(number) for number, one in zones if one.packets]
        return [1.0, min(rates) / packets_per_s, max(rates) / packets_per_s]


@dataclass(frozen=True)
class AtItsRate:
    """A node that sends at any charge, with the radio's cheapest setting."""

    interval_s: float
    when_low: "AtItsRate | None" = None
    """How it sent on its day of least charge, if that was notably slower."""

    @classmethod
    def seen_in(cls, times_s: Floats, voltages_v: Floats, counts: Counts) -> "AtItsRate":
        """Take the mean rate of the log, or that of its last week if the node has sped up."""

        def rate_in(first_s: float, last_s: float = np.inf) -> float:
            gaps = np.isfinite(counts.packets) & (times_s[:-1] >= first_s) & (times_s[:-1] < last_s)
            return float(counts.packets[gaps].sum() / max(np.diff(times_s)[gaps].sum(), 1e-9))

        def interval_s(packets_per_s: float) -> float:
            return units.significant(max(1 / packets_per_s, 1e-3), 4)

        if not (mean := rate_in(-np.inf)):
            raise InputError("the log has too few uplinks to show how often the node sends")
        lately = rate_in(times_s[-1] - units.WEEK_S)
        rate = lately if lately > _NOTABLY_FASTER * mean else mean
        # A whole day is taken, since a node that is quiet at night is also lowest then.
        lowest_s = times_s[np.nanargmin(voltages_v)]
        end_s = np.clip(lowest_s + units.DAY_S / 2, times_s[0] + units.DAY_S, times_s[-1])
        low = rate_in(end_s - units.DAY_S, end_s)
        return cls(interval_s(rate), cls(interval_s(low)) if 0 < _NOTABLY_FASTER * low < rate else None)

    @property
    def table(self) -> Table:
        """A table that sends as often, for what is judged by a table's timing."""
        interval_ms = min(round(1000 * self.interval_s), MAX_FRAME_MS)
        zone = Zone(rise=0, fall=0, action=1, setting=1, power_cdbm=None, packets=1, interval_ms=interval_ms)
        return Table(frame_ms=interval_ms, unit="mV", zones=(zone,))

    def keys(self, scenario: Scenario) -> dict[str, object]:
        """Return the keys that leave the scenario with this rate alone."""
        radio, frame_s = scenario.sections.radio, scenario.nominal.spec.frame_s
        if radio is None:
            return {}
        packets = (
            1 if radio.intervals else min(max(round(frame_s / self.interval_s), 1), _MOST_PACKETS_A_FRAME)
        )
        is_as_stated = abs(packets * self.interval_s / frame_s - 1) < _SAME_RATE
        period = f"{units.exact(round(frame_s if is_as_stated else packets * self.interval_s, 3), 12)} s"
        return (
            {"radio.intervals": [period]}
            if radio.intervals
            else {"frame": period, "radio.packets": [packets]}
        )

    def on(self, scenario: Scenario) -> GivenTable:
        recordings = [case.harvest.recording for case in scenario.cases if case.harvest.recording]
        if max(one.edges_s[-1] for one in recordings) > _MOST_PACKETS_A_TRACE * self.interval_s:
            cause = f"at a packet every {units.show(self.interval_s, 's')}, the trace holds too many"
            raise InputError(f"{cause}; give a shorter trace, or check the log's times and counter")
        scenario = without_a_table(with_node_keys(scenario, self.keys(scenario)))
        with blaming(scenario.path):
            evaluator = evaluator_for(scenario.cases)
        # If the node uses a dearer setting, the fit makes them all dearer, which is the safe side.
        policy, warnings = Policy((), (1 + int(evaluator.model.costs_j[1:].argmin()),)), []
        if len(evaluator.model.costs_j) > 2:
            cause = "the radio has several settings, and the node is taken to use the cheapest"
            warnings.append(Notice("cheapest-setting", f"{cause}; give only its own, or its table"))
        return GivenTable(
            table=self.table,
            scenario=scenario,
            evaluator=evaluator,
            policy=policy,
            warnings=warnings,
            doubts=[],
        )

    def relative_rates(self, packets_per_s: float) -> list[float]:
        return [1 / self.interval_s / packets_per_s]


Habit = WithATable | AtItsRate
