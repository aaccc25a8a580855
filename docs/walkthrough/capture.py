"""Write capture.csv: 20 made-up seconds of a board's current, with four packets."""

import random
from pathlib import Path

random.seed(1)
with Path("capture.csv").open("w") as capture:
    print("time (s),current (mA)", file=capture)
    for ms in range(20_000):
        since_ms = (ms - 2000) % 5000  # measuring for 30 ms, then sending for 41 ms
        current_ma = 10 if since_ms < 30 else 45 if since_ms < 71 else 0.002
        print(f"{ms / 1000},{current_ma * random.gauss(1, 0.001):.6f}", file=capture)
