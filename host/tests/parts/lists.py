"""A small node that leaves out its panel and store, and lists of parts for it."""

import numpy as np

from weather import sunlight_uw

# The node takes about 6 J a day, and each mW of panel brings about 6 J.
NODE = """
frame = "1 h"

[storage]
v_min = "2 V"
v_max = "4 V"
initial = "4 V"

[harvest]
trace = "sun.csv"
repeat = true

[node]
sleep = "20 uA"

[radio]
actions = [{ cost = "20 mJ" }]
packets = [1, 2, 4, 8]

[sensor]
zones = 3
thresholds = "optimal"

[limits]
max_silence = "3 h"
"""
# The large store leaks so much that it is worse than the middle one.
LIST = """\
group,name,price,harvest.panel.power,storage.capacitance,storage.leakage
panel,small,0.10,0.3 mW,,
panel,medium,0.20,1.5 mW,,
panel,large,0.90,4 mW,,
store,tiny,0.05,,0.1 F,1 uA
store,middle,0.40,,4 F,2 uA
store,leaky,0.30,,10 F,150 uA
"""


def node_in(folder, node=NODE, *, days=63, seed=1):
    """Write the node and its sunlight, from 20 November, and return the scenario's path."""
    hours = np.datetime64("2023-11-20T00:00") + np.arange(24 * days).astype("timedelta64[h]")
    rows = (f"{hour},{2 * sun:.5g}" for hour, sun in zip(hours, sunlight_uw(days, seed=seed), strict=True))
    (folder / "sun.csv").write_text("\n".join(("time,sun (W/m^2)", *rows)))
    (folder / "node.toml").write_text(node)
    return folder / "node.toml"


def list_in(folder, text=LIST, name="parts.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
