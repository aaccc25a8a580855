"""Nodes in the field, on the plain simulator: random designs, the nodes as built, and their uplinks."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from random import Random
from typing import NamedTuple

import ehpolicy
from ehpolicy.table import Table, Zone
from replay import plain_simulator as plain
from replay.plain_conditions import greensboro_w_m2, with_table
from replay.plain_stores import MILLIVOLTS, Capacitor, Cell
from scenario.writing import toml_of

HOUR, DAY = 3600, 86400
NEW_YEAR = datetime(2025, 1, 1)
TOLERANCE = {"size": 0.2, "leakage": 0.3, "reading": 0.01}


class Change(NamedTuple):
    """From a design to a node."""

    light: float = 1.0
    leakage: float = 1.0
    packet: float = 1.0
    size: float = 1.0
    reading: float = 1.0
    sleep: float = 1.0


class Uplink(NamedTuple):
    time: float
    volts: float
    counter: int


class Reporter(plain.Node):
    """Each packet carries the reading taken just before it, and a counter that a boot clears."""

    def __init__(self, *arguments):
        self.uplinks = []
        super().__init__(*arguments)

    def forget(self):
        self.counter = 0
        super().forget()

    def send(self, zone):
        uplink = Uplink(self.now, self.setup.misread(self.volts), self.counter)
        if was_sent := super().send(zone):
            self.uplinks.append(uplink)
            self.counter += 1
        return was_sent


@dataclass(frozen=True)
class Design:
    document: dict
    setup: plain.Setup
    table: Table
    silence_s: float
    light: list[float]

    def scenario(self, folder, overrides=None):
        rows = (f"{NEW_YEAR + timedelta(hours=hour)},{light}" for hour, light in enumerate(self.light))
        (folder / "sun.csv").write_text("\n".join(("time,sun (W/m^2)", *rows)))
        (folder / "node.toml").write_text(toml_of(self.document))
        return ehpolicy.load(folder / "node.toml", overrides)


def as_built(setup, change):
    size = "coulombs" if setup.ocv else "capacitance"
    return replace(
        setup,
        powers=[change.light * power for power in setup.powers],
        leakage=lambda volts: change.leakage * setup.leakage(volts),
        sleep=lambda volts: change.sleep * setup.sleep(volts),
        overhead=change.packet * setup.overhead,
        overhead_c=change.packet * setup.overhead_c,
        highest_draw=change.packet * setup.highest_draw,
        zones=[zone._replace(draw=change.packet * zone.draw) for zone in setup.zones],
        misread=lambda volts: change.reading * volts,
        **{size: change.size * getattr(setup, size)},
    )


def random_design(seed, *, cell=None, intervals=None, light=None):
    """Sized by its mean income, with a table that slows down in three steps before it stops."""
    random, light = Random(f"roof {seed}"), light or greensboro_w_m2()
    cell = seed % 3 == 2 if cell is None else cell
    intervals = seed % 2 == 1 if intervals is None else intervals
    panel_m2 = math.exp(random.uniform(math.log(2e-6), math.log(1e-4)))
    income_w = 0.8 * panel_m2 * sum(light) / len(light)
    capacity_j, v_min, v_max = income_w * DAY * random.uniform(0.8, 3) * (2 if cell else 1), 2.3, 4.19
    if cell:
        v_min, ocv = 3.3, [mv / 1000 for mv in MILLIVOLTS["li-ion"]]
        coulombs = capacity_j / (0.9 * 3.8)
        store, fields = Cell(ocv, coulombs), {"ocv": ocv, "coulombs": coulombs, "capacitance": None}
        storage = {"chemistry": "li-ion", "capacity": f"{coulombs / 3.6} mAh"}
    else:
        farads = 2 * capacity_j / (v_max**2 - v_min**2)
        store, fields, storage = Capacitor(farads), {"capacitance": farads}, {"capacitance": f"{farads} F"}
    leak_a, sleep_w = income_w * random.uniform(0.05, 0.2) / 3.7, income_w * random.uniform(0.01, 0.06)
    frame, rates = random.choice([HOUR, 2 * HOUR]), [1, random.choice([2, 3]), 6, random.choice([12, 20])]
    cost_j = income_w * frame / rates[-1] * random.uniform(0.7, 1.6)
    shares = [0.04, random.uniform(0.3, 0.45), random.uniform(0.55, 0.7), random.uniform(0.78, 0.92)]
    zones = [Zone(0, 0, 0, 0, None, 0).with_interval(1000 * frame if intervals else None)]
    for action, (share, rate) in enumerate(zip(shares, rates, strict=True), 1):
        mv = round(1000 * store.volts_at(store.after(store.content_at(v_min), share * capacity_j)))
        zone = Zone(mv, mv, action, 1, None, 1 if intervals else rate)
        zones.append(zone.with_interval(1000 * frame // rate if intervals else None))
    size = "capacity" if cell else "capacitance"
    document = {
        "storage": storage
        | {"v_min": f"{v_min} V", "v_max": f"{v_max} V", "initial": "3.9 V", "leakage": f"{leak_a} A"}
        | {"efficiency": 0.8},
        "harvest": {"trace": "sun.csv", "panel": {"power": f"{1000 * panel_m2} W"}},
        "node": {"sleep": f"{sleep_w} W"},
        "radio": {"actions": [{"cost": f"{cost_j} J"}]}
        | ({"intervals": [f"{frame // rate} s" for rate in rates]} if intervals else {"packets": rates}),
        "reward": {"model": "log-packets"},
        "sensor": {"zones": 5, "thresholds": "optimal"},
        "tolerance": {size if name == "size" else name: share for name, share in TOLERANCE.items()},
        "limits": {"failure_rate": 0, "max_silence": f"{2 * frame} s"},
    } | ({} if intervals else {"frame": f"{frame} s"})
    setup = plain.Setup(
        **fields,
        powers=[panel_m2 * one for one in light],
        step=HOUR,
        frame=frame,
        dt=HOUR,
        zones=[],
        airtime=0.0,
        overhead=cost_j,
        v_min=v_min,
        v_max=v_max,
        v_initial=3.9,
        v_on=None,
        esr=0.0,
        efficiency=lambda _: 0.8,
        leakage=lambda volts: leak_a * volts,
        sleep=lambda _: sleep_w,
        wake=0.0,
        boot=0.0,
        regulator=1.0,
    )
    table = Table(1000 * frame, "mV", tuple(zones))
    return Design(document, with_table(setup, table, intervals=intervals), table, 2 * frame, light)


def with_charges(design):
    """Its packets and wakes take charges, so they cost less on a lower store."""
    packet_c = design.setup.overhead / 4
    document = design.document | {
        "radio": design.document["radio"] | {"actions": [{"cost": f"{packet_c} C"}]},
        "node": design.document["node"] | {"wake": f"{packet_c / 2} C"},
    }
    setup = replace(design.setup, overhead=0.0, overhead_c=packet_c, wake_c=packet_c / 2)
    return replace(design, document=document, setup=setup)


def healthy(random):
    """Anywhere within the design's tolerances."""
    return Change(**{name: 1 + random.uniform(-share, share) for name, share in TOLERANCE.items()})


