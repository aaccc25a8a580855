"""Learns one node from its rows of a log. `calibrate` does that once, and `fleet` for each node."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.field import agreement
from ehpolicy.field.data_rates import DataRates, Outlook
from ehpolicy.field.estimates import Estimates
from ehpolicy.field.evidence.from_uplinks import record_of_uplinks
from ehpolicy.field.evidence.judging import Findings, judge
from ehpolicy.field.evidence.record import Record
from ehpolicy.field.fit.alignment import check_voltages, usable_part, without_wild_voltages
from ehpolicy.field.fit.counting import counts_of
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.field.fit.roughness import MOST_SCATTER, other_weather
from ehpolicy.field.fit.selection import Explanation, explain
from ehpolicy.field.habits import AtItsRate, Habit, WithATable
from ehpolicy.field.latest_days import doubts_about_the_latest_days
from ehpolicy.field.series import Series, run_of_the_fit
from ehpolicy.field.uplinks import Export, UplinkOptions, Uplinks, read_export, uplinks_of
from ehpolicy.field.uplinks.reader import Until, check_until, uplinks_before
from ehpolicy.field.weather import LoggedDays, Weather, WeatherSource
from ehpolicy.model import Model, build_model
from ehpolicy.model.spec import Actions
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, blaming, with_node_keys
from ehpolicy.signoff.given_tables import GivenTable, TableSource, load_given_table
from ehpolicy.table import Table

_UNEXPLAINED = "no node of the model would have sent this log, so there is no sign-off"
# Each value of --measured names the factor that the fit then fixes at 1.
_MEASURED = {"capacitance": "size", "capacity": "size", "harvest": "harvest", "packet": "packet"}
# A node may well break these, and must be fitted all the same.
_WITHOUT_RULES = {
    "radio.duty_cycle": 1,
    **dict.fromkeys(["radio.airtime_per_day", "limits.max_silence", "limits.packet_rate"]),
}


@dataclass(frozen=True, kw_only=True)
class Observed:
    """One node before any fit."""

    uplinks: Uplinks
    to_fit: Uplinks
    """The uplinks before any `--until`."""
    habit: Habit
    design: GivenTable
    record: Record
    findings: Findings
    """What the whole log shows of the limits."""


@dataclass(frozen=True, kw_only=True)
class Learned:
    """One node after its fit."""

    observed: Observed
    explanation: Explanation
    is_measured: bool
    """Whether the user has named a figure that sets the scale of the others."""
    estimates: Estimates
    outlook: Outlook
    shade: float
    """The share of the trace's light that the node measured itself, or 1."""
    overrides: dict[str, object]
    """The keys that make the user's scenario the fitted one."""
    scenario: Scenario | None
    node: GivenTable | None
    """The fitted scenario with the node's habit. Both are None if it cannot work, or explains nothing."""
    model: Model
    """The design, in the light of the whole log."""
    log: NodeLog
    """The whole log, on that model's time."""
    series: Series
    differences: list[Notice]
    findings: Findings
    """Those of the log, and what the fit adds."""
    warnings: list[Notice]

    @property
    def has_other_weather(self) -> bool:
        """Whether the charging is so unlike the trace's that the fit cannot fail the node."""
        return any(one.code == "other-weather" for one in self.findings.doubts)

    def slowed(self) -> GivenTable | None:
        """Return the fitted node at the slower rate that it showed on a low store, if it has no table."""
        habit = self.observed.habit
        if not (self.scenario and isinstance(habit, AtItsRate) and habit.when_low):
            return None
        try:
            return habit.when_low.on(self.scenario)
        except InputError:  # that rate breaks a limit by itself
            return None


