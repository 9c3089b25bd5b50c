"""How far a response is from the trials. Every method is put as a sum of squares."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import special

from bifur.continuation._fitting.depletion import depth, depth_by_integration, prey_eaten
from bifur.continuation._fitting.search import ProfileSearch
from bifur.continuation._fitting.trials import Trials

CONFIDENCE = 0.95
#: Chances keep this far from 0 and 1, where the likelihood has no logarithm.
_IMPOSSIBLE = 1e-12
_CERTAIN = 1 - _IMPOSSIBLE
#: An exact fit is limited by rounding to this relative variance, which keeps its AICc finite.
_LEAST_VARIANCE = 1e-28
#: The search for the beta-binomial's correlation starts here.
_USUAL_CORRELATION = 0.05
#: No shrunk residual is larger.
_FORGIVEN = 5.0
#: Beyond this, Stirling's series keeps the digits that a difference of log-gammas loses.
_STIRLING_FROM = 100.0


class ResponseCurve(Protocol):
    @property
    def free(self) -> tuple[str, ...]:
        """The parameters that are fitted."""

    def values(self, point: np.ndarray) -> dict[str, float]:
        """All parameters, from the search's coordinates."""

    def rate(self, density: np.ndarray, values: Mapping[str, float], predators: Any) -> np.ndarray:
        """Prey eaten per predator and unit of time."""


class LeastSquares:
    """Trials with one density, exposure and number of predators share a prediction: a setting."""

    name = "least squares"
    nuisance = 1  # the variance counts as a parameter

    def __init__(self, trials: Trials, replaced: bool) -> None:
        self.trials, self.replaced, self.size = trials, replaced, len(trials.eaten)
        pairs = np.column_stack([trials.density, trials.exposure, trials.predators])
        settings, setting = np.unique(pairs, axis=0, return_inverse=True)
        self._setting = setting.ravel()  # numpy 2.0.0 gives a column
        self.density, self.exposure, self.predators = settings.T.copy()
        # With a geometric mean of 1, the weights add nothing to the likelihood.
        weights = trials.weights / np.exp(np.mean(np.log(trials.weights)))
        self._repeats = np.bincount(self._setting, weights)
        self._mean = np.bincount(self._setting, weights * trials.eaten) / self._repeats
        self._scale = math.sqrt(np.mean(trials.eaten**2))
        self._scatter = float(weights @ (trials.eaten - self._mean[self._setting]) ** 2)

    def search(self, response: ResponseCurve) -> ProfileSearch:
        """It covers every size that the units of the data could give a parameter."""
        density = np.max(np.abs(np.log(self.trials.density)))
        rate = abs(math.log(np.max(self.trials.eaten / self.trials.exposure)))
        return ProfileSearch(
            lambda point: self.residuals(
                response, response.values(point), *point[len(response.free) :]
            ),
            len(response.free),
            2 * density + rate + 3,
            partial(self.allowance, free=len(response.free)),
            self.nuisance_point(None),
        )

    def nuisance_point(self, overdispersion: float | None) -> Sequence[float]:
        """The coordinates that the search needs besides the response's."""
        return ()

    def expected(self, response: ResponseCurve, values: Mapping[str, float]) -> np.ndarray:
        """Prey eaten, for each setting."""
        if self.replaced:
            return self.exposure * response.rate(self.density, values, self.predators)
        return prey_eaten(self._depth(response, values), self.density)

    def residuals(
        self, response: ResponseCurve, values: Mapping[str, float], *_: float
    ) -> np.ndarray:
        """Free of units, and without the scatter within a setting, which no curve can change."""
        return np.sqrt(self._repeats) * (self.expected(response, values) - self._mean) / self._scale

    def rss(self, response: ResponseCurve, values: Mapping[str, float]) -> float:
        errors = self.expected(response, values)[self._setting] - self.trials.eaten
        return float(errors @ errors)

    def log_likelihood(self, cost: float) -> float:
        return -self.size / 2 * (math.log(2 * math.pi * self._variance(cost)) + 1)

    def aicc(self, cost: float, free: int) -> float:
        """Without the constant of the normal likelihood, as is usual for least squares."""
        return self.size * math.log(self._variance(cost)) + self._penalty(free)

    def allowance(self, cost: float, free: int) -> float:
        """The rise in cost at the edge of a profile interval."""
        spare = self.size - free
        variance = self._variance(cost) * self.size / spare
        return float(special.fdtri(1, spare, CONFIDENCE) * variance / self._scale**2)

    def depletion_error(self, response: ResponseCurve, values: Mapping[str, float]) -> float:
        """The largest relative error in prey eaten, by a second method."""
        check = depth_by_integration(
            partial(response.rate, values=values, predators=self.predators),
            self.density,
            self.exposure,
        )
        eaten = prey_eaten(check, self.density)
        return float(np.max(np.abs(self.expected(response, values) - eaten)) / np.max(eaten))

    def _variance(self, cost: float) -> float:
        return (
            max(cost * self._scale**2 + self._scatter, _LEAST_VARIANCE * self._scale**2) / self.size
        )

    def _penalty(self, free: int) -> float:
        k = free + self.nuisance
        return 2 * k + 2 * k * (k + 1) / (self.size - k - 1)

    def _depth(self, response: ResponseCurve, values: Mapping[str, float]) -> np.ndarray:
        def rate(density: np.ndarray, predators: np.ndarray) -> np.ndarray:
            return response.rate(density, values, predators)

        return depth(rate, self.density, self.exposure, self.predators)


