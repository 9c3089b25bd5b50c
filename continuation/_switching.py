"""Starts on the other branch at a point where two branches meet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifur.continuation._engine import Engine, off_zero
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._trace import Trace

#: The other branch is looked for this far from the point, in u.
_STEP_ASIDE = 0.01
#: An invader starts at these shares of its unit: the second is for a branch that soon turns back.
_RARITIES = (1e-4, 1e-7)
#: The least and the greatest factor by which a follower moves towards its balance in one round.
_RELAXATION = 1e-12, 1e6
#: A singular value or a coefficient is zero below this share of the second derivatives.
_NEGLIGIBLE = 1e-6
#: A pitchfork's arms bend: this far out, in u, the parameter moves at more than this rate.
_ARM, _LEAST_BEND = 0.1, 1e-11


def invasion_starts(
    engine: Engine, point: Trace, invader: int, face: int, rarities: Sequence[float] = _RARITIES
) -> Iterator[Trace]:
    """Starts with a rare invader, whose density is held while the parameter adjusts."""
    n, units = engine.n, engine.problem.units
    newcomers = engine.present[face] & ~engine.present[point.face]
    followers = newcomers & (np.arange(n) != invader)
    parameters = engine.parameters_at(point.values[0])
    for rarity in rarities:
        state = np.where(newcomers, rarity * units, point.states[0])
        for _ in range(5 if followers.any() else 0):
            # States that the invader brings with it relax to their own balance.
            held = off_zero(state, engine.problem.density, units)
            parts = engine.problem.function("balance")(held, parameters)
            with np.errstate(all="ignore"):
                ratio = np.nan_to_num(parts[:n] / parts[n : 2 * n], nan=1.0)
            state[followers] *= np.clip(ratio[followers], *_RELAXATION)
        start = engine.points(ws.EQUILIBRIUM, face, state, point.values, along=point.along)
        direction = np.append(np.flatnonzero(engine.present[face]) == invader, 0.0)
        yield engine.aimed(start, start.u, direction[None])


class BranchPoint(NamedTuple):
    """`directions` span the null space beside the known branch's tangent; none means a fold."""

    directions: np.ndarray
    pitchfork: bool


def examine(engine: Engine, point: Trace) -> BranchPoint:
    """Analyse a branch point within a face by the algebraic branching equation."""
    n, problem = engine.n, engine.problem
    rows = np.flatnonzero(engine.present[point.face])
    columns = np.append(rows, n + point.along)
    state = off_zero(point.states[0], problem.density, problem.units)
    parameters = engine.parameters_at(point.values[0])
    slopes = np.append(
        np.where(problem.density, state, np.hypot(state, problem.units))[rows],
        engine.axes[point.along].unit * np.cosh(point.u[0, -1]),
    )

    def scaled(extended: np.ndarray) -> np.ndarray:
        return extended.reshape(n, n + 2)[np.ix_(rows, columns)] * slopes / slopes[:-1, None]

    def bend(along: np.ndarray) -> np.ndarray:
        direction = np.zeros(n + 2)
        direction[columns] = along * slopes
        return scaled(problem.function("curvature")(state, parameters, direction))

    jacobian = scaled(problem.function("linear")(state, parameters)[2 * n :])
    if not np.isfinite(jacobian).all():
        return BranchPoint(np.empty((0, len(columns))), False)
    # Rows of one size, so that a slow state counts for as much as a fast one.
    generic = bend(np.sqrt(np.arange(2.0, len(columns) + 2)) % 1 + 0.5)
    sizes = np.maximum(np.abs(jacobian), np.abs(np.nan_to_num(generic))).max(axis=1, keepdims=True)
    weights = 1 / np.where(sizes > 0, sizes, 1.0)
    jacobian *= weights
    tangent = point.tangents[0] / np.linalg.norm(point.tangents[0])
    left, sizes, right = np.linalg.svd(jacobian)
    reference = max(np.abs(weights * bend(along)).max() for along in right[-4:])
    extra = int((sizes < _NEGLIGIBLE * (reference + _NEGLIGIBLE * sizes[0])).sum())
    null = right[len(rows) - extra :]
    directions = np.linalg.svd(null - np.outer(null @ tangent, tangent))[2][:extra]
    critical = np.append(np.linalg.svd(jacobian[:, :-1])[2][-1], 0.0)
    quadratic = left[:, -1] @ (weights * bend(critical)) @ critical
    # A branch that turns back at a branch point is a pitchfork's arm, however coarsely located.
    symmetric = tangent[-1] == 0 or abs(quadratic) <= _NEGLIGIBLE * reference
    return BranchPoint(directions, bool(symmetric) and _bends(engine, point, critical))


def _bends(engine: Engine, point: Trace, critical: np.ndarray) -> bool:
    """Whether the branch along the null vector is more than a continuum at one parameter value."""
    arm = engine.settle(_aside(engine, point, critical, _ARM))
    return bool(arm.marks[0] == ws.FAILED or abs(arm.tangents[0, -1]) > _LEAST_BEND)


def _aside(engine: Engine, point: Trace, direction: np.ndarray, distance: float) -> Trace:
    start = engine.aimed(point, point.u + distance * direction, direction[None])
    start.marks[:] = ws.UNMARKED
    return start


def side_starts(engine: Engine, point: Trace, directions: np.ndarray) -> Iterator[Trace]:
    """Starts a step aside, held on a plane that the known branch does not cross nearby."""
    if len(directions) > 1:
        # Symmetry can make many branches leave at once, in no particular directions.
        mixes = np.sin(np.outer(np.arange(1, 6 * len(directions)), np.arange(len(directions))) + 1)
        directions = mixes @ directions / np.linalg.norm(mixes, axis=1, keepdims=True)
    for direction in (*directions, *-directions):
        yield _aside(engine, point, direction, _STEP_ASIDE)
