"""A table and its rivals on the whole trace, as physical nodes."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.jobs.results import Result, Run
from ehpolicy.jobs.runs import moment, run_of, unmet_silence_limit
from ehpolicy.jobs.solving import Progress, best_in_chain, solve
from ehpolicy.jobs.tables import TableSource, running
from ehpolicy.model import Model, Policy
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.build import blaming
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.trace import rivals
from ehpolicy.solver.trace.clairvoyant import clairvoyant_replay
from ehpolicy.solver.trace.episodes import DAY_S
from ehpolicy.solver.trace.replay import LEVEL, PACKETS, Replayed, Replayer

_WEEK_S = 7 * DAY_S
_STRETCHES_IN_A_SHORT_TRACE = 4


@dataclass(frozen=True)
class Stretch(Result):
    """The week with the fewest packets, or the worst quarter of a trace shorter than four weeks."""

    start: str
    first_frame: int
    frames: int
    packets: int
    lowest_level: float


@dataclass(frozen=True)
class Replay(Result):
    policies: dict[str, Run]
    worst_stretch: Stretch
    reward_unit: str
    unmet_limits: list[str]
    warnings: list[str]


def replay(
    scenario: Scenario, table: TableSource | None = None, *, progress: Progress | None = None
) -> Replay:
    """Replay `table`, or else the scenario's best one. The rivals are tuned on the same trace."""
    if scenario.harvest.recording is None:
        raise InputError(
            f"{scenario.path}: harvest.trace: missing; replay needs one, or use `ehpolicy compare`"
        )
    if table is None:
        solution = solve(scenario, progress=progress)
        model, policy, warnings = solution.internals.model, solution.internals.policy, solution.warnings
    else:
        model, policy, _, _, warnings = running(scenario, table)
        warnings = [*scenario.warnings, *warnings]
    if progress:
        progress("replaying the rivals")
    return replace(replay_of(scenario, model, policy), warnings=warnings)


def replay_of(scenario: Scenario, model: Model, policy: Policy) -> Replay:
    """`model` has the table's sensor, and `scenario` the one for which the histogram's table is found."""
    assert scenario.harvest.recording
    arrivals, replayer = scenario.harvest.recording.quanta, Replayer(model.sensing_by(scenario.sensing))
    with blaming(scenario.path), ThreadPoolExecutor(1) as thread:
        clairvoyant = thread.submit(clairvoyant_replay, replayer, arrivals)
        replays = {
            "table": Replayer(model).replay(policy, arrivals),
            "iid": replayer.replay(best_in_chain(replayer.model, SearchBudget(quick=True)).policy, arrivals),
            "fixed": replayer.replay(rivals.best_fixed_action(replayer, arrivals), arrivals),
            "greedy": rivals.replay_controller(replayer, rivals.greedy(), arrivals),
            "energy_neutral": rivals.replay_controller(
                replayer, rivals.tuned_energy_neutral(replayer, arrivals), arrivals
            ),
        }
        bound, replays["clairvoyant"] = clairvoyant.result()
    runs = {name: run_of(scenario, replayed) for name, replayed in replays.items()}
    # The programme interpolates between grid points, so a physical node can pass it by a hair.
    runs["clairvoyant"] = replace(runs["clairvoyant"], reward=max(bound, *(r.reward for r in runs.values())))
    unmet = unmet_silence_limit(scenario, runs["table"])
    return Replay(runs, _worst_stretch(scenario, replays["table"]), scenario.actions.reward_unit, unmet, [])


def _worst_stretch(scenario: Scenario, replayed: Replayed) -> Stretch:
    history = replayed.history
    a_week = round(_WEEK_S / scenario.grid.frame("frame"))
    frames = max(min(a_week, len(history) // _STRETCHES_IN_A_SHORT_TRACE), 1)
    sent = np.r_[0, history[:, PACKETS].cumsum()]
    packets = sent[frames:] - sent[:-frames]
    first = int(packets.argmin())
    lowest_level = float(history[first : first + frames, LEVEL].min())
    return Stretch(moment(scenario, first), first, frames, int(packets[first]), lowest_level)
