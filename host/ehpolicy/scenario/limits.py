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
        key = "limits.max_silence"
        measures.need_seconds(key)
        silence_s = units.si(given.max_silence, key, "duration")
    if given.min_voltage is not None:
        key = "limits.min_voltage"
        min_voltage_v = units.si(given.min_voltage, key, "voltage")
        if min_voltage_v >= measures.need_volts(key).v_max:
            raise InputError(f"{key}: not even a full store is above it; give less than storage.v_max")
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
    key, given = "limits.recovery", file.limits.recovery
    if given is None:
        given = file.harvest.repeat is not False
    if isinstance(given, bool):
        return math.inf if given else None
    measures.need_seconds(key)
    return units.si(given, key, "duration")


def check_silence(model: Model) -> None:
    """No store or panel helps a node that may not wake often enough."""
    limit_s, shortest_s = (
        model.spec.limits.max_silence_s,
        model.spec.frame_s / model.wakes[model.actions.allowed].max(),
    )
    slowest_s = shortest_s * max(1.0, *model.spec.tolerance.clock)
    if model.has_intervals and limit_s and slowest_s > limit_s * (1 + 1e-9):
        allowed = " that the limits on airtime allow" * (not model.actions.allowed.all())
        cause = f"the shortest interval{allowed} is {units.show(shortest_s, 's')}"
        if slowest_s > shortest_s:
            cause += f", which tolerance.clock makes {units.percent(slowest_s / shortest_s - 1)} longer"
        raise InputError(
            f"limits.max_silence: can never be met: {cause}; allow a shorter one, or a longer silence"
        )
