"""Compares a free-running node's zones, packets and readings with a scenario's prediction and limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ehpolicy import units
from ehpolicy.arguments import checked
from ehpolicy.device import LogRow
from ehpolicy.errors import InputError
from ehpolicy.field.evidence.from_wakes import Wakes, record_of_wakes
from ehpolicy.field.evidence.judging import judge
from ehpolicy.field.voltage_drop import steepest_fall
from ehpolicy.model import Policy
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.scenario import Scenario
from ehpolicy.signoff.given_tables import TableSource, load_given_table
from ehpolicy.signoff.results import Verdict
from ehpolicy.solver import Evaluator
from ehpolicy.solver.evaluator import Prediction
from ehpolicy.table import Table

# A table with more zones is compared in this many groups of them.
_MOST_GROUPS = 8
_ROUNDING = 1e-9
_NEAR_A_THRESHOLD = 0.02


@dataclass(frozen=True)
class Figure(Result):
    """One statistic of the log, and the range in which a sound node's lies."""

    name: str
    predicted: float
    measured: float
    interval: list[float]
    passed: bool


@dataclass(frozen=True)
class LogCheck(Result):
    """The verdict on a monitored node's log."""

    passed: bool
    verdict: Verdict
    unmet_limits: list[Notice]
    """The limits that the log misses or leaves in doubt, and the figures that lie outside their ranges."""
    figures: list[Figure]
    warnings: list[Notice]

    def summary(self) -> str:
        lines = [f"{self.verdict.upper()}:", *(f"- {one}" for one in self.unmet_limits)]
        if self.passed:
            lines = [
                "PASS: the log agrees with the prediction, judged by the ranges below, and misses no limit."
            ]
        for one in self.figures:
            measured, predicted, low, high = (
                units.figure(x, 4) for x in (one.measured, one.predicted, *one.interval)
            )
            mark = "" if one.passed else "  <- differs"
            lines.append(f"{one.name}: measured {measured}, predicted {predicted} ({low} to {high}){mark}")
        return "\n".join(lines)


@checked
def compare_log(
    scenario: Scenario,
    table: TableSource,
    zones: Sequence[int],
    rows: Sequence[LogRow] | None = (),
    *,
    duration_s: float | None = None,
) -> LogCheck:
    """Check that the log of a node that ran free keeps the limits, and agrees with the prediction.

    Args:
        scenario: the node and its harvest, from `load`.
        table: what the node ran: a `Table`, or the path of an exported one.
        zones: the zone of each frame: the `zones` of what `monitor` returned.
        rows: the same log's `rows`. With them its readings, restarts and gaps count too.
        duration_s: the same log's `duration_s`, which shows whether the reports stopped before its end.
    """
    if not len(zones):
        raise InputError("zones: the log has no frame; let the node run for longer")
    given = load_given_table(scenario, table)
    table, policy, evaluator, rows = given.table, given.policy, given.evaluator, rows or ()
    if unknown := {*zones, *(row.zone for row in rows)} - set(range(len(table.zones))):
        raise InputError(f"zones: the table has no zone {min(unknown)}; give the table that the node ran")
    by_zone = _values_by_zone(table)
    predictions = evaluator.predict_log(policy, list(by_zone.values()), len(zones))
    figures = [
        _figure(name, float(values[list(zones)].mean()), prediction)
        for (name, values), prediction in zip(by_zone.items(), predictions, strict=True)
    ]
    if rows and not _reads_status_pins(table, rows):
        figures += _figures_of_the_readings(evaluator, table, policy, rows)
    wakes, model = _as_wakes(table, zones, rows, duration_s), evaluator.model
    findings = judge(record_of_wakes(wakes, model, table, policy), model, policy)
    if names := ", ".join(figure.name for figure in figures if not figure.passed):
        cure = "check the scenario's harvest, storage and drains"
        text = f"the node differs from the prediction ({names}); {cure}"
        findings.misses.append(Notice("differs-from-prediction", text))
    return LogCheck(
        passed=findings.verdict == "pass",
        verdict=findings.verdict,
        unmet_limits=findings.unmet_limits,
        figures=figures,
        warnings=findings.warnings,
    )


