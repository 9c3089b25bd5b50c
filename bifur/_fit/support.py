"""How far the trials bear out a verdict, which is a statement about endless enrichment."""

from collections.abc import Mapping

import numpy as np

from bifur._fit.predator_prey import STRAIGHT, elasticity
from bifur._fit.single import Fit

#: The data show a plateau if they reach this share of it, and miss a sigmoid part likewise.
_NEAR_PLATEAU = _MOSTLY = 0.75
#: A response's shape is read this far below and above the densities that were tried.
_BELOW, _ABOVE = 1e-4, 1e9


def beyond_data(fit: Fit, verdict: str) -> str | None:
    """A warning if what decides the verdict happens outside the densities that were tried."""
    low, high = fit._misfit.density.min(), fit._misfit.density.max()
    opening = f"{fit.response} is {verdict} by extrapolation:"
    if fit._curve.has_interference:
        most = fit._misfit.predators.max()
        return f"{opening} interference must keep its form beyond the {most:.4g} predators tried."
    if verdict == "weak":
        rates = fit.rate(_densities(fit))
        reached = np.max(fit.rate(fit._misfit.density)) / np.max(rates[np.isfinite(rates)])
        if reached >= _NEAR_PLATEAU:
            return None
        return f"{opening} it levels off, but by density {high:g} it is {reached:.0%} of the way."
    if verdict not in ("strong", "complete"):
        return None
    sigmoid = accelerating(fit, fit.parameters)
    if not len(sigmoid):
        return f"{opening} it must go on rising without limit, and the data end at {high:g}."
    # Each density of the sigmoid part is the equilibrium of one stable mortality, e·f(x).
    rise = fit.rate(sigmoid) * elasticity(fit._curve, fit.parameters, sigmoid)
    below, above = (np.sum(rise[side]) / np.sum(rise) for side in (sigmoid < low, sigmoid > high))
    if below + above < _MOSTLY:
        return None
    where = f"below {low:g}, the lowest" if below > above else f"above {high:g}, the highest"
    return f"{opening} it is sigmoid, but mostly {where} density in the data."


def accelerating(fit: Fit, values: Mapping[str, float]) -> np.ndarray:
    """The densities at which each prey's risk rises with density."""
    densities = _densities(fit)
    return densities[elasticity(fit._curve, values, densities) > 1 + STRAIGHT]


def _densities(fit: Fit) -> np.ndarray:
    tried = fit._misfit.density
    return np.geomspace(min(tried.min(), 1) * _BELOW, max(tried.max(), 1) * _ABOVE, 4000)
