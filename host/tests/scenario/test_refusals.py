"""Bad input ends in an InputError that names the file, the key and the cure."""

import copy
import math
import re
import tomllib
import tracemalloc
from datetime import date
from random import Random

import pytest

import ehpolicy
from ehpolicy import InputError, limits
from scenario.writing import example
from solver.random_nodes import seeds
from support import EXAMPLES, SAMPLES

OWN_REWARDS = {"radio.actions": [{"cost": 10, "reward": 1}], "reward": None}
TWO_MODES = [{"pmf": [1]}, {"pmf": [0, 1]}]
CURVE = {"model": "curve", "charge": [0, 1], "value": [0.5, 1]}
LORA = {"spreading_factor": 7, "bandwidth": "125 kHz", "payload": 10}
REFUSED = [
    ("paper", {"storage.capacty": 5}, "storage.capacty: unknown key; did you mean 'capacity'?"),
    ("paper", {"sensors.zones": 5}, "sensors: unknown key; did you mean 'sensor'?"),
    ("paper", {"storage.sleep": 1}, "storage.sleep: unknown key; did you mean 'node.sleep'?"),
    ("paper", {"grid.frame": "1 s"}, "grid.frame: unknown key; put it above the first [section]"),
    ("paper", {"reward.function": "log"}, "reward.function: unknown key"),
    ("cc430", {"radio.preset": "cc430-686"}, "preset: 'cc430-686' is unknown; choose from cc430-315,"),
    ("paper", {"harvest.distribution": "poison"}, "choose from geometric, poisson, uniform"),
    ("paper", {"storage": None, "storag": {}}, "storag: unknown key; did you mean 'storage'?"),
    ("paper", {"reward": "log"}, "reward: 'log' is not a table; give one, such as { model = ... }"),
    ("solar-lora", {"harvest.time_column": False}, "harvest.time_column: False cannot be used"),
    ("paper", {"radio.lora": LORA | {"spreading_factor": 13}}, "give a whole number from 5 to 12"),
    ("paper", {"radio.lora": LORA | {"spreading_factor": 7.5}}, "spreading_factor: 7.5 cannot be used"),
    ("paper", {"radio.lora": LORA | {"payload": 256}}, "give a whole number from 0 to 255"),
    ("paper", {"radio.lora": LORA | {"coding_rate": "4/9"}}, "give a whole number from 5 to 8"),
    ("paper", {"radio.lora": LORA | {"preamble": 0}}, "radio.lora.preamble: 0 cannot be used"),
    ("cc430", {"radio.airtime": None, "radio.lora": LORA | {"bandwidth": "125 Hz"}}, "no bandwidth of 125"),
    ("indoor-beacon", {"radio.ble": {"payload": 32}}, "give a whole number from 0 to 31"),
    ("indoor-beacon", {"radio.ble": {"payload": 8, "channels": 4}}, "radio.ble.channels: 4 cannot be used"),
    ("soil-lorawan", {"radio.lorawan.payload": -1}, "radio.lorawan.payload: -1 cannot be used"),
    ("paper", {"version": 2}, "version: this release reads format 1, not 2; upgrade"),
    ("paper", {"storage": None}, "storage: missing; add it"),
    ("paper", {"reward": {"snr": 1}}, "reward.model: missing; choose from"),
    ("paper", {"harvest.max": None}, "harvest.max: missing; a geometric distribution needs it"),
    ("paper", {"harvest.distribution": "uniform"}, "harvest.mean: has no meaning for a uniform"),
    ("paper", {"harvest.pmf": [1]}, "harvest: has both distribution and pmf"),
    ("paper", {"storage.capacity.x": 1}, "storage.capacity.x: the key before 'x' is not a table"),
    ("cc430", {"storage.capacity": "1 mW"}, "the unit of '1 mW' is unknown or of the wrong kind"),
    ("cc430", {"frame": 1}, 'frame: 1.0 has no unit; give duration with its unit, such as "15 min"'),
    ("cc430", {"frame": None}, "frame: missing"),
    ("cc430", {"grid": {}, "harvest.mean": 30}, 'harvest.mean: 30 has no unit; write it like "10 uJ"'),
    ("cc430", {"grid": {}, "harvest": {"pmf": [0, 1]}}, "harvest.pmf: counts quanta, whose size is chosen"),
    ("indoor-beacon", {"storage.v_on": 2.6}, '2.6 has no unit; write it like "10 uJ" or "2.8 V"'),
    ("indoor-beacon", {"node.boot": "2 J"}, "node.boot: can never be paid for"),
    ("indoor-beacon", {"radio.power": "0 dBm"}, "radio.power: picks one of a preset's powers"),
    ("cc430", {"radio.power": "5 dBm"}, "the preset has no 5 dBm; choose from -6.02, 0, 10, 11.5 dBm"),
    ("paper", {"storage.efficiency": 80}, "80 cannot be used; give a number from 0 to 1"),
    ("cc430", {"grid.levels": 100}, "grid.levels: grid.quantum already sets the grid"),
    ("cc430", {"storage.leakage": "1 uA"}, "storage.leakage: needs the store's voltage"),
    ("paper", {"harvest.mean": "20 uJ"}, "harvest.mean: has a unit, but a quantum has no size"),
    ("paper", {"harvest.mean": math.nan}, "harvest.mean: nan cannot be used; give a finite number"),
    ("paper", {"storage.efficiency.beta": math.nan}, "storage.efficiency.beta: nan cannot be used"),
    ("paper", {"storage.efficiency.beta": 1}, "it should be greater than 1"),
    ("paper", {"node.regulator": "0.9"}, "it should be a valid number, without quotes"),
    ("paper", {"storage.capacity": 10**400}, "storage.capacity: the number is too large"),
    ("paper", {"storage.capacity": 99.5}, "storage.capacity: a bare number is the count of levels"),
    ("paper", {"storage.initial": 101}, "storage.initial: level 101 is more than the store holds"),
    ("paper", {"harvest.mean": 51}, "harvest.mean: no distribution on min..max has this mean"),
    ("paper", {"harvest.min": 60}, "harvest.min: is above harvest.max"),
    ("paper", {"harvest": {"pmf": [0.5, 0.4]}}, "harvest.pmf: the probabilities add up to 0.9"),
    ("paper", {"harvest": {"pmf": [1.5, -0.5]}}, "harvest.pmf[1]: 1.5 cannot be used"),
    ("paper", {"harvest": {"modes": TWO_MODES, "transitions": [[1, 0]]}}, "give 2 rows of 2"),
    ("paper", {"harvest": {"modes": TWO_MODES, "transitions": [[1, 0], [1, 1]]}}, "harvest.transitions[2]: "),
    ("paper", {"storage.efficiency": CURVE | {"charge": [1, 0]}}, "charge: is not in rising order"),
    ("paper", {"storage.efficiency": CURVE | {"value": [0.5, 80]}}, "[0.5, 80] cannot be used"),
    ("paper", {"storage.efficiency": lambda x: 2 * x}, "cannot be used; return a number from 0 to 1"),
    ("paper", {"storage.efficiency": lambda x: None}, "storage.efficiency(0): None cannot be used"),
    ("paper", {"reward": lambda power: math.nan}, "reward(1): nan cannot be used"),
    ("paper", {"reward": lambda power: "much"}, "reward(1): 'much' cannot be used"),
    ("paper", {"sensor.thresholds": [60, 30]}, "sensor.thresholds: not in rising order"),
    ("paper", {"sensor.thresholds": [30, 101]}, "sensor.thresholds: one lies outside the store"),
    ("paper", {"sensor.range": [60, 90]}, "sensor.thresholds: one lies outside sensor.range"),
    ("paper", {"sensor.zones": 102}, "sensor.zones: 102 zones do not fit; give at most 101"),
    ("paper", {"sensor": {"zones": "perfect", "noise": 1}}, "sensor.noise: "),
    ("cc430", {"radio.airtime": "50 ms"}, "radio: can never be paid for: the cheapest action needs 2.67 mJ"),
    ("cc430", {"radio.airtime": "5 us"}, "radio: action 1 rounds to no cost at all"),
    ("cc430", {"radio.airtime": None}, "radio.airtime: missing"),
    ("cc430", {"radio.duty_cycle": 0.001}, "radio.duty_cycle allows a packet only every 5 s; give a"),
    ("cc430", {"radio.supply": "3 V"}, "radio.supply: a preset has its own"),
    ("indoor-beacon", {"storage.esr": "249.999 ohm"}, "; lower the peak or storage.esr"),
    ("indoor-beacon", {"storage.v_max": "1.8 V"}, "give less than storage.v_max, which is 1.800 V"),
    ("indoor-beacon", {"storage.v_on": "1.8 V"}, "storage.v_on: is below storage.v_min"),
    ("indoor-beacon", {"radio.actions": [{"power": "1 MW", "draw": "20 mW"}]}, "(mW is not MW)"),
    ("solar-lora", {"harvest.tilt": 9, "harvest.panel.tilt": 9}, "harvest.tilt: harvest.panel gives it too"),
    ("solar-lora", {"harvest.trace": "x" * 5000}, "xxx: "),
]  # fmt: skip
MANY_MODES = {"modes": TWO_MODES * 17, "transitions": [[1 / 34] * 34] * 34}
LARGE = OWN_REWARDS | {"storage.capacity": 50_000}
TOO_LARGE = [
    ({"storage.capacity": 10**12}, "storage.capacity", limits.LEVELS),
    ({"harvest.max": 10**12}, "harvest.max", limits.ARRIVAL_QUANTA),
    ({"harvest": MANY_MODES}, "harvest.modes", limits.MODES),
    ({"sensor.zones": 10**9}, "sensor.zones", limits.ZONES),
    ({"grid.euler_steps": 10**9}, "grid.euler_steps", limits.EULER_STEPS),
    (OWN_REWARDS | {"radio.packets": [10**6]}, "radio.packets", limits.PACKETS_A_FRAME),
    (OWN_REWARDS | {"radio.packets": range(1, 5000)}, "radio.packets", limits.RADIO_ACTIONS),
    ({"storage.capacity": 30_000}, "grid", limits.SEARCH_CHOICES),
    ({"storage.capacity": 30_000, "sensor.zones": "perfect"}, "grid", limits.SEARCH_CHOICES),
    ({"storage.capacity": 20_000, "harvest.max": 9000, "harvest.mean": 4000}, "grid", limits.CHARGING_STEPS),
    (LARGE | {"grid.euler_steps": 10_000}, "grid", limits.INTEGRATION_SLOPES),
    (LARGE | {"sensor": {"zones": 2000, "noise": 900}}, "sensor.zones", limits.OVERLAPPING_ZONES),
    (LARGE | {"harvest": {"pmf": [0.5, 0.5], "scale": 19_000}}, "grid", limits.MATRIX_CELLS),
]  # fmt: skip
ODD_VALUES = [
    *(None, True, 0, -1, 1, 0.5, 1e-300, 1e300, 10**18, 10**400, math.nan, math.inf, date(2020, 1, 1)),
    *("", " ", "x", "0", "3", "a\0b", "50%", "x%", "nan J", "5 degC", "1 dB", "9999 dBm", "-9999 dB", "-1 V"),
    *(f"{size} {unit}" for size in ("0", "1e-40", "1e25") for unit in ("J", "s", "W", "V", "A", "F", "ohm")),
    *([], [0], [[]], ["x"], [1, 2], {}, {"a": 1}),
]
FUZZED = [EXAMPLES / "paper.toml", *sorted((SAMPLES / "scenarios").glob("*.toml"))]


