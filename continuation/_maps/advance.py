"""Carry a state and its derivatives through some periods of a forced flow, or steps of a map.

A state that the engine holds at a trace amount stays there. A derivative by an absent state is
"rare": it keeps only its absent entries, as nothing else bears on invasion, and any other keeps
only its present ones. A rare one can grow by e^500 in a year, so it is held near size 1, and the
logarithm of the rest is summed apart.

The flow is integrated by Dormand and Prince's method of order 8 (Hairer, Nørsett & Wanner, Solving
ODEs I, section II.10). A return map needs eleven digits, for which the simulations' method of order
5 would take five times the work.
"""

import math

import numpy as np
from scipy.integrate import DOP853

from bifur.continuation._equilibria.vectors import copy
from bifur.continuation._equilibria.workspace import TRACE_AMOUNT
from bifur.continuation._jit import call, nonallocating
from bifur.continuation._maps.context import CURVATURE, STAGES, ReturnContext
from bifur.continuation._maps.crossings import CROSSING_STEP, jump, step_to_kink

_A, _B, _C, _E5, _E3 = (
    np.ascontiguousarray(each, float)
    for each in (DOP853.A, DOP853.B, DOP853.C, DOP853.E5, DOP853.E3)
)
#: In periods. Every step samples the forcing twelve times, so no season is stepped over.
_FIRST_STEP, _LONGEST_STEP = 1 / 32, 1 / 10
#: The least and the greatest factor on the step, and the margin on the factor that the error asks.
_RETREAT, _MOST_GROWTH, _SAFETY = 0.2, 4.0, 0.8
#: A rate this small beside its block comes of trace amounts, and must not seed a fast grower.
_TRACE_SIZED = 1e-25
_TINY = 1e-300
# The columns of `marks`, which has a row for each block. SIZE is its norm at the start.
RARE, SIZE, LOG, SHIFT = range(4)


@nonallocating
def is_held(c: ReturnContext, x: np.ndarray, i: int) -> bool:
    return c.density[i] != 0 and x[i] == TRACE_AMOUNT * c.unit[i]


@nonallocating
def is_absent(c: ReturnContext, x: np.ndarray, i: int) -> bool:
    return is_held(c, x, i) or (c.density[i] != 0 and x[i] == 0.0)


@nonallocating
def _weight(c: ReturnContext, x: np.ndarray, z: np.ndarray, i: int) -> float:
    """What a change of state i is measured against, now that it has gone from x to z."""
    if is_absent(c, x, i):
        return 1.0 / c.unit[i]
    return 1.0 / (abs(z[i]) + (_TINY if c.density[i] else c.unit[i]))


@nonallocating
def mark_blocks(c: ReturnContext, x: np.ndarray, z: np.ndarray, marks: np.ndarray) -> None:
    for b in range(c.blocks):
        # The later blocks of a curvature are derivatives along the block that is midway.
        rare, size = (
            c.task == CURVATURE and b > c.blocks // 2 and marks[c.blocks // 2, RARE] > 0,
            0.0,
        )
        for i in range(c.n if b else 0):
            rare = rare or (is_absent(c, x, i) and z[b * c.n + i] != 0.0)
            size = max(size, abs(z[b * c.n + i]) * _weight(c, x, z, i))
        marks[b, RARE], marks[b, SIZE], marks[b, LOG], marks[b, SHIFT] = rare, size, 0.0, 0.0


@nonallocating
def _evaluate(
    c: ReturnContext,
    x: np.ndarray,
    z: np.ndarray,
    p: np.ndarray,
    v: np.ndarray,
    marks: np.ndarray,
    out: np.ndarray,
) -> None:
    """The blocks' rates."""
    call(c.step, z, p, v, out)
    if marks[0, RARE]:  # of the state itself, this says whether anything is absent
        for i in range(c.n):
            if is_held(c, x, i):
                out[i] = 0.0
        for b in range(1, c.blocks):
            for i in range(c.n):
                at, kept = b * c.n + i, is_absent(c, x, i) == (marks[b, RARE] != 0.0)
                is_trace = abs(out[at]) < _TRACE_SIZED * marks[b, SIZE] * c.unit[i]
                kept = kept and not (is_trace and z[at] == 0.0)
                out[at] = out[at] - marks[b, SHIFT] * z[at] if kept else 0.0


@nonallocating
def iterate_once(c: ReturnContext, p: np.ndarray, v: np.ndarray, rows: np.ndarray) -> None:
    """A state at its trace amount stays there, unless a present one produces it."""
    z, image = rows[0], rows[1]
    call(c.step, z, p, v, image)
    for i in range(c.n):
        if is_held(c, z, i) and image[i] < _TRACE_SIZED * c.unit[i]:
            image[i] = z[i]
    copy(image, z, c.n * c.blocks)


