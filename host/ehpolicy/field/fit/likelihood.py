"""Maximum-likelihood estimates of a balance's factors and noise, and their covariance.

The filter's innovations e, with variances S, are independent, so the log's likelihood is their product. Each
is taken to follow Student's t with v degrees of freedom, so that an outlier counts for little. The deviance,
which is -2 ln(likelihood) up to a constant, is then

    D = sum((v + 1) ln(1 + e^2 / (v S)) + ln S)

D is written as a sum of squared residuals, and a log-normal prior on a factor adds one more. Least squares
minimises that over the factors, and L-BFGS-B minimises D over the noise, in turn.

With J the Jacobian of the readings' residuals, J'J is the Fisher information. An imperfect model's errors
are correlated for hours, which makes that too confident. The overdispersion, estimated from the scatter of
whole days' scores as in a sandwich estimator, corrects it:

    covariance = inverse(J'J / overdispersion + the priors' information)

A model with k more parameters is accepted if it lowers D by more than the overdispersion times a quantile
of the chi-squared distribution with k degrees of freedom.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ehpolicy.field.fit.balance import Balance, Factors, Noise
from ehpolicy.model.spec import Floats
from ehpolicy.units import DAY_S

# Chance exceeds these once in 10,000 logs, with one degree of freedom and with four.
CHI_SQUARED_1, CHI_SQUARED_4 = 15.1, 23.5
SCALED_FACTORS = ("size", "harvest", "leakage", "sleep", "packet")
_STUDENT_DEGREES = 8
# The first noise is so wide that the filter follows the readings, however wrong the factors are.
_FIRST_NOISE = Noise(reading_v=0.01, weather=0.3, flicker=0.3, load=0.5)
_LOW_NOISE = Noise(reading_v=0.005, weather=0.02, flicker=0.02, load=0.05)
_LEAST_NOISE = Noise(reading_v=5e-4, weather=2e-3, flicker=2e-3, load=2e-3)
_MOST_NOISE = Noise(reading_v=10.0, weather=30.0, flicker=30.0, load=100.0)
_MOST_ROUNDS, _CONVERGED_DEVIANCE, _INSIGNIFICANT_DEVIANCE = 6, 2.0, 4.0
_LEAST_BLOCKS = 12
# A prior is normal in the logarithm of the factor plus this, so that a factor can reach 0.
_PRIOR_OFFSET = 0.1


class Prior(NamedTuple):
    """A factor's bounds, and the standard deviation of its logarithm about the design."""

    low: float
    high: float
    spread: float = np.inf


Priors = Mapping[str, Prior]
"""The factors that are free to move, by name."""


