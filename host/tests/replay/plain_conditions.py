"""Hard conditions for a table: disturbed nodes, and polar and office light. For the plain simulator."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from random import Random

import pvlib

from replay import plain_simulator as plain
from replay.plain_pace import Pace
from replay.plain_stores import MILLIVOLTS
from scenario.writing import scenario_of

HOUR = 3600
DISTURBANCES = {
    "none": {},
    **{f"noise {mv} mV": {"noise_mv": mv} for mv in (5, 20, 50)},
    **{f"ADC step {mv} mV": {"adc_step_mv": mv} for mv in (16, 64)},
    "sleeps 5% longer": {"stretch": 1.05},
    "sleeps 5% shorter": {"stretch": 0.95},
    **{f"reset at {hour:02}:00": {"reset_hour": hour} for hour in (0, 6, 12, 18)},
}
SOLAR_SILENCE_S = HOUR


def pace_of(table):
    return table.pace and Pace(**{name: getattr(table.pace, name) for name in Pace._fields})


def with_table(setup, table, *, intervals=False):
    zones = [
        plain.Zone(
            zone.rise,
            zone.fall,
            zone.packets,
            setup.highest_draw,
            table.interval_ms(number) // 1000 if intervals else None,
        )
        for number, zone in enumerate(table.zones)
    ]
    return replace(setup, zones=zones, pace=pace_of(table))


@dataclass(frozen=True)
class Outcome:
    missed: frozenset[str]
    silence_s: float
    failures: int
    reward: float
    lowest_v: float


def outcome(setup, max_silence_s):
    """Of one pass, against that silence and a failure rate of 0."""
    # By real time, or a fast clock would earn more just by counting more frames.
    stretch, reward = setup.stretch, setup.reward
    run = next(plain.passes(replace(setup, reward=lambda packets: stretch * reward(packets / stretch))))
    broken = {"max_silence": run.silence > max_silence_s, "failure_rate": run.failures > 0}
    missed = frozenset(name for name in broken if broken[name])
    return Outcome(missed, run.silence, run.failures, run.earned / setup.frames, run.lowest)


@cache
def greensboro_w_m2():
    weather, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    return weather.ghi.tolist()


def solar_node(light_w_m2, *, worst=False):
    """policy_tables/solar-lora.toml without a table, under hourly light."""
    farads, leak_a, gain = (8.0, 80e-6, 1.02) if worst else (10.0, 60e-6, 1.0)
    return plain.Setup(
        powers=[1.8e-4 * 0.05 * light for light in light_w_m2],
        step=HOUR,
        frame=900,
        dt=900,
        zones=[],
        airtime=0.062,
        highest_draw=0.209,
        overhead=2e-3,
        capacitance=farads,
        v_min=2.4,
        v_max=4.2,
        v_initial=3.6,
        v_on=None,
        esr=0.0,
        efficiency=lambda _: 0.85,
        leakage=lambda volts: leak_a * volts,
        sleep=lambda _: 30e-6,
        wake=0.0,
        boot=0.0,
        regulator=1.0,
        misread=lambda volts: gain * volts,
        reward=math.log1p,
    )


def polar_w_m2(seed, days=365):
    """By hour at 72° north from midsummer to midsummer, under clouds that last. Fewer days hurry the year."""
    random, latitude, cloud, light = Random(f"polar {seed}"), math.radians(72), 0.0, []
    for day in range(days):
        cloud = 0.6 * cloud + random.gauss(0, 0.8)
        clear = 0.15 + 0.85 / (1 + math.exp(-1.5 * cloud))
        declination = math.radians(23.44) * math.cos(math.tau * day / days)
        for hour in range(24):
            swing = math.cos(latitude) * math.cos(declination) * math.cos(math.tau * (hour + 0.5) / 24)
            height = math.sin(latitude) * math.sin(declination) - swing
            light.append(900 * max(height, 0) * clear * random.uniform(0.7, 1))
    return light


def office_w_m2(seed, days=84):
    """By hour from a Monday. Lamps of about 500 lx are off at night, at weekends and on one Friday."""
    random, light = Random(f"office {seed}"), []
    holiday = 7 * random.randrange(1, days // 7) + 4
    for day in range(days):
        on, off, level = random.randint(7, 9), random.randint(16, 19), random.uniform(1.2, 1.8)
        is_open = day % 7 < 5 and day != holiday
        light += [level * random.uniform(0.9, 1.1) * (is_open and on <= hour < off) for hour in range(24)]
    return light


@dataclass(frozen=True)
class SmallNode:
    """A node that must send every 3 h, as a scenario and as a setup."""

    panel_m2: float  # times its efficiency
    cell: bool
    intervals: bool
    size: float = 1.0  # farads, or a cell's mAh

    SILENCE_S = 3 * HOUR
    PACKETS = (1, 2, 4, 8, 16)
    INTERVALS_S = (7200, 3600, 1800, 900, 450, 225)

    def scenario(self, folder, light_w_m2, *, pace):
        rows = (f"{hour * HOUR},{self.panel_m2 * light}" for hour, light in enumerate(light_w_m2))
        (folder / "light.csv").write_text("\n".join(("time (s),power (W)", *rows)))
        cell = {"chemistry": "li-ion", "capacity": f"{self.size} mAh", "v_min": "3.3 V"}
        capacitor = {"capacitance": f"{self.size} F", "v_min": "2.2 V", "v_max": "4.19 V"}
        both = {"initial": "4 V", "leakage": "1 uA", "efficiency": {"model": "constant", "value": 0.8}}
        document = {
            "storage": (cell if self.cell else capacitor) | both,
            "harvest": {"trace": str(folder / "light.csv")},
            "node": {"sleep": "5 uW"},
            "radio": {"actions": [{"cost": "30 mJ"}]},
            "reward": {"model": "log-packets"},
            "sensor": {"zones": 4, "thresholds": "optimal"},
            "policy": {"pace": pace},
            "limits": {"failure_rate": 0, "max_silence": f"{self.SILENCE_S} s"},
        }
        if self.intervals:
            document["radio"]["intervals"] = [f"{interval_s} s" for interval_s in self.INTERVALS_S]
        else:
            document["frame"] = "1 h"
            document["radio"]["packets"] = list(self.PACKETS)
        return scenario_of(document)

    def setup(self, table, light_w_m2):
        return with_table(self.without_a_table(light_w_m2), table, intervals=self.intervals)

    def sized(self, light_w_m2, spare):
        """With `spare` times the least store in which the cheapest table has no silence."""
        longest_s = max(self.INTERVALS_S) if self.intervals else None
        low, high = 0.05, 200.0
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            setup = replace(self, size=middle).without_a_table(light_w_m2)
            setup = replace(setup, zones=[plain.Zone(0, 0, 1, 0.0, longest_s)])
            low, high = (middle, high) if next(plain.passes(setup)).deaths else (low, middle)
        return replace(self, size=float(f"{spare * high:.3g}"))

    def without_a_table(self, light_w_m2):
        cell = {"ocv": [mv / 1000 for mv in MILLIVOLTS["li-ion"]], "coulombs": 3.6 * self.size}
        return plain.Setup(
            **(cell | {"capacitance": None} if self.cell else {"capacitance": self.size}),
            powers=[self.panel_m2 * light for light in light_w_m2],
            step=HOUR,
            frame=max(self.INTERVALS_S) if self.intervals else HOUR,
            dt=HOUR,
            zones=[],
            airtime=0.0,
            overhead=0.03,
            v_min=3.3 if self.cell else 2.2,
            v_max=4.19,
            v_initial=4.0,
            v_on=None,
            esr=0.0,
            efficiency=lambda _: 0.8,
            leakage=lambda volts: 1e-6 * volts,
            sleep=lambda _: 5e-6,
            wake=0.0,
            boot=0.0,
            regulator=1.0,
            reward=math.log1p,
        )


# Each with a panel that pays for a few packets an hour on average.
PLACES = {"polar": (polar_w_m2, 1e-6), "office": (office_w_m2, 1.6e-4)}
