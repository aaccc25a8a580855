"""Fits a scenario to a running node's uplinks, and signs the node's table off on the fitted scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.field import agreement
from ehpolicy.field.estimates import Estimates
from ehpolicy.field.evidence.from_uplinks import record_of_uplinks
from ehpolicy.field.evidence.judging import judge
from ehpolicy.field.fit.alignment import align
from ehpolicy.field.fit.likelihood import Fit
from ehpolicy.field.fit.selection import explain
from ehpolicy.field.plot import calibration_png
from ehpolicy.field.results import Calibration, LogSummary
from ehpolicy.field.signing_off import fitted_node, sign_off_fitted
from ehpolicy.field.text import file_heading
from ehpolicy.field.trajectories import trajectories_of
from ehpolicy.field.uplinks import UplinkOptions, read_uplinks
from ehpolicy.files import write_together
from ehpolicy.model import build_model
from ehpolicy.model.spec import Actions
from ehpolicy.notices import Notice
from ehpolicy.outputs import check_outputs, picture_of, starting_with
from ehpolicy.scenario import Scenario, blaming, changed
from ehpolicy.scenario.document import with_overrides
from ehpolicy.scenario.writing import scenario_toml
from ehpolicy.signoff.given_tables import TableSource, load_given_table
from ehpolicy.table import Table

FITTED_SCENARIO = starting_with(
    "a fitted scenario from `ehpolicy calibrate`", r"(#.*\n)*#.*(Fitted to .* uplinks|design +fitted +95%)"
)
CALIBRATION_PLOT = picture_of("a plot from `ehpolicy calibrate`", "calibration")
_Path = str | os.PathLike[str]
_UNEXPLAINED = "no node of the model would have sent this log, so there is no sign-off"
# Each value of --measured holds one factor of the fit.
_MEASURED = {"capacitance": "size", "capacity": "size", "harvest": "harvest", "packet": "packet"}


@checked
def calibrate(
    scenario: Scenario,
    log: _Path,
    table: TableSource,
    output: _Path | None = None,
    *,
    weather: _Path | Mapping[str, object] | None = None,
    measured: str | None = None,
    options: UplinkOptions | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a scenario to the uplinks of a running node, and sign its table off for the fitted node.

    A node whose log shows it missing a limit or browning out fails, whatever the fit says.

    Args:
        scenario: the node and its harvest, from `load`.
        log: the file of uplinks: a CSV, a workbook, or a network server's JSON.
        table: what the node runs: a `Table`, or the path of an exported one.
        output: where the fitted scenario is written, with a plot of the same name beside it.
        weather: the trace of the log's days, where the scenario's own does not hold them: a file that is read
            by the scenario's `harvest` keys, or a dict of such keys that includes `trace`.
        measured: the scenario's one figure that is known to be right: "capacitance", "harvest" or "packet".
        options: what the log's layout leaves open, such as which node to read.
        progress: a function that is given a line of text to show now and then.
    """
    show, file = progress or (lambda text: None), None if output is None else Path(output)
    if measured is not None and measured not in _MEASURED:
        raise InputError(f"--measured: {measured!r} is unknown; {nearest_spelling(measured, _MEASURED)}")
    with blaming(scenario.path):
        _check_that_it_can_be_fitted(scenario)
    given = load_given_table(scenario, table)
    scenario, design, policy = given.scenario, given.evaluator.model, given.policy
    logged_days = _with_weather(scenario, weather)
    if file:
        table_file = None if isinstance(table, Table) else Path(table)
        _check_output(file, [*scenario.files, *logged_days.files, Path(log), table_file])
    if not any(policy.actions):
        raise InputError("the table sends no packet in any zone, so it is not the one of a node with uplinks")

    uplinks = read_uplinks(Path(log), options or UplinkOptions(), progress)
    warnings = [*given.warnings, *uplinks.warnings]
    warnings += [one for one in logged_days.warnings if one not in scenario.warnings]
    with blaming(os.fspath(log)):
        case, aligned = align(uplinks, logged_days.cases, given.table, warnings)
    findings = judge(record_of_uplinks(uplinks, design, given.table, policy), design, policy)
    explanation = explain(build_model(case), policy, aligned, measured and _MEASURED[measured], show)
    fit, estimates = explanation.fit, Estimates(scenario, explanation)
    differences = findings.misses + agreement.differences(explanation, given.table)
    findings.doubts += [one for one in differences if one.code == "other-table"]

    show("signing off the fitted node")
    node, sign_off = fitted_node(scenario, estimates.overrides()), None
    if fit.explains:
        uncertainty = estimates.relative_uncertainty({"harvest": 1.0})
        sign_off = sign_off_fitted(node, given.table, findings, harvest_uncertainty=uncertainty, file=file)
    else:
        findings.doubts.append(Notice("unexplained", f"{_UNEXPLAINED}: {differences[-1]}"))
    warnings += [
        *(sign_off.warnings if sign_off else []),
        *findings.warnings,
        *agreement.cautions(explanation),
    ]
    fitted_case = node.scenario.nominal if node.scenario else None
    trajectories = trajectories_of(fit.balance, given.table, aligned, fitted_case)
    result = Calibration(
        verdict=(sign_off or findings).verdict,
        unmet_limits=(sign_off or findings).unmet_limits,
        missed_in_log=[one.key for one in findings.requirements],
        agrees=not differences,
        differences=differences,
        explained=fit.explains,
        fitted=estimates.by_key(),
        drain=estimates.drain(),
        packet=estimates.packet(),
        inseparable=estimates.inseparable(),
        log=_log_summary(fit, uplinks.node),
        packets=trajectories.packets_sent(),
        sign_off=sign_off,
        scenario_toml="",
        file=file,
        plot=file.with_suffix(".png") if file else None,
        notes=list(uplinks.notes),
        warnings=warnings,
        trajectories=trajectories,
    )
    as_a_file = replace(scenario, document=with_overrides(scenario.document, node.overrides))
    text = file_heading(result, Path(log).name) + scenario_toml(as_a_file, file.parent if file else Path())
    if file and result.plot:
        write_together({file: text, result.plot: calibration_png(result)})
    return replace(result, scenario_toml=text)