@dataclass(frozen=True)
class Fit:
    """One point in the space of parameters, with its deviance for a log."""

    balance: Balance
    factors: Factors
    noise: Noise = _FIRST_NOISE
    extra: str | None = None
    """The further factor that the log calls for, if any: "reading" or "v_max"."""

    def with_factors(self, **factors: float) -> "Fit":
        return replace(self, factors=self.factors._replace(**factors))

    def with_low_noise(self) -> "Fit":
        """Return a second start, at the best of many harvests. Wide noise favours too large a harvest."""
        quiet = replace(self, noise=_LOW_NOISE)
        return likeliest([quiet.with_factors(harvest=one) for one in np.geomspace(0.05, 5, 21).tolist()])

    def resized(self, size: float) -> "Fit":
        """Return the equally likely node of this size, which is larger or smaller in every way."""
        factor = size / self.factors.size
        return self.with_factors(**{name: getattr(self.factors, name) * factor for name in SCALED_FACTORS})

    @cached_property
    def deviance(self) -> float:
        return float(np.square(self._residuals({})).sum())

    @cached_property
    def weather_scatter(self) -> float:
        """The least share by which the harvest must differ from the trace, from hour to hour."""
        for share in (0.0, 0.25, 0.5, 0.7, 0.85, 0.93, 1.0):
            weather, flicker = self.noise.weather * share, self.noise.flicker * share
            calmer = replace(self, noise=self.noise._replace(weather=weather, flicker=flicker))
            if calmer.deviance < self.deviance + _INSIGNIFICANT_DEVIANCE:
                break
        harvest = max(self.factors.harvest / self.factors.size, 0.1)
        return float(np.hypot(weather, flicker) / harvest)

    def optimised(self, free: Priors) -> "Fit":
        """Return the local optimum, by minimising over the factors and over the noise in turn."""
        fit, deviance = self, np.inf
        for _ in range(_MOST_ROUNDS):
            fit = fit.with_best_factors(free).with_best_noise()
            before, deviance = deviance, fit.deviance
            if before - deviance < _CONVERGED_DEVIANCE:
                break
        return fit

    def with_best_factors(self, free: Priors) -> "Fit":
        lows, highs, _ = np.array(list(free.values())).T
        solution = optimize.least_squares(
            lambda values: self._at(free, values)._residuals(free),
            np.clip(self._values(free), lows + 1e-9, highs - 1e-9),
            lambda values: self._at(free, values)._jacobian(free),
            bounds=(lows, highs),
            x_scale="jac",
            ftol=1e-6,
            max_nfev=40,
        )
        return self._at(free, solution.x)

    def with_best_noise(self) -> "Fit":
        steps_v = np.diff(np.unique(self.balance.readings_v))
        rounding_v = float(np.median(steps_v)) / 12**0.5 if len(steps_v) > 2 else 0.0
        least = _LEAST_NOISE._replace(reading_v=max(rounding_v, _LEAST_NOISE.reading_v))

        def with_noise(logs: Floats) -> Fit:
            return replace(self, noise=Noise(**dict(zip(Noise._fields, np.exp(logs).tolist(), strict=True))))

        solution = optimize.minimize(
            lambda logs: with_noise(logs).deviance / len(self.balance.times_s),
            # The gradient vanishes at a noise's lower bound, so the search starts above it.
            np.log(np.maximum(self.noise, np.multiply(least, (1, 10, 10, 10)))),
            method="L-BFGS-B",
            bounds=optimize.Bounds(np.log(least), np.log(_MOST_NOISE)),
            options={"eps": 1e-5, "ftol": 1e-6, "maxfun": 200},
        )
        return likeliest([self, with_noise(solution.x)])

    def nearest_within(self, box: Priors) -> tuple["Fit", float]:
        """Return the likeliest node within these bounds, and by how much its deviance is higher.

        At a given size the balance is linear in the factors, so a few bounded linear solves find it.
        """
        fit, (lows, highs, _) = self, np.array(list(box.values())).T
        for _ in range(3):
            (slopes, residuals), here = fit._linearised(box), fit._values(box)
            scales = np.linalg.norm(slopes, axis=0) + 1
            bounds = (lows - here) * scales, (highs - here) * scales
            solution = optimize.lsq_linear(slopes / scales, -residuals, bounds, method="bvls")
            nearest = self._at(box, here + solution.x / scales)
            fit = self.resized(nearest.factors.size)
        return nearest, float(2 * solution.cost - residuals @ residuals)

    def beats(self, simpler: "Fit", free: Priors, quantile: float) -> bool:
        """Return whether a likelihood-ratio test at this quantile prefers this fit to the simpler one."""
        return simpler.deviance - self.deviance > quantile * self.overdispersion(free)

    def overdispersion(self, free: Priors) -> float:
        """Return the variance of whole days' scores, as a multiple of that of independent readings."""
        times_s, (slopes, residuals) = self.balance.times_s, self._linearised(free)
        block_s = min(DAY_S, (times_s[-1] - times_s[0]) / _LEAST_BLOCKS)
        firsts = np.flatnonzero(np.diff((times_s - times_s[0]) // block_s, prepend=-1))
        scores = np.add.reduceat(slopes * residuals[:, None], firsts)
        inverse = self.covariance(free, overdispersion=1.0)
        ratio = np.trace(inverse @ scores.T @ scores) / max(np.trace(inverse @ slopes.T @ slopes), 1e-9)
        return max(float(ratio), 1.0)

    def covariance(self, free: Priors, overdispersion: float) -> Floats:
        slopes, _ = self._linearised(free)
        spreads = [
            min(prior.spread * max(value, 1.0), prior.high - prior.low)
            for prior, value in zip(free.values(), self._values(free), strict=True)
        ]
        return np.linalg.inv(slopes.T @ slopes / overdispersion + np.diag(np.power(spreads, -2.0)))

    def _values(self, free: Priors) -> Floats:
        return np.array([getattr(self.factors, name) for name in free])

    def _at(self, free: Priors, values: Floats) -> "Fit":
        return self.with_factors(**dict(zip(free, values.tolist(), strict=True)))

    def _residuals(self, free: Priors) -> Floats:
        """Return one residual for each reading, then one for the sum of ln S, and one for each prior."""
        errors_v, variances = self.balance.innovations(self.factors, self.noise)
        variances = np.where(variances > 0, variances, _LEAST_NOISE.reading_v**2)
        squares = (_STUDENT_DEGREES + 1) * np.log1p(errors_v**2 / variances / _STUDENT_DEGREES)
        log_variances = np.log(variances / (_LEAST_NOISE.reading_v / 2) ** 2).sum()  # scaled to be positive
        priors = [self._prior_residual(name, one.spread) for name, one in free.items() if one.spread < np.inf]
        return np.concatenate((np.sign(errors_v) * np.sqrt(squares), [np.sqrt(log_variances), *priors]))

    def _prior_residual(self, name: str, spread: float) -> float:
        value, design = getattr(self.factors, name), getattr(self.balance.design, name)
        offset = _PRIOR_OFFSET if design else 1.0
        return float(np.log((value + offset) / (design + offset)) / spread)

    def _jacobian(self, free: Priors) -> Floats:
        here, columns = self._residuals(free), []
        for name in free:
            value = getattr(self.factors, name)
            step = 1e-5 * max(abs(value), 0.1)
            columns.append((self.with_factors(**{name: value + step})._residuals(free) - here) / step)
        return np.column_stack(columns)

    def _linearised(self, free: Priors) -> tuple[Floats, Floats]:
        """Return the Jacobian and the residuals of the readings alone."""
        count = len(self.balance.times_s)
        return self._jacobian(free)[:count], self._residuals({})[:count]


def likeliest(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.deviance)
