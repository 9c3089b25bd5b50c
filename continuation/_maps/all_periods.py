"""The longer orbits along one line, from its period doublings and from runs."""

from collections.abc import Callable

import numpy as np

from bifur.continuation._line import Line
from bifur.continuation._maps.attractors import OrbitFinder, RunOutcomes
from bifur.continuation._maps.line import OrbitLine

#: Unstable orbits are looked for in so many irregular runs, each from so many close returns.
_IRREGULAR_RUNS, _CLOSE_RETURNS = 8, 3
#: Chaos holds countless unstable orbits. No more are started once a period has so many branches.
_MOST_BRANCHES = 24
#: Every so many values get this many fresh starts. The others go on from their neighbours.
_FRESH_EVERY, _STARTS = 4, 10


class OrbitLines:
    """`runs` has what attracts at `count` even `values`. `by_steps` has a line for each period."""

    def __init__(
        self,
        finder: OrbitFinder,
        rests: Line,
        count: int,
        tick: Callable[[], object] = lambda: None,
        only_stable: bool = False,
    ) -> None:
        self.finder, self.rests = finder, rests
        self.values: list[float] = rests.axis.from_share((np.arange(count) + 0.5) / count).tolist()
        self.runs = self._run(tick)
        #: Each attractor, after its value.
        self.found = [
            (value, each)
            for value, outcome in zip(self.values, self.runs, strict=True)
            for each in outcome.found
        ]
        self.by_steps: dict[int, OrbitLine] = {}
        for steps in range(2, finder.longest + 1):
            line = self.by_steps[steps] = OrbitLine(finder.shifts(steps), rests.along, rests.fixed)
            if steps % 2 == 0:
                line.leave_doublings(self.by_steps.get(steps // 2, rests), only_stable)
            for value, each in self.found:
                if each.steps == steps:
                    line.probe(value, each.points[:1], effort=0)
            if not only_stable:
                self._search_chaos(line, steps)
                line.switch_everywhere()
            tick()

    def _run(self, tick: Callable[[], object]) -> list[RunOutcomes]:
        """Up the line and down again, since an attractor is most easily reached from itself."""
        finder, runs = self.finder, list[RunOutcomes]()
        for k, value in enumerate(self.values):
            at, starts = self.rests.values(value), [finder.ends(runs[-1].found)] if runs else []
            if k % _FRESH_EVERY == 0 or not runs[-1].found:
                starts.append(finder.starts(at, self.rests.states_near(value), _STARTS))
            runs.append(finder.attractors(at, np.vstack(starts)))
            tick()
        for k in range(len(runs) - 2, -1, -1):
            runs[k] = finder.enriched(self.rests.values(self.values[k]), runs[k], runs[k + 1])
        return runs

    def _search_chaos(self, line: OrbitLine, steps: int) -> None:
        """An irregular run passes close to the unstable orbits within it, narrow windows' too."""
        paths = [(value, each.points) for value, each in self.found if not each.repeats]
        for value, path in paths[:: -1 - len(paths) // _IRREGULAR_RUNS]:
            u = line.engine.problem.to_u(path)
            closest = np.abs(u[steps:] - u[:-steps]).max(axis=1).argsort()
            if len(line.traces) < _MOST_BRANCHES:
                line.probe(value, path[closest[: _CLOSE_RETURNS * steps]], effort=0)