def _check_that_it_can_be_fitted(scenario: Scenario) -> None:
    spec, harvest = scenario.nominal.spec, scenario.nominal.harvest
    if not spec.store.curve:
        cure = "give storage.capacitance, v_min and v_max, or storage.chemistry"
        raise InputError(f"a log's voltages need a store that has a voltage; {cure}")
    if not harvest.recording:
        raise InputError("a log is compared with the weather of its days; give harvest.trace")
    if not isinstance(spec.radio, Actions):
        raise InputError("a log's packets need a cost; give the scenario a [radio]")
    if not harvest.scale:
        raise InputError("harvest.scale: is 0, so no factor on it can be fitted; give the likeliest value")


def _with_weather(scenario: Scenario, weather: _Path | Mapping[str, object] | None) -> Scenario:
    """Return the scenario with the trace of the log's days."""
    if weather is None:
        return scenario
    keys = weather if isinstance(weather, Mapping) else {"trace": weather}
    overrides = {f"harvest.{key.removeprefix('harvest.')}": value for key, value in keys.items()}
    try:
        return changed(scenario, overrides)
    except InputError as error:
        cause = str(error).removeprefix(f"{scenario.path}: ")
        cure = "for this file, set a harvest key with --weather KEY=VALUE, or drop one with --weather KEY="
        raise InputError(f"--weather: {cause}; {cure} (the other flags are for the log)") from None


def _check_output(file: Path, inputs: list[Path | None]) -> None:
    if file.suffix.lower() != ".toml":
        raise InputError(f"-o {file}: the fitted scenario is a TOML file; give a name that ends in .toml")
    check_outputs({file: FITTED_SCENARIO, file.with_suffix(".png"): CALIBRATION_PLOT}, inputs)


def _log_summary(fit: Fit, node: str | None) -> LogSummary:
    balance, log = fit.balance, fit.balance.log
    return LogSummary(
        node=node,
        uplinks=len(log.times_s),
        start=balance.recording.moment(float(log.times_s[0] + balance.shift_s)),
        duration_s=float(np.ptp(log.times_s)),
        packets_from=log.counts.source,
        loss=log.counts.loss,
        noise_v=fit.noise.reading_v,
        weather_scatter=fit.weather_scatter,
        clock_shift_s=balance.shift_s,
    )
