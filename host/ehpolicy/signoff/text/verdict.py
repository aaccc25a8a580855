"""The verdict's headline, the lines below its requirements, and the cure for a fail."""

import json
import math

from ehpolicy import units
from ehpolicy.display.words import counted, listed
from ehpolicy.model.schedule import has_luck_in_its_loads
from ehpolicy.signoff.cold import show_celsius
from ehpolicy.signoff.results import Margins, Risk, SignOff
from ehpolicy.signoff.text.tables import packet_count, promise_limits

_OFTEN_EMPTY = 0.01
_YEARS_NAMED = 6
# The law of bad years rests on a few dozen years, so it cannot tell rarer chances apart.
_RAREST = 0.01
_NEARLY_ALWAYS, _OFTEN = 0.95, 0.37
IDEALS = {
    "tolerance": "no tolerances",
    "storage.leakage": "no leakage",
    "storage.efficiency": "no charging loss",
    "storage.charge_temperature": "charging in frost",
    "storage.cold": "no loss in the cold",
    "node.sleep": "no sleep current",
    "node.boot": "a free boot",
    "tolerance.clock": "a perfect clock",
}
_SIZING = "find a store (`ehpolicy size`) or a panel (`ehpolicy size --vary panel`) that suits it"
_WAIVERS = {
    "limits.may_die": "set limits.may_die = true for a node that is meant to be intermittent",
    "limits.recovery": "set limits.recovery = false if someone will recharge a flat node",
}


def headline(result: SignOff) -> str | None:
    """Return the verdict and its scope, or None for a random harvest without limits or tolerances."""
    count, failed = len(result.cases), sum(not case.passed for case in result.cases)
    if result.verdict == "inconclusive":
        return f"INCONCLUSIVE: {'. Also, '.join(result.unmet_limits)}"
    if not result.requirements:
        is_worth_a_line = result.service or count > 1
        return "no limits are set, so there is nothing to pass or fail" if is_worth_a_line else None
    if failed:
        return "FAIL, with nominal parts only" if count == 1 else f"FAIL in {failed} of {count} cases"
    return f"FAIL: {result.misses[0]}" if result.misses else f"PASS{_scope_of_a_pass(result)}"


def facts(result: SignOff) -> dict[str, str]:
    """Return the titled lines that follow the table of requirements."""
    return service(result) | endurance(result) | scope(result)


def service(result: SignOff) -> dict[str, str]:
    """Return the lines on packets and charge. Each worst value is that of any case."""
    if not (worst := result.service):
        return {}
    packets = f"{packet_count(worst.packets_per_day)} on a typical day; "
    packets += f"{packet_count(worst.worst_week_packets_per_day)} in the worst week"
    lines = {"Packets a day": f"{packets} (from {worst.worst_week_start})"}
    if not result.outcome.model.actions.has_radio:
        lines = {}
    left = f"{worst.lowest_charge:.0%} of the charge left ({worst.lowest_date})"
    if worst.lowest_voltage_v is None:
        lines["Lowest charge"] = left
    else:
        lines["Lowest voltage"] = f"{worst.lowest_voltage_v:.3f} V, {left}"
    if (cold := worst.in_the_cold) and cold.usable_charge < worst.lowest_charge - 0.01:
        share = f"only {units.percent(cold.usable_charge, 0)}" if cold.usable_charge else "none"
        usable = f"{share} of the charge is left to use at {show_celsius(cold.celsius)}"
        lines["In the cold"] = f"{usable} ({cold.date})"
    return lines


def endurance(result: SignOff) -> dict[str, str]:
    """Return the lines on the time in the dark, the life, the margins and the risk."""
    lines = {}
    if result.autonomy_s is not None and (result.requirements or result.service):
        lines["In the dark"] = _autonomy(result.autonomy_s, result.nominal_autonomy_s or 0.0)
        if result.outcome.model.case.feels_the_cold:
            lines["In the dark"] += ", as cold as on a night of the darkest month"
    return lines | _life(result) | _margins_and_risk(result)


def scope(result: SignOff) -> dict[str, str]:
    """Return the lines on what the verdict covers and takes for granted, and on what would mend a fail."""
    lines = {"Worst case": result.worst.model.case.name} if len(result.cases) > 1 else {}
    if result.also_covers:
        lines["Also covers"] = "; ".join(result.also_covers)
    if limits := promise_limits(result):
        lines["No failures"] = f"promised in any light, {', and '.join(limits)}"
    if result.taken_as_ideal and (result.requirements or result.service):
        ideals = ", ".join(IDEALS[key] for key in result.taken_as_ideal)
        lines["Taken as ideal"] = f"{ideals} (the scenario does not say)"
    if remedies(result) or (result.misses and not result.outcome.model.spec.has_table):
        lines["To pass"] = remedies(result) or cure_for(result)
    return lines


def remedies(result: SignOff) -> str | None:
    """Return the sizes that would meet the limits as advice, if any were found."""
    keys = [f"{key} = {json.dumps(value)}" for key, value in (result.remedies or {}).items()]
    return f"set at least {' or '.join(keys)}" if keys else None


