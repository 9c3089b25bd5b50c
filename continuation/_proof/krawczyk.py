"""Krawczyk's operator on tubes: it keeps every root, and can show that there is exactly one.

Neumaier, Interval Methods for Systems of Equations (1990), chapter 5. Rows are counted as the
variables are: the axes first, then the states.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from bifur.continuation._jit import nonallocating
from bifur.continuation._proof import affine as af
from bifur.continuation._proof import intervals as iv
from bifur.continuation._proof import tapes as tp
from bifur.continuation._proof.affine import CENTRE, ERROR, LINEAR, SPREAD, STATES
from bifur.continuation._proof.tapes import AXES

NO_ROOT, SINGULAR, MAPPED = range(3)
#: A pivot below this share of its column is rounding error.
_LEAST_PIVOT = 1e-12
#: No radius is smaller: relative to its centre, and relative to the state's SMALL.
_THINNEST, _FLOOR = 1e-11, 1e-60
#: Newton's method on a root's centre line takes so many steps at most, and ends once a step is
#: below this multiple of the error.
_NEWTON_STEPS, _CONVERGED = 8, 1.5
#: A root should be alone within these multiples of its movement and of its error, tried in turn.
_CLEARANCES = ((3.0, 20.0), (1.5, 12.0), (0.7, 7.0), (0.0, 3.0))
#: The radius of a root is found by iteration, in which it is widened by this factor.
_INFLATION, _INFLATIONS = 1.1, 10
#: Iteration goes on while the radii shrink, on average, to less than this share.
_PROGRESS, _MOST_STEPS = 0.8, 12

#: For a function with one caller. Numba would otherwise compile all below it once more.
merged = numba.njit(inline="always")


class Scratch(NamedTuple):
    """One thread's arrays. `image` is the last result of the operator, and `inverse` its matrix."""

    ranges: np.ndarray
    narrowed: np.ndarray
    forms: np.ndarray
    inverse: np.ndarray
    matrix: np.ndarray
    pivots: np.ndarray
    box: np.ndarray
    hull: np.ndarray
    tube: np.ndarray
    image: np.ndarray
    kept: np.ndarray
    trial: np.ndarray
    wide: np.ndarray


@nonallocating
def copy(target: np.ndarray, i: int, source: np.ndarray, j: int) -> None:
    for column in range(target.shape[1]):
        target[i, column] = source[j, column]


@nonallocating
def _least_radius(t: tp.Tapes, face: int, tube: np.ndarray, j: int) -> float:
    return _THINNEST * af.size(tube, j) + _FLOOR * t.states[face, j, tp.SMALL]


@nonallocating
def _reach(inner: np.ndarray, outer: np.ndarray, j: int, everywhere: bool) -> float:
    far = inner[j, ERROR] + abs(inner[j, CENTRE] - outer[j, CENTRE])
    for column in range(LINEAR, STATES if everywhere else 0):
        far += abs(inner[j, column] - outer[j, column])
    return far * (1 + af.ROUNDING)


@nonallocating
def is_within(inner: np.ndarray, outer: np.ndarray, n: int, everywhere: bool) -> bool:
    """Whether one tube lies inside another: for all parameters, or just at their centre."""
    within = True
    for j in range(AXES, AXES + n):
        within &= _reach(inner, outer, j, everywhere) < outer[j, ERROR]
    return within


@nonallocating
def _invert(s: Scratch, n: int) -> None:
    """Gauss–Jordan elimination of `matrix`, with complete pivoting.

    Row i of `inverse` then isolates the state `pivots[i]`; if that is -1, it cancels all states.
    """
    m, y = s.matrix, s.inverse
    for j in range(n):
        s.pivots[j], m[n, j] = -1, 0.0
        for i in range(n):
            m[n, j] = max(m[n, j], _LEAST_PIVOT * abs(m[i, j]))
    for _ in range(n):
        row, column, largest = -1, -1, 0.0
        for i in range(n):
            for j in range(n if s.pivots[i] < 0 else 0):
                if abs(m[i, j]) > max(largest, m[n, j]):
                    row, column, largest = i, j, abs(m[i, j])
        if row < 0:
            return
        s.pivots[row], m[n, column], pivot = column, math.inf, m[row, column]
        for j in range(n):
            m[row, j] /= pivot
            y[row, j] /= pivot
        for i in range(n):
            factor = m[i, column]
            for j in range(n if i != row and factor != 0 else 0):
                m[i, j] -= factor * m[row, j]
                y[i, j] -= factor * y[row, j]


