"""How far a response is from the trials. Both methods are put as a sum of squares."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import special

from bifur._fit.responses import ResponseFormula
from bifur._fit.trials import Trials
from bifur.continuation._fitting.depletion import depth, depth_by_integration, prey_eaten
from bifur.continuation._fitting.search import ProfileSearch
from bifur.models._errors import InputError

CONFIDENCE = 0.95
MAX_DEPLETED_SETTINGS = 1000
#: Chances keep this far from 0 and 1, where the likelihood has no logarithm.
_IMPOSSIBLE = 1e-12
_CERTAIN = 1 - _IMPOSSIBLE
#: An exact fit is limited by rounding to this relative variance, which keeps its AICc finite.
_LEAST_VARIANCE = 1e-28


class LeastSquares:
    """Trials with the same density and exposure share one prediction, so they are pooled."""

    name = "least squares"
    nuisance = 1  # the variance counts as a parameter

    def __init__(self, trials: Trials, replaced: bool) -> None:
        self.trials, self.replaced, self.size = trials, replaced, len(trials.eaten)
        pairs = np.column_stack([trials.density, trials.exposure])
        settings, setting = np.unique(pairs, axis=0, return_inverse=True)
        self._setting = setting.ravel()  # numpy 2.0.0 gives a column
        self.density, self.exposure = settings.T.copy()
        self._repeats = np.bincount(self._setting)
        self._mean = np.bincount(self._setting, trials.eaten) / self._repeats
        self._scale = math.sqrt(np.mean(trials.eaten**2))
        self._scatter = float(np.sum((trials.eaten - self._mean[self._setting]) ** 2))
        if not replaced:
            _check_depletion(trials, len(settings))

    def search(self, response: ResponseFormula) -> ProfileSearch:
        """It covers every size that the units of the data could give a parameter."""
        density = np.max(np.abs(np.log(self.trials.density)))
        rate = abs(math.log(np.max(self.trials.eaten / self.trials.exposure)))
        return ProfileSearch(
            lambda point: self.residuals(response, response.values(point)),
            len(response.free),
            2 * density + rate + 3,
            partial(self.allowance, free=len(response.free)),
        )

    def check_enough_for(self, response: ResponseFormula) -> None:
        free, group = len(response.free), self.trials.groups[0]
        needed = free + self.nuisance + 2  # AICc divides by n − k − 1
        densities = len(set(self.density))
        if self.size < needed or densities <= free:
            raise InputError(
                f"fitting {response.name!r} takes {needed} trials at {free + 1} densities, and "
                f"{'the data have' if group is None else f'group {group!r} has'} only "
                f"{self.size} at {densities}; add trials"
            )

    def expected(self, response: ResponseFormula, values: Mapping[str, float]) -> np.ndarray:
        """Prey eaten, for each setting."""
        if self.replaced:
            return self.exposure * response.rate(self.density, values)
        return prey_eaten(self._depth(response, values), self.density)

    def residuals(self, response: ResponseFormula, values: Mapping[str, float]) -> np.ndarray:
        """Free of units, and without the scatter within a setting, which no curve can change."""
        return np.sqrt(self._repeats) * (self.expected(response, values) - self._mean) / self._scale

    def rss(self, response: ResponseFormula, values: Mapping[str, float]) -> float:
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

    def depletion_error(self, response: ResponseFormula, values: Mapping[str, float]) -> float:
        """The largest relative error in prey eaten, by a second method."""
        check = depth_by_integration(
            partial(response.rate, values=values), self.density, self.exposure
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

    def _depth(self, response: ResponseFormula, values: Mapping[str, float]) -> np.ndarray:
        return depth(partial(response.rate, values=values), self.density, self.exposure)


class Binomial(LeastSquares):
    """Each prey is eaten with the same chance. The squared residuals sum to the deviance."""

    name = "binomial likelihood"
    nuisance = 0

    def __init__(self, trials: Trials, replaced: bool) -> None:
        _check_counts(trials)
        super().__init__(trials, replaced)
        self._died = np.bincount(self._setting, trials.eaten)
        self._offered = self._repeats * self.density
        self._lived = self._offered - self._died

    def residuals(self, response: ResponseFormula, values: Mapping[str, float]) -> np.ndarray:
        if self.replaced:
            chance = self.expected(response, values) / self.density
            # Past certainty the cost goes on rising, which leads the search back.
            survival = np.log1p(-np.minimum(chance, _CERTAIN)) - np.log(np.maximum(chance, 1))
            chance = np.minimum(chance, _CERTAIN)
        else:
            survival = -self._depth(response, values)
            chance = -np.expm1(survival)
        log_offered = np.log(self._offered)
        deviance = _divergence(self._died, log_offered + np.log(chance))
        deviance += _divergence(self._lived, log_offered + survival)
        return np.sign(self._offered * chance - self._died) * np.sqrt(2 * deviance)

    def log_likelihood(self, cost: float) -> float:
        n, k = self.trials.density, self.trials.eaten
        orders = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
        saturated = sum(special.xlogy(m, m / self._offered) for m in (self._died, self._lived))
        return float(np.sum(orders) + np.sum(saturated) - cost / 2)

    def aicc(self, cost: float, free: int) -> float:
        return -2 * self.log_likelihood(cost) + self._penalty(free)

    def allowance(self, cost: float, free: int) -> float:
        return float(special.chdtri(1, 1 - CONFIDENCE))

    def dispersion(self, response: ResponseFormula, values: Mapping[str, float]) -> float:
        """Pearson's χ² for each degree of freedom: near 1 if the scatter is binomial."""
        n = self.trials.density
        chance = np.clip(self.expected(response, values)[self._setting] / n, _IMPOSSIBLE, _CERTAIN)
        squares = (self.trials.eaten - n * chance) ** 2 / (n * chance * (1 - chance))
        return float(np.sum(squares) / (self.size - len(response.free)))


def _divergence(count: np.ndarray, log_expected: np.ndarray) -> np.ndarray:
    """count·log(count/expected) − count + expected, accurate where the two nearly agree."""
    gap = log_expected - np.log(count)
    return np.where(count > 0, count * (np.expm1(gap) - gap), np.exp(log_expected))


def _check_counts(trials: Trials) -> None:
    broken = (trials.density % 1 != 0) | (trials.eaten % 1 != 0)
    if broken.any():
        raise InputError(
            f"{trials.places[broken][0]}: the binomial likelihood needs whole numbers of prey; "
            "give counts, or use --method least-squares"
        )
    _check_possible(trials, "if prey were replaced, use --method least-squares")


def _check_depletion(trials: Trials, settings: int) -> None:
    _check_possible(trials, "if prey were replaced, leave out --not-replaced")
    if settings > MAX_DEPLETED_SETTINGS:
        raise InputError(
            f"the trials have {settings:,} different densities and times, and the limit with "
            f"depletion is {MAX_DEPLETED_SETTINGS:,}; round them"
        )


def _check_possible(trials: Trials, remedy: str) -> None:
    excess = np.flatnonzero(trials.eaten > trials.density)
    if len(excess):
        i = excess[0]
        raise InputError(
            f"{trials.places[i]}: {trials.eaten[i]:g} prey were eaten out of "
            f"{trials.density[i]:g}; correct it or, {remedy}"
        )
