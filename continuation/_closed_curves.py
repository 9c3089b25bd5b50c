"""Where to look for small closed curves, which can lie between the lines that cut a plane.

Each search yields starts of branches that may cross such a curve. A place is a point of the unit
square, to which the window is stretched in u.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._trace import Trace

#: The extrema nearest to zero are climbed, up to this many, and one more for each few faces.
_CLIMBS, _FACES_A_CLIMB, _CLIMBING_STEPS = 8, 2, 12
#: A dip, and what is left to zero, are rounding error below this share of the fastest eigenvalue.
_LEAST_DIP = 1e-10
#: Extrema on neighbouring lines that are this close along them lie on one ridge.
_SAME_RIDGE = 0.15
#: The first trust radius, about half the lines' spacing; and the step of the differences.
_RADIUS, _DIFFERENCE = 0.04, 1e-4
_STENCIL = _DIFFERENCE * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]])
#: A climb is over at a summit that gains less than this share of what is left to zero.
_LEAST_GAIN = 0.05
#: A climb that ends below this share of its first value may have met a fold, where it cannot pass.
_NEARLY_ZERO = 0.1
#: Starts on each face for the search of folds, and their half-width in the states' u.
_FOLD_STARTS, _SPREAD = 24, 2.0
#: Folds this near the window's edge, or with a state this far off in u, are limits of the model.
_MARGIN, _DEEP = 1e-3, 10.0
#: Of the unknown singular points on one face, this many are tried; more are a continuum.
_MOST_TRIALS = 3
#: A branch is started this far from its fold, in u, so that it marks the fold. Unless the
#: parameter moves there at the square of this, the point belongs to a continuum.
_BESIDE = 1e-4


class _Extremum(NamedTuple):
    """Where, on a branch, the real part of eigenvalue `column` comes closest to zero."""

    nearness: float  # its size, over its largest on the face
    value: float
    column: int
    branches: Trace
    row: int


def beyond_extrema(engine: Engine, lines: Sequence[Line]) -> Iterator[Trace]:
    """Climb the extrema of eigenvalues in both parameters, as far as a change of sign."""
    found: list[_Extremum] = []
    for along in (0, 1):
        branches = defaultdict(list)
        parallel = sorted((line for line in lines if line.along == along), key=lambda x: x.fixed)
        for rank, line in enumerate(parallel):
            for trace in line.traces:
                branches[trace.face].append((rank, trace))
        for face, ranked in branches.items():
            if not engine.problem.indefinite[face]:
                found += _extrema(engine, ranked)
    found.sort(key=lambda extremum: extremum.nearness)
    for extremum in found[: _CLIMBS + len(engine.present) // _FACES_A_CLIMB]:
        if (start := _climb(engine, extremum)) is not None:
            yield start


def _extrema(engine: Engine, ranked: Sequence[tuple[int, Trace]]) -> list[_Extremum]:
    """Those of the branches of one face, each given with its line's rank; one for each ridge."""
    like, n = ranked[0][1], engine.n
    joined = like.with_rows(np.concatenate([trace.rows for _, trace in ranked]))
    owners = np.repeat(np.arange(len(ranked)), [len(trace) for _, trace in ranked])
    sizes = np.abs(joined.rows[:, ws.STATE + n : ws.STATE + 2 * n])
    before, columns = np.nonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]))
    if len(before) == 0:
        return []
    rows, after = before + 1, before + 2
    eigenvalues, real = (
        joined.with_rows(joined.rows[rows]).eigenvalues,
        joined.rows[:, ws.STATE + n :],
    )
    values, least = real[rows, columns], sizes[rows, columns]
    dips = np.maximum(sizes[before, columns], sizes[after, columns]) - least
    kept = np.minimum(dips, least) > _LEAST_DIP * np.abs(eigenvalues).max(axis=1)
    kept &= np.sign(real[before, columns]) == np.sign(real[after, columns])
    kept &= (real[rows, n + columns] >= 0) & (owners[before] == owners[after])
    kept &= joined.marks[rows] == ws.UNMARKED
    if not kept.any():
        return []
    # Only the next eigenvalue to cross can do so; of an absent group, only the first matters.
    groups = np.sort(engine.problem.faces[like.face])
    own, shares = groups[columns], eigenvalues.real / np.where(kept, values, 1.0)[:, None]
    kept &= ~((groups == own[:, None]) & (shares > 0) & (shares < 1)).any(axis=1)
    kept &= (own < 0) | (values == real[rows, groups.searchsorted(own)])
    rows, columns, values = rows[kept], columns[kept], values[kept]
    # Of a ridge that neighbouring lines cross, the point nearest to zero is kept.
    ranks = np.take([rank for rank, _ in ranked], owners[rows])
    places = joined.rows[rows, ws.STATE + 3 * n + np.count_nonzero(groups < 0)]
    low, high = engine.axes[like.along].edges
    alike = (columns == columns[:, None]) & (np.abs(ranks - ranks[:, None]) == 1)
    alike &= np.abs(places - places[:, None]) < _SAME_RIDGE * (high - low)
    shares = values / values[:, None]
    (tops,) = (~(alike & (shares > 0) & (shares < 1)).any(axis=1)).nonzero()
    largest = {column: sizes[:, column].max() for column in set(columns[tops].tolist())}
    fields = zip(values[tops].tolist(), columns[tops].tolist(), rows[tops].tolist(), strict=True)
    return [_Extremum(abs(v) / largest[k], v, k, joined, row) for v, k, row in fields]


