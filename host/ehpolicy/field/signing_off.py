"""Signs the table off on the fitted scenario. The log counts as one more case, and can only make it worse."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.field.evidence.judging import Findings
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, changed
from ehpolicy.signoff.evaluating import evaluate
from ehpolicy.signoff.results import Evaluation
from ehpolicy.table import Table


class FittedNode(NamedTuple):
    """The keys that turn the design into the fitted node, and its scenario unless that cannot work."""

    overrides: dict[str, object]
    scenario: Scenario | None
    problems: list[Notice]


def fitted_node(design: Scenario, overrides: dict[str, object]) -> FittedNode:
    """Build the fitted scenario. If a corner of its tolerances cannot work, leave them out and say so."""
    try:
        return FittedNode(overrides, changed(design, overrides), [])
    except InputError as error:
        cause = str(error).removeprefix(f"{design.path}: ")
    if overrides["tolerance"] and cause.startswith("tolerance"):
        node = fitted_node(design, overrides | {"tolerance": None})
        text = f"the fit is too uncertain for a sign-off, so bring a longer log: {cause}"
        return node._replace(problems=node.problems or [Notice("uncertain-fit", text)])
    text = f"the fitted node cannot work, so it has no sign-off: {cause}"
    return FittedNode(overrides, None, [Notice("cannot-work", text)])


def sign_off_fitted(
    node: FittedNode, table: Table, findings: Findings, *, harvest_uncertainty: float, file: Path | None
) -> Evaluation | None:
    """Add the fitted node's problems to `findings`, and return its sign-off with those findings first."""
    if not node.scenario:
        findings.misses += node.problems
        return None
    sign_off = evaluate(replace(node.scenario, path=file or node.scenario.path), table=table)
    findings.doubts += node.problems
    margins = sign_off.margins
    if not sign_off.misses and margins and margins.harvest_case and margins.harvest < harvest_uncertainty:
        cause = f"the harvest is uncertain by {min(harvest_uncertainty, 1):.0%}"
        cure = "bring a longer log, with days on which the store charges"
        text = f"{cause}, and its margin is only {margins.harvest:.0%}; {cure}"
        findings.doubts.append(Notice("uncertain-harvest", text))
    both = Findings(misses=findings.misses + sign_off.misses, doubts=findings.doubts + sign_off.unmet_limits)
    by_key = {one.key: one for one in sign_off.requirements}
    for shown in findings.requirements:
        by_key[shown.key] = min(shown, by_key.get(shown.key, shown), key=lambda one: (one.passed, one.margin))
    return replace(
        sign_off,
        verdict=both.verdict,
        unmet_limits=both.unmet_limits,
        requirements=list(by_key.values()),
        margins=None if findings.misses else margins,
    )
