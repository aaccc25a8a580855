"""Small random scenarios that mix every feature of the chain. EHPOLICY_SEEDS=N tries N times as many."""

import functools
import math
import os
from random import Random

from ehpolicy import InputError
from ehpolicy.scenario import changed
from scenario.writing import model_of, scenario_of
from solver.oracle import Oracle

MOST_POLICIES = 400
IDEAL_STORE = {"storage.efficiency": None, "storage.leakage": None}


def seeds(count):
    return range(count * int(os.environ.get("EHPOLICY_SEEDS", "1")))


def random_node(seed, **sections):
    """A scenario that the package accepts, and its oracle. `sections` replace the drawn ones."""
    return _drawn_node(seed, sections) if sections else _usual_node(seed)


@functools.cache
def _usual_node(seed):
    """Several tests take the same seeds, and an oracle is slow to build."""
    return _drawn_node(seed, {})


def _drawn_node(seed, sections):
    random = Random(seed)
    while True:
        document = _document(random) | sections
        if sections.get("sensor", {}).get("zones") != "perfect" and _policy_count(document) > MOST_POLICIES:
            continue
        try:
            scenario = scenario_of(document)
            # Building the charging step checks for a stuck level. `compare` needs the ideal store's too.
            for variant in (scenario, changed(scenario, IDEAL_STORE)):
                assert model_of(variant).charging
        except InputError as error:
            assert "rounding always loses" in str(error) or "can never be paid" in str(error)
            continue
        return scenario, Oracle(document)


def tolerance(oracle):
    """Split rounding passes on the error of a numerical integration; all else is exact."""
    model = oracle.document["storage"].get("efficiency", {}).get("model")
    integrated = model == "curve" or (model == "quadratic" and oracle.drain)
    if oracle.split and integrated and "euler_steps" not in oracle.grid:
        return {"rel": 1e-3, "abs": 1e-4}
    return {"rel": 1e-7, "abs": 1e-9}


def _policy_count(document):
    sensor, capacity, radio = document["sensor"], document["storage"]["capacity"], document.get("radio")
    actions = 1 + (len(radio["actions"]) * len(radio.get("packets", [1])) if radio else capacity)
    places = math.comb(capacity, sensor["zones"] - 1) if sensor["thresholds"] == "optimal" else 1
    return places * actions ** sensor["zones"]


def _document(random):
    def sometimes(chance, **keys):
        return keys if random.random() < chance else {}

    capacity = random.randint(3, 14)
    return {
        "storage": {"capacity": capacity, "efficiency": _efficiency(random)}
        | sometimes(0.4, initial=random.randint(0, capacity))
        | sometimes(0.2, leakage=random.choice([0.13, 0.41, 1])),
        "node": sometimes(0.15, sleep=random.choice([0.07, 0.6]))
        | sometimes(0.15, wake=random.choice([0.3, 1])),
        "harvest": _harvest(random, capacity),
        **_actions(random, capacity),
        "sensor": _zones(random, capacity)
        | sometimes(0.2, noise=random.choice([0.3, 0.9, 2.5]))
        | sometimes(0.25, hysteresis=random.choice([1, 2, 2.5, 5])),
        "limits": sometimes(0.35, failure_rate=random.choice([0, 0, 0.0123, 0.173])),
        "grid": sometimes(0.4, rounding="split") | sometimes(0.2, euler_steps=random.choice([1, 3, 20])),
    }


def _efficiency(random):
    values = [round(random.uniform(0.1, 1), 3) for _ in range(3)]
    return random.choice(
        [
            {"model": "ideal"},
            {"model": "ideal"},
            {"model": "constant", "value": random.choice([0.5, 0.8])},
            {"model": "quadratic", "beta": random.choice([1.05, 1.3, 3])},
            {"model": "curve", "charge": [0, 0.4, 1], "value": values},
        ]
    )


def _shares(random, count, possible):
    """One possible outcome makes a chain periodic, and a few make it sparse, often with several classes."""
    weights = [0.0] * count
    for index in random.sample(range(count), min(possible, count)):
        weights[index] = random.random() ** 2 + 0.01
    return [weight / sum(weights) for weight in weights]


def _harvest(random, capacity):
    def pmf():
        return {"pmf": _shares(random, random.randint(2, capacity + 2), random.choice([1, 2, 2, 3, 20]))}

    if random.random() < 0.75:
        return pmf()
    modes = random.randint(2, 3)
    return {
        "modes": [pmf() for _ in range(modes)],
        "transitions": [_shares(random, modes, random.randint(1, 3)) for _ in range(modes)],
    }


def _actions(random, capacity):
    if random.random() < 0.35:
        return {"reward": {"model": "log", "snr": random.choice([0.01, 1, 30])}}
    actions = [
        {
            "cost": random.randint(1, capacity) + random.choice([0, 0, 0, 0.25, 0.5]),
            "reward": round(random.uniform(0.1, 3), 2),
        }
        for _ in range(random.randint(1, 4))
    ]
    circuit = {"overhead": random.choice([0.4, 1]), "packets": [1, 2]} if random.random() < 0.2 else {}
    return {"radio": {"actions": actions} | circuit}


def _zones(random, capacity):
    zones = random.choice([1, 2, 2, 2, 3, 3, 4])
    listed = sorted(random.sample(range(1, capacity + 1), zones - 1))
    return {"zones": zones, "thresholds": random.choice(["equal", "optimal", listed])}