@nonallocating
def apply(
    t: tp.Tapes, s: Scratch, face: int, box: np.ndarray, tube: np.ndarray
) -> tuple[bool, bool]:
    """Make `image` a tube that holds every root of both `box` and `tube`.

    Gives whether they can hold a root at all, and whether every state was mapped, which needs
    equations that are smooth there.
    """
    n, f, program = t.faces[face, tp.SIZE], s.forms, t.programs[face, tp.EQUATIONS]
    af.linearise(t, program, box, tube, s.ranges, f)
    first, total, has_room, is_mapped = program[tp.FIRST_OUTPUT], len(f) - 1, True, True
    for i in range(n):
        k = t.outputs[first + i]
        scale = 1 / (f[k, SPREAD] + f[k, ERROR] + iv.TINY)
        is_smooth = af.size(f, k) < math.inf
        for j in range(n):
            s.matrix[i, j] = scale * f[k, STATES + j] if is_smooth else 0.0
            s.inverse[i, j] = scale if is_smooth and i == j else 0.0
        copy(s.image, AXES + i, tube, AXES + i)
    _invert(s, n)
    for i in range(n):
        af.constant(f, total, 0.0, 0.0)
        for j in range(n):
            if s.inverse[i, j] != 0:
                af.combine(f, total, 1.0, total, s.inverse[i, j], t.outputs[first + j])
        low, high = af.ends(f, total)
        is_finite = af.size(f, total) < math.inf
        has_room &= not (is_finite and (low > 0 or high < 0))
        if s.pivots[i] < 0 or not is_finite:
            is_mapped = False
            continue
        # The state is its tube's centre line + radius·ε, and `total` is nearly that ε.
        j = AXES + s.pivots[i]
        radius, error = tube[j, ERROR], f[total, ERROR]
        for state in range(n):
            error += abs(f[total, STATES + state] - (state == s.pivots[i]))
        s.image[j, CENTRE], s.image[j, SPREAD] = tube[j, CENTRE] - radius * f[total, CENTRE], 0.0
        for column in range(LINEAR, STATES):
            s.image[j, column] -= radius * f[total, column]
            s.image[j, SPREAD] += abs(s.image[j, column])
        s.image[j, ERROR] = radius * error + af.ROUNDING * radius * af.size(f, total)
        s.image[j, ERROR] += _least_radius(t, face, tube, j)
        if not af.size(s.image, j) < math.inf:
            copy(s.image, j, tube, j)
            is_mapped = False
    return has_room, is_mapped


@nonallocating
def enclose(t: tp.Tapes, s: Scratch, face: int) -> None:
    """Make `tube` the one that is `box`."""
    for j in range(AXES, AXES + t.faces[face, tp.SIZE]):
        af.constant(s.tube, j, s.box[j, 0], s.box[j, 1])
        s.tube[j, ERROR] += _least_radius(t, face, s.tube, j)


