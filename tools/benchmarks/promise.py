"""Whether the solar example keeps its promise of a packet every hour, in years that its fit never saw.

At each station the example is fitted to one year, with its own tolerances but the clock's, the default
weather margin and the station's panel. The table then runs through all the years, with nominal parts and with
bad ones. A silence of over an hour breaks a year. The reward is that of the nominal parts in the unseen
years, and the failed frames are those of both runs.

The stations' files may not be shipped. docs/reference/traces.md says where they come from.
"""

import argparse
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ehpolicy
from benchmarks.markdown_tables import header, row
from ehpolicy.model import build_model
from ehpolicy.model.spec import Floats, ReadingError
from ehpolicy.model.tables import policy_of
from ehpolicy.resources import EXAMPLES_DIR
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer

PANELS_CM2 = {"724125": 3.52, "724776": 1.52, "726830": 4.65, "726930": 5.35}
TOLERANCE = {"capacitance": "20%", "leakage": "33%", "reading": "2%"}
BAD_PARTS, BAD_READING = {"storage.capacitance": "8 F", "storage.leakage": "80 uA"}, ReadingError(gain=1.02)
HOURS, PROMISE_S = 8760, 3600


class Years(NamedTuple):
    """An entry for each."""

    broken: Floats
    failures: Floats
    rewards: Floats


def years_w_m2(folder: Path, station: str) -> Floats:
    """A row for each whole year."""
    hours = np.loadtxt(folder / f"{station}.csv", delimiter=",", skiprows=1, usecols=1) / 100
    return hours[: len(hours) // HOURS * HOURS].reshape(-1, HOURS)


def write_trace(light_w_m2: Floats, path: Path) -> Path:
    rows = np.column_stack((np.arange(light_w_m2.size) * 3600, light_w_m2.ravel()))
    np.savetxt(path, rows, "%d,%.9g", header="time (s),irradiance (W/m^2)", comments="")
    return path


def solar_node(trace: Path, station: str, more: Mapping[str, object]) -> ehpolicy.Scenario:
    own = {"harvest.trace": trace, "harvest.panel.area": f"{PANELS_CM2[station]} cm^2"}
    return ehpolicy.load(EXAMPLES_DIR / "solar-lora.toml", {**own, **more})


def run_through(scenario: ehpolicy.Scenario, table: ehpolicy.Table, reading: ReadingError) -> Years:
    """In one run, without a break between the years. A silence breaks each year that it touches."""
    model = build_model(scenario.nominal.with_spec(reading=reading))
    policy, replayer = policy_of(model, table), Replayer(model)
    wakes, year_s = replayer.replay(Controllers.of(model, [policy])).wakes, 3600 * HOURS
    seconds = wakes["ticks"] * model.tick_s
    starts_s, count, sends = (
        seconds.cumsum() - seconds,
        round(replayer.duration_s / year_s),
        wakes["packets"] > 0,
    )
    planned = model.actions.packets[list(policy.actions)][wakes["zone"][sends]]
    lasts_s = starts_s[sends] + (wakes["packets"][sends] - 1) / planned * model.spec.frame_s
    nexts_s, broken = np.r_[starts_s[sends][1:], replayer.duration_s], np.zeros(count)
    for start_s, end_s in np.column_stack((lasts_s, nexts_s))[nexts_s - lasts_s > PROMISE_S + 1e-6]:
        broken[int(start_s / year_s) : int(end_s / year_s) + 1] = 1
    earns, years = (wakes["zone"] >= 0) & (wakes["failed"] == 0), (starts_s / year_s).astype(int)
    rewards = model.rewards[list(policy.actions)][wakes["zone"]] * earns * seconds / year_s
    failures = np.bincount(years, wakes["failed"]).astype(float)
    return Years(broken, failures=failures, rewards=np.bincount(years, rewards).astype(float))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the four stations' files")
    parser.add_argument("--year", type=int, default=1, help="fit to this year, and test on all others")
    parser.add_argument("--no-tolerances", action="store_true", help="fit for nominal parts, with no margin")
    parser.add_argument("--pace", action="store_true", help="fit paced tables")
    arguments, totals, rewards = parser.parse_args(), np.zeros(4, int), list[float]()
    tolerance = {"harvest": "0%"} if arguments.no_tolerances else TOLERANCE
    header("station", "margin", "unseen years", "broken", "broken, bad parts", "failed frames", "reward")
    with tempfile.TemporaryDirectory() as folder:
        for station in PANELS_CM2:
            light = years_w_m2(arguments.data, station)
            unseen = np.arange(len(light)) != arguments.year - 1
            seen = write_trace(light[arguments.year - 1], Path(folder, "seen.csv"))
            solution = ehpolicy.solve(
                solar_node(seen, station, {"tolerance": tolerance, "policy.pace": arguments.pace}),
                time_limit_s=math.inf,
            )
            table, trace = ehpolicy.export(solution, force=True), write_trace(light, Path(folder, "all.csv"))
            good = run_through(solar_node(trace, station, {}), table, ReadingError())
            bad = run_through(solar_node(trace, station, BAD_PARTS), table, BAD_READING)
            counts = unseen, good.broken, bad.broken, good.failures + bad.failures
            figures = [int(values[unseen].sum()) for values in counts]
            totals, rewards = totals + figures, [*rewards, good.rewards[unseen].mean()]
            assert solution.margins
            margin = "limit missed" if solution.unmet_limits else f"{solution.margins.harvest:.0%}"
            row(station, margin, *figures, f"{rewards[-1]:.3f}")
    row("all", "", *totals, f"{np.mean(rewards):.3f}")


if __name__ == "__main__":
    try:
        main()
    except (ehpolicy.Error, OSError) as error:
        raise SystemExit(f"error: {error}") from None
