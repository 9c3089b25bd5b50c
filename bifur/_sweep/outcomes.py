"""From what the integrator gathered in each cell to the measures that users see."""

import numpy as np

from bifur._sweep.job import Job
from bifur._views.sweep_format import ALWAYS, EXTINCT, FAILED, FLUCTUATING, STEADY, VARIABLES
from bifur.continuation._integrate.measures import DEEP, NOISE, Results
from bifur.continuation._integrate.periods import find_periods, steps_to_repeat
from bifur.continuation._integrate.solver import Status

Chunk = dict[str, np.ndarray]

BAD_START = max(Status) + 1
FAILURES = {
    Status.OK: "none",
    Status.NOT_FINITE: "rates not finite",
    Status.UNBOUNDED: "unbounded growth",
    Status.NEGATIVE: "density driven below zero",
    Status.TOO_MANY_STEPS: "too many steps",
    BAD_START: "start negative or not finite",
}
#: The number of maxima, and of minima, that are remembered for each series.
TURNS_KEPT = 64
#: Below this, a square underflows.
_SMALLEST_SPREAD = 1e-150


def layout(job: Job) -> dict[str, tuple[int, ...]]:
    """The variables of a sweep, each with its shape in one cell."""
    wanted = {*ALWAYS, *job.protocol.measures}
    wanted |= {"minima", "maxima"} if "extrema" in wanted else set()
    sizes = {"series": len(job.series), "turn": TURNS_KEPT, "pair": len(job.pairs)}
    return {
        name: tuple(sizes[each] for each in variable.dimensions)
        for name, variable in VARIABLES.items()
        if name in wanted
    }


def summarise(job: Job, results: Results) -> Chunk:
    protocol, names = job.protocol, layout(job)
    size = np.maximum(results.high, -results.low)
    allowed = np.maximum(protocol.steady_fraction * size, protocol.steady_range or 0.0)
    # A forced model is steady if it has one state at each return of the forcing's phase.
    spreads = np.array([results.high - results.low, np.ptp(results.returns, axis=2)])
    changing = (spreads >= allowed) & (spreads > 0)
    changing[..., job.counters] = False
    count, moving, is_map = len(job.model.states), changing[0], job.model.time == "discrete"
    at_rest, repeats = ~changing[..., :count].any(axis=2)
    failed = results.status != Status.OK
    outcome = np.select([failed, results.extinct, repeats], [FAILED, EXTINCT, STEADY], FLUCTUATING)
    values = {"persistent": ~results.extinct, "steady": outcome == STEADY}
    values |= {"minimum": results.low, "maximum": results.high, "final": results.final}
    if results.mean.size:
        values |= _moments(job, results, at_rest)
    if "minima" in names:
        values |= (_peaks if is_map else _extrema)(results, moving)
    if "period" in names and is_map:
        values["period"] = steps_to_repeat(_latest(results)[:, :count], moving[:, :count])
    elif "period" in names:
        values["period"] = np.empty(len(outcome))
        states = np.ascontiguousarray(moving[:, :count])
        noise = NOISE * protocol.tolerance
        find_periods(results.turns, results.last_turn, states, noise, values["period"])
    chunk = {name: values[name].astype(VARIABLES[name].dtype) for name in names.keys() & values}
    for array in chunk.values():
        array[failed] = np.nan
    return chunk | {"outcome": outcome.astype(np.int8), "failure": results.status}


def _moments(job: Job, results: Results, at_rest: np.ndarray) -> Chunk:
    series, channels = len(job.series), results.mean.shape[1]
    variance, covariance = np.split(results.covariance, [channels], axis=1)
    std = np.sqrt(np.maximum(variance, 0.0))
    mean = np.clip(results.mean[:, :series], results.low, results.high)
    # A signal that only jitters at the integrator's tolerance correlates with nothing.
    varies = (std > NOISE * job.protocol.tolerance * np.abs(results.mean)) & ~at_rest[:, None]
    signals = np.where(varies, std, np.nan)[:, series : series + 2 * len(job.pairs)]
    with np.errstate(all="ignore"):
        cv = np.where(np.abs(mean) > _SMALLEST_SPREAD, std[:, :series] / np.abs(mean), np.nan)
        correlation = covariance[:, : len(job.pairs)] / (signals[:, ::2] * signals[:, 1::2])
    values = {"mean": mean, "std": std[:, :series], "cv": cv, "synchrony": correlation.clip(-1, 1)}
    if job.extras.tangent:
        # A slope by least squares is hardly moved by where on its cycle the window ends.
        with np.errstate(all="ignore"):
            exponent = covariance[:, -1] / variance[:, -1]
        if job.model.time == "discrete":
            values["lyapunov"] = np.where(results.mean[:, -2] == -np.inf, -np.inf, exponent)
        else:
            values["lyapunov"] = np.where(_lost_disturbance(job, results), np.nan, exponent)
    return values


def _lost_disturbance(job: Job, results: Results) -> np.ndarray:
    """Cells in which a density came back from a trough so deep that its disturbance underflowed."""
    densities = [i for i, name in enumerate(job.model.states) if name not in job.model.signed]
    back = (results.low < DEEP) & (np.maximum(results.rebound, results.final) > DEEP**0.5)
    return back[:, densities].any(axis=1)


def _extrema(results: Results, moving: np.ndarray) -> Chunk:
    """A series that rests, or never turns, has just its minimum and its maximum."""
    values = {}
    for name, parity, bound in (("maxima", 0, results.high), ("minima", 1, results.low)):
        newest = results.last_turn - (results.last_turn - parity) % 2
        places = newest[..., None] - 2 * np.arange(TURNS_KEPT)
        turns = np.take_along_axis(results.turns[..., 1], places % (2 * TURNS_KEPT), axis=2)
        turns[(places < 0) | ~moving[..., None]] = np.nan
        turns[..., 0] = np.where(np.isnan(turns[..., 0]), bound, turns[..., 0])
        values[name] = turns
    return values


def _latest(results: Results) -> np.ndarray:
    """A map's last values, latest first, and then NaN."""
    places = results.last_turn[..., None] - np.arange(2 * TURNS_KEPT)
    values = np.take_along_axis(results.turns[..., 1], places % (2 * TURNS_KEPT), axis=2)
    return np.where(places < 0, np.nan, values)


def _peaks(results: Results, moving: np.ndarray) -> Chunk:
    """A map's last values that ended a rise, and a fall. Together they are its orbit diagram."""
    latest, values = _latest(results), {}
    rise = latest[..., :-1] - latest[..., 1:]
    for name, ends, bound in (
        ("maxima", rise > 0, results.high),
        ("minima", rise < 0, results.low),
    ):
        kept = np.where(ends & moving[..., None], latest[..., :-1], np.nan)
        order = np.argsort(np.isnan(kept), axis=2, kind="stable")[..., :TURNS_KEPT]
        values[name] = turns = np.take_along_axis(kept, order, axis=2)
        turns[..., 0] = np.where(np.isnan(turns[..., 0]), bound, turns[..., 0])
    return values
