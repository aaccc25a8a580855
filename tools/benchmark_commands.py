"""The parts of the benchmark that time whole commands, as a user waits for them."""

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

USUAL = ("--help", "solve paper.toml", "design paper.toml", "design solar-lora.toml")
_PLAIN = f"{USUAL[-1]} --set policy.pace=false"
# The release that the solar design is timed against, and the most of its time that each kind of run may take.
RELEASE, SHARES = "cc07c8c", {"first run": 2 / 3, "later runs": 1.2}
_WITH_INTERVALS = ("design mesh-18650.toml", "design soil-lorawan.toml")
_EXAMPLE = "policy_tables/solar-lora.toml"
_ROUNDS, _LATER_RUNS = 3, 2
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
# A child starts with its parent's peak memory, so a small process starts each command and reports on it.
_LAUNCHER = """
import resource, subprocess, sys, time
started_s = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


def run(
    words: str, folder: Path, cache: str | None = None, host: Path | None = None
) -> tuple[float, int, str]:
    """Seconds, peak resident bytes, and the output. `host` holds another version of the package."""
    arguments = [str(EXAMPLES_DIR / word) if word.endswith(".toml") else word for word in shlex.split(words)]
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    environment |= {"PYTHONPATH": str(host)} if host else {}
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "ehpolicy", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment)
    if done.returncode:
        sys.exit(f"ehpolicy {words} failed:\n{done.stderr}")
    seconds, peak = done.stdout.split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024), done.stderr


def first_and_later_runs(folder: Path) -> None:
    header("command", "first run", "later runs", "memory, later")
    for words in USUAL:
        cache = tempfile.mkdtemp(dir=folder)
        first, *later = (run(words, folder, cache) for _ in range(3))
        later_s = statistics.mean(seconds for seconds, _, _ in later)
        row(f"`{words}`", f"{first[0]:.2g} s", f"{later_s:.2g} s", megabytes(later[-1][1]))


def solar_design_beside_the_release(folder: Path) -> None:
    """The two take turns, so that a busy machine slows both alike. Each round starts with empty caches."""
    root, release = Path(__file__).resolve().parents[1], folder / "release"
    archive = subprocess.run(["git", "-C", root, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        sys.exit(f"this part needs a clone that holds commit {RELEASE}: {archive.stderr.decode().strip()}")
    release.mkdir()
    subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
    # The release's own file, which has no tolerances.
    hosts, words = (release / "host", root / "host"), f"design {shlex.quote(str(release / _EXAMPLE))}"
    seconds = {(kind, host): list[float]() for kind in SHARES for host in hosts}
    for _ in range(_ROUNDS):
        caches = {host: tempfile.mkdtemp(dir=folder) for host in hosts}
        for kind in ("first run", *["later runs"] * _LATER_RUNS):
            for host in hosts:
                seconds[kind, host].append(run(words, folder, caches[host], host)[0])
    header(f"`{USUAL[-1]}`", f"release {RELEASE}", "now", "share", "target", "met")
    for kind, target in SHARES.items():
        before_s, now_s = (statistics.median(seconds[kind, host]) for host in hosts)
        met = "yes" if now_s <= target * before_s else "no"
        row(kind, f"{before_s:.1f} s", f"{now_s:.1f} s", f"{now_s / before_s:.2f}", f"{target:.2f}", met)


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
    # Each with the row that it is compared to, and how many times as long it may take.
    designs = {
        "one year, no tolerances": (f"{one_year} --set tolerance={{}}", 0, None),
        "one year, three tolerances": (one_year, 0, 3),
        "one year, all seven": (f"{one_year} --set storage.esr=0.5ohm {more}", 0, 3),
        "ten years in one file, three tolerances": ("--set harvest.trace=decade.csv", 1, 12),
        "ten years in ten files, three tolerances": (f"--set 'harvest.trace={ten_files}'", 1, 12),
    }
    run(_PLAIN, folder)  # compiles
    header(f"`{_PLAIN}`", "cases", "time", "memory", "times as long", "at most")
    times_s = list[float]()
    for name, (settings, beside, most) in designs.items():
        seconds, peak_bytes, text = run(f"{_PLAIN} {settings} --time-limit 600 --json", folder)
        times_s.append(seconds)
        cases, share = len(json.loads(text.splitlines()[-1])["cases"]), f"{seconds / times_s[beside]:.1f}"
        row(name, cases, f"{seconds:.0f} s", megabytes(peak_bytes), share if most else "", most or "")


def cells_and_intervals(folder: Path) -> None:
    """The designs take turns, so that a busy machine slows them alike."""
    designs = (f"{_PLAIN} --set tolerance={{}}", *_WITH_INTERVALS)
    run(designs[0], folder)  # compiles
    rounds = [[run(words, folder) for words in designs] for _ in range(_ROUNDS)]
    times_s = np.median([[seconds for seconds, _, _ in one] for one in rounds], axis=0)
    header("command", "time", "memory", "times as long", "at most")
    for words, seconds, (_, peak_bytes, _) in zip(designs, times_s, rounds[-1], strict=True):
        beside = ("", "") if words == designs[0] else (f"{seconds / times_s[0]:.1f}", 4)
        row(f"`{words}`", f"{seconds:.0f} s", megabytes(peak_bytes), *beside)


def with_and_without_pace(folder: Path) -> None:
    """The two take turns, so that a busy machine slows both alike."""
    run(_PLAIN, folder)  # compiles
    header("command", "plain", "with pace", "times as long", "at most")
    for words in (USUAL[-1], f"{USUAL[-1]} --set tolerance={{}}", *_WITH_INTERVALS):
        both = [f"{words} --set policy.pace={pace}" for pace in ("false", "true")]
        plain_s, paced_s = np.median([[run(one, folder)[0] for one in both] for _ in range(_ROUNDS)], axis=0)
        row(f"`{words}`", f"{plain_s:.0f} s", f"{paced_s:.0f} s", f"{paced_s / plain_s:.1f}", 3)


def ten_times_the_usual_size(folder: Path) -> None:
    for words in USUAL[2:]:
        run(words, folder)  # compiles
    header("case", "time", "memory", "outcome")
    for name, words in TEN_TIMES.items():
        seconds, peak_bytes, text = run(f"{words} --json", folder)
        result = json.loads(text.splitlines()[-1])
        outcome = "proven" if result.get("proven") else "finished"
        row(
            name,
            f"{seconds:.2g} s",
            megabytes(peak_bytes),
            "time limit" if "--time-limit" in text else outcome,
        )
