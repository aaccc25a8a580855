from functools import cache
from random import Random

import pytest

import ehpolicy
from field import simulated
from replay.plain_conditions import greensboro_w_m2


class Roof:
    """One design under 24 days of March and April, which are enough where the year is not the point."""

    def __init__(self, folder):
        light = greensboro_w_m2()[24 * 70 : 24 * 94]
        self.folder, self.design = folder, simulated.random_design(0, light=light)
        self.scenario, self.table = self.design.scenario(folder), self.design.table
        ehpolicy.write_table(self.table, folder / "table.ehp")
        self.life = cache(self._life)

    def _life(self, **change):
        return simulated.life_of(
            simulated.as_built(self.design.setup, simulated.Change(**change)), self.design.silence_s
        )

    def uplinks(self, days=10, **change):
        return simulated.received(self.life(**change).uplinks, Random(1), first_day=5, days=days)

    def log(self, uplinks, start=None):
        return simulated.write_log(self.folder / "log.csv", uplinks, start=start)

    def calibrate(self, uplinks, *arguments, **keywords):
        return ehpolicy.calibrate(self.scenario, self.log(uplinks), self.table, *arguments, **keywords)


@pytest.fixture(scope="session")
def roof(tmp_path_factory):
    return Roof(tmp_path_factory.mktemp("roof"))
