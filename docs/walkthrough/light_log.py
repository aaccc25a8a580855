"""Write office.csv: five made-up weeks of the light in an office."""

import datetime
import random
from pathlib import Path

random.seed(1)
with Path("office.csv").open("w") as log:
    print("time,light (lx)", file=log)
    for step in range(35 * 144):
        time = datetime.datetime(2025, 3, 3) + datetime.timedelta(minutes=10 * step)
        daytime, workday = 8 <= time.hour < 18, time.weekday() < 5
        print(f"{time},{daytime * (450 if workday else 40) * random.uniform(0.6, 1.2):.0f}", file=log)
