"""How good tables are in weather that they never saw: fit on a part of each trace, and replay another.

Each figure is a share of what a clairvoyant node earns on the replayed part, on which the rivals are tuned.
Every trace is scaled to the same mean. The store starts half full, and charges poorly when nearly empty or
full. No controller has to recover from flat, which would hold the single action back. The costliest action
takes over five times a frame's mean harvest, which is why the greedy node does so badly.

The Greensboro and PVGIS years are typical years of sunlight, and the MIDC month is a January that NREL
measured. The office week and the log of a Pible sensor node are of indoor light.

Only one of the traces may be shipped. docs/reference/traces.md says where the others come from.
"""

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ehpolicy
from benchmarks.markdown_tables import header, row
from benchmarks.promise import PANELS_CM2, years_w_m2
from ehpolicy.harvest.filling import filled
from ehpolicy.model.harvest import Recording
from ehpolicy.model.spec import Floats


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
RIVALS = ("iid", "fixed", "greedy", "energy_neutral", "astar", "eno_max")
SCENARIO = """
frame = "{frame_s} s"
storage.capacity = "{store_mj} mJ"
storage.initial = "{half_mj} mJ"
storage.efficiency = {{ model = "quadratic", beta = 1.05 }}
harvest = {{ trace = "{name}.csv" }}
radio = {{ actions = [{actions}] }}
sensor = {{ zones = 4, thresholds = "optimal" }}
limits = {{ failure_rate = 0, recovery = false }}
policy = {{ pace = true }}
"""


def halves_mj(site: Site, folder: Path) -> list[Floats]:
    source = site.file if site.file.startswith("pvlib:") else str(folder / site.file)
    trace = ehpolicy.read_trace(source, ehpolicy.TraceOptions(column=site.column))
    edges_s, values, known = filled(trace.edges_s, trace.values)
    recording = Recording(edges_s=edges_s, power_w=values, known=known)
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


def parts_mj(folder: Path, of_years: bool) -> Iterator[tuple[str, int, list[Floats]]]:
    """For each trace: its name, its frame in seconds, and its earlier and later part."""
    if not of_years:
        yield from ((site.name, site.frame_s, halves_mj(site, folder)) for site in SITES)
        return
    for station in PANELS_CM2:
        years = years_w_m2(folder / "years", station)
        years = years * MEAN_MJ / years.mean()
        yield station, 3600, [years[0], years[-(len(years) // 2) :].ravel()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the measured traces")
    parser.add_argument(
        "--backwards", action="store_true", help="fit on the later part, and replay the earlier"
    )
    parser.add_argument(
        "--years", action="store_true", help="take the stations' years, from its folder years"
    )
    arguments, shares = parser.parse_args(), []
    header("trace", "store, days", "plain", "with pace", *RIVALS, "pace used", "failures")
    with tempfile.TemporaryDirectory() as folder:
        for name, frame_s, parts in parts_mj(arguments.data, arguments.years):
            seen, unseen = parts[:: -1 if arguments.backwards else 1]
            for days in STORE_DAYS:
                fitted = scenario_for(seen, frame_s, days, Path(folder, "seen.toml"))
                solution = ehpolicy.solve(fitted, time_limit_s=math.inf)
                plain = ehpolicy.solve(
                    ehpolicy.load(fitted.path, {"policy.pace": False}), time_limit_s=math.inf
                )
                later = scenario_for(unseen, frame_s, days, Path(folder, "unseen.toml"))
                runs = ehpolicy.replay(later, ehpolicy.export(solution)).policies
                plain_run = ehpolicy.evaluate(later, table=ehpolicy.export(plain)).replay
                assert plain_run
                ranked = plain_run, runs["table"], *(runs[rival] for rival in RIVALS)
                shares.append([run.reward / runs["clairvoyant"].reward for run in ranked])
                verdicts = "yes" if solution.paced else "no", plain_run.failures + runs["table"].failures
                row(name, days, *(f"{share:.3f}" for share in shares[-1]), *verdicts)
    row("mean", "", *(f"{mean:.3f}" for mean in np.mean(shares, axis=0)), "", "")


if __name__ == "__main__":
    try:
        main()
    except ehpolicy.Error as error:
        raise SystemExit(f"error: {error}") from None
