"""Checks a node on a simulated battery against its prediction."""

from dataclasses import replace

from ehpolicy import limits
from ehpolicy.arguments import checked
from ehpolicy.defaults import DEFAULT_PORT, Progress
from ehpolicy.device import Battery, connect, is_emulated
from ehpolicy.errors import InputError
from ehpolicy.hil.checking import CheckOptions, run_check
from ehpolicy.hil.results import NodeCheck
from ehpolicy.jobs.exporting import export
from ehpolicy.jobs.solving import solve
from ehpolicy.scenario import Scenario
from ehpolicy.signoff.given_tables import TableSource, load_given_table
from ehpolicy.solver import evaluator_for


@checked
def check_node(
    scenario: Scenario,
    port: str = DEFAULT_PORT,
    *,
    table: TableSource | None = None,
    frames: int | None = None,
    seed: int | None = 0,
    flash: bool = False,
    radio: bool = False,
    battery: Scenario | None = None,
    baud: int = 115200,
    progress: Progress | None = None,
) -> NodeCheck:
    """Play battery to a node, and compare each of its decisions and its reward with the prediction.

    Args:
        scenario: the node and its harvest, from `load`.
        port: a serial device, a pyserial URL, or an emulated node such as "sim://python".
        table: a `Table`, or the path of an exported one. Without one, the scenario's best is found first.
        frames: how many to run. The default is 20,000, or a trace's first 50,000.
        seed: seeds a random harvest. With None, each run differs.
        flash: load the table into a real node first. An emulated one always gets it.
        radio: let the node transmit during the run.
        battery: the scenario that the host plays, where that is to differ from the one predicted.
        baud: the serial port's speed.
        progress: a function that is given a line of text to show now and then.
    """
    if frames is not None and not 1 <= frames <= limits.HIL_FRAMES:
        raise InputError(f"--frames: {frames:,} is out of range; give 1 to {limits.HIL_FRAMES:,}")
    if table is None:
        if not is_emulated(port):
            with connect(port, baud):  # an absent node should not wait for the solver
                pass
        table = export(solve(scenario, progress=progress), force=True)
    given = load_given_table(scenario, table)
    played = load_given_table(battery, table).evaluator if battery else given.evaluator
    frames = frames or given.evaluator.check_frames()
    options = CheckOptions(port, frames, baud=baud, flash=flash, radio=radio, progress=progress)
    check = run_check(options, given.evaluator, given.table, lambda: played.battery(seed))
    return replace(check, warnings=[*given.warnings, *given.doubts, *check.warnings])


@checked
def scenario_battery(scenario: Scenario, seed: int | None) -> Battery:
    """Return a simulated store and harvest, for the `battery` of `emulate` or `monitor`.

    Args:
        scenario: the node and its harvest, from `load`.
        seed: seeds a random harvest. With None, each run differs.
    """
    return evaluator_for(scenario.cases).battery(seed, skip_dead_frames=True)
