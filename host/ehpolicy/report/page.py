"""The design report: one self-contained HTML page. templates/ holds its words and its look."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jinja2

import ehpolicy
from ehpolicy import units
from ehpolicy.defaults import DEFAULT_GAP
from ehpolicy.display import words
from ehpolicy.display.words import command_line
from ehpolicy.hil.results import NodeCheck
from ehpolicy.model.outcome import Outcome
from ehpolicy.outputs import starting_with
from ehpolicy.report.tables import month_rows, year_rows
from ehpolicy.signoff.periods.records import Balances, Site
from ehpolicy.signoff.results import Solution
from ehpolicy.signoff.runs import run_of
from ehpolicy.signoff.text import budget, policy, tables, verdict

REPORT = starting_with("a report from `ehpolicy design`", r"(?s)\s*<!doctype html>.*: design report</title>")
_LEAST_SHARE_SHOWN = 0.0005
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ehpolicy.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Assumption(NamedTuple):
    kind: Literal["preset", "default", "ideal"]
    text: str


class InputRow(NamedTuple):
    part: str
    stated: list[str]
    assumed: list[Assumption]


@dataclass(frozen=True, kw_only=True)
class Review:
    """All that a design's report shows."""

    solution: Solution
    checksum: str
    check: NodeCheck
    emulated: bool
    on_trace: Outcome | None
    """The nominal node's run through its trace in time order, even if it was solved for the histogram."""
    inputs: list[InputRow]
    has_charging_range: bool
    """Whether the harvest leaves out what comes when it is too cold or hot to charge."""
    balances: Balances | None
    sites: list[Site]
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
    has_radio, endurance = solution.outcome.model.actions.has_radio, verdict.endurance(solution)
    # A pass means less where many years are bad, so those lines stand by the verdict too.
    bad_years = {title: line for title, line in endurance.items() if title in ("Real years", "Bad years")}
    months, power_unit = month_rows(review.balances, has_radio=has_radio) if review.balances else ([], "")
    worst = solution.worst if solution.replay else review.on_trace
    return render_template(
        "report.html",
        **vars(review),
        name=path.name,
        title=path.stem,
        frame=grid.has_seconds and grid.show_time(1),
        has_radio=has_radio,
        problems=refusals if check.passed else [*refusals, f"the node check failed: {check.cause}"],
        warnings=list(dict.fromkeys(solution.warnings + check.warnings)),
        headline=verdict.headline(solution),
        requirements=tables.requirement_rows(solution),
        summary=verdict.service(solution) | bad_years | verdict.scope(solution),
        budget=budget.budget_rows(solution),
        harvest_shares=_harvest_shares(solution),
        months=months,
        power_unit=power_unit,
        endurance=endurance | policy.recovery(solution) | _not_assessed(solution),
        years=year_rows(review.sites, has_radio=has_radio),
        worst_case=worst and worst.model.case.name,
        worst_pictures=pictures.worst_case_pictures(worst, review.on_trace)
        if worst and review.on_trace
        else [],
        zones=policy.zone_rows(solution),
        facts=_facts(review),
        policy_picture=not solution.replay and pictures.policy_picture(solution),
        version=ehpolicy.__version__,
        command=command_line(["ehpolicy", "design", name, *flags]),
    )


def render_template(template: str, /, **values: object) -> str:
    """Fill in one of the pages in templates/. All text in `values` is escaped."""
    page = _TEMPLATES.get_template(template).render(**values)
    return page.encode(errors="replace").decode()  # a file's name may hold bytes that are not text


def _not_assessed(solution: Solution) -> dict[str, str]:
    """Return the lines that say why a sign-off on a trace has no life or no risk."""
    lines = {}
    if solution.replay and not solution.outcome.model.spec.store.ageing:
        lines["Life"] = "not assessed, since storage.ageing is not given; the verdict is for new parts"
    if solution.replay and not solution.risk:
        lines["Bad years"] = "not assessed; that needs sunlight that repeats, in a trace that can show a pass"
    return lines


def _harvest_shares(solution: Solution) -> str:
    shares = sorted(policy.energy_by_name(solution).items(), key=lambda pair: -pair[1])
    return "; ".join(f"{name} {share:.1%}" for name, share in shares if share >= _LEAST_SHARE_SHOWN)


def _facts(review: Review) -> dict[str, str]:
    """Return the lines below the table. The recovery has its own section."""
    solution = review.solution
    facts = policy.pace(solution) | policy.deliveries(solution) | policy.evidence(solution)
    if (outcome := review.on_trace) and outcome.replayed and not solution.replay:
        # It was solved for the histogram, which can promise too much.
        earned = words.reward(outcome.reward, solution.reward_unit)
        sent = policy.run_in_words(outcome, run_of(outcome.model, outcome.replayed))
        facts["In time order"] = f"replayed on the trace: reward {earned}; {sent}"
    return facts | policy.pace_hint(review.likely_pace_gain)
