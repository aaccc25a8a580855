#!/usr/bin/env python3
"""How good tables are in weather that they never saw: fit on half of each trace, and replay the other half.

Four of the five traces may not be shipped. docs/traces.md says where they come from.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from markdown_tables import header, row

import ehpolicy
from ehpolicy.model.harvest import Recording
from ehpolicy.model.spec import Floats
from ehpolicy.traces.filling import filled


class Site(NamedTuple):
    name: str
    file: str
    frame_s: int
    column: str | int | None = None


SITES = (
    Site("Greensboro year", "pvlib:723170TYA.CSV", 3600),
    Site("PVGIS year", "year_pvgis_tmy.csv", 3600),
    Site("MIDC month", "outdoor_midc_2023jan_1min.txt", 1800),
    Site("office week", "indoor_office_lux_1min.txt", 1800, "Light"),
    Site("Pible log", "indoor_pible_lux.txt", 1800, 9),
)
MEAN_MJ = 16
COSTS_MJ = (1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64, 90)
STORE_DAYS = (0.5, 2)
RIVALS = ("table", "iid", "fixed", "greedy", "energy_neutral")
SCENARIO = """
frame = "{frame_s} s"
storage.capacity = "{store_mj} mJ"
storage.initial = "{half_mj} mJ"
storage.efficiency = {{ model = "quadratic", beta = 1.05 }}
harvest = {{ trace = "{name}.csv" }}
radio = {{ actions = [{actions}] }}
sensor = {{ zones = 4, thresholds = "optimal" }}
limits = {{ failure_rate = 0 }}
"""


def halves_mj(site: Site, folder: Path) -> list[Floats]:
    source = site.file if site.file.startswith("pvlib:") else str(folder / site.file)
    trace = ehpolicy.read_trace(source, ehpolicy.TraceOptions(column=site.column))
    recording = Recording(*filled(trace.edges_s, trace.values, []))
    energy = recording.by_frame(recording.power_w, site.frame_s)
    return np.split(energy * MEAN_MJ / energy.mean(), [len(energy) // 2])


def scenario_for(energy_mj: Floats, frame_s: int, store_days: float, path: Path) -> ehpolicy.Scenario:
    rows = (f"{frame * frame_s},{energy / frame_s!r}" for frame, energy in enumerate(energy_mj.tolist()))
    path.with_suffix(".csv").write_text("\n".join(("time (s),power (mW)", *rows)))
    store_mj = store_days * 86_400 / frame_s * MEAN_MJ
    actions = ", ".join(f'{{ cost = "{cost} mJ", reward = {np.log1p(cost)} }}' for cost in COSTS_MJ)
    path.write_text(
        SCENARIO.format(
            frame_s=frame_s, store_mj=store_mj, half_mj=store_mj / 2, name=path.stem, actions=actions
        )
    )
    return ehpolicy.load(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the four measured traces")
    parser.add_argument(
        "--backwards", action="store_true", help="fit on the second half and replay the first"
    )
    arguments, shares = parser.parse_args(), []
    header("trace", "store, days", *RIVALS, "table's failures")
    with tempfile.TemporaryDirectory() as folder:
        for site in SITES:
            seen, unseen = halves_mj(site, arguments.data)[:: -1 if arguments.backwards else 1]
            for days in STORE_DAYS:
                table = ehpolicy.export(
                    ehpolicy.solve(scenario_for(seen, site.frame_s, days, Path(folder, "seen.toml")))
                )
                runs = ehpolicy.replay(
                    scenario_for(unseen, site.frame_s, days, Path(folder, "unseen.toml")), table
                ).policies
                shares.append([runs[name].reward / runs["clairvoyant"].reward for name in RIVALS])
                row(site.name, days, *(f"{share:.3f}" for share in shares[-1]), runs["table"].failures)
    row("mean", "", *(f"{mean:.3f}" for mean in np.mean(shares, axis=0)), "")


if __name__ == "__main__":
    try:
        main()
    except ehpolicy.Error as error:
        raise SystemExit(f"error: {error}") from None