class Learner:
    """Holds what all the nodes of a log share. The arguments are those of `calibrate`."""

    def __init__(
        self,
        scenario: Scenario,
        log: Path,
        table: TableSource | None,
        *,
        weather: WeatherSource | None,
        measured: str | None,
        until: Until | None,
        options: UplinkOptions | None,
    ) -> None:
        if measured is not None and measured not in _MEASURED:
            raise InputError(f"--measured: {measured!r} is unknown; {nearest_spelling(measured, _MEASURED)}")
        if until is not None:
            check_until(until)
        with blaming(scenario.path):
            _check_that_it_can_be_fitted(scenario, measured)
        self._given = None if table is None else load_given_table(scenario, table)
        if self._given and not any(zone.packets for zone in self._given.table.zones):
            raise InputError(
                "the table sends no packet in any zone, so it is not the one of a node with uplinks"
            )
        self.scenario = self._given.scenario if self._given else scenario
        self._log, self._held, self._until = log, measured and _MEASURED[measured], until
        self._options, self._rates = options or UplinkOptions(), DataRates(self.scenario)
        self._weather = Weather(self.scenario, weather, log, self._options.entity)
        self.warnings = [*(self._given.warnings if self._given else ()), *self._weather.warnings]
        self.inputs = [*scenario.files, *self._weather.files, log]
        self.inputs += [] if table is None or isinstance(table, Table) else [Path(table)]

    def read(self, progress: Progress | None) -> Export:
        return read_export(self._log, self._options, progress, light_column=self._weather.light_column)

    def observe(self, rows: Export, *, by_its_table: bool = True) -> Observed:
        """Read one node's uplinks, and hold them to the limits."""
        uplinks = uplinks_of(rows)
        with blaming(os.fspath(self._log)):
            to_fit = uplinks if self._until is None else uplinks_before(rows, uplinks, self._until)
            check_voltages(to_fit, spec := self.scenario.nominal.spec)
            uplinks, to_fit = without_wild_voltages(uplinks, spec), without_wild_voltages(to_fit, spec)
            if self._given and by_its_table:
                habit: Habit = WithATable(self._given.table)
            else:
                counts = counts_of(to_fit, None, self._frame_s)
                habit = AtItsRate.seen_in(to_fit.times_s, to_fit.voltages_v, counts)
        design = self._given if self._given and by_its_table else self._at_its_rate(habit)
        model = design.evaluator.model
        record = record_of_uplinks(uplinks, model, habit.table, design.policy)
        findings = judge(record, model, design.policy)
        return Observed(
            uplinks=uplinks, to_fit=to_fit, habit=habit, design=design, record=record, findings=findings
        )

    def _at_its_rate(self, habit: Habit) -> GivenTable:
        try:
            return habit.on(self.scenario)
        except InputError:  # the fitted node will be refused alike, and then fails with the reason
            return habit.on(
                with_node_keys(self.scenario, _WITHOUT_RULES if self.scenario.sections.radio else {})
            )

    @property
    def _frame_s(self) -> float | None:
        spec = self.scenario.nominal.spec
        return None if spec.has_intervals else spec.frame_s

    def learn(self, observed: Observed, progress: Progress = lambda text: None) -> Learned:
        """Fit the node, and make its scenario."""
        habit, to_fit, policy = observed.habit, observed.to_fit, observed.design.policy
        with blaming(os.fspath(self._log)):
            days, model, log = self._in_its_light(observed, to_fit)
            usable = usable_part(log, model.case)
        explanation = explain(
            model, policy, usable, held=self._held, may_shift=not days.is_own, progress=progress
        )
        warnings = [*to_fit.warnings, *agreement.left_out(log, model), *self._rates.warnings(to_fit)]
        if self._until is not None:
            _, model, log = self._in_its_light(observed, observed.uplinks)
        log = log._replace(times_s=log.times_s + explanation.fit.balance.shift_s)
        series = Series(
            uplinks=observed.uplinks,
            predicted_v=run_of_the_fit(explanation, model, habit.table, log),
            is_held_out=np.arange(len(log.times_s)) >= len(to_fit.times_s),
        )
        estimates, outlook = Estimates(self.scenario, explanation), self._rates.outlook(to_fit)
        ahead, light_keys = self._weather.ahead_of(self.scenario, observed.uplinks)
        shade = self._weather.shade(self.scenario, to_fit, days)
        overrides = _overrides(estimates, explanation, habit, outlook, shade) | light_keys

        findings = observed.findings
        differences = findings.misses + agreement.differences(explanation, habit, outlook, shade)
        doubts = [one for one in differences if one.code == "other-table"]
        doubts += doubts_about_the_latest_days(series, log, habit, outlook)
        # A factor that was fitted to the wrong weather does not carry over to other days.
        if explanation.fit.weather_scatter > MOST_SCATTER and not (days.is_own or explanation.misfits):
            doubts.append(other_weather(explanation.fit))
        scenario, node, misses = None, None, list[Notice]()
        if explanation.misfits:
            doubts.append(Notice("unexplained", f"{_UNEXPLAINED}: {differences[-1]}"))
        else:
            scenario, node, problems = _fitted_node(ahead, habit, overrides)
            (doubts if node else misses).extend(problems)
        return Learned(
            observed=observed,
            explanation=explanation,
            is_measured=bool(self._held),
            estimates=estimates,
            outlook=outlook,
            shade=shade,
            overrides=overrides,
            scenario=scenario,
            node=node,
            model=model,
            log=log,
            series=series,
            differences=differences,
            findings=replace(findings, misses=findings.misses + misses, doubts=findings.doubts + doubts),
            warnings=warnings + findings.warnings + agreement.cautions(explanation),
        )

    def _in_its_light(self, observed: Observed, uplinks: Uplinks) -> tuple[LoggedDays, Model, NodeLog]:
        """Return the light of these uplinks, the design in that light, and the log on its time."""
        days, habit = self._weather.of(uplinks), observed.habit
        counts = counts_of(uplinks, habit.table if isinstance(habit, WithATable) else None, self._frame_s)
        log = NodeLog(days.times_s, uplinks.voltages_v, counts, prices=self._rates.prices(uplinks)[:-1])
        return days, build_model(replace(observed.design.scenario.nominal, harvest=days.harvest)), log


