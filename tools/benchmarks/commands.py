"""Time whole commands, as a user waits for them.

As a script, this sets `design` and `solve` beside those of an installed release. solver.py runs the rest.
"""

import argparse
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ehpolicy
from benchmarks.markdown_tables import header, megabytes, row
from ehpolicy.resources import EXAMPLES_DIR

_SOLAR = "design solar-lora.toml"
_BOARD = "design co2-lorawan.toml"  # three loads, temperature, ageing and a spell
_PLAIN = f"{_SOLAR} --set policy.pace=false"
USUAL = (
    "--help",
    "solve paper.toml",
    "design paper.toml",
    _SOLAR,
    _PLAIN,
    "design mesh-18650.toml",
    "design soil-lorawan.toml",
    _BOARD,
    "design mesh-repeater.toml",
)
# For a command and its run: the most that it may take, as a share of the time of release 1d7f2c3.
_TARGETS = {
    (_SOLAR, "first"): 0.2,
    (_SOLAR, "later"): 0.3,
    ("solve paper.toml", "first"): 0.1,
    (_BOARD, "later"): 1.0,
}
# The release cannot run these commands, so it runs another.
_IN_THE_RELEASE = {_BOARD: _SOLAR}
_OURS = [sys.executable, "-m", "ehpolicy"]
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
wall_s, usage = time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN)
print(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(code)
"""


class Measured(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_bytes: int
    """The resident memory of the largest process."""
    output: str

    @property
    def result(self) -> Any:
        """What a command with --json printed."""
        return json.loads(self.output.splitlines()[-1])


def measured(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> Measured:
    launcher = [sys.executable, "-c", _LAUNCHER, *command]
    done = subprocess.run(launcher, capture_output=True, text=True, cwd=folder, env=environment)
    if done.returncode:
        sys.exit(f"{shlex.join(command)} failed:\n{done.stderr}")
    wall_s, cpu_s, peak = done.stdout.split()
    peak_bytes = int(peak) * (1 if sys.platform == "darwin" else 1024)
    return Measured(wall_s=float(wall_s), cpu_s=float(cpu_s), peak_bytes=peak_bytes, output=done.stderr)


def run(words: str, folder: Path) -> Measured:
    """Run a command of ours. A scenario that it names is one of the examples."""
    arguments = [str(EXAMPLES_DIR / word) if word.endswith(".toml") else word for word in shlex.split(words)]
    return measured([*_OURS, *arguments], folder)


class Install:
    """An ehpolicy to time. All that it caches goes into a folder of its own."""

    def __init__(self, program: list[str], caches: Path, environment: dict[str, str]) -> None:
        self._program, self._caches = program, caches
        places = {"NUMBA_CACHE_DIR": "numba", "MPLCONFIGDIR": "matplotlib", "PYTHONPYCACHEPREFIX": "bytecode"}
        self._environment = environment | {name: str(caches / place) for name, place in places.items()}
        self._environment.pop("PYTHONDONTWRITEBYTECODE", None)

    def run(self, words: str, folder: Path) -> Measured:
        return measured([*self._program, *shlex.split(words), "--json"], folder, self._environment)

    def empty_the_caches(self) -> None:
        """Leave only what an install leaves: the bytecode of Python and of the libraries."""
        (package,) = [cli.parent for cli in (self._caches / "bytecode").rglob("ehpolicy/cli")]
        for folder in (package, self._caches / "numba", self._caches / "matplotlib"):
            if folder.exists():
                shutil.rmtree(folder)


def both_installs(program: Path, folder: Path) -> dict[str, Install]:
    without_our_path = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return {
        "release": Install([str(program)], folder / "release", without_our_path),
        "ours": Install(_OURS, folder / "ours", dict(os.environ)),
    }


def beside_a_release(program: Path, folder: Path, rounds: int) -> None:
    """Both get the release's own examples. They take turns, so that a busy machine slows them alike."""
    installs = both_installs(program, folder)
    for example in ("solar-lora", "paper"):
        installs["release"].run(f"init {example}", folder)
    installs["ours"].run("init co2-lorawan", folder)
    header("command", "run", "version", "time", "CPU time", "memory", "reward", "target for the time")
    for words in dict.fromkeys(words for words, _ in _TARGETS):
        runs = defaultdict[tuple[str, str], list[Measured]](list)
        commands = {"release": _IN_THE_RELEASE.get(words, words), "ours": words}
        for name, install in installs.items():
            install.run(commands[name], folder)  # writes the libraries' bytecode
        for _ in range(rounds):
            for name, install in installs.items():
                install.empty_the_caches()
                for kind in ("first", "later"):
                    runs[kind, name].append(install.run(commands[name], folder))
        for kind in ("first", "later"):
            _print_with_ratios(
                commands, kind, release=median_of(runs[kind, "release"]), ours=median_of(runs[kind, "ours"])
            )


def beside_its_demo(
    program: Path,
    folder: Path,
    rounds: int,
    commands: list[str],
    *,
    target: float,
    outcome: Callable[[Any], str],
) -> None:
    """Time our `commands`, whose scenario may be demo.toml, beside the release's design of its own demo.

    They take turns, so that a busy machine slows them alike. The first round fills the caches.
    """
    installs = both_installs(program, folder)
    installs["release"].run("init solar-lora", folder)
    installs["ours"].run("init solar-lora demo.toml", folder)
    turns = {_SOLAR: installs["release"]} | dict.fromkeys(commands, installs["ours"])
    runs = [[install.run(words, folder) for words, install in turns.items()] for _ in range(1 + rounds)]
    medians = [median_of(list(each)) for each in zip(*runs[1:], strict=True)]
    header("command", "time", "CPU time", "memory", "outcome", f"ratio of times, at most {target}")
    for words, one in zip(turns, medians, strict=True):
        ratio = one.wall_s / medians[0].wall_s
        verdict = f"{ratio:.2f}: {'met' if ratio <= target else 'MISSED'}"
        own = (outcome(one.result), verdict) if words in commands else ("", "the release")
        row(f"`{words}`", f"{one.wall_s:.3g} s", f"{one.cpu_s:.3g} s", megabytes(one.peak_bytes), *own)


def median_of(runs: list[Measured]) -> Measured:
    return Measured(
        wall_s=statistics.median(one.wall_s for one in runs),
        cpu_s=statistics.median(one.cpu_s for one in runs),
        peak_bytes=statistics.median_high(one.peak_bytes for one in runs),
        output=runs[-1].output,
    )


def _print_with_ratios(commands: dict[str, str], kind: str, *, release: Measured, ours: Measured) -> None:
    for name, one in {"release": release, "ours": ours}.items():
        reward = one.result.get("replay", one.result)["reward"]
        times = f"{one.wall_s:.3g} s", f"{one.cpu_s:.3g} s"
        row(f"`{commands[name]}`", kind, name, *times, megabytes(one.peak_bytes), f"{reward:.6g}", "")
    ratios = ours.wall_s / release.wall_s, ours.cpu_s / release.cpu_s, ours.peak_bytes / release.peak_bytes
    words = commands["ours"]
    target = _TARGETS.get((words, kind))
    verdict = f"{target}: {'met' if ratios[0] <= target else 'MISSED'}" if target else ""
    row(f"`{words}`", kind, "ratio", *(f"{ratio:.3f}" for ratio in ratios), "", verdict)


def usual_commands(folder: Path) -> None:
    """The commands take turns, so that a busy machine slows them alike."""
    rounds = [[run(words, folder) for words in USUAL] for _ in range(_ROUNDS)]
    header("command", "time", "memory")
    for words, runs in zip(USUAL, zip(*rounds, strict=True), strict=True):
        usual = median_of(list(runs))
        row(f"`{words}`", f"{usual.wall_s:.2g} s", megabytes(usual.peak_bytes))


def under_a_time_limit(folder: Path) -> None:
    header("command", *(f"limit {limit_s} s" for limit_s in _LIMITS_S), "memory")
    for name, words in _LIMITED.items():
        runs = [run(f"{words} --time-limit {limit_s} --json", folder) for limit_s in _LIMITS_S]
        cells = (f"{one.wall_s:.1f} s, {one.result['replay']['reward']:.2f}" for one in runs)
        row(name, *cells, megabytes(max(one.peak_bytes for one in runs)))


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
        "one year, all but the clock's": f"{one_year} --set storage.esr=0.5ohm {more}",
        "ten years in one file, three tolerances": "--set harvest.trace=decade.csv",
        "ten years in ten files, three tolerances": f"--set 'harvest.trace={ten_files}'",
    }
    header(f"`{_PLAIN}`", "cases", "time", "memory")
    for name, settings in designs.items():
        one = run(f"{_PLAIN} {settings} --time-limit inf --json", folder)
        row(name, len(one.result["cases"]), f"{one.wall_s:.2g} s", megabytes(one.peak_bytes))


