"""Lays out a policy and its sign-off for the terminal. The report and the JSON have the details."""

from ehpolicy.display.words import columns, wrapped, wrapped_columns
from ehpolicy.signoff.results import Evaluation, SignOff
from ehpolicy.signoff.text import budget, policy, tables, verdict


def evaluation(result: Evaluation, more_facts: dict[str, str] | None = None) -> str:
    """Return the sign-off, the zones and the nominal node's figures, followed by `more_facts`."""
    header = ("zone", "allowed from" if result.paced else "from", "does", "time")
    zones = columns([header, *rows]) if (rows := policy.zone_rows(result)) else ""
    facts = _titled(policy.facts(result), unwrapped=more_facts)
    return "\n\n".join(filter(None, (sign_off(result), zones, facts)))


def sign_off(result: SignOff) -> str:
    """Return the sign-off's text. A random harvest without limits or loads has none."""
    lines = wrapped(f"Sign-off: {headline}") if (headline := verdict.headline(result)) else []
    rows = [
        (
            row.requirement,
            row.worst,
            row.margin,
            row.verdict,
            row.where if row.verdict == "FAIL" else row.when,
        )
        for row in tables.requirement_rows(result)
    ]
    if rows:
        lines.append(wrapped_columns([("requirement", "worst", "margin", "", ""), *rows]))
    return "\n".join(filter(None, [*lines, _titled(verdict.facts(result) | budget.facts(result))]))


def _titled(facts: dict[str, str], unwrapped: dict[str, str] | None = None) -> str:
    """Return a line for each fact. Those that name files stay whole, so that they can be copied."""
    unwrapped = unwrapped or {}
    width = max((len(title) + 1 for title in facts | unwrapped), default=0)
    rows, whole = ([(f"{title}:".ljust(width), one[title]) for title in one] for one in (facts, unwrapped))
    return "\n".join(filter(None, [wrapped_columns(rows), columns(whole)]))
