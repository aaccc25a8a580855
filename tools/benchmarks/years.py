"""Time the demo's design on 19 years of hourly weather, beside a release's design on its one year.

The years are made up by the tests' stand-in for PVGIS, at the demo's site. They have darker spells than the
demo's own year, so its design fails and looks for cures. With a larger panel it passes, and tries pace.
"""

import os
from pathlib import Path

import ehpolicy
from benchmarks.commands import beside_its_demo, main
from pvgis_stand_in import serving  # type: ignore[import-not-found]

_AREAS_CM2 = (1.8, 12)
_TARGET = 1.5  # times what release 1d7f2c3 takes


def beside_a_release(program: Path, folder: Path, rounds: int) -> None:
    with serving(years=19) as pvgis:
        os.environ["EHPOLICY_PVGIS_URL"] = pvgis.url
        ehpolicy.weather(latitude=36.1, longitude=-79.95, output=folder / "years.csv")
    design = "design demo.toml --force --set harvest.trace=years.csv"
    commands = [f"{design} --set harvest.panel.area={area}cm^2" for area in _AREAS_CM2]
    beside_its_demo(program, folder, rounds, commands, target=_TARGET, outcome=lambda one: one["verdict"])


if __name__ == "__main__":
    main(__doc__, beside_a_release)
