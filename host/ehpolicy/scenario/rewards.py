"""The `reward` section: what a frame's packets are worth."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.spec import Floats
from ehpolicy.scenario import schema
from ehpolicy.scenario.measures import Measures
from ehpolicy.scenario.validation import require
from ehpolicy.scenario.values import Function

_KEYS = {"log": ["snr"], "shannon": ["bandwidth", "noise_density", "gain"], "packets": [], "log-packets": []}
_UNITS = {"shannon": "bit/s", "packets": "packets a frame"}


@dataclass(frozen=True)
class RewardModel:
    of: Callable[[Floats, Floats], Floats]
    """Converts the joules that a packet radiates, and the packets in a frame, to that frame's reward."""
    unit: str = ""
    needs_power: bool = True


def read_reward(given: schema.Reward | Function | None, measures: Measures, air_share: float) -> RewardModel:
    """Read the reward of a radio whose packet is on the air for `air_share` of a frame."""
    if callable(given):
        return _of_callable(given, measures, air_share)
    if given is None or given.model is None:
        cure = f"choose from {', '.join(_KEYS)}, or give each action its reward"
        raise InputError(f"reward.model: missing; {cure}")
    require(given, "reward", f"the {given.model} reward", _KEYS[given.model], ["model"])
    unit = _UNITS.get(given.model, "")
    if given.model == "packets":
        return RewardModel(lambda _, packets: packets, unit, needs_power=False)
    if given.model == "log-packets":
        return RewardModel(lambda _, packets: np.log1p(packets), unit, needs_power=False)
    if given.model == "log":
        snr = _snr_a_joule(given.snr or 0.0, measures)
        return RewardModel(lambda radiated, packets: np.log1p(snr * radiated * packets))
    bandwidth_hz = units.si(given.bandwidth or 0, "reward.bandwidth", "frequency")
    noise_w = bandwidth_hz * units.si(given.noise_density or 0, "reward.noise_density", "noise density")
    measures.need_joules("reward")
    snr = units.ratio(given.gain or 0, "reward.gain") / (noise_w * air_share * measures.frame_s)
    bits = air_share * bandwidth_hz / math.log(2)
    return RewardModel(lambda radiated, packets: packets * bits * np.log1p(snr * radiated), unit)


def _snr_a_joule(snr: float | str, measures: Measures) -> float:
    if isinstance(snr, str):
        measures.need_joules("reward.snr")
        return units.si(snr, "reward.snr", "ratio per energy")
    return units.ratio(snr, "reward.snr") / measures.quantum_j('reward.snr (or write it like "1 /mJ")')


def _of_callable(function: Function, measures: Measures, air_share: float) -> RewardModel:
    per_power = air_share * measures.frame_s if measures.has_joules else 1.0

    def rewards(radiated: Floats, packets: Floats) -> Floats:
        values: Floats = np.array([_called(function, power) for power in (radiated / per_power).tolist()])
        return values * packets

    return RewardModel(rewards)


def _called(function: Function, power: float) -> float:
    """Return the function's reward for a power. Radiating nothing earns 0, without a call."""
    value: object = function(power) if power else 0.0
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, int | float) or not 0 <= value <= 1e100:
        cure = "return a finite number, zero or more"
        raise InputError(f"reward({units.exact(power)}): {value!r} is not a reward; {cure}")
    return float(value)
