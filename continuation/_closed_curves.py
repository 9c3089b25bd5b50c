"""Where to look for small closed curves, which can lie between the lines that cut a plane.

Each search yields starts of branches that may cross such a curve.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.climb import MARGIN
from bifur.continuation._extrema import extrema
from bifur.continuation._line import Line
from bifur.continuation._trace import Trace

#: The extrema nearest to zero are climbed, up to this many, and one more for each few faces.
_CLIMBS, _FACES_A_CLIMB = 8, 2
#: Starts on each face for the search of folds, and their half-width in the states' u.
_FOLD_STARTS, _SPREAD = 24, 2.0
#: Folds with a state this far off, in u, are limits of the model.
_DEEP = 10.0
#: Of the unknown singular points on one face, this many are tried; more are a continuum.
_MOST_TRIALS = 3
#: A branch is started this far from its fold, in u, so that it marks the fold. Unless the
#: parameter moves there at the square of this, the point belongs to a continuum.
_BESIDE = 1e-4


def beyond_extrema(engine: Engine, lines: Sequence[Line]) -> Iterator[Trace]:
    """Climb the extrema of eigenvalues in both parameters, as far as a change of sign."""
    found: list[tuple[float, Trace]] = []
    for along in (0, 1):
        branches = defaultdict(list)
        parallel = sorted((line for line in lines if line.along == along), key=lambda x: x.fixed)
        for rank, line in enumerate(parallel):
            for trace in line.traces:
                branches[trace.face].append((rank, trace))
        for face, ranked in branches.items():
            if not engine.problem.indefinite[face]:
                found += extrema(ranked, engine.problem.faces[face], engine.axes[along])
    found.sort(key=lambda extremum: extremum[0])
    starts = [start for _, start in found[: _CLIMBS + len(engine.present) // _FACES_A_CLIMB]]
    return (end for end in engine.side_by_side(engine.climb, starts) if end.marks[0] != ws.FAILED)


def through_new_folds(
    engine: Engine, lines: Sequence[Line], curves: Sequence[Trace]
) -> Iterator[Trace]:
    """Solve for folds with both parameters free. The rim of an isola attracts from afar.

    The work begins at once, on the spare cores.
    """
    problem, continua = engine.problem, set().union(*(line.continua for line in lines))
    # Kronecker's sequence, which is even in every dimension.
    strides = np.sqrt([2.0, 3.0, *(np.pi * (5 + np.arange(engine.n)))])
    shares = np.outer(np.arange(1, _FOLD_STARTS + 1), strides) % 1
    values, u = np.empty((_FOLD_STARTS, 2)), _SPREAD * (2 * shares[:, 2:] - 1)
    for k, axis in enumerate(engine.axes):
        values[:, k] = axis.stretched(shares[:, k])
        values[::2, k] = axis.from_share(shares[::2, k])  # half of them even as drawn
    states = problem.units * np.where(problem.density, np.exp(u), np.sinh(u))
    guesses = [
        engine.points(ws.FOLD, face, states, values)
        for face, present in enumerate(engine.present)
        if present.any() and not problem.indefinite[face] and face not in continua
    ]
    return _unknown_folds(engine, engine.side_by_side(engine.approach, guesses), curves)


def _unknown_folds(
    engine: Engine, approached: Iterable[Trace], curves: Sequence[Trace]
) -> Iterator[Trace]:
    for ends in approached:
        face, found = ends.face, ends.with_rows(ends.rows[ends.marks == ws.UNMARKED])
        if len(found) == 0:
            continue
        low, high = np.transpose([axis.edges for axis in engine.axes])
        inside = np.abs((found.u[:, -2:] - low) / (high - low) - 0.5).max(axis=1) < 0.5 - MARGIN
        inside &= np.abs(found.u[:, :-2]).max(axis=1) < _DEEP
        inside &= engine.problem.admits(found.states)
        trials = 0
        for row in np.flatnonzero(inside).tolist():
            known = (c for c in curves if c.face == face and c.kind in (ws.FOLD, ws.BRANCHING))
            if trials < _MOST_TRIALS and not any(engine.lies_on(c, found.u[row]) for c in known):
                trials += 1
                yield from _beside_fold(engine, found.take(row))


def _beside_fold(engine: Engine, fold: Trace) -> Iterator[Trace]:
    across = int(np.abs(fold.tangents[0, -2:]).argmin())
    point = engine.points(ws.EQUILIBRIUM, fold.face, fold.states, fold.values, along=across)
    # Any direction that has a part along the null vector gives the tangent.
    point = engine.describe(
        engine.aimed(point, point.u, np.sqrt(2.0 + np.indices(point.u.shape)[1]))
    )
    start = engine.settle(engine.aimed(point, point.u + _BESIDE * point.tangents, point.tangents))
    if start.marks[0] == ws.UNMARKED and abs(start.tangents[0, -1]) > _BESIDE**2:
        yield start
