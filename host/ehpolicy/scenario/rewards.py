"""The `reward` section: what a frame's packets are worth."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.scenario import schema
from ehpolicy.scenario.document import require
from ehpolicy.scenario.grid import Grid
from ehpolicy.scenario.parts import Floats

_KEYS = {"log": ["snr"], "shannon": ["bandwidth", "noise_density", "gain"], "packets": [], "log-packets": []}
_UNITS = {"shannon": "bit/s", "packets": "packets a frame"}


@dataclass(frozen=True)
class RewardModel:
    of: Callable[[Floats, Floats], Floats]
    """The rewards for (quanta radiated by a packet, packets)."""
    unit: str = ""
    needs_power: bool = True


def read_reward(given: schema.Reward | None, grid: Grid, air_share: float) -> RewardModel:
    """`air_share` is one packet's airtime as a share of the frame."""
    if given and given.function:
        return _of_callable(given.function, grid, air_share)
    if given is None or given.model is None:
        raise InputError(
            f"reward.model: missing; choose from {', '.join(_KEYS)}, or give each action its reward"
        )
    require(given, "reward", f"the {given.model} reward", _KEYS[given.model], ["model"])
    unit = _UNITS.get(given.model, "")
    if given.model == "packets":
        return RewardModel(lambda _, packets: packets, unit, needs_power=False)
    if given.model == "log-packets":
        return RewardModel(lambda _, packets: np.log1p(packets), unit, needs_power=False)
    if given.model == "log":
        snr = _snr_a_quantum(given.snr or 0.0, grid)
        return RewardModel(lambda radiated, packets: np.log1p(snr * radiated * packets))
    bandwidth_hz = units.si(given.bandwidth or 0, "reward.bandwidth", "frequency")
    noise_w = bandwidth_hz * units.si(given.noise_density or 0, "reward.noise_density", "noise density")
    snr = units.ratio(given.gain or 0, "reward.gain") / grid.quanta_a_frame(noise_w * air_share, "reward")
    bits = air_share * bandwidth_hz / math.log(2)
    return RewardModel(lambda radiated, packets: packets * bits * np.log1p(snr * radiated), unit)


def _snr_a_quantum(snr: float | str, grid: Grid) -> float:
    if isinstance(snr, str):
        return float(units.si(snr, "reward.snr", "ratio per energy") / grid.quanta(1.0, "reward.snr"))
    return float(units.ratio(snr, "reward.snr") / grid.bare(1.0, 'reward.snr (or write it like "1 /mJ")'))


def _of_callable(function: Callable[[float], float], grid: Grid, air_share: float) -> RewardModel:
    per_power = grid.quanta_a_frame(air_share, "reward") if grid.quantum_j else grid.subdivision

    def rewards(radiated: Floats, packets: Floats) -> Floats:
        values: Floats = np.array([_called(function, power) for power in (radiated / per_power).tolist()])
        return values * packets

    return RewardModel(rewards)


def _called(function: Callable[[float], float], power: float) -> float:
    """Radiating nothing earns nothing, so a function need not be defined there."""
    value: Any = function(power) if power else 0.0
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, int | float) or not 0 <= value <= 1e100:
        raise InputError(
            f"reward({power:g}): {value!r} is not a reward; return a finite number, zero or more"
        )
    return float(value)