def ten_times_the_usual_size(folder: Path) -> None:
    header("case", "time", "memory", "outcome")
    for name, words in TEN_TIMES.items():
        one = run(f"{words} --json", folder)
        unproven = "not proven" if "not proven" in one.output else "finished"
        outcome = "proven" if one.result.get("proven") else unproven
        row(name, f"{one.wall_s:.2g} s", megabytes(one.peak_bytes), outcome)


def main(description: str, compare: Callable[[Path, Path, int], None]) -> None:
    """Call `compare` with the release's program and the rounds from the command line, in a new folder."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "release", type=Path, help="its checkout, after `make install`, or its `ehpolicy` program"
    )
    parser.add_argument(
        "--rounds", type=int, default=_ROUNDS, help="each figure is the median of so many runs"
    )
    arguments = parser.parse_args()
    given = arguments.release.absolute()
    program = given / ".venv" / "bin" / "ehpolicy" if given.is_dir() else given
    if not shutil.which(program):
        parser.error(f"{program} cannot be run; run `make install` in the release's checkout")
    if arguments.rounds < 1:
        parser.error("--rounds: give 1 or more")
    with tempfile.TemporaryDirectory() as folder:
        compare(program, Path(folder), arguments.rounds)


if __name__ == "__main__":
    main(__doc__, beside_a_release)
