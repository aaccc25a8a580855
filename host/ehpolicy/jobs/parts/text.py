"""The chosen parts and their alternatives, for the terminal and as CSV."""

import math
import re
from collections import Counter

from ehpolicy import units
from ehpolicy.display.spreadsheets import csv_text, kept_as_text
from ehpolicy.display.words import columns, command_line, counted, listed, titled_lines
from ehpolicy.jobs.parts.catalogue import Catalogue, Part
from ehpolicy.jobs.parts.figures import FIGURES, cells_of
from ehpolicy.jobs.parts.prices import Currency
from ehpolicy.jobs.parts.results import Choice, Selection
from ehpolicy.outputs import starting_with
from ehpolicy.signoff.results import Solution
from ehpolicy.signoff.text.verdict import headline

CHOICES = starting_with("a list from `ehpolicy size --parts`", r"\W*price\W+verdict\W+basis\W")
_LONGEST_NAME = 24
_CENT = 0.01
# The brackets that end a miss and name its case, for which the table has no room.
_WHICH_CASE = re.compile(r" \((in \d+ of \d+ cases; |[^()]*%)[^()]*\)$")

# The figures that money buys, each with the factor and the unit of a change in it.
_GAINS = {
    "harvest_margin": (100, " points"),
    "bad_year": (100, " points"),
    "worst_week_packets_per_day": (1, " a day"),
    "packets_per_day": (1, ""),  # only where there is no worst week
}


def selection(result: Selection) -> str:
    """Return the best parts, the table of their alternatives, and the files."""
    show, best = result.catalogue.currency.show, result.best
    if best and result.solution:
        lines = [f"Cheapest that passes: {show(best.price)}, with {names_of(best)}"]
        lines += [
            printable(f"The list gives no size for {part.group} '{part.name}': it has the scenario's {size}")
            for part, size in result.sizes_of_the_scenario.items()
            if part in best.combination
        ]
        lines += [f"Sign-off: {line}"] if (line := headline(result.solution)) else []
    elif result.verdict == "inconclusive":
        lines = ["Nothing passes for lack of evidence. The cheapest that misses no limit:"]
    else:
        lines = ["Nothing passes. The nearest miss:"]
    return "\n\n".join(["\n".join(lines), _table(result), titled_lines(_facts(result))])


def names_of(choice: Choice) -> str:
    return listed([printable(f"{group} '{name}'") for group, name in choice.parts.items()])


def printable(name: str) -> str:
    return "".join(character if character.isprintable() else " " for character in name)


def shortened(name: str, most: int) -> str:
    """Cut out a long name's middle, since names that begin alike often differ at their ends."""
    return printable(name if len(name) <= most else f"{name[: most // 2]}…{name[1 - (most + 1) // 2 :]}")


def labels_of(catalogue: Catalogue, most: int) -> dict[Part, str]:
    """Return each part's name in about so many characters, with its row where another would look the same."""
    short = {part: shortened(part.name, most) for part in catalogue.parts}
    counts = Counter((part.group, name) for part, name in short.items())
    return {
        part: name if counts[part.group, name] == 1 else f"{shortened(part.name, most - 8)}, row {part.row}"
        for part, name in short.items()
    }


def _table(result: Selection) -> str:
    """Return a row for each choice that is shown, and below it why it fails or what it buys."""
    shown, currency = (
        [*result.cheaper, *filter(None, [result.best]), *result.dearer],
        result.catalogue.currency,
    )
    figures = [name for name in FIGURES if any(getattr(one, name) is not None for one in shown)]
    groups = [shortened(group, _LONGEST_NAME) for group in result.catalogue.groups]
    labels = labels_of(result.catalogue, _LONGEST_NAME)
    rows = [["", "price", *groups, "verdict", *(FIGURES[name][0] for name in figures)]]
    for choice in shown:
        names = [labels[part] for part in choice.combination]
        cells = cells_of(**{name: getattr(choice, name) for name in figures}).values()
        rows.append(
            [
                ">" if choice is result.best else "",
                currency.show(choice.price),
                *names,
                choice.verdict,
                *cells,
            ]
        )
    lines, before = columns(rows).split("\n"), result.best
    for place, choice in enumerate(shown, 1):
        note: str = _WHICH_CASE.sub("", choice.unmet_limits[0]) if choice.unmet_limits else ""
        if before and choice.price > before.price and not note:
            note, before = _what_it_buys(choice, before, currency), choice
        lines[place] += f"\n{' ' * 5}{note}" if note else ""
    return "\n".join(lines)


def _what_it_buys(choice: Choice, before: Choice, currency: Currency) -> str:
    more, gains = choice.price - before.price, []
    for name, (factor, unit) in _GAINS.items():
        if name == "packets_per_day" and choice.worst_week_packets_per_day is not None:
            continue
        new, old = getattr(choice, name), getattr(before, name)
        if new is not None and old is not None and abs(change := factor * (new - old)) >= 0.5:
            a_cent = units.figure(change * _CENT / more, 2)
            gains.append(f"{FIGURES[name][0]} {'+' if change > 0 else ''}{a_cent}{unit}")
    each = f"; for each {currency._replace(decimals=2).show(_CENT)}: {', '.join(gains)}" if gains else ""
    return f"{currency.show(more)} more{each}"


def _facts(result: Selection) -> dict[str, str]:
    tried = "all" if len(result.choices) == result.combinations else f"{len(result.choices):,} of"
    passing = sum(choice.verdict == "pass" for choice in result.choices)
    facts = {
        "To pass": result.remedy,
        "Pace": "these are plain tables; `design` also tries a paced one"
        if _leaves_out_pace(result)
        else None,
        "Tried": f"{tried} {counted(result.combinations, 'combination')}, of which {passing:,} pass",
        "Not used": listed([f"'{printable(one)}'" for one in result.ignored_columns])
        if result.ignored_columns
        else None,
        "Wrote": listed([str(file) for file in (result.plot, result.csv, result.scenario) if file] or [""]),
    }
    if result.scenario and result.solution:
        command = "design" if result.solution.outcome.model.spec.has_table else "evaluate"
        path = str(result.scenario)
        facts["Next"] = command_line(["ehpolicy", command, f"./{path}" if path.startswith("-") else path])
    return {title: fact for title, fact in facts.items() if fact}


def _leaves_out_pace(result: Selection) -> bool:
    solution = result.solution
    return bool(solution and solution.outcome.model.spec.wants_pace and not isinstance(solution, Solution))


def choices_csv(result: Selection) -> str:
    figures = ["most_margin", *FIGURES]
    rows = [["price", "verdict", "basis", *map(kept_as_text, result.catalogue.groups), *figures, "reason"]]
    for choice in result.choices:
        values = (getattr(choice, name) for name in figures)
        rows.append(
            [
                units.exact(choice.price, 15),
                choice.verdict,
                choice.basis,
                *map(kept_as_text, choice.parts.values()),
                *("" if value is None or math.isinf(value) else units.exact(value, 6) for value in values),
                kept_as_text(choice.unmet_limits[0]) if choice.unmet_limits else "",
            ]
        )
    return csv_text(rows)
