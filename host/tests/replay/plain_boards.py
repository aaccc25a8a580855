"""Random whole boards, with loads, chargers, cold, age and spells: for the plain simulator and as scenarios.

Each part writes its keys into a scenario's `document`, and returns the setup to match.
"""

import math
from dataclasses import dataclass, replace
from random import Random

from ehpolicy.table import Table
from replay import plain_simulator as plain
from replay.plain_chargers import DROP_V, Charger
from replay.plain_loads import Load
from replay.plain_nodes import (
    AIRTIME,
    LOSS_A_KELVIN,
    STORES,
    FieldNode,
    air,
    random_actions,
    random_store,
    random_zones,
)
from replay.plain_weather import Cold, Spell
from replay.test_against_plain_simulator import DAY, HOUR, MINUTE, between, drain, efficiency, maybe, sunlight

CHARGERS = ("mppt", "linear", "diode")
RADIOS = ("frames", "lorawan", "none", "intervals")
DAYS = 6
# In EU868 with 12 bytes, by data rate: the uplink's and both windows' seconds, from docs/reference/radios.md.
LORAWAN_S = {5: (0.0617, 0.709), 3: (0.2058, 0.787), 0: (1.4828, 1.347)}


@dataclass(frozen=True)
class Board(FieldNode):
    ageing: dict | None = None  # the factors of one year
    spell: Spell | None = None  # whose start is the sign-off's to choose
    other_rates: dict | None = None  # for each further data rate, the fields of the setup that differ

    def in_case(self, name, spell_start=None):
        """The setup for a case of the sign-off, which is named like "5 years old, DR0, spell gloom"."""
        setup = self.setup
        for part in name.split(", "):
            match part.split():
                case [years, "years", "old"]:
                    setup = setup.aged(float(years), **self.ageing)
                case ["clock", percent]:
                    setup = replace(setup, stretch=1 + float(percent[:-1]) / 100)
                case ["charger", *_]:
                    setup = replace(setup, charger=setup.charger._replace(stays_at_restart=True))
                case ["spell", _]:
                    setup = replace(setup, spell=self.spell._replace(start=spell_start))
                case [rate] if rate != "nominal":
                    setup = replace(setup, **self.other_rates[int(rate.removeprefix("DR"))])
                case _:
                    assert part == "nominal"
        return setup


def volts_at(setup, share):
    """At this share of the usable charge."""
    store = setup.store()
    return store.volts_at(store.between(store.content_at(setup.v_min), store.content_at(setup.v_max), share))


def bare_board(random, document, kind):
    """A store, a panel, and a node that costs nothing. Also return the joules that the store holds."""
    light = sunlight(random, HOUR, DAYS)[: 24 * DAYS]
    rated_w, brightest = between(random, 5e-3, 0.5), max(light) / random.uniform(0.6, 1)
    powers = [rated_w * one / brightest for one in light]
    capacity = sum(powers) / len(powers) * between(random, 0.4 * DAY, 1.5 * DAY)
    storage, fields = random_store(random, kind, capacity)
    storage["efficiency"], share_stored = efficiency(random)
    setup = plain.Setup(
        **fields,
        **dict.fromkeys(("airtime", "esr", "wake", "boot", "v_initial"), 0.0),
        **dict.fromkeys(("leakage", "sleep"), lambda _: 0.0),
        powers=powers,
        step=HOUR,
        frame=30 * MINUTE,
        dt=min(capacity / max(powers) / 25, 15 * MINUTE),
        zones=[plain.Zone(0, 0, 1, 0.0)],
        v_on=None,
        efficiency=share_stored,
        regulator=maybe(random, random.uniform(0.7, 0.95), 1.0),
        supply=fields["v_max"],
        charger=Charger(rated_w=rated_w),
    )
    setup = replace(setup, v_initial=volts_at(setup, random.uniform(0.6, 0.95)))
    document["storage"] = storage | {"initial": f"{setup.v_initial} V"}
    document["harvest"] = {"panel": {"power": f"{rated_w} W"}}
    document["node"] = {"regulator": setup.regulator} if setup.regulator < 1 else {}
    return setup, capacity


def with_charger(random, document, setup, kind):
    charger, keys = setup.charger, {"kind": kind}
    if kind != "mppt":  # from a panel that cannot fill the store, to one whose voltage is far too high
        charger = charger._replace(panel_v=(setup.v_max + DROP_V) * random.uniform(0.85, 1.3))
        document["harvest"]["panel"]["voltage"] = f"{charger.panel_v} V"
    most_a = charger.gain_w(max(setup.powers), 0.8, setup.v_min, 0.0) / setup.v_min
    charger = charger._replace(quiescent=most_a * between(random, 0.001, 0.015))
    keys["quiescent"] = f"{charger.quiescent} A"
    if random.random() < 0.5:
        charger = charger._replace(ceiling=most_a * random.uniform(0.25, 0.7))
        keys["max_current"] = f"{charger.ceiling} A"
    if random.random() < 0.5:
        charger = charger._replace(restart_v=volts_at(setup, random.uniform(0.5, 0.85)))
        keys["restart"] = f"{charger.restart_v} V"
    document["charger"] = keys
    return replace(setup, charger=charger)


