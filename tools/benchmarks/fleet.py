"""Hold `fleet` to nodes whose fate is known, and time it on 200 of them beside a release's demo design.

The tests' plain simulator, which shares no code with the product, runs each node for a year after its log.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import cache
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import ehpolicy
from benchmarks.commands import measured
from benchmarks.markdown_tables import header, megabytes, row
from field import simulated, simulated_fleets  # type: ignore[import-not-found]
from replay.plain_conditions import with_table  # type: ignore[import-not-found]

_LOG_DAYS, _ALL_DAYS, _ROUNDS, _TIMED_NODES = 31, 396, 3, 200
_KINDS = {
    "LoRaWAN, one rate all autumn": (True, 0.0),
    "the same under local clouds": (True, 0.15),
    "capacitors and cells that slow down at night": (False, 0.0),
}


class Truth(NamedTuple):
    first_miss_s: float
    has_margin: bool
    """Whether it would live on a third less light."""
    rows: list[list[object]]


@cache
def _design(seed: int, is_lorawan: bool) -> Any:
    return simulated_fleets.lorawan_design(seed) if is_lorawan else simulated.random_design(seed)


def _member(kind: str, seed: int, number: int) -> Any:
    is_lorawan, clouds = _KINDS[kind]
    name = f"n{seed}-{number}"
    return simulated_fleets.random_member(name, Random(name), lorawan=is_lorawan, clouds=clouds)


def _truth(kind: str, seed: int, number: int, days: int = _ALL_DAYS) -> Truth:
    design, member = _design(seed, _KINDS[kind][0]), _member(kind, seed, number)
    fate = simulated_fleets.fate_of(design, member, days=days)
    has_margin = days == _ALL_DAYS and math.isinf(fate.first_miss)
    if has_margin:
        has_margin = math.isinf(simulated_fleets.fate_of(design, member, days=days, light=2 / 3).first_miss)
    rows = list(simulated_fleets.rows_of(member, fate.uplinks, days=_LOG_DAYS))
    return Truth(fate.first_miss, has_margin=has_margin, rows=rows)


def _write_fleet(kind: str, seed: int, count: int, folder: Path, days: int = _ALL_DAYS) -> list[Truth]:
    with ProcessPoolExecutor() as pool:
        truths = list(pool.map(_truth, [kind] * count, [seed] * count, range(count), [days] * count))
    design = _design(seed, _KINDS[kind][0])
    design.scenario(folder)
    ehpolicy.write_table(design.table, folder / "node.ehp")
    simulated_fleets.write_export(folder / "log.csv", [one for truth in truths for one in truth.rows])
    return truths


def _lives_with(table: ehpolicy.Table, kind: str, seed: int, number: int) -> bool:
    """Return whether the node keeps its limits if it has the new table from the start."""
    design = _design(seed, _KINDS[kind][0])
    setup = with_table(design.setup, table, intervals=design.setup.has_intervals)
    fate = simulated_fleets.fate_of(design, _member(kind, seed, number), days=_ALL_DAYS, setup=setup)
    return math.isinf(fate.first_miss)


def _tally(kind: str, seed: int, count: int, *, new_tables: bool) -> tuple[Counter[str], list[float]]:
    """Return the counts of one fleet, and by how many days each failing node's first miss is off."""
    with tempfile.TemporaryDirectory() as name:
        truths, folder = _write_fleet(kind, seed, count, Path(name)), Path(name)
        scenario = ehpolicy.load(folder / "node.toml")
        found = ehpolicy.fleet(scenario, folder / "log.csv", folder / "node.ehp", new_tables=new_tables)
    counts, errors_days = Counter[str](), []
    for node in found.nodes:
        truth = truths[number := int(node.name.rpartition("-")[2])]
        group = "dies" if math.isfinite(truth.first_miss_s) else "margin" if truth.has_margin else "between"
        counts.update([group, f"{group} {node.verdict}"])
        if group == "dies" and node.verdict == "fails" and node.first_miss:
            since = datetime.fromisoformat(node.first_miss) - simulated_fleets.START
            errors_days.append(abs(since.total_seconds() - truth.first_miss_s) / simulated.DAY)
        if node.new_table and node.new_table.table:
            counts.update(["saved", *["lives"] * _lives_with(node.new_table.table, kind, seed, number)])
    return counts, errors_days


