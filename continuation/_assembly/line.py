"""The path of the communities that nothing can invade, as one parameter changes.

Where a species can invade, the path goes on with it; where one dies out, without it.
"""

from collections.abc import Iterator

import numpy as np

from bifur.continuation._assembly.engine import AssemblyEngine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._switching import invasion_starts
from bifur.continuation._trace import Trace

#: A newcomer starts at these shares of its unit: the second is for a community that soon changes.
RARITIES = (1e-5, 1e-8)
#: Those who stay are looked for this far to either side of an extinction, in u, each in turn.
_BESIDE = (1e-7, 1e-9, 1e-11)
#: At an end, a species dies out if it falls at this share of the fastest one's rate, or faster.
_FALLING = 0.02
#: They are at rest without it if Newton's method moves them less than this, in u.
_AT_REST = 1e-3


class AssemblyLine(Line):
    engine: AssemblyEngine

    def _new_parts(self, trace: Trace) -> Iterator[Trace]:
        # A start far out on a tail can lie beyond where a known branch was ended.
        if not self.passes(trace.take(len(trace) // 2)):
            yield trace

    def loose_ends(self) -> list[tuple[Trace, int]]:
        """An extinction is none, even if the survivors' own stretch was too short to be found."""
        return [each for each in super().loose_ends() if not self._is_an_extinction(*each)]

    def _is_an_extinction(self, trace: Trace, end: int) -> bool:
        survivors = self._survivors(trace, end)
        face = self.engine.face_of((survivors > 0) | ~self.engine.problem.density)
        if face is None or face == trace.face:
            return False
        guess = self.start_at(face, survivors, trace.values[end, self.along])
        found = self.engine.settle(guess)
        return found.marks[0] == ws.UNMARKED and np.abs(found.u - guess.u).max() < _AT_REST

    def _survivors(self, trace: Trace, end: int) -> np.ndarray:
        return np.where(falling(self.engine, trace, end) > 0, 0.0, trace.states[end])

    def _switch_from(self, trace: Trace) -> None:
        super()._switch_from(trace)
        for end in (0, -1):
            place, hints = trace.u[end, -1], [self._survivors(trace, end)[None]] * 2
            for gap in (
                _BESIDE if trace.ends[end] == ws.ASYMPTOTE and not self.at_edge(place) else ()
            ):
                values = self.axis.from_u(place + np.array([gap, -gap])).tolist()
                found = self.engine.search(self.points(values), hints, 0)()
                if len(found.faces):
                    self.start_from(found, values)
                    break

    def _let_invade(self, resident: Trace, row: int) -> None:
        engine, invader = self.engine, int(resident.rows[row, ws.GROUP])
        if (face := with_invader(engine, resident.face, invader)) is None:
            return
        for guess in invasion_starts(engine, resident.take(row), invader, face, RARITIES):
            start = engine.settle(guess)
            growing = engine.invaders(face, start.eigenvalues[0].real, start.noise[0])
            if start.marks[0] == ws.UNMARKED and not growing and self._inside(start):
                self.add(start)
                return


def with_invader(engine: AssemblyEngine, face: int, invader: int) -> int | None:
    return engine.face_of(engine.present[face] | (engine.problem.faces[face] == invader))


def falling(engine: AssemblyEngine, trace: Trace, end: int) -> np.ndarray:
    """How fast each state runs to zero at this end of a trace; 0 for those that do not."""
    members, rates = np.flatnonzero(engine.present[trace.face]), np.zeros(engine.n)
    rates[members] = trace.tangents[end, : len(members)] * (-1 if end else 1)
    return np.where(engine.problem.density & (rates > _FALLING * np.abs(rates).max()), rates, 0.0)
