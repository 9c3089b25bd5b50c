"""Meshes that spread the error of interpolation evenly (de Boor 1974), and values between nodes."""

import math

import numpy as np

from bifur.continuation._jit import kernel, nonallocating
from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit
from bifur.continuation._periodic.compiled.collocation import (
    GAUSS,
    NODES,
    STAGES,
    TINY,
    combine,
    interpolate,
)
from bifur.continuation._periodic.compiled.geometry import new_orbit, set_weights

#: The error within an interval over duration⁵ · (fifth derivative / 4!).
_ERROR_CONSTANT = 5.5e-4
#: How fast the intervals' durations may change with time.
_GRADING = 0.5
_LONGEST_SHARE = 1 / 10


@nonallocating
def _grade(durations: np.ndarray, wanted: np.ndarray) -> None:
    count = len(durations)
    for turn in range(2 * count):
        forward, backward = turn % count, count - 1 - turn % count
        for j, other in ((forward, forward - 1), (backward - 1, backward)):
            distance = 0.5 * (durations[j] + durations[other])
            wanted[j] = min(wanted[j], wanted[other] + _GRADING * distance)


@kernel
def demand(chart: LogChart, orbit: MeshOrbit, tolerance: float) -> tuple[np.ndarray, float, float]:
    """How many intervals each present one should become; the largest number; their sum."""
    count, _, n = orbit.nodes.shape
    weights, durations, wanted = np.empty((count, NODES, n)), np.empty(count), np.empty(count)
    set_weights(chart, orbit.nodes, weights)
    period = 0.0
    for j in range(count):
        durations[j] = math.exp(orbit.spans[j])
        period += durations[j]
    wanted.fill(_LONGEST_SHARE * period)
    for j in range(count):
        ratio, jump = durations[j] / durations[j - 1], TINY
        for i in range(n):
            here = combine(GAUSS.monomials, STAGES, orbit.nodes, j, i)
            before = combine(GAUSS.monomials, STAGES, orbit.nodes, j - 1, i) * ratio**STAGES
            jump = max(jump, weights[j, 0, i] * (here - before) ** 2)
        error = _ERROR_CONSTANT * math.sqrt(jump) * 2 * ratio / (1 + ratio)
        duration = durations[j] * (tolerance / error) ** (1 / NODES)
        wanted[j], wanted[j - 1] = min(wanted[j], duration), min(wanted[j - 1], duration)
    _grade(durations, wanted)
    largest, total = 0.0, 0.0
    for j in range(count):
        wanted[j] = durations[j] / wanted[j]
        largest, total = max(largest, wanted[j]), total + wanted[j]
    return wanted, largest, total


@kernel
def resample(
    orbit: MeshOrbit, spans: np.ndarray, places: np.ndarray
) -> tuple[MeshOrbit, np.ndarray]:
    """An orbit, or a change in one, carried from the mesh with these spans to another; its spans.

    A place is an interval's number plus a share of it, which keeps the digits that a time would
    lose in a long period. The first result's spans are averages, which is right for a change.
    """
    count, last = len(places) - 1, len(spans) - 1
    out, new_spans = new_orbit(count, orbit.nodes.shape[2]), np.empty(count)
    out.free[0], out.free[1] = orbit.free[0], orbit.free[1]
    for j in range(count):
        first, duration, weighted = min(int(places[j]), last), 0.0, 0.0
        for source in range(first, min(int(places[j + 1]), last) + 1):
            share = min(places[j + 1], source + 1.0) - max(places[j], source)
            duration += share * math.exp(spans[source])
            weighted += share * math.exp(spans[source]) * orbit.spans[source]
        out.spans[j], new_spans[j] = weighted / duration, math.log(duration)
        source, at = first, places[j] - first
        for k in range(NODES):
            if k:
                at += (GAUSS.nodes[k] - GAUSS.nodes[k - 1]) * duration * math.exp(-spans[source])
            while at > 1 and source < last:
                source, at = source + 1, (at - 1) * math.exp(spans[source] - spans[source + 1])
            interpolate(GAUSS.monomials, orbit.nodes[source], at, out.nodes[j, k])
    return out, new_spans


@nonallocating
def _peak(nodes: np.ndarray, j: int, i: int, sign: float) -> float:
    """The largest value of sign × coordinate i on interval j, by Newton from its best node."""
    best = 0
    for k in range(NODES):
        if sign * nodes[j, k, i] > sign * nodes[j, best, i]:
            best = k
    a = sign * combine(GAUSS.monomials, 1, nodes, j, i)
    b = sign * combine(GAUSS.monomials, 2, nodes, j, i)
    c = sign * combine(GAUSS.monomials, 3, nodes, j, i)
    d = sign * combine(GAUSS.monomials, 4, nodes, j, i)
    at = GAUSS.nodes[best]
    for _ in range(4):
        bend = 2 * b + at * (6 * c + at * 12 * d)
        if bend < 0.0:
            at = min(max(at - (a + at * (2 * b + at * (3 * c + at * 4 * d))) / bend, 0.0), 1.0)
    rise = at * (a + at * (b + at * (c + at * d)))
    return max(sign * nodes[j, 0, i] + rise, sign * nodes[j, best, i])


@kernel
def extremes(nodes: np.ndarray) -> np.ndarray:
    """Rows: each coordinate's minimum and its maximum."""
    out = np.empty((2, nodes.shape[2]))
    for row in range(2):
        sign = 2.0 * row - 1.0
        for i in range(nodes.shape[2]):
            highest = sign * nodes[0, 0, i]
            for j in range(len(nodes)):
                highest = max(highest, sign * nodes[j, 0, i])
            for j in range(len(nodes)):
                start, middle = sign * nodes[j, 0, i], sign * nodes[j, 2, i]
                end = sign * nodes[j, NODES - 1, i]
                if max(start, middle, end) + abs(start - middle) + abs(middle - end) >= highest:
                    highest = max(highest, _peak(nodes, j, i, sign))
            out[row, i] = sign * highest
    return out
