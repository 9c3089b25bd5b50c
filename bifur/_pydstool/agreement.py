"""How far PyCont's curves and special points lie from the native engine's.

Distances are shares of the window. On a branch each state x counts too, as x / (|x| + its usual
size), which stays finite where a state runs to zero or infinity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifur._diagram.curves import plane_values
from bifur._points import in_words
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.systems.table import KINDS
from bifur.continuation._pycont.distance import distances_to_path
from bifur.continuation._trace import Trace

#: Beyond this distance two curves, or two special points, are not the same one.
APART = 1e-3
#: PyCont reports no special point on the window's edge, so one this close to it is not missed.
_ON_EDGE = 1e-9
#: A state that is nearly absent along a branch is still measured against this share of its unit.
_LEAST_SIZE = 1e-3
#: A native segment is cut into points of the curve, and those parts into points of their cubics.
_TRUE_PARTS, _INTERPOLATED_PARTS = 4, 16


class Match(NamedTuple):
    """A special point. `values` are the native engine's, unless only PyCont found it."""

    kind: str
    values: np.ndarray
    distance: float | None
    found_by: tuple[str, ...]


class Pair:
    """One curve as both have traced it, in the same direction."""

    def __init__(self, setting: Setting, engine: Engine, native: Trace, other: Trace) -> None:
        self.setting, self.engine, self.native, self.other = setting, engine, native, other
        self._is_branch = native.kind == ws.EQUILIBRIUM
        self._present = setting.present[native.face]
        self._sizes = np.maximum(
            np.median(np.abs(native.states), axis=0), _LEAST_SIZE * setting.units
        )

    def farthest(self) -> tuple[float, np.ndarray]:
        """The largest distance and its parameters: from each of PyCont's vertices to the smooth
        native curve, and between their ends."""
        ours, theirs = self._positions(self.native), self._positions(self.other)
        distances = distances_to_path(theirs, np.vstack([ours[0], self._smooth_native(), ours[-1]]))
        if not self.native.ends[0] == self.other.ends[0] == ws.CLOSED:
            columns = slice(0, 1) if self._is_branch else slice(None)
            distances[[0, -1]] = np.linalg.norm(
                (ours[[0, -1]] - theirs[[0, -1]])[:, columns], axis=1
            )
        return float(distances.max()), self.other.values[distances.argmax()]

    def points(self) -> list[Match]:
        ours, theirs = self._positions(self.native), self._positions(self.other)
        spare, matches = _named(self.other), []
        for row, key in _named(self.native).items():
            gaps = {k: np.linalg.norm(ours[row] - theirs[k]) for k in spare if spare[k] == key}
            nearest = min(gaps, key=gaps.__getitem__, default=-1)
            kind, values = KINDS[key[0]], self.native.values[row]
            if nearest >= 0 and gaps[nearest] < APART:
                del spare[nearest]
                matches.append(Match(kind, values, float(gaps[nearest]), ("native", "pydstool")))
            elif np.abs(ours[row, : len(self.setting.axes)] - 0.5).max() < 0.5 - _ON_EDGE:
                matches.append(Match(kind, values, None, ("native",)))
        extra = ((KINDS[key[0]], self.other.values[row]) for row, key in spare.items())
        return matches + [Match(kind, values, None, ("pydstool",)) for kind, values in extra]

    def _positions(self, trace: Trace) -> np.ndarray:
        if self._is_branch:
            return self._place(trace.u)
        values = plane_values(self.setting, trace)
        return np.column_stack([a.to_share(values[:, k]) for k, a in enumerate(self.setting.axes)])

    def _smooth_native(self) -> np.ndarray:
        moves = np.diff(self.native.u, axis=0).any(axis=1)
        trace = self.engine.subdivide(self.native, np.where(moves, _TRUE_PARTS, 1))
        segments, shares = np.divmod(
            np.arange(_INTERPOLATED_PARTS * (len(trace) - 1)), _INTERPOLATED_PARTS
        )
        return self._place(trace.between(segments, shares / _INTERPOLATED_PARTS))

    def _place(self, u: np.ndarray) -> np.ndarray:
        axes, count = self.setting.axes, int(self._present.sum())
        shares = [axis.to_share(axis.from_u(u[:, count + k])) for k, axis in enumerate(axes)]
        if not self._is_branch:
            return np.column_stack(shares)
        scaled = np.where(
            self.setting.density[self._present], np.exp(u[:, :count]), np.sinh(u[:, :count])
        )
        states = scaled * self.setting.units[self._present]
        return np.column_stack([*shares, states / (np.abs(states) + self._sizes[self._present])])


def discrepancies(setting: Setting, found: Sequence[Trace], traced: Sequence[Trace]) -> list[str]:
    """A sentence for each plain difference between what the survey found and what PyCont traced."""
    engine, sentences = setting.engine(), []
    for native, other in zip(found, traced, strict=True):
        pair, subject = Pair(setting, engine, native, other), subject_of(setting, native)
        distance, values = pair.farthest()
        if not distance < APART:
            where = assignments(setting.position(values))
            sentences.append(f"PyDSTool's {subject} stops or leaves the native one near {where}.")
        for match in pair.points():
            if match.distance is None:
                finder = "the native engine" if match.found_by == ("native",) else "PyDSTool"
                kind, where = in_words(match.kind), assignments(setting.position(match.values))
                sentences.append(
                    f"Only {finder} finds a {kind} point at {where}, on the {subject}."
                )
    return sentences


def subject_of(setting: Setting, trace: Trace) -> str:
    residents = ", ".join(setting.species[trace.face]) or "the empty system"
    if trace.kind == ws.EQUILIBRIUM:
        return f"branch of {residents}"
    if trace.kind == ws.INVASION:
        residents = f"{', '.join(setting.invaders(trace.face, trace.subject))} invading {residents}"
    return f"{in_words(KINDS[trace.kind])} curve of {residents}"


def _named(trace: Trace) -> dict[int, tuple[int, int]]:
    """By row, each special point's mark and invader."""
    marks = {row: int(trace.marks[row]) for row in trace.marked}
    return {row: (m, int(trace.rows[row, ws.GROUP])) for row, m in marks.items() if m in KINDS}
