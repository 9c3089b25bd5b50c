"""Long simulations of a model of densities, which share no numerics with bifur.

The equations come from sympy, and are stepped in logarithms by Dormand and Prince's method. A twin
run a little way off gives the largest Lyapunov exponent, by Benettin's method.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
import sympy as sp
from scipy.integrate import RK45

import bifur

_TOLERANCE, _OFFSET, _LONGEST_STEP = 1e-7, 1e-7, 1e3
#: Steps in each part of a run. Chaos counts only in the last, after a thousand turns or so.
_PARTS = (1_000, 2_000, 4_000, 8_000, 16_000, 32_000, 96_000)
#: A density is evaluated at most so many e-folds below the next larger one, so none underflows.
_WIDEST_GAP = 20.0
_ABSENT, _STILL, _REPEATS, _MOST_PEAKS = -18.0, 1e-5, 1e-3, 64
#: Long steps keep up an oscillation below this round a weakly damped equilibrium.
_RINGING = 5e-3
_A, _B, _E = (np.array(each) for each in (RK45.A, RK45.B, RK45.E))
_POINTER = numba.types.CPointer(numba.float64)


class Ending(NamedTuple):
    """`motion` is "steady", "cycle", "irregular" or "unsettled"."""

    motion: str
    species: tuple[str, ...] = ()
    turns: int = 0


class LongRuns:
    def __init__(self, model: bifur.Model) -> None:
        self.model = model
        x, p = sp.IndexedBase("x"), sp.IndexedBase("p")
        names = {model.symbols[name]: x[k] for k, name in enumerate(model.states)}
        names |= {model.symbols[name]: p[k] for k, name in enumerate(model.parameters)}
        rates = [(rate / state).xreplace(names) for state, rate in model.equations.items()]
        # 1 − 1/(1 + z) loses its digits where z is small.
        rates = [rate.replace(lambda e: e.is_Add and 1 in e.args, sp.together) for rate in rates]
        lines = (f"    out[{k}] = {sp.pycode(rate)}" for k, rate in enumerate(rates))
        scope = {"math": math}
        exec("\n".join(["def rates(x, p, out):", *lines]), scope)
        signature = numba.void(_POINTER, _POINTER, _POINTER)
        self._rates = numba.cfunc(signature, error_model="numpy")(scope["rates"])

    def ending(self, start: np.ndarray, values: dict[str, float]) -> Ending:
        parameters = np.array(list((dict(self.model.parameters) | values).values()), float)
        u, before = np.log([start, start]), np.full(len(start), np.nan)
        for steps in _PARTS:
            first = u[0].copy()
            n, twins = len(start), 2 if steps == _PARTS[-1] else 1
            low, high, peaks = first.copy(), first.copy(), np.zeros((n, _MOST_PEAKS))
            counts, work = (
                np.zeros(n, np.int64),
                (np.empty((2, 7, n)), np.empty((2, n)), np.empty(n)),
            )
            u[1] = first + _OFFSET * np.cos(np.arange(n))
            growth, time = _run(
                self._rates.ctypes, parameters, u[:twins], steps, (low, high, peaks, counts), work
            )
            present = high > _ABSENT
            falling = ((u[0] < first) & (high < before - 1) & (high < 2 * _ABSENT))[~present].all()
            sizes, change, before = (high - low)[present], np.abs(high - before)[present], high
            if not (falling and np.isfinite(u).all() and time > 1):
                continue
            species = tuple(np.array(self.model.states)[present].tolist())
            if sizes.max(initial=0) < (
                _RINGING if change.max(initial=0) < _RINGING / 10 else _STILL
            ):
                return Ending("steady", species)
            # One state may repeat its height even in chaos, so all the slowest ones must repeat.
            peaking = np.where(present & (counts > 0), counts, np.inf)
            lags = [_lag(peaks[k], counts[k]) for k in np.flatnonzero(peaking <= peaking.min() + 1)]
            turns = max(lags) * all(lags)
            if turns and change.max() < 0.01 * min(sizes.max(), 1):
                return Ending("cycle", species, turns)
            lasting = change.max() < (0.5 if growth > 20 else 0.002 * min(sizes.max(), 1))
            if steps == _PARTS[-1] and lasting and counts[present].max() > _MOST_PEAKS:
                return Ending("irregular", species)
        return Ending("unsettled")


def _lag(peaks: np.ndarray, count: int) -> int:
    """After how many peaks their heights repeat; 0 if they do not."""
    heights = np.roll(peaks, -count)[-min(count, _MOST_PEAKS) :] if count else peaks[:0]
    for lag in range(1, min(len(heights) // 3, 16) + 1):
        if max(np.ptp(heights[k::lag]) for k in range(lag)) < _REPEATS:
            return lag
    return 0


@numba.njit(error_model="numpy", inline="always")
def _evaluate(rates, parameters, u, x, out):  # type: ignore[no-untyped-def]
    for i in range(len(u)):
        level, lift = 0.0, 0.0
        while u[i] < min(level, -_WIDEST_GAP):
            below = u[i]
            for other in u:
                below = other if below < other < level else below
            level, lift = below, lift + max(level - below - _WIDEST_GAP, 0.0)
        x[i] = math.exp(u[i] + lift)
    rates(x.ctypes, parameters.ctypes, out.ctypes)


@numba.njit(error_model="numpy", _nrt=False)
def _run(rates, parameters, u, steps, seen, work):  # type: ignore[no-untyped-def]
    (twins, n), h, growth, time = u.shape, 1e-3, 0.0, 0.0
    (low, high, peaks, counts), (k, new, x) = seen, work
    for step in range(steps):
        error = 1e-10
        for twin in range(twins):
            if step % 32 == 0:
                _evaluate(rates, parameters, u[twin], x, k[twin, 0])
            for stage in range(1, 7):
                for i in range(n):
                    slope = 0.0
                    for j in range(stage):
                        slope += (_A[stage, j] if stage < 6 else _B[j]) * k[twin, j, i]
                    new[twin, i] = u[twin, i] + h * slope
                _evaluate(rates, parameters, new[twin], x, k[twin, stage])
        for i in range(n):
            miss = 0.0
            for j in range(7):
                miss += h * _E[j] * k[0, j, i]
            error += (miss / _TOLERANCE) ** 2
        if error <= 1.0:
            time += h
            for i in range(n):
                rise, fall, change = h * k[0, 0, i], h * k[0, 6, i], new[0, i] - u[0, i]
                if rise > 0 >= fall:
                    s = rise / (rise - fall)
                    bend = (1 - s) * (rise - change) - s * (fall - change)
                    peaks[i, counts[i] % _MOST_PEAKS] = u[0, i] + s * (change + (1 - s) * bend)
                    counts[i] += 1
                for twin in range(twins):
                    u[twin, i], k[twin, 0, i] = new[twin, i], k[twin, 6, i]
                low[i], high[i] = min(low[i], u[0, i]), max(high[i], u[0, i])
        h = min(
            h * (min(max(0.9 * error**-0.1, 0.2), 4.0) if error == error else 0.2), _LONGEST_STEP
        )
        distance = 0.0
        for i in range(n if twins > 1 and step % 32 == 31 else 0):
            distance = max(distance, abs(u[1, i] - u[0, i]))
        if distance > 0:
            growth += math.log(distance / _OFFSET)
            for i in range(n):
                u[1, i] = u[0, i] + (u[1, i] - u[0, i]) * (_OFFSET / distance)
    return growth, time
