"""The `limits` section, and the limits that hold without it."""

import math

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model import Model
from ehpolicy.model.spec import Limits
from ehpolicy.scenario import schema
from ehpolicy.scenario.measures import Measures


def read_limits(file: schema.ScenarioFile, measures: Measures) -> Limits:
    given, silence_s, min_voltage_v = file.limits, None, None
    if given.max_silence is not None:
        silence_s = measures.duration_s(given.max_silence, "limits.max_silence")
    if given.min_voltage is not None:
        min_voltage_v = measures.voltage_v(given.min_voltage, "limits.min_voltage")
    if given.bad_years == 0:
        raise InputError('limits.bad_years: no weather is certain; give a share above 0, such as "1%"')
    return Limits(
        failure_rate=given.failure_rate,
        max_silence_s=silence_s,
        min_voltage_v=min_voltage_v,
        must_live=_must_live(file, measures),
        may_die=bool(given.failure_rate) if given.may_die is None else given.may_die,
        recovery_s=_read_recovery_s(file, measures),
        bad_years=given.bad_years,
    )


def _must_live(file: schema.ScenarioFile, measures: Measures) -> bool:
    if file.limits.may_die is not None:
        return not file.limits.may_die
    return file.harvest.is_ordered_trace and measures.curve is not None and not file.limits.failure_rate


def _read_recovery_s(file: schema.ScenarioFile, measures: Measures) -> float | None:
    given = file.limits.recovery
    if given is None:
        given = file.harvest.repeat is not False
    if isinstance(given, bool):
        return math.inf if given else None
    return measures.duration_s(given, "limits.recovery")


def check_silence(model: Model) -> None:
    """Refuse a limit on silence that is shorter than every interval which the node may use."""
    spec, allowed = model.spec, model.actions.allowed
    shortest_s = spec.frame_s / model.wakes[allowed].max()
    slowest_s = shortest_s * max(1.0, *spec.tolerance.clock)
    if model.has_intervals and slowest_s > (spec.limits.max_silence_s or math.inf) * (1 + 1e-9):
        which = "interval" if allowed.all() else "interval that the limits on airtime allow"
        cause = f"the shortest {which} is {units.show(shortest_s, 's')}"
        if slowest_s > shortest_s:
            cause += f", which tolerance.clock makes {units.percent(slowest_s / shortest_s - 1)} longer"
        cure = "allow a shorter one, or a longer silence"
        raise InputError(f"limits.max_silence: can never be met: {cause}; {cure}")
