"""Follow many runs, on all cores, each until its fate is plain."""

from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bifur.continuation._attractors.fates import (
    MOST_TURNS,
    Fate,
    Outcome,
    RunHistory,
    RunLayout,
    StretchDiagnostics,
)
from bifur.continuation._attractors.peaks import (
    POINT,
    Stretches,
    stretches_in_lanes,
    stretches_singly,
)
from bifur.continuation._integrate.rosenbrock import new_stages
from bifur.continuation._integrate.single import MODE_SIZE
from bifur.continuation._integrate.solver import Program, aligned_zeros, workspace_rows
from bifur.continuation._lanes import LANES
from bifur.continuation._threads import available_cores

#: Steps in each stretch: explicit ones, and those of the stiff method, which cost far more.
_EXPLICIT = tuple(400 * 2**k for k in range(9))
_STIFF = tuple(500 * 2**k for k in range(6))
#: An explicit run that has not turned twice in so many steps is taken to be stiff.
_CRAWL = 12_000
#: In units of the typical time. Nothing else limits the step once all densities just fall.
_LONGEST_STEP = 1e13
#: So many runs are judged at once, which bounds the memory.
_MOST_RUNS = 2048
#: Work for a step, for each operation in the equations: very roughly in seconds.
_EXPLICIT_WORK, _STIFF_WORK = 3.5e-10, 1e-8


class Runs(NamedTuple):
    """A row for each run."""

    starts: np.ndarray
    inputs: np.ndarray
    #: Runs with one number have the same parameters, so that one of them on chaos is enough.
    groups: np.ndarray
    #: Whether a run is to confirm what another has found, by lasting far longer.
    strict: np.ndarray


@dataclass(eq=False)
class Ensemble:
    """`program(lanes)` has the coordinates of `layout`, a disturbance's log, and its direction.

    `work` counts the arithmetic so far: unlike a clock, it makes each run give the same result.
    """

    program: Callable[[int], Program]
    layout: RunLayout
    rate: float
    operations: int
    #: Called after each stretch.
    tick: Callable[[], None]
    #: How many of each state's peaks a fate keeps.
    kept: int = 3 * MOST_TURNS + 1
    work: float = 0.0

    @np.errstate(all="ignore")
    def fates(self, runs: Runs, chaotic: set[Hashable]) -> list[Fate]:
        """`chaotic` holds the (group, alive) for which aperiodic motion is known already."""
        found: dict[int, Fate] = {}
        points = runs.starts.copy()
        for first in range(0, len(points), _MOST_RUNS):
            rows = np.arange(first, min(first + _MOST_RUNS, len(points)))
            for lanes, lengths in ((LANES, _EXPLICIT), (1, _STIFF)):
                rows = self._follow(
                    runs._replace(starts=points), rows, lanes, lengths, chaotic, found
                )
        return [found[row] for row in range(len(points))]

    def _follow(
        self,
        runs: Runs,
        rows: np.ndarray,
        lanes: int,
        lengths: Sequence[int],
        chaotic: set[Hashable],
        found: dict[int, Fate],
    ) -> np.ndarray:
        """Move the starts along and fill `found`. Gives the rows that need the stiff method."""
        past, stiff = RunHistory.empty(len(rows), self.layout), [rows[:0]]
        for steps in lengths:
            if not len(rows):
                break
            starts, is_last = runs.starts[rows], steps == lengths[-1]
            stretch = self._stretch(starts, runs.inputs[rows], lanes, steps)
            evidence = StretchDiagnostics(self.layout, starts, stretch, past)
            outcomes = evidence.outcomes(runs.strict[rows], is_last)
            taken = set(chaotic)
            for k in np.flatnonzero(evidence.looks_chaotic & (outcomes != Outcome.CYCLE)).tolist():
                key = int(runs.groups[rows[k]]), tuple(evidence.alive[k].tolist())
                outcomes[k] = Outcome.DROPPED if key in taken else outcomes[k]
                taken.add(key)
            going = (outcomes == Outcome.UNSETTLED) & ~evidence.is_stalled & (not is_last)
            crawling = (evidence.turns < 2) & (steps > _CRAWL) | evidence.is_stalled
            crawling &= (outcomes == Outcome.UNSETTLED) & (lanes > 1)
            going &= ~crawling
            for k in np.flatnonzero(~going).tolist():
                found[int(rows[k])] = evidence.fate(k, Outcome(outcomes[k]))
            runs.starts[rows] = stretch.points
            stiff.append(rows[crawling])
            rows, past = rows[going], RunHistory(*(each[going] for each in evidence.future()))
            self.tick()
        return np.concatenate(stiff)

    def _stretch(self, starts: np.ndarray, inputs: np.ndarray, lanes: int, steps: int) -> Stretches:
        program, count = self.program(lanes), len(starts)
        watched, states = len(self.layout.units) + 1, len(self.layout.parts)
        out = Stretches(
            starts.copy(),
            inputs,
            np.zeros(count),
            np.zeros(count, np.int64),
            np.empty((count, 2, watched)),
            np.zeros((count, states), np.int64),
            np.tile([[np.inf], [-np.inf]], (count, 1, states)),
            np.zeros((count, states, self.kept, POINT + watched)),
        )
        cancelled, longest = np.zeros(1, bool), _LONGEST_STEP / self.rate

        def run(part: slice) -> None:
            workspace = aligned_zeros(lanes * (workspace_rows(program) + 2 * watched + states))
            common = program, workspace, Stretches(*(each[part] for each in out)), steps, longest
            if lanes > 1:
                stretches_in_lanes(*common, cancelled)
            else:
                stretches_singly(*common, cancelled, new_stages(program.size), np.zeros(MODE_SIZE))

        batches, cores = -(-count // lanes), available_cores()
        size = lanes * -(-batches // cores)
        # The first call may compile, which only this thread can be interrupted in.
        run(slice(0, 0))
        with ThreadPoolExecutor(cores) as pool:
            try:
                list(pool.map(run, (slice(k, k + size) for k in range(0, count, size))))
            finally:
                cancelled[0] = True
        unit = _EXPLICIT_WORK if lanes > 1 else _STIFF_WORK
        self.work += unit * batches * lanes * steps * self.operations
        return out
