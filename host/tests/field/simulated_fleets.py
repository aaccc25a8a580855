"""Fleets on the plain simulator. Each node is put out on 1 October, and its log covers the first weeks."""

import csv
import math
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from random import Random
from typing import NamedTuple

from ehpolicy.table import Table, Zone
from field import simulated
from field.simulated import DAY, HOUR, NEW_YEAR, Change
from replay.plain_conditions import greensboro_w_m2, with_table

FIRST_DAY = 273
START = NEW_YEAR + timedelta(days=FIRST_DAY)
RADIO_W, PAYLOAD_BYTES, DESIGN_SF = 0.15, 24, 9
DAYS_AT_ONE_RATE = 3


def airtime_s(spreading_factor):
    """By Semtech's AN1200.13, at 125 kHz, with LoRaWAN's 13 bytes around the payload."""
    bits = 8 * (PAYLOAD_BYTES + 13) - 4 * spreading_factor + 28 + 16
    bits_a_block = 4 * (spreading_factor - 2 * (spreading_factor >= 11))
    return (12.25 + 8 + 5 * math.ceil(bits / bits_a_block)) * 2**spreading_factor / 125e3


def lorawan_design(seed):
    """A LoRaWAN node that, as designed, sends at its fastest rate all autumn."""
    random, light = Random(f"lorawan {seed}"), greensboro_w_m2()
    sleep_w = random.uniform(60e-6, 400e-6)
    load_w, v_min, v_max = sleep_w + RADIO_W * airtime_s(DESIGN_SF) / 600, 2.5, 3.8
    farads = 2 * load_w * DAY * random.uniform(4, 7) / (v_max**2 - v_min**2)
    panel_m2 = load_w * random.uniform(3, 4) / (0.8 * sum(light) / len(light))
    steps = {0: 6 * HOUR, 2700: 6 * HOUR, 3100: 1200, 3350: 600}
    zones = tuple(
        Zone(mv, mv, action, int(mv > 0), None, int(mv > 0), 1000 * sleep_s)
        for action, (mv, sleep_s) in enumerate(steps.items())
    )
    document = {
        "storage": {"capacitance": f"{farads} F", "v_min": "2.5 V", "v_max": "3.8 V", "initial": "3.7 V"}
        | {"leakage": "5 uA", "efficiency": 0.8},
        "harvest": {"trace": "sun.csv", "panel": {"power": f"{1000 * panel_m2} W"}},
        "node": {"sleep": f"{sleep_w} W"},
        "radio": {
            "actions": [{"draw": f"{RADIO_W} W"}],
            "lorawan": {"region": "EU868", "data_rate": 12 - DESIGN_SF, "payload": PAYLOAD_BYTES}
            | {"receive": "0 mW", "joins": 0},
            "intervals": ["10 min", "20 min", "1 h", "6 h"],
        },
        "tolerance": {"capacitance": "20%", "leakage": "100%", "reading": "1%"},
        "limits": {"failure_rate": 0, "max_silence": "6 h"},
    }
    setup = replace(
        simulated.random_design(0, light=light).setup,
        powers=[panel_m2 * one for one in light],
        frame=6 * HOUR,
        capacitance=farads,
        overhead=RADIO_W * airtime_s(DESIGN_SF),
        v_min=v_min,
        v_max=v_max,
        v_initial=3.7,
        leakage=lambda volts: 5e-6 * volts,
        sleep=lambda _: sleep_w,
    )
    table = Table(6000 * HOUR, "mV", zones)
    return simulated.Design(document, with_table(setup, table, intervals=True), table, 6 * HOUR, light)


class Member(NamedTuple):
    name: str
    change: Change = Change()
    spreading_factors: tuple[int, ...] = ()
    """One for each few days, again and again. A radio that is not LoRaWAN's has none."""
    clouds: float = 0.0

    def spreading_factor(self, time):
        return self.spreading_factors[int(time // (DAYS_AT_ONE_RATE * DAY)) % len(self.spreading_factors)]


def random_member(name, random, *, lorawan, clouds=0.0):
    """Half are shaded, some have a drain or a small store, and a third change their data rate."""
    change = simulated.healthy(random)._replace(light=min(random.uniform(0.25, 1.75), 1))
    fault = random.choice([{}, {}, {}, {"sleep": random.uniform(1.5, 4)}, {"size": random.uniform(0.3, 0.7)}])
    usual, wander = random.choice([7, 7, 8, 9, 9, 10, 11, 12]), random.choice([0, 0, 2])
    factors = [min(max(usual + random.randint(-wander, wander), 7), 12) for _ in range(140)]
    return Member(name, change._replace(**fault), tuple(factors) if lorawan else (), clouds)


class _WithDataRates(simulated.Reporter):
    def __init__(self, setup, member):
        super().__init__(setup, setup.v_initial)
        if member.spreading_factors:
            joules = {sf: member.change.packet * RADIO_W * airtime_s(sf) for sf in range(7, 13)}
            uses = {sf: setup.use(joules=cost) for sf, cost in joules.items()}
            self.packet = lambda _: uses[member.spreading_factor(self.now)]
        self.first_death = math.inf

    def die(self):
        self.first_death = min(self.first_death, self.now)
        super().die()


class Fate(NamedTuple):
    uplinks: list[simulated.Uplink]
    first_miss: float
    """In seconds from the start, and infinite for a node that keeps its limits."""


def fate_of(design, member, *, days, light=1.0, setup=None):
    """Run one node for so many days, on that share of its light."""
    built = simulated.as_built(
        setup or design.setup, member.change._replace(light=member.change.light * light)
    )
    built = replace(built, powers=(3 * built.powers)[24 * FIRST_DAY : 24 * (FIRST_DAY + days)])
    node = _WithDataRates(simulated.under_local_clouds(built, Random(member.name), member.clouds), member)
    node.run_pass()
    times = [0, *(one.time for one in node.uplinks), days * DAY]
    silences = (
        first + design.silence_s for first, then in pairwise(times) if then - first > design.silence_s + 1
    )
    return Fate(node.uplinks, min(node.first_death, next(silences, math.inf)))


def rows_of(member, uplinks, *, days):
    """What a server receives of a node's first days."""
    for one in simulated.received(uplinks, Random(member.name), 0, days=days):
        stamp = f"{START + timedelta(seconds=round(one.time)):%FT%TZ}"
        rate = member.spreading_factor(one.time) if member.spreading_factors else ""
        yield [stamp, member.name, one.counter, round(1000 * one.volts), rate]


def write_export(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        header = ["received_at", "device_id", "f_cnt", "battery_mv", "spreading_factor"]
        csv.writer(file).writerows([header, *sorted(rows, key=lambda row: row[0])])
    return path
