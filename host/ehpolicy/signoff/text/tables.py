"""The sign-off's table of requirements, in packets, volts and hours."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.model.outcome import LONGEST_WAIT_S
from ehpolicy.model.reserves import BURST_CHANCE, largest_burst
from ehpolicy.signoff.cold import show_celsius
from ehpolicy.signoff.results import NO_PACKETS, Requirement, SignOff

_time, _volts = partial(units.show, unit="s"), "{:.3f} V".format


class RequirementRow(NamedTuple):
    requirement: str
    worst: str
    margin: str
    verdict: str
    when: str
    where: str
    """The case of the worst value, and `when`."""


def requirement_rows(result: SignOff) -> list[RequirementRow]:
    rows = []
    for one in result.requirements:
        required, worst, margin = _figures(result, one)
        verdict, (case, when) = "pass" if one.passed else "FAIL", _place_of_the_worst(result, one)
        place = _where(result, case, when) if case else when
        rows.append(RequirementRow(required, worst, margin=margin, verdict=verdict, when=when, where=place))
    return rows


def _where(result: SignOff, case: str, date: str | None) -> str:
    """Join a case's name and a date. The name is left out if it is that of the only listed case."""
    return "; ".join(
        filter(None, [case if len(result.cases) > 1 or case != result.cases[0].name else None, date])
    )


def packet_count(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else units.figure(value)


def promise_limits(result: SignOff) -> list[str]:
    """Return what a kept promise of no failures takes for granted, about temperature and random loads."""
    model, policy, limits = result.outcome.model, result.outcome.policy, []
    if not _is_promised(result):
        return []
    if (recording := model.harvest.recording) and recording.celsius is not None:
        limits.append(
            f"from {show_celsius(recording.celsius.min())} to {show_celsius(recording.celsius.max())}"
        )
    sleep_s = model.spec.frame_s / model.wakes[[one for one in policy.actions if one] or [0]].min()
    for load in (one for one in model.spec.loads if one.is_random):
        uses = largest_burst(sleep_s / load.period_s)
        burst = f"for up to {uses:,} uses of loads.{load.name} in {_time(sleep_s)}"
        limits.append(f"{burst} (the chance of more is {units.chance(BURST_CHANCE)})")
    return limits


def _is_promised(result: SignOff) -> bool:
    """Return whether the table keeps `limits.failure_rate = 0` however little is harvested."""
    model = result.outcome.model
    is_kept = any(
        one.key == "limits.failure_rate" and not one.limit and one.passed for one in result.requirements
    )
    return (
        is_kept and model.permits(result.outcome.policy) and not model.spec.limits.reading_follows_the_light
    )


def _a_day(per_s: float) -> str:
    return f"{units.figure(per_s * units.DAY_S, 4)}/day"


def _figures(result: SignOff, one: Requirement) -> tuple[str, str, str]:
    """Return what is required, the worst value, and the margin."""
    has_radio = result.outcome.model.actions.has_radio
    if one.key == NO_PACKETS:
        return ("some packets", "0", "") if has_radio else ("starts", "never", "")
    if one.key == "limits.may_die":
        return "no brown-outs", f"{one.worst:,.0f}" if result.outcome.replayed else _share(one.worst), ""
    if not one.limit:
        promise = "any light" if promise_limits(result) else "any weather"
        return f"no {_failures(result)}", _share(one.worst), promise if _is_promised(result) else "none"
    wordings: dict[str, tuple[str, Callable[[float], str]]] = {
        "limits.failure_rate": (_failures(result) + " at most {}", _share),
        "limits.bad_years": ("bad years at most {}", units.percent),
        "limits.min_voltage": ("voltage at least {}", _volts),
        "limits.max_silence": ("silence at most {}", _time),
        "limits.packet_rate": ("at least {} in any week", _a_day),
        "limits.life": ("a life of at least {}", _time),
        "limits.recovery": ("back from flat in {}", _time),
    }
    required, show = wordings.get(one.key, ("packets at least {} apart", _time))
    worst = show(one.worst) if one.worst < math.inf else "endless"
    if one.key == "limits.recovery" and one.limit >= LONGEST_WAIT_S:
        return "comes back from flat", worst, ""
    if one.key == "limits.life" and not (result.life_ends and one.worst):
        return required.format(show(one.limit)), f"over {worst}" if one.worst else "none", ""
    sign = "-" if one.margin < 0 else ""
    margin = sign + show(abs(one.margin)) if one.worst < math.inf else "none"
    return required.format(show(one.limit)), worst, margin


def _place_of_the_worst(result: SignOff, one: Requirement) -> tuple[str | None, str]:
    """Return the case and the time of the worst value. There is no case where all are alike."""
    if one.key.startswith("radio."):
        return None, one.key
    if one.key == "limits.recovery":
        return one.case, f"flat at {one.date}" if one.date else ""
    if one.key in ("limits.bad_years", "limits.life") or not one.passed:
        return one.case, one.date or ""
    if not one.worst:
        return None, ""
    spec = result.outcome.model.spec
    if one.unit == "s" and one.worst <= spec.frame_s * max(1.0, *spec.tolerance.clock) + 1e-6:
        return None, "no interval is overrun" if result.worst.model.has_intervals else "no frame is skipped"
    return one.case, one.date or ""


def _failures(result: SignOff) -> str:
    return "failed packets" if result.worst.model.has_intervals else "failed frames"


def _share(rate: float) -> str:
    return units.chance(rate) if rate else "0"