def cure_for(result: SignOff) -> str:
    """Return what would mend the first missed limit."""
    key = result.misses[0].code
    if key.startswith("radio."):
        return "choose actions that send less often"
    cure = remedies(result) or _SIZING
    return f"{cure}, or {_WAIVERS[key]}" if key in _WAIVERS else cure


def how_often(chance: float) -> str:
    """Put a yearly chance into words, with no more digits than the law of bad years can support."""
    if chance < _RAREST:
        return f"fewer than one year in {1 / _RAREST:.0f}"
    if chance >= _NEARLY_ALWAYS:
        return "nearly every year"
    if chance >= _OFTEN and round(10 * chance) != 5:
        return f"about {round(10 * chance)} years in 10"
    count = 1 / chance
    return f"about one year in {round(count) if count < 20 else 10 * round(count / 10)}"


def share_of_years(chance: float) -> str:
    """Return a yearly chance for a cell of a table."""
    return f"under {_RAREST:.0%}" if chance < _RAREST else f"{chance:.0%}"


def _scope_of_a_pass(result: SignOff) -> str:
    count, further = len(result.cases), result.further_cases
    scope = {1: ", with nominal parts only", 2: " in both cases"}.get(count, f" in all {count} cases")
    if further and result.outcome.model.spec.charger.restart_v:  # those cases lie between no corners
        scope += f", and in {counted(further, 'further case')}"
    elif further:
        drawn = "loads' timing" if has_luck_in_its_loads(result.outcome.model.spec) else "noise"
        scope += (
            f", and in {further} between them" if count > 1 else f", on {further + 1} draws of the {drawn}"
        )
    if result.worst.level_shares[0] >= _OFTEN_EMPTY and not result.service and result.worst.model.grid.curve:
        scope += "; but the node runs empty, which a random harvest's sign-off allows"
    return f"{scope}; this covers only {result.covers}" if result.covers else scope


def _life(result: SignOff) -> dict[str, str]:
    if (end := result.life_ends) and result.life_s is not None:
        line = f"the node {end.in_words()}"
        if not (result.misses or result.outcome.model.spec.limits.life_s):
            line += "; the verdict is for new parts, since limits.life is not set"
        return {"Life": line}
    if result.life_s is not None and result.requirements:
        return {"Life": f"no limit is missed in the {units.show(result.life_s, 's')} that were tried"}
    return {}


def _margins_and_risk(result: SignOff) -> dict[str, str]:
    lines = {}
    if result.margins and result.requirements and all(case.passed for case in result.cases):
        lines["Harvest margin"] = _margin(result, result.margins)
    cold_k = result.margins.cold_k if result.margins else None
    if cold_k is not None:
        holds = f"the limits hold with the store {cold_k:.0f} K colder"
        lines["Cold margin"] = holds if cold_k else "none: a limit is missed with the store 1 K colder"
    holds_in_any_weather = result.margins and result.margins.harvest_case is None and cold_k is None
    if result.risk and not holds_in_any_weather:
        lines |= _measured_years(result, result.risk) | {"Bad years": _bad_years(result, result.risk)}
    return lines


def _margin(result: SignOff, margins: Margins) -> str:
    if margins.harvest_case is None:
        return "the limits on a running node hold however little is harvested"
    everywhere = " in every case" if len(result.cases) > 1 else ""
    line = f"the limits hold{everywhere} with {margins.harvest:.0%} less harvest"
    if not margins.harvest:
        line = "none: a limit is missed with 1% less harvest"
    return f"{line}; a fit aims for {margins.harvest_aim:.0%}" if margins.harvest_aim else line


def _measured_years(result: SignOff, risk: Risk) -> dict[str, str]:
    apart = ", spells apart" if result.outcome.model.spec.spells else ""
    if missed := risk.missed_years:
        names = [*missed[:_YEARS_NAMED], f"{len(missed) - _YEARS_NAMED} more"][: len(missed)]
        miss = "misses" if len(missed) == 1 else "miss"
        return {
            "Real years": f"{len(missed)} of {risk.measured_years} {miss} a limit{apart}: {listed(names)}"
        }
    return (
        {"Real years": f"none of {risk.measured_years} misses a limit{apart}"} if risk.measured_years else {}
    )


def _bad_years(result: SignOff, risk: Risk) -> str:
    parts = ", on the worst parts" if len(result.cases) > 1 else ""
    if result.outcome.model.spec.spells:
        parts += ", if each spell comes every year at its worst time"
    years = "one year" if risk.years == 1 else f"{risk.years} years"
    basis = f"from {years} of this light, and how years differ in the United States"
    return f"{how_often(risk.bad_year)} will miss a limit{parts} ({basis})"


def _autonomy(worst_s: float, nominal_s: float) -> str:
    if math.isinf(worst_s):
        return "a full node never runs down"
    worst, nominal = units.show(worst_s, "s"), units.show(nominal_s, "s")
    if worst == nominal:
        return f"a full node lives {worst}"
    return f"a full node lives {worst} with the worst parts, and {nominal} with nominal ones"
