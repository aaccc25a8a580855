"""Maximum-likelihood estimates of a balance's factors and noise, and their covariance.

The filter's innovations e, with variances S, are independent, so the log's likelihood is their product. Each
is taken to follow Student's t with v degrees of freedom, so that an outlier counts for little. The deviance,
which is -2 ln(likelihood) up to a constant, is then

    D = sum((v + 1) ln(1 + e^2 / (v S)) + ln S)

D is written as a sum of squared residuals, and a log-normal prior on a factor adds one more. Least squares
minimises that over the factors, and Fisher's scoring minimises D over the noise, in turn.

With J the Jacobian of the readings' residuals, J'J is the Fisher information. An imperfect model's errors
are correlated for hours, which makes that too confident. The overdispersion, estimated from the scatter of
whole days' scores as in a sandwich estimator, corrects it:

    covariance = inverse(J'J / overdispersion + the priors' information)

A model with k more parameters is accepted if it lowers D by more than the overdispersion times a quantile
of the chi-squared distribution with k degrees of freedom.
"""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ehpolicy.field.fit.balance import Balance
from ehpolicy.field.fit.factors import Factors, Noise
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
_MOST_SCORING_STEPS, _CONVERGED_NOISE, _LEAST_SHARE_A_STEP, _NUDGE = 12, 0.5, 0.01, 1e-3
_FAR_FROM_THE_DESIGN = np.geomspace(0.1, 15, 13).tolist()
_CONVERGED_FACTORS = 0.002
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

    def by_open_loop(self) -> "Fit":
        """Return a start for a node far from its design, at the harvest and load whose run errs least."""
        balance = self.balance
        grid = [
            self.with_factors(harvest=harvest, leakage=load, sleep=load, packet=load)
            for harvest, load in itertools.product(_FAR_FROM_THE_DESIGN, repeat=2)
        ]
        best = min(grid, key=lambda fit: np.abs(balance.open_loop_v(fit.factors) - balance.readings_v).sum())
        # The noises are shares of the design's figures.
        harvest, load = best.factors.harvest, best.factors.packet
        return replace(
            best, noise=Noise._make(np.multiply(_FIRST_NOISE, (1, harvest, harvest, load)).tolist())
        )

    def resized(self, size: float) -> "Fit":
        """Return the equally likely node of this size, which is larger or smaller in every way."""
        factor = size / self.factors.size
        return self.with_factors(**{name: getattr(self.factors, name) * factor for name in SCALED_FACTORS})

    @cached_property
    def deviance(self) -> float:
        errors_v, variances = self._innovations
        log_squares = np.log1p(errors_v**2 / variances / _STUDENT_DEGREES).sum()
        return float((_STUDENT_DEGREES + 1) * log_squares + _log_variances(variances))

    @cached_property
    def _innovations(self) -> tuple[Floats, Floats]:
        errors_v, variances = self.balance.innovations(self.factors, self.noise)
        return errors_v, np.where(variances > 0, variances, _LEAST_NOISE.reading_v**2)

    @cached_property
    def weather_scatter(self) -> float:
        """The least share by which the harvest must differ from the trace, from hour to hour."""
        return self._least_noise("weather", "flicker") / max(self.factors.harvest / self.factors.size, 0.1)

    @cached_property
    def load_scatter(self) -> float:
        """The least share by which the load must differ from the model's, from hour to hour."""
        return self._least_noise("load") / max(
            self.balance.load_factor(self.factors) / self.factors.size, 0.1
        )

    def _least_noise(self, *names: str) -> float:
        for share in (0.0, 0.25, 0.5, 0.7, 0.85, 0.93, 1.0):
            calmer = {name: share * getattr(self.noise, name) for name in names}
            if (
                replace(self, noise=self.noise._replace(**calmer)).deviance
                < self.deviance + _INSIGNIFICANT_DEVIANCE
            ):
                break
        return float(np.linalg.norm(list(calmer.values())))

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
        at = functools.lru_cache(2)(
            lambda *values: self._at(free, np.array(values))
        )  # so it is filtered once
        solution = optimize.least_squares(
            lambda values: at(*values)._residuals(free),
            np.clip(self._values(free), lows + 1e-9, highs - 1e-9),
            lambda values: at(*values)._jacobian(free),
            bounds=(lows, highs),
            x_scale="jac",
            ftol=_CONVERGED_FACTORS / max(self.deviance, 1.0),
            max_nfev=40,
        )
        return at(*solution.x)

    def with_best_noise(self) -> "Fit":
        least = _LEAST_NOISE._replace(reading_v=max(self.balance.rounding_v, _LEAST_NOISE.reading_v))
        fit = self._with_variances(np.square(np.maximum(self.noise, least)))
        for _ in range(_MOST_SCORING_STEPS):
            here, step = np.square(fit.noise), fit._scoring_step(np.square(least))
            tried = (fit._with_variances(here + share * step) for share in (1.0, 0.3, 0.1))
            before, fit = fit, next((one for one in tried if one.deviance < fit.deviance), fit)
            if before.deviance - fit.deviance < _CONVERGED_NOISE:
                break
        return fit

    def _with_variances(self, variances: Floats) -> "Fit":
        return replace(self, noise=Noise._make(np.sqrt(variances).tolist()))

    def _scoring_step(self, least: Floats) -> Floats:
        """Return the step of Fisher's scoring in the noise's variances, within their bounds."""
        here, (errors_v, variances) = np.square(self.noise), self._innovations
        weights = (_STUDENT_DEGREES + 1) / (_STUDENT_DEGREES + errors_v**2 / variances)
        on_errors = np.sqrt(2 * weights / variances)
        columns = []
        for nudged in here * (1 + _NUDGE * np.eye(len(here))):
            other_errors_v, others = self._with_variances(nudged)._innovations
            columns.append(
                np.r_[np.log(others / variances), on_errors * (other_errors_v - errors_v)] / _NUDGE
            )
        slopes, targets = (
            np.column_stack(columns),
            np.r_[weights * errors_v**2 / variances - 1, -on_errors * errors_v],
        )
        # A variance may fall to a share of itself in one step, which keeps the step where the slopes hold.
        bounds = (
            np.maximum(least / here, _LEAST_SHARE_A_STEP) - 1 - 1e-9,
            np.square(_MOST_NOISE) / here - 1 + 1e-9,
        )
        scales = np.linalg.norm(slopes, axis=0) + 1e-9
        return np.asarray(
            _bounded_solution(slopes / scales, targets, bounds[0] * scales, bounds[1] * scales)
            / scales
            * here
        )

    def nearest_within(self, box: Priors) -> tuple["Fit", float]:
        """Return the likeliest node within these bounds, and by how much its deviance is higher.

        At a given size the balance is linear in the factors, so a few bounded linear solves find it.
        """
        fit, (lows, highs, _) = self, np.array(list(box.values())).T
        for _ in range(3):
            (slopes, residuals), here = fit._linearised(box), fit._values(box)
            scales = np.linalg.norm(slopes, axis=0) + 1
            step = (
                _bounded_solution(
                    slopes / scales, -residuals, (lows - here) * scales, (highs - here) * scales
                )
                / scales
            )
            nearest = self._at(box, here + step)
            fit = self.resized(nearest.factors.size)
        return nearest, float(np.square(slopes @ step + residuals).sum() - residuals @ residuals)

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
        errors_v, variances = self._innovations
        squares = (_STUDENT_DEGREES + 1) * np.log1p(errors_v**2 / variances / _STUDENT_DEGREES)
        priors = [self._prior_residual(name, one.spread) for name, one in free.items() if one.spread < np.inf]
        return np.concatenate(
            (np.sign(errors_v) * np.sqrt(squares), [np.sqrt(_log_variances(variances)), *priors])
        )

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


def _log_variances(variances: Floats) -> float:
    return float(np.log(variances / (_LEAST_NOISE.reading_v / 2) ** 2).sum())  # scaled to be positive


def _bounded_solution(slopes: Floats, targets: Floats, lows: Floats, highs: Floats) -> Floats:
    """Solve a linear least-squares problem within bounds. Its normal equations are far smaller than it."""
    root = np.linalg.cholesky(slopes.T @ slopes + 1e-12 * np.eye(len(lows)))
    projected = np.linalg.solve(root, slopes.T @ targets)
    return np.asarray(optimize.lsq_linear(root.T, projected, (lows, highs), method="bvls").x)


def vague_priors(balance: Balance, held: str | None = None) -> dict[str, Prior]:
    """Return a prior for each factor that the design has, but for `held`: right to within a factor of e."""
    watts = balance.drains_w(balance.typical_v) | {"packet": balance.radio_w}
    names = [name for name in SCALED_FACTORS if name != held and watts.get(name, True)]
    return {name: Prior(1e-3 if name == "size" else 0.0, 1e4, 1.0) for name in names}


def likeliest(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.deviance)