@pytest.mark.parametrize(("name", "overrides", "message"), REFUSED, ids=[row[2][:50] for row in REFUSED])
def test_a_bad_key_is_named(name, overrides, message):
    with pytest.raises(InputError, match=rf"{name}\.toml: .*{re.escape(message)}"):
        example(name, overrides)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "storage: missing"),
        (b"frame = 1 s", r"not valid TOML: .*line 1.*put a value with a unit in quotes"),
        (b"limits = { may_die = true }\n[limits]", "all of a section's keys in one place"),
        (bytes(range(256)), "not (a text file|valid TOML)"),
        (b"[storage]\ncapacity = 1\nCapacity = 2", "storage.capacity: given twice"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"a." * 900 + b"a = 1", "is nested too deeply"),
        (b"frame = 0x" + b"f" * 5000, "frame: the number is too large"),
        (b"#" * (limits.SCENARIO_BYTES + 1), "larger than 4,000,000 bytes"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (tmp_path / "node.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"node\.toml: .*{message}"):
        ehpolicy.load(tmp_path / "node.toml")


@pytest.mark.parametrize("name", ["absent.toml", ".", "a\0b"])
def test_what_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="check the path"):
        ehpolicy.load(tmp_path / name)


@pytest.mark.parametrize(("overrides", "key", "limit"), TOO_LARGE, ids=range(len(TOO_LARGE)))
def test_a_limit_is_named_before_memory_is_taken(overrides, key, limit):
    ehpolicy.solve(example("paper"))  # so that loading the solver is not counted
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"paper\.toml: {key}.*({limit:,}|{limit})\b"):
            ehpolicy.solve(example("paper", overrides))
        assert tracemalloc.get_traced_memory()[1] < 30_000_000
    finally:
        tracemalloc.stop()