@nonallocating
def integrate(
    c: ReturnContext,
    x: np.ndarray,
    p: np.ndarray,
    v: np.ndarray,
    marks: np.ndarray,
    rows: np.ndarray,
    spare: np.ndarray,
    span: tuple[float, float],
    shifting: bool,
) -> bool:
    """Advance rows[0] over a span of time. Its other rows and `spare` are scratch."""
    z, trial, slopes, size = rows[0], rows[1], rows[2:], c.n * c.blocks
    (time, end), step, is_new = span, _FIRST_STEP, True
    before, after, usual = spare, spare[c.kinks * c.blocks :], 0.0
    for _ in range(c.budget * c.periods):
        step = min(step, _LONGEST_STEP)
        is_last = time + step >= end
        step = end - time if is_last else step
        if is_new:
            z[size] = time
            _evaluate(c, x, z, p, v, marks, slopes[0])
            if c.kinks:
                call(c.switching, z, p, v, before)
            if shifting:
                _shift(c, z, marks, slopes[0])
        for stage in range(1, STAGES + 1):
            _combine(z, step, _A[stage] if stage < STAGES else _B, slopes, stage, trial, size)
            if stage < STAGES:
                trial[size] = time + _C[stage] * step
                _evaluate(c, x, trial, p, v, marks, slopes[stage])
        if c.kinks:
            trial[size] = time + step
            call(c.switching, trial, p, v, after)
            shorter = step_to_kink(c, before, after, step)
            if shorter > 0.0:
                usual, step, is_new = max(usual, step), shorter, False
                continue
        error = step * _error(c, x, z, trial, slopes, marks) / c.tolerance
        is_crossing = c.kinks > 0 and step <= CROSSING_STEP
        is_new = error <= 1.0 or (is_crossing and error < math.inf)
        if is_new:
            copy(trial, z, size)
            if is_crossing:
                jump(c, before, after, slopes, z)
            for b in range(c.blocks):
                marks[b, LOG] += step * marks[b, SHIFT]
            if is_last:
                return True
            time += step
        factor = _SAFETY * (error + _TINY) ** -0.125
        step *= min(factor, _MOST_GROWTH) if factor > _RETREAT else _RETREAT
        if is_crossing:
            step, usual = max(step, usual), 0.0
        if time + step == time:
            break
    return False


@nonallocating
def _combine(
    z: np.ndarray,
    step: float,
    weights: np.ndarray,
    slopes: np.ndarray,
    count: int,
    out: np.ndarray,
    size: int,
) -> None:
    copy(z, out, size)
    for stage in range(count):
        weight = step * weights[stage]
        for i in range(size if weight else 0):
            out[i] += weight * slopes[stage, i]


@nonallocating
def _shift(c: ReturnContext, z: np.ndarray, marks: np.ndarray, slope: np.ndarray) -> None:
    """Take each rare block's present rate of growth out of its equation."""
    for b in range(1, c.blocks):
        along = square = 0.0
        for i in range(c.n if marks[b, RARE] else 0):
            entry = z[b * c.n + i] / c.unit[i]
            along, square = along + entry * slope[b * c.n + i] / c.unit[i], square + entry * entry
        if square > 0.0:
            marks[b, SHIFT] += along / square
            for at in range(b * c.n, (b + 1) * c.n):
                slope[at] -= along / square * z[at]


@nonallocating
def _error(
    c: ReturnContext,
    x: np.ndarray,
    z: np.ndarray,
    trial: np.ndarray,
    slopes: np.ndarray,
    marks: np.ndarray,
) -> float:
    """Per unit of time. Derivatives that start at zero only steer Newton's method, and go free."""
    fifth = third = 0.0
    for b in range(c.blocks):
        norm = 0.0 if marks[b, RARE] else marks[b, SIZE]
        own_fifth = own_third = 0.0
        for i in range(c.n if b == 0 or marks[b, SIZE] else 0):
            at, weight, high, low = b * c.n + i, _weight(c, x, z, i), 0.0, 0.0
            if b == 0 and is_absent(c, x, i):
                weight = 1.0 / (abs(trial[i]) + _TINY)
            for stage in range(STAGES):
                high += _E5[stage] * slopes[stage, at]
                low += _E3[stage] * slopes[stage, at]
            own_fifth, own_third = own_fifth + (high * weight) ** 2, own_third + (low * weight) ** 2
            norm = max(norm, abs(z[at]) * weight)
        square = norm * norm + _TINY if b else 1.0
        fifth, third = fifth + own_fifth / square, third + own_third / square
    return fifth / math.sqrt(fifth + 0.01 * third + _TINY)
