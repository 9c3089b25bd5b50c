"""The period of an oscillation, from the last turning points of its states."""

import math

import numpy as np

from bifur.continuation._jit import kernel, nonallocating

#: Turning points count as repeated if they agree to this fraction of the series' range.
_AGREEMENT = 1e-3
#: A pattern must be seen this often, and over this many turning points if there are so many.
_REPEATS, _FEWEST_COMPARED = 3, 16


def steps_to_repeat(latest: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """For each cell of a map, the steps after which its moving states repeat; NaN if they do not.

    `latest` has the last values by cell and state, latest first, and then NaN.
    """
    count = int(np.isfinite(latest).sum(axis=2).max())
    values, periods = latest[..., :count], np.full(len(latest), np.nan)
    allowed = _AGREEMENT * np.ptp(values, axis=2) if count else 0.0
    for lag in range(2, count // _REPEATS + 1):
        mismatch = np.abs(values - values[..., np.arange(count) % lag]).max(axis=2)
        repeats = ((mismatch <= allowed) | ~moving).all(axis=1) & moving.any(axis=1)
        periods[repeats & np.isnan(periods)] = lag
    return periods


@kernel
def find_periods(
    turns: np.ndarray, last: np.ndarray, moving: np.ndarray, noise: float, periods: np.ndarray
) -> None:
    """For each cell, the common period of its moving states; NaN if they have none."""
    for cell in range(len(periods)):
        period, error = 0.0, math.inf
        for state in range(moving.shape[1]):
            if moving[cell, state]:
                own, scatter = _period(turns[cell, state], last[cell, state], noise)
                period, error = _common_period(period, error, own, scatter / own)
        # A heteroclinic cycle repeats its heights, but ever more slowly.
        periods[cell] = period if error < _AGREEMENT else math.nan


@nonallocating
def _common_period(a: float, a_error: float, b: float, b_error: float) -> tuple[float, float]:
    """The longer of two periods, if it is a multiple of the shorter, timed by the sharper one.

    Errors are relative. A period of 0 fits any, and NaN fits none.
    """
    if a == 0.0:
        return b, b_error
    ratio = a / b if a > b else b / a
    multiple = np.rint(ratio)
    if not abs(ratio - multiple) < (_AGREEMENT + a_error + b_error) * ratio:
        return math.nan, math.nan
    if a_error <= b_error:
        return a * multiple if b > a else a, a_error
    return b * multiple if a > b else b, b_error


@nonallocating
def _period(ring: np.ndarray, last: int, noise: float) -> tuple[float, float]:
    """The period of one series, and the scatter of its single cycles."""
    # The newest turning point may be a wiggle on the way to a true one.
    size, last = len(ring), last - 1
    count = min(last, size - 1)
    for lag in range(2, count // _REPEATS + 1, 2):
        compared = min(max(_REPEATS * lag, _FEWEST_COMPARED), count) // lag * lag
        if _repeats(ring, last, lag, compared, noise):
            return _spacing(ring, last, lag, compared // lag - 1)
    return math.nan, math.nan


@nonallocating
def _repeats(ring: np.ndarray, last: int, lag: int, compared: int, noise: float) -> bool:
    size, low, high, mismatch = len(ring), math.inf, -math.inf, 0.0
    for back in range(compared):
        value = ring[(last - back) % size, 1]
        low, high = min(low, value), max(high, value)
        mismatch = max(mismatch, abs(value - ring[(last - back % lag) % size, 1]))
    return mismatch <= _AGREEMENT * (high - low) + noise * max(high, -low)


@nonallocating
def _spacing(ring: np.ndarray, last: int, lag: int, cycles: int) -> tuple[float, float]:
    """Time the turning point that recurs most regularly: one on a plateau has no sharp time."""
    size, period, least_scatter = len(ring), math.nan, math.inf
    for newest in range(last - lag + 1, last + 1):
        mean = (ring[newest % size, 0] - ring[(newest - cycles * lag) % size, 0]) / cycles
        scatter = 0.0
        for place in range(newest - (cycles - 1) * lag, newest + 1, lag):
            interval = ring[place % size, 0] - ring[(place - lag) % size, 0]
            scatter = max(scatter, abs(interval - mean))
        if scatter < least_scatter:
            period, least_scatter = mean, scatter
    return period, least_scatter
