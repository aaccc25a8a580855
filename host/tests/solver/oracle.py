"""The model once more, as plainly as possible: dense matrices, and no code shared with the package.

It takes a scenario's keys, with every energy in bare quanta.
"""

import functools
import itertools
import math

import numpy as np

TINY = 1e-9
NOISE_REACH = 8
INTEGRATION_STEPS = 600


class Oracle:
    def __init__(self, document):
        self.document = document
        storage, node, harvest = document["storage"], document.get("node", {}), document["harvest"]
        self.sensor, self.grid = document.get("sensor", {}), document.get("grid", {})
        self.capacity, self.initial = storage["capacity"], storage.get("initial", 0)
        self.split = self.grid.get("rounding") == "split"
        self.drain = storage.get("leakage", 0) + node.get("sleep", 0)
        self.noise, self.hysteresis = self.sensor.get("noise", 0), self.sensor.get("hysteresis", 0)
        self.failure_limit = document.get("limits", {}).get("failure_rate")
        if "radio" in document:
            radio = document["radio"]
            actions = [(0, 0)] + [
                ((action["cost"] + radio.get("overhead", 0)) * packets, action["reward"] * packets)
                for action in radio["actions"]
                for packets in radio.get("packets", [1])
            ]
        else:
            actions = [(i, math.log(1 + document["reward"]["snr"] * i)) for i in range(self.capacity + 1)]
        self.exact_costs = [cost + node.get("wake", 0) for cost, _ in actions]
        self.costs = [cost if self.split else math.floor(cost + 0.5 + TINY) for cost in self.exact_costs]
        self.rewards = [reward for _, reward in actions]
        self.transitions = np.array(harvest.get("transitions", [[1.0]]))

    @functools.cached_property
    def charging(self):
        harvest = self.document["harvest"]
        return [self._charging(mode["pmf"]) for mode in harvest.get("modes", [harvest])]

    def efficiency(self, levels):
        given = self.document["storage"].get("efficiency", {"model": "ideal"})
        fraction = np.clip(levels / self.capacity, 0, 1)
        if given["model"] == "quadratic":
            return 1 - (2 * fraction - 1) ** 2 / given["beta"]
        if given["model"] == "curve":
            return np.interp(fraction, given["charge"], given["value"])
        return np.full_like(fraction, given.get("value", 1.0))

    def charged(self, levels, arrivals):
        """The unrounded level after a frame."""

        def slope(y):
            return self.efficiency(y) * arrivals - self.drain

        y = levels + 0.0 * arrivals
        varies = self.document["storage"].get("efficiency", {}).get("model") in ("quadratic", "curve")
        steps = self.grid.get("euler_steps", INTEGRATION_STEPS if varies else 1)
        for _ in range(steps):
            k1 = slope(y)
            if "euler_steps" in self.grid:
                y = y + k1 / steps
                continue
            k2 = slope(y + k1 / steps / 2)
            k3 = slope(y + k2 / steps / 2)
            k4 = slope(y + k3 / steps)
            y = y + (k1 + 2 * k2 + 2 * k3 + k4) / steps / 6
        return np.clip(y, 0, self.capacity)

    def rounded(self, quanta):
        """Pairs of (whole quanta, chance)."""
        whole = math.floor(quanta + TINY + (0 if self.split else 0.5))
        more = quanta - whole if self.split else 0
        return [(whole, 1 - more), (whole + 1, more)] if more > TINY else [(whole, 1.0)]

    def _charging(self, pmf):
        matrix = np.zeros((self.capacity + 1, self.capacity + 1))
        ends = self.charged(np.arange(self.capacity + 1.0)[:, None], np.arange(len(pmf)))
        for (left, arrival), end in np.ndenumerate(ends):
            for level, chance in self.rounded(end):
                matrix[left, level] += pmf[arrival] * chance
        return matrix

    def pay(self, level, action):
        """The reward, whether it failed, and pairs of (level left, chance)."""
        if self.costs[action] > level + TINY:
            return 0.0, action > 0, [(0, 1.0)]
        lefts = [(level - cost, chance) for cost, chance in self.rounded(self.costs[action])]
        return self.rewards[action], False, lefts

    def read(self, level, on, thresholds):
        """Pairs of (comparators on, chance), where `on` were on before."""
        edges = [math.ceil(t - self.hysteresis) if i < on else t for i, t in enumerate(thresholds)]
        at_least = [1.0, *(self._chance_at_least(level, edge) for edge in edges), 0.0]
        return [(zone, a - b) for zone, (a, b) in enumerate(itertools.pairwise(at_least)) if a > b]

    def _chance_at_least(self, level, edge):
        distance = level - (edge - 0.5)
        if edge <= 0 or abs(distance) > NOISE_REACH * self.noise:
            return float(level >= edge)
        return 0.5 * math.erfc(-distance / self.noise / math.sqrt(2))

    def chain(self, thresholds, actions):
        """Over (comparators on, mode, level): the matrix, and each state's reward, failure and zones."""
        shape = (len(actions) if self.hysteresis else 1, len(self.transitions), self.capacity + 1)
        matrix, figures = np.zeros(shape + shape), np.zeros((*shape, 2 + len(actions)))
        ahead = [
            np.einsum("n,lk->lnk", row, k) for row, k in zip(self.transitions, self.charging, strict=True)
        ]
        for on, level in np.ndindex(shape[0], shape[2]):
            for zone, zone_chance in self.read(level, on, thresholds):
                reward, failed, lefts = self.pay(level, actions[zone])
                figures[on, :, level, :2] += zone_chance * np.array([reward, failed])
                figures[on, :, level, 2 + zone] += zone_chance
                for left, left_chance in lefts:
                    for held, chance in self.read(left, zone, thresholds) if self.hysteresis else [(0, 1.0)]:
                        for mode in range(shape[1]):
                            matrix[on, mode, level, held] += (
                                zone_chance * left_chance * chance * ahead[mode][left]
                            )
        states = math.prod(shape)
        return matrix.reshape(states, states), figures.reshape(states, -1)

    def evaluate(self, thresholds, actions):
        """(reward, failure rate, each zone's share)."""
        matrix, figures = self.chain(thresholds, actions)
        reward, failure_rate, *shares = long_run(matrix)[self.initial] @ figures
        return reward, failure_rate, shares

    def cold_start(self, thresholds, actions):
        """The mean frames from empty to more than half charge."""
        matrix, _ = self.chain(thresholds, actions)
        below = np.arange(len(matrix)) % (self.capacity + 1) <= self.capacity / 2
        stay = matrix[np.ix_(below, below)]
        leave = matrix[np.ix_(below, ~below)].sum(axis=1)
        paths = np.linalg.matrix_power((stay > 0) | np.eye(len(stay), dtype=bool), len(stay))
        reached = paths[0]
        if not (paths @ (leave > 0))[reached].all():
            return math.inf
        stay = stay[np.ix_(reached, reached)]
        # A count too large for a plain solve is only known to be large.
        if np.linalg.cond(np.eye(len(stay)) - stay) > 1e9:
            return None
        return np.linalg.solve(np.eye(len(stay)) - stay, np.ones(len(stay)))[0]

    def is_safe(self, threshold, action):
        """Whether a limit of no failures allows `action` in the zone that starts at `threshold`."""
        lowest = max(math.ceil(threshold - self.hysteresis), 0) - 4 * self.noise - self.drain
        return action == 0 or max(self.costs[action], self.exact_costs[action]) <= lowest + TINY

    def meets_limit(self, thresholds, actions, failure_rate):
        if self.failure_limit == 0:
            return all(map(self.is_safe, (0, *thresholds), actions))
        return self.failure_limit is None or failure_rate <= self.failure_limit

    def threshold_choices(self):
        given, zones = self.sensor.get("thresholds", "equal"), self.sensor.get("zones", 2)
        if given == "optimal":
            low, high = self.sensor.get("range", (1, self.capacity))
            return list(itertools.combinations(range(low, high + 1), zones - 1))
        if given == "equal":
            given = [int(part[0]) for part in np.array_split(np.arange(self.capacity + 1), zones)[1:]]
        return [tuple(given)]

    def policies(self):
        for thresholds in self.threshold_choices():
            for actions in itertools.product(range(len(self.costs)), repeat=len(thresholds) + 1):
                yield thresholds, actions

    def best_reward(self):
        """By trying every policy."""
        best = 0.0
        for thresholds, actions in self.policies():
            if self.failure_limit == 0 and not self.meets_limit(thresholds, actions, 0):
                continue
            reward, failure_rate, _ = self.evaluate(thresholds, actions)
            if self.meets_limit(thresholds, actions, failure_rate):
                best = max(best, reward)
        return best

    def decision_process(self):
        """For a node that sees level and mode: (state, reward, next states' chances) for each choice."""
        levels = self.capacity + 1
        for mode, level, action in np.ndindex(len(self.transitions), levels, len(self.costs)):
            if self.failure_limit != 0 or self.is_safe(level, action):
                reward, _, lefts = self.pay(level, action)
                charged = sum(chance * self.charging[mode][left] for left, chance in lefts)
                yield mode * levels + level, reward, np.outer(self.transitions[mode], charged).ravel()


def long_run(matrix):
    """Row i: the long-run shares from state i. Staying put half of the time removes any period."""
    power = (matrix + np.eye(len(matrix))) / 2
    for _ in range(1100):
        before, power = power, power @ power
        power[power < 1e-150] = 0
        power /= power.sum(axis=1, keepdims=True)
        if (abs(power - before) <= 1e-11 * power).all():
            break
    return power
