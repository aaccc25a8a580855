"""The sign-off in packets, volts and hours, for the terminal and the page alike."""

import json
import math
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.model.outcome import LONGEST_WAIT_S
from ehpolicy.signoff.results import NO_PACKETS, CaseOnChain, CaseRun, Margins, Requirement, Service, SignOff
from ehpolicy.signoff.text import risk

_MOST_CASES_SHOWN = 17
_OFTEN_EMPTY = 0.01
_IDEALS = {
    "tolerance": "no tolerances",
    "storage.leakage": "no leakage",
    "storage.efficiency": "no charging loss",
    "storage.charge_temperature": "charging in frost",
    "node.sleep": "no sleep current",
    "node.boot": "a free boot",
    "tolerance.clock": "a perfect clock",
}
_WAIVERS = {
    "limits.may_die": "set limits.may_die = true for a node that is meant to be intermittent",
    "limits.recovery": "set limits.recovery = false if someone will recharge a flat node",
}


class RequirementRow(NamedTuple):
    requirement: str
    worst: str
    margin: str
    verdict: str
    where: str


class CaseRow(NamedTuple):
    name: str
    figures: list[str]
    verdict: str


def has_something_to_say(result: SignOff) -> bool:
    """Return False for a random harvest that has neither limits nor tolerances."""
    return bool(result.requirements or result.service or result.unmet_limits or len(result.cases) > 1)


def headline(result: SignOff) -> str:
    count, failed = len(result.cases), sum(not case.passed for case in result.cases)
    if result.verdict == "inconclusive":
        return f"INCONCLUSIVE: {'. Also, '.join(result.unmet_limits)}"
    if not result.requirements:
        return "no limits are set, so there is nothing to pass or fail"
    if result.misses and not failed:
        return f"FAIL: {result.misses[0]}"
    if failed:
        return "FAIL, with nominal parts only" if count == 1 else f"FAIL in {failed} of {count} cases"
    cases = (
        ", with nominal parts only" if count == 1 else f" in {'both' if count == 2 else f'all {count}'} cases"
    )
    if more := result.further_cases:
        cases += f", on {more + 1} draws of the noise" if count == 1 else f", and in {more} between them"
    if result.worst.level_shares[0] >= _OFTEN_EMPTY and not result.service and result.worst.model.grid.curve:
        cases += "; but the node runs empty, which a random harvest's sign-off allows"
    return f"PASS{cases}" + (f"; this covers only {result.covers}" if result.covers else "")


def requirement_rows(result: SignOff) -> list[RequirementRow]:
    rows = []
    for one in result.requirements:
        figures = _figures(one, _failing(result), is_promised=result.keeps_promises)
        where = _where(result, one.case, one.date)
        if one.key.startswith("radio."):
            where = one.key
        elif one.key == "limits.bad_years":
            where = _where(result, one.case, None)
        elif one.key == "limits.recovery":
            where = _where(result, one.case, one.date and f"flat at {one.date}")
        elif not one.worst and one.passed:
            where = "none in any case" if len(result.cases) > 1 else "none at any time"
        elif one.unit == "s" and one.passed and one.worst <= result.longest_sleep_s + 1e-6:
            usual = (
                "none beyond the longest interval"
                if result.worst.model.has_intervals
                else "no frame is skipped"
            )
            where = f"{usual}; nearest to it: {where}"
        rows.append(RequirementRow(*figures, "pass" if one.passed else "FAIL", where))
    return rows


def facts(result: SignOff) -> dict[str, str]:
    lines = _service(result, result.service) if result.service else {}
    if not result.service and len(result.cases) > 1:
        least = min(result.cases, key=lambda case: case.reward)
        assert isinstance(least, CaseOnChain)
        rate = result.worst.model.grid.show_rate(least.packets_per_frame)
        lines["Delivers least"] = f"{rate}, reward {units.figure(least.reward, 6)} ({least.name})"
    if result.margins and result.requirements and all(case.passed for case in result.cases):
        lines["Harvest margin"] = _margin(result, result.margins)
    lines |= risk.facts(result)
    if result.taken_as_ideal and (result.requirements or result.service):
        ideals = ", ".join(_IDEALS[key] for key in result.taken_as_ideal)
        lines["Taken as ideal"] = f"{ideals} (the scenario does not say)"
    return lines | ({"To pass": cure} if (cure := remedies(result)) else {})


def remedies(result: SignOff) -> str | None:
    keys = [f"{key} = {json.dumps(value)}" for key, value in (result.remedies or {}).items()]
    return f"set at least {' or '.join(keys)}" if keys else None


def cure_for(result: SignOff, *, takes_force: bool = False) -> str:
    """Return what would mend the first limit that is missed."""
    key, cure = result.misses[0].code, remedies(result) or "enlarge the store or the panel (`ehpolicy size`)"
    if key.startswith("radio."):
        cure = "choose actions that send less often"
    if key == "limits.recovery":  # a larger store would only take longer to fill
        cure = remedies(result) or "enlarge the panel"
        cure += (
            ", or try a smaller store (`ehpolicy size`)" * result.worst.model.spec.limits.times_the_recovery
        )
    last_cure = "add --force" if takes_force else "relax the limit"
    if key not in _WAIVERS:
        return f"{cure}, or {last_cure}"
    return f"{cure}, or {_WAIVERS[key]}" + f", or {last_cure}" * takes_force