def ailing(random):
    return Change(light=0.7, leakage=2.0, packet=random.uniform(1.1, 1.6))


def under_local_clouds(setup, random, scatter):
    """The site's light differs from the station's by `scatter`, both by the day and by the hour."""
    days = [random.lognormvariate(-(scatter**2) / 2, scatter) for _ in range(len(setup.powers) // 24 + 1)]
    hours = (random.lognormvariate(-(scatter**2) / 2, scatter) for _ in setup.powers)
    return replace(
        setup,
        powers=[
            power * days[n // 24] * own
            for n, (power, own) in enumerate(zip(setup.powers, hours, strict=True))
        ],
    )


class Life(NamedTuple):
    uplinks: list[Uplink]
    packets: int
    keeps_limits: bool


def life_of(setup, silence_s):
    """One pass over the trace, and a second for the limits."""
    node = Reporter(setup, setup.v_initial)
    first = node.run_pass()
    uplinks, second = node.uplinks.copy(), node.run_pass()
    keeps = all(run.silence <= silence_s and not run.failures for run in (first, second))
    return Life(uplinks, first.packets, keeps)


def received(uplinks, random, first_day, days=30, loss=0.1, noise_v=0.003):
    return [
        one._replace(volts=round(one.volts + random.gauss(0, noise_v), 3))
        for one in uplinks
        if first_day * DAY <= one.time < (first_day + days) * DAY and random.random() >= loss
    ]


def write_log(path, uplinks, *, counter=True, start=NEW_YEAR):
    """Without a `start`, the times are seconds into the trace."""
    rows = [("time" if start else "time (s)", "battery (V)", "count")]
    for one in uplinks:
        rows.append(
            ((start + timedelta(seconds=round(one.time))).isoformat() if start else one.time, *one[1:])
        )
    path.write_text("".join(",".join(map(str, row[: 2 + counter])) + "\n" for row in rows))
    return path
