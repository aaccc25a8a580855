"""Under MicroPython: the firmware's lookup and law, on the wakes that the host has decided.

runs.txt has a run a line, as JSON: a table in hex, the first state or null, and its count of wakes.
wakes.bin has six words a wake: trough, reading, and then the zone and the state that must follow.
"""

import json
from array import array

from ehnode.pace import choose
from ehnode.table import Table


def main(runs, wakes):
    table, row, matched = Table(bytearray(2000)), array("H", [0] * 6), 0
    for line in runs:
        data, state, count = json.loads(line)
        table.data[: len(data) // 2] = bytes.fromhex(data)
        assert table.open(len(data) // 2), data
        zone, state = 0, state or [-1, 0, 0]
        for _ in range(count):
            wakes.readinto(row)
            zone = choose(table, table.track(table.track(zone, row[0]), row[1]), row[1], state)
            if zone != row[2] or state[0] != row[3] or state[1] != row[4] or state[2] != row[5]:
                return {"matched": matched, "table": data, "host": list(row), "node": [zone, state]}
            matched += 1
    return {"matched": matched}


with open("runs.txt") as runs, open("wakes.bin", "rb") as wakes:  # noqa: PTH123
    print(json.dumps(main(runs, wakes)))
