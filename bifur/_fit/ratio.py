"""The x/f(x) check of Kovach-Orr (2014), appendix 4.B: a type 2 response makes it a rising line."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from bifur._tables import counted
from bifur.continuation._fitting.trials import Trials

#: Below this relative variance, rounding would decide between two exact fits.
_LEAST_VARIANCE = 1e-20
#: A line that falls by less than this share of its height is level.
_FLAT = 1e-9


@dataclass(frozen=True)
class RatioCheck:
    """A line against a parabola through x/f(x), by AIC."""

    aic_linear: float
    aic_quadratic: float
    left_out: int
    density: np.ndarray = field(repr=False, compare=False)
    ratio: np.ndarray = field(repr=False, compare=False)
    line: Polynomial = field(repr=False, compare=False)
    parabola: Polynomial = field(repr=False, compare=False)
    #: Where their number varies, the commonest; only those trials are used.
    predators: float | None = None

    @property
    def shape(self) -> str:
        if self.aic_linear <= self.aic_quadratic:
            return "linear" if self.line.coef[1] > -_FLAT * abs(self.line.coef[0]) else "falling"
        return "convex" if self.parabola.coef[2] > 0 else "concave"

    def to_dict(self) -> dict[str, Any]:
        names = ("shape", "aic_linear", "aic_quadratic", "left_out")
        return {name: getattr(self, name) for name in names}

    def sentence(self) -> str:
        meaning = "as for type 2" if self.shape == "linear" else "unlike type 2"
        meaning += ": each prey's risk rises with density" * (self.shape == "falling")
        among = (
            ""
            if self.predators is None
            else f"With {self.predators:g} as the number of predators, "
        )
        omitted = f"; {counted(self.left_out, 'trial')} with no ratio left out" * bool(
            self.left_out
        )
        return (
            f"{among}x/f(x) is {self.shape}, {meaning} (AIC {self.aic_linear:.1f} for a line, "
            f"{self.aic_quadratic:.1f} for a parabola{omitted})."
        )


def ratio_check(trials: Trials, replaced: bool) -> RatioCheck | None:
    """None if too few trials have a ratio."""
    levels, counts = np.unique(trials.predators, return_counts=True)
    commonest = float(levels[counts.argmax()]) if len(levels) > 1 else None
    if commonest is not None:  # interference would scatter the others about any curve
        trials = trials.take(trials.predators == commonest)
    usable = (trials.eaten > 0) & (replaced | (trials.eaten < trials.density))
    density, eaten = trials.density[usable], trials.eaten[usable]
    if len(density) < 5 or len(set(density)) < 3:
        return None
    if not replaced:
        # At the logarithmic mean of the first and last density, Rogers' equation is a line too.
        density = -eaten / np.log1p(-eaten / density)
    ratio = density * trials.exposure[usable] / eaten
    # full=True: on nearly equal densities numpy would otherwise print a warning.
    curves = [Polynomial.fit(density, ratio, degree, full=True)[0] for degree in (1, 2)]
    linear, quadratic = (_aic(curve, density, ratio) for curve in curves)
    return RatioCheck(
        linear, quadratic, int(np.sum(~usable)), density, ratio, curves[0], curves[1], commonest
    )


def _aic(curve: Polynomial, density: np.ndarray, ratio: np.ndarray) -> float:
    variance = max(np.mean((curve(density) - ratio) ** 2), _LEAST_VARIANCE * np.mean(ratio**2))
    return len(ratio) * math.log(variance) + 2 * (len(curve.coef) + 1)
