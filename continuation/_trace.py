"""A traced curve of equilibria, as the engine or another back end returns it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bifur.continuation._core.interpolation import hermite
from bifur.continuation._equilibria import workspace as ws

#: Keeps a zero from being divided by zero.
_TINY = 1e-300


@dataclass(eq=False)
class Trace:
    """Rows in the layout of `workspace`, all on one face and of one defining system.

    `subject` is an invading state (INVASION) or the unknown held fixed (BOUNDARY), else -1.
    `along` is the axis that a branch follows. `ends` gives why each end stops.
    """

    kind: int
    face: int
    subject: int
    along: int
    n: int
    rows: np.ndarray
    ends: tuple[int, int] = (ws.WINDOW_EDGE, ws.WINDOW_EDGE)

    def __len__(self) -> int:
        return len(self.rows)

    def with_rows(self, rows: np.ndarray, ends: tuple[int, int] | None = None) -> "Trace":
        ends = ends or self.ends
        return Trace(self.kind, self.face, self.subject, self.along, self.n, rows, ends)

    def take(self, index: int) -> "Trace":
        """One row, as a trace of its own."""
        return self.with_rows(self.rows[None, index].copy())

    @property
    def values(self) -> np.ndarray:
        """The parameters, a column for each axis."""
        return self.rows[:, ws.VALUES : ws.VALUES + 2]

    @property
    def marks(self) -> np.ndarray:
        return self.rows[:, ws.MARK]

    @property
    def frequency(self) -> np.ndarray:
        return self.rows[:, ws.FREQUENCY]

    @property
    def lyapunov(self) -> np.ndarray:
        return self.rows[:, ws.LYAPUNOV]

    @property
    def abscissa(self) -> np.ndarray:
        """The largest real part among the eigenvalues that the curve does not hold at zero."""
        return self.rows[:, ws.ABSCISSA]

    @property
    def noise(self) -> np.ndarray:
        """The size below which that real part cannot be told from zero; infinite at a pole."""
        return self.rows[:, ws.NOISE]

    @property
    def states(self) -> np.ndarray:
        return self.rows[:, ws.STATE : ws.STATE + self.n]

    @property
    def eigenvalues(self) -> np.ndarray:
        """Those of the present states first, then each absent group's."""
        real, imag = ws.STATE + self.n, ws.STATE + 2 * self.n
        return self.rows[:, real:imag] + 1j * self.rows[:, imag : imag + self.n]

    @property
    def unknowns(self) -> int:
        return (self.rows.shape[1] - ws.STATE - 3 * self.n) // 2

    @property
    def u(self) -> np.ndarray:
        start = ws.STATE + 3 * self.n
        return self.rows[:, start : (start + self.rows.shape[1]) // 2]

    @property
    def tangents(self) -> np.ndarray:
        return self.rows[:, (ws.STATE + 3 * self.n + self.rows.shape[1]) // 2 :]

    @cached_property
    def marked(self) -> list[int]:
        return self.marks.nonzero()[0].tolist()

    @cached_property
    def invasions(self) -> list[tuple[int, float]]:
        """A branch's transcritical points: the row, and the parameter in u."""
        rows = (row for row in self.marked if self.marks[row] == ws.INVASION)
        return [(row, float(self.u[row, -1])) for row in rows]

    def states_at(self, value: float) -> np.ndarray:
        """A branch's states wherever it passes this value, by linear interpolation."""
        return self.passages(np.array([value]))[2]

    def passages(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Wherever a branch passes one of the values: which, after what row, and the state."""
        offsets = self.values[:, self.along] - values[:, None]
        before, after = offsets[:, :-1], offsets[:, 1:]
        which, rows = passing = np.nonzero((before * after <= 0) & (before != after))
        shares = (before[passing] / (before[passing] - after[passing]))[:, None]
        return which, rows, (1 - shares) * self.states[rows] + shares * self.states[rows + 1]

    def in_plane(self) -> "Trace":
        """A curve with u and the tangents reduced to the two parameters."""
        lengths = np.maximum(np.linalg.norm(self.tangents[:, -2:], axis=1, keepdims=True), _TINY)
        parts = [
            self.rows[:, : ws.STATE + 3 * self.n],
            self.u[:, -2:],
            self.tangents[:, -2:] / lengths,
        ]
        return self.with_rows(np.hstack(parts))

    def between(self, segments: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """u on the cubic Hermite arcs that follow the given rows."""
        start, end = self.u[segments], self.u[segments + 1]
        length = np.linalg.norm(end - start, axis=1, keepdims=True)
        slopes = length * self.tangents[segments], length * self.tangents[segments + 1]
        return hermite(start, end, *slopes, shares[:, None])

    def pieces(self) -> list[tuple[int, int, bool]]:
        """A branch's stretches between special points: first row, last row, and whether stable."""
        pieces, clarity = (
            [],
            np.abs(self.abscissa) / (self.noise + _TINY * (1 + np.abs(self.abscissa))),
        )
        # At a special point all terms may vanish, and its noise with them.
        clarity[self.marked] = -1.0
        for first, last in pairwise(sorted({0, *self.marked, len(self) - 1})):
            clearest = first + clarity[first : last + 1].argmax()
            pieces.append((first, last, bool(self.abscissa[clearest] < -self.noise[clearest])))
        return pieces
