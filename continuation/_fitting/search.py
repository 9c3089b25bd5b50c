"""The least sum of squares, from many starts, and profile intervals around it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

# Both of these are multiplied by the square of the number of parameters.
_SCREENED = 60
_STARTS = 3
_FAILED = 1e50  # the residual where there is none
_FAR = 32.0  # a factor of 1e14: a profile that is still level by then never closes
_EDGE = 250.0  # keeps exp() of a coordinate, and its square, finite
#: Starts that differ by less in every coordinate lead to one valley; and the most that are tried.
_SAME_VALLEY, _MOST_STARTS = 1.5, 30
#: The tolerances of a descent that only ranks a start, that places a profile, and that is final.
_ROUGH, _PROFILE, _FINAL = 1e-7, 1e-10, 1e-14
#: The residuals' relative error, from which MINPACK sizes its differences.
_ROUNDING = 1e-14
#: The end of an interval is placed far more finely than it is printed.
_END_TOLERANCES = {"xtol": 1e-9, "rtol": 1e-7}
#: Shares of the allowance: a cost that is level with the best, and one that is really another.
_LEVEL, _DISTINCT = 1e-7, 1e-4
#: An exact fit has no allowance, and gains below this are rounding error.
_LEAST_GAIN = 1e-20


class Optimum(NamedTuple):
    point: np.ndarray
    cost: float


class _Improved(Exception):
    """A profile came upon a better optimum than the one it started from."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum = optimum


