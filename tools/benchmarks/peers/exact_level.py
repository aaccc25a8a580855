"""QuantEcon's and mdpsolver's optimum with the level known exactly.

Both take a general MDP, and a model can be put to them in two forms:

- "one-step" is the usual one: a state for each level, and a row of the kernel for each level and action.
- "two-step" pays in one step and charges in the next, which states the kernel once. It is the idea that
  ehpolicy itself rests on, and by far the faster form for both peers.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.peers.arrays import ModelArrays
from benchmarks.peers.environment import run_module

Form = Literal["one-step", "two-step"]
_TIMEOUT_S = 900


@dataclass(frozen=True)
class ExactLevelResult:
    solve_s: float
    """From the arrays in memory to the policy, with compiled code warm."""
    peak_bytes: int | None
    """Above the process with its imports and the arrays loaded. None off Linux."""
    reward: float
    """The long-run average reward of `actions`, evaluated afterwards: neither peer reports one."""
    actions: tuple[int, ...]
    """One for each level."""


def run_quantecon(model_file: Path, form: Form = "two-step") -> ExactLevelResult:
    return _run("quantecon", model_file, form)


def run_mdpsolver(model_file: Path, form: Form = "two-step") -> ExactLevelResult:
    return _run("mdpsolver", model_file, form)


def _run(peer: str, model_file: Path, form: Form) -> ExactLevelResult:
    output = run_module(
        "benchmarks.peers.exact_level_worker", peer, model_file.resolve(), form, timeout_s=_TIMEOUT_S
    )
    solve_s, peak_bytes, actions = json.loads(output.splitlines()[-1])
    reward = ModelArrays.load(model_file).average_reward(np.array(actions))
    return ExactLevelResult(solve_s, peak_bytes, reward, tuple(actions))
