"""A table and its rivals on the whole trace, as physical nodes."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ehpolicy.analysis.limits import too_long_a_silence
from ehpolicy.analysis.runs import run_of, worst_stretch
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.jobs.evaluating import TableSource, evaluate
from ehpolicy.jobs.solving import solve
from ehpolicy.model import Model, Policy
from ehpolicy.results import Replay
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.solver.fit.rivals import tuned_rivals
from ehpolicy.solver.replay.clairvoyant import Clairvoyant
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer


def replay(
    scenario: Scenario, table: TableSource | None = None, *, progress: Progress | None = None
) -> Replay:
    """Replay `table`, or else the scenario's best one. The rivals are tuned on the same trace."""
    if scenario.nominal.harvest.recording is None:
        cure = "replay needs one, or use `ehpolicy compare`"
        raise InputError(f"{scenario.path}: harvest.trace: missing; {cure}")
    result = solve(scenario, progress=progress) if table is None else evaluate(scenario, table=table)
    if progress:
        progress("replaying the rivals")
    with blaming(scenario.path):
        models = [result.outcome.model, *map(Model, scenario.cases[1:])]
        replayed = replay_of(models, result.outcome.policy)
    others = [sentence for sentence in result.unmet_limits if sentence not in replayed.unmet_limits]
    return replace(replayed, warnings=result.warnings + others)


def replay_of(models: list[Model], policy: Policy) -> Replay:
    model, replayer = models[0], Replayer(models[0])
    with ThreadPoolExecutor(1) as thread:
        clairvoyant = thread.submit(lambda: Clairvoyant(replayer).replay())
        controllers = {"table": Controllers.of(model, [policy])} | tuned_rivals(models)
        replays = {name: replayer.replay(controller) for name, controller in controllers.items()}
        bound, replays["clairvoyant"] = clairvoyant.result()
    runs = {name: run_of(model, replayed) for name, replayed in replays.items()}
    return Replay(
        policies=runs | {"clairvoyant": replace(runs["clairvoyant"], reward=bound)},
        outside_limits=[name for name, one in replays.items() if replayer.breach(one.passes).any()],
        worst_stretch=worst_stretch(model, replays["table"]),
        reward_unit=model.actions.reward_unit,
        unmet_limits=list(too_long_a_silence(model, replays["table"])),
        warnings=[],
        model=model,
        replayed=replays["table"],
    )
