"""PAYNT's best table: the model becomes a PRISM sketch with one hole a zone, which PAYNT fills."""

import math
import re
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.peers.arrays import ModelArrays
from benchmarks.peers.environment import PeerError, run_module

_PROPERTY = 'R{"r"}max=? [LRA]\n'
# PAYNT looks at the clock only between the nodes of its search, so it can overrun its limit.
_GRACE_S = 300


@dataclass(frozen=True)
class PayntResult:
    synthesis_s: float
    """As PAYNT reports it: without starting, reading the sketch or building the model."""
    total_s: float
    finished: bool
    """Whether the search ended within the time limit. If not, the table is the best so far."""
    reward: float | None
    """As PAYNT reports it. None if it found no table in time."""
    actions: tuple[int, ...]


def run_paynt(model_file: Path, time_limit_s: float = 120, precision: float = 1e-4) -> PayntResult:
    """The time limit includes reading the sketch, which takes far longer than a small search.

    The default precision is PAYNT's own, at which it may settle for a table just short of the best.
    """
    with tempfile.TemporaryDirectory() as project:
        Path(project, "sketch.templ").write_text("\n".join(sketch_lines(ModelArrays.load(model_file))))
        Path(project, "sketch.props").write_text(_PROPERTY)
        started_s = time.perf_counter()
        limit_s = math.ceil(time_limit_s)
        options = ["--timeout", limit_s, "--precision", precision]
        output = run_module("paynt", project, *options, timeout_s=limit_s + _GRACE_S)
        return _read_result(output, time.perf_counter() - started_s)


def sketch_lines(model: ModelArrays) -> Iterator[str]:
    """A frame is two steps, paying and charging, so a step's reward is doubled.

    That states the kernel once. With one step a frame it is repeated for every action, and PAYNT
    then spends minutes on reading the sketch.
    """
    levels = len(model.kernel)
    zones = list(pairwise([0, *model.thresholds, levels]))
    choices = [model.choices(end - 1) for _, end in zones]

    yield "dtmc"
    for zone, actions in enumerate(choices):
        yield f"hole int zone{zone} in {{{','.join(map(str, actions))}}};"
    yield "module node"
    yield f"level : [0..{levels - 1}] init 0;"
    yield "paid : bool init false;"
    for zone, (start, end) in enumerate(zones):
        for action in choices[zone]:
            guard = f"!paid & level>={start} & level<{end} & zone{zone}={action}"
            yield f"[pay{action}] {guard} -> (level'=max(level-{model.costs[action]},0)) & (paid'=true);"
    for left, row in enumerate(model.kernel):
        moves = (f"{float(row[level])} : (level'={level}) & (paid'=false)" for level in np.flatnonzero(row))
        yield f"[charge] paid & level={left} -> {' + '.join(moves)};"
    yield "endmodule"
    yield 'rewards "r"'
    for action in np.unique(np.concatenate(choices)):
        yield f"[pay{action}] level>={model.costs[action]} : {2 * float(model.rewards[action])};"
    yield "endrewards"


def _read_result(output: str, total_s: float) -> PayntResult:
    seconds = re.search(r"synthesis time: (\S+) s", output)
    if seconds is None:
        raise PeerError(f"PAYNT printed no summary: {output[-200:]}")
    reward = re.search(r"double-checking specification satisfiability:.*: (\S+)", output)
    assignment = re.search(r"synthesized assignment below:\n(.*)", output)
    return PayntResult(
        synthesis_s=float(seconds[1]),
        total_s=total_s,
        finished="explored: 100 %" in output,
        reward=float(reward[1]) if reward else None,
        actions=tuple(map(int, re.findall(r"zone\d+=(\d+)", assignment[1]))) if assignment else (),
    )