class Binomial(LeastSquares):
    """Each prey is eaten with the same chance. The squared residuals sum to the deviance."""

    name = "binomial likelihood"
    nuisance = 0

    def __init__(self, trials: Trials, replaced: bool) -> None:
        super().__init__(trials, replaced)
        #: The prey that were offered and eaten in each row. A mean stands for all its trials.
        counts = np.nan_to_num(trials.replicates, nan=1.0)
        self._n, self._k = counts * trials.density, counts * trials.eaten
        self._died, self._offered = (np.bincount(self._setting, m) for m in (self._k, self._n))
        self._lived = np.maximum(self._offered - self._died, 0)

    def residuals(
        self, response: ResponseCurve, values: Mapping[str, float], *_: float
    ) -> np.ndarray:
        chance, survival = self._chances(response, values)
        log_offered = np.log(self._offered)
        deviance = _divergence(self._died, log_offered + np.log(chance))
        deviance += _divergence(self._lived, log_offered + survival)
        return np.sign(self._offered * chance - self._died) * np.sqrt(2 * deviance)

    def _chances(
        self, response: ResponseCurve, values: Mapping[str, float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each setting, that of being eaten, and the logarithm of that of surviving."""
        if self.replaced:
            chance = self.expected(response, values) / self.density
            # Past certainty the cost goes on rising, which leads the search back.
            survival = np.log1p(-np.minimum(chance, _CERTAIN)) - np.log(np.maximum(chance, 1))
            chance = np.minimum(chance, _CERTAIN)
        else:
            survival = -self._depth(response, values)
            chance = -np.expm1(survival)
        return chance, survival

    def log_likelihood(self, cost: float) -> float:
        orders = _log_orders(self._n, self._k)
        saturated = sum(special.xlogy(m, m / self._offered) for m in (self._died, self._lived))
        return float(np.sum(orders) + np.sum(saturated) - cost / 2)

    def aicc(self, cost: float, free: int) -> float:
        return -2 * self.log_likelihood(cost) + self._penalty(free)

    def allowance(self, cost: float, free: int) -> float:
        return float(special.chdtri(1, 1 - CONFIDENCE))

    def dispersion(self, response: ResponseCurve, values: Mapping[str, float]) -> float:
        """Pearson's χ² for each degree of freedom: near 1 if the scatter is binomial."""
        n, share = self._n, (self.expected(response, values) / self.density)[self._setting]
        chance = np.clip(share, _IMPOSSIBLE, _CERTAIN)
        squares = (self._k - n * chance) ** 2 / (n * chance * (1 - chance))
        return float(np.sum(squares) / (self.size - len(response.free)))


class BetaBinomial(Binomial):
    """The chance of being eaten varies between trials, so that fates in one have a correlation ρ.

    The last coordinate is ln(ρ/(1 − ρ)). The residuals are the binomial's, shrunk as ρ demands,
    which gives the search its curvature. One more makes the squares sum to a constant − 2 ln L.
    """

    name = "beta-binomial likelihood"
    nuisance = 1

    def __init__(self, trials: Trials, replaced: bool) -> None:
        super().__init__(trials, replaced)
        self._orders = float(np.sum(_log_orders(self._n, self._k)))
        self._constant = (_FORGIVEN**2 + 1) * self.size  # it keeps the last square positive

    def nuisance_point(self, overdispersion: float | None) -> Sequence[float]:
        correlation = max(overdispersion or _USUAL_CORRELATION, _USUAL_CORRELATION / 100)
        return (float(special.logit(correlation)),)

    def residuals(
        self, response: ResponseCurve, values: Mapping[str, float], *nuisance: float
    ) -> np.ndarray:
        n, k, size = self._n, self._k, math.exp(-nuisance[0])
        chance, survival = (each[self._setting] for each in self._chances(response, values))
        died, lived = np.log(chance), survival
        log_likelihood = self._orders + np.sum(
            special.xlogy(k, chance)
            + (n - k) * lived
            + _log_rise(died - nuisance[0], k)
            + _log_rise(lived - nuisance[0], n - k)
            - _log_rise(np.full_like(n, -nuisance[0]), n)
        )
        deviance = _divergence(k, np.log(n) + died) + _divergence(n - k, np.log(n) + lived)
        shrunk = np.sqrt(2 * deviance / (1 + (n - 1) / (1 + size)))
        # The beta-binomial forgives an outlier far more than the binomial does.
        shrunk = np.sign(n * chance - k) * _FORGIVEN * np.tanh(shrunk / _FORGIVEN)
        rest = self._constant - 2 * log_likelihood - shrunk @ shrunk
        return np.append(shrunk, np.sqrt(rest))

    def log_likelihood(self, cost: float) -> float:
        return (self._constant - cost) / 2


def _log_orders(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _log_rise(log_a: np.ndarray, k: np.ndarray) -> np.ndarray:
    """ln(a (a + 1) … (a + k − 1) / a^k), which tends to 0 as a grows."""
    a = np.exp(log_a)
    plain = special.gammaln(a + k) - special.gammaln(a + 1) + (1 - k) * log_a
    series = (a + k - 0.5) * np.log1p(k / a) - k
    series += (1 / (a + k) - 1 / a) / 12 - ((a + k) ** -3.0 - a**-3.0) / 360
    return np.where(k > 0, np.where(a > _STIRLING_FROM, series, plain), 0.0)


def _divergence(count: np.ndarray, log_expected: np.ndarray) -> np.ndarray:
    """count·log(count/expected) − count + expected, accurate where the two nearly agree."""
    gap = log_expected - np.log(count)
    return np.where(count > 0, count * (np.expm1(gap) - gap), np.exp(log_expected))
