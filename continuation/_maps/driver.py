"""The return map P, presented to the engine as the field P(x) − x with its derivatives."""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.ccallback import CFunc

from bifur.continuation._equilibria.vectors import copy, fill
from bifur.continuation._jit import _cached, call, nonallocating
from bifur.continuation._maps import advance
from bifur.continuation._maps import context as tasks
from bifur.continuation._maps.context import CONTEXT, STAGES, ReturnContext

#: A multiplier is given as e to this at most, so that products of two still fit in a double.
LARGEST_LOG = 300.0
#: Longer than any array that is handed over. Compiled code checks no lengths.
_ANY = 1 << 20


@cache
def driver() -> Any:
    """It has the `address` of `void f(context, x, p, v, out, work)`."""
    numbers = [types.CPointer(types.float64)] * 5
    arguments = (types.CPointer(numba.from_dtype(CONTEXT)), *numbers)
    # `numba.cfunc` would compile at once, before it could be given the engines' cache.
    made: Any = CFunc(_return_map, (arguments, types.void), {}, {"error_model": "numpy"})
    made.py_func = _return_map
    _cached(made).compile()
    return made


def _return_map(context: Any, state: Any, parameters: Any, along: Any, out: Any, work: Any) -> None:
    c = numba.carray(context, 1)[0]
    x, p, v = numba.carray(state, c.n), numba.carray(parameters, _ANY), numba.carray(along, _ANY)
    space, width = numba.carray(work, _ANY), c.n * c.blocks + 1
    rows = space[: (STAGES + 2) * width].reshape(STAGES + 2, width)
    marks = space[rows.size : rows.size + 4 * c.blocks].reshape(c.blocks, 4)
    _run(c, x, p, v, numba.carray(out, _ANY), rows, marks, space[rows.size + marks.size :])


@nonallocating
def _run(
    c: ReturnContext,
    x: np.ndarray,
    p: np.ndarray,
    v: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
    marks: np.ndarray,
    spare: np.ndarray,
) -> None:
    z, finished = rows[0], True
    _start(c, x, v, z)
    advance.mark_blocks(c, x, z, marks)
    for i in range(c.n):
        marks[0, advance.RARE] += advance.is_absent(c, x, i)
    if c.flows:
        span = (v[0], v[1]) if c.task == tasks.IMAGE else (0.0, float(c.periods))
        finished = advance.integrate(c, x, p, v, marks, rows, spare, span, _has_rare_columns(c))
    for step in range(0 if c.flows else c.periods):
        if c.task == tasks.SWITCHING:
            call(c.switching, z, p, v, spare)
            _write_kinks(c, spare, step, out)
        advance.iterate_once(c, p, v, rows)
    if not finished:
        fill(z, math.nan, len(z))
    _finish(c, x, z, marks, out)


@nonallocating
def _has_rare_columns(c: ReturnContext) -> bool:
    """Only multipliers need the derivatives by absent states."""
    return tasks.MONODROMY <= c.task <= tasks.LINEAR


@nonallocating
def _start(c: ReturnContext, x: np.ndarray, v: np.ndarray, z: np.ndarray) -> None:
    n = c.n
    fill(z, 0.0, len(z))
    copy(x, z, n)
    if c.task == tasks.TAYLOR:
        copy(v, z[n:], n)
    elif c.task != tasks.IMAGE:
        for i in range(n):
            z[(1 + i) * n + i] = _has_rare_columns(c) or not advance.is_absent(c, x, i)
    if c.task == tasks.CURVATURE:
        copy(v, z[c.blocks // 2 * n :], n)


@nonallocating
def _finish(
    c: ReturnContext, x: np.ndarray, z: np.ndarray, marks: np.ndarray, out: np.ndarray
) -> None:
    n = c.n
    if c.task == tasks.IMAGE:
        copy(z, out, n)
    elif c.task == tasks.MONODROMY:
        _write_jacobian(n, z[n:], n, out, n)
        for i in range(n):
            out[n * n + i] = marks[1 + i, advance.LOG]
    elif c.task == tasks.TAYLOR:
        copy(z[2 * n :], out, 2 * n)
    elif c.task == tasks.CURVATURE:
        _write_jacobian(n, z[(c.blocks // 2 + 1) * n :], c.blocks // 2 - 1, out, n + 2)
    elif c.task == tasks.BALANCE:  # the gain is P(x), and the loss x
        copy(z, out, n)
        copy(x, out[n:], n)
        _write_jacobian(n, z[n:], n, out[2 * n :], n)
        fill(out[(2 + n) * n :], 0.0, n * n)
        for i in range(n):
            out[(2 + n + i) * n + i] = 1.0
    elif c.task == tasks.LINEAR:
        for b in range(1, n + 1):
            factor = math.exp(min(marks[b, advance.LOG], LARGEST_LOG))
            for at in range(b * n, (b + 1) * n):
                z[at] *= factor
        _write_jacobian(n, z[n:], c.blocks - 1, out[2 * n :], n + 2)
        for i in range(n):
            size = abs(z[i]) + abs(x[i]) + (0.0 if c.density[i] else c.unit[i])
            out[i], out[n + i] = z[i] - x[i], c.rounding * size
            out[2 * n + i * (n + 2) + i] -= 1.0


@nonallocating
def _write_jacobian(n: int, columns: np.ndarray, count: int, out: np.ndarray, width: int) -> None:
    for i in range(n):
        for j in range(width):
            out[i * width + j] = columns[j * n + i] if j < count else 0.0


@nonallocating
def _write_kinks(c: ReturnContext, values: np.ndarray, step: int, out: np.ndarray) -> None:
    """Each point of the orbit has the model's kinks."""
    for k in range(c.kinks):
        row = step * c.kinks + k
        gradient = out[c.periods * c.kinks + row * (c.n + 2) :]
        out[row] = values[k]
        for j in range(c.n + 2):
            gradient[j] = values[(j + 1) * c.kinks + k] if j + 1 < c.blocks else 0.0
