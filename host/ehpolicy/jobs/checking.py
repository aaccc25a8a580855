"""A node beside its prediction: under test on a simulated battery, or running free."""

from collections.abc import Sequence

from ehpolicy import limits
from ehpolicy.defaults import DEFAULT_PORT, Progress
from ehpolicy.device import Battery, LogRow, connect, is_emulated
from ehpolicy.errors import InputError
from ehpolicy.hil.checking import Bench, run_check
from ehpolicy.hil.logs import LogCheck, check_log
from ehpolicy.jobs.evaluating import TableSource, opened
from ehpolicy.jobs.exporting import export
from ehpolicy.jobs.solving import solve
from ehpolicy.results import NodeCheck
from ehpolicy.scenario import Scenario
from ehpolicy.solver import evaluator_for
from ehpolicy.table import Table


def check_node(
    scenario: Scenario,
    port: str = DEFAULT_PORT,
    *,
    table: TableSource | None = None,
    frames: int | None = None,
    seed: int = 0,
    flash: bool = False,
    radio: bool = False,
    battery: Scenario | None = None,
    baud: int = 115200,
    progress: Progress | None = None,
) -> NodeCheck:
    """Compare the node on `port` with the prediction for `table`, or else for the scenario's best one.

    The table is loaded into a sim:// node, and into any other only with `flash`. `radio` lets it transmit.
    `battery` is the scenario that the host plays, where that is to differ from the one predicted.
    """
    if frames is not None and not 1 <= frames <= limits.HIL_FRAMES:
        raise InputError(f"--frames: {frames:,} is out of range; give 1 to {limits.HIL_FRAMES:,}")
    if table is None:
        if not is_emulated(port):
            with connect(port, baud):  # an absent node should not wait for the solver
                pass
        table = export(solve(scenario, progress=progress), force=True)
    evaluator = evaluator_for(scenario.cases)
    table, _, _ = opened(evaluator.model, table)
    played = evaluator_for(battery.cases) if battery else evaluator
    bench = Bench(port, frames or evaluator.check_frames(), baud, flash, radio, progress)
    return run_check(bench, evaluator, table, played.battery(seed))


def scenario_battery(scenario: Scenario, seed: int) -> Battery:
    """For an emulated node that runs free."""
    return evaluator_for(scenario.cases).battery(seed, skip_dead_frames=True)


def compare_log(
    scenario: Scenario, table: Table, zones: Sequence[int], rows: Sequence[LogRow] = ()
) -> LogCheck:
    """`zones` are those of a log's frames. With its `rows`, the readings are compared too.

    The log's start is unknown, so the intervals hold for every start.
    """
    evaluator = evaluator_for(scenario.cases)
    return check_log(evaluator, *opened(evaluator.model, table)[:2], zones, rows)
