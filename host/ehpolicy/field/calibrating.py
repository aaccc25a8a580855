"""Fits a scenario to a running node's uplinks, and signs the node off on the fitted scenario."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy import units
from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.field.evidence.judging import Findings
from ehpolicy.field.fit.factors import Drains
from ehpolicy.field.fit.open_loop import predicted_v
from ehpolicy.field.fitted_file import FITTED_SCENARIO, fitted_toml
from ehpolicy.field.habits import AtItsRate
from ehpolicy.field.learning import Learned, Learner
from ehpolicy.field.plot import calibration_png
from ehpolicy.field.results import Calibration, LogSummary
from ehpolicy.field.series import SERIES, Series
from ehpolicy.field.text import headline
from ehpolicy.field.trajectories import Trajectory, logged, predictions
from ehpolicy.field.uplinks import UplinkOptions, of_one_node
from ehpolicy.field.uplinks.reader import Until
from ehpolicy.field.weather import WeatherSource
from ehpolicy.files import write_together
from ehpolicy.model.spec import NO_TOLERANCE
from ehpolicy.notices import Notice
from ehpolicy.outputs import OutputKind, check_outputs, picture_of
from ehpolicy.scenario import Scenario
from ehpolicy.signoff import verdict
from ehpolicy.signoff.evaluating import evaluation_of_given
from ehpolicy.signoff.given_tables import GivenTable, TableSource
from ehpolicy.signoff.results import Evaluation

CALIBRATION_PLOT = picture_of("a plot from `ehpolicy calibrate`", "calibration")
_Path = str | os.PathLike[str]


@checked
def calibrate(
    scenario: Scenario,
    log: _Path,
    table: TableSource | None = None,
    output: _Path | None = None,
    *,
    weather: WeatherSource | None = None,
    measured: str | None = None,
    until: Until | None = None,
    series: _Path | None = None,
    options: UplinkOptions | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a scenario to the uplinks of a running node, and sign the fitted node off.

    A node whose log shows it missing a limit or browning out fails, whatever the fit says.

    Args:
        scenario: the node and its harvest, from `load`.
        log: the uplinks: a CSV, a workbook, a network server's JSON, or a folder of such files.
        table: what the node runs: a `Table`, or the path of an exported one. Without a table, the node is
            taken to go on at the rate that its log shows.
        output: where the fitted scenario is written, with a plot of the same name beside it.
        weather: the trace of the log's days, where the scenario's own does not hold them: a file that is read
            by the scenario's `harvest` keys, or a dict of such keys that includes `trace`.
        measured: the scenario's one figure that is known to be right: "capacitance", "harvest" or "packet".
        until: the fit sees only the log before this date, or before this time into it, such as "30 day".
        series: where to write each row's measured and predicted voltage, as CSV.
        options: what the log's layout leaves open, such as which node to read.
        progress: a function that is given a line of text to show now and then.
    """
    show = progress or (lambda text: None)
    file, series_file = (None if path is None else Path(path) for path in (output, series))
    learner = Learner(
        scenario, Path(log), table, weather=weather, measured=measured, until=until, options=options
    )
    check_outputs(_outputs(file, series_file), learner.inputs)
    learned = learner.learn(learner.observe(of_one_node(learner.read(progress))), show)

    show("signing off the fitted node")
    sign_off = None
    if node := learned.node:
        named = replace(node, scenario=replace(node.scenario, path=file or scenario.path))
        sign_off = _sign_off(named, learned)
    design, predicted = _run_of_the_design(learned), _predictions(learned)
    result = replace(_result(learner, learned, sign_off, design, predicted), file=file, series=series_file)
    text = fitted_toml(
        learner.scenario, learned, log_name=Path(log).name, folder=file.parent if file else Path()
    )
    contents: dict[Path, bytes | str] = {series_file: learned.series.as_csv()} if series_file else {}
    if file:
        result = replace(result, plot=file.with_suffix(".png"))
        contents |= {
            file: text,
            file.with_suffix(".png"): calibration_png(headline(result), learned, design, predicted),
        }
    write_together(contents)
    return replace(result, scenario_toml=text)


def _outputs(file: Path | None, series: Path | None) -> dict[Path, OutputKind]:
    if file and file.suffix.lower() != ".toml":
        raise InputError(f"-o {file}: the fitted scenario is a TOML file; give a name that ends in .toml")
    if series and series.suffix.lower() in (".toml", ".png"):
        raise InputError(f"--series {series}: the series is a CSV file; give a name that ends in .csv")
    outputs = {file: FITTED_SCENARIO, file.with_suffix(".png"): CALIBRATION_PLOT} if file else {}
    return outputs | ({series: SERIES} if series else {})


