"""From a running node's uplinks to a fitted scenario, and the sign-off of its table on that."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ehpolicy import units
from ehpolicy.analysis import agreement
from ehpolicy.analysis.estimates import Estimates
from ehpolicy.analysis.field_log import on_the_trace
from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.files import write_together
from ehpolicy.jobs.evaluating import evaluate
from ehpolicy.jobs.given_tables import TableSource, opened
from ehpolicy.model import Model
from ehpolicy.model.spec import Actions
from ehpolicy.outputs import CALIBRATION_PLOT, FITTED_SCENARIO, check_outputs
from ehpolicy.report import calibration as report
from ehpolicy.report.calibration_plot import calibration_png
from ehpolicy.results import Evaluation
from ehpolicy.results.calibrations import Calibration, LogSummary
from ehpolicy.scenario import Scenario, blaming, changed
from ehpolicy.scenario.document import with_overrides
from ehpolicy.scenario.writing import scenario_toml
from ehpolicy.solver.calibration.explaining import explain
from ehpolicy.table import Table
from ehpolicy.traces.uplinks import UplinkOptions, read_uplinks

_Path = str | os.PathLike[str]
_MEASURED = {"capacitance": "size", "capacity": "size", "harvest": "harvest", "packet": "packet"}
_NEARLY_A_YEAR_S = 0.9 * units.YEAR_S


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
    show, warnings = progress or (lambda text: None), list[str]()
    if measured is not None and measured not in _MEASURED:
        raise InputError(f"--measured: {measured!r} is unknown; {nearest_spelling(str(measured), _MEASURED)}")
    with blaming(scenario.path):
        _check_that_it_can_be_fitted(scenario)
    those_days, file = _with_weather(scenario, weather), None if output is None else Path(output)
    if file:
        table_file = None if isinstance(table, Table) else Path(table)
        _check_output(file, [*scenario.files, *those_days.files, Path(log), table_file])
    given = opened(scenario, table)
    table, policy = given.table, given.policy
    if not any(policy.actions):
        raise InputError("the table sends no packet in any zone, so it is not the one of a node with uplinks")
    uplinks = read_uplinks(Path(log), options or UplinkOptions(), progress)
    warnings += [*uplinks.warnings, *(text for text in those_days.warnings if text not in scenario.warnings)]
    with blaming(os.fspath(log)):
        case, readings = on_the_trace(uplinks, those_days.cases, table, warnings)
    found = explain(Model(case), policy, readings, measured and _MEASURED[measured], show)
    estimates, differences = (
        Estimates(scenario, found),
        agreement.differences(found, table, warnings),
    )

    show("signing off the fitted node")
    overrides, sign_off = estimates.overrides(), None
    fitted = _fitted_scenario(scenario, overrides, warnings)
    if fitted and found.fit.explains:
        sign_off = evaluate(replace(fitted, path=file or scenario.path), table=table)
    courses = agreement.courses(found, table, readings, fitted.nominal if fitted else None)
    summary = agreement.summary(found, uplinks.node)
    by_whom = {"log": courses.log, "design": courses.design, "fitted": courses.fitted}
    result = Calibration(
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
        warnings=warnings + _cautions(scenario, summary, sign_off, estimates),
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


def _fitted_scenario(scenario: Scenario, overrides: dict[str, Any], warnings: list[str]) -> Scenario | None:
    """Takes the tolerances out of `overrides` where one of their corners could not work at all."""
    try:
        return changed(scenario, overrides)
    except InputError as error:
        cause = str(error).removeprefix(f"{scenario.path}: ")
    if overrides["tolerance"] and cause.startswith("tolerance"):
        warnings.append(f"the sign-off leaves out the fit's uncertainty: {cause}")
        overrides["tolerance"] = None
        return _fitted_scenario(scenario, overrides, warnings)
    warnings.append(f"the fitted node cannot work, so it has no sign-off: {cause}")
    return None


def _cautions(
    scenario: Scenario, log: LogSummary, sign_off: Evaluation | None, estimates: Estimates
) -> list[str]:
    cautions = []
    if log.clock_shift_s:
        way = "behind" if log.clock_shift_s > 0 else "ahead of"
        hours = units.figure(abs(log.clock_shift_s) / 3600, 6)
        cause = f"the log's clock seems {hours} h {way} the trace's, and was moved"
        cautions.append(f"{cause}; give --timezone for the log, or harvest.timezone for the trace")
    if log.duration_s < units.WEEK_S:
        cautions.append(f"the log covers only {units.show(log.duration_s, 's')}; some weeks would tell more")
    if not estimates.knows_the_harvest:
        cautions.append(
            "the log tells little of the harvest, so that is about the design's; log on brighter days"
        )
    if log.packets_from == "gaps" and log.loss is None:
        cautions.append("the log has no counter and no steady pace, so lost uplinks make packets seem dearer")
    recordings = [case.harvest.recording for case in scenario.cases]
    covered_s = sum(one.edges_s[-1] for one in recordings if one)
    if sign_off and covered_s < _NEARLY_A_YEAR_S:
        cause = f"the sign-off covers only the {units.show(covered_s, 's')} of the scenario's trace"
        cautions.append(
            f"{cause}; for other seasons put a year there, and give the log's days with --weather"
        )
    margins = sign_off.margins if sign_off and not sign_off.unmet_limits else None
    if margins and margins.harvest_case and margins.harvest < (doubt := estimates.harvest_doubt()):
        cause = f"the harvest is uncertain by {min(doubt, 1):.0%}, which is more than its margin"
        cautions.append(f"{cause}, so the pass is not sure; log for longer")
    return cautions + (sign_off.warnings + sign_off.unmet_limits if sign_off else [])
