"""Time `ehpolicy profile` on ten minutes of a PPK2 at 100,000 samples a second, beside pandas.read_csv.

The command is timed whole, with its start and its plot. Of pandas only the call counts.
The files take 2 GB in the temporary folder, and are deleted.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.markdown_tables import header, megabytes, row

RATE_HZ, PERIOD_S, SUPPLY_V = 100_000, 10, 3.3
SLEEP_UA, NOISE_UA = 3.0, 2.0
# An uplink and its two windows: start in s, length in s, and µA above sleep.
PULSES = [(2.0, 0.06, 45_000), (3.06, 0.02, 11_000), (4.06, 0.16, 11_000)]
_PANDAS = """import sys, time, pandas
began = time.perf_counter(), time.process_time()
pandas.read_csv(sys.argv[1])
print([time.perf_counter() - began[0], time.process_time() - began[1]])"""


class Run(NamedTuple):
    taken_s: float
    cpu_s: float
    peak_bytes: int
    printed: Any


def one_period_ua() -> NDArray[np.float64]:
    current_ua = np.random.default_rng(0).normal(SLEEP_UA, NOISE_UA, PERIOD_S * RATE_HZ)
    for start_s, length_s, pulse_ua in PULSES:
        current_ua[round(start_s * RATE_HZ) : round((start_s + length_s) * RATE_HZ)] += pulse_ua
    return current_ua


def write_captures(folder: Path, periods: int) -> None:
    """A second at a time, since a child's peak memory counts from that of this process."""
    current_ua = one_period_ua()
    samples = np.zeros(len(current_ua), [("current", "<f4"), ("digital", ">u2")])
    samples["current"], samples["digital"] = current_ua, 0x5555
    with zipfile.ZipFile(folder / "capture.ppk2", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("metadata.json", json.dumps({"metadata": {"samplesPerSecond": RATE_HZ}}))
        with archive.open("session.raw", "w", force_zip64=True) as raw:
            for _ in range(periods):
                raw.write(samples.tobytes())
    # Each second's rows, with a mark where the count of whole seconds goes.
    seconds = [
        "".join(f"@{n / 100:06.2f},{value:.3f},00000000\n" for n, value in enumerate(second.tolist()))
        for second in current_ua.reshape(PERIOD_S, RATE_HZ)
    ]
    with (folder / "capture.csv").open("w") as file:
        file.write("Timestamp(ms),Current(uA),D0-D7\n")
        for second in range(periods * PERIOD_S):
            file.write(seconds[second % PERIOD_S].replace("@", str(second)))


def measured(folder: Path, *arguments: str) -> Run:
    began_s = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.PIPE) as process:
        assert process.stdout
        printed = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(arguments)} failed")
    peak_bytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(time.perf_counter() - began_s, used.ru_utime + used.ru_stime, peak_bytes, json.loads(printed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    periods = max(parser.parse_args().seconds // PERIOD_S, 1)
    truth = [periods, SLEEP_UA * 1e-6, sum(SUPPLY_V * length_s * ua * 1e-6 for _, length_s, ua in PULSES)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_captures(folder, periods)
        header("reader", "file", "time", "CPU", "memory", "time and CPU over pandas")
        pandas = measured(folder, "-c", _PANDAS, "capture.csv")
        runs = [
            ("`read_csv`", "capture.csv", Run(pandas.printed[0], pandas.printed[1], pandas.peak_bytes, None))
        ]
        for file in ("capture.csv", "capture.ppk2"):
            run = measured(folder, "-m", "ehpolicy", "profile", file, "--supply", str(SUPPLY_V), "--json")
            found = [run.printed[key] for key in ("events", "sleep_a", "event_j")]
            if not np.allclose(found, truth, rtol=5e-3, atol=0):
                sys.exit(f"{file}: found {found} in place of {truth}")
            runs.append(("`profile`", file, run))
        for reader, file, run in runs:
            size = f"{Path(file).suffix}, {megabytes((folder / file).stat().st_size)}"
            ratios = f"{run.taken_s / pandas.printed[0]:.2f}, {run.cpu_s / pandas.printed[1]:.2f}"
            row(reader, size, f"{run.taken_s:.1f} s", f"{run.cpu_s:.1f} s", megabytes(run.peak_bytes), ratios)


if __name__ == "__main__":
    main()
