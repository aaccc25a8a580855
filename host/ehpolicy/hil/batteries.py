"""A scenario's store and harvester, one frame at a time, with readings as a node would take them."""

import functools
import math
from bisect import bisect_right
from random import Random

from ehpolicy.device import Battery
from ehpolicy.model import Model
from ehpolicy.model.charging import charge_in_chain, on_the_grid
from ehpolicy.model.compiled import compiled
from ehpolicy.model.store import Store
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.grid import SLACK, nearest
from ehpolicy.scenario.parts import Floats
from ehpolicy.solver.trace.physics import Hardware, Runs, boot_if_able, fresh_runs, live_frame
from ehpolicy.solver.trace.replay import Replayer, sensed
from ehpolicy.table.format import MAX_READING

_REMEMBERED_STEPS = 1 << 18


class RandomBattery:
    """Draws each arrival and integrates it, with the chain's physics but without its matrix."""

    awake = True
    just_booted = False

    def __init__(self, model: Model, seed: int) -> None:
        self.reward = 0.0
        self._model, self._random = model, Random(seed)
        self._level, self._mode = model.initial_level, 0
        harvest = model.scenario.harvest
        self._arrivals = [
            (mode.quanta.tolist(), mode.probabilities.cumsum().tolist()) for mode in harvest.modes
        ]
        self._transitions = harvest.transitions.cumsum(axis=1).tolist()
        self._charged = functools.lru_cache(_REMEMBERED_STEPS)(functools.partial(_charged, model.store))

    def read(self) -> int:
        sensor = self._model.sensor
        level = nearest(self._level + self._random.gauss() * sensor.noise[self._level])
        return min(int(sensor.readings[int(min(max(level, 0), self._model.capacity))]), MAX_READING)

    def spend(self, action: int) -> None:
        model = self._model
        action = action if action < len(model.costs) else 0
        if self._level < model.needs[action]:
            self._level = 0
            return
        self._level -= int(model.whole_costs[action] + (self._random.random() < model.extra_chances[action]))
        self.reward += float(model.rewards[action])

    def charge(self) -> None:
        quanta, cumulative = self._arrivals[self._mode]
        level = self._charged(float(self._level), float(quanta[self._draw(cumulative)]))
        whole, chance_of_more = on_the_grid(level, self._model.scenario.rounding == "split")
        self._level = whole + (self._random.random() < chance_of_more)
        self._mode = self._draw(self._transitions[self._mode])

    def _draw(self, cumulative: list[float]) -> int:
        return bisect_right(cumulative, self._random.random() * cumulative[-1], hi=len(cumulative) - 1)


class TraceBattery:
    """The replay's physical node, but for its decisions. The trace starts again at its end."""

    def __init__(self, model: Model, frames: int = 0) -> None:
        """The sensor's noise is that of a replay of `frames` frames."""
        assert model.scenario.harvest.recording
        self._model, self._arrivals = model, model.scenario.harvest.recording.quanta
        replayer = Replayer(model)
        self._node, self._deviates = replayer.node, replayer.deviates(max(frames, len(self._arrivals)))
        self._runs = fresh_runs(1, replayer.initial_level)
        self._run, self._frame, self._paid = self._runs[0], -1, True
        self.charge()

    @property
    def reward(self) -> float:
        return float(self._run["reward"])

    @property
    def awake(self) -> bool:
        return bool(self._run["alive"])

    def read(self) -> int:
        level, grid = float(self._run["trough" if self._paid else "level"]), self._model.scenario.grid
        if len(self._deviates):
            deviate = self._deviates[self._frame % len(self._deviates), int(self._paid)]
            level = sensed(level, self._model.sensor.noise, deviate)
        level = max(level, 0.0) + SLACK
        return min(math.floor(grid.volts(level) * 1000 if grid.capacitor else level), MAX_READING)

    def spend(self, action: int) -> None:
        action = action if action < len(self._model.costs) else 0
        _live(self._node, self._runs, action, self._arrivals, self._frame)
        self._paid = True

    def charge(self) -> None:
        self._frame, self._paid, was_awake = self._frame + 1, False, self.awake
        boot_if_able(self._node, self._run)
        self.just_booted = self.awake and not was_awake


class _WhileAwake(TraceBattery):
    """A dead node reports nothing, so its frames pass unseen."""

    def charge(self) -> None:
        super().charge()
        for _ in range(len(self._arrivals)):
            if self.awake:
                break
            self.spend(0)
            super().charge()


def scenario_battery(scenario: Scenario, seed: int) -> Battery:
    """For an emulated node that runs free."""
    model = Model(scenario)
    return _WhileAwake(model) if scenario.harvest.in_time_order else RandomBattery(model, seed)


@compiled
def _charged(store: Store, left: float, arrival: float) -> float:
    return charge_in_chain(store, left, arrival)[0]


@compiled
def _live(node: Hardware, runs: Runs, action: int, arrivals: Floats, frame: int) -> None:
    live_frame(node, runs[0], action, arrivals[frame % len(arrivals)], frame)
