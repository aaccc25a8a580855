"""From a running node's uplinks to a fitted scenario, and the sign-off of its table on that."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ehpolicy import units
from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.field import agreement
from ehpolicy.field import text as report
from ehpolicy.field.estimates import Estimates
from ehpolicy.field.evidence.from_uplinks import record_of
from ehpolicy.field.evidence.judging import Findings, judge
from ehpolicy.field.fit.alignment import on_the_trace
from ehpolicy.field.fit.selection import explain
from ehpolicy.field.plot import calibration_png
from ehpolicy.field.results import Calibration, LogSummary
from ehpolicy.field.uplinks import UplinkOptions, read_uplinks
from ehpolicy.files import write_together
from ehpolicy.model import build_model
from ehpolicy.model.spec import Actions
from ehpolicy.notices import Notice
from ehpolicy.outputs import CALIBRATION_PLOT, FITTED_SCENARIO, check_outputs
from ehpolicy.scenario import Scenario, blaming, changed
from ehpolicy.scenario.document import with_overrides
from ehpolicy.scenario.writing import scenario_toml
from ehpolicy.signoff.evaluating import evaluate
from ehpolicy.signoff.given_tables import TableSource, opened
from ehpolicy.signoff.results import Evaluation
from ehpolicy.table import Table

_Path = str | os.PathLike[str]
_UNEXPLAINED = "no node of the model would have sent this log, so there is no sign-off"
_MEASURED = {"capacitance": "size", "capacity": "size", "harvest": "harvest", "packet": "packet"}


@checked
def calibrate(
    scenario: Scenario,
    log: _Path,
    table: TableSource,
    output: _Path | None = None,
    *,
    weather: _Path | Mapping[str, Any] | None = None,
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
    show = progress or (lambda text: None)
    if measured is not None and measured not in _MEASURED:
        raise InputError(f"--measured: {measured!r} is unknown; {nearest_spelling(str(measured), _MEASURED)}")
    with blaming(scenario.path):
        _check_that_it_can_be_fitted(scenario)
    those_days, file = _with_weather(scenario, weather), None if output is None else Path(output)
    if file:
        table_file = None if isinstance(table, Table) else Path(table)
        _check_output(file, [*scenario.files, *those_days.files, Path(log), table_file])
    given = opened(scenario, table)
    if given.scenario is not scenario:
        those_days = _with_weather(given.scenario, weather)
    scenario, table, policy, warnings = given.scenario, given.table, given.policy, list(given.warnings)
    if not any(policy.actions):
        raise InputError("the table sends no packet in any zone, so it is not the one of a node with uplinks")
    uplinks = read_uplinks(Path(log), options or UplinkOptions(), progress)
    warnings += [*uplinks.warnings, *(text for text in those_days.warnings if text not in scenario.warnings)]
    with blaming(os.fspath(log)):
        case, readings = on_the_trace(uplinks, those_days.cases, table, warnings)
    found = explain(build_model(case), policy, readings, measured and _MEASURED[measured], show)
    estimates, design = Estimates(scenario, found), given.evaluator.model
    findings = judge(record_of(uplinks, design, table, policy), design, policy)
    differences = findings.misses + agreement.differences(found, table, warnings)

    show("signing off the fitted node")
    overrides, sign_off = estimates.overrides(), None
    fitted, troubles = _fitted_scenario(scenario, overrides)
    findings.doubts += [one for one in differences if one.code == "other-table"]
    if not found.fit.explains:
        findings.doubts.append(Notice("unexplained", f"{_UNEXPLAINED}: {differences[-1]}"))
    elif not fitted:
        findings.misses += troubles
    else:
        sign_off = evaluate(replace(fitted, path=file or scenario.path), table=table)
        findings.doubts += troubles + _doubt_of_the_harvest(sign_off, estimates)
        sign_off = _overruled(sign_off, findings)
        warnings += sign_off.warnings
    outcome = sign_off or findings
    courses = agreement.courses(found, table, readings, fitted.nominal if fitted else None)
    summary = agreement.summary(found, uplinks.node)
    by_whom = {"log": courses.log, "design": courses.design, "fitted": courses.fitted}
    result = Calibration(
        verdict=outcome.verdict,
        unmet_limits=outcome.unmet_limits,
        missed_in_log=[one.key for one in findings.requirements],
        agrees=not differences,
        differences=differences,
        explained=found.fit.explains,
        fitted=estimates.by_key(),
        drain=estimates.drain(),
        packet=estimates.packet(),
        inseparable=estimates.inseparable(),
        log=summary,
        packets={name: round(one.packets[-1]) for name, one in by_whom.items() if one},
        sign_off=sign_off,
        scenario_toml="",
        file=file,
        plot=file.with_suffix(".png") if file else None,
        notes=list(uplinks.notes),
        warnings=warnings + findings.warnings + _cautions(summary, estimates),
        courses=courses,
    )
    as_a_file = replace(scenario, document=with_overrides(scenario.document, overrides))
    text = report.file_heading(result, Path(log).name) + scenario_toml(
        as_a_file, file.parent if file else Path()
    )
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


_FLAGS_AND_KEYS = re.compile(
    r"(?:--time-column [\d,]+ )?--[\w-]+ (?P<value>(?:(?!--)[^()])*)"
    r"\((?P<keys>harvest\.[^()]+) in a scenario\)"
)


def _as_keys(cure: re.Match[str]) -> str:
    keys, value = cure["keys"].replace(" = ", "="), cure["value"].strip()
    return f"{keys}={value}" if value and "=" not in keys else keys


def _with_weather(scenario: Scenario, weather: _Path | Mapping[str, Any] | None) -> Scenario:
    if weather is None:
        return scenario
    keys = weather if isinstance(weather, Mapping) else {"trace": weather}
    try:
        return changed(
            scenario, {f"harvest.{key.removeprefix('harvest.')}": one for key, one in keys.items()}
        )
    except InputError as error:  # the flags that a trace's error names are the log's here
        cause, keys_named = _FLAGS_AND_KEYS.subn(_as_keys, str(error))
        cure = "; --weather KEY=VALUE sets such a key for this file, and KEY= drops it" if keys_named else ""
        raise InputError(f"--weather: {cause.removeprefix(f'{scenario.path}: ')}{cure}") from None


def _check_output(file: Path, inputs: list[Path | None]) -> None:
    if file.suffix.lower() != ".toml":
        raise InputError(f"-o {file}: the fitted scenario is a TOML file; give a name that ends in .toml")
    check_outputs({file: FITTED_SCENARIO, file.with_suffix(".png"): CALIBRATION_PLOT}, inputs)


def _fitted_scenario(scenario: Scenario, overrides: dict[str, Any]) -> tuple[Scenario | None, list[Notice]]:
    """Takes the tolerances out of `overrides` where one of their corners could not work, and says so."""
    try:
        return changed(scenario, overrides), []
    except InputError as error:
        cause = str(error).removeprefix(f"{scenario.path}: ")
    if overrides["tolerance"] and cause.startswith("tolerance"):
        overrides["tolerance"] = None
        fitted, troubles = _fitted_scenario(scenario, overrides)
        text = f"the fit is too uncertain for a sign-off, so bring a longer log: {cause}"
        return fitted, troubles or [Notice("uncertain-fit", text)]
    return None, [Notice("cannot-work", f"the fitted node cannot work, so it has no sign-off: {cause}")]


def _doubt_of_the_harvest(sign_off: Evaluation, estimates: Estimates) -> list[Notice]:
    margins, doubt = sign_off.margins, estimates.harvest_doubt()
    if sign_off.misses or not (margins and margins.harvest_case) or margins.harvest >= doubt:
        return []
    cause = f"the harvest is uncertain by {min(doubt, 1):.0%}, and its margin is only {margins.harvest:.0%}"
    return [Notice("uncertain-harvest", f"{cause}; bring a longer log, with days on which the store charges")]


def _overruled(sign_off: Evaluation, findings: Findings) -> Evaluation:
    """Return the sign-off with the log as one more case, whose sentences come first."""
    together = Findings(
        misses=findings.misses + sign_off.misses, doubts=findings.doubts + sign_off.unmet_limits
    )
    by_key = {one.key: one for one in sign_off.requirements}
    for shown in findings.requirements:
        by_key[shown.key] = min(shown, by_key.get(shown.key, shown), key=lambda one: (one.passed, one.margin))
    return replace(
        sign_off,
        verdict=together.verdict,
        unmet_limits=together.unmet_limits,
        requirements=list(by_key.values()),
        margins=None if findings.misses else sign_off.margins,
    )


def _cautions(log: LogSummary, estimates: Estimates) -> list[Notice]:
    cautions = []
    if log.clock_shift_s:
        way = "behind" if log.clock_shift_s > 0 else "ahead of"
        hours = units.figure(abs(log.clock_shift_s) / 3600, 6)
        cause = f"the log's clock seems {hours} h {way} the trace's, and was moved"
        cure = "give --timezone for the log, or harvest.timezone for the trace"
        cautions.append(Notice("clock-moved", f"{cause}; {cure}"))
    if log.duration_s < units.WEEK_S:
        text = f"the log covers only {units.show(log.duration_s, 's')}; some weeks would tell more"
        cautions.append(Notice("short-log", text))
    if not estimates.knows_the_harvest:
        text = "the log tells little of the harvest, so that is about the design's; log on brighter days"
        cautions.append(Notice("harvest-unseen", text))
    if log.packets_from == "gaps" and log.loss is None:
        text = "the log has no counter and no steady pace, so lost uplinks make packets seem dearer"
        cautions.append(Notice("uncounted-packets", text))
    return cautions
