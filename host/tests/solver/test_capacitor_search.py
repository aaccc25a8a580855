"""The search on larger nodes with real units, against evaluating every policy.

Unlike the oracle's, these chains mix slowly, and have voltage sag, and noise and hysteresis in volts.
"""

import itertools
from random import Random

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.model import Policy
from ehpolicy.solver.chain.policy_chain import PolicyChain
from scenario.writing import model_of, scenario_of
from solver.random_nodes import seeds


def random_capacitor_node(random):
    def maybe(**keys):
        return {key: random.choice(values) for key, values in keys.items() if random.random() < 0.35}

    light = {"distribution": "uniform", "max": f"{random.choice([200, 600, 2000])} uJ"}
    stay = random.choice([0.7, 0.999])
    modes = {"modes": [light, {"pmf": [1]}], "transitions": [[stay, 1 - stay], [1 - stay, stay]]}
    actions = [
        {"draw": f"{random.randint(2, 60)} mA", "reward": round(random.uniform(0.5, 3), 2)} for _ in range(3)
    ]
    actions[0]["draw"] = "3 mA"
    return {
        "frame": "1 s",
        "storage": {"capacitance": "1 mF", "v_min": "2 V", "v_max": "3.6 V"}
        | maybe(leakage=["5 uA", "200 kohm"], esr=["3 ohm", "20 ohm"], initial=["2.5 V", "3.6 V"])
        | maybe(efficiency=[{"model": "quadratic", "beta": 1.05}]),
        "node": maybe(sleep=["10 uW"], wake=["15 uJ"], regulator=[0.8]),
        "harvest": random.choice([light, light, modes]),
        "radio": {"actions": actions, "airtime": "10 ms"},
        "sensor": random.choice([{"zones": 2, "thresholds": "optimal"}, {"zones": 4}])
        | maybe(noise=["10 mV", "80 mV"], hysteresis=["50 mV", "400 mV"]),
        "limits": maybe(failure_rate=[0, 0.003]),
        "grid": {"levels": random.randint(30, 60)},
    }


@pytest.mark.parametrize("seed", seeds(4))
def test_the_search_proves_the_best_of_all_policies(seed):
    scenario = scenario_of(random_capacitor_node(Random(seed)))
    model = model_of(scenario)
    sensing, limit = model.sensor, model.spec.limits.failure_rate
    places = [sensing.thresholds] if sensing.thresholds else [(t,) for t in range(1, model.capacity + 1)]
    policies = itertools.product(places, itertools.product(range(4), repeat=sensing.zones))
    chains = [
        PolicyChain(model, policy) for policy in itertools.starmap(Policy, policies) if model.permits(policy)
    ]
    optimum = max(chain.reward for chain in chains if not limit or chain.failure_rate <= limit)
    best = ehpolicy.solve(scenario)
    assert best.proven
    assert best.reward == approx(optimum, rel=2e-9, abs=1e-12)
    assert best.upper_bound >= optimum * (1 - 1e-12)
    assert ehpolicy.solve(scenario, time_limit_s=0).upper_bound >= optimum * (1 - 1e-12)
    if limit == 0:
        assert best.failure_rate <= (1e-4 if sensing.noise.any() else 0)
