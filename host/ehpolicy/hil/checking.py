"""One run of a node against a simulated battery."""

from dataclasses import dataclass

import numpy as np

from ehpolicy import limits
from ehpolicy.defaults import DEFAULT_PORT
from ehpolicy.device import Link, connect, is_emulated
from ehpolicy.errors import InputError
from ehpolicy.hil.batteries import RandomBattery, TraceBattery
from ehpolicy.hil.decisions import Referee
from ehpolicy.jobs.results import Result
from ehpolicy.jobs.solving import Progress, solve
from ehpolicy.jobs.tables import Running, TableSource, running, table_of
from ehpolicy.model import Model
from ehpolicy.scenario import Scenario
from ehpolicy.solver.chain.deviations import interval
from ehpolicy.solver.chain.policy_chain import PolicyChain
from ehpolicy.solver.trace.replay import Replayer

FALSE_ALARMS = 1e-3
_DEFAULT_FRAMES = 20_000
_MOST_DEFAULT_TRACE_FRAMES = 50_000
# A run on a trace repeats the replay, so it may differ only by the rounding of its sum.
_ROUNDING = 1e-9
_FRAMES_BETWEEN_REPORTS = 500
_TOO_WIDE = 0.5


@dataclass(frozen=True)
class NodeCheck(Result):
    passed: bool
    frames: int
    probes: int
    """Further decisions, on both sides of every threshold."""
    mismatches: int
    predicted: float
    measured: float
    interval: list[float]
    cause: str | None
    port: str
    firmware: str
    checksum: str
    resets: int
    warnings: list[str]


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
        best = solve(scenario, progress=progress).internals
        table = table_of(best.model, best.policy)
    design = running(scenario, table)
    frames = frames or default_frames(scenario)
    predicted, (low, high) = _prediction(design, frames)
    played = Model(battery or scenario)
    supply = (
        TraceBattery(played, frames) if played.scenario.harvest.in_time_order else RandomBattery(played, seed)
    )
    with connect(port, baud) as link:
        if flash or is_emulated(port):
            link.load(design.table)
        link.greet()
        referee = Referee(link, design.table, radio)
        probes = referee.probe_edges()
        measured = _drive(referee, supply, frames, progress)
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
            checksum=f"{design.table.checksum:08X}",
            resets=link.resets,
            warnings=design.warnings + _cautions(port, link, design, predicted, high - low),
        )


def default_frames(scenario: Scenario) -> int:
    recording = scenario.harvest.recording
    if recording and scenario.harvest.in_time_order:
        return min(len(recording.quanta), _MOST_DEFAULT_TRACE_FRAMES)
    return _DEFAULT_FRAMES


def _prediction(design: Running, frames: int) -> tuple[float, tuple[float, float]]:
    model, harvest = design.model, design.model.scenario.harvest
    if harvest.recording and harvest.in_time_order:
        reward = Replayer(model).replay(design.policy, np.resize(harvest.recording.quanta, frames)).reward
        low = high = reward
    else:
        chain = PolicyChain(model, design.policy)
        start = chain.start_state(model.initial_level)
        reward, (low, high) = chain.reward, interval(chain, chain.choice_rewards, frames, FALSE_ALARMS, start)
    return reward, (low * (1 - _ROUNDING), high * (1 + _ROUNDING))


def _drive(
    referee: Referee, battery: RandomBattery | TraceBattery, frames: int, progress: Progress | None
) -> float:
    """The mean reward. The node's answer, right or wrong, is what the battery pays for."""
    referee.boot()
    trough = 0
    for frame in range(frames):
        if battery.just_booted:
            referee.boot()
            trough = 0
        battery.spend(referee.decide(battery.read(), trough) if battery.awake else 0)
        trough = battery.read()
        battery.charge()
        if progress and not frame % _FRAMES_BETWEEN_REPORTS:
            progress(f"frame {frame:,} of {frames:,}, {referee.mismatches} mismatches")
    return battery.reward / frames


def _cause_in_the_battery(measured: float, low: float, high: float) -> str | None:
    if low <= measured <= high:
        return None
    return (
        f"the battery or harvest differs from the scenario's: every decision was right, but the reward "
        f"{measured:.6g} lies outside {low:.6g} to {high:.6g}; check storage and harvest"
    )


def _cautions(port: str, link: Link, design: Running, predicted: float, width: float) -> list[str]:
    warnings: list[str] = []
    if not is_emulated(port):
        warnings += filter(None, [link.hello.warning_for(design.table)])
    if width > _TOO_WIDE * predicted > 0:
        warnings.append("the run is too short to say much about the reward; use `ehpolicy hil --frames`")
    return warnings
