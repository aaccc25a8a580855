"""What `size` asks of a node besides the scenario's limits, whether it varies one size or chooses parts."""

import math
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.errors import CheckError, InputError
from ehpolicy.model import Model
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Actions
from ehpolicy.scenario import Scenario
from ehpolicy.signoff.no_table import has_no_radio, only_policy, without_a_table
from ehpolicy.signoff.results import Evaluation


class Target(NamedTuple):
    """The least that the node must deliver. A figure that is not asked for is 0."""

    reward: float
    packets_per_frame: float

    def shortfall(self, solution: Evaluation) -> str | None:
        """Return what falls short of the target or the limits, if anything."""
        grid = solution.outcome.model.grid
        if solution.misses:
            return solution.misses[0]
        if any(doubt.code == "still-running-down" for doubt in solution.unmet_limits):
            return "the node only lives off its initial charge"
        if solution.reward < self.reward or not solution.outcome.reward:
            return f"the reward is {units.figure(solution.reward, 5)}"
        if solution.packets_per_frame < self.packets_per_frame:
            packets = units.figure(solution.packets_per_frame, 4)
            return f"the node sends {packets} packets every {grid.show_time(1)}"
        return None


def target_for(
    model: Model, *, reward: float | None, packet_rate: float | str | None, max_silence: float | str | None
) -> Target:
    """Return the targets in this node's terms. Raise CheckError for one that its radio cannot reach."""
    if max_silence is not None:
        model.require_time_order("--for max_silence: needs a trace in time order")
    target = Target(_positive("reward", reward), _packets_per_frame(model, packet_rate))
    if any(target):
        _check_the_radio_can_reach(model, target)
    return target


def keys_for(*, max_silence: float | str | None) -> dict[str, object]:
    """Return the scenario's keys for the targets that are limits too."""
    return {} if max_silence is None else {"limits.max_silence": max_silence}


def as_it_is_sized(scenario: Scenario) -> Scenario:
    """Return the scenario without a table if its node needs none."""
    spec, harvest = scenario.nominal.spec, scenario.nominal.harvest
    # A random harvest may stay away for any time, so only a table's idle zone can rule failures out.
    must_pause = spec.limits.failure_rate == 0 and not harvest.in_time_order and not has_no_radio(spec)
    return without_a_table(scenario) if only_policy(spec) and not must_pause else scenario


def _check_the_radio_can_reach(model: Model, target: Target) -> None:
    """Raise CheckError for a target that no action reaches. Only the paper's radio grows with the store."""
    if not (actions := model.actions).has_radio:
        raise InputError("--for: the node has no radio, so it has no packets and no reward; leave --for out")
    packets, reward = model.packets_per_frame[actions.allowed].max(), actions.rewards[actions.allowed].max()
    if target.packets_per_frame > packets + SLACK:
        cause = f"the node sends at most {units.figure(packets, 6)} every {model.grid.show_time(1)}"
        cure = "allow a shorter interval" if model.has_intervals else "raise radio.packets"
        raise CheckError(f"--for packet_rate: {cause}; {cure}")
    if target.reward > reward and isinstance(model.spec.radio, Actions):
        raise CheckError(f"--for reward: no action earns more than {units.figure(reward, 5)}; add actions")


def _positive(name: str, value: float | None) -> float:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"--for {name}: {value!r} cannot be used; give a number above zero")
    return value or 0.0


def _packets_per_frame(model: Model, rate: float | str | None) -> float:
    if isinstance(rate, str):
        if not model.grid.has_seconds:
            raise InputError('frame: missing; --for packet_rate has a unit, so give one, such as "1 s"')
        return units.si(rate, "--for packet_rate", "rate") * model.spec.frame_s
    return _positive("packet_rate", rate)
