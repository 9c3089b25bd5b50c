"""The equations on one face, in coordinates where neither units nor tiny densities matter.

A density x has the coordinate u = log(x / scale), a frequency u = log(x / (scale − x)), and any
other state u = x / scale. A free parameter is p = centre + unit·sinh(start + width·q), where q runs
from 0 to 1 across the window.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._jit import allocating, call, kernel, nonallocating

#: Below the first, the gaps between log densities are narrowed to the second, and end at the third.
_DEEP, _WIDEST_GAP, _DEEPEST = -300.0, 150.0, -520.0
#: The wide function takes over below the first. It is given the logs of densities below the second.
_WIDE_BELOW, _AS_LEVEL = -120.0, -40.0
#: A frequency is evaluated at these log odds at most. Closer to its bound, its rate has the same
#: limit, and doubles lose the remainder.
_NEARLY_FIXED = 23.0


class LogChart(NamedTuple):
    #: Of the function that gives F, its terms' sizes and [∂F/∂x | ∂F/∂free].
    address: int
    #: Of the same in units of exp(`Site.levels`); 0 unless one density is fed by another.
    wide: int
    parameters: np.ndarray
    #: Indices of the free parameters, and a row (centre, unit, start, width) for each.
    free: np.ndarray
    axes: np.ndarray
    #: For every state of the model: its scale, its kind of coordinate, and its value without one.
    scales: np.ndarray
    linear: np.ndarray
    frequency: np.ndarray
    held: np.ndarray
    #: The states that have a coordinate, and the places of the frequencies among them.
    present: np.ndarray
    logits: np.ndarray
    #: The absent states, in groups that grow or decline together, and where each group starts.
    absent: np.ndarray
    groups: np.ndarray
    #: They are held this far below the rarest present state, so that their rates are limits.
    trace: float


class MeshOrbit(NamedTuple):
    """A piecewise polynomial orbit, or a change in one."""

    #: nodes[interval, node, coordinate]
    nodes: np.ndarray
    #: The logarithm of each interval's duration.
    spans: np.ndarray
    #: The coordinates q of the two free parameters.
    free: np.ndarray


class Site(NamedTuple):
    """Where the model was last evaluated, and what it gave."""

    state: np.ndarray
    #: The log of a factor that each state has been divided by, where it is too small for doubles.
    levels: np.ndarray
    parameters: np.ndarray
    #: dp/dq, then dx/du.
    parameter_slopes: np.ndarray
    state_slopes: np.ndarray
    values: np.ndarray


@allocating
def new_site(chart: LogChart) -> Site:
    size = len(chart.scales)
    return Site(
        np.zeros(size),
        np.zeros(size),
        np.empty(len(chart.parameters)),
        np.empty(2),
        np.empty(len(chart.present)),
        np.empty(size * (size + 4)),
    )


@nonallocating
def set_parameters(chart: LogChart, free: np.ndarray, site: Site) -> None:
    for index in range(len(chart.parameters)):
        site.parameters[index] = chart.parameters[index]
    site.parameter_slopes[0] = site.parameter_slopes[1] = 0.0
    for k in range(len(chart.free)):
        unit, width = chart.axes[k, 1], chart.axes[k, 3]
        stretched = chart.axes[k, 2] + width * free[k]
        site.parameters[chart.free[k]] = chart.axes[k, 0] + unit * math.sinh(stretched)
        site.parameter_slopes[k] = unit * width * math.cosh(stretched)


@nonallocating
def _lifted(chart: LogChart, u: np.ndarray, i: int) -> float:
    """Coordinate i with the wide gaps between log densities narrowed, so that none underflows.

    Per-capita rates see only whether one density is negligible beside another, and this keeps that.
    It is much quicker than the wide function.
    """
    level, lift = 0.0, 0.0
    while level > u[i]:
        below = u[i]
        for k in range(len(u)):
            if below < u[k] < level and not chart.linear[chart.present[k]]:
                below = u[k]
        lift += max(level - below - _WIDEST_GAP, 0.0)
        level = below
    return max(u[i] + lift, _DEEPEST)


@nonallocating
def place(chart: LogChart, u: np.ndarray, site: Site) -> bool:
    """Set the site's state to the point with coordinates u. True if it needs the wide function."""
    lowest, rarest = 0.0, 1.0
    for i in range(len(u)):
        if not chart.linear[chart.present[i]]:
            lowest = min(lowest, u[i])
    wide = chart.wide != 0 and lowest < _WIDE_BELOW
    for i in range(len(u)):
        index = chart.present[i]
        scale, site.levels[index] = chart.scales[index], 0.0
        if chart.linear[index]:
            site.state[index], site.state_slopes[i] = scale * u[i], scale
        elif wide and u[i] < _AS_LEVEL:
            site.state[index], site.state_slopes[i], site.levels[index] = scale, scale, u[i]
        else:
            level = _lifted(chart, u, i) if lowest < _DEEP and not wide else u[i]
            size = math.exp(level)
            if chart.frequency[index]:
                size = 1 / (1 + math.exp(-min(level, _NEARLY_FIXED)))
            site.state[index] = site.state_slopes[i] = scale * size
            if chart.frequency[index]:
                site.state_slopes[i] = size * (scale - site.state[index])
            rarest = min(rarest, size)
    for k in range(len(chart.absent)):
        index = chart.absent[k]
        if wide and not chart.held[index]:
            site.state[index], site.levels[index] = (
                chart.scales[index],
                lowest + math.log(chart.trace),
            )
        else:
            site.state[index] = chart.held[index] + chart.trace * rarest * chart.scales[index]
            site.levels[index] = 0.0
    return wide


@nonallocating
def jacobian_row(chart: LogChart, state: int) -> int:
    """Where a state's row of the extended Jacobian starts in `Site.values`."""
    size = len(chart.scales)
    return 2 * size + state * (size + 2)


@nonallocating
def linearise(chart: LogChart, u: np.ndarray, site: Site, local: np.ndarray) -> None:
    """Fill `local` with [∂g/∂u | g | ∂g/∂q], where u' = g(u, q)."""
    address = chart.wide if place(chart, u, site) else chart.address
    call(address, site.state, site.parameters, site.levels, site.values)
    n, size, values = len(u), len(chart.scales), site.values
    for i in range(n):
        index = chart.present[i]
        row, per_unit = jacobian_row(chart, index), 1.0 / site.state_slopes[i]
        for k in range(n):
            local[i, k] = values[row + chart.present[k]] * (site.state_slopes[k] * per_unit)
        local[i, n] = values[index] * per_unit
        if chart.frequency[index]:
            share = 0.0 if site.levels[index] else site.state[index] / chart.scales[index]
            local[i, i] -= local[i, n] * (1 - 2 * share)
        elif not chart.linear[index]:
            local[i, i] -= local[i, n]
        for k in range(2):
            local[i, n + 1 + k] = values[row + size + k] * per_unit * site.parameter_slopes[k]


@kernel
def linearisation(
    chart: LogChart, u: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[∂g/∂u | g | ∂g/∂q] at a point, and all that the model's function gave there."""
    site, local = new_site(chart), np.empty((len(u), len(u) + 3))
    set_parameters(chart, free, site)
    linearise(chart, u, site, local)
    return local, site.values