def _as_wakes(table: Table, zones: Sequence[int], rows: Sequence[LogRow], duration_s: float | None) -> Wakes:
    """Return the log's columns. Zones that come without their rows are taken as consecutive wakes."""
    packets = np.array([float(zone.packets) for zone in table.zones])
    if not rows:
        unknown = np.full(len(zones), np.nan)
        return Wakes(
            times_s=unknown,
            readings=unknown,
            zones=np.array(zones),
            packets=packets[list(zones)],
            frames=unknown,
            resets=unknown,
            end_s=0.0,
        )
    columns = [(row.time_s, row.reading, row.zone, row.frame, row.resets) for row in rows]
    times_s, readings, own_zones, frames, resets = np.array(columns, float).T
    if _reads_status_pins(table, rows):  # its voltage is anywhere up to the next pin's
        tops = [*(zone.rise for zone in table.zones[1:]), np.nan]
        readings = np.array(tops)[own_zones.astype(int)]
    return Wakes(
        times_s=times_s,
        readings=readings / (1000 if table.unit == "mV" else 1),
        zones=own_zones,
        packets=packets[own_zones.astype(int)],
        frames=frames,
        resets=resets,
        end_s=duration_s or 0.0,
    )


def _figure(name: str, measured: float, prediction: Prediction) -> Figure:
    predicted, low, high = prediction
    passed = low - _ROUNDING <= measured <= high + _ROUNDING
    return Figure(name=name, predicted=predicted, measured=measured, interval=[low, high], passed=passed)


def _reads_status_pins(table: Table, rows: Sequence[LogRow]) -> bool:
    """Return whether each zone always reads its own threshold, as on a node with status pins and no ADC."""
    seen = {(row.zone, row.reading) for row in rows}
    return len(seen) == len(dict(seen)) and all(
        abs(reading - table.zones[zone].rise) <= _NEAR_A_THRESHOLD * reading for zone, reading in seen
    )


def _figures_of_the_readings(
    evaluator: Evaluator, table: Table, policy: Policy, rows: Sequence[LogRow]
) -> list[Figure]:
    name, unit = ("voltage", 1000) if table.unit == "mV" else ("level", 1)
    readings, model = np.array([row.reading for row in rows]) / unit, evaluator.model
    measured = {f"mean {name}": readings.mean(), f"standard deviation of the {name}": readings.std()}
    predictions = evaluator.predict_readings(policy, len(rows))
    figures = [
        _figure(title, float(value), Prediction(mean / unit, low / unit, high / unit))
        for (title, value), (mean, low, high) in zip(measured.items(), predictions, strict=False)
    ]
    # The chain rounds each frame to its grid, so only a replay's node keeps to the physical bound.
    if model.grid.curve and not model.rounds_to_grid and (fall := steepest_fall(model, policy, rows)):
        dark = Prediction(fall.in_the_dark_v, min(fall.measured_v, 0.0), fall.most_v)
        figures.append(_figure("steepest fall of the voltage, beside the dark's", fall.measured_v, dark))
    return figures


def _values_by_zone(table: Table) -> dict[str, Floats]:
    """Return each figure's name, and the value for each zone whose mean over the log is that figure."""
    zones, values, share = np.arange(len(table.zones)), {}, "wakes" if table.has_intervals else "time"
    for group in np.array_split(zones, min(len(zones), _MOST_GROUPS)):
        where = f"zone {group[0]}" if len(group) == 1 else f"zones {group[0]} to {group[-1]}"
        values[f"{share} in {where}"] = np.isin(zones, group).astype(float)
    if table.has_intervals:
        values["seconds from wake to wake"] = np.array([table.interval_ms(n) for n in zones.tolist()]) / 1000
    period = "wake" if table.has_intervals else "frame"
    return values | {f"packets a {period}": np.array([float(zone.packets) for zone in table.zones])}
