"""A table and its rivals on the whole trace, as physical nodes."""

import contextlib
import inspect
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from ehpolicy.arguments import checked
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.files import write_whole
from ehpolicy.jobs.solving import solve
from ehpolicy.model import Model, build_model
from ehpolicy.model.model import with_corners
from ehpolicy.model.outcome import Replayed
from ehpolicy.notices import without
from ehpolicy.outputs import SERIES, check_outputs
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.signoff.evaluating import evaluate
from ehpolicy.signoff.given_tables import TableSource, opened
from ehpolicy.signoff.results import Evaluation, Run, SignOff, Solution
from ehpolicy.signoff.runs import run_of, worst_stretch
from ehpolicy.signoff.verdict import sign_off
from ehpolicy.solver import Evaluator, evaluator_for
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.solver.on_trace import ReplayEvaluator
from ehpolicy.solver.replay.clairvoyant import Clairvoyant
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.replay.starts import recovery_breaches
from ehpolicy.study.own_policy import OwnPolicy, own_pass
from ehpolicy.study.results import Replay
from ehpolicy.study.rivals import RIVALS, tuned_rival
from ehpolicy.study.series import series_csv
from ehpolicy.table import Table

_OUR_NAMES = ("table", "plain", *RIVALS, "clairvoyant")


@checked
def replay(
    scenario: Scenario,
    table: TableSource | None = None,
    *,
    csv: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    policies: Mapping[str, OwnPolicy] | None = None,
) -> Replay:
    """Run a table and its rivals through the whole trace. They are tuned for the same cases and limits.

    Args:
        scenario: the node and its harvest, from `load`.
        table: a `Table`, or the path of an exported one. Without one, the scenario's best is found first.
        csv: a file for the table's series: a row for each wake in the nominal case's first pass.
        progress: a function that is given a line of text to show now and then.
        policies: your own, by name: functions from the seconds into the trace and the reading to an action's
            number. Each is called once a wake, in time order, on that same pass, and is judged on it alone.
    """
    _check_own(policies := {} if policies is None else policies)
    if scenario.nominal.harvest.recording is None:
        cure = "replay needs one, or use `ehpolicy compare`"
        raise InputError(f"{scenario.path}: harvest.trace: missing; {cure}")
    if csv is not None:
        table_file = None if table is None or isinstance(table, Table) else Path(table)
        check_outputs({Path(csv): SERIES}, [*scenario.files, table_file])
    given = None if table is None else opened(scenario, table)
    scenario = given.scenario if given else scenario
    # These come first, since one may fail.
    own = {name: _own_run(build_model(scenario.nominal), name, policy) for name, policy in policies.items()}
    result = solve(scenario, progress=progress) if table is None else evaluate(scenario, table=table)
    if progress:
        progress("replaying the rivals")
    with blaming(scenario.path):
        replayed = _beside_its_rivals(evaluator_for(scenario.cases), result)
    replayed = replace(
        replayed,
        policies=replayed.policies | {name: run for name, (run, _) in own.items()},
        outside_limits=replayed.outside_limits
        + [name for name, (_, is_outside) in own.items() if is_outside],
    )
    if given and not result.replay:
        replayed = replayed.doubted(given.doubts)
    if csv is not None:
        write_whole(Path(csv), series_csv(replayed.model, replayed.replayed.wakes))
    # A replay checks in time order what a histogram could not.
    warnings = without([*result.warnings, *result.misses], "unchecked-limit")
    warnings += [*(given.warnings if given else []), *replayed.unmet_limits]
    return replace(replayed, warnings=list(dict.fromkeys(warnings)), remedies=result.remedies)


def _beside_its_rivals(evaluator: Evaluator, result: Evaluation) -> Replay:
    outcome, model, replayer = result.outcome, evaluator.model, Replayer(evaluator.model)
    signed: SignOff = result
    if not outcome.replayed:  # it was evaluated on the trace's histogram
        outcome, signed, _ = sign_off(ReplayEvaluator(evaluator.models), outcome.policy)
    assert outcome.replayed
    plain = result.plain if isinstance(result, Solution) else None

    def rival(name: str) -> tuple[Run, bool]:
        """Return its run, and whether it is outside the limits."""
        if name == "clairvoyant":
            bound, replayed = Clairvoyant(replayer).replay()
            run = replace(run_of(model, replayed), reward=bound)
            return run, bool(replayer.breach(replayed.passes).any())
        tuned = (
            Controllers.of(model, [plain])
            if plain and name == "plain"
            else tuned_rival(name, evaluator.models)
        )
        replayed = replayer.totals(tuned)
        is_outside = replayer.breach(replayed.passes).any() or _misses_in_another_case(evaluator, tuned)
        return run_of(model, replayed), bool(is_outside or recovery_breaches(replayer, tuned)[0])

    names = [*(["plain"] if plain else []), *RIVALS, "clairvoyant"]
    done = {"table": (run_of(model, outcome.replayed), signed.verdict == "fail")}
    with threads_for(budget := SearchBudget()) as threads:
        # As optional work, a rival's tuning ends soon after an error or Ctrl-C.
        jobs = {name: threads.submit(budget.optional, partial(rival, name)) for name in names}
        done |= {name: one for name, job in jobs.items() if (one := job.result())}
    return Replay(
        policies={name: run for name, (run, _) in done.items()},
        outside_limits=[name for name, (_, is_outside) in done.items() if is_outside],
        worst_stretch=worst_stretch(model, outcome.replayed),
        reward_unit=model.actions.reward_unit,
        warnings=[],
        model=model,
        replayed=outcome.replayed,
        **signed.sign_off_fields(),
    )


def _check_own(policies: Mapping[str, OwnPolicy]) -> None:
    example = 'give names and functions, such as {"mine": lambda time_s, reading: 1}'
    for name, policy in policies.items():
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
    run = run_of(model, Replayed(frames=replayer.frames, passes=totals))
    return run, bool(replayer.breach(totals).any() or not model.actions.allowed[list(taken)].all())


def _misses_in_another_case(evaluator: Evaluator, rival: Controllers) -> bool:
    model = evaluator.model
    others = with_corners(evaluator.models)[1:] if model.spec.limits.bind_a_running_node else []
    return any(Replayer(other).worst_breach(rival.rescale_table(model, other)) for other in others)
