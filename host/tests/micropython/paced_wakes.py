"""Random paced tables, states and readings, and what the host's `Controller` makes of them."""

import math
import random
from dataclasses import replace

from ehpolicy.table import Controller
from ehpolicy.table.pace import PaceState
from table.random_tables import random_paced_table, random_state

DAY_S = 86_400


def day_like(rng, node):
    """Yield pairs of a trough and a reading, from a store that the sun fills and the packets drain."""
    table = node.table
    pace, charge, time_s = table.pace, rng.uniform(0, 0xFFFF), rng.uniform(0, DAY_S)
    noon_gain_per_s = rng.uniform(0.2, 4)

    def reading():
        return min(table.zones[1].rise + (int(charge) >> pace.scale), 0xFFFF)

    while True:
        trough, interval_s = reading(), table.interval_ms(node.zone) / 1000
        time_s += interval_s
        sun = max(math.sin(2 * math.pi * time_s / DAY_S), 0)
        charge = min(charge + sun * noon_gain_per_s * interval_s, 0x10FFF)
        yield trough, reading()
        charge = max(charge - table.zones[node.zone].packets * pace.packet_costs[node.zone], 0)


def wild(rng, node):
    """Yield pairs from anywhere, and often from where a comparison of the law or of a zone tips."""
    table = node.table
    pace, empty = table.pace, table.zones[1].rise
    edges = [0xFFFF, *(edge for zone in table.zones for edge in (zone.rise, zone.fall))]
    while True:
        charges = [pace.full << 8, 0xFFFF, node.state.expected + 16 * pace.swing, rng.getrandbits(16)]
        near = rng.choice([rng.choice(edges), empty + (rng.choice(charges) >> pace.scale)])
        reading = min(max(near + rng.randrange(3) - 1, 0), 0xFFFF)
        yield (reading if rng.random() < 0.8 else rng.getrandbits(16)), reading


def on_rare_edges(rng, table):
    """Give the table a frame that ends on half a unit of 1,024 ms, and a target far above any charge."""
    pace = replace(table.pace, reserve_zone=0, gain=rng.randint(5, 40), dawn=255, climb=255)
    return replace(table, frame_ms=1024 * rng.randrange(2000) + rng.choice([511, 512]), pace=pace)


def runs(count, wakes, seed):
    """Yield a table, a first state (None: a boot's), and rows of trough, reading, zone and state."""
    rng = random.Random(seed)
    for number in range(count):
        table = random_paced_table(rng)
        node, rows = Controller(table if number % 7 else on_rare_edges(rng, table)), []
        state = random_state(rng) if number % 3 else None
        node.state = PaceState(*state) if state else node.state
        readings = (wild if number % 2 else day_like)(rng, node)
        for _ in range(wakes):
            trough, reading = next(readings)
            node.observe(trough)
            rows.append((trough, reading, node.wake(reading).zone, *node.state))
        yield node.table, state, rows
