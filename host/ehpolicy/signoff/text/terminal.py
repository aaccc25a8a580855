"""A table and its sign-off as the terminal shows them."""

from ehpolicy.display.columns import columns, facts_of
from ehpolicy.signoff.results import Evaluation, SignOff
from ehpolicy.signoff.text import policy as words
from ehpolicy.signoff.text import verdict as signoff


def evaluation(result: Evaluation, more_facts: dict[str, str] | None = None) -> str:
    zones = columns(
        [("zone", "allowed from" if result.paced else "from", "does", "time"), *words.zone_rows(result)]
    )
    facts = words.facts(result) | {"Energy": words.energy(result)} | (more_facts or {})
    return "\n\n".join(filter(None, (sign_off(result), zones, facts_of(facts))))


def sign_off(result: SignOff) -> str:
    """Empty for a random harvest with neither limits nor tolerances."""
    lines = [f"Sign-off: {signoff.headline(result)}"] if signoff.has_something_to_say(result) else []
    if rows := signoff.requirement_rows(result):
        lines.append(columns([("requirement", "worst", "margin", "", "where"), *rows]))
    return "\n".join(filter(None, [*lines, facts_of(signoff.facts(result))]))
