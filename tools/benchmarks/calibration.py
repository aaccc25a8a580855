"""Calibrate nodes whose truth is known, from one month of uplinks with a tenth lost and 3 mV of noise.

The tests' plain simulator, which shares no code with the product, runs the nodes and writes their logs.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import ehpolicy
from benchmarks.markdown_tables import header, row
from ehpolicy.resources import EXAMPLES_DIR
from field import simulated  # type: ignore[import-not-found]
from replay import plain_conditions as conditions  # type: ignore[import-not-found]

_SOLAR = EXAMPLES_DIR / "solar-lora.toml"
_LAST_FIRST_DAY = 335


class Kind(NamedTuple):
    change: Callable[[Random], Any]
    counter: bool = True
    clouds: float = 0.0


def _only(**change: float) -> Kind:
    return Kind(lambda random: simulated.Change(**change))


_KINDS = {
    "healthy": Kind(simulated.healthy),
    "ailing": Kind(simulated.ailing),
    "healthy, no counter": Kind(simulated.healthy, counter=False),
    "ailing, no counter": Kind(simulated.ailing, counter=False),
    "healthy, local clouds": Kind(simulated.healthy, clouds=0.2),
    "ailing, local clouds": Kind(simulated.ailing, clouds=0.2),
    "15% less light": _only(light=0.85),
    "twice the leakage": _only(leakage=2.0),
    "packets 20% dearer": _only(packet=1.2),
    "a store 40% smaller": _only(size=0.6),
    "readings 3% high": _only(reading=1.03),
}


class Trial(NamedTuple):
    agrees: bool
    error: float | None
    """None where there is no sign-off."""
    keeps_limits: bool
    verdict: str
    covered: list[bool]
    seconds: float


def trial(scenario: ehpolicy.Scenario, table: ehpolicy.Table, life: Any, log: Path, change: Any) -> Trial:
    started = time.perf_counter()
    found = ehpolicy.calibrate(scenario, log, table)
    seconds = time.perf_counter() - started
    if not (found.sign_off and found.sign_off.replay):
        return Trial(found.agrees, None, life.keeps_limits, found.verdict, [], seconds)
    size = next(one for key, one in found.fitted.items() if "capac" in key)
    scale = 1 / change.size if size.uncertainty is None else 1.0  # a log fixes only ratios
    truths = {"harvest.scale": change.light * scale, "radio.scale": change.packet * scale}
    covered = [
        abs(found.fitted[k].value - true) <= (found.fitted[k].uncertainty or 0) for k, true in truths.items()
    ]
    error = found.sign_off.replay.packets / life.packets - 1
    return Trial(found.agrees, error, life.keeps_limits, found.verdict, covered, seconds)


def random_trial(name: str, seed: int) -> Trial:
    kind, random, design = _KINDS[name], Random(f"{name} {seed}"), simulated.random_design(seed)
    change = kind.change(random)
    setup = simulated.as_built(design.setup, change)
    life = simulated.life_of(simulated.under_local_clouds(setup, random, kind.clouds), design.silence_s)
    uplinks = simulated.received(life.uplinks, random, random.randrange(_LAST_FIRST_DAY))
    with tempfile.TemporaryDirectory() as folder:
        log = simulated.write_log(Path(folder, "log.csv"), uplinks, counter=kind.counter)
        return trial(design.scenario(Path(folder)), design.table, life, log, change)


def random_nodes(names: list[str], seeds: range) -> None:
    header(
        "nodes",
        "said to differ",
        "no sign-off",
        "year's packets: median error",
        "worst",
        "within 5%",
        "miss a limit",
        "wrong pass",
        "wrong fail",
        "inconclusive",
        "95% ranges that hold",
    )
    with ProcessPoolExecutor(2) as pool:
        for name in names:
            trials = list(pool.map(random_trial, [name] * len(seeds), seeds))
            errors = [abs(one.error) for one in trials if one.error is not None]
            covered = [holds for one in trials for holds in one.covered]
            row(
                name,
                f"{sum(not one.agrees for one in trials)} of {len(trials)}",
                len(trials) - len(errors),
                f"{statistics.median(errors):.2%}",
                f"{max(errors):.1%}",
                sum(error <= 0.05 for error in errors),
                sum(not one.keeps_limits for one in trials),
                sum(one.verdict == "pass" and not one.keeps_limits for one in trials),
                sum(one.keeps_limits and one.verdict == "fail" for one in trials),
                sum(one.verdict == "inconclusive" for one in trials),
                f"{statistics.mean(covered):.0%}",
            )


def solar_example() -> None:
    """Its own tables, in each season, beside the time of its plain design."""
    scenario = ehpolicy.load(_SOLAR, {"policy.pace": False})
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        plain = ehpolicy.read_table(ehpolicy.design(scenario, folder).table)
        print(f"\nThe plain solar design takes {time.perf_counter() - started:.1f} s.\n")
        header(
            "table", "node", "from day", "agrees", "year's packets", "keeps its limits", "sign-off", "time"
        )
        changes = {
            "healthy": simulated.Change(size=0.9, leakage=1.2, reading=0.99),
            "ailing": simulated.Change(0.7, 2, 1.3),
        }
        for kind, table in {"plain": plain, "paced": ehpolicy.read_table(_SOLAR.with_suffix(".ehp"))}.items():
            setup = conditions.with_table(conditions.solar_node(conditions.greensboro_w_m2()), table)
            for name, change in changes.items():
                life = simulated.life_of(simulated.as_built(setup, change), conditions.SOLAR_SILENCE_S)
                for day in (0, 90, 181, 273):
                    uplinks = simulated.received(life.uplinks, Random(day), day)
                    log = simulated.write_log(Path(folder, "log.csv"), uplinks, start=None)
                    one = trial(scenario, table, life, log, change)
                    verdicts = one.keeps_limits, one.verdict
                    row(
                        kind,
                        name,
                        day,
                        one.agrees,
                        "none" if one.error is None else f"{one.error:+.2%}",
                        *verdicts,
                        f"{one.seconds:.1f} s",
                    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=40, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--only", action="append", choices=[*_KINDS, "solar"])
    given = parser.parse_args()
    if names := [name for name in given.only or _KINDS if name != "solar"]:
        random_nodes(names, range(given.first_seed, given.first_seed + given.nodes))
    if not given.only or "solar" in given.only:
        solar_example()


if __name__ == "__main__":
    main()
