"""One response fitted to one set of trials."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.special import chdtrc, expit

from bifur._fit.predator_prey import predator_prey
from bifur._fit.responses import ResponseFormula
from bifur.continuation._fitting.depletion import depth, prey_eaten
from bifur.continuation._fitting.likelihoods import CONFIDENCE, BetaBinomial, Binomial, LeastSquares
from bifur.continuation._fitting.search import Optimum, ProfileSearch
from bifur.continuation._fitting.trials import Trials
from bifur.models._errors import InputError
from bifur.models._files.printer import Printer
from bifur.models._model import Model

#: Scatter is reported if it is this many times the binomial, and significant at this level.
_OVERDISPERSED, _SIGNIFICANCE = 1.5, 0.05
#: A sum of squares below this is an exact fit.
_EXACT = 1e-14
#: With a smaller share of the prey left, all count as eaten.
_NONE_LEFT = 1e-6
#: A larger error in the prey eaten could show in the printed digits.
_DEPLETION_TOLERANCE = 1e-5


class Resampled(NamedTuple):
    """A response's fit to one resample. `limit` is looked for only where it is the best."""

    parameters: Mapping[str, float]
    is_best: bool
    limit: str | None


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A response with its best parameters.

    A fit to a curve has no likelihood, AICc, weight or intervals.

    Attributes
    ----------
    response, group
        The response's name, and the group of trials or None.
    parameters
        The estimates, and any that were held fixed.
    intervals
        95% profile-likelihood intervals. An end that the data leave open is 0 or ±inf.
    rss
        The residual sum of squares of prey eaten, whatever the method.
    log_likelihood, aicc, weight
        The weight is Akaike's, among the responses fitted to this group.
    limit
        None, or the limit in which the fit is best, such as "Th → 0".
    overdispersion
        Of the beta-binomial: the correlation between the fates of two prey in one trial.
    warnings
        Reasons to doubt this fit.
    """

    response: str
    group: str | None
    parameters: Mapping[str, float]
    rss: float
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    log_likelihood: float | None = None
    aicc: float | None = None
    weight: float | None = None
    limit: str | None = None
    overdispersion: float | None = None
    warnings: tuple[str, ...] = field(default=(), repr=False)
    _curve: ResponseFormula = field(repr=False, compare=False)
    _misfit: LeastSquares = field(repr=False, compare=False)
    #: All parameters at each closed end of an interval.
    _extremes: tuple[Mapping[str, float], ...] = field(default=(), repr=False)
    _resamples: tuple[Resampled, ...] = field(default=(), repr=False)

    @property
    def expression(self) -> sp.Expr:
        """The response in sympy, with x for prey density and y for predators."""
        return self._curve.expression

    def rate(self, density: ArrayLike, predators: ArrayLike = 1) -> np.ndarray:
        """Prey eaten per predator and unit of time. `predators` matters only with interference."""
        return self._curve.rate(np.asarray(density, dtype=float), self.parameters, predators)

    def band(self, density: ArrayLike, predators: ArrayLike = 1) -> np.ndarray:
        """The lower and the upper edge of the 95% bootstrap band of `rate`, as two rows."""
        return self._band(lambda fit: fit.rate(density, predators))

    def _band(self, curve: Callable[["Fit"], np.ndarray]) -> np.ndarray:
        if not self._resamples:
            raise InputError("a band needs resamples; fit with bootstrap=200")
        curves = [curve(replace(self, parameters=each.parameters)) for each in self._resamples]
        return np.nanquantile(curves, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)

    def model(self, **values: float) -> Model:
        """The Rosenzweig–MacArthur model with this response. Keywords set r, e, K or m."""
        name = self.response if self.group is None else f"{self.response}, {self.group}"
        highest = float(self._misfit.density.max())
        return predator_prey(self._curve, self.parameters, highest, name, values)

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain data."""
        return {
            "response": self.response,
            "group": self.group,
            "formula": str(self.expression),
            "parameters": dict(self.parameters),
            "intervals": {name: list(ends) for name, ends in self.intervals.items()},
            "rss": self.rss,
            "log_likelihood": self.log_likelihood,
            "aicc": self.aicc,
            "weight": self.weight,
            "limit": self.limit,
            "overdispersion": self.overdispersion,
            "warnings": list(self.warnings),
            "definition": Printer({"x", "y", *self.parameters}).formula(self.expression),
            "fixed": [name for name in self.parameters if name in self._curve.fixed],
            "signed": [name for name in self.parameters if name in self._curve.signed],
            "extremes": [dict(each) for each in self._extremes],
            "resamples": [each._asdict() for each in self._resamples],
        }

    def _eaten(self, densities: np.ndarray, exposure: float, predators: float) -> np.ndarray:
        """In trials of this design, at other densities."""
        if self._misfit.replaced:
            return exposure * self.rate(densities, predators)
        with np.errstate(all="ignore"):
            columns = (np.full_like(densities, each) for each in (exposure, predators))
            return prey_eaten(depth(self.rate, densities, *columns), densities)


