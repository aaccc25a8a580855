"""The design report: one self-contained HTML page. templates/ holds its words and its look."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import jinja2

import ehpolicy
from ehpolicy import units
from ehpolicy.defaults import DEFAULT_GAP
from ehpolicy.display import words
from ehpolicy.hil.results import NodeCheck
from ehpolicy.model.outcome import Outcome
from ehpolicy.outputs import starting_with
from ehpolicy.report import bars
from ehpolicy.signoff.results import Solution
from ehpolicy.signoff.text import budget, policy, tables, verdict

REPORT = starting_with("a report from `ehpolicy design`", r"(?s)\s*<!doctype html>.*: design report</title>")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ehpolicy.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True, kw_only=True)
class Review:
    """All that a design's report shows."""

    solution: Solution
    checksum: str
    check: NodeCheck
    emulated: bool
    on_trace: Outcome | None
    """The nominal node's run through its trace in time order, even if it was solved for the histogram."""
    conditions: list[bars.Bar]
    further_studies: dict[str, list[str]]
    """By topic, a command to suggest and its flags. The scenario's file goes between them."""
    balance: str
    scenario_toml: str
    traces: Sequence[object]
    likely_pace_gain: float | None


def render_page(review: Review, gap: float = DEFAULT_GAP) -> str:
    """Return the page. It names no time or machine, so the same review always gives the same bytes."""
    from ehpolicy.report import pictures  # matplotlib is slow to load, so a design loads it beside its search

    solution, check = review.solution, review.check
    grid, path = solution.outcome.model.grid, solution.path
    refusals = solution.misses if solution.outcome.reward else ["this table earns nothing", *solution.misses]
    name = f"./{path.name}" if path.name.startswith("-") else path.name
    flags = ["--force"] if refusals else []
    if gap != DEFAULT_GAP:
        flags.append(f"--gap={units.exact(gap)}")
    return render_template(
        "report.html",
        **vars(review),
        name=path.name,
        title=path.stem,
        frame=grid.has_seconds and grid.show_time(1),
        problems=refusals if check.passed else [*refusals, f"the node check failed: {check.cause}"],
        warnings=list(dict.fromkeys(solution.warnings + check.warnings)),
        headline=verdict.headline(solution),
        requirements=tables.requirement_rows(solution),
        service=verdict.facts(solution),
        cases=tables.case_rows(solution),
        worst_picture=solution.replay and pictures.worst_case_picture(solution),
        has_radio=solution.outcome.model.actions.has_radio,
        budget=budget.budget_rows(solution),
        zones=policy.zone_rows(solution),
        facts=_facts(review),
        policy_picture=pictures.policy_picture(solution),
        trace_pictures=review.on_trace and pictures.trace_pictures(review.on_trace),
        day_picture=solution.paced and pictures.day_picture(solution.outcome),
        energy=bars.energy(solution),
        version=ehpolicy.__version__,
        command=_command_line(["ehpolicy", "design", name, *flags]),
        further_commands={
            topic: _command_line(["ehpolicy", command, name, *study_flags])
            for topic, (command, *study_flags) in review.further_studies.items()
        },
    )


def _command_line(arguments: list[str]) -> str:
    """Join a command's arguments so that cmd.exe and PowerShell read them as a POSIX shell does."""
    return " ".join(map(_quoted, arguments))


def _quoted(argument: str) -> str:
    if re.fullmatch(r"[\w.=+/-]+", argument):
        return argument
    # cmd.exe knows only double quotes, but within those the other shells still act on these signs.
    return shlex.quote(argument) if re.search(r'["$`!\\]', argument) else f'"{argument}"'


def render_template(template: str, /, **values: object) -> str:
    """Fill in one of the pages in templates/. All text in `values` is escaped."""
    page = _TEMPLATES.get_template(template).render(**values)
    return page.encode(errors="replace").decode()  # a file's name may hold bytes that are not text


def _facts(review: Review) -> dict[str, str]:
    solution, facts = review.solution, policy.facts(review.solution)
    if review.on_trace and not solution.replay:  # solved for the histogram, which can promise too much
        earned = words.reward(review.on_trace.reward, solution.reward_unit)
        facts["In time order"] = f"replayed on the trace: reward {earned}; {bars.service(review.on_trace)}"
    return facts | {"Energy": review.balance} | policy.pace_hint(review.likely_pace_gain)
