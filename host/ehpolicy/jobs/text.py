"""The results of `design` and `hil` as the terminal shows them."""

from ehpolicy.hil.results import NodeCheck
from ehpolicy.jobs.designing import Design
from ehpolicy.signoff.text.policy import pace_hint
from ehpolicy.signoff.text.terminal import evaluation


def design(result: Design) -> str:
    files = {"Node check": _decisions(result.hil), "Table": str(result.table), "Report": str(result.report)}
    return evaluation(result.solution, pace_hint(result.likely_pace_gain) | files)


def node_check(check: NodeCheck) -> str:
    return f"{_decisions(check)}; {check.quantity} {check.describe_reward()}"


def _decisions(check: NodeCheck) -> str:
    return (
        f"{'passed' if check.passed else 'FAILED'} on {check.port}: {check.mismatches:,} mismatches in "
        f"{check.frames:,} {check.steps} and {check.probes:,} threshold probes"
    )
