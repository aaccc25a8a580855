"""The likeliest factors for a log, with the noise that it shows, and how far they may be off."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ehpolicy.field.fit.balance import Balance, Factors, Noise
from ehpolicy.model.spec import Floats
from ehpolicy.units import DAY_S

# Errors follow Student's t with this many degrees of freedom, so that a wild reading counts for little.
_DEGREES = 8
# So wide that the filter first follows the readings, however wrong the factors are.
_FIRST_NOISE = Noise(0.01, 0.3, 0.3, 0.5)
_LEAST_NOISE, _MOST_NOISE = Noise(5e-4, 2e-3, 2e-3, 2e-3), Noise(10.0, 30.0, 30.0, 100.0)
_CALM_NOISE = Noise(0.005, 0.02, 0.02, 0.05)
_ROUNDS, _SETTLED, _UNNOTICED = 6, 2.0, 4.0
_LEAST_BLOCKS = 12
# A prior is normal in the logarithm of the factor plus this, so that a factor can reach 0.
_PRIOR_OFFSET = 0.1
# Beyond these no node of the model explains a log: shares of the store's voltages, and of the harvest.
_MOST_NOISE_SHARE, _MOST_SCATTER = 0.05, 0.4
_USUAL_NOISE_V = 0.02
# No fit is believed that lies further from the design than this factor.
FURTHEST = 20.0


class Freedom(NamedTuple):
    """How far one factor may move."""

    low: float
    high: float
    spread: float = np.inf
    """The standard deviation of its prior about the design, as a share."""


Freedoms = Mapping[str, Freedom]


@dataclass(frozen=True)
class Fit:
    balance: Balance
    factors: Factors
    noise: Noise = _FIRST_NOISE

    def starting_at(self, **factors: float) -> "Fit":
        return replace(self, factors=self.factors._replace(**factors))

    def in_calm_weather(self) -> "Fit":
        """A start at the best of many harvests. Wide noise overrates one that fills the store at once."""
        calm = replace(self, noise=_CALM_NOISE)
        starts = (calm.starting_at(harvest=one) for one in np.geomspace(0.05, 5, 21).tolist())
        return min(starts, key=lambda fit: fit.deviance)

    def resized(self, size: float) -> "Fit":
        """A node that is larger or smaller in every way, and so reports the same."""
        names, factor = ("size", "harvest", "leakage", "sleep", "packet"), size / self.factors.size
        return self.starting_at(**{name: getattr(self.factors, name) * factor for name in names})

    @cached_property
    def deviance(self) -> float:
        """Minus twice the logarithm of the likelihood, but for a constant."""
        return float(np.square(self._residuals({})).sum())

    @cached_property
    def weather_scatter(self) -> float:
        """The least share by which the harvest must differ from the trace, from hour to hour."""
        noise, shares = self.noise, (0.0, 0.25, 0.5, 0.7, 0.85, 0.93, 1.0)
        calmer = (noise._replace(weather=noise.weather * one, flicker=noise.flicker * one) for one in shares)
        least = next(one for one in calmer if replace(self, noise=one).deviance < self.deviance + _UNNOTICED)
        return float(
            np.hypot(least.weather, least.flicker) / max(self.factors.harvest / self.factors.size, 0.1)
        )

    @property
    def follows_the_trace(self) -> bool:
        return self.weather_scatter <= _MOST_SCATTER

    @property
    def follows_the_readings(self) -> bool:
        curve, stated_v = self.balance.curve, self.balance.model.spec.sensor.noise.volts or 0.0
        most_v = max(_MOST_NOISE_SHARE * (curve.v_max - curve.v_min), _USUAL_NOISE_V, 3 * stated_v)
        return self.noise.reading_v <= most_v

    @property
    def moves_as_a_store_does(self) -> bool:
        """A stuck reading, or a regulated supply, fits a node that spends nothing."""
        return 1 / FURTHEST < self.balance.load_factor(self.factors) / self.factors.size < FURTHEST

    @property
    def explains(self) -> bool:
        return self.follows_the_trace and self.follows_the_readings and self.moves_as_a_store_does

    def with_best_factors(self, free: Freedoms) -> "Fit":
        lows, highs, _ = np.array(list(free.values())).T
        start = np.clip([getattr(self.factors, name) for name in free], lows + 1e-9, highs - 1e-9)
        found = optimize.least_squares(
            lambda values: self._at(free, values)._residuals(free),
            start,
            lambda values: self._at(free, values)._jacobian(free),
            bounds=(lows, highs),
            x_scale="jac",
            ftol=1e-6,
            max_nfev=40,
        )
        return self._at(free, found.x)

    def with_best_noise(self) -> "Fit":
        steps_v = np.diff(np.unique(self.balance.readings_v))
        rounding_v = float(np.median(steps_v)) / 12**0.5 if len(steps_v) > 2 else 0.0
        least = _LEAST_NOISE._replace(reading_v=max(rounding_v, _LEAST_NOISE.reading_v))
        bounds = optimize.Bounds(np.log(least), np.log(_MOST_NOISE))

        def with_noise(logs: Floats) -> Fit:
            return replace(self, noise=Noise(*np.exp(logs).tolist()))

        # A noise that has shrunk to nothing has no slope by which to come back.
        start = np.log(np.maximum(self.noise, np.multiply(least, (1, 10, 10, 10))))
        count = len(self.balance.times_s)
        found = optimize.minimize(
            lambda logs: with_noise(logs).deviance / count,
            start,
            method="L-BFGS-B",
            bounds=bounds,
            options={"eps": 1e-5, "ftol": 1e-6, "maxfun": 200},
        )
        return min(self, with_noise(found.x), key=lambda fit: fit.deviance)

    def settled(self, free: Freedoms) -> "Fit":
        """Factors and noise in turn."""
        fit, deviance = self, np.inf
        for _ in range(_ROUNDS):
            fit = fit.with_best_factors(free).with_best_noise()
            before, deviance = deviance, fit.deviance
            if before - deviance < _SETTLED:
                break
        return fit

    def nearest_within(self, box: Freedoms) -> tuple["Fit", float]:
        """The likeliest node in `box`, and by how much its deviance is higher.

        The energy balance is linear in the factors, so this is a bounded linear problem at the right size.
        """
        fit, count, (lows, highs, _) = self, len(self.balance.times_s), np.array(list(box.values())).T
        for _ in range(3):
            slopes, residuals = fit._jacobian(box)[:count], fit._residuals({})[:count]
            here, scales = (
                np.array([getattr(fit.factors, name) for name in box]),
                np.linalg.norm(slopes, axis=0) + 1,
            )
            bounds = (lows - here) * scales, (highs - here) * scales
            found = optimize.lsq_linear(slopes / scales, -residuals, bounds, method="bvls")
            nearest = self._at(box, here + found.x / scales)
            fit = self.resized(nearest.factors.size)
        return nearest, float(2 * found.cost - residuals @ residuals)

    def overconfidence(self, free: Freedoms) -> float:
        """By what factor whole days scatter more than their readings would if they were independent."""
        times_s, count = self.balance.times_s, len(self.balance.times_s)
        slopes = self._jacobian(free)[:count]
        block_s = min(DAY_S, (times_s[-1] - times_s[0]) / _LEAST_BLOCKS)
        firsts = np.flatnonzero(np.diff((times_s - times_s[0]) // block_s, prepend=-1))
        scores = np.add.reduceat(slopes * self._residuals({})[:count, None], firsts)
        inverse = np.linalg.inv(self._information(free))
        ratio = np.trace(inverse @ scores.T @ scores) / max(np.trace(inverse @ slopes.T @ slopes), 1e-9)
        return max(float(ratio), 1.0)

    def covariance(self, free: Freedoms, overconfidence: float) -> Floats:
        return np.linalg.inv(self._information(free, overconfidence))

    def _information(self, free: Freedoms, overconfidence: float = 1.0) -> Floats:
        slopes = self._jacobian(free)[: len(self.balance.times_s)]
        spreads = [
            min(freedom.spread * max(getattr(self.factors, name), 1.0), freedom.high - freedom.low)
            for name, freedom in free.items()
        ]
        return np.asarray(slopes.T @ slopes / overconfidence + np.diag(np.power(spreads, -2.0)))

    def _at(self, free: Freedoms, values: Floats) -> "Fit":
        return self.starting_at(**dict(zip(free, values.tolist(), strict=True)))

    def _residuals(self, free: Freedoms) -> Floats:
        """Their squares add up to the deviance: one a reading, one for the variances, and the priors."""
        errors_v, variances = self.balance.errors(self.factors, self.noise)
        variances = np.where(variances > 0, variances, _LEAST_NOISE.reading_v**2)
        squares = (_DEGREES + 1) * np.log1p(errors_v**2 / variances / _DEGREES)
        widths = np.log(variances / (_LEAST_NOISE.reading_v / 2) ** 2).sum()
        priors = [self._prior(name, one.spread) for name, one in free.items() if one.spread < np.inf]
        return np.asarray(np.r_[np.sign(errors_v) * np.sqrt(squares), np.sqrt(widths), priors])

    def _prior(self, name: str, spread: float) -> float:
        value, design = getattr(self.factors, name), getattr(self.balance.design, name)
        offset = _PRIOR_OFFSET if design else 1.0
        return float(np.log((value + offset) / (design + offset)) / spread)

    def _jacobian(self, free: Freedoms) -> Floats:
        here, columns = self._residuals(free), []
        for name in free:
            value = getattr(self.factors, name)
            step = 1e-5 * max(abs(value), 0.1)
            columns.append((self.starting_at(**{name: value + step})._residuals(free) - here) / step)
        return np.column_stack(columns)
