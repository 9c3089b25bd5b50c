"""The Rosenzweig–MacArthur model around a fitted response."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from bifur._fit.responses import ResponseFormula, x, y
from bifur.continuation._fitting.trials import LARGEST
from bifur.models._checks import finite_number
from bifur.models._errors import InputError
from bifur.models._model import Model

#: What feeding trials leave open: growth, conversion, carrying capacity and mortality.
MODEL_PARAMETERS = ("r", "e", "K", "m")
#: The step of `elasticity` is wide, so that rounding in a formula cannot pass for a sigmoid shape.
_LOG_STEP = 1e-2
#: An elasticity this close to 1 is a straight line's.
STRAIGHT = 1e-7
#: The window's mortalities cover the rates from this share of its highest density on.
_LOWEST_SHARE = 1e-6


def elasticity(
    response: ResponseFormula, values: Mapping[str, float], density: np.ndarray
) -> np.ndarray:
    """d log f / d log x. Above 1 the response accelerates, which is stable at any K."""
    above, below = (response.rate(density * np.exp(s), values) for s in (_LOG_STEP, -_LOG_STEP))
    with np.errstate(all="ignore"):
        return np.log(above / below) / (2 * _LOG_STEP)


def checked_settings(settings: Mapping[str, float]) -> dict[str, float]:
    values = {name: finite_number(value, f"parameter {name!r}") for name, value in settings.items()}
    if min(values.get("r", 1), values.get("e", 1)) <= 0:
        raise InputError("the growth rate r and the conversion e must be positive; raise them")
    return values


def predator_prey(
    response: ResponseFormula,
    values: Mapping[str, float],
    highest: float,
    name: str,
    settings: Mapping[str, float],
) -> Model:
    """`highest` is the highest density in the data, which sets the window."""
    r, e, K, m = sp.symbols("r e K m")
    names = _distinct_names(values)
    eaten = response.expression.xreplace({sp.Symbol(k): sp.Symbol(v) for k, v in names.items()})
    conversion = checked_settings(settings).get("e", 1.0)
    top = _rounded(_widest_capacity(response, values, highest))
    rates = response.rate(np.geomspace(top * _LOWEST_SHARE, top, 400), values)
    most = conversion * np.max(rates[np.isfinite(rates)], initial=1 / LARGEST)
    model = Model(
        {x: r * x * (1 - x / K) - eaten * y, y: (e * eaten - m) * y},
        {"K": highest, "m": _rounded(most / 3), "r": 1, "e": 1}
        | {names[key]: value for key, value in values.items()},
        levels={"prey": [x], "predator": [y]},
        window={K: (0, top), m: (0, _rounded(1.1 * most))},
        name=name,
        description=f"Predator and prey with the fitted response {response.name}",
    )
    return model.with_parameters(settings)


def _distinct_names(values: Mapping[str, float]) -> dict[str, str]:
    """A response's own K or m becomes K_f or m_f."""
    names: dict[str, str] = {}
    for name in values:
        new = name
        while new in ("y", *MODEL_PARAMETERS, *names.values()) or (new != name and new in values):
            new += "_f"
        names[name] = new
    return names


def _widest_capacity(
    response: ResponseFormula, values: Mapping[str, float], highest: float
) -> float:
    """Wide enough for the data and, if it is within reach, the Hopf curve at their densities."""
    prey = highest * np.geomspace(0.1, 100, 100)
    slope = elasticity(response, values, prey)
    slowing = (slope > 0) & (slope < 1 - STRAIGHT)
    hopf = prey[slowing] * (1 + 1 / (1 - slope[slowing]))
    first = float(np.min(hopf, initial=np.inf))
    return max(2 * highest, 3 * first) if first < 100 * highest else 2 * highest


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
