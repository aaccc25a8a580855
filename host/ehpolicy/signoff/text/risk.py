"""The chance of a bad year, and the time in the dark, in words."""

import math

from ehpolicy import units
from ehpolicy.signoff.results import Requirement, Risk, SignOff

# The law rests on a few dozen years, so it cannot tell rarer chances apart.
_RAREST = 0.01
_NEARLY_ALWAYS, _OFTEN = 0.95, 0.37


def facts(result: SignOff) -> dict[str, str]:
    lines, is_free_of_the_weather = {}, result.margins and result.margins.harvest_case is None
    if result.risk and not is_free_of_the_weather:
        lines["Bad years"] = _bad_years(result.risk, has_corners=len(result.cases) > 1)
    if result.autonomy_s is not None and (result.requirements or result.service):
        lines["In the dark"] = _in_the_dark(result.autonomy_s, result.nominal_autonomy_s or 0.0)
    return lines


def requirement_figures(one: Requirement) -> tuple[str, str, str]:
    """Return what is required of `limits.bad_years`, the chance, and the margin."""
    margin = "-" * (one.margin < 0) + _share(abs(one.margin))
    return f"bad years at most {units.exact(one.limit * 100)}%", _share(one.worst), margin


def _share(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def _bad_years(risk: Risk, *, has_corners: bool) -> str:
    parts = ", on the worst parts" * has_corners
    years = "one year" if risk.years == 1 else f"{risk.years} years"
    basis = f"from {years} of this light, and how years differ in the United States"
    return f"{how_often(risk.bad_year)} will miss a limit{parts} ({basis})"


def how_often(chance: float) -> str:
    if chance < _RAREST:
        return f"fewer than one year in {1 / _RAREST:.0f}"
    if chance >= _NEARLY_ALWAYS:
        return "nearly every year"
    if chance >= _OFTEN and round(10 * chance) != 5:
        return f"about {round(10 * chance)} years in 10"
    count = 1 / chance
    return f"about one year in {round(count) if count < 20 else 10 * round(count / 10)}"


def _in_the_dark(worst_s: float, nominal_s: float) -> str:
    if math.isinf(worst_s):
        return "a full node never runs down"
    worst, nominal = _span(worst_s), _span(nominal_s)
    if worst == nominal:
        return f"a full node lives {worst}"
    return f"a full node lives {worst} with the worst parts, and {nominal} with nominal ones"


def _span(seconds: float) -> str:
    if math.isinf(seconds):
        return "for good"
    days = seconds / units.DAY_S
    return f"{days:.1f} days" if 1 <= days < 10 else units.show(seconds, "s")
