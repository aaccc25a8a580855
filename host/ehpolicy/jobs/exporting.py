"""Exports a policy as a table, unless it is one that should not reach a node."""

import os

from ehpolicy.arguments import checked
from ehpolicy.errors import CheckError, InputError
from ehpolicy.model import build_model
from ehpolicy.model.tables import smallest_table, table_of
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.signoff.cautions import why_nothing_is_earned
from ehpolicy.signoff.results import Evaluation
from ehpolicy.signoff.text.verdict import cure_for
from ehpolicy.table import Table, write_table
from ehpolicy.table.downlink import SMALLEST_DOWNLINK_BYTES


@checked
def export(
    result: Evaluation,
    path: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    compact: bool = False,
) -> Table:
    """Return the table of a policy, as a node stores it.

    Args:
        result: what `solve` or `evaluate` returned. A table that `evaluate` was given stays as it is.
        path: a file to write it to. The suffix picks the form: .ehp, .h, .py, .hex, .json, .csv or .zip.
        force: also take a table that earns nothing or misses a limit, which otherwise raises CheckError.
        compact: raise InputError unless the table fits 51 bytes, the smallest LoRaWAN downlink.
    """
    outcome = result.outcome
    if not outcome.model.spec.has_table:
        cure = "export what `solve` returns, or what `evaluate` does for the actions of a radio"
        raise InputError(f"{result.path}: the node was evaluated without a table; {cure}")
    if not force and not outcome.reward and outcome.model.actions.has_radio:
        cure = "change the actions or the scenario, or add --force"
        raise CheckError(f"{result.path}: this table earns nothing{why_nothing_is_earned(outcome)}; {cure}")
    if not force:
        check_limits(result, last_resort="add --force")
    with blaming(result.path):
        table = result.given_table or table_of(outcome.model, outcome.policy)
        if compact:
            _check_size(table, "the table has")
    if path is not None:
        write_table(table, path, title=result.path.name)
    return table


def check_compact_can_fit(scenario: Scenario) -> None:
    """Raise InputError before any search, if the scenario has too many zones for `compact`."""
    with blaming(scenario.path):
        if table := smallest_table(build_model(scenario.nominal)):
            _check_size(table, "any table has at least")


def check_limits(result: Evaluation, *, last_resort: str = "relax the limit") -> None:
    """Raise CheckError for a fail. An inconclusive verdict is no reason to hold a table back."""
    if result.misses:
        raise CheckError(f"{result.path}: {result.misses[0]}; {cure_for(result)}, or {last_resort}")


def _check_size(table: Table, subject: str) -> None:
    if (size := len(table.to_bytes())) > SMALLEST_DOWNLINK_BYTES:
        cause = f"with {len(table.zones)} zones {subject} {size} bytes"
        cure = "use fewer zones, only one setting of the radio, no hysteresis or no pace, or drop --compact"
        cure = f"make fewer loads optional, {cure}" if table.load_count else cure
        raise InputError(f"--compact: {cause}, and only {SMALLEST_DOWNLINK_BYTES} fit a downlink; {cure}")
