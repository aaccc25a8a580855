"""The parts of the benchmark that time whole commands, as a user waits for them."""

import itertools
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from markdown_tables import header, megabytes, row

import ehpolicy
from ehpolicy.resources import EXAMPLES_DIR

_SOLAR = "design solar-lora.toml"
_PLAIN = f"{_SOLAR} --set policy.pace=false"
USUAL = (
    "--help",
    "solve paper.toml",
    "design paper.toml",
    _SOLAR,
    _PLAIN,
    "design mesh-18650.toml",
    "design soil-lorawan.toml",
)
_ROUNDS = 3
_LIMITS_S = (2, 5, 20)
_MODES = ",".join(f'{{distribution="geometric",mean={mean},max=50}}' for mean in range(11, 31))
_TRANSITIONS = [[0.81 if row == column else 0.01 for column in range(20)] for row in range(20)]
TEN_TIMES = {
    "10,000 levels, with modes and hysteresis": "solve indoor-beacon.toml --set grid.levels=10000",
    "20 harvest modes": f"solve paper.toml --set 'harvest={{modes=[{_MODES}],transitions={_TRANSITIONS}}}'",
    "80 actions on a year's trace": f"solve solar-lora.toml --set 'radio.packets={list(range(1, 81))}'",
    "a trace of 350,400 frames": (
        "solve solar-lora.toml --set frame=90s --set radio.airtime=6.2ms --set radio.overhead=0.2mJ"
    ),
    "a node check of 200,000 frames": "hil paper.toml --frames 200000",
}
_LIMITED = {
    "`solve solar-lora.toml`": "solve solar-lora.toml",
    f"`{_SOLAR}`": _SOLAR,
    "the same in frames of 12 s: 2.6 million": (
        f"{_SOLAR} --set frame=12s --set radio.airtime=0.8ms --set radio.overhead=0.027mJ "
        "--set tolerance={}"
    ),
}
# A child starts with its parent's peak memory, so a small process starts each command and reports on it.
_LAUNCHER = """
import resource, subprocess, sys, time
started_s = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


def run(words: str, folder: Path, cache: str | None = None) -> tuple[float, int, str]:
    """Seconds, peak resident bytes, and the output."""
    arguments = [str(EXAMPLES_DIR / word) if word.endswith(".toml") else word for word in shlex.split(words)]
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "ehpolicy", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment)
    if done.returncode:
        sys.exit(f"ehpolicy {words} failed:\n{done.stderr}")
    seconds, peak = done.stdout.split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024), done.stderr


def first_and_later_runs(folder: Path) -> None:
    """The later runs take turns, so that a busy machine slows them alike."""
    firsts_s = [run(words, folder, tempfile.mkdtemp(dir=folder))[0] for words in USUAL[:4]]
    for words in USUAL[2:4]:
        run(words, folder)  # compiles
    rounds = [[run(words, folder) for words in USUAL] for _ in range(_ROUNDS)]
    header("command", "time", "memory", "first run")
    for words, runs, first_s in itertools.zip_longest(USUAL, zip(*rounds, strict=True), firsts_s):
        later_s = statistics.median(seconds for seconds, _, _ in runs)
        row(f"`{words}`", f"{later_s:.2g} s", megabytes(runs[-1][1]), f"{first_s:.2g} s" if first_s else "")


def under_a_time_limit(folder: Path) -> None:
    run(f"{_SOLAR} --time-limit 60", folder)  # compiles
    header("command", *(f"limit {limit_s} s" for limit_s in _LIMITS_S), "memory")
    for name, words in _LIMITED.items():
        runs = [run(f"{words} --time-limit {limit_s} --json", folder) for limit_s in _LIMITS_S]
        rewards = [json.loads(text.splitlines()[-1])["replay"]["reward"] for _, _, text in runs]
        cells = (f"{one[0]:.1f} s, {reward:.2f}" for one, reward in zip(runs, rewards, strict=True))
        row(name, *cells, megabytes(max(peak_bytes for _, peak_bytes, _ in runs)))


def real_parts_and_ten_years(folder: Path) -> None:
    """The ten years are the example's own, each made up to a tenth brighter or darker."""
    trace = ehpolicy.read_trace("pvlib:723170TYA.CSV")
    years = np.outer(np.random.default_rng(0).uniform(0.9, 1.1, 10), trace.values)
    for name, light in {
        "decade": years.ravel(),
        **{f"year{n}": year for n, year in enumerate(years)},
    }.items():
        rows = np.column_stack((np.arange(len(light)) * 3600, light))
        np.savetxt(folder / f"{name}.csv", rows, "%d,%.6g", header="time (s),irradiance (W/m^2)", comments="")
    one_year, ten_files = "--set harvest.trace=year0.csv", json.dumps([f"year{n}.csv" for n in range(10)])
    more = " ".join(f"--set tolerance.{name}=10%" for name in ("sleep", "radio", "esr", "harvest"))
    designs = {
        "one year, no tolerances": f"{one_year} --set tolerance={{}}",
        "one year, all seven": f"{one_year} --set storage.esr=0.5ohm {more}",
        "ten years in one file, three tolerances": "--set harvest.trace=decade.csv",
        "ten years in ten files, three tolerances": f"--set 'harvest.trace={ten_files}'",
    }
    run(_PLAIN, folder)  # compiles
    header(f"`{_PLAIN}`", "cases", "time", "memory")
    for name, settings in designs.items():
        seconds, peak_bytes, text = run(f"{_PLAIN} {settings} --time-limit inf --json", folder)
        row(name, len(json.loads(text.splitlines()[-1])["cases"]), f"{seconds:.0f} s", megabytes(peak_bytes))


def ten_times_the_usual_size(folder: Path) -> None:
    for words in (USUAL[2], _PLAIN):
        run(words, folder)  # compiles
    header("case", "time", "memory", "outcome")
    for name, words in TEN_TIMES.items():
        seconds, peak_bytes, text = run(f"{words} --json", folder)
        result = json.loads(text.splitlines()[-1])
        outcome = "proven" if result.get("proven") else "not proven" if "not proven" in text else "finished"
        row(name, f"{seconds:.2g} s", megabytes(peak_bytes), outcome)
