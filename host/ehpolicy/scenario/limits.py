"""The `limits` section, and the limits that hold without it."""

import math

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model import Model
from ehpolicy.model.board import Charger
from ehpolicy.model.spec import Limits
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.validation import need_key

_LONGEST_LIFE_YEARS = 100


def read_limits(context: Context, charger: Charger) -> Limits:
    given, harvest, silence_s, min_voltage_v = context.file.limits, context.file.harvest, None, None
    if given.max_silence is not None:
        silence_s = context.duration_s(given.max_silence, "limits.max_silence")
    if given.min_voltage is not None:
        min_voltage_v = context.voltage_v(given.min_voltage, "limits.min_voltage")
    if given.bad_years == 0:
        raise InputError('limits.bad_years: no weather is certain; give a share above 0, such as "1%"')
    recovery = harvest.repeat is not False if given.recovery is None else given.recovery
    if isinstance(recovery, bool):
        recovery_s = math.inf if recovery else None
    else:
        recovery_s = context.duration_s(recovery, "limits.recovery")
    # Whether it lives is all that there is to ask of a node without a radio.
    is_physical = (harvest.is_ordered_trace and context.curve is not None) or not context.file.has_radio
    lives_by_default = is_physical and not given.failure_rate
    return Limits(
        failure_rate=given.failure_rate,
        max_silence_s=silence_s,
        min_voltage_v=min_voltage_v,
        packets_per_s=_read_packet_rate(context),
        must_live=lives_by_default if given.may_die is None else not given.may_die,
        may_die=bool(given.failure_rate) if given.may_die is None else given.may_die,
        recovery_s=recovery_s,
        bad_years=given.bad_years,
        reading_follows_the_light=charger.reading_rise_v > 0,
        life_s=_read_life_s(context),
    )


def _read_packet_rate(context: Context) -> float | None:
    if (rate := context.file.limits.packet_rate) is None:
        return None
    if not context.file.has_radio:
        raise InputError("limits.packet_rate: the node has no radio, so it has no packets; remove this limit")
    context.need_seconds("limits.packet_rate")
    return units.si(rate, "limits.packet_rate", "rate")


def _read_life_s(context: Context) -> float | None:
    if (life := context.file.limits.life) is None:
        return None
    need_key(context.file, "limits.life", "storage.ageing")
    if (life_s := units.si(life, "limits.life", "duration")) > _LONGEST_LIFE_YEARS * units.YEAR_S:
        raise InputError(f"limits.life: {life!r} cannot be used; give at most {_LONGEST_LIFE_YEARS} years")
    return life_s


def check_service(model: Model) -> None:
    """Refuse a limit on silence or on packets that no action of the node could meet, in any light."""
    _check_packet_rate(model)
    _check_silence(model)


def _check_packet_rate(model: Model) -> None:
    spec = model.spec
    if spec.limits.packets_per_s and not model.is_fast_enough[model.actions.allowed].any():
        most = model.packets_per_s[model.actions.allowed].max() * units.DAY_S
        slow = " with its slowest tolerance.clock" if max(spec.tolerance.clock) > 1 else ""
        cause = f"the node sends at most {units.figure(most, 4)} packets a day in its worst week{slow}"
        cure = (
            "allow a shorter interval" if model.has_intervals else "raise radio.packets, or shorten the frame"
        )
        raise InputError(f"limits.packet_rate: can never be met: {cause}; ask for fewer, or {cure}")


def _check_silence(model: Model) -> None:
    spec = model.spec
    shortest_s = spec.frame_s / model.wakes[model.actions.allowed].max() * max(1.0, *spec.tolerance.clock)
    if model.has_intervals and shortest_s > (spec.limits.max_silence_s or math.inf) * (1 + 1e-9):
        cause = f"the shortest allowed interval lasts {units.show(shortest_s, 's')} with any tolerance.clock"
        raise InputError(f"limits.max_silence: can never be met: {cause}; allow a longer silence")
