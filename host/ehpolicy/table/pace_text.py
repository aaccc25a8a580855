"""A pace's numbers in words, with the table's own unit."""

from ehpolicy import units
from ehpolicy.table.format import Table
from ehpolicy.table.pace import LAST_HOUR, PaceLaw


def describe_pace(table: Table, law: PaceLaw) -> list[str]:
    """Return a heading, and a line for each part of the law."""
    pace, empty = law.pace, law.empty_reading
    unit, step = "mV" if table.unit == "mV" else "levels", 256 / 2**pace.scale

    def amount(steps: float, above: int = 0) -> str:
        return f"{units.exact(round(above + steps * step, 1 if step >= 2 else 3))} {unit}"

    hours = 2**pace.memory
    memory = f"{hours} h" if hours < 48 else f"{hours / 24:.0f} days"
    correction = f", plus 1 for each {amount(1024 / pace.gain)} above the target" if pace.gain else ""
    above = table.zones[pace.reserve_zone + 1 :]
    reserve = f"under {above[0].rise} {unit}" if above else "every zone"
    lasting = f"an hour, for {LAST_HOUR} h"
    facts = {
        "pace": f"the mean zone of about the last {memory}; {units.exact(pace.start / 16)} after a boot",
        "choice": f"the pace{correction}, but at least zone {pace.reserve_zone}",
        "dusk": f"the target is {amount(pace.dusk, empty)}, and falls {amount(pace.fall / 4)} {lasting}",
        "dawn": f"the target is {amount(pace.dawn, empty)}, and climbs {amount(pace.climb / 4)} {lasting}",
        "light": f"when an hour gains more than {amount(pace.swing / 16)}, with spending added back",
        "reserve": f"up to zone {pace.reserve_zone} ({reserve}) the reading alone decides",
        "full": f"from {law.full_reading} {unit} it is light, and the reading alone decides",
    }
    heading = "Paced: a zone's rise is the lowest reading at which it MAY be chosen. The pace may stay lower."
    return [heading, *(f"  {name:<8} {text}" for name, text in facts.items())]
