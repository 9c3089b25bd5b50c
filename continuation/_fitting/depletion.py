"""Rogers' correction for any response: prey that are eaten and not replaced.

Prey fall as dx/dt = −P f(x). With x = x₀ exp(−s), the exposure P t that takes them to depth s
is the integral of x/f(x) from 0 to s. For the type 2 response this gives Rogers' (1972) equation.
"""

from collections.abc import Callable

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, last_iterate

#: Of the prey's density, and then of any further columns of the trials.
Rate = Callable[..., np.ndarray]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# Most trials end within the first block of panels, and then the rest is never computed.
_BLOCKS = (np.linspace(0, 3, 9), np.linspace(3, 12, 19), np.linspace(12, 40, 15))
_NEVER = 1e100  # x/f(x) where nothing is eaten
#: On the relative error in exposure. Convergence is quadratic, so one more step leaves rounding.
_NEWTON = NewtonControl(tolerance=1e-8, most_iterations=60)
#: The check is four digits finer than any error that is reported.
_CHECK_TOLERANCES = {"rtol": 1e-9, "atol": 1e-14}


def prey_eaten(depth: np.ndarray, density: np.ndarray) -> np.ndarray:
    return -density * np.expm1(-depth)


def depth(
    rate: Rate, density: np.ndarray, exposure: np.ndarray, *columns: np.ndarray
) -> np.ndarray:
    """−log of the share of prey that survive; NaN where the response is undefined."""

    def of(rows: np.ndarray) -> Rate:
        return lambda prey: rate(
            prey, *(c[rows].reshape(-1, *[1] * (prey.ndim - 1)) for c in columns)
        )

    result = np.full(len(density), np.nan)
    active, left = np.arange(len(density)), exposure
    for edges in _BLOCKS:
        width = edges[1] - edges[0]
        nodes = edges[:-1, None] + width * _NODES
        panels = width * _slowness(of(active), density[active, None, None], nodes) @ _WEIGHTS
        spent = np.cumsum(panels, axis=1)
        ends = (spent >= left[:, None]).any(axis=1)
        rows = np.flatnonzero(ends)
        last = np.argmax(spent[rows] >= left[rows, None], axis=1)
        rest = left[rows] - np.where(last > 0, spent[rows, last - 1], 0)
        start = density[active[rows]] * np.exp(-edges[last])
        guess = width * rest / panels[rows, last]
        result[active[rows]] = edges[last] + _within_panel(
            of(active[rows]), start, rest, guess, width
        )
        active, left = active[~ends], (left - spent[:, -1])[~ends]
        if not len(active):
            return result
    # Under 1e-17 of the prey are left; the last rate of decline serves from here on.
    deepest = _BLOCKS[-1][-1]
    result[active] = deepest + left / _slowness(of(active), density[active], deepest)
    return result


def _slowness(rate: Rate, density: np.ndarray, s: np.ndarray | float) -> np.ndarray:
    prey = density * np.exp(-s)
    return np.minimum(prey / np.maximum(rate(prey), 0), _NEVER)


def _within_panel(
    rate: Rate, density: np.ndarray, exposure: np.ndarray, guess: np.ndarray, width: float
) -> np.ndarray:
    """Newton's method, kept within a bracket."""
    low, high = np.zeros_like(guess), np.full_like(guess, width)
    nodes = np.append(_NODES, 1)

    def solve(s: np.ndarray) -> tuple[np.ndarray, float]:
        slowness = _slowness(rate, density[:, None], s[:, None] * nodes)
        excess = s * (slowness[:, :-1] @ _WEIGHTS) - exposure
        np.copyto(low, s, where=excess < 0)
        np.copyto(high, s, where=excess > 0)
        better, errors = s - excess / slowness[:, -1], np.abs(excess) / exposure
        kept = ~(errors > _NEWTON.tolerance) | ((better > low) & (better < high))
        # An undefined response leaves NaN in its own row, and must not stop the others.
        error = np.fmax.reduce(np.minimum(errors, 1.0), initial=0.0)
        return np.where(kept, better, (low + high) / 2) - s, error

    return last_iterate(solve, guess, _NEWTON)


def depth_by_integration(rate: Rate, density: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The same by an adaptive solver: slow, and independent, so it serves as a check."""
    from scipy.integrate import solve_ivp

    def descent(_: float, s: np.ndarray) -> np.ndarray:
        return exposure / _slowness(rate, density, np.clip(s, 0, _BLOCKS[-1][-1]))

    start = np.zeros(len(density))
    solution = solve_ivp(descent, (0, 1), start, "LSODA", lband=0, uband=0, **_CHECK_TOLERANCES)
    return solution.y[:, -1]