def _climb(engine: Engine, extremum: _Extremum) -> Trace | None:
    """A trust-region Newton method, with differences. Values are shares of the first one.

    Places and steps are complex numbers, which Python handles faster than short arrays.
    """
    point, radius, best = extremum.branches.take(extremum.row), _RADIUS, math.inf
    place, step = complex(*_places(engine, point.values)[0]), 0j
    gradient, curvatures, turn = 0j, (1.0, 1.0), 1 + 0j
    for _ in range(_CLIMBING_STEPS):
        trial = complex(*(min(max(x, _MARGIN), 1 - _MARGIN) for x in _parts(place + step)))
        found = engine.settle(engine.moved(point, _values(engine, _parts(trial) + _STENCIL)))
        f = (found.rows[:, ws.STATE + engine.n + extremum.column] / extremum.value).tolist()
        if any(found.marks.tolist()) or not f[0] < best:
            radius = 0.3 * abs(step)
            if radius < _DIFFERENCE:
                break
        else:
            point, place, best, radius = found.take(0), trial, f[0], 1.5 * radius
            if best < 0:
                return point
            gradient = complex(f[1] - f[2], f[3] - f[4]) / (2 * _DIFFERENCE)
            bends = f[1] + f[2] - 2 * f[0], f[3] + f[4] - 2 * f[0], f[5] - f[1] - f[3] + f[0]
            curvatures, turn = _principal_axes(*(each / _DIFFERENCE**2 for each in bends))
        if not gradient:
            break
        slopes = list(zip(_parts(gradient / turn), curvatures, strict=True))
        step = -turn * complex(*(s and s / max(c, abs(s) / radius) for s, c in slopes))
        for x, change in zip(_parts(place), _parts(step), strict=True):
            if (x <= _MARGIN and change < 0) or (x >= 1 - _MARGIN and change > 0):
                return None
        if min(curvatures) > 0 and sum(s * s / c for s, c in slopes) < 2 * _LEAST_GAIN * best:
            break
    return point if best < _NEARLY_ZERO else None


def _parts(number: complex) -> tuple[float, float]:
    return number.real, number.imag


def _principal_axes(xx: float, yy: float, xy: float) -> tuple[tuple[float, float], complex]:
    """The eigenvalues of a symmetric 2 × 2 matrix, and the first one's unit eigenvector."""
    mean, (spread, angle) = (xx + yy) / 2, cmath.polar(complex((xx - yy) / 2, xy))
    return (mean + spread, mean - spread), cmath.rect(1.0, angle / 2)


def through_new_folds(
    engine: Engine, lines: Sequence[Line], curves: Sequence[Trace]
) -> Iterator[Trace]:
    """Solve for folds with both parameters free. The rim of an isola attracts from afar.

    The work begins at once, on the spare cores.
    """
    problem, continua = engine.problem, set().union(*(line.continua for line in lines))
    # Kronecker's sequence, which is even in every dimension.
    strides = np.sqrt([2.0, 3.0, *(np.pi * (5 + np.arange(engine.n)))])
    shares = np.outer(np.arange(1, _FOLD_STARTS + 1), strides) % 1
    values, u = _values(engine, shares[:, :2]), _SPREAD * (2 * shares[:, 2:] - 1)
    for k, axis in enumerate(engine.axes):
        values[::2, k] = axis.from_share(shares[::2, k])  # half of them even as drawn
    states = problem.units * np.where(problem.density, np.exp(u), np.sinh(u))
    guesses = [
        engine.points(ws.FOLD, face, states, values)
        for face, present in enumerate(engine.present)
        if present.any() and not problem.indefinite[face] and face not in continua
    ]
    return _unknown_folds(engine, engine.side_by_side(engine.approach, guesses), curves)


def _unknown_folds(
    engine: Engine, approached: Iterable[Trace], curves: Sequence[Trace]
) -> Iterator[Trace]:
    for ends in approached:
        face, found = ends.face, ends.with_rows(ends.rows[ends.marks == ws.UNMARKED])
        if len(found) == 0:
            continue
        inside = np.abs(_places(engine, found.values) - 0.5).max(axis=1) < 0.5 - _MARGIN
        inside &= np.abs(found.u[:, :-2]).max(axis=1) < _DEEP
        inside &= engine.problem.admits(found.states)
        trials = 0
        for row in np.flatnonzero(inside).tolist():
            known = (c for c in curves if c.face == face and c.kind in (ws.FOLD, ws.BRANCHING))
            if trials < _MOST_TRIALS and not any(engine.lies_on(c, found.u[row]) for c in known):
                trials += 1
                yield from _beside_fold(engine, found.take(row))


def _beside_fold(engine: Engine, fold: Trace) -> Iterator[Trace]:
    across = int(np.abs(fold.tangents[0, -2:]).argmin())
    point = engine.points(ws.EQUILIBRIUM, fold.face, fold.states, fold.values, along=across)
    # Any direction that has a part along the null vector gives the tangent.
    point = engine.describe(
        engine.aimed(point, point.u, np.sqrt(2.0 + np.indices(point.u.shape)[1]))
    )
    start = engine.settle(engine.aimed(point, point.u + _BESIDE * point.tangents, point.tangents))
    if start.marks[0] == ws.UNMARKED and abs(start.tangents[0, -1]) > _BESIDE**2:
        yield start


def _places(engine: Engine, values: np.ndarray) -> np.ndarray:
    centre, unit, low, high = engine.plane_scales
    return (np.arcsinh((values - centre) / unit) - low) / (high - low)


def _values(engine: Engine, places: np.ndarray) -> np.ndarray:
    centre, unit, low, high = engine.plane_scales
    return centre + unit * np.sinh(low + places * (high - low))
