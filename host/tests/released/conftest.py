"""These tests pin the names that the released user docs show, and no others. They record no output."""

import pytest

import ehpolicy
from weather import sunlight_uw, sunny_file

# On a trace, with voltages, hysteresis, tolerances and a limit, a result has nearly all of its keys.
ON_A_TRACE = """
frame = "1 h"
storage = { capacitance = "1 F", v_min = "2 V", v_max = "4 V", initial = "3 V", leakage = "2 uA" }
harvest = { trace = "sun.csv" }
radio = { actions = [{ cost = "10 mJ" }], packets = [4, 16] }
reward = { model = "log-packets" }
sensor = { thresholds = ["3 V"], hysteresis = "100 mV" }
limits = { failure_rate = 0, max_silence = "2 d" }
grid = { levels = 40 }
"""
# The store is so lossy near empty that the actions 6,14 trap the node.
ON_A_CHAIN = """
storage = { capacity = 40, efficiency = { model = "quadratic", beta = 1.05 } }
harvest = { distribution = "geometric", mean = 8, max = 20 }
reward = { model = "log", snr = 0.01 }
sensor = { zones = 2 }
"""


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    """Return a folder with two scenarios, each beside its table, and a capture of a node's current."""
    folder = tmp_path_factory.mktemp("inputs")
    sunny_file(folder, sunlight_uw(20))
    for name, text in {"trace": ON_A_TRACE, "chain": ON_A_CHAIN}.items():
        (folder / f"{name}.toml").write_text(text)
        ehpolicy.export(ehpolicy.solve(ehpolicy.load(folder / f"{name}.toml")), folder / f"{name}.ehp")
    rows = (f"{n / 1000},{20 if 400 <= n % 1000 < 450 else 0.005}\n" for n in range(5000))
    (folder / "capture.csv").write_text("time (s),current (mA)\n" + "".join(rows))
    return folder


@pytest.fixture(autouse=True)
def _among_the_inputs(inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    monkeypatch.delenv("EHPOLICY_PORT", raising=False)