@merged
def tighten(t: tp.Tapes, s: Scratch, face: int) -> int:
    """Shrink `tube` and `box`, keeping the roots that both hold."""
    n, is_mapped = t.faces[face, tp.SIZE], False
    for _ in range(_MOST_STEPS):
        (has_room, is_mapped), kept = apply(t, s, face, s.box, s.tube), 0.0
        if not has_room:
            return NO_ROOT
        for j in range(AXES, AXES + n):
            low, high = af.ends(s.image, j)
            s.box[j, 0], s.box[j, 1] = max(s.box[j, 0], low), min(s.box[j, 1], high)
            if s.box[j, 0] > s.box[j, 1]:
                return NO_ROOT
            old = s.tube[j, ERROR]
            if s.image[j, ERROR] < old:
                copy(s.tube, j, s.image, j)
            kept += s.tube[j, ERROR] / old
        if kept >= _PROGRESS * n:
            break
    return MAPPED if is_mapped else SINGULAR


@merged
def _has_one_root(t: tp.Tapes, s: Scratch, face: int) -> bool:
    """Krawczyk's test, with the Jacobians J over `wide`; `image` is the image of its centre line.

    With M = |I − inverse·J|, a radius v such that residual + M·v < v holds a root, and M has then a
    spectral radius below 1, so that `wide` holds no other. All is in units of `trial`'s radii.
    """
    n, f, m, program = t.faces[face, tp.SIZE], s.forms, s.matrix, t.programs[face, tp.JACOBIAN]
    af.linearise(t, program, s.hull, s.wide, s.ranges, f)
    first, total = program[tp.FIRST_OUTPUT], len(f) - 1
    residual, radius, mapped = m[n], m[n + 1], m[n + 2]
    for i in range(n):
        residual[i] = mapped[i] = (
            _reach(s.image, s.trial, AXES + i, True) / s.trial[AXES + i, ERROR]
        )
        for j in range(n):
            unit = 1.0 if s.pivots[i] == j else 0.0
            af.constant(f, total, unit, unit)
            for k in range(n):
                factor = -s.inverse[i, k] * s.trial[AXES + j, ERROR]
                af.combine(f, total, 1.0, total, factor, t.outputs[first + k * n + j])
            m[s.pivots[i], j] = af.size(f, total)
    for _ in range(_INFLATIONS):
        holds = True
        for i in range(n):
            radius[i] = _INFLATION * mapped[i]
        for i in range(n):
            mapped[i] = residual[i]
            for j in range(n):
                mapped[i] += m[i, j] * radius[j]
            holds &= mapped[i] * (1 + af.ROUNDING) < radius[i]
            holds &= iv.up(radius[i] * s.trial[AXES + i, ERROR]) < s.wide[AXES + i, ERROR]
        if holds:
            for j in range(AXES, AXES + n):
                copy(s.image, j, s.trial, j)
                s.image[j, ERROR] *= radius[j - AXES]
            return True
    return False


@merged
def isolate(t: tp.Tapes, s: Scratch, face: int) -> tuple[bool, bool]:
    """Look for a root near `image`. Gives whether one was seen, and whether it is proved.

    On success, for each value of the parameters `image` holds a root, and `wide` holds no other.
    """
    n = t.faces[face, tp.SIZE]
    for axis in range(AXES):
        copy(s.hull, axis, s.box, axis)
    has_converged = False
    for _ in range(_NEWTON_STEPS):
        for j in range(AXES, AXES + n):
            copy(s.trial, j, s.image, j)
            s.trial[j, ERROR] = _least_radius(t, face, s.image, j)
            s.hull[j, 0], s.hull[j, 1] = af.ends(s.trial, j)
        has_converged = apply(t, s, face, s.hull, s.trial)[1]
        if not has_converged:
            break
        for j in range(AXES, AXES + n):
            has_converged &= _reach(s.image, s.trial, j, True) < _CONVERGED * s.image[j, ERROR]
        if has_converged:
            break
    for by_movement, by_error in _CLEARANCES:
        for j in range(AXES, AXES + n):
            copy(s.wide, j, s.trial, j)
            s.wide[j, ERROR] = by_movement * s.trial[j, SPREAD] + by_error * s.image[j, ERROR]
            s.hull[j, 0], s.hull[j, 1] = af.ends(s.wide, j)
        if has_converged and _has_one_root(t, s, face):
            return True, True
    return has_converged, False