def case_table(result: SignOff) -> tuple[list[str], list[CaseRow]]:
    """The names of the figures, and the rows. Of many cases, the nominal one and those that deliver least."""
    nominal, *others = result.cases
    others.sort(key=lambda case: (case.passed, case.reward))
    grid, names, rows = result.worst.model.grid, list[str](), []
    for case in (nominal, *others[: _MOST_CASES_SHOWN - 1]):
        if isinstance(case, CaseRun):
            a_day = case.packets * units.DAY_S / (case.frames * grid.frame_s)
            figures = {
                "Mean packets a day": _number(a_day),
                _failing(result).capitalize(): f"{case.failures:,}",
            }
            figures["Longest silence"] = units.show(case.longest_silence_s, "s")
            figures |= {} if case.min_voltage_v is None else {"Lowest voltage": f"{case.min_voltage_v:.3f} V"}
        else:
            figures = {
                "Delivers": grid.show_rate(case.packets_per_frame),
                "Failed frames": _share(case.failure_rate),
            }
        names = list(figures)
        rows.append(CaseRow(case.name, [*figures.values()], "pass" if case.passed else "FAIL"))
    return names, rows


def _failing(result: SignOff) -> str:
    return "failed packets" if result.worst.model.has_intervals else "failed frames"


def _figures(one: Requirement, failing: str, is_promised: bool) -> tuple[str, str, str]:
    """What is required, the worst value, and the margin."""
    sign = "-" * (one.margin < 0)
    if one.key == "limits.may_die":
        return "no brown-outs", f"{one.worst:,.0f}", ""
    if one.key == "limits.bad_years":
        return risk.requirement_figures(one)
    if one.key == NO_PACKETS:
        return "some packets", "0", ""
    if one.key == "limits.recovery":
        return _recovery_figures(one, sign)
    if one.unit == "V":
        return (
            f"voltage at least {one.limit:.3f} V",
            f"{one.worst:.3f} V",
            sign + units.show(abs(one.margin), "V"),
        )
    if one.unit == "s":
        required = f"silence at most {units.show(one.limit, 's')}"
        if one.key.startswith("radio."):
            required = f"packets at least {units.show(one.limit, 's')} apart"
        if math.isinf(one.worst):
            return required, "for good", "none"
        return required, units.show(one.worst, "s"), sign + units.show(abs(one.margin), "s")
    if one.limit:
        return f"{failing} at most {_share(one.limit)}", _share(one.worst), sign + _share(abs(one.margin))
    return f"no {failing}", _share(one.worst), "any weather" if is_promised and one.passed else "none"


def _recovery_figures(one: Requirement, sign: str) -> tuple[str, str, str]:
    worst = units.show(one.worst, "s") if one.worst < math.inf else "never"
    if one.limit >= LONGEST_WAIT_S:
        return "comes back from flat", worst, ""
    margin = sign + units.show(abs(one.margin), "s") if one.worst < math.inf else "none"
    return f"back from flat in {units.show(one.limit, 's')}", worst, margin


def _service(result: SignOff, service: Service) -> dict[str, str]:
    assert result.worst.replayed
    is_short = result.worst.replayed.frames * result.worst.model.spec.frame_s < units.WEEK_S
    week = "over the whole trace at worst" if is_short else "in the worst week"
    start = None if is_short else f"from {service.worst_week_start}"
    where = _where(result, service.worst_week_case, start)
    worst = f"{_number(service.worst_week_packets_per_day)} {week}" + (f" ({where})" if where else "")
    lines = {"Packets a day": f"{_number(service.packets_per_day)} on a typical day; {worst}"}
    left = f"{service.lowest_charge:.0%} of the charge left"
    where = _where(result, service.lowest_case, service.lowest_date)
    if service.lowest_voltage_v is None:
        return lines | {"Lowest charge": f"{left} ({where})"}
    return lines | {"Lowest voltage": f"{service.lowest_voltage_v:.3f} V, {left} ({where})"}


def _margin(result: SignOff, margins: Margins) -> str:
    if margins.harvest_case is None:
        return "the limits on a running node hold however little is harvested"
    cases = " in every case" * (len(result.cases) > 1)
    line = f"the limits hold{cases} with {margins.harvest:.0%} less harvest"
    if not margins.harvest:
        line = f"none: a limit is missed with 1% less harvest{cases and f' ({margins.harvest_case})'}"
    return line + (f"; a fit aims for {margins.harvest_aim:.0%}" if margins.harvest_aim else "")


def _where(result: SignOff, case: str, date: str | None) -> str:
    return "; ".join(filter(None, [case if len(result.cases) > 1 else None, date]))


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else units.figure(value)


def _share(rate: float) -> str:
    return units.chance(rate) if rate else "0"
