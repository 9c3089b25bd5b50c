"""Compute one chunk of a sweep."""

import math

import numpy as np

from bifur._simulation.system import SimulatedSystem, map_for, start_patterns, system_for
from bifur._sweep.job import Job
from bifur._sweep.outcomes import BAD_START, TURNS_KEPT, Chunk, summarise
from bifur.continuation._integrate.cells import run_in_lanes, run_singly
from bifur.continuation._integrate.iterate import iterate_cells
from bifur.continuation._integrate.measures import Batch, Plan, Results, gauge_rows
from bifur.continuation._integrate.recurrence import lookout_rows
from bifur.continuation._integrate.rosenbrock import new_stages
from bifur.continuation._integrate.single import MODE_SIZE
from bifur.continuation._integrate.solver import Status, aligned_zeros, workspace_rows
from bifur.continuation._lanes import LANES
from bifur.models._model import Model

_NEED_CHANNELS = {"mean", "std", "cv", "synchrony", "lyapunov"}
_NEED_TURNS = {"extrema", "period"}


def compute_chunk(job: Job, chunk: int, count: int, cancelled: np.ndarray | None = None) -> Chunk:
    """The cells of `count` chunks, from this one on."""
    return summarise(job, integrate_chunk(job, chunk, count, cancelled))


def integrate_chunk(
    job: Job,
    chunk: int,
    count: int = 1,
    cancelled: np.ndarray | None = None,
    *,
    vectors: bool = True,
) -> Results:
    """Without `vectors`, every cell runs singly; the benchmark compares the two."""
    parameters, starts = job.parameters_and_starts(chunk, count)
    cancelled = np.zeros(1, bool) if cancelled is None else cancelled
    plan = _plan(job)
    results = _new_results(job, plan, len(starts))
    usable = _are_possible(job.model, starts)
    results.status[~usable] = BAD_START
    periods, is_map = job.periods(parameters), job.model.time == "discrete"
    patterns = np.zeros((len(starts), 1)) if is_map else start_patterns(job.model, starts)
    while usable.any():
        rows = np.flatnonzero(usable & (patterns == patterns[usable.argmax()]).all(axis=1))
        usable[rows] = False
        system = (
            map_for(job.model, job.extras)
            if is_map
            else system_for(job.model, starts[rows[0]], job.extras)
        )
        inputs = system.inputs(parameters[rows])
        batch = Batch(system.encode(starts[rows]), inputs, periods[rows], cancelled)
        part = _new_results(job, plan, len(rows))
        if isinstance(system, SimulatedSystem):
            _integrate(job, system, plan, batch, part, vectors)
        else:
            iterate_cells(system.rule(job.protocol.max_steps), plan, batch, part)
        for whole, piece in zip(results, part, strict=True):
            whole[rows] = piece
    # Without two returns in the window, nothing is known to repeat.
    unknown = ~(periods <= job.protocol.until - plan.measure_from)
    results.returns[unknown] = np.stack([results.low, results.high], axis=2)[unknown]
    return results


def _integrate(
    job: Job, system: SimulatedSystem, plan: Plan, batch: Batch, part: Results, vectors: bool
) -> None:
    if vectors:
        program, workspace, *others = _arguments(job, system, plan, batch, part, LANES)
        spare = aligned_zeros(LANES * lookout_rows(program, len(workspace) // LANES))
        run_in_lanes(program, workspace, *others, spare)
    if (part.status == Status.PENDING).any():
        arguments = _arguments(job, system, plan, batch, part, 1)
        run_singly(*arguments, new_stages(batch.starts.shape[1]), np.zeros(MODE_SIZE))


def _are_possible(model: Model, starts: np.ndarray) -> np.ndarray:
    """A formula can put the start of some cells where no state can be."""
    spans = {name: (-math.inf if name in model.signed else 0, math.inf) for name in model.states}
    low, high = np.transpose(list({**spans, **model.bounds}.values()))
    return (np.isfinite(starts) & (low <= starts) & (starts <= high)).all(axis=1)


def _arguments(
    job: Job, system: SimulatedSystem, plan: Plan, batch: Batch, results: Results, lanes: int
) -> tuple:
    tolerance = job.protocol.tolerance
    program = system.program(lanes, tolerance, job.protocol.max_steps)
    plan = plan._replace(sampler=system.sampler(lanes, tolerance) if plan.channels else 0)
    workspace = aligned_zeros(lanes * (workspace_rows(program) + gauge_rows(plan)))
    return program, workspace, plan, batch, results, np.zeros(program.series, np.int64)


def _plan(job: Job) -> Plan:
    model, protocol, measures = job.model, job.protocol, set(job.protocol.measures)
    windows = (protocol.transient or 0.0, protocol.measure_from or 0.0)
    stops = np.unique([0.0, *windows, *protocol.changes, protocol.until])
    watched = [each for each in model.levels.values() if job.lasting.isdisjoint(each)]
    level_of = {state: index for index, each in enumerate(watched) for state in each}
    members = np.eye(len(job.series), len(model.states), dtype=bool)
    for row, total in enumerate(job.extras.totals, len(model.states)):
        members[row, list(total)] = True
    channels = len(job.series) + len(job.extras.signals) + job.extras.tangent + 1
    channels = channels if measures & _NEED_CHANNELS else 0
    may_leave = bool(protocol.early_exit) and not measures
    # An orbit that repeats says nothing of the future while the rates may still change.
    last_change = max([windows[0], *protocol.changes]) if job.can_settle else math.inf
    return Plan(
        stops=stops,
        stretch=np.searchsorted(np.array(list(protocol.changes), float), stops, "right"),
        persist_from=windows[0],
        measure_from=windows[1],
        recur_from=float(last_change) if may_leave else math.inf,
        threshold=max(protocol.threshold, math.ulp(0.0)),
        steady_range=protocol.steady_range or 0.0,
        steady_fraction=protocol.steady_fraction,
        stop_when_extinct=may_leave,
        extremes=bool(measures & {"minimum", "maximum", "lyapunov", *_NEED_TURNS}),
        levels=np.array([level_of.get(state, -1) for state in model.states]),
        members=members,
        sampler=0,
        channels=channels,
        pairs=_covariances(job, channels),
    )


def _covariances(job: Job, channels: int) -> np.ndarray:
    """Each channel with itself; then the pairs for synchrony; then stretching with time."""
    pairs = [(channel, channel) for channel in range(channels)]
    first = len(job.series)
    pairs += [(first + 2 * index, first + 2 * index + 1) for index in range(len(job.pairs))]
    pairs += [(channels - 2, channels - 1)] if job.extras.tangent else []
    return np.array(pairs, np.int64).reshape(-1, 2)


def _new_results(job: Job, plan: Plan, cells: int) -> Results:
    series = len(job.series)
    ring = 2 * TURNS_KEPT if _NEED_TURNS & set(job.protocol.measures) else 0
    return Results(
        status=np.full(cells, Status.PENDING, np.int8),
        extinct=np.zeros(cells, bool),
        attempts=np.zeros(cells, np.int64),
        rebound=np.zeros((cells, series)),
        low=np.full((cells, series), np.nan),
        high=np.full((cells, series), np.nan),
        returns=np.full((cells, series, 2), np.nan),
        final=np.full((cells, series), np.nan),
        mean=np.full((cells, plan.channels), np.nan),
        covariance=np.full((cells, len(plan.pairs)), np.nan),
        turns=np.full((cells, series, ring, 2), np.nan),
        last_turn=np.full((cells, series), -1, np.int64),
    )
