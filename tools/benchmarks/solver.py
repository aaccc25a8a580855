"""Time the solver beside PAYNT, QuantEcon and mdpsolver, for the tables of docs/research/performance.md.

Each case of ehpolicy's runs in a fresh process, after a small one has loaded the solver.
"""

import argparse
import multiprocessing
import statistics
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ehpolicy
from benchmarks.commands import (
    real_parts_and_ten_years,
    ten_times_the_usual_size,
    under_a_time_limit,
    usual_commands,
)
from benchmarks.markdown_tables import header, megabytes, row
from benchmarks.peers import (
    ModelArrays,
    PeerError,
    measure,
    peer_versions,
    run_mdpsolver,
    run_paynt,
    run_quantecon,
)
from ehpolicy.model import Policy, build_model
from ehpolicy.resources import EXAMPLES_DIR
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.policy_chain import PolicyChain

PAPER = EXAMPLES_DIR / "paper.toml"
Overrides = dict[str, object]
TENFOLD: Overrides = {"storage.capacity": 1000, "harvest.mean": 200, "harvest.max": 500, "reward.snr": 0.001}
EXACT_LEVEL = TENFOLD | {"sensor.zones": "perfect"}
SEARCHES: dict[str, Overrides] = {
    **{f"{zones} zones": {"sensor.zones": zones} for zones in (4, 12, 16, 32)},
    "1,000 levels, 4 zones": TENFOLD | {"sensor.zones": 4},
    "3 zones, thresholds too": {"sensor.zones": 3, "sensor.thresholds": "optimal"},
    "4 zones, thresholds too": {"sensor.zones": 4, "sensor.thresholds": "optimal"},
}
PAYNT_PRECISION = 1e-4
EXACT_LEVEL_PRECISION = 1e-5
REPEATS = 5


class Timed(NamedTuple):
    reward: float
    proven: bool
    seconds: float
    peak_bytes: int | None


def search(scenario: ehpolicy.Scenario) -> tuple[float, bool]:
    found = evaluator_for(scenario.cases).solve(SearchBudget())
    return found.reward, found.proven


def evaluation(scenario: ehpolicy.Scenario) -> tuple[float, bool]:
    model = build_model(scenario.nominal)
    return PolicyChain(model, Policy(model.sensor.thresholds or (), (4, 26))).reward, True


def timed(job: Callable[[ehpolicy.Scenario], tuple[float, bool]], overrides: Overrides) -> Timed:
    """Return the median time, which includes building the model, and the first run's memory."""
    for zones in (2, "perfect")[: 1 + (job is search)]:
        job(ehpolicy.load(PAPER, {"storage.capacity": 60, "sensor.zones": zones}))
    scenario = ehpolicy.load(PAPER, overrides)
    runs = [measure(lambda: job(scenario)) for _ in range(REPEATS)]
    (reward, proven), _, peak_bytes = runs[0]
    median_s = statistics.median(seconds for _, seconds, _ in runs)
    return Timed(reward=reward, proven=proven, seconds=median_s, peak_bytes=peak_bytes)


def in_a_fresh_process(job: Callable[[ehpolicy.Scenario], tuple[float, bool]], overrides: Overrides) -> Timed:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(timed, job, overrides).result()


def saved_for_peers(overrides: Overrides, path: Path) -> Path:
    model = build_model(ehpolicy.load(PAPER, overrides).nominal)
    banded, dense = model.charging.kernel, np.zeros((model.capacity + 1,) * 2)
    for left, (first, count, start) in enumerate(
        zip(banded.first[0], banded.count[0], banded.start[0], strict=True)
    ):
        dense[left, first : first + count] = banded.cells[start : start + count]
    ModelArrays(dense, model.whole_costs, model.rewards, np.array(model.sensor.thresholds)).save(path)
    return path


def require_agreement(peer: str, theirs: float | None, ours: float, precision: float) -> None:
    """A peer may stop short of the optimum by its precision, but can never pass it."""
    if theirs is None or not -precision <= theirs - ours <= precision:
        sys.exit(f"{peer} found the reward {theirs}, and ehpolicy {ours}")


def zones_beside_paynt(folder: Path) -> None:
    paynt = run_paynt(saved_for_peers(SEARCHES["4 zones"], folder / "zones.npz"), precision=PAYNT_PRECISION)
    header("case", "time", "proven", "reward")
    row("PAYNT, 4 zones", f"{paynt.synthesis_s:.3g} s", f"to {PAYNT_PRECISION:g}", f"{paynt.reward:.7g}")
    for name, overrides in SEARCHES.items():
        ours = in_a_fresh_process(search, overrides)
        if name == "4 zones":
            require_agreement("PAYNT", paynt.reward, ours.reward, PAYNT_PRECISION)
        row(name, f"{ours.seconds:.3g} s", "yes" if ours.proven else "no", f"{ours.reward:.7g}")


def exact_level_beside_peers(folder: Path) -> None:
    arrays, ours = (
        saved_for_peers(EXACT_LEVEL, folder / "levels.npz"),
        in_a_fresh_process(search, EXACT_LEVEL),
    )
    header("1,000 levels known exactly", "time", "times ours", "memory", "reward")
    row("ehpolicy", f"{ours.seconds:.3g} s", 1, megabytes(ours.peak_bytes), f"{ours.reward:.7g}")
    for form in ("one-step", "two-step"):
        for peer, run in (("QuantEcon", run_quantecon), ("mdpsolver", run_mdpsolver)):
            theirs = run(arrays, form)
            require_agreement(peer, theirs.reward, ours.reward, EXACT_LEVEL_PRECISION)
            times = (f"{theirs.solve_s:.3g} s", f"{theirs.solve_s / ours.seconds:.3g}")
            row(f"{peer}, {form}", *times, megabytes(theirs.peak_bytes), f"{theirs.reward:.7g}")


def large_evaluations(_: Path) -> None:
    header("levels evaluated", "time", "memory")
    for levels in (10_000, 100_000, 1_000_000):
        ours = in_a_fresh_process(evaluation, {"storage.capacity": levels, "grid.euler_steps": None})
        row(f"{levels:,}", f"{ours.seconds:.3g} s", megabytes(ours.peak_bytes))


PARTS = {
    "zones": zones_beside_paynt,
    "levels": exact_level_beside_peers,
    "large": large_evaluations,
    "commands": usual_commands,
    "limits": under_a_time_limit,
    "tolerances": real_parts_and_ten_years,
    "tenfold": ten_times_the_usual_size,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="run this part alone; repeatable")
    parts = parser.parse_args().only or list(PARTS)
    try:
        if {"zones", "levels"} & set(parts):
            print(f"Peers: {peer_versions()}")
        with tempfile.TemporaryDirectory() as folder:
            for part in parts:
                PARTS[part](Path(folder))
    except PeerError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
