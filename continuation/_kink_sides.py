"""What holds just on either side of a kink on which an equilibrium lies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifur.continuation._engine import Engine, Solutions, off_zero

#: Each side is examined this far from the kink, in u: well beyond a located point's error.
_ASIDE = 1e-7
#: An equilibrium closer than this to a kink, in u, is on it.
_ON_KINK = 1e-9
#: Eigenvalues that differ by less than this share of the largest are those of one smooth piece.
_SAME_SPECTRUM = 1e-4


class KinkSides(NamedTuple):
    """An entry for each point."""

    #: Whether the determinant changes sign, so that two equilibria meet (Feigin's rule).
    meet: np.ndarray
    #: On how many sides the equilibrium is stable.
    stable: np.ndarray
    differ: np.ndarray


def kink_sides(
    engine: Engine, face: int, states: np.ndarray, values: np.ndarray, kink: int
) -> KinkSides:
    n, present = engine.n, engine.present[face]
    normals = np.array(
        [_normals(engine, x, at)[1][kink] for x, at in zip(states, values, strict=True)]
    )
    normals[:, :n] *= present * _sizes(engine, states) ** 2
    lengths = np.linalg.norm(normals[:, :n] / _sizes(engine, states), axis=1, keepdims=True)
    shift = _ASIDE * np.divide(normals[:, :n], lengths, where=lengths > 0, out=0 * states)
    one, other = (_eigenvalues(engine, face, states + side * shift, values) for side in (1, -1))
    count = int(present.sum())
    odd = [((z[:, :count].real > 0).sum(axis=1) % 2) for z in (one, other)]
    growths = [np.abs(z + 1) - 1 if engine.problem.discrete else z.real for z in (one, other)]
    differ = np.abs(one - other).max(axis=1) > _SAME_SPECTRUM * np.abs(one).max(axis=1)
    stable = np.sum([each.max(axis=1) < 0 for each in growths], axis=0)
    return KinkSides(odd[0] != odd[1], stable, differ)


def lies_on_kink(engine: Engine, face: int, state: np.ndarray, values: Sequence[float]) -> bool:
    """Whether the Jacobian jumps here, in a way that leaves stability open.

    Two sides that agree settle it for a flow in the plane and a map on the line, but no further.
    """
    offsets, normals = _normals(engine, state, values)
    reach = np.abs(normals[:, : engine.n]) @ (_sizes(engine, state) * engine.present[face])
    kinks = np.flatnonzero(np.abs(offsets) < _ON_KINK * reach).tolist()
    sides = [kink_sides(engine, face, state[None], np.array([values]), kink) for kink in kinks]
    jumps = [each for each in sides if each.differ[0]]
    is_small = engine.present[face].sum() <= (1 if engine.problem.discrete else 2)
    return bool(jumps) and not (is_small and len(jumps) == 1 and jumps[0].stable[0] != 1)


def with_doubt_on_kinks(engine: Engine, found: Solutions, values: np.ndarray) -> Solutions:
    """The growth of an equilibrium on a kink becomes NaN. `values` has a row for each point."""
    rows = zip(found.faces, found.states, values[found.points], strict=True)
    on_kink = [lies_on_kink(engine, *row) for row in rows]
    return found._replace(growth=np.where(on_kink, np.nan, found.growth))


def _sizes(engine: Engine, states: np.ndarray) -> np.ndarray:
    problem = engine.problem
    return np.where(problem.density & (states > 0), states, np.hypot(states, problem.units))


def _held(engine: Engine, state: np.ndarray) -> np.ndarray:
    return off_zero(state, engine.problem.density, engine.problem.units)


def _normals(
    engine: Engine, state: np.ndarray, values: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    count, switching = engine.problem.kinks, engine.problem.function("switching")
    out = np.nan_to_num(switching(_held(engine, state), engine.parameters_at(values)))
    return out[:count], out[count:].reshape(count, engine.n + 2)


def _eigenvalues(engine: Engine, face: int, states: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Those of the present states first. The absent ones' follow."""
    n, linear = engine.n, engine.problem.function("linear")
    rows = [
        linear(_held(engine, x), engine.parameters_at(at))
        for x, at in zip(states, values, strict=True)
    ]
    jacobians = np.nan_to_num(rows)[:, 2 * n :].reshape(-1, n, n + 2)[:, :, :n]
    blocks = (np.flatnonzero(flags) for flags in (engine.present[face], ~engine.present[face]))
    spectra = [np.linalg.eigvals(jacobians[:, each][:, :, each]) for each in blocks]
    return np.hstack([np.sort_complex(each) for each in spectra])