def income_w(setup):
    volts = volts_at(setup, 0.5)
    gains = [setup.charger.gain_w(watts, setup.efficiency(0.5), volts, 0.0) for watts in setup.powers]
    return sum(gains) / len(gains)


def with_temperature(random, document, setup, budget_w):
    storage, season = document["storage"], random.choice([-22, -12, -5, 15])
    storage["leakage"], leakage = drain(
        random, ["power", "current", "resistance"], budget_w * between(random, 0.03, 0.2), setup.v_max
    )
    setup = replace(
        setup,
        temperatures=[celsius + season for celsius in air(random, HOUR, len(setup.powers))],
        leakage=leakage,
        leakage_doubles=random.uniform(8, 15),
        box=maybe(random, random.uniform(10, 30)),
        cold=Cold(random.choice([-20, -10]), random.uniform(2, 4), random.uniform(0.65, 0.9)),
    )
    storage["leakage_doubles"] = f"{setup.leakage_doubles} K"
    at, esr, capacity = setup.cold
    storage["cold"] = {"at": f"{at} degC", "esr": f"{100 * esr}%", "capacity": f"{100 * capacity}%"}
    if at == -10 and storage.get("chemistry") in LOSS_A_KELVIN:
        del storage["cold"]["capacity"]
        setup = replace(setup, cold=Cold(at, esr, 1 - (25 - at) * LOSS_A_KELVIN[storage["chemistry"]]))
    document["harvest"]["temperature"] = "air"
    if setup.box:
        document["harvest"]["box"] = f"{setup.box} K"
    if random.random() < 0.4 and season > -20:
        setup = replace(setup, charge_temperature=(0, 45))
        storage["charge_temperature"] = ["0 degC", "45 degC"]
    return setup


def random_load(random, name, watts, volts, peak):
    """One that takes `watts` on average, and its keys. Many uses hide which random stream times them."""
    every = {"steady": math.inf, "timed": between(random, 20 * MINUTE, 5 * HOUR), "random": 5 * MINUTE}[name]
    keys = {"timed": {"every": f"{every} s"}, "random": {"rate": f"{DAY / every}/day"}}.get(name, {})
    if name == "steady":
        key, forms = "draw", [("watts", watts, "W"), ("amperes", watts / volts, "A")]
    else:
        key, forms = "cost", [("joules", watts * every, "J"), ("coulombs", watts * every / volts, "C")]
    field, amount, unit = random.choice(forms)
    load = Load(name, every=every, is_random=name == "random", peak=peak, **{field: amount})
    return load, keys | {key: f"{amount} {unit}"} | ({"peak": f"{peak} A"} if peak else {})


def with_loads(random, document, setup, budget_w, *, may_switch):
    """The peaks are shares of the radio's.

    The random load's is too low for a boot loop. The replay takes such small uses as a steady drain, with a
    peak that never ends, so its loop would be faster than the simulator's.
    """
    peaks = {"steady": (0.1, 0.4), "timed": (0.5, 1.5), "random": (0.2, 0.5)}
    shares = {"steady": (0.1, 0.4), "timed": (0.1, 0.3), "random": (0.02, 0.06)}
    loads, document["loads"], bit = [], {}, 1
    for name in random.sample(list(shares), 3):
        watts = budget_w * setup.regulator * random.uniform(*shares[name])
        peak = setup.peak * random.uniform(*peaks[name])
        load, keys = random_load(random, name, watts, setup.supply, maybe(random, peak))
        if may_switch and random.random() < 0.5:
            load, keys, bit = load._replace(bit=bit), keys | {"optional": True}, 2 * bit
        loads.append(load)
        document["loads"][name] = keys
    return replace(setup, loads=tuple(loads))


def with_radio(random, document, setup, budget_w, kind):
    """Also return the table, and what differs at other data rates."""
    frame, radio, actions = random_actions(random, kind != "frames")
    spacing = min(interval or frame / packets for packets, interval in actions)
    coulombs = budget_w * setup.regulator * spacing * between(random, 0.4, 1.5) / setup.supply
    timings, transmissions = {None: (AIRTIME, 0.0)}, 1
    if kind == "lorawan":
        rates, transmissions = random.choice([[3, 0], [5, 3], [3, 5, 0]]), maybe(random, 1.5, 1)
        timings = {rate: [transmissions * seconds for seconds in LORAWAN_S[rate]] for rate in rates}
    (airtime, _), *_ = timings.values()
    draws = [coulombs / airtime * random.uniform(0.5, 0.9), coulombs / airtime]
    listening, peak = 0.05 * draws[0], draws[1] * random.uniform(1, 1.5)
    radio["actions"] = [{"draw": f"{draw} A", "peak": f"{peak} A"} for draw in draws]
    if kind == "lorawan":
        radio["lorawan"] = {"region": "EU868", "data_rate": rates, "payload": 12, "joins": 0}
        radio["lorawan"] |= {"receive": f"{listening} A", "transmissions": transmissions}
    else:
        radio["airtime"] = f"{airtime} s"
    document["radio"] = radio
    if kind == "frames":
        document["frame"] = f"{frame} s"
    table, zones = random_zones(
        random, frame, actions, draws, lambda share: volts_at(setup, share), careful=random.random() < 0.5
    )
    by_rate = {rate: {"airtime": up, "listening_c": listening * down} for rate, (up, down) in timings.items()}
    nominal = by_rate.pop(next(iter(by_rate)))
    radio_fields = {"draws_amperes": True, "highest_draw": draws[1], "peak": peak}
    return replace(setup, frame=frame, zones=zones, **radio_fields, **nominal), table, by_rate


