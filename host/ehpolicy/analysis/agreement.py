"""Whether a node behaves as designed, in words, and its way through the log's days by each scenario."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.model import Case, Model
from ehpolicy.model.spec import NO_TOLERANCE, Charge
from ehpolicy.model.tables import policy_of
from ehpolicy.results.calibrations import Course
from ehpolicy.solver.calibration.balance import NodeLog
from ehpolicy.solver.calibration.counting import share_against_the_table
from ehpolicy.solver.calibration.explaining import Explanation
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.table import Table

# Beyond these no node of the model explains the log: shares of the store's voltages, and of the harvest.
_MOST_NOISE, _MOST_SCATTER = 0.05, 0.6
_NOTABLE_SCATTER = 0.3
_MOST_AGAINST_THE_TABLE = 0.1


def weather_scatter(found: Explanation) -> float:
    noise, factors = found.fit.noise, found.fit.factors
    return float(np.hypot(noise.weather, noise.flicker) * factors.size / max(factors.harvest, 0.1))


def differences(found: Explanation, table: Table, log: NodeLog, warnings: list[str]) -> list[str]:
    """Each reason why the design does not explain the log."""
    curve, noise_v, reasons = found.fit.balance.curve, found.fit.noise.reading_v, []
    if not found.within_tolerances:
        reasons.append("no node within the scenario's tolerances would have reported these voltages")
    share = share_against_the_table(table, log.times_s, log.readings_v * 1000, log.counts)
    if share > _MOST_AGAINST_THE_TABLE:
        cause = f"in {share:.0%} of the log the node sends more or less often than its readings call for"
        reasons.append(f"{cause}; check that it runs this table, and its clock")
    if noise_v > max(_MOST_NOISE * (curve.v_max - curve.v_min), 0.02, 3 * _stated_noise_v(found)):
        cause = f"the readings scatter by {units.show(noise_v, 'V')} about any energy balance"
        reasons.append(f"{cause}, so the fit means little; check the voltage's column and the node's ADC")
    if (scatter := weather_scatter(found)) > _NOTABLE_SCATTER:
        cause = f"the charging differs from the trace by {scatter:.0%} from hour to hour"
        cure = "check that it is the weather of these days at this site, and the panel's tilt and shade"
        (reasons if scatter > _MOST_SCATTER else warnings).append(f"{cause}; {cure}")
    return reasons


def _stated_noise_v(found: Explanation) -> float:
    return found.fit.balance.model.spec.sensor.noise.volts or 0.0


def logged_course(log: NodeLog, shift_s: float) -> Course:
    return Course(log.times_s + shift_s, log.readings_v, np.r_[0.0, np.nancumsum(log.counts.packets)])


def predicted_course(case: Case, table: Table, log: Course) -> Course:
    """The node runs free, from the log's first reading on."""
    recording, spec = case.harvest.recording, case.spec
    assert recording
    assert spec.store.curve
    first_s, last_s = log.times_s[[0, -1]].clip(0, recording.edges_s[-1])
    first_s = min(first_s, last_s - spec.frame_s)
    start_v = np.clip(spec.reading.true_v(log.readings_v[0]), spec.store.curve.v_min, spec.store.curve.v_max)
    days = recording.joined(np.array([first_s]), np.array([last_s]))
    case = case.with_spec(
        store=replace(spec.store, initial=Charge(volts=float(start_v))), tolerance=NO_TOLERANCE
    )
    model = Model(case.with_harvest(recording=days, in_time_order=True, repeats=False))
    wakes = Replayer(model).replay(Controllers.of(model, [policy_of(model, table)[0]])).wakes
    times_s = first_s + (wakes["ticks"].cumsum(dtype=float) - wakes["ticks"]) * model.tick_s
    readings_v = spec.reading.read_v(spec.store.curve.volts(wakes["level"].astype(float)))
    return Course(times_s, readings_v, wakes["packets"].cumsum(dtype=float) - wakes["packets"])
