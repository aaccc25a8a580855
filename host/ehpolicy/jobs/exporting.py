"""A policy as a table, unless it is one that should not reach a node."""

import os

from ehpolicy.arguments import checked
from ehpolicy.errors import CheckError
from ehpolicy.model.tables import table_of
from ehpolicy.scenario import blaming
from ehpolicy.signoff.cautions import why_nothing_is_earned
from ehpolicy.signoff.results import Evaluation
from ehpolicy.signoff.text.verdict import cure_for
from ehpolicy.table import Table, write_table


@checked
def export(
    result: Evaluation,
    path: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    compact: bool = False,
) -> Table:
    """The table of a policy, as a node stores it.

    Args:
        result: what `solve` or `evaluate` returned.
        path: a file to write it to. The suffix picks the form: .ehp, .h, .py, .hex, .json, .csv or .zip.
        force: also take a table that earns nothing or misses a limit, which otherwise raises CheckError.
        compact: write table format 2, which is smaller, even where format 1 would do. Older firmware reads
            only 1.
    """
    outcome = result.outcome
    if not force and not outcome.reward:
        cure = "change the actions or the scenario, or add --force"
        raise CheckError(f"{result.path}: this table earns nothing{why_nothing_is_earned(outcome)}; {cure}")
    if not force:
        check_limits(result, takes_force=True)
    with blaming(result.path):
        table = table_of(outcome.model, outcome.policy, compact)
    if path is not None:
        write_table(table, path, title=result.path.name)
    return table


def check_limits(result: Evaluation, *, takes_force: bool = False) -> None:
    """Raise CheckError for a fail. An inconclusive verdict is no reason to hold a table back."""
    if result.misses:
        raise CheckError(f"{result.path}: {result.misses[0]}; {cure_for(result, takes_force=takes_force)}")
