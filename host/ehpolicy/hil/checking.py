"""One run of a node against a simulated battery."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.device import connect, is_emulated
from ehpolicy.device.channel import OutOfStep
from ehpolicy.device.sim.emulated import takes_requests_ahead
from ehpolicy.hil.ahead import RunningAhead
from ehpolicy.hil.decisions import Referee
from ehpolicy.hil.results import NodeCheck
from ehpolicy.model.tables import policy_of
from ehpolicy.notices import Notice
from ehpolicy.solver.evaluator import Evaluator, SimulatedBattery
from ehpolicy.table import Table

# A run on a trace repeats the replay, so it may differ only by the rounding of its sum.
_ROUNDING = 1e-9
_FRAMES_BETWEEN_REPORTS = 500
_TOO_WIDE = 0.5
_FEWEST_FRAMES = 100


class Bench(NamedTuple):
    port: str
    frames: int
    baud: int = 115200
    flash: bool = False
    radio: bool = False
    progress: Progress | None = None
    is_overdue: Callable[[], bool] = lambda: False
    """Once it is, the run ends early."""


def run_check(
    bench: Bench, evaluator: Evaluator, table: Table, new_battery: Callable[[], SimulatedBattery]
) -> NodeCheck:
    """Where running ahead meets a fault, the run starts again, so that the battery pays for each mistake."""
    if takes_requests_ahead(bench.port) and not bench.radio:
        with contextlib.suppress(OutOfStep):
            return _run(bench, evaluator, table, new_battery(), runs_ahead=True)
    return _run(bench, evaluator, table, new_battery(), runs_ahead=False)


def _run(
    bench: Bench, evaluator: Evaluator, table: Table, battery: SimulatedBattery, *, runs_ahead: bool
) -> NodeCheck:
    port, policy, warnings = bench.port, policy_of(evaluator.model, table), list[Notice]()
    with connect(port, bench.baud) as link:
        if bench.flash or is_emulated(port):
            link.load(table)
        link.greet()
        if not is_emulated(port):
            warnings += filter(None, [link.hello.warning_for(table)])
        referee = Referee(link, table, bench.radio)
        probes = referee.probe_edges()
        ahead = RunningAhead(referee, link, table) if runs_ahead else None
        frames, measured = _drive(ahead or referee, battery, bench), battery.reward / battery.frames
        if ahead:
            ahead.catch_up()
        predicted, low, high = evaluator.predict_reward(policy, frames)
        low, high = low * (1 - _ROUNDING), high * (1 + _ROUNDING)
        if high - low > _TOO_WIDE * predicted > 0:
            warnings.append(
                Notice(
                    "run-too-short",
                    "the run is too short to say much about the reward; use `ehpolicy hil --frames`",
                )
            )
        cause = referee.cause() or _cause_in_the_battery(measured, low, high)
        return NodeCheck(
            passed=cause is None,
            frames=frames,
            probes=probes,
            mismatches=referee.mismatches,
            predicted=predicted,
            measured=measured,
            interval=[low, high],
            cause=cause,
            port=port,
            firmware=link.hello.firmware,
            checksum=f"{table.checksum:08X}",
            resets=link.resets,
            warnings=warnings,
            steps="wakes" if evaluator.model.has_intervals else "frames",
        )


def _drive(referee: Referee | RunningAhead, battery: SimulatedBattery, bench: Bench) -> int:
    """The frames that were run. The node's answer, right or wrong, is what the battery pays for."""
    referee.boot()
    trough, frames, progress = 0, bench.frames, bench.progress
    for frame in range(frames):
        if frame >= _FEWEST_FRAMES and bench.is_overdue():
            return frame
        if battery.just_booted:
            referee.boot()
            trough = 0
        battery.spend(referee.decide(battery.read(), trough) if battery.awake else 0)
        trough = battery.read()
        battery.charge()
        if progress and not frame % _FRAMES_BETWEEN_REPORTS:
            progress(f"frame {frame:,} of {frames:,}, {referee.mismatches} mismatches")
    return frames


def _cause_in_the_battery(measured: float, low: float, high: float) -> str | None:
    if low <= measured <= high:
        return None
    return (
        f"the battery or harvest differs from the scenario's: every decision was right, but the reward "
        f"{units.figure(measured, 6)} lies outside {units.figure(low, 6)} to {units.figure(high, 6)}; "
        "check storage and harvest"
    )
