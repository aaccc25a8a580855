"""Time `read_trace` on a long log, beside pandas alone on the same file.

Each reader runs in a fresh process, so that its peak memory is its own. Imports are not timed.
`read_trace` parses on two threads, so CPU time is shown beside the time that passes.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ehpolicy.harvest import read_trace

# For each layout: what pandas must be told to write it, and the format of its stamps.
LAYOUTS: dict[str, tuple[dict[str, str], str | None]] = {
    "elapsed seconds": ({}, None),
    "ISO stamps": ({}, "%Y-%m-%d %H:%M:%S"),
    "German spreadsheet": ({"sep": ";", "decimal": ","}, "%d.%m.%Y %H:%M:%S"),
}
Returned = TypeVar("Returned")
_ROWS_A_WRITE = 500_000


class Run(NamedTuple):
    taken_s: float
    cpu_s: float
    peak_gb: float
    mean: float


def write_log(path: Path, layout: str, rows: int) -> None:
    dialect, stamp = LAYOUTS[layout]
    chance = np.random.default_rng(0)
    for first in range(0, rows, _ROWS_A_WRITE):
        seconds = np.arange(first, min(first + _ROWS_A_WRITE, rows))
        times = pd.to_datetime(seconds, unit="s", origin="2026-04-01") if stamp else seconds / 50
        power = chance.gamma(2, 50, len(seconds)).round(2)
        table = pd.DataFrame({"time" if stamp else "time (s)": times, "power (uW)": power})
        table.to_csv(path, mode="a", header=first == 0, index=False, date_format=stamp, **dialect)


def pandas_text(path: Path, layout: str) -> float:
    return float(pd.read_csv(path, **LAYOUTS[layout][0]).iloc[:, 1].mean())


def pandas_dates(path: Path, layout: str) -> float:
    dialect, stamp = LAYOUTS[layout]
    table = pd.read_csv(path, parse_dates=[0] if stamp else None, date_format=stamp, **dialect)
    return float(table.iloc[:, 1].mean())


def ours(path: Path, layout: str) -> float:
    return read_trace(path).mean


def _measure(reader: Callable[[Path, str], float], path: Path, layout: str) -> Run:
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    mean = reader(path, layout)
    taken_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Run(taken_s, cpu_s, peak / (1e9 if sys.platform == "darwin" else 1e6), mean)


def in_fresh_process(function: Callable[..., Returned], *arguments: object) -> Returned:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=2, help="the quickest run counts")
    parser.add_argument("--layout", choices=LAYOUTS, action="append", help="default: all")
    arguments = parser.parse_args()
    print("| layout | `read_csv` | `read_csv` with dates parsed | `read_trace` |\n|---|---|---|---|")
    for layout in arguments.layout or LAYOUTS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "log.csv"
            write_log(path, layout, arguments.rows)
            results = [
                min(in_fresh_process(_measure, reader, path, layout) for _ in range(arguments.repeats))
                for reader in (pandas_text, pandas_dates, ours)
            ]
        if not np.allclose([run.mean for run in results], results[0].mean, rtol=1e-9):
            sys.exit(f"{layout}: the readers' means differ: {results}")
        cells = (f"{run.taken_s:.1f} s ({run.cpu_s:.1f} s CPU), {run.peak_gb:.1f} GB" for run in results)
        print(f"| {layout} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
