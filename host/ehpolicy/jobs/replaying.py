"""A table and its rivals on the whole trace, as physical nodes."""

import contextlib
import inspect
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from ehpolicy.analysis.runs import run_of, worst_stretch
from ehpolicy.analysis.signoff import sign_off
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.files import check_folder, refuse_overwriting, write_whole
from ehpolicy.jobs.evaluating import TableSource, evaluate
from ehpolicy.jobs.solving import solve
from ehpolicy.model import Model
from ehpolicy.model.model import with_corners
from ehpolicy.model.outcome import Replayed
from ehpolicy.report.series import series_csv
from ehpolicy.results import Evaluation, Replay, Run, SignOff, Solution
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.fit.rivals import PUBLISHED, published_rival, tuned_rivals
from ehpolicy.solver.on_trace import ReplayEvaluator
from ehpolicy.solver.replay.clairvoyant import Clairvoyant
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.own import OwnPolicy, own_pass
from ehpolicy.solver.replay.replayer import NO_HISTORY, Replayer
from ehpolicy.table import Table

_OUR_NAMES = ("table", "plain", "iid", "fixed", "greedy", "energy_neutral", *PUBLISHED, "clairvoyant")


def replay(
    scenario: Scenario,
    table: TableSource | None = None,
    *,
    csv: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    policies: Mapping[str, OwnPolicy] | None = None,
) -> Replay:
    """Replay `table`, or else the scenario's best one. The rivals are tuned for the same cases and limits.

    `csv` gets the table's series: a row for each wake in the nominal case's first pass.
    `policies` are your own, by name: functions from the seconds into the trace and the reading to an action's
    number. Each is called once a wake, in time order, on that same pass, and is judged on it alone.
    """
    _check_own(policies := {} if policies is None else policies)
    if scenario.nominal.harvest.recording is None:
        cure = "replay needs one, or use `ehpolicy compare`"
        raise InputError(f"{scenario.path}: harvest.trace: missing; {cure}")
    if csv is not None:
        table_file = None if table is None or isinstance(table, Table) else Path(table)
        refuse_overwriting([Path(csv)], [*scenario.files, table_file])
        check_folder(Path(csv).parent)
    # These come first, since one may fail.
    own = {name: _own_run(Model(scenario.nominal), name, policy) for name, policy in policies.items()}
    result = solve(scenario, progress=progress) if table is None else evaluate(scenario, table=table)
    if progress:
        progress("replaying the rivals")
    with blaming(scenario.path):
        replayed = replay_of(evaluator_for(scenario.cases), result)
    replayed = replace(
        replayed,
        policies=replayed.policies | {name: run for name, (run, _) in own.items()},
        outside_limits=replayed.outside_limits
        + [name for name, (_, is_outside) in own.items() if is_outside],
    )
    if csv is not None:
        write_whole(Path(csv), series_csv(replayed.model, replayed.replayed.wakes))
    others = [sentence for sentence in result.unmet_limits if not sentence.startswith("limits.max_silence")]
    applicable = [one for one in result.warnings if not one.startswith("limits.max_silence is not enforced")]
    return replace(replayed, warnings=applicable + others, remedies=result.remedies)


def replay_of(evaluator: Evaluator, result: Evaluation, with_published: bool = True) -> Replay:
    outcome, model, replayer = result.outcome, evaluator.model, Replayer(evaluator.model)
    signed: SignOff = result
    if not outcome.replayed:  # it was evaluated on the trace's histogram
        outcome, signed, _ = sign_off(ReplayEvaluator(evaluator.models), outcome.policy)
    assert outcome.replayed

    def misses_here(replayed: Replayed) -> bool:
        return bool(replayer.breach(replayed.passes).any())

    with ThreadPoolExecutor(2) as threads:
        names = PUBLISHED if with_published else ()
        published = {name: threads.submit(published_rival, name, evaluator.models) for name in names}
        clairvoyant = threads.submit(lambda: Clairvoyant(replayer).replay())
        plain = result.plain if isinstance(result, Solution) else None
        rivals = {"plain": Controllers.of(model, [plain])} if plain else {}
        rivals |= tuned_rivals(evaluator.models) | {name: job.result() for name, job in published.items()}
        replays = {name: replayer.replay(controller) for name, controller in rivals.items()}
        is_outside = {"table": bool(signed.unmet_limits)}
        for name, rival in rivals.items():
            is_outside[name] = misses_here(replays[name]) or _misses_in_another_case(evaluator, rival)
        bound, planned = clairvoyant.result()
    replays = {"table": outcome.replayed} | replays
    runs = {name: run_of(model, one) for name, one in replays.items()}
    is_outside["clairvoyant"] = misses_here(planned)
    return Replay(
        policies=runs | {"clairvoyant": replace(run_of(model, planned), reward=bound)},
        outside_limits=[name for name in is_outside if is_outside[name]],
        worst_stretch=worst_stretch(model, outcome.replayed),
        reward_unit=model.actions.reward_unit,
        warnings=[],
        model=model,
        replayed=outcome.replayed,
        wakes={name: one.wakes for name, one in replays.items()} if outcome.policy.pacing else {},
        **signed.sign_off_fields(),
    )


def _check_own(policies: Mapping[str, OwnPolicy]) -> None:
    example = 'give names and functions, such as {"mine": lambda time_s, reading: 1}'
    if not isinstance(policies, Mapping):
        raise InputError(f"policies: {policies!r} cannot be used; {example}")
    for name, policy in policies.items():
        if not (isinstance(name, str) and callable(policy)):
            raise InputError(f"policies: {name!r}: {policy!r} cannot be used; {example}")
        try:
            with contextlib.suppress(ValueError):  # a built-in function may have no signature
                inspect.signature(policy).bind(0.0, 0)
        except TypeError:
            raise InputError(f"policies: {name!r} must take the time and the reading; {example}") from None
        if name in _OUR_NAMES:
            raise InputError(f"policies: {name!r} is the name of one of ehpolicy's own; choose another")


def _own_run(model: Model, name: str, policy: OwnPolicy) -> tuple[Run, bool]:
    """And whether it is outside the limits."""
    replayer = Replayer(model)
    totals, taken = own_pass(replayer, name, policy)
    harvest_j = replayer.harvest_j(int(totals["tick"][0]))
    run = run_of(model, Replayed(replayer.frames, harvest_j, totals, NO_HISTORY, NO_HISTORY, NO_HISTORY))
    return run, bool(replayer.breach(totals).any() or not model.actions.allowed[list(taken)].all())


def _misses_in_another_case(evaluator: Evaluator, rival: Controllers) -> bool:
    model = evaluator.model
    others = with_corners(evaluator.models)[1:] if model.spec.limits.keys else []
    return any(Replayer(other).worst_breach(rival.carried(model, other)) for other in others)
