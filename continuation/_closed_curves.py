"""Where to look for small closed curves, which can lie between the lines that cut a plane.

Each search yields starts of branches that may cross such a curve. A place is a point of the unit
square, to which the window is stretched in u.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
    line: int  # the rank of the line among its parallels
    place: np.ndarray
    point: Trace


def beyond_extrema(engine: Engine, lines: Sequence[Line]) -> Iterator[Trace]:
    """Climb the extrema of eigenvalues in both parameters, as far as a change of sign."""
    found = []
    for along in (0, 1):
        branches = defaultdict(list)
        parallel = sorted((line for line in lines if line.along == along), key=lambda x: x.fixed)
        for rank, line in enumerate(parallel):
            for trace in line.traces:
                branches[trace.face].append((rank, trace))
        for face, ranked in branches.items():
            if not engine.problem.indefinite[face]:
                extrema = list(_extrema(engine, ranked))
                found += [e for e in extrema if not any(_is_above(o, e) for o in extrema)]
    found.sort(key=lambda extremum: extremum.nearness)
    for extremum in found[: _CLIMBS + len(engine.present) // _FACES_A_CLIMB]:
        if (start := _climb(engine, extremum)) is not None:
            yield start


def _extrema(engine: Engine, ranked: Sequence[tuple[int, Trace]]) -> Iterator[_Extremum]:
    """Those of the branches of one face, each given with its line's rank."""
    like = ranked[0][1]
    joined = like.with_rows(np.concatenate([trace.rows for _, trace in ranked]))
    owners = np.repeat(np.arange(len(ranked)), [len(trace) for _, trace in ranked])
    eigenvalues = joined.eigenvalues
    real, sizes = eigenvalues.real, np.abs(eigenvalues.real)
    dip = np.maximum(sizes[:-2], sizes[2:]) - sizes[1:-1]
    lowest = (sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:])
    lowest &= (np.sign(real[:-2]) == np.sign(real[2:])) & (eigenvalues.imag[1:-1] >= 0)
    lowest &= np.minimum(dip, sizes[1:-1]) > _LEAST_DIP * np.abs(eigenvalues[1:-1]).max(
        axis=1, keepdims=True
    )
    lowest &= ((owners[:-2] == owners[2:]) & (joined.marks[1:-1] == ws.UNMARKED))[:, None]
    groups = np.sort(engine.problem.faces[like.face])
    for row, column in np.argwhere(lowest) + [1, 0]:
        # Only the next eigenvalue to cross can do so; of an absent group, only the first matters.
        block, value = real[row, groups == groups[column]], real[row, column]
        is_next = (np.abs(block[block * value > 0]) >= abs(value)).all()
        if is_next and (groups[column] < 0 or value == block[0]):
            nearness, rank = abs(value) / sizes[:, column].max(), ranked[owners[row]][0]
            place = _places(engine, joined.values[[row]])[0]
            yield _Extremum(nearness, value, column, rank, place, joined.take(row))


def _is_above(other: _Extremum, own: _Extremum) -> bool:
    """Whether the same ridge is nearer to zero on the next line."""
    if other.column != own.column or abs(other.line - own.line) != 1:
        return False
    apart = abs(other.place - own.place)[own.point.along]
    return bool(apart < _SAME_RIDGE and 0 < other.value / own.value < 1)


def _climb(engine: Engine, extremum: _Extremum) -> Trace | None:
    """A trust-region Newton method, with differences. Values are shares of the first one."""
    point, place, radius = extremum.point, extremum.place, _RADIUS
    best, step = np.inf, np.zeros(2)
    gradient, hessian = np.zeros(2), np.eye(2)
    for _ in range(_CLIMBING_STEPS):
        trial = np.clip(place + step, _MARGIN, 1 - _MARGIN)
        states = np.repeat(point.states, len(_STENCIL), axis=0)
        values = _values(engine, trial + _STENCIL)
        guess = engine.points(ws.EQUILIBRIUM, point.face, states, values, along=point.along)
        found = engine.settle(guess)
        f = found.eigenvalues.real[:, extremum.column] / extremum.value
        if found.marks.any() or not f[0] < best:
            radius = 0.3 * float(np.linalg.norm(step))
            if radius < _DIFFERENCE:
                break
        else:
            point, place, best = found.take(0), trial, f[0]
            if best < 0:
                return point
            gradient = np.array([f[1] - f[2], f[3] - f[4]]) / (2 * _DIFFERENCE)
            mixed = f[5] - f[1] - f[3] + f[0]
            hessian = np.array([[f[1] + f[2] - 2 * f[0], mixed], [mixed, f[3] + f[4] - 2 * f[0]]])
            hessian, radius = hessian / _DIFFERENCE**2, 1.5 * radius
        if not gradient.any():
            break
        curvatures, axes = np.linalg.eigh(hessian)
        slopes = gradient @ axes
        with np.errstate(all="ignore"):
            step = -axes @ np.nan_to_num(slopes / np.maximum(curvatures, np.abs(slopes) / radius))
        if ((place <= _MARGIN) & (step < 0) | (place >= 1 - _MARGIN) & (step > 0)).any():
            return None
        if curvatures[0] > 0 and (slopes**2 / curvatures).sum() < 2 * _LEAST_GAIN * best:
            break
    return point if best < _NEARLY_ZERO else None


def through_new_folds(
    engine: Engine, lines: Sequence[Line], curves: Sequence[Trace]
) -> Iterator[Trace]:
    """Solve for folds with both parameters free. The rim of an isola attracts from afar."""
    problem, continua = engine.problem, set().union(*(line.continua for line in lines))
    # Kronecker's sequence, which is even in every dimension.
    strides = np.sqrt([2.0, 3.0, *(np.pi * (5 + np.arange(engine.n)))])
    shares = np.outer(np.arange(1, _FOLD_STARTS + 1), strides) % 1
    values, u = _values(engine, shares[:, :2]), _SPREAD * (2 * shares[:, 2:] - 1)
    for k, axis in enumerate(engine.axes):
        values[::2, k] = axis.from_share(shares[::2, k])  # half of them even as drawn
    states = problem.units * np.where(problem.density, np.exp(u), np.sinh(u))
    for face, present in enumerate(engine.present):
        if not present.any() or problem.indefinite[face] or face in continua:
            continue
        found = engine.approach(engine.points(ws.FOLD, face, states, values))
        found = found.with_rows(found.rows[found.marks == ws.UNMARKED])
        if len(found) == 0:
            continue
        inside = np.abs(_places(engine, found.values) - 0.5).max(axis=1) < 0.5 - _MARGIN
        inside &= (np.abs(found.u[:, :-2]).max(axis=1) < _DEEP) & problem.admits(found.states)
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
    low, high = np.transpose([axis.edges for axis in engine.axes])
    u = np.column_stack([axis.to_u(values[:, k]) for k, axis in enumerate(engine.axes)])
    return (u - low) / (high - low)


def _values(engine: Engine, places: np.ndarray) -> np.ndarray:
    return np.column_stack([axis.stretched(places[:, k]) for k, axis in enumerate(engine.axes)])