def with_masks(random, setup, table):
    """Each optional load is on from some zone upwards."""
    bits = [load.bit for load in setup.loads if load.bit]
    if not bits:
        return setup, table
    lowest = {bit: random.randrange(1, len(table.zones)) for bit in bits}
    masks = [sum(bit for bit in bits if number >= lowest[bit]) for number in range(len(table.zones))]
    zones = tuple(replace(zone, loads=mask) for zone, mask in zip(table.zones, masks, strict=True))
    plain_zones = [zone._replace(mask=mask) for zone, mask in zip(setup.zones, masks, strict=True)]
    return replace(setup, zones=plain_zones), Table(table.frame_ms, "mV", zones, load_count=len(bits))


def with_node(random, document, setup, budget_w, capacity):
    """In the coldest hour, the highest peak sags by up to 70% of the store."""
    node, storage = document["node"], document["storage"]
    node["sleep"], sleep = drain(
        random, ["power", "current"], budget_w * between(random, 0.05, 0.2), setup.v_max
    )
    coldest = max(moment.esr for moment in replace(setup, esr=1.0).moments)
    sag_v = volts_at(setup, random.uniform(0.15, 0.7)) - setup.v_min
    esr = sag_v / coldest / setup.use(peak=1.9 * setup.peak).peak
    setup = replace(setup, sleep=sleep, esr=esr, boot=capacity * random.uniform(0.002, 0.02))
    storage["esr"], node["boot"] = f"{esr} ohm", f"{setup.boot} J"
    if random.random() < 0.7:
        setup = replace(setup, v_on=volts_at(setup, random.uniform(0.35, 0.5)))
        storage["v_on"] = f"{setup.v_on} V"
    return setup


def random_ageing(random, document):
    changes = {
        "capacity": -random.randint(2, 6),
        "esr": random.randint(2, 8),
        "leakage": random.randint(5, 25),
    }
    document["storage"]["ageing"] = {key: f"{percent:+}%" for key, percent in changes.items()}
    return {key: 1 + percent / 100 for key, percent in changes.items()}


def random_spell(random, document, amperes):
    spell = Spell(
        0, between(random, 5 * HOUR, 1.5 * DAY), random.choice([0, 0.3]), maybe(random, 0.4 * amperes)
    )
    keys = {"length": f"{spell.length} s", "light": spell.light}
    document["spells"] = {"gloom": keys | ({"draw": f"{spell.amperes} A"} if spell.amperes else {})}
    return spell


def random_whole_board(seed):
    """Seeds take the stores, the chargers and the radios in turn. The parts are sized by the income."""
    random, document = Random(f"whole board {seed}"), {}
    kind, radio = STORES[seed % len(STORES)], RADIOS[seed % len(RADIOS)]
    setup, capacity = bare_board(random, document, kind)
    setup = with_charger(random, document, setup, CHARGERS[seed % len(CHARGERS)])
    budget_w = min(income_w(setup), capacity / DAY) * between(
        random, *((0.6, 2) if seed % 5 % 2 else (0.2, 0.7))
    )
    setup = with_temperature(random, document, setup, budget_w)
    table, other_rates = None, {}
    if radio == "none":
        setup = replace(setup, has_table=False, peak=300 * budget_w / setup.supply)
        document["frame"] = f"{setup.frame} s"
    else:
        setup, table, other_rates = with_radio(random, document, setup, budget_w, radio)
    setup = with_loads(random, document, setup, budget_w, may_switch=table is not None)
    setup = with_node(random, document, setup, budget_w, capacity)
    if table:
        setup, table = with_masks(random, setup, table)
        rise_v = (setup.v_max - setup.v_min) * random.uniform(-0.05, 0.25)
        setup = replace(setup, charger=setup.charger._replace(rise_v=rise_v))
        document["sensor"] = {"charging": f"{1000 * rise_v:+} mV"}
    else:
        setup = replace(setup, peak=None)

    ageing, spell = random_ageing(random, document), random_spell(random, document, budget_w / setup.v_max)
    return Board(kind, setup, document, table, ageing, spell, other_rates)
