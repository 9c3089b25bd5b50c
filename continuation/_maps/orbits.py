"""Iterate a map, or the return map of a forced model. The GIL is released."""

import math
from typing import Any, NamedTuple

import numpy as np

from bifur.continuation._equilibria.vectors import copy
from bifur.continuation._jit import call, nonallocating, nonallocating_kernel

#: In place of a period: the run never came back to a state, or left the numbers or its bounds.
UNREPEATED, ESCAPED = 0, -1
#: A state that returns to this share of itself repeats. Newton's method does the rest.
_RETURN = 1e-7
#: The longest period that is noticed.
_WINDOW = 64
#: A state this many times its floor has diverged.
_DIVERGED = 1e40
#: The mean growth along a run is taken over so many stretches, whose spread gives its error.
_STRETCHES = 8


class IteratedRuns(NamedTuple):
    """For each start: its period, and the states that follow the transient."""

    periods: np.ndarray
    paths: np.ndarray

    def points(self, run: int) -> np.ndarray:
        """Those of one period, if there is one."""
        return self.paths[run, : self.periods[run] if self.periods[run] > 0 else None]


def iterate(
    image: Any,
    starts: np.ndarray,
    parameters: np.ndarray,
    floors: np.ndarray,
    box: np.ndarray,
    transient: int,
    kept: int = 1,
) -> IteratedRuns:
    """Step each start until it repeats or the transient is over, then keep some more states.

    `parameters` has a row for each start, or one for all. `box` is a row of lower bounds and one
    of upper bounds. A density that falls below its floor and goes on falling has died out.
    """
    states = np.array(starts, float, order="C", ndmin=2)
    values = np.array(np.broadcast_to(parameters, (len(states), parameters.shape[-1])), order="C")
    runs = IteratedRuns(
        np.empty(len(states), np.int64), np.empty((len(states), kept, states.shape[1]))
    )
    limits, work = np.vstack([box, floors]), np.zeros((2, max(states.shape[1], 2)))
    _iterate(image.address, states, values, limits, transient, work, _WHOLE_PERIOD.copy(), *runs)
    return runs


_WHOLE_PERIOD = np.array([0.0, 1.0])


@nonallocating_kernel
def _iterate(
    image: int,
    states: np.ndarray,
    parameters: np.ndarray,
    limits: np.ndarray,
    transient: int,
    work: np.ndarray,
    span: np.ndarray,
    periods: np.ndarray,
    paths: np.ndarray,
) -> None:
    new, saved, n = work[0], work[1], states.shape[1]
    for run in range(len(states)):
        x, period, age, window = states[run], UNREPEATED, 0, 1
        copy(x, saved, n)
        for _ in range(transient):
            call(image, x, parameters[run], span, new)
            copy(new, x, n)
            age += 1
            if _has_escaped(x, limits):
                period = ESCAPED
            elif _has_returned(x, saved, limits):
                period = age
            if period != UNREPEATED:
                break
            if age == window:  # Brent's search for a cycle
                copy(x, saved, n)
                age, window = 0, min(2 * window, _WINDOW)
        copy(x, paths[run, 0], n)
        for step in range(1, min(period, paths.shape[1]) if period else paths.shape[1]):
            call(image, paths[run, step - 1], parameters[run], span, paths[run, step])
            if _has_escaped(paths[run, step], limits):
                period = ESCAPED
                break
        periods[run] = period


@nonallocating
def _has_escaped(x: np.ndarray, limits: np.ndarray) -> bool:
    escaped = False
    for i in range(len(x)):
        slack = limits[2, i]
        inside = limits[0, i] - slack <= x[i] <= limits[1, i] + slack
        escaped = escaped or not (inside and abs(x[i]) < _DIVERGED * slack)
    return escaped


@nonallocating
def _has_returned(x: np.ndarray, saved: np.ndarray, limits: np.ndarray) -> bool:
    returned = True
    for i in range(len(x)):
        floor, is_signed = limits[2, i], limits[0, i] < 0.0
        near = abs(x[i] - saved[i]) <= _RETURN * (abs(x[i]) + floor * is_signed)
        returned = returned and (near or (not is_signed and x[i] <= saved[i] < floor))
    return returned


def mean_growth(
    monodromy: Any, path: np.ndarray, parameters: np.ndarray, weights: np.ndarray
) -> tuple[float, float]:
    """The mean logarithmic growth a step of a small disturbance along a path, and its error.

    The disturbance keeps to the states with a weight, which is the reciprocal of their size.
    `monodromy` gives the Jacobian, and then the logarithm of a factor on each column.
    """
    n, logs = len(weights), np.empty(len(path))
    start = np.sqrt(2.0 + np.arange(n)) % 1 + 0.5  # in no special direction
    work = np.zeros((2, n * (n + 1)))
    work[0, :n] = np.divide(start, weights, where=weights > 0, out=np.zeros(n))
    _carry(monodromy.address, np.ascontiguousarray(path), parameters, weights, work, logs)
    # The first stretch turns the disturbance into the direction of fastest growth.
    means = np.array([part.mean() for part in np.array_split(logs, _STRETCHES + 1)[1:]])
    return float(means.mean()), float(means.std(ddof=1) / math.sqrt(_STRETCHES))


@nonallocating_kernel
def _carry(
    monodromy: int,
    path: np.ndarray,
    parameters: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    logs: np.ndarray,
) -> None:
    n, matrix = len(weights), work[1]
    vector, image = work[0, :n], work[0, n:]
    for step in range(len(path)):
        call(monodromy, path[step], parameters, parameters, matrix)
        largest, size = -math.inf, 0.0
        for j in range(n):
            largest = max(largest, matrix[n * n + j] if weights[j] else -math.inf)
        for i in range(n):
            image[i] = 0.0
            for j in range(n):
                if weights[i] and weights[j]:
                    factor = math.exp(matrix[n * n + j] - largest)
                    image[i] += matrix[i * n + j] * factor * vector[j]
            size += abs(image[i]) * weights[i]
        for i in range(n):
            vector[i] = image[i] / size if size else vector[i]
        logs[step] = largest + math.log(size) if size else -math.inf


@np.errstate(divide="ignore")
def log_multipliers(
    monodromy: Any, points: np.ndarray, parameters: np.ndarray, among: np.ndarray
) -> np.ndarray:
    """The logarithms of a periodic orbit's multipliers, for disturbances of the flagged states."""
    n, total = len(among), 0.0
    product = np.eye(int(among.sum()))
    for point in points if among.any() else ():
        out = monodromy(point, parameters)
        logs = out[n * n :][among]
        product = (
            out[: n * n].reshape(n, n)[np.ix_(among, among)] * np.exp(logs - logs.max()) @ product
        )
        total += logs.max()
    return np.log(np.linalg.eigvals(np.nan_to_num(product)).astype(complex)) + total
