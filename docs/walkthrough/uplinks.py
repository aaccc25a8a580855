"""Write uplinks.csv: four made-up weeks of the designed node, with 20% less harvest and twice the leakage."""

import csv
import datetime
import random
from pathlib import Path

import ehpolicy

random.seed(1)
node = ehpolicy.Controller(ehpolicy.read_table("node-design/table.ehp"))
light = list(csv.reader(Path("office.csv").read_text().splitlines()))[1:]
volts, count = 3.0, 0
with Path("uplinks.csv").open("w") as log:
    print("time,battery (V),counter", file=log)
    for minute in range(28 * 1440):
        if minute % 15 == 0 and (packets := node.wake(int(1000 * volts)).packets):
            if random.random() > 0.1:  # a tenth are lost
                time = datetime.datetime(2025, 3, 3) + datetime.timedelta(minutes=minute)
                print(f"{time},{volts + random.gauss(0, 0.003):.3f},{count}", file=log)
            count += packets
        harvest_w = 0.8 * 0.8 * 0.3e-6 * float(light[minute // 10][1])
        joules = 60 * (harvest_w - (3e-6 + 2e-6) * volts) - packets * 7.08e-3 / 15
        volts = min((volts**2 + 2 * joules / 2.5) ** 0.5, 3.6)
