"""Cutting a trace where a state leaves its admissible range.

Tracing itself ignores the ranges. On a bound that the flow keeps to, the cut is a branch point,
on which no corrector can land; and a curve that leaves the range may come back into it.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from bifur.continuation._core.events import runs
from bifur.continuation._core.scalar import root
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._problem import Problem
from bifur.continuation._trace import Trace

#: A crossing that is singular can only be interpolated, which needs an arc this short, in u.
_SHORT_ARC = 2e-3
#: A segment on which a state turns round near its bound is cut into this many, twice over.
_PARTS = 8
#: Where the equations end at a bound, as a root does, tracing fails within this distance, in u.
_LAST_APPROACH = 1e-4


class Refiner(Protocol):
    """What cutting needs of an `Engine`."""

    problem: Problem

    def aimed(self, start: Trace, u: np.ndarray, directions: np.ndarray) -> Trace: ...
    def settle(self, guesses: Trace) -> Trace: ...
    def describe(self, points: Trace) -> Trace: ...
    def subdivide(self, trace: Trace, parts: np.ndarray) -> Trace: ...


def admissible_pieces(engine: Refiner, trace: Trace) -> list[Trace]:
    """The stretches on which every state is in its range.

    Each cut is an end of the kind STATE_BOUND. On a branch it keeps its mark, or else is marked
    BOUNDARY, with the unknown that meets its bound in the column GROUP.
    """
    problem = engine.problem
    if not problem.bounded:
        return [trace]
    trace = trace.with_rows(trace.rows.copy())
    for unknown, state in enumerate(np.flatnonzero(problem.faces[trace.face] < 0).tolist()):
        for side in np.flatnonzero(np.isfinite(problem.bounds[:, state])).tolist():
            trace = _Bound(engine, unknown, state, side).with_crossings(trace)
    inside = problem.admits(trace.states)
    if inside.all():
        return [trace]
    pieces = [
        replace(
            trace,
            rows=trace.rows[run].copy(),
            ends=(
                trace.ends[0] if run.start == 0 else ws.STATE_BOUND,
                trace.ends[1] if run.stop == len(trace) else ws.STATE_BOUND,
            ),
        )
        for run in runs(inside)
    ]
    if trace.ends[0] == ws.CLOSED and inside[0] and inside[-1]:
        rows = np.concatenate([pieces.pop().rows[:-1], pieces[0].rows])
        pieces[0] = replace(trace, rows=rows, ends=(ws.STATE_BOUND, ws.STATE_BOUND))
    return [piece for piece in pieces if np.ptp(piece.u, axis=0).max() > ws.NEAR_BOUND]


class _Bound:
    """One side (0 lower, 1 upper) of the range of one state, which is this unknown of a trace."""

    def __init__(self, engine: Refiner, unknown: int, state: int, side: int) -> None:
        self._engine, self._unknown, self._state = engine, unknown, state
        self._value = engine.problem.bounds[side, state]
        self._u = engine.problem.bounds_in_u[side, state]
        self._outward = 1.0 if side else -1.0

    def with_crossings(self, trace: Trace) -> Trace:
        """The trace with a row exactly on the bound wherever it crosses it."""
        for _ in range(2):
            trace = self._engine.subdivide(trace, np.where(self._may_graze(trace), _PARTS, 1))
        excess = self._excess(trace.u)
        outside = excess > 0
        places, rows = [], []
        for segment in np.flatnonzero(outside[:-1] != outside[1:]).tolist():
            near = [row for row in (segment, segment + 1) if abs(excess[row]) < ws.NEAR_BOUND]
            marked = [row for row in near if trace.marks[row]]
            if marked or 0.0 in excess[near]:
                self._put_on(trace, marked[0] if marked else near[int(excess[near[0]] != 0)])
            else:
                places.append(segment + 1)
                rows.append(self._crossing(trace, segment).rows[0])
        ends = list(trace.ends)
        for end in (0, -1):
            if ends[end] == ws.NO_CONVERGENCE and excess.min() < -_LAST_APPROACH < excess[end] <= 0:
                ends[end] = ws.STATE_BOUND
                self._put_on(trace, end)
        table = np.insert(trace.rows, places, rows, axis=0) if rows else trace.rows
        return replace(trace, rows=table, ends=(ends[0], ends[1]))

    def _excess(self, u: np.ndarray) -> np.ndarray:
        return self._outward * (u[:, self._unknown] - self._u)

    def _may_graze(self, trace: Trace) -> np.ndarray:
        """The segments that could cross the bound and come back."""
        excess, rates = np.abs(self._excess(trace.u)), trace.tangents[:, self._unknown]
        lengths = np.linalg.norm(np.diff(trace.u, axis=0), axis=1)
        near = excess[:-1] < lengths * np.abs(rates[:-1])
        return near & (rates[:-1] * rates[1:] < 0) & (excess[:-1] + excess[1:] > 0)

    def _crossing(self, trace: Trace, segment: int) -> Trace:
        engine, arc = self._engine, trace.with_rows(trace.rows[segment : segment + 2].copy())
        arc.marks[:] = ws.UNMARKED
        while (length := np.linalg.norm(arc.u[1] - arc.u[0])) > _SHORT_ARC:
            fine = engine.subdivide(arc, np.array([min(int(length / _SHORT_ARC) + 1, _PARTS)]))
            if len(fine) == 2:
                break
            k = int(np.diff(self._excess(fine.u) > 0).argmax())
            arc = fine.with_rows(fine.rows[k : k + 2])

        def at(share: float) -> np.ndarray:
            return arc.between(np.zeros(1, int), np.array([share]))

        u = at(root(lambda share: self._excess(at(share))[0], 0.0, 1.0))
        u[0, self._unknown] = self._u
        across = np.zeros_like(u)
        across[0, self._unknown] = np.sign(arc.u[1] - arc.u[0])[self._unknown]
        point = engine.settle(engine.aimed(arc.take(0), u, across))
        moved, turned = np.abs(point.u - u).max(), np.abs(point.tangents - arc.tangents[0]).max()
        if point.marks[0] < 0 or moved > _SHORT_ARC**2 or turned > 10 * _SHORT_ARC:
            point = engine.describe(engine.aimed(arc.take(0), u, arc.tangents[:1]))
            if point.marks[0] < 0:
                point = arc.take(int(self._excess(arc.u).argmin()))
            point = engine.aimed(point, u, arc.tangents.mean(axis=0, keepdims=True))
        self._put_on(point, 0)
        return point

    def _put_on(self, trace: Trace, row: int) -> None:
        trace.states[row, self._state] = self._value
        trace.rows[row, ws.STATE + 3 * trace.n + self._unknown] = self._u
        if trace.kind == ws.EQUILIBRIUM and trace.marks[row] == ws.UNMARKED:
            trace.marks[row], trace.rows[row, ws.GROUP] = ws.BOUNDARY, self._unknown
