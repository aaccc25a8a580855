"""The design report: one self-contained HTML page. templates/ holds its words and its look."""

import shlex

import jinja2

import ehpolicy
from ehpolicy.defaults import DEFAULT_GAP
from ehpolicy.device import is_emulated
from ehpolicy.jobs.budget import Budget
from ehpolicy.jobs.cautions import earns_nothing
from ehpolicy.report import bars, inputs, pictures, words
from ehpolicy.report.review import Review

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ehpolicy.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_page(review: Review) -> str:
    """The same review gives the same bytes: nothing here tells the time or the machine."""
    solution, check = review.solution, review.check
    scenario = words.scenario_of(solution)
    page = _TEMPLATES.get_template("report.html").render(
        name=scenario.path.name,
        title=scenario.path.stem,
        frame=scenario.grid.frame_s and scenario.grid.show_time(1),
        solution=solution,
        problems=_problems(review),
        warnings=list(dict.fromkeys(solution.warnings + check.warnings)),
        zones=words.zone_rows(solution),
        facts=_facts(review),
        policy_picture=pictures.policy_picture(review),
        trace_pictures=pictures.trace_pictures(review),
        rivals=review.comparison and bars.rivals(review.comparison),
        rivals_on_the_trace=review.replay and bars.rivals_on_the_trace(scenario, review.replay),
        energy=bars.energy(solution),
        other_zones=bars.variants(review.other_zones),
        other_stores=bars.variants(review.other_stores),
        worse_conditions=bars.variants(review.worse_conditions),
        has_capacitor=bool(scenario.grid.capacitor),
        check=check,
        checked_reward=words.checked_reward(check),
        emulated=is_emulated(check.port),
        version=ehpolicy.__version__,
        checksum=f"{review.table.checksum:08X}",
        trace=inputs.trace_file(scenario),
        scenario_toml=inputs.scenario_toml(scenario),
        command=_command(review),
    )
    return page.encode(errors="replace").decode()  # a file's name may hold bytes that are not text


def _facts(review: Review) -> dict[str, str]:
    solution, facts = review.solution, words.facts(review.solution)
    if review.replay and not solution.replay:  # solved for the histogram, which can promise too much
        run = review.replay.policies["table"]
        earned = words.reward(run.reward, solution.reward_unit)
        facts["In time order"] = f"replayed on the trace: reward {earned}; {bars.service(run)}"
    return facts | {"Energy": Budget.of(solution.internals.model).line()}


def _problems(review: Review) -> list[str]:
    problems = ["this table earns nothing"] * earns_nothing(review.solution) + review.solution.unmet_limits
    return problems + [f"the node check failed: {review.check.cause}"] * (not review.check.passed)


def _command(review: Review) -> str:
    name = words.scenario_of(review.solution).path.name
    forced = earns_nothing(review.solution) or bool(review.solution.unmet_limits)
    options = " --force" * forced + f" --gap {review.gap:g}" * (review.gap != DEFAULT_GAP)
    return f"ehpolicy design {shlex.quote('./' * name.startswith('-') + name)}{options}"