def _check_that_it_can_be_fitted(scenario: Scenario, measured: str | None) -> None:
    spec, harvest = scenario.nominal.spec, scenario.nominal.harvest
    if not spec.store.curve:
        cure = "give storage.capacitance, v_min and v_max, or storage.chemistry"
        raise InputError(f"a log's voltages need a store that has a voltage; {cure}")
    if not harvest.recording:
        raise InputError("a log is compared with the weather of its days; give harvest.trace")
    if not isinstance(spec.radio, Actions) or (measured == "packet" and not spec.radio.has_radio):
        raise InputError("a log's packets need a cost; give the scenario a [radio]")
    if not (spec.radio.has_radio or spec.drain.at(spec.store.curve.v_max)):
        raise InputError("the node spends nothing, so no factor can be fitted; give node.sleep or a [radio]")
    if not harvest.scale:
        raise InputError("harvest.scale: is 0, so no factor on it can be fitted; give the likeliest value")


def _overrides(
    estimates: Estimates, explanation: Explanation, habit: Habit, outlook: Outlook, shade: float
) -> dict[str, object]:
    log = explanation.fit.balance.log
    packets_per_s = float(np.nansum(log.counts.packets) / np.ptp(log.times_s))
    factors = {"harvest.scale": shade, "radio.scale": outlook.radio_scale}
    return (
        estimates.overrides(relative_rates=habit.relative_rates(packets_per_s), further_factors=factors)
        | outlook.keys
    )


def _fitted_node(
    design: Scenario, habit: Habit, overrides: dict[str, object]
) -> tuple[Scenario | None, GivenTable | None, list[Notice]]:
    """Return the fitted scenario, that with the node's habit, and its problems.

    Tolerances that cannot work are dropped from `overrides`.
    """
    try:
        return (scenario := with_node_keys(design, overrides)), habit.on(scenario), []
    except InputError as error:
        cause = str(error).removeprefix(f"{design.path}: ")
    if not (overrides["tolerance"] and cause.startswith("tolerance")):
        return (
            None,
            None,
            [Notice("cannot-work", f"the fitted node cannot work, so it has no sign-off: {cause}")],
        )
    overrides["tolerance"] = None
    fitted, node, problems = _fitted_node(design, habit, overrides)
    text = f"the fit is too uncertain for a sign-off, so bring a longer log: {cause}"
    return fitted, node, problems or [Notice("uncertain-fit", text)]