def seeded_fleets(seeds: range, count: int, *, new_tables: bool) -> None:
    verdicts = ("fails", "at risk", "unknown", "fine")
    groups = {
        "dies": "miss a limit",
        "between": "live, with less margin",
        "margin": "live on a third less light",
    }
    titles = (f"{title}: {' / '.join(verdicts)}" for title in groups.values())
    header("fleets", *titles, "first miss within a day", "new tables that do save it")
    for kind in _KINDS:
        tallies = [_tally(kind, seed, count, new_tables=new_tables) for seed in seeds]
        counts = sum((one for one, _ in tallies), Counter[str]())
        errors_days = [error for _, errors in tallies for error in errors]
        row(
            kind,
            *(" / ".join(str(counts[f"{group} {verdict}"]) for verdict in verdicts) for group in groups),
            f"{sum(error <= 1 for error in errors_days)} of {len(errors_days)}",
            f"{counts['lives']} of {counts['saved']}" if new_tables else "",
        )


def given_fleet(folder: Path) -> None:
    """Judge a fleet whose truth.json has each node's longest silence, and its days dead."""
    truths = json.loads((folder / "truth.json").read_text())
    scenario = ehpolicy.load(folder / "node.toml")
    limit_h = (scenario.nominal.spec.limits.max_silence_s or math.inf) / 3600
    header("node", "truly", "verdict", "cause", "lowest voltage", "truly")
    for node in ehpolicy.fleet(scenario, folder / "fleet.csv", folder / "node.ehp").nodes:
        truth = truths[node.name]
        fate = "misses a limit" if truth["dead_days"] or truth["silence_h"] > limit_h else "lives"
        row(node.name, fate, node.verdict, node.cause, f"{node.lowest_v:.2f} V", f"{truth['vmin']:.2f} V")


def _time_and_memory(command: list[str], folder: Path) -> tuple[float, int]:
    """Return a command's seconds, and the peak of the resident memory of all its processes together."""
    started_s, peak_kb = time.perf_counter(), 0
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True) as process:
        while process.poll() is None:
            listed = subprocess.run(["ps", "-o", "rss=", "-g", str(process.pid)], capture_output=True)
            peak_kb = max(peak_kb, sum(map(int, listed.stdout.split())))
            time.sleep(0.2)
    if process.returncode:
        sys.exit(f"{command} failed")
    return time.perf_counter() - started_s, 1024 * peak_kb


def speed(release: Path, seed: int) -> None:
    ours = [sys.executable, "-m", "ehpolicy", "fleet", "node.toml", "log.csv", "--table", "node.ehp"]
    demo = [str(release / ".venv/bin/ehpolicy"), "design", str(release / "policy_tables/solar-lora.toml")]
    header(f"{_TIMED_NODES} nodes", "uplinks", "time", "the release's demo design", "ratio", "memory")
    for kind in _KINDS:
        with tempfile.TemporaryDirectory() as name:
            truths = _write_fleet(kind, seed, _TIMED_NODES, Path(name), days=_LOG_DAYS)
            measured(demo, Path(name))  # its first run compiles
            rounds = [
                (*_time_and_memory(ours, Path(name)), measured(demo, Path(name)).wall_s)
                for _ in range(_ROUNDS)
            ]
        own_s, peak_bytes, demo_s = map(statistics.median, zip(*rounds, strict=True))
        uplinks = f"{sum(len(one.rows) for one in truths):,}"
        row(
            kind, uplinks, f"{own_s:.1f} s", f"{demo_s:.1f} s", f"{own_s / demo_s:.1f}", megabytes(peak_bytes)
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=6, help="of each kind")
    parser.add_argument("--nodes", type=int, default=30, help="in each fleet")
    parser.add_argument("--first-seed", type=int, default=500)
    parser.add_argument("--new-tables", action="store_true", help="also try those on the plain simulator")
    parser.add_argument("--given", type=Path, help="only judge the fleet in this folder")
    parser.add_argument("--speed", type=Path, metavar="RELEASE", help="only time it beside this checkout")
    given = parser.parse_args()
    if given.given:
        given_fleet(given.given)
    elif given.speed:
        speed(given.speed.resolve(), given.first_seed)
    else:
        seeds = range(given.first_seed, given.first_seed + given.fleets)
        seeded_fleets(seeds, given.nodes, new_tables=given.new_tables)


if __name__ == "__main__":
    main()