def fit_trials(response: ResponseFormula, misfit: LeastSquares, *, intervals: bool = True) -> Fit:
    search = misfit.search(response)
    best = _best(search, response)
    ends: Sequence[Sequence[np.ndarray | None]] = [[None, None] for _ in response.free]
    if intervals:
        best, ends = search.intervals(best)
    values = response.values(best.point)
    open_ends = [
        (i, side)
        for i, pair in enumerate(ends)
        for side, end in zip((-1, 1), pair, strict=True)
        if end is None
    ]
    fit = Fit(
        response=response.name,
        group=misfit.trials.groups[0],
        parameters=values,
        rss=misfit.rss(response, values),
        intervals=_intervals(response, ends) if intervals else {},
        log_likelihood=misfit.log_likelihood(best.cost),
        aicc=misfit.aicc(best.cost, len(response.free)),
        limit=limit_of(response, [end for end in open_ends if search.runs_off(best, *end)]),
        overdispersion=float(expit(best.point[-1])) if isinstance(misfit, BetaBinomial) else None,
        _curve=response,
        _misfit=misfit,
        _extremes=tuple(response.values(end) for pair in ends for end in pair if end is not None),
    )
    return replace(fit, warnings=_warnings(fit)) if intervals else fit


def fit_curve(response: ResponseFormula, misfit: LeastSquares) -> Fit:
    values = response.values(_best(misfit.search(response), response).point)
    return Fit(
        response=response.name,
        group=None,
        parameters=values,
        rss=misfit.rss(response, values),
        _curve=response,
        _misfit=misfit,
    )


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    """Best first, with Akaike weights."""
    scores = np.array([fit.aicc for fit in fits], dtype=float)
    support = np.exp((scores.min() - scores) / 2)
    weights = support / support.sum()
    return [replace(fits[i], weight=float(weights[i])) for i in np.argsort(scores, kind="stable")]


def depends_on_unit(response: ResponseFormula) -> bool:
    """Whether no change of parameters can make up for a change in the unit of density."""
    densities = np.geomspace(0.03, 30, 40)
    typical = response.values(np.linspace(-0.3, 0.2, len(response.free)))
    rates = response.rate(densities / 3, typical)
    usable = np.isfinite(rates) & (rates > 0)
    if np.count_nonzero(usable) < len(densities) / 2:
        return True
    misfit = LeastSquares(Trials.of_curve(densities[usable], rates[usable]), replaced=True)
    best = misfit.search(response).best()
    return best is None or best.cost > _EXACT


def _best(search: ProfileSearch, response: ResponseFormula) -> Optimum:
    best = search.best()
    if best is None:
        raise InputError(
            f"the response {response.name!r} has no finite value at some of the densities, "
            "whatever its parameters; check the formula"
        )
    return best


def _open_end(response: ResponseFormula, name: str, side: int) -> float:
    return 0.0 if side < 0 and name not in response.signed else side * math.inf


def limit_of(response: ResponseFormula, ends: Sequence[tuple[int, int]]) -> str | None:
    """In words. Each end is a parameter's place, and the side to which it runs off."""
    # One that runs off both ways has merely lost its effect, in another's limit.
    one_way = [(index, side) for index, side in ends if (index, -side) not in ends] or ends
    names = [(response.free[index], side) for index, side in one_way]
    limits = [(name, f"{_open_end(response, name, side):g}") for name, side in names]
    return " and ".join(f"{name} → {end.replace('inf', '∞')}" for name, end in limits) or None


def _intervals(
    response: ResponseFormula, ends: Sequence[Sequence[np.ndarray | None]]
) -> dict[str, tuple[float, float]]:
    def value(name: str, end: np.ndarray | None, side: int) -> float:
        return _open_end(response, name, side) if end is None else response.values(end)[name]

    return {
        name: (value(name, low, -1), value(name, high, 1))
        for name, (low, high) in zip(response.free, ends, strict=True)
    }


def _warnings(fit: Fit) -> tuple[str, ...]:
    misfit, curve, name = fit._misfit, fit._curve, fit.response
    found = []
    if fit.limit:
        found.append(f"{name} fits best in the limit {fit.limit}, so that value is no estimate.")
    if misfit.replaced:
        expected = misfit.expected(curve, fit.parameters)
        if isinstance(misfit, Binomial) and np.any(expected > misfit.density * (1 - _NONE_LEFT)):
            found.append(
                f"{name} has every prey eaten at some density, where the binomial likelihood "
                "breaks down; if prey were not replaced, add --not-replaced."
            )
    elif not (error := misfit.depletion_error(curve, fit.parameters)) < _DEPLETION_TOLERANCE:
        found.append(f"{name} is not smooth enough: its depletion is uncertain by {error:.1e}.")
    return tuple(found)


def overdispersion(fit: Fit) -> str | None:
    """A warning if even this fit leaves more scatter than the binomial law allows."""
    misfit = fit._misfit
    if type(misfit) is not Binomial:
        return None
    ratio, spare = misfit.dispersion(fit._curve, fit.parameters), misfit.size - len(fit._curve.free)
    if ratio < _OVERDISPERSED or chdtrc(spare, ratio * spare) > _SIGNIFICANCE:
        return None
    return (
        f"The trials vary {ratio:.1f} times as much as the binomial law allows, "
        "so the intervals are too narrow and the weights too sure; use --method "
        + ("least-squares." if misfit.trials.are_means else "beta-binomial.")
    )