def _places(value, above=()):
    steps = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for step in steps:
        yield (*above, step)
        yield from _places(value[step], (*above, step))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("path", FUZZED, ids=lambda path: path.stem)
def test_an_odd_value_for_any_key_is_solved_or_refused(path, seed, monkeypatch):
    monkeypatch.chdir(path.parent)
    document, random, refusals = tomllib.loads(path.read_text("utf-8")), Random(seed), 0
    accepted, names_the_file = [], rf"{re.escape(str(path))}: .+"
    for place in _places(document):
        for value in random.sample(ODD_VALUES, 2):
            table = mutated = copy.deepcopy(document)
            for step in place[:-1]:
                table = table[step]
            table[place[-1]] = value
            try:
                accepted.append((place, value, ehpolicy.load(path, {place[0]: mutated[place[0]]})))
            except InputError as error:
                assert re.fullmatch(names_the_file, str(error)), (place, value)
                refusals += 1
    assert refusals
    # Solving is what takes the time, so each seed solves a few.
    for place, value, scenario in random.sample(accepted, min(len(accepted), 3)):
        try:
            best = ehpolicy.solve(scenario, time_limit_s=0)
        except InputError as error:
            assert re.fullmatch(names_the_file, str(error)), (place, value)
        else:
            assert 0 <= best.reward <= best.upper_bound < math.inf, (place, value)
