"""Run plain and paced tables through hard conditions, and count the limits that only one of them misses.

The disturbances are noise, coarse steps of the ADC, a clock that is off, and a daily reset. The part `solar`
also has dimmer light and other sites', chosen to lie at the edge of what its tables survive. The parts
`office`, whose lamps are off at weekends, and `polar` have nodes with little more than the smallest store
that keeps their limits.

The product fits the tables. The tests' plain simulator, which shares no code with it, runs them.
Exits with 1 if a paced table misses a limit that the plain one keeps.
"""

import argparse
import itertools
import math
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import ehpolicy
from benchmarks.markdown_tables import header, row
from ehpolicy.resources import EXAMPLES_DIR
from replay import plain_conditions as conditions  # type: ignore[import-not-found]

_SOLAR = EXAMPLES_DIR / "solar-lora.toml"
_SPARES = (1.1, 1.5)  # times the least store
_UNSEEN_STRETCHES = {"polar": 5, "office": 20}
_FIGURES = [
    f"{kind}: {name}" for kind in ("plain", "paced") for name in ("kept", "silence", "failures", "reward")
]
_COUNTS = ["only paced misses", "only plain misses"]

Pair = list[Any]  # the outcomes of the plain table and of the paced one


def report(names: list[object], pairs: list[Pair]) -> list[Pair]:
    cells: list[object] = []
    for runs in zip(*pairs, strict=True):
        cells += [
            f"{sum(not run.missed for run in runs)} of {len(runs)}",
            f"{max(run.silence_s for run in runs) / 3600:.2f} h",
            sum(run.failures for run in runs),
            f"{sum(run.reward for run in runs) / len(runs):.3f}",
        ]
    only_paced = sum(bool(paced.missed - plain.missed) for plain, paced in pairs)
    only_plain = sum(bool(plain.missed - paced.missed) for plain, paced in pairs)
    row(*names, *cells, only_paced, only_plain)
    return pairs


def solar_tables() -> list[ehpolicy.Table]:
    plain = ehpolicy.export(
        ehpolicy.solve(ehpolicy.load(_SOLAR, {"policy.pace": False}), time_limit_s=math.inf)
    )
    return [plain, ehpolicy.read_table(_SOLAR.with_suffix(".ehp"))]


def solar_pair(tables: list[ehpolicy.Table], setup: Any) -> Pair:
    return [
        conditions.outcome(conditions.with_table(setup, table), conditions.SOLAR_SILENCE_S)
        for table in tables
    ]


def solar() -> Iterator[Pair]:
    """From October to March, as the bright months take the longest to run and come near no limit."""
    tables, year = solar_tables(), conditions.greensboro_w_m2()
    winter = year[273 * 24 :] + year[: 90 * 24]
    header("parts", "disturbance", *_FIGURES, *_COUNTS)
    for parts, (name, fields) in itertools.product(("nominal", "worst"), conditions.DISTURBANCES.items()):
        setup = conditions.solar_node(winter, worst=parts == "worst")
        yield from report([parts, name], [solar_pair(tables, replace(setup, **fields))])

    header("parts", "other light", *_FIGURES, *_COUNTS)
    for name in ("none", "noise 20 mV", "noise 50 mV"):
        setup = conditions.solar_node([0.8 * w_m2 for w_m2 in winter], worst=True)
        pair = solar_pair(tables, replace(setup, **conditions.DISTURBANCES[name]))
        yield from report(["worst", f"20% dimmer; {name}"], [pair])
    foreign = {  # each at shares of Greensboro's mean
        "polar year": (conditions.polar_w_m2(0), [1]),
        "midnight sun": (conditions.polar_w_m2(0)[: 40 * 24], [0.4, 0.42, 0.45, 1]),
        "office": (conditions.office_w_m2(0, days=28), [0.4, 1]),
    }
    for parts, (name, (light, shares)) in itertools.product(("nominal", "worst"), foreign.items()):
        for share in shares:
            scale = share * sum(year) / len(year) / (sum(light) / len(light))
            setup = conditions.solar_node([scale * w_m2 for w_m2 in light], worst=parts == "worst")
            yield from report([parts, f"{name}, at {share:.0%} of the mean"], [solar_pair(tables, setup)])


def fitted(place: str, seeds: range) -> Iterator[Pair]:
    """Nodes with little to spare: in unseen weather, and disturbed in the weather of their fit."""
    weather, panel_m2 = conditions.PLACES[place]
    header("place", "seed", "store", "timing", "spare", "runs", *_FIGURES, *_COUNTS)
    for seed, cell, spare in itertools.product(seeds, (False, True), _SPARES):
        seen, intervals = weather(seed), bool((seed + cell) % 2)
        node = conditions.SmallNode(panel_m2, cell, intervals).sized(seen, spare)
        names = [
            place,
            seed,
            f"{node.size:g} {'mAh' if cell else 'F'}",
            "intervals" if intervals else "packets",
            spare,
        ]
        with tempfile.TemporaryDirectory() as folder:
            fits = [
                ehpolicy.solve(node.scenario(Path(folder), seen, pace=pace), time_limit_s=math.inf)
                for pace in (False, True)
            ]
        tables = [ehpolicy.export(fit) for fit in fits]
        if not tables[1].pace:
            row(*names, "none: the fit kept the plain table")
            continue
        unseen = (weather(100 * (seed + 1) + stretch) for stretch in range(_UNSEEN_STRETCHES[place]))
        yield from report([*names, "unseen weather"], [small_pair(node, tables, light) for light in unseen])
        disturbed = {
            name: small_pair(node, tables, seen, **fields)
            for name, fields in conditions.DISTURBANCES.items()
            if fields
        }
        yield from report([*names, "disturbed"], list(disturbed.values()))
        for name, (plain, paced) in disturbed.items():
            if paced.missed - plain.missed:
                report([*names, f"of those, {name}"], [[plain, paced]])


def small_pair(node: Any, tables: list[ehpolicy.Table], light_w_m2: list[float], **fields: float) -> Pair:
    setups = (replace(node.setup(table, light_w_m2), **fields) for table in tables)
    return [conditions.outcome(setup, node.SILENCE_S) for setup in setups]


def main() -> int:
    parts = ("solar", *conditions.PLACES)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--seeds", type=int, default=2, help="stretches of weather to fit to, for each place")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"{min(unknown)} is not a part; choose from {', '.join(parts)}")
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    seeds, counts = range(arguments.seeds), {}
    for part in arguments.parts or parts:
        counts[part] = count = Counter[str]()
        for plain, paced in solar() if part == "solar" else fitted(part, seeds):
            count["runs"] += 1
            count["only paced misses"] += bool(paced.missed - plain.missed)
            count["only plain misses"] += bool(plain.missed - paced.missed)
            count["both miss"] += bool(plain.missed & paced.missed)
    header("part", *count)
    for part, count in counts.items():
        row(part, *count.values())
    return int(any(count["only paced misses"] for count in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
