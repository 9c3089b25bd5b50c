"""The one-parameter diagram through the clicked point."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bifur
from bifur._branch.results import BranchDiagram
from bifur._explore.jobs.columns import LINES, MARKS, columns, line, mark
from bifur._explore.jobs.reading import model_of, rest_in_words
from bifur._explore.question import Answer, Question
from bifur._points import in_words
from bifur._tables import assignments
from bifur._views.style import COLOURS
from bifur._views.symbols import by_stability, point_style

#: Near chaos there are hundreds of points; those of the shortest cycles are marked.
_MOST_POINTS, _DOTS_A_VALUE = 8, 60
_STYLES: dict[str, dict[str, Any]] = {
    "unstable equilibrium": {"color": "#777777", "linestyle": "--", "linewidth": 1.0},
    "unstable cycle": {"color": COLOURS[3], "linestyle": ":", "linewidth": 1.2},
    "stable cycle": {"color": COLOURS[0]},
    "stable equilibrium": {"color": "black", "linewidth": 1.8},
}


def picture(question: Question, state: str) -> Answer:
    result = bifur.branch(model_of(question), question.ranges(), **question.keywords())
    paths: dict[str, list[np.ndarray]] = {words: [] for words in _STYLES}
    for kind, branch, table in _tables(result):
        for part, stable in by_stability(branch.stable) if state in table else ():
            path = np.column_stack([branch.values[part], table[state][part]])
            paths[f"{'' if stable else 'un'}stable {kind}"].append(path)
    rest = rest_in_words(result.model)
    steady = sum(point.period is None for point in result.points)
    points = [
        mark(
            point.parameters[result.parameter],
            point.state[state],
            point_style(point.kind),
            f"{point.criticality or ''} {in_words(point.kind)} at "
            f"{assignments(point.parameters, 6)}",
        )
        for point in sorted(result.points, key=lambda p: p.period or 0.0)[: steady + _MOST_POINTS]
        if state in point.state
    ]
    return {
        "lines": columns(
            LINES,
            (line(v, _STYLES[k], k.replace("equilibrium", rest)) for k, v in paths.items() if v),
        ),
        "points": columns(MARKS, points),
        "dots": _orbit_diagram(result, state),
        "complete": result.complete,
        "notes": [*result.warnings, *(result._remarks() if state in result.counters else ())],
    }


def _orbit_diagram(result: BranchDiagram, state: str) -> Answer:
    orbits = result.orbit_diagram
    if orbits is None or state not in orbits.maxima:
        return {"x": np.empty(0), "y": np.empty(0)}
    heights = [each[-_DOTS_A_VALUE:] for each in orbits.maxima[state]]
    return {"x": np.repeat(orbits.values, [*map(len, heights)]), "y": np.concatenate(heights)}


def _tables(result: BranchDiagram) -> Iterator[tuple[str, Any, Any]]:
    for branch in result.branches:
        yield "equilibrium", branch, branch.states
    for cycle in result.cycles:
        yield "cycle", cycle, cycle.minima
        yield "cycle", cycle, cycle.maxima