def _result(
    learner: Learner,
    learned: Learned,
    sign_off: Evaluation | None,
    design: Series,
    predicted: dict[str, Trajectory],
) -> Calibration:
    explanation, estimates, observed = learned.explanation, learned.estimates, learned.observed
    balance = explanation.fit.balance
    trajectories = {"log": logged(balance.log)} | predicted
    return Calibration(
        verdict=(sign_off or learned.findings).verdict,
        unmet_limits=(sign_off or learned.findings).unmet_limits,
        missed_in_log=[one.key for one in learned.findings.requirements],
        agrees=not learned.differences,
        differences=learned.differences,
        explained=not explanation.misfits,
        fitted=estimates.by_key(),
        drain=estimates.drain(),
        packet=estimates.packet(),
        inseparable=estimates.inseparable(),
        log=LogSummary(
            node=observed.uplinks.node,
            uplinks=len(balance.log.times_s),
            start=balance.recording.moment(float(balance.log.times_s[0] + balance.shift_s)),
            duration_s=float(np.ptp(balance.log.times_s)),
            packets_from=balance.log.counts.source,
            loss=balance.log.counts.loss,
            noise_v=explanation.fit.noise.reading_v,
            weather_scatter=explanation.fit.weather_scatter,
            clock_shift_s=balance.shift_s,
        ),
        rms_v=learned.series.rms_v(held_out=False) or 0.0,
        held_out_rms_v=learned.series.rms_v(held_out=True),
        design_rms_v=design.rms_v(held_out=False) or 0.0,
        design_held_out_rms_v=design.rms_v(held_out=True),
        interval_s=observed.habit.interval_s if isinstance(observed.habit, AtItsRate) else None,
        packets={name: round(one.packets[-1]) for name, one in trajectories.items()},
        sign_off=sign_off,
        scenario_toml="",
        file=None,
        plot=None,
        series=None,
        notes=list(observed.uplinks.notes),
        warnings=list(
            dict.fromkeys([*learner.warnings, *learned.warnings, *(sign_off.warnings if sign_off else ())])
        ),
    )


def _run_of_the_design(learned: Learned) -> Series:
    model, design = learned.model, learned.observed.design
    drains = Drains.as_stated(model.spec, load_w=0.0)
    volts = predicted_v(model, design.policy, design.table, learned.log, drains=drains, factors=drains.design)
    return replace(learned.series, predicted_v=volts)


def _predictions(learned: Learned) -> dict[str, Trajectory]:
    """Let the design and the fitted node decide for themselves, through the days that were fitted."""
    balance, design = learned.explanation.fit.balance, learned.observed.design
    fitted = None
    if learned.node:
        harvest, case = balance.model.harvest, learned.node.scenario.nominal
        fitted = replace(case, harvest=harvest.with_scale(case.harvest.scale / learned.shade))
    choice = design.policy if isinstance(learned.observed.habit, AtItsRate) else design.table
    return predictions(balance.model.case, fitted, choice, logged(balance.log, balance.shift_s))


def _sign_off(node: GivenTable, learned: Learned) -> Evaluation:
    """Sign the fitted node off, with the log as one more case, which can only make it worse."""
    sign_off, findings = evaluation_of_given(node), learned.findings
    misses, doubts = sign_off.misses, sign_off.unmet_limits
    if misses and (doubt := _doubt_about_a_miss(misses[0], node, learned)):
        misses, doubts = [], [doubt]
    both = Findings(misses=findings.misses + misses, doubts=findings.doubts + doubts)
    by_key = {one.key: one for one in sign_off.requirements}
    for shown in findings.requirements:
        by_key[shown.key] = min(shown, by_key.get(shown.key, shown), key=lambda one: (one.passed, one.margin))
    return replace(
        sign_off,
        verdict=both.verdict,
        unmet_limits=both.unmet_limits,
        requirements=list(by_key.values()),
        margins=None if findings.misses else sign_off.margins,
    )


def _doubt_about_a_miss(miss: Notice, node: GivenTable, learned: Learned) -> Notice | None:
    """Return any reason why the real node may keep a limit that its sign-off misses."""
    if learned.has_other_weather:
        return Notice("uncertain-fit", f"the fitted node misses a limit, but its harvest is in doubt: {miss}")
    if _passes_as_best_fitted(node):
        cause = f"the best fit keeps its limits, but the log allows a node that does not: {miss}"
        cure = "bring a longer log, with dark days and with days on which the store charges"
        return Notice("uncertain-fit", f"{cause}; {cure}")
    if (slowed := learned.slowed()) and _passes_as_best_fitted(slowed):
        every = units.show(slowed.table.frame_ms / 1000, "s")
        cause = f"the node slowed to an uplink every {every} on a low store"
        cure = f"give its table, since its usual rate does not: {miss}"
        return Notice("slows-down", f"{cause}, and at that rate it keeps its limits; {cure}")
    return None


def _passes_as_best_fitted(node: GivenTable) -> bool:
    """Return whether the node keeps its limits, leaving the fit's uncertainty aside."""
    tolerance = node.evaluator.model.spec.tolerance._replace(together=NO_TOLERANCE.together)
    return not verdict.sign_off(node.evaluator.with_spec(tolerance=tolerance), node.policy).misses
