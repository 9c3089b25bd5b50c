"""An engine that meets its faces as it goes, and keeps to equilibria that nothing can invade."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bifur.continuation._assembly.immigration import assembled
from bifur.continuation._axis import Axis
from bifur.continuation._engine import Engine, Problem, Solutions
from bifur.continuation._equilibria import multistart
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._trace import Trace

#: From the flags of some states to the smallest face that holds them, or None.
FaceOf = Callable[[np.ndarray], int | None]

_STARTS_AN_EFFORT, _HINTS_A_FACE = 2, 6
#: The first immigration: for a start with every species, for one with a few, and for a hint.
_FLOOD, _TRICKLE, _SEEPAGE = 0.3, 1e-4, 1e-7
#: A start with a few species has this share of them, within so many decades of their sizes.
_FOUNDERS, _DECADES = 0.5, 1.0
#: A guess that is wrong about a species on its threshold is corrected so many times at most.
_CORRECTIONS = 3
#: In natural sizes: an invader enters at the first, and a species below the second may be absent.
_ENTERING, _DOUBTFUL = 1e-8, 1e-5
#: Two roots on one face are one if they are this close in u.
_SAME_ROOT = 2e-6
#: So many runs are made side by side.
_BATCH = 128


class AssemblyEngine(Engine):
    """The problem's tables of faces have spare rows, which `face_of` fills."""

    def __init__(
        self, problem: Problem, axes: Sequence[Axis], present: np.ndarray, face_of: FaceOf
    ) -> None:
        super().__init__(problem, axes)
        self.present, self.face_of = present, face_of

    def search(
        self, values: np.ndarray, hints: Sequence[np.ndarray] | None = None, effort: int = 1
    ) -> Callable[..., Solutions]:
        """The equilibria that nothing can invade. With no effort, only those at the hints."""

        def finish(advance: Callable[[float], None] | None = None) -> Solutions:
            found: list[list[np.ndarray]] = []
            size = max(1, _BATCH // max(1, _STARTS_AN_EFFORT * effort))
            for first in range(0, len(values), size):
                part = slice(first, first + size)
                found += self._assemble(values[part], hints[part] if hints else None, effort)
                if advance:
                    advance(len(values[part]))
            rows = np.reshape([row for own in found for row in own], (-1, self._row_length))
            return self._solutions(rows, np.repeat(np.arange(len(found)), [*map(len, found)]))

        return finish

    def _traces(self, starts: Trace) -> list[Trace | None]:
        """A branch for as long as nothing can invade it, and a curve while all else is stable."""
        extent = ws.WHILE_UNINVADED if starts.kind == ws.EQUILIBRIUM else ws.WHILE_STABLE
        return [None if t is None else _watched(t) for t in self.kernels.trace(starts, extent)]

    def invaders(self, face: int, real_parts: np.ndarray, least: float) -> list[int]:
        """The first state of each absent group that grows faster than `least`, fastest first."""
        groups = np.sort(self.problem.faces[face])
        columns = np.flatnonzero((groups >= 0) & (real_parts > least))
        return list(dict.fromkeys(groups[columns[np.argsort(-real_parts[columns])]].tolist()))

    def _rank(self, face: int) -> tuple[int, bytes]:
        """Sorts faces as a full list does, whatever the order in which they were met."""
        return int(self.present[face].sum()), self.present[face, ::-1].tobytes()

    @property
    def _row_length(self) -> int:
        return ws.row_length(self.n, self.n)

    def _assemble(
        self, values: np.ndarray, hints: Sequence[np.ndarray] | None, effort: int
    ) -> list[list[np.ndarray]]:
        points, parameters = self._search_points(values), self.parameters_of(values)
        sizes = np.exp(self.problem.log_sizes(parameters))
        found: list[list[np.ndarray]] = [[] for _ in points]
        runs: list[tuple[int, np.ndarray, float]] = []
        for k, point in enumerate(points):
            tried: Counter[bytes] = Counter()
            for hint in hints[k] if hints else ():
                tried[face := (hint > 0).tobytes()] += 1
                if tried[face] <= _HINTS_A_FACE:
                    is_root = self._take_root(found[k], point, hint, sizes[k], 0)
                    if not is_root and effort and tried[face] == 1:
                        runs.append((k, hint, _SEEPAGE))
            runs += [(k, *start) for start in self._starts(sizes[k], _STARTS_AN_EFFORT * effort)]
        if runs:
            owners, starts, inflows = map(np.array, zip(*runs, strict=True))
            ends = assembled(self.problem, starts, parameters[owners], inflows)
            for k, end in zip(owners.tolist(), ends, strict=True):
                self._take_root(found[k], points[k], end, sizes[k], _CORRECTIONS)
        return [sorted(own, key=lambda row: self._rank(int(row[ws.GROUP]))) for own in found]

    def _starts(self, sizes: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, float]]:
        """Who arrives first can decide who stays. The sequence is the same on every run."""
        random, density = np.random.default_rng(0), self.problem.density
        for attempt in range(count):
            spread, chance = random.uniform(-1, 1, self.n), random.random(self.n)
            if attempt == 0:
                yield np.where(density, sizes, 0.0), _FLOOD
            else:
                amounts = 10 ** (_DECADES * spread) * (chance < _FOUNDERS)
                yield sizes * np.where(density, amounts, spread), _TRICKLE

    def _take_root(
        self,
        known: list[np.ndarray],
        point: np.ndarray,
        guess: np.ndarray,
        sizes: np.ndarray,
        corrections: int,
    ) -> bool:
        """Add the root at a guess, if there is one that nothing can invade."""
        n, density, guess = self.n, self.problem.density, guess.copy()
        for _ in range(corrections + 1):
            if (face := self.face_of((guess > 0) | ~density)) is None:
                return False
            guess = np.where(self.present[face] & density & (guess <= 0), _ENTERING * sizes, guess)
            faces, ends = self.problem.faces[face : face + 1], np.array([0, 1])
            rows, _ = self.kernels.search(faces, point[None], guess[None], ends, 0)
            if len(rows) == 0:
                shares = np.where(density & (guess > 0), guess / sizes, np.inf)
                if shares.min() > _DOUBTFUL:
                    return False
                guess[shares.argmin()] = 0.0
                continue
            row = rows[0]
            row[ws.GROUP] = face
            guess, real, _, u = row[ws.STATE : ws.STATE + 4 * n].reshape(4, n)
            if invaders := self.invaders(face, real, row[ws.NOISE]):
                guess[invaders[0]] = _ENTERING * sizes[invaders[0]]
                continue
            start, count = ws.STATE + 3 * n, np.count_nonzero(self.present[face])
            gaps = (r[start : start + count] - u[:count] for r in known if r[ws.GROUP] == face)
            is_new = all(np.abs(gap).max(initial=0.0) > _SAME_ROOT for gap in gaps)
            if is_new and len(known) < multistart.MOST_EQUILIBRIA:
                known.append(row)
            return True
        return False


def _watched(trace: Trace) -> Trace:
    rows = trace.rows
    for end in trace.ends:
        rows = rows[::-1]
        if end == ws.UNWATCHED:
            rows = rows[: _rows_kept(rows[:, ws.MARK], trace.kind == ws.EQUILIBRIUM)]
    return trace.with_rows(rows.copy())


def _rows_kept(marks: np.ndarray, is_branch: bool) -> int:
    """The last step went too far. Keep its rows as far as the special point at which it did."""
    last = first = len(marks) - 1
    while first > 0 and marks[first - 1] != ws.UNMARKED:
        first -= 1
    harmless = marks != ws.INVASION if is_branch else np.isin(marks, (ws.BAUTIN, ws.CUSP))
    return next((row + 1 for row in range(first, last) if not harmless[row]), last)