class ProfileSearch:
    """Coordinates are logarithms, or like them: a unit step is a large one.

    Parameters
    ----------
    residuals
        Of a point; free of units. They may be NaN.
    size
        The number of coordinates.
    reach
        How far from zero the optimum may lie.
    allowance
        Given the least cost, the rise in cost at the edge of an interval.
    nuisance
        The start of any further coordinates, which come last and get no interval.
    """

    def __init__(
        self,
        residuals: Callable[[np.ndarray], np.ndarray],
        size: int,
        reach: float,
        allowance: Callable[[float], float],
        nuisance: Sequence[float] = (),
    ) -> None:
        self._nuisance = nuisance
        self._function, self._size, self._reach, self._allowance = residuals, size, reach, allowance

    def best(self) -> Optimum | None:
        """None if the residuals are nowhere defined."""
        found = self._search()
        return None if found is None else self._descend(found.point)

    def best_from(self, start: np.ndarray, others: Sequence[np.ndarray]) -> Optimum:
        """The better of two descents: from `start`, and from the lowest of the `others`."""
        starts = [start, *sorted(others, key=self._cost)[:1]]
        found = (self._descend(each, tolerance=_PROFILE) for each in starts)
        return min(found, key=lambda optimum: optimum.cost)

    def intervals(self, best: Optimum) -> tuple[Optimum, list[list[np.ndarray | None]]]:
        """The optimum, improved if need be, and the points at the ends of each interval."""
        while True:
            try:
                ends = [[self._end(best, i, side) for side in (-1, 1)] for i in range(self._size)]
            except _Improved as better:
                best = self._descend(better.optimum.point)
            else:
                return best, ends

    def runs_off(self, best: Optimum, index: int, side: int) -> bool:
        """Whether the fit is as good with one coordinate far towards its limit."""
        point, cost = best
        for distance in (2, 4, 8):
            point, cost = self._held(point, index, best.point[index] + side * distance)
        return cost <= best.cost + _LEVEL * self._allowance(best.cost)

    def _search(self, held: int = -1, value: float = 0.0) -> Optimum | None:
        """Descend from the best of many scattered points, with one coordinate held if named."""
        moving = np.arange(self._size) != held
        size = np.count_nonzero(moving)
        if not size:
            return None
        points = np.full((_SCREENED * size**2, self._size), value)
        points[:, moving] = self._scattered(*points[:, moving].shape)
        points = np.hstack([points, np.tile(self._nuisance, (len(points), 1))])
        costs = np.array([self._cost(point) for point in points])
        starts: list[np.ndarray] = []
        for point in points[np.argsort(costs)][: np.count_nonzero(costs < _FAILED)]:
            if all(np.max(np.abs(point - start)) > _SAME_VALLEY for start in starts):
                starts.append(point)
            if len(starts) == min(_STARTS * size**2, _MOST_STARTS):
                break
        found = (self._descend(start, held, tolerance=_ROUGH) for start in starts)
        return min(found, key=lambda optimum: optimum.cost, default=None)

    def _scattered(self, count: int, size: int) -> np.ndarray:
        # Roberts' additive sequence is even in any dimension, and needs no seed.
        ratio = optimize.brentq(lambda g: g ** (size + 1) - g - 1, 1, 2)
        steps = ratio ** -np.arange(1.0, size + 1)
        even = 2 * ((0.5 + np.arange(count)[:, None] * steps) % 1) - 1
        # In a quarter of the cases a coordinate stays near 1, where exponents lie.
        near = np.random.default_rng(0).random(even.shape) < 0.25
        return np.clip(even * np.where(near, 2, self._reach), -_EDGE, _EDGE)

    def _residuals(self, point: np.ndarray) -> np.ndarray:
        residuals = self._function(np.clip(point, -_EDGE, _EDGE))
        # MINPACK wants no fewer residuals than unknowns.
        if len(residuals) < len(point):
            residuals = np.append(residuals, np.zeros(len(point) - len(residuals)))
        return np.where(np.abs(residuals) < _FAILED, residuals, _FAILED)

    def _cost(self, point: np.ndarray) -> float:
        residuals = self._residuals(point)
        return float(residuals @ residuals)

    def _descend(self, start: np.ndarray, held: int = -1, tolerance: float = _FINAL) -> Optimum:
        """Levenberg–Marquardt from `start`, with one coordinate held if one is named."""
        moving = np.arange(len(start)) != held

        def placed(step: np.ndarray) -> np.ndarray:
            point = start.copy()
            # MINPACK sizes its first step and its differences by the unknowns, so they start at 1.
            point[moving] += step - 1
            return np.clip(point, -_EDGE, _EDGE)

        step = np.ones(np.count_nonzero(moving))
        if len(step):
            step = optimize.leastsq(
                lambda step: self._residuals(placed(step)),
                step,
                full_output=True,
                ftol=tolerance,
                xtol=tolerance,
                maxfev=150 * (len(step) + 1),
                epsfcn=_ROUNDING,
                factor=1,
                diag=step.copy(),
            )[0]
        return Optimum(placed(step), self._cost(placed(step)))

    def _held(self, start: np.ndarray, index: int, value: float) -> Optimum:
        point = start.copy()
        point[index] = value
        return self._descend(point, index, _PROFILE)

    def _end(self, best: Optimum, index: int, side: int) -> np.ndarray | None:
        """Where the profile of one coordinate leaves the confidence region; None if never."""
        allowance = self._allowance(best.cost)
        origin = best.point[index]
        profile = {0.0: best}

        def excess(distance: float) -> float:
            if distance not in profile:
                nearest = profile[max(known for known in profile if known < distance)]
                profile[distance] = self._held(nearest.point, index, origin + side * distance)
            rise = profile[distance].cost - best.cost
            if rise < -max(_DISTINCT * allowance, _LEAST_GAIN):
                raise _Improved(profile[distance])
            return math.sqrt(max(rise, 0) / allowance) - 1

        near = 0.0
        # An optimum that has run off must be allowed the whole way back.
        while near < _FAR + max(0.0, -side * origin):
            far = near + min(max(near, 0.125), 4)
            if excess(far) <= 0:
                near = far
                continue
            end = optimize.brentq(excess, near, far, **_END_TOLERANCES)
            excess(end)
            # The profile may have followed a valley that is no longer the lowest.
            other = self._search(index, origin + side * end)
            # With nearly exact data, the end is placed only roughly against so small an allowance.
            reached = min(profile[end].cost, best.cost + allowance)
            if other is None or other.cost >= reached - max(_DISTINCT * allowance, _LEAST_GAIN):
                return profile[end].point
            profile = {known: found for known, found in profile.items() if known < end}
            near, profile[end] = end, other
        return None
