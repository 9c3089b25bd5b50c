"""One response fitted to one set of trials."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from bifur._fit.misfit import Binomial, LeastSquares
from bifur._fit.predator_prey import predator_prey
from bifur._fit.responses import ResponseFormula
from bifur._fit.trials import Trials
from bifur.continuation._fitting.depletion import depth, prey_eaten
from bifur.continuation._fitting.search import Optimum, ProfileSearch
from bifur.models._errors import InputError
from bifur.models._model import Model

#: Scatter is reported if it is this many times the binomial, and significant at this level.
_OVERDISPERSED, _SIGNIFICANCE = 1.5, 0.05
#: A sum of squares below this is an exact fit.
_EXACT = 1e-14
#: With a smaller share of the prey left, all count as eaten.
_NONE_LEFT = 1e-6
#: A larger error in the prey eaten could show in the printed digits.
_DEPLETION_TOLERANCE = 1e-5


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
    warnings: tuple[str, ...] = field(default=(), repr=False)
    _curve: ResponseFormula = field(repr=False, compare=False)
    _misfit: LeastSquares = field(repr=False, compare=False)
    #: All parameters at each closed end of an interval.
    _extremes: tuple[Mapping[str, float], ...] = field(default=(), repr=False)

    @property
    def expression(self) -> sp.Expr:
        """The response in sympy, with x for prey density."""
        return self._curve.expression

    def rate(self, density: ArrayLike) -> np.ndarray:
        """Prey eaten per predator and unit of time."""
        return self._curve.rate(np.asarray(density, dtype=float), self.parameters)

    def model(self, **values: float) -> Model:
        """The Rosenzweig–MacArthur model with this response. Keywords set r, e, K or m."""
        name = self.response if self.group is None else f"{self.response}, {self.group}"
        densities = self._misfit.density
        return predator_prey(self._curve, self.parameters, float(densities.max()), name, values)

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
        }

    def _eaten(self, densities: np.ndarray, exposure: float) -> np.ndarray:
        """In trials of this design, at other densities."""
        if self._misfit.replaced:
            return exposure * self.rate(densities)
        with np.errstate(all="ignore"):
            exposures = np.full_like(densities, exposure)
            return prey_eaten(depth(self.rate, densities, exposures), densities)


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
    limits = [_limit(response, *end) for end in open_ends if search.runs_off(best, *end)]
    fit = Fit(
        response=response.name,
        group=misfit.trials.groups[0],
        parameters=values,
        rss=misfit.rss(response, values),
        intervals=_intervals(response, ends) if intervals else {},
        log_likelihood=misfit.log_likelihood(best.cost),
        aicc=misfit.aicc(best.cost, len(response.free)),
        limit=" and ".join(limits) or None,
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


def _limit(response: ResponseFormula, index: int, side: int) -> str:
    name = response.free[index]
    return f"{name} → " + f"{_open_end(response, name, side):g}".replace("inf", "∞")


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
    if not isinstance(misfit, Binomial):
        return None
    ratio, spare = misfit.dispersion(fit._curve, fit.parameters), misfit.size - len(fit._curve.free)
    if ratio < _OVERDISPERSED or chdtrc(spare, ratio * spare) > _SIGNIFICANCE:
        return None
    return (
        f"The trials vary {ratio:.1f} times as much as the binomial law allows, "
        "so the intervals are too narrow and the weights too sure."
    )
