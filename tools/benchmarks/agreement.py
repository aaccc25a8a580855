"""Count the wakes in which an emulated node and the host's controller disagree, on random paced tables.

Each wake crosses the node's serial port. Zone, action, interval and the pace's state must all agree.
"""

import argparse
import random
import sys
import time

from benchmarks.markdown_tables import header, row
from ehpolicy.device import TARGETS, Link, connect
from ehpolicy.table import Controller, Table
from ehpolicy.table.format import MAX_READING
from ehpolicy.table.pace import PaceState
from table.random_tables import random_paced_table, random_state  # type: ignore[import-not-found]

_WAKES_A_TABLE, _WAKES_A_STATE = 200, 20
_RADIOS = [(1, 1000), (2, 0)]  # settings and powers that every emulated node has


def random_reading(table: Table, rng: random.Random) -> int:
    """Mostly near a threshold, or else within the pace's range of charge."""
    assert table.pace
    zone = rng.choice(table.zones)
    near = rng.choice([zone.rise, zone.fall]) + rng.randint(-2, 2)
    within = table.zones[1].rise + rng.randint(0, 0x11000 >> table.pace.scale)
    return min(max(rng.choice([near, within]), 0), MAX_READING)


def count_mismatches(link: Link, wakes: int, rng: random.Random) -> int:
    mismatches = 0
    for wake in range(wakes):
        if wake % _WAKES_A_TABLE == 0:
            link.load(table := random_paced_table(rng, radios=_RADIOS))
            link.begin_test()
            node = Controller(table)
        elif wake % _WAKES_A_STATE == 0:
            node.zone = rng.randrange(len(table.zones))
            pace, expected, clock = random_state(rng)
            node.state = PaceState(pace=pace, expected=expected, clock=clock)
            link.begin_test(zone=node.zone, state=node.state)
        reading, trough = random_reading(table, rng), random_reading(table, rng)
        node.observe(trough)
        if vars(node.wake(reading)) != vars(link.frame(reading, trough)):
            mismatches += 1
            link.begin_test(zone=node.zone, state=node.state)  # so that a mistake counts once
    link.forget_table()
    return mismatches


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", nargs="*", metavar="NODE", help=f"of {', '.join(TARGETS)}; all by default")
    parser.add_argument("--wakes", type=int, default=100_000, help="for each node")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.nodes) - set(TARGETS):
        parser.error(f"{min(unknown)} is not an emulated node; choose from {', '.join(TARGETS)}")
    if arguments.wakes < 1:
        parser.error("--wakes must be at least 1")
    header("node", "wakes", "mismatches", "time")
    failed = False
    for target in arguments.nodes or TARGETS:
        with connect(target) as link:
            start_s = time.monotonic()
            mismatches = count_mismatches(link, arguments.wakes, random.Random(arguments.seed))
            row(target, f"{arguments.wakes:,}", f"{mismatches:,}", f"{time.monotonic() - start_s:.0f} s")
        failed |= mismatches > 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
